"""
What the caveats catch, how often they are false, and what they cost.

Each design draws data and fits them. It returns the results, a figure and its true
value. A sample misses in silence if the default 95% interval misses, and no caveat
touches that figure. The faults of a covariance are in `sandwiches`.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal, special

import statsmodels_dlag as dl
from statsmodels_dlag._results.caveats.checks import fit_caveats
from statsmodels_dlag._results.caveats.gather import caveats_of

from . import sandwiches as shared
from .sandwiches import TOTAL, ar, fit

SAMPLES, TIMED = 400, 20
DYNAMIC = "y ~ lags(y, 1, start=1) + lags(x, 0)"
DECAY = 0.7 ** np.arange(12)
PANEL = {"groups": "unit", "time": "time"}


def lagged(rng, weights, rows, feedback=0.0, rho=0.0):
    x = ar(rng, rows + 100, 0.5)
    y = signal.lfilter(weights, [1], x) + ar(rng, rows + 100, rho)
    return {"x": x[100:], "y": signal.lfilter([1], [1, -feedback], y)[100:]}


def multiplier(rng, root, rows):
    res = fit(DYNAMIC, lagged(rng, [0.5], rows, root), "nonrobust")
    return res, "multiplier", 0.5 * root**12


def walks(rng, formula, cov_type="nonrobust", drift=0.0, **options):
    columns = {k: (drift + rng.normal(size=100)).cumsum() for k in "yx"}
    return fit(formula, columns, cov_type, **options), TOTAL, 0.0


def cohorts(rng):
    unit, period = np.divmod(np.arange(1200), 20)
    since = period - np.array([6, 10, 14, 99])[unit % 4]
    y = np.array([3, 1.5, 0.5, 0])[unit % 4] * np.clip((since + 1) / 4, 0, 1)
    x, y = 1.0 * (since >= 0), y + 0.5 * rng.normal(size=1200)
    res = shared.panel("y ~ lags(x, 3, start=-3)", [20] * 60, x, y, "cluster")
    return res, "leads", 0.0


def curve(rng):
    weights = DECAY / DECAY.sum()
    res = fit("y ~ expalmon(x, 11)", lagged(rng, weights, 120), "nonrobust")
    return res, "x.mean_lag", weights @ np.arange(12)


def searched(rng):
    data = pd.DataFrame(lagged(rng, DECAY[:9] / 2, 100))
    model = dl.DistributedLag.from_formula("y ~ lags(x, 8)", data)
    return dl.select_order(model, lags=range(9)).results, TOTAL, DECAY[:9].sum() / 2


def short_logit(rng):
    (unit, period), x = np.divmod(np.arange(480), 6), rng.normal(size=480)
    mean = special.expit(0.3 * rng.normal(size=80)[unit] + x + 0.5 * np.roll(x, 1))
    y = 1.0 * (rng.random(480) < mean)
    varies = np.ptp(y.reshape(80, 6)[:, 1:], axis=1)[unit] > 0
    data = pd.DataFrame({"unit": unit, "time": period, "x": x, "y": y})[varies]
    options = {"family": sm.families.Binomial(), **PANEL}
    return fit("y ~ lags(x, 1) + C(unit)", data, "nonrobust", **options), TOTAL, 1.5


def next_count(rng):
    x = ar(rng, 301, 0.5)
    mean = np.exp(3 + signal.lfilter([0.1, 0.075, 0.05, 0.025], [1], x))
    data = pd.DataFrame({"x": x, "y": rng.poisson(mean * rng.gamma(5, 0.2, 301))})
    return fit("y ~ almon(x, 4, 2)", data[:-1], "HC1", family=shared.POISSON), "", data


FAULTY = {
    "Multiplier 12, root 0.7, 80 rows": lambda r: multiplier(r, 0.7, 80),
    "Multiplier 12, root 0.9, 80 rows": lambda r: multiplier(r, 0.9, 80),
    "Unrelated drifting walks, HAR": lambda r: walks(
        r, "y ~ almon(x, 4, 2)", "HAR", 0.3
    ),
    "Unrelated walks, AR errors": lambda r: walks(r, "y ~ lags(x, 1)", ar=1),
    "Unrelated walks, lagged response": lambda r: walks(
        r, "y ~ lags(y, 1, start=1) + lags(x, 1)"
    ),
    "Cohorts with unlike effects, test_leads": cohorts,
    "Mean lag of a declining expalmon": curve,
    "Lags chosen by BIC": searched,
    "Logit with 5 rows a unit": short_logit,
    "The next overdispersed count, HC1": next_count,
}


def sound(formula, weights, cov_type="nonrobust", feedback=0.0, rho=0.0, **options):
    def draw(rng):
        columns = lagged(rng, weights, 500, feedback, rho)
        return fit(formula, columns, cov_type, **options)

    return draw


def geometric(rng):
    data = pd.DataFrame(lagged(rng, 0.7 ** np.arange(60), 500))
    return dl.RationalLag.from_formula("y ~ geometric(x)", data).fit()


def cointegrated(rng):
    x = rng.normal(size=500).cumsum()
    y = signal.lfilter([1], [1, -0.5], 0.5 * x + rng.normal(size=500))
    return fit(DYNAMIC, {"x": x, "y": y}, "nonrobust")


def clustered(rng):
    x = ar(rng, 2000, 0.5)
    y = signal.lfilter(DECAY[:3], [1], x) + ar(rng, 2000, 0.5)
    return shared.panel("y ~ lags(x, 2)", [20] * 100, x, y, "cluster")


def logit(rng):
    x = ar(rng, 1000, 0.5)
    y = rng.random(1000) < special.expit(signal.lfilter(DECAY[:3], [1], x))
    family = sm.families.Binomial()
    return fit("y ~ lags(x, 2)", {"x": x, "y": 1.0 * y}, "nonrobust", family=family)


FREE, SHORT = "y ~ lags(x, 4)", DECAY[:5]
SOUND = {
    "Free lags": sound(FREE, SHORT),
    "Free lags, four of them needless": sound("y ~ lags(x, 8)", SHORT),
    "Almon": sound("y ~ almon(x, 8, 2)", 1 - (np.arange(9) / 9) ** 2),
    "Exponential Almon": sound("y ~ expalmon(x, 11)", DECAY),
    "Geometric": geometric,
    "Lagged response, 0.7": sound(DYNAMIC, [0.5], feedback=0.7),
    "Cointegrated walks": cointegrated,
    "AR(1) errors, `ar=1`": sound(FREE, SHORT, rho=0.6, ar=1),
    "AR(1) errors, HAR": sound(FREE, SHORT, "HAR", rho=0.6),
    "HC1": sound(FREE, SHORT, "HC1"),
    "HAC": sound(FREE, SHORT, "HAC"),
    "100 clusters of 20 rows": clustered,
    "Poisson, 300 rows": lambda r: shared.counts(r, 2, 0.5)[0],
    "Logit, 1,000 rows": logit,
}


def covers(res, figure, truth):
    if figure == "leads":
        return res.test_leads().pvalue > 0.05
    if not figure:
        limits = res.get_forecast(1, truth[-1:]).conf_int(obs=True)
        return np.ravel(limits)[0] <= truth.y.iloc[-1] <= np.ravel(limits)[1]
    if figure == "multiplier":
        row = res.multipliers(horizon=12).loc[12]
    else:
        row = res.lag_summary().iloc[int(figure != TOTAL)]
    return row.lower <= truth <= row.upper


def judge(design, rng):
    res, figure, truth = design(rng)
    name = figure if figure.startswith("x.") or not figure else TOTAL
    is_flagged = any(caveat.touches(name) for caveat in caveats_of(res._fit))
    return covers(res, figure, truth), is_flagged


def cost(design, rng):
    """The seconds of the checks, and of the rest of a fit with its summary."""
    res = design(rng)
    start = time.process_time()
    res = res.model.fit(cov_type=res.cov_type, use_t=res.use_t)
    _ = res.bse, res.llf  # The summary needs these in any case.
    before = time.process_time()
    fit_caveats(res._fit)
    checks = time.process_time() - before
    str(res.summary())
    return checks, time.process_time() - start - checks


def main(samples=SAMPLES):
    warnings.simplefilter("ignore")
    print("| Design | Covers | Has a caveat | Misses in silence |\n|---|---|---|---|")
    for name, design in FAULTY.items():
        rng = np.random.default_rng(0)
        hits, flagged = np.array([judge(design, rng) for _ in range(samples)]).T
        shares = (f"{part.mean():.1%}" for part in (hits, flagged, ~hits & ~flagged))
        print("|", " | ".join([name, *shares]), "|", flush=True)
    print("\n| Sound fit | No caveat | Time added |\n|---|---|---|")
    for name, design in SOUND.items():
        rng = np.random.default_rng(0)
        clean = np.mean([not design(rng).caveats for _ in range(samples // 2)])
        checks, rest = np.median([cost(design, rng) for _ in range(TIMED)], axis=0)
        print(f"| {name} | {clean:.1%} | {checks / rest:.0%} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
