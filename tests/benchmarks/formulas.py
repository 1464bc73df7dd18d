"""What it costs to judge a formula's expressions, alone and beside the release."""

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed
from tests.benchmarks.released import beside_release

NAMES = {"adstock": lambda x, rate: signal.lfilter([1], [1, -rate], x)}
FORMULAS = [
    "y ~ lags(x, 2)",
    "y.diff() ~ y.shift() + x.shift() + lags(x.diff(), 1)",
    "y ~ lags(x, 1) + x.rolling(3).mean()",
    "y ~ lags(adstock(x, 0.8), 2)",
]
RELEASED = [
    "y ~ lags(x, 2) + z",
    "y ~ lags(x, 2) + I(x ** 2)",
    "y ~ lags(x / x.std(), 2) + np.where(z > 0, z, 0)",
    "y ~ lags(x, 1) + x.rolling(3).mean()",
    "y ~ lags(x.diff(), 1) + x.shift()",
    "y ~ lags(lfilter([1], [1, -0.8], x), 2)",
]


def figures():
    rng = np.random.default_rng(0)
    for units, periods in [(1, 120), (1, 1_000_000), (5_000, 20)]:
        unit, time = np.divmod(np.arange(units * periods), periods)
        x, y = rng.normal(size=(2, len(time)))
        data = pd.DataFrame({"x": x, "y": y, "unit": unit, "t": time})
        keys = {"time": "t", "groups": "unit" if units > 1 else None, "eval_env": NAMES}
        for formula in FORMULAS:

            def fit(formula=formula, data=data, keys=keys):
                return dl.DistributedLag.from_formula(formula, data, **keys).fit()

            data_are = f"{units:,} units" if units > 1 else "a series"
            case = f"`{formula}`, {data_are} of {periods:,} rows"
            yield Figure(case, seconds(timed(fit, 3, 1.0)[0]))
    yield from beside_release(
        {
            f"`{formula}`, {rows:,} rows": (
                f"d = series({rows})",
                f"F({formula!r}, d).fit()",
            )
            for rows in (120, 300_000)
            for formula in RELEASED
        }
    )


if __name__ == "__main__":
    report(figures())
