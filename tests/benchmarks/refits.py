"""Rolling refits with a one-step forecast, against statsmodels' ARDL."""

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.tsa.ardl import ARDL

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, race, report, seconds, speed

FORMULA = "y ~ lags(y, 2, start=1) + lags(x, 3)"


def problem(rows, freq):
    x, noise = np.random.default_rng(0).normal(size=(2, rows))
    x = signal.lfilter([1], [1, -0.7], x)
    y = signal.lfilter([1], [1, -0.5], signal.lfilter([1, 0.5, 0.3], 1, x) + noise)
    index = pd.date_range("1990", periods=rows, freq=freq)
    return pd.DataFrame({"y": y, "x": x}, index)


def refitted(data, origins):
    for t in origins:
        res = dl.DistributedLag.from_formula(FORMULA, data.iloc[:t]).fit()
        yield res.forecast(1, data.iloc[t : t + 1])


def appended(data, origins):
    res = dl.DistributedLag.from_formula(FORMULA, data.iloc[: origins[0] - 1]).fit()
    for t in origins:
        res = res.append(data.iloc[t - 1 : t], refit=True)
        yield res.forecast(1, data.iloc[t : t + 1])


def by_ardl(y, x, origins):
    for t in origins:
        yield ARDL(y[:t], 2, x[:t], 3).fit().forecast(1, exog=x[t : t + 1])


def against_ardl(origins, freq):
    data = problem(origins.stop, freq)
    y, x = data["y"], data[["x"]]
    calls = [
        lambda: list(refitted(data, origins)),
        lambda: list(appended(data, origins)),
        lambda: list(by_ardl(y, x, origins)),
        lambda: list(by_ardl(y.to_numpy(), x.to_numpy(), origins)),
    ]
    (afresh, appending, dated, bare), answers = race(calls, 3)
    for answer in answers[:-1]:
        np.testing.assert_allclose(answer, answers[-1], rtol=1e-8)
    case = f"{len(origins)} refits on {origins.start:,} to {origins.stop:,} dated rows"
    for name, ours in {case: afresh, "The same by `append`": appending}.items():
        yield Figure(
            name,
            f"{seconds(ours)}: {speed(ours, dated, '`ARDL`')}, and "
            f"{speed(ours, bare, '`ARDL` on arrays')}",
            "1.5 times the faster",
            min(dated, bare) >= 1.5 * ours,
        )


def figures():
    yield from against_ardl(range(200, 400), "MS")
    yield from against_ardl(range(100_000, 100_005), "h")


if __name__ == "__main__":
    report(figures())
