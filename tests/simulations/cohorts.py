"""The coverage of event studies, and the size of their test, when cohorts differ."""

import warnings

import numpy as np
import pandas as pd

import statsmodels_dlag as dl

SAMPLES, PERIODS = 400, 20
DATES, SIZES = np.array([6, 10, 14, 99]), np.array([3, 1.5, 0.5, 0])


def outcomes(units, cov_type, by_cohort, seed):
    """Whether each of the times 0 to 3 is covered, and whether test_leads rejects."""
    unit, time = np.divmod(np.arange(units * PERIODS), PERIODS)
    since = time - DATES[unit % 4]
    shocks = np.random.default_rng(seed).normal(size=(units, PERIODS))
    for period in range(1, PERIODS):
        shocks[:, period] += 0.5 * shocks[:, period - 1]
    y = SIZES[unit % 4] * np.clip((since + 1) / 4, 0, 1) + 0.5 * shocks.ravel()
    data = pd.DataFrame({"u": unit, "t": time, "x": 1.0 * (since >= 0), "y": y})
    res = dl.DistributedLag.from_formula(
        "y ~ lags(x, 3, start=-3)", data, groups="u", time="t", absorb=["u", "t"]
    ).fit(cov_type=cov_type, use_t=True)
    table = res.event_study(horizon=3, by_cohort=by_cohort).loc[0:]
    truth = SIZES[:3].mean() * np.arange(1, 5) / 4
    covered = (table["lower"] < truth) & (truth < table["upper"])
    return [*covered, res.test_leads(by_cohort=by_cohort).pvalue < 0.05]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Units each | `cov_type` | `by_cohort` | Time 0 | 1 | 2 | 3 | Test |")
    print("|---" * 8 + "|")
    for units, cov_type, by_cohort in (
        (60, "cluster", False),
        (60, "cluster", True),
        (16, "cluster", True),
        (16, "CR2", True),
    ):
        found = [outcomes(units, cov_type, by_cohort, seed) for seed in range(SAMPLES)]
        cells = (f"{rate:.1%} |" for rate in np.mean(found, axis=0))
        print(f"| {units // 4} | {cov_type} | {by_cohort} |", *cells, flush=True)
