"""Fits with ARMA errors, against statsmodels' ARIMA and against the release."""

import warnings

import numpy as np
from scipy import signal
from statsmodels.tsa.arima.model import ARIMA

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed
from tests.benchmarks.released import beside_release
from tests.helpers import almon_columns

# Rows, orders and the share of missing responses.
EXACT = [
    (60, (1, 0, 0), 0),
    (60, (2, 0, 0), 0),
    (60, (1, 0, 1), 0),
    (60, (1, 0, 1), 0.1),
    (300, (0, 1, 1), 0),
    (300, (2, 0, 2), 0),
    (2000, (1, 0, 1), 0),
    (2000, (1, 0, 1), 0.1),
    (10_000, (1, 0, 1), 0),
]
RATIONAL = "res = R('y ~ z + {}', series(300), ar={}).fit()"
RELEASED = {
    **{
        f"20 bootstrap replications of `{term}` with `ar={ar}`, 300 rows": (
            RATIONAL.format(term, ar),
            "res.bootstrap(20, seed=0, progress=False)",
        )
        for term, ar in [
            ("rational(x, 1, 2)", 0),
            ("rational(x, 1, 2)", 1),
            ("geometric(x)", 0),
        ]
    },
    "Shiller with GCV, 500 lags and 10,000 rows": (
        "y, x = series(10000, 500)[['y', 'x']].to_numpy().T.copy()",
        "dl.DistributedLag(y, x, dl.Shiller(500, 1)).fit()",
    ),
    "r-convex with `ar=2`, 100 lags and 2,000 rows": (
        "y, x = series(2000, 100)[['y', 'x']].to_numpy().T.copy()",
        "dl.DistributedLag(y, x, dl.RConvex(100, 2), ar=2).fit()",
    ),
}


def problem(rows, lags=8, diff=0, missing=0):
    rng = np.random.default_rng(rows)
    x = signal.lfilter([1], [1, -0.7], rng.normal(size=rows))
    errors = signal.lfilter([1, 0.4], [1, -0.6], rng.normal(size=rows))
    y = signal.lfilter(np.exp(-3 * np.arange(lags + 1) / lags), 1, x)
    y += errors.cumsum() if diff else errors
    y[rng.random(rows) < missing] = np.nan
    return y, x


def exact(y, x, order):
    options = dict(zip(("ar", "diff", "ma"), order, strict=True), ar_method="exact")
    trend = "n" if order[1] else "c"
    res = dl.DistributedLag(y, x, dl.Almon(8, 2), trend=trend, **options).fit()
    assert res.bse.all()
    return res.llf


def against_arima(rows, order, missing):
    y, x = problem(rows, diff=order[1], missing=missing)
    columns = almon_columns(x, 8, 2).to_numpy()[8:]
    with warnings.catch_warnings(action="ignore"):
        ours, llf = timed(lambda: exact(y, x, order), budget=0.5)
        theirs, peer = timed(lambda: ARIMA(y[8:], columns, order).fit(), budget=0.5)
    return Figure(
        f"Exact ARIMA{order}, {rows:,} rows" + ", a tenth missing" * bool(missing),
        f"{seconds(ours)} against {seconds(theirs)} for `ARIMA`: {theirs / ours:.1f} "
        f"times as fast, with a log-likelihood {llf - peer.llf:+.4f} from its own",
    )


def growth(missing):
    problems = [problem(rows, missing=missing) for rows in (20_000, 200_000)]
    short, long = (timed(lambda p=p: exact(*p, (1, 0, 1)), 1)[0] for p in problems)
    return Figure(
        "Exact ARIMA(1, 0, 1), 200,000 rows" + ", a tenth missing" * bool(missing),
        f"{seconds(long)}: {long / short:.1f} times the time of 20,000",
    )


def convex(rows, lags):
    data = *problem(rows, lags), dl.RConvex(lags, 2)
    plain, errors = (
        timed(lambda ar=ar: dl.DistributedLag(*data, ar=ar).fit(), 3)[0]
        for ar in (0, 2)
    )
    return Figure(
        f"r-convex with `ar=2`, {lags} lags and {rows:,} rows",
        f"{seconds(errors)}: {errors / plain:.1f} times the fit without them",
    )


def figures():
    yield from (against_arima(*case) for case in EXACT)
    yield from map(growth, (0, 0.1))
    yield from map(convex, (2000, 10_000), (100, 500))
    yield from beside_release(RELEASED, turns=2)


if __name__ == "__main__":
    report(figures())
