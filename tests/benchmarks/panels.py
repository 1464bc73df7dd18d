"""Absorbed effects, against pyfixest if it is installed."""

import importlib.util
import os
import warnings

import numpy as np
import pandas as pd

from tests.benchmarks.harness import Figure, peak_memory, report, seconds

PERIODS, LAGS = 50, 12


def problem(units):
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(units * PERIODS), PERIODS)
    effects = rng.normal(size=units)[unit] + rng.normal(size=PERIODS)[period]
    x = effects + rng.normal(size=len(unit))
    y = np.convolve(x, 0.7 ** np.arange(LAGS + 1))[: len(x)] + effects
    columns = {"unit": unit, "t": period, "x": x, "y": y + rng.normal(size=len(x))}
    return pd.DataFrame(columns)


def ours(data, ways):
    import statsmodels_dlag as dl

    model = dl.DistributedLag.from_formula(
        f"y ~ lags(x, {LAGS})", data, groups="unit", time="t", absorb=["unit", "t"]
    )
    res = model.fit(cov_type="cluster", cov_kwds={"groups": ways})
    return np.array([res.params, res.bse])


def theirs(data, ways):
    import pyfixest

    lags = {f"x{k}": data.groupby("unit")["x"].shift(k) for k in range(LAGS + 1)}
    res = pyfixest.feols(
        f"y ~ {' + '.join(lags)} | unit + t",
        data.assign(**lags),
        vcov={"CRV1": " + ".join(ways)},
    )
    return np.array([res.coef(), res.se()])


def run(fit, units, ways):
    """Processor seconds, user seconds and estimates of a fit, once code is loaded."""
    fit(problem(100), ways[:1])
    warnings.filterwarnings("ignore", "The two-way clustered")
    data, start = problem(units), os.times()
    answer = fit(data, ways)
    user, system = np.subtract(os.times(), start)[:2]
    return user + system, user, answer


def against_pyfixest(ways):
    case = f"20,000 units by 50 periods, lags 0 to 12, clusters by {' and '.join(ways)}"
    memory, (own, _, answer) = peak_memory(run, ours, 20_000, ways)
    if importlib.util.find_spec("pyfixest") is None:
        yield Figure(case, f"{seconds(own)}, {memory:.0f} MB; pyfixest is absent")
        return
    their_memory, (their, _, expected) = peak_memory(run, theirs, 20_000, ways)
    np.testing.assert_allclose(answer[0], expected[0], rtol=1e-6)
    # Which effect pyfixest 0.60.0 takes for nested can change with the hash seed.
    np.testing.assert_allclose(answer[1], expected[1], rtol=1e-4)
    yield Figure(
        f"{case}, against pyfixest",
        f"{seconds(own)} against {seconds(their)}: {their / own:.1f} times faster",
        "1.5 times",
        their >= 1.5 * own,
    )
    yield Figure(
        "The same, peak memory",
        f"{memory:.0f} MB against {their_memory:.0f} MB",
        "half",
        memory <= their_memory / 2,
    )


def growth():
    small, large = (peak_memory(run, ours, n, ["unit", "t"]) for n in (20_000, 200_000))
    total, user = np.divide(large[1][:2], small[1][:2])
    memory = large[0] / small[0]
    yield Figure(
        "Ten million rows, against one million",
        f"{user:.1f} times the user time ({total:.1f} with the system's), {memory:.1f} "
        f"times the memory ({seconds(large[1][0])}, {large[0]:,.0f} MB)",
        "about 10 times",
        max(user, memory) < 13,
    )


def figures():
    yield from against_pyfixest(["unit", "t"])
    yield from against_pyfixest(["unit"])
    yield from growth()


if __name__ == "__main__":
    report(figures())
