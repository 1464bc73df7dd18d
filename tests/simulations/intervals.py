"""Coverage of HAR, Fieller, profile and posterior intervals."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_dlag as dl

from .shape_inference import NAMED, Case

SAMPLES, BURN = 1000, 100
WEIGHTS = np.array([1.0, 0.8, 0.6, 0.4, 0.2])
ERRORS = {
    "white": lambda e, x: e,
    "AR(1), 0.5": lambda e, x: signal.lfilter([1], [1, -0.5], e),
    "AR(1), 0.9": lambda e, x: signal.lfilter([1], [1, -0.9], e),
    "MA(3)": lambda e, x: signal.lfilter([1, 0.8, 0.6, 0.4], [1], e),
    "heteroskedastic": lambda e, x: e * np.abs(x),
}
HAR_CASES = [
    *((errors, 60, 1) for errors in ERRORS),
    *((errors, 200, 1) for errors in ERRORS if errors != "AR(1), 0.5"),
    ("AR(1), 0.9", 20, 6),
]


def table(header, rows):
    """Print rows of labels and shares as they come, and return them."""
    print(f"\n| {' | '.join(header)} |\n" + "|---" * len(header) + "|")
    found = []
    for labels, shares in rows:
        cells = [*map(str, labels), *(f"{share:.1%}" for share in shares)]
        print(f"| {' | '.join(cells)} |", flush=True)
        found.append(shares)
    return np.array(found)


def shares(outcome, *arguments):
    return np.mean([outcome(seed, *arguments) for seed in range(SAMPLES)], axis=0)


def har(seed, errors, rows, units):
    """The long run by HAC and by HAR, then a weight, and a true null of two."""
    rng = np.random.default_rng(seed)
    x, shocks = rng.normal(size=(2, units, BURN + rows + 4))
    x = signal.lfilter([1], [1, -0.8], x)
    y = signal.lfilter(WEIGHTS, [1], x) + ERRORS[errors](shocks, x)
    x, y, keys = x[:, BURN:].ravel(), y[:, BURN:].ravel(), {}
    if units > 1:
        i, t = np.indices((units, rows + 4)).reshape(2, -1)
        y[rng.random(len(y)) < 0.1] = np.nan
        keys = {"groups": i, "time": t, "absorb": pd.Series(i, name="unit")}
    res = dl.DistributedLag(y, x, dl.Unrestricted(4), **keys).fit(cov_type="HAR")
    unit = np.eye(len(res.params))[-5:]
    both = np.array([unit.sum(axis=0), unit[0]]), [WEIGHTS.sum(), WEIGHTS[0]]
    hac = res.get_robustcov_results("HAC", use_t=False).t_test(both).pvalue[0]
    joint = res.f_test((unit[:2], WEIGHTS[:2])).pvalue
    return [hac > 0.05, *(res.t_test(both).pvalue > 0.05), joint > 0.05]


def ratios(seed, kind, root, rows):
    """Wald's long run, then with its note, then the summary's long run and mean."""
    x, shocks = np.random.default_rng(seed).normal(size=(2, BURN + rows))
    x = signal.lfilter([1], [1, -0.5], x)
    truth = np.array([0.5, root]) / (1 - root)
    if kind == "geometric":
        y = signal.lfilter([0.5], [1, -root], x) + 3 * shocks
        model = dl.RationalLag(y[BURN:], x[BURN:], dl.Geometric())
    else:
        y = signal.lfilter([1], [1, -root], 0.5 * x + shocks)
        shapes = {0: dl.Unrestricted(1, start=1), 1: dl.Unrestricted(0)}
        model = dl.DistributedLag(y[BURN:], np.c_[y, x][BURN:], shapes)
    res = model.fit()
    _, _, lower, upper, note = res.lag_summary(method="wald").iloc[0]
    wald = lower <= truth[0] <= upper
    rows = next(t for t in res.summary().tables if t.title.startswith("Long")).data
    lower, upper = np.array([row[3:5] for row in rows[1:3]], float).T
    covered = (lower <= truth) & (truth <= upper)
    return [wald, wald or bool(note), *covered, np.isinf(upper[0]), np.isnan(upper[0])]


def shiller(seed, weights):
    """Each lag by Wald's band, each by the posterior's, and the widths of all three."""
    case = Case("", weights, dl.Shiller(12, 1))
    res = case.fit(data := case.data(seed))
    bands = [res.lag_weights(method=m).to_numpy()[:, 2:] for m in ("wald", "posterior")]
    bands.append(case.fit(data, dl.Unrestricted(12)).conf_int()[1:])
    covered = [
        (low <= weights) & (weights <= high) for low, high in map(np.transpose, bands)
    ]
    return [*covered[0], *covered[1], *(np.ptp(band, axis=1).mean() for band in bands)]


def shiller_row(label, weights):
    found = shares(shiller, weights)
    wald, own, widths = np.split(found, [13, 26])
    return [label], [wald.min(), own.min(), own.mean(), *(widths[:2] / widths[2])]


def main():
    warnings.simplefilter("ignore")
    header = ["Errors", "Rows", "Units", "HAC, long run", "HAR, long run"]
    found = table(
        [*header, "HAR, lag 0", "HAR, two lags jointly"],
        ((case, shares(har, *case)) for case in HAR_CASES),
    )
    missed = found[:, 1].min() < 0.92 or found[:, 1].max() > 0.98
    cases = [("lagged response", 0.95, 100), ("lagged response", 0.8, 100)]
    header = ["Model", "Root", "Rows", "Wald", "Wald, or its note", "Printed long run"]
    found = table(
        [*header, "Printed mean lag", "Unbounded", "Unstable"],
        ((case, shares(ratios, *case)) for case in [*cases, ("geometric", 0.95, 100)]),
    )
    header = [
        "True weights",
        "Wald, worst lag",
        "Posterior, worst lag",
        "Mean over lags",
    ]
    table(
        [*header, "Wald's width", "Posterior width"],
        (shiller_row(*case) for case in NAMED.items()),
    )
    return int(missed or found[:, 2].min() < 0.9)


if __name__ == "__main__":
    sys.exit(main())
