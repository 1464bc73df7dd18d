"""The cost of reading times, and of refusing what is too large."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed
from tests.time.calendars import series


def build(data, formula="y ~ lags(x, 2)", **options):
    return dl.DistributedLag.from_formula(formula, data, **options)


def is_refused(call):
    with suppress(ValueError, MemoryError):
        call()
        return False
    return True


def figures():
    minutes = series(10**6).assign(t=pd.date_range("2019", periods=10**6, freq="min"))
    days = pd.bdate_range("2020-01-01", periods=251)
    own = np.concatenate([days.delete(1 + unit % 200) for unit in range(1000)])
    panel = series(250_000).assign(u=np.arange(250_000) // 250, t=own)
    for case, call in {
        "a million minutes": partial(build, minutes, time="t"),
        "1,000 units with their own holidays": partial(
            build, panel, time="t", groups="u"
        ),
    }.items():
        yield Figure(f"A model on {case}", seconds(timed(call, 2)[0]))
    typo = minutes.assign(t=minutes.t.mask(minutes.index == 50, "2201-01-01"))
    levels = minutes[:100_000].assign(c=np.arange(100_000) // 2)
    for case, call in {
        "a mistyped year in a million minutes": partial(build, typo, time="t"),
        "ar=5000": partial(build, minutes[:20_000], ar=5000),
        "50,000 levels": partial(build, levels, "y ~ lags(x, 2) + C(c)"),
    }.items():
        taken, refused = timed(partial(is_refused, call), 2)
        yield Figure(f"Refusing {case}", seconds(taken), "2 s", refused and taken < 2)


if __name__ == "__main__":
    report(figures())
