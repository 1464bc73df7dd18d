"""Poisson lags against statsmodels' GLM, and their growth with the rows."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed
from tests.generalized import chicago

POISSON = sm.families.Poisson()


def with_errors(model):
    res = model.fit(scale="X2")
    assert np.isfinite(res.bse).all()
    return res


def against_glm(case, data, title, wanted):
    ours, res = timed(lambda: with_errors(chicago.model(case, data)), 5)
    endog, exog = res.model.endog, res.model.exog
    if case == "C":
        rows = data.loc[res.fittedvalues.index]
        strata = rows.groupby(["year", "month", "dow"]).ngroup()
        exog = np.hstack([exog, pd.get_dummies(strata, dtype=float)])
    theirs, other = timed(
        lambda: with_errors(sm.GLM(endog, exog, POISSON)), 1 if case == "C" else 5
    )
    np.testing.assert_allclose(res.bse, other.bse[: len(res.bse)], rtol=1e-5)
    measured = f"{theirs / ours:.3g} times faster ({seconds(ours)}, {seconds(theirs)})"
    return Figure(title, measured, f"{wanted} time(s)", theirs / ours >= wanted)


def simulated(rows, absorb):
    rng = np.random.default_rng(0)
    x = rng.normal(size=rows)
    y = rng.poisson(np.exp(1 + np.convolve(x, np.linspace(0.1, 0, 22))[:rows]))
    data = pd.DataFrame({"y": y, "x": x, "month": np.arange(rows) // 30})

    def fit():
        formula = "y ~ spline(cr(x, df=4, constraints='center'), 21, df=5)"
        build = dl.GeneralizedLag.from_formula
        return with_errors(build(formula, data, family=POISSON, absorb=absorb))

    took = timed(fit, 2_000_000 // rows, 10)[0]
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([took, peak])


def growth(absorb):
    small, large = (simulated(rows, absorb) for rows in (100_000, 1_000_000))
    time, memory = large / small
    return Figure(
        "From 100,000 to 1,000,000 rows, 20 columns" + ", strata of 30" * bool(absorb),
        f"{time:.1f} times the time, {memory:.1f} times the memory "
        f"({seconds(large[0])}, {large[1] / 1e6:.0f} MB)",
        "about 10",
        max(time, memory) < 15,
    )


def figures():
    if folder := os.environ.get("DLAG_EXTERNAL_DATA"):
        data = chicago.read(Path(folder))
        title = "Chicago, 125 columns from the formula, against `GLM` on ready columns"
        yield against_glm("B", data, title, 1)
        title = "Chicago, 1,176 absorbed strata, against `GLM` with dummies"
        yield against_glm("C", data, title, 50)
    yield from map(growth, (None, "month"))


if __name__ == "__main__":
    report(figures())
