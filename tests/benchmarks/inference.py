"""HAR inference, profile intervals and the summaries that print them."""

from functools import partial

import numpy as np
from scipy import signal

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed


def series(rows, lags):
    x, noise = np.random.default_rng(0).normal(size=(2, rows + lags))
    x, noise = signal.lfilter([1], [1, -0.7], [x, noise])
    return signal.lfilter(np.exp(-3 * np.arange(lags + 1) / lags), [1], x) + noise, x


def maker(terms, family=dl.DistributedLag, denominator=(1, -0.7), **options):
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    x = signal.lfilter([1], [1, -0.5], x)
    y = signal.lfilter([0.5], denominator, x) + noise
    return partial(family.from_formula, f"y ~ {terms}", {"y": y, "x": x}, **options)


DYNAMIC = "lags(y, 1, start=1) + lags(x, 0)"
TABLES = {
    "a lagged response": maker(DYNAMIC),
    "a lagged response and AR errors": maker(DYNAMIC, ar=1),
    "geometric": maker("geometric(x)", dl.RationalLag),
    "rational, with two roots": maker(
        "rational(x, 0, 2)", dl.RationalLag, (1, -1.1, 0.3)
    ),
    "expalmon": maker("expalmon(x, 24)"),
    "betalag": maker("betalag(x, 24)"),
    "r-convex": maker("rconvex(x, 24, 2)"),
    "Shiller": maker("shiller(x, 24, 1)"),
}


def figures():
    for rows in (10**4, 10**5, 10**6):
        model = dl.DistributedLag(*series(rows, 4), dl.Unrestricted(4))
        took = timed(lambda model=model: model.fit(cov_type="HAR").conf_int())[0]
        yield Figure(f"HAR intervals of 6 parameters, {rows:,} rows", seconds(took))
    for name, model in {
        "13 r-convex weights": dl.DistributedLag(*series(200, 12), dl.RConvex(12, 2)),
        "501 r-convex weights": dl.DistributedLag(
            *series(10**4, 500), dl.RConvex(500, 2)
        ),
        "a geometric lag": dl.RationalLag(*series(200, 12), dl.Geometric()),
    }.items():
        took = timed(model.fit().summary, repeat=1)[0]
        yield Figure(f"A summary with profile intervals, {name}", seconds(took))
    for name, make in TABLES.items():
        fits = [make().fit() for _ in range(5)]  # A fit keeps its limits.
        took = min(
            timed(partial(res.multipliers, "x", 24), repeat=1)[0] for res in fits
        )
        yield Figure(f"A default table of 25 lags, 300 rows, {name}", seconds(took))


if __name__ == "__main__":
    report(figures())
