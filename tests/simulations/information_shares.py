"""
Coverage of a bound on an information share, plus or minus its standard errors.

Each day is half an hour of `simulate_ticks`. The truth is the bound of all the days
pooled. Run ``python -m tests.simulations.information_shares [days]``.
"""

import sys

import numpy as np
from scipy import stats

import statsmodels_dlag as dl

# The resolution, the options of the ticks, and the number of stretches.
CASES = [
    ("100us", {"n_ticks": 30_000}, 100),
    ("100us", {"n_ticks": 30_000, "noise": 0.5}, 100),
    ("1ms", {"n_ticks": 30_000}, 100),
    ("1ms", {"n_ticks": 30_000}, 20),
    ("1ms", {"n_ticks": 3_000}, 100),
]


def day(seed, resolution, options, n_groups):
    prices = dl.simulate_ticks(names=["A", "B"], seed=seed, **options)
    model = dl.SparseVECM(prices, resolution, max_lag="100ms")
    res = model.fit("cluster", {"n_groups": n_groups})
    res.remove_data()
    return res


def main(n_days=400):
    case = "Bins | Ticks | Noise | Stretches | Bound"
    print(f"| {case} | Truth | Spread | Std. error | Coverage |")
    print("|---" * 9 + "|")
    for resolution, options, n_groups in CASES:
        days = {
            seed: day(seed, resolution, options, n_groups) for seed in range(n_days)
        }
        fits = dl.SparseDaysResults(days, {})
        truth = fits.pool().information_shares().loc["A"]
        shares = fits.information_shares(std_err=True).xs("A", level="series")
        case = f"{resolution} | {options['n_ticks']:,} | {options.get('noise', 0.1)}"
        for bound in ("lower", "upper"):
            found, errors = shares[bound], shares[f"{bound}_std_err"]
            margin = stats.t.isf(0.025, n_groups - 1) * errors
            typical = np.sqrt(np.mean(errors**2))
            covered = np.mean(np.abs(found - truth[bound]) <= margin)
            print(
                f"| {case} | {n_groups} | {bound} | {truth[bound]:.4f} | "
                f"{found.std():.4f} | {typical:.4f} | {covered:.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
