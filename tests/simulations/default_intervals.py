"""Coverage of the default intervals of multipliers and of nonlinear shapes."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_dlag as dl

from .intervals import table

SAMPLES, BURN, LAGS = 400, 100, np.arange(13)
DYNAMIC = "y ~ lags(y, 1, start=1) + lags(x, 0)"
CONVEX = "y ~ lags(y, 1, start=1) + rconvex(x, 5, 2)"
SMOOTH = "y ~ lags(y, 1, start=1) + shiller(x, 5, 1)"
FALLING = 0.5 * 0.6 ** np.arange(6)
DECAY = 0.7 ** np.arange(12) / (0.7 ** np.arange(12)).sum()
HUMP = np.linspace(0, 1, 12) * np.linspace(1, 0, 12) ** 4
# The formula, the numerator, the root, and the rows.
CASES = [
    (DYNAMIC, [0.5], 0.7, 80),
    (DYNAMIC, [0.5], 0.9, 40),
    (DYNAMIC, [0.5], 0.9, 80),
    (DYNAMIC, [0.5], 0.9, 300),
    (DYNAMIC, [0.5], 0.97, 80),
    ("y ~ geometric(x)", [0.5], 0.7, 80),
    (CONVEX, FALLING, 0.5, 120),
    (SMOOTH, FALLING, 0.5, 120),
    ("y ~ expalmon(x, 11)", DECAY, 0.0, 120),
    ("y ~ betalag(x, 11)", HUMP / HUMP.sum(), 0.0, 120),
]


def covered(seed, formula, weights, root, rows):
    """The last lag and the mean lag by each method, the worst lag, and the root."""
    x, noise = np.random.default_rng(seed).normal(size=(2, BURN + rows))
    x = signal.lfilter([1], [1, -0.5], x)
    is_rational = "geometric" in formula
    noise = noise if is_rational else signal.lfilter([1], [1, -root], noise)
    data = pd.DataFrame({"x": x, "y": signal.lfilter(weights, [1, -root], x) + noise})
    family = dl.RationalLag if is_rational else dl.DistributedLag
    res = family.from_formula(formula, data[BURN:]).fit()
    truth = dl.LagDistribution(weights, [1, -root])
    path, found = truth.weights(12 if root else 11), []
    for method in ("wald", "auto"):
        _, _, lower, upper = res.multipliers("x", len(path) - 1, method=method).T.values
        mean = res.lag_summary(method=method).iloc[1]
        # A curve's weight may be as good as zero, and its limit then is zero.
        inside = (lower - 1e-12 <= path) & (path <= upper + 1e-12)
        found += [inside[-1], mean.lower <= truth.mean_lag <= mean.upper]
    # The bias of a root is about (1 + 3 root) / rows.
    estimate = res.params.get("y.L1", 0.0)
    bias = (1 + 3 * estimate) * res.bse.get("y.L1", 0.0) / max(1 - estimate**2, 1e-9)
    return [*found, *inside, bias]


def row(case):
    found = np.array([covered(seed, *case) for seed in range(SAMPLES)], float)
    shares, is_marked = found.mean(axis=0), found[:, -1] > 0.5
    silent = ((found[:, 4:-1] == 0) & ~is_marked[:, None]).mean(axis=0).max()
    labels = [f"`{case[0][4:]}`", *case[2:]]
    return labels, [
        *shares[[0, 2]],
        shares[4:-1].min(),
        *shares[[1, 3]],
        is_marked.mean(),
        silent,
    ]


def main():
    warnings.simplefilter("ignore")
    header = ["Model", "Root", "Rows", "Last lag, Wald", "Last lag", "Worst lag"]
    header += ["Mean lag, Wald", "Mean lag", "Marked", "Missed unmarked"]
    silent = table(header, map(row, CASES))[:, -1]
    has_caveat = [case[0] == SMOOTH for case in CASES]  # In every sample.
    return int(np.where(has_caveat, 0, silent).max() > 0.08)


if __name__ == "__main__":
    sys.exit(main())
