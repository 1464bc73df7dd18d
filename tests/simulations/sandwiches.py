"""
The coverage that the checks of a covariance predict, beside the simulated one.

Each design draws data and fits them. It returns the results, a figure and its true
value. A sample is flagged if its summary has a note on the coverage of any figure.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal, special

import statsmodels_dlag as dl
from statsmodels_dlag._results.caveats import covariance

SAMPLES = 500
TOTAL, IMPACT = "x.long_run", "x.L0"
POISSON = sm.families.Poisson()


def ar(rng, size, rho):
    return signal.lfilter([1], [1, -rho], rng.normal(size=size + 100))[100:]


def fit(formula, columns, cov_type, scale=None, cov_kwds=None, **options):
    is_count = "family" in options
    kind = dl.GeneralizedLag if is_count else dl.DistributedLag
    model = kind.from_formula(formula, pd.DataFrame(columns), **options)
    more = {"scale": scale} if is_count else {"use_t": "groups" in options or None}
    return model.fit(cov_type=cov_type, cov_kwds=cov_kwds, **more)


def series(rng, cov_type, rows, rho=0.0, persistence=0.5):
    columns = {"x": ar(rng, rows, persistence), "y": ar(rng, rows, rho)}
    return fit("y ~ lags(x, 4)", columns, cov_type), TOTAL, 0.0


def event(rng, cov_type, is_step):
    time = np.arange(200)
    x = 1.0 * (time >= 100 if is_step else time == 100)
    columns = {"x": x, "y": rng.normal(size=200)}
    return fit("y ~ lags(x, 3, start=-2)", columns, cov_type), IMPACT, 0.0


def panel(formula, lengths, x, y, cov_type, **options):
    unit = np.repeat(np.arange(len(lengths)), lengths)
    time = np.concatenate([np.arange(length) for length in lengths])
    columns = {"unit": unit, "time": time, "x": x, "y": y}
    keys = {"groups": "unit", "time": "time", "absorb": ["unit", "time"]}
    return fit(formula, columns, cov_type, **keys, **options)


def adoption(rng, cov_type, treated, lags="3, start=-3"):
    unit, time = np.divmod(np.arange(40 * 24), 24)
    x, y = 1.0 * ((unit < treated) & (time >= 12)), rng.normal(size=len(unit))
    return panel(f"y ~ lags(x, {lags})", [24] * 40, x, y, cov_type), IMPACT, 0.0


def units(rng, cov_type, lengths, **options):
    x, y = (np.hstack([ar(rng, k, rho) for k in lengths]) for rho in (0.7, 0.5))
    return panel("y ~ lags(x, 2)", lengths, x, y, cov_type, **options), TOTAL, 0.0


def common_shocks(rng):
    loadings = rng.normal(size=25)
    x, y = (
        np.outer(loadings, ar(rng, 25, 0.7)).ravel() + ar(rng, 625, 0) for _ in "xy"
    )
    return panel("y ~ lags(x, 2)", [25] * 25, x, y, "hac-groupsum"), TOTAL, 0.0


def counts(rng, level, weights, cov_type="nonrobust", scale=None, noise="none"):
    x = ar(rng, 300, 0.8 if noise == "serial" else 0.5)
    mean = np.exp(
        level + signal.lfilter(weights * np.array([0.4, 0.3, 0.2, 0.1]), [1], x)
    )
    if noise != "none":
        is_serial = noise == "serial"
        mean *= (
            np.exp(0.15 * ar(rng, 300, 0.8)) if is_serial else rng.gamma(5, 0.2, 300)
        )
    columns = {"x": x, "y": rng.poisson(mean)}
    res = fit("y ~ almon(x, 4, 2)", columns, cov_type, scale, family=POISSON)
    return res, TOTAL, weights


def logit(rng):
    x = ar(rng, 500, 0.5)
    columns = {"x": x, "y": 1.0 * (rng.random(500) < special.expit(x))}
    family = sm.families.Binomial()
    return fit("y ~ lags(x, 2)", columns, "nonrobust", family=family), TOTAL, 1.0


def plain(rng, errors):
    x = ar(rng, 300, 0.5)
    y = rng.standard_t(5, 300) if errors == "t" else rng.normal(size=300) * np.abs(x)
    return fit("y ~ lags(x, 2)", {"x": x, "y": y}, "nonrobust"), IMPACT, 0.0


UNEQUAL, TWO_WAYS = [8] * 17 + [60] * 3, {"cov_kwds": {"groups": ["unit", "time"]}}
DESIGNS = {
    "One adoption date, Driscoll-Kraay": lambda r: adoption(r, "hac-groupsum", 20),
    "A step, HAC": lambda r: event(r, "HAC", True),
    "A step, HAR": lambda r: event(r, "HAR", True),
    "A pulse, HC0": lambda r: event(r, "HC0", False),
    "2 of 40 clusters treated": lambda r: adoption(r, "cluster", 2, "0"),
    "The same, CR2": lambda r: adoption(r, "CR2", 2, "0"),
    "20 unequal clusters": lambda r: units(r, "cluster", UNEQUAL),
    "The same units, CR2": lambda r: units(r, "CR2", UNEQUAL),
    "The same units, hac-panel": lambda r: units(r, "hac-panel", UNEQUAL),
    "15 by 15, in two ways": lambda r: units(r, "cluster", [15] * 15, **TWO_WAYS),
    "Common shocks, 25 periods, Driscoll-Kraay": common_shocks,
    "AR(0.5) errors, 100 rows, HAC": lambda r: series(r, "HAC", 100, 0.5, 0.8),
    "Serially correlated counts, HAC": lambda r: counts(
        r, 2, 0.125, "HAC", None, "serial"
    ),
    "Sound: 300 rows, HC1": lambda r: series(r, "HC1", 300),
    "Sound: 500 rows, HAC": lambda r: series(r, "HAC", 500),
    "Sound: AR(0.5) errors, 200 rows, HAR": lambda r: series(r, "HAR", 200, 0.5),
    "Sound: 50 equal clusters": lambda r: units(r, "cluster", [20] * 50),
    "Plain: errors in proportion to x": lambda r: plain(r, "unequal"),
    "Plain: quadratic variance, X2": lambda r: counts(
        r, 2.5, 1, scale="X2", noise="gamma"
    ),
    "Plain: rare counts, dev": lambda r: counts(r, -2.5, 0.3, scale="dev"),
    "Plain and sound: normal errors": lambda r: series(r, "nonrobust", 300),
    "Plain and sound: t(5) errors": lambda r: plain(r, "t"),
    "Plain and sound: Poisson": lambda r: counts(r, 0, 0.5),
    "Plain and sound: logit": logit,
}


def interval(design, rng):
    """Whether a sample's interval covers, its predicted chance, and any flag."""
    res, figure, truth = design(rng)
    row = (
        res.lag_summary(method="wald").iloc[0]
        if figure == TOTAL
        else res.lag_weights(method="wald").loc[0]
    )
    found = {
        each.figure: each.coverage for each in covariance.printed_findings(res._fit)
    }
    flagged = min(found.values(), default=1.0) < covariance.DOUBTFUL
    is_plain = res.cov_type == "nonrobust"
    return (
        row.lower <= truth <= row.upper,
        np.nan if is_plain else found[figure],
        flagged,
    )


def bounds(rng):
    """The same for the bounds test of four unrelated walks, under HAC."""
    walks = dict(zip("yabc", rng.normal(size=(4, 100)).cumsum(axis=1), strict=True))
    formula = "y ~ lags(y, 2, start=1) + lags(a, 1) + lags(b, 1) + lags(c, 1)"
    test = fit(formula, walks, "HAC").bounds_test()
    notes = [note.split("% of true nulls") for note in test.notes]
    sizes = [int(parts[0].split()[-1]) / 100 for parts in notes if len(parts) > 1]
    return test.decision != "reject", 1 - max(sizes, default=0.05), bool(sizes)


def main(samples=SAMPLES):
    rng, worst = np.random.default_rng(0), 0.0
    runs = {name: lambda r, d=each: interval(d, r) for name, each in DESIGNS.items()}
    print("| Design | Covers | Predicted | Flagged | Misses in silence |")
    print("|---" * 5 + "|")
    for name, run in {**runs, "Bounds test, 100 rows, HAC": bounds}.items():
        with warnings.catch_warnings(action="ignore"):
            covers, chances, flagged = np.array([run(rng) for _ in range(samples)]).T
        silent = (1 - covers) * (1 - flagged)
        worst = max(worst, silent.mean())
        cells = [f"{part.mean():.1%}" for part in (covers, chances, flagged, silent)]
        print("|", " | ".join([name, *cells]).replace("nan%", ""), "|", flush=True)
    return int(worst > 0.10)


if __name__ == "__main__":
    sys.exit(main())
