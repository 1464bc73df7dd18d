"""
The size of the 5% bounds test, as in the manual.

The statistics come from batches of plain regressions. The first of each batch is
checked against ``bounds_test``, which also supplies the bounds.
"""

import numpy as np
import pandas as pd

import statsmodels_dlag as dl

SAMPLES, BATCH = 10_000, 500
# The deterministic columns of each case, and how many of them are tested.
CASES = {1: (0, 0), 2: (1, 1), 3: (1, 0), 4: (2, 1), 5: (2, 0)}


def statistics(y, x):
    """Each case's F in an ARDL(2, 1, ..., 1), for samples in the first axis."""
    dy, dx = np.diff(y, axis=1), np.diff(x, axis=1)
    count, rows, k = dx[:, 1:].shape
    time = np.vander(np.linspace(0, 1, rows), 2, increasing=True)
    time = np.broadcast_to(time, (count, rows, 2))
    table = np.dstack([time, dy[:, :-1], dx[:, 1:], y[:, 1:-1], x[:, 1:-1], dy[:, 1:]])
    moments = table.transpose(0, 2, 1) @ table

    def ssr(columns):
        return (
            1
            / np.linalg.inv(moments[:, [*columns, -1]][:, :, [*columns, -1]])[:, -1, -1]
        )

    found = {}
    for case, (terms, tested) in CASES.items():
        whole = [*range(terms), *range(2, 2 * k + 4)]
        free, tied = ssr(whole), ssr([*range(terms - tested), *range(2, k + 3)])
        found[case] = (tied / free - 1) * (rows - len(whole)) / (k + 1 + tested)
    return found


def checked_bounds(y, x, case, statistic):
    data = pd.DataFrame(x).add_prefix("x").assign(y=y[:, 0], t=np.arange(len(y)))
    terms = " + ".join(f"lags(x{j}, 1)" for j in range(x.shape[1]))
    fixed = ["0", "1", "t"][CASES[case][0]]
    formula = f"y ~ {fixed} + lags(y, 2, start=1) + {terms}"
    test = dl.DistributedLag.from_formula(formula, data).fit().bounds_test(case)
    np.testing.assert_allclose(test.statistic, statistic, rtol=1e-6)
    return test.bounds.loc[0.05]


def sizes(rows, k, side, seed):
    rng, passed = np.random.default_rng(seed), np.zeros(len(CASES))
    for _ in range(SAMPLES // BATCH):
        y = rng.normal(size=(BATCH, rows + 2, 1)).cumsum(axis=1)
        x = rng.normal(size=(BATCH, rows + 2, k))
        x = x.cumsum(axis=1) if side == "upper" else x
        for case, found in statistics(y, x).items():
            bound = checked_bounds(y[0], x[0], case, found[0])[side]
            passed[case - 1] += (found > bound).sum()
    return passed / SAMPLES


if __name__ == "__main__":
    print("| Regressors | Bound | Rows | Case 1 | 2 | 3 | 4 | 5 |\n" + "|---" * 8 + "|")
    for k in (1, 3):
        for side, kind in (("upper", "I(1)"), ("lower", "I(0)")):
            for rows in (50, 100, 500):
                cells = (f"{rate:.1%} |" for rate in sizes(rows, k, side, rows + k))
                print(f"| {k}, {kind} | {side} | {rows} |", *cells, flush=True)
