"""
Do the intervals, the shape test and the warning of nonlinear shapes hold their levels?

Run with ``python -m tests.simulations.curve_inference [samples]``.
"""

import sys
import warnings

import numpy as np
from scipy import signal

import statsmodels_dlag as dl
from tests.midas.reference import weights

CASES = {
    "expalmon": (dl.ExpAlmon(11), weights("nealmon", [2, 0.6, -0.08], 12)),
    "betalag": (dl.BetaLag(11), weights("beta0", [2, 2, 4], 12)),
    "expalmon, no effect": (dl.ExpAlmon(11), np.zeros(12)),
}


def trial(shape, true, rows, rng):
    x = signal.lfilter([1], [1, -0.5], rng.normal(size=rows + 11))
    y = np.convolve(x, true)[: len(x)] + rng.normal(size=len(x))
    with warnings.catch_warnings(record=True, action="always") as doubts:
        res = dl.DistributedLag(y, x, shape).fit()
    total = res.lag_summary(method="wald").iloc[0]
    peak = res.lag_weights(method="wald").iloc[3]
    return (
        total.lower <= true.sum() <= total.upper,
        peak.lower <= true[3] <= peak.upper,
        res.test_shape().pvalue < 0.05,
        bool(doubts),
    )


if __name__ == "__main__":
    count, rng = int(sys.argv[1]) if sys.argv[1:] else 400, np.random.default_rng(0)
    for name, case in CASES.items():
        for rows in (60, 250):
            shares = np.mean([trial(*case, rows, rng) for _ in range(count)], axis=0)
            print(f"| {name} | {rows} |", *(f"{s:.1%} |" for s in shares), flush=True)
