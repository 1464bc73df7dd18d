"""
The size and power of the 5% bounds test, as in the manual.

The first table's statistics come from batches of plain regressions. The first of each
batch is checked against ``bounds_test``, which also supplies the bounds.
"""

import numpy as np
import pandas as pd

import statsmodels_dlag as dl

SAMPLES, BATCH = 10_000, 500
# The deterministic columns of each case, and how many of them are tested.
CASES = {1: (0, 0), 2: (1, 1), 3: (1, 0), 4: (2, 1), 5: (2, 0)}
# Samples, rows, regressors, the errors' early size, the adjustment and the long run.
DESIGNS = {
    "No relation, 32 rows, 5 regressors": (1000, 32, 5, 1, 0, 0),
    "No relation, the variance falls": (1000, 50, 2, 3, 0, 0),
    "A relation": (300, 50, 2, 1, 0.3, 1),
    "A stationary response": (300, 50, 2, 1, 0.7, 0),
}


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


def fitted(y, x, case):
    data = pd.DataFrame(x).add_prefix("x").assign(y=y[:, 0], t=np.arange(len(y)))
    terms = " + ".join(f"lags(x{j}, 1)" for j in range(x.shape[1]))
    fixed = ["0", "1", "t"][CASES[case][0]]
    formula = f"y ~ {fixed} + lags(y, 2, start=1) + {terms}"
    return dl.DistributedLag.from_formula(formula, data).fit()


def checked_bounds(y, x, case, statistic):
    test = fitted(y, x, case).bounds_test(case)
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


def rejections(rng, rows, k, early, speed, slope):
    """By case, whether the upper bound, the bootstrap's F and all its tests reject."""
    x = rng.normal(size=(rows + 2, k)).cumsum(axis=0)
    y = rng.normal(size=(rows + 2, 1))
    y[: 2 + rows // 4] *= early
    for t in range(1, rows + 2):
        y[t] += y[t - 1] - speed * (y[t - 1] - slope * x[t - 1].mean())
    fits = {terms: fitted(y, x, 2 * terms + 1) for terms in range(3)}
    for case, (terms, _) in CASES.items():
        test = fits[terms].bounds_test(case, method="bootstrap", reps=99, seed=rng)
        is_above = test.statistic > test.bounds.loc[0.05, "upper"]
        yield is_above, test.pvalues["F"] <= 0.05, test.decision == "reject"


def short_samples():
    print("| Design | Test | Case 1 | 2 | 3 | 4 | 5 |\n" + "|---" * 7 + "|")
    for name, (samples, *design) in DESIGNS.items():
        rng = np.random.default_rng(0)
        rates = np.mean([list(rejections(rng, *design)) for _ in range(samples)], 0)
        tests = "upper bound", "bootstrap F", "all three"
        for label, test, row in zip([name, "", ""], tests, rates.T, strict=True):
            print(f"| {label} | {test} |", *(f"{r:.1%} |" for r in row), flush=True)


if __name__ == "__main__":
    print("| Regressors | Bound | Rows | Case 1 | 2 | 3 | 4 | 5 |\n" + "|---" * 8 + "|")
    for side, kind in (("upper", "I(1)"), ("lower", "I(0)")):
        for rows in (50, 500):
            cells = (f"{rate:.1%} |" for rate in sizes(rows, 3, side, rows + 3))
            print(f"| 3, {kind} | {side} | {rows} |", *cells, flush=True)
    short_samples()
