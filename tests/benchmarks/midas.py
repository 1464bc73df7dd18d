"""Nonlinear shapes and mixed frequencies, from the formula to the standard errors."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed


def fit(formula, data, frames, **options):
    model = dl.DistributedLag.from_formula(
        formula, data, high_frequency=frames, **options
    )
    res = model.fit()
    assert res.converged
    assert np.isfinite(res.bse).all()
    return res


def hours_in_days(rows):
    rng = np.random.default_rng(rows)
    x = rng.normal(size=24 * rows)
    y = np.convolve(x, np.exp(-((np.arange(48) - 12) ** 2) / 80))[23 : len(x) : 24]
    hours = pd.date_range("1900-01-01", periods=len(x), freq="60min")
    slow = pd.DataFrame({"y": y + rng.normal(size=rows)}, hours[::24])
    return slow, pd.DataFrame({"x": x}, hours)


def traced(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def figures():
    slow, fast = (
        100 * np.log(each.load_pandas().data).diff()
        for each in (dl.datasets.nowcast_quarterly, dl.datasets.nowcast_monthly)
    )
    for terms, options in [
        ("almon(payems, 8, 3)", {}),
        ("expalmon(payems, 8)", {}),
        ("betalag(payems, 8, 'nonzero')", {}),
        ("expalmon(payems, 8) + expalmon(indpro, 8, 1)", {}),
        ("expalmon(payems, 8)", {"ar": 1}),
    ]:
        formula = f"gdp ~ lags(gdp, 1, 1) + {terms}"
        time, _ = timed(partial(fit, formula, slow, fast, **options))
        case = f"`{terms}`, 256 quarters" + ", AR(1) errors" * bool(options)
        target = () if options or "+" in terms else ("under 50 ms", time < 0.05)
        yield Figure(case, seconds(time), *target)
    costs = []
    for rows in (10_000, 100_000):
        call = partial(fit, "y ~ expalmon(x, 47)", *hours_in_days(rows))
        costs.append((timed(call, repeat=2)[0], traced(call)))
        measured = f"{seconds(costs[-1][0])}, {costs[-1][1]:.0f} MB"
        yield Figure(f"`expalmon(x, 47)` in hours, {rows:,} days", measured)
    time, memory = np.divide(*costs[::-1])
    yield Figure(
        "Ten times the rows",
        f"{time:.1f} times the time, {memory:.1f} times the memory",
        "linear",
        max(time, memory) < 15,
    )


if __name__ == "__main__":
    report(figures())
