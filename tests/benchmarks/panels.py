"""Absorbed effects, against pyfixest if it is installed, in warm wall time."""

import importlib.util
import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from tests.benchmarks.harness import (
    Figure,
    peak_memory,
    race,
    report,
    seconds,
    speed,
    timed,
)

PERIODS, LAGS = 40, 6
# The response and the effects. There are 4 firms for 5 units, and each period half
# the units move to one at random.
JOBS = {
    "two effects": ("y", ["unit", "t"]),
    "a third effect between which units move": ("y", ["unit", "t", "firm"]),
    "Poisson with two effects": ("count", ["unit", "t"]),
}


def problem(units):
    rng, firms = np.random.default_rng(0), units * 4 // 5
    unit, period = np.divmod(np.arange(units * PERIODS), PERIODS)
    moves = (rng.random(len(unit)) < 0.5) | (period == 0)
    firm = rng.integers(firms, size=moves.sum())[moves.cumsum() - 1]
    effects = rng.normal(size=units)[unit] + rng.normal(size=PERIODS)[period]
    x = effects + rng.normal(size=len(unit))
    mean = np.convolve(x, 0.7 ** np.arange(LAGS + 1))[: len(x)] + effects
    y = mean + rng.normal(size=firms)[firm] + rng.normal(size=len(x))
    columns = {"unit": unit, "t": period, "firm": firm, "x": x, "y": y}
    return pd.DataFrame(columns).assign(count=rng.poisson(np.exp(1 + mean / 10)))


def ours(data, response, effects):
    import statsmodels.api as sm

    import statsmodels_dlag as dl

    family, options = dl.DistributedLag, {"groups": "unit", "time": "t"}
    if response == "count":
        family, options["family"] = dl.GeneralizedLag, sm.families.Poisson()
    formula = f"{response} ~ lags(x, {LAGS})"
    model = family.from_formula(formula, data, absorb=effects, **options)
    res = model.fit(cov_type="cluster")
    return np.array([res.params, res.bse])


def theirs(data, response, effects):
    import pyfixest

    warnings.filterwarnings("ignore", r"\d+ singleton")
    lags = {f"x{k}": data.groupby("unit")["x"].shift(k) for k in range(LAGS + 1)}
    fit = pyfixest.fepois if response == "count" else pyfixest.feols
    formula = f"{response} ~ {' + '.join(lags)} | {' + '.join(effects)}"
    res = fit(formula, data.assign(**lags), vcov={"CRV1": "unit"})
    return np.array([res.coef(), res.se()])


def races(units, turns):
    data, rows = problem(units), []
    for name, job in JOBS.items():
        calls = [partial(fit, data, *job) for fit in (ours, theirs)]
        (own, their), (answer, expected) = race(calls, turns)
        np.testing.assert_allclose(answer[0], expected[0], rtol=1e-5)
        # pyfixest drops singletons, and its nested effect depends on the hash seed.
        np.testing.assert_allclose(answer[1], expected[1], rtol=1e-3)
        rows.append(
            Figure(
                f"{units:,} units by {PERIODS} periods, {name}",
                f"{seconds(own)}: {speed(own, their, 'pyfixest')}",
                "1.5 times",
                their >= 1.5 * own,
            )
        )
    return rows


def one_fit(fit):
    fit(problem(25_000), *JOBS["two effects"])


def against_pyfixest():
    # A fresh process, in which neither is held to one thread.
    limits = {k: os.environ.pop(k) for k in list(os.environ) if "_NUM_THREADS" in k}
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield from pool.submit(races, 5000, 3).result()
            yield from pool.submit(races, 25_000, 1).result()
    finally:
        os.environ.update(limits)
    own, their = (peak_memory(one_fit, fit)[0] for fit in (ours, theirs))
    yield Figure(
        "Peak memory at a million rows, two effects",
        f"{own:.0f} MB against {their:.0f} MB",
    )


def trends():
    sizes, effects = (250, 500, 1000, 25_000), ["unit[t]", "t"]
    times = [timed(partial(ours, d, "y", effects))[0] for d in map(problem, sizes)]
    return Figure(
        "A trend in each of 250, 500, 1,000 and 25,000 units, and time effects",
        ", ".join(map(seconds, times)),
        "linear in the rows",
        times[-1] < 2 * times[-2] * sizes[-1] / sizes[-2],
    )


def cohort_study():
    """The processor seconds of an event study by cohort, after its fit."""
    import statsmodels_dlag as dl

    data = problem(20_000)
    data["on"] = 1.0 * (data.t >= np.append(np.arange(5, 45, 2), 99)[data.unit % 21])
    res = dl.DistributedLag.from_formula(
        "y ~ lags(on, 4, start=-3) + x",
        data,
        groups="unit",
        time="t",
        absorb=["unit", "t"],
    ).fit(cov_type="cluster")
    start = os.times()
    res.event_study(by_cohort=True)
    return np.subtract(os.times(), start)[:2].sum()


def cohorts():
    memory, time = peak_memory(cohort_study)
    yield Figure(
        "An event study by cohort: a million rows, 20 cohorts, clusters by unit",
        f"{seconds(time)}, {memory:,.0f} MB",
        "2 GB",
        memory < 2000,
    )


def figures():
    if importlib.util.find_spec("pyfixest") is not None:
        yield from against_pyfixest()
    yield trends()
    yield from cohorts()


if __name__ == "__main__":
    report(figures())
