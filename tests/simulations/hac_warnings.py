"""
The size of HAC tests, and of those among them that give no warning.

The statistics of all the samples of one regressor are computed at once. Given the
regressor, the warning depends only on the residuals' first autocorrelation. So the
samples are sorted by that into ten groups, and the package judges the middle of each.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import linalg, signal, stats

import statsmodels_dlag as dl

REGRESSORS, GROUPS, EACH, LAGS, BURN = 12, 10, 40, 4, 100
ERRORS = {
    "white": ([1], [1]),
    "AR(1), 0.3": ([1], [1, -0.3]),
    "AR(1), 0.5": ([1], [1, -0.5]),
    "AR(1), 0.9": ([1], [1, -0.9]),
    "MA(3)": ([1, 0.8, 0.6, 0.4], [1]),
    "heteroskedastic": ([1], [1]),
}
DESIGNS = [
    ("white", 0.0, 100),
    ("white", 0.0, 200),
    ("white", 0.8, 60),
    ("white", 0.8, 200),
    ("white", 0.8, 500),
    ("AR(1), 0.3", 0.5, 200),
    ("AR(1), 0.3", 0.5, 500),
    ("AR(1), 0.5", 0.8, 60),
    ("AR(1), 0.5", 0.8, 500),
    ("AR(1), 0.5", 0.8, 2000),
    ("AR(1), 0.9", 0.8, 60),
    ("AR(1), 0.9", 0.8, 2000),
    ("MA(3)", 0.8, 200),
    ("heteroskedastic", 0.8, 200),
    ("heteroskedastic", 0.8, 500),
]
TESTS = {
    "Long run": np.array([[0.0, 1, 1, 1, 1, 1]]),
    "Lag 0": np.eye(6)[1:2],
    "Two lags": np.eye(6)[-2:],
}


def statistics(columns, errors, matrix):
    """The Newey-West chi-square statistic of each column of errors."""
    rows, effects = len(columns), matrix @ np.linalg.pinv(columns)
    residuals = errors - columns @ np.linalg.lstsq(columns, errors, rcond=None)[0]
    scores, last = residuals.T[:, None] * effects, int(4 * (rows / 100) ** (2 / 9))
    meat = scores @ scores.swapaxes(1, 2)
    for lag in range(1, last + 1):
        cross = scores[..., lag:] @ scores[..., :-lag].swapaxes(1, 2)
        meat += (1 - lag / (last + 1)) * (cross + cross.swapaxes(1, 2))
    gaps = (effects @ errors).T[..., None]
    memory = (residuals[1:] * residuals[:-1]).sum(axis=0) / (residuals**2).sum(axis=0)
    return (gaps * np.linalg.solve(meat, gaps)).sum(axis=(1, 2)), memory


def warns(x, y, matrix, statistic):
    data = pd.DataFrame({"x": x, "y": np.append(np.zeros(LAGS), y)})
    res = dl.DistributedLag(data.y, data.x, dl.Unrestricted(LAGS)).fit(cov_type="HAC")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        np.testing.assert_allclose(res.wald_test(matrix).statistic, statistic, 1e-6)
    return bool(seen)


def outcomes(rng, kind, persistence, rows):
    """For each test and sample of one regressor, whether it rejects and warns."""
    x = signal.lfilter([1], [1, -persistence], rng.normal(size=rows + BURN))
    x = x[BURN - LAGS :]
    columns = np.column_stack([np.ones(rows), linalg.toeplitz(x[LAGS:], x[LAGS::-1])])
    noise = rng.normal(size=(rows + BURN, GROUPS * EACH))
    errors = signal.lfilter(*ERRORS[kind], noise, axis=0)[BURN:]
    if kind == "heteroskedastic":
        errors *= 0.5 + np.abs(columns[:, [1]]) / x.std()
    for matrix in TESTS.values():
        found, memory = statistics(columns, errors, matrix)
        order = np.argsort(memory)
        middles = order[EACH // 2 :: EACH]
        warned = [warns(x, errors[:, k], matrix, found[k]) for k in middles]
        yield found[order] > stats.chi2.isf(0.05, len(matrix)), np.repeat(warned, EACH)


def main():
    rng, worst = np.random.default_rng(0), 0.0
    print("| Errors | Regressor | Rows |", " | ".join(TESTS), "|")
    print("|---" * (3 + len(TESTS)) + "|")
    for design in DESIGNS:
        found = [list(outcomes(rng, *design)) for _ in range(REGRESSORS)]
        cells = []
        for rejects, warned in np.concatenate(found, axis=2):
            silent = (rejects & ~warned).mean()
            worst = max(worst, silent)
            cells.append(f"{rejects.mean():.1%}, {warned.mean():.0%}, {silent:.1%}")
        print("|", " | ".join([*map(str, design), *cells]), "|", flush=True)
    return int(worst > 0.10)


if __name__ == "__main__":
    sys.exit(main())
