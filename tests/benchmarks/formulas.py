"""What it costs to judge a formula's expressions."""

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed

NAMES = {"adstock": lambda x, rate: signal.lfilter([1], [1, -rate], x)}
FORMULAS = [
    "y ~ lags(x, 2)",
    "y.diff() ~ y.shift() + x.shift() + lags(x.diff(), 1)",
    "y ~ lags(x, 1) + x.rolling(3).mean()",
    "y ~ lags(adstock(x, 0.8), 2)",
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


if __name__ == "__main__":
    report(figures())
