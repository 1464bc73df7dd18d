"""Fits with ARMA errors, against statsmodels, R and gretl."""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import signal
from statsmodels.tsa.arima.model import ARIMA

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, report, seconds, timed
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
BESIDE_PEERS = [
    (100, (1, 0, 0)),
    (100, (1, 0, 1)),
    (300, (0, 1, 1)),
    (300, (2, 0, 0)),
    (300, (1, 0, 1)),
    (300, (2, 0, 2)),
    (20_000, (1, 0, 1)),
]
# Each reads the response and the columns from data.csv, times its own warm fits in
# batches, and prints the best seconds for one fit and the log-likelihood.
PEERS = {
    "R's `arima`": (
        ["Rscript"],
        """
        d <- as.matrix(read.csv("data.csv"))
        fit <- function() arima(d[, 1], c({p}, {d}, {q}), xreg = d[, -1], method = "ML")
        llf <- fit()$loglik
        batch <- function() system.time(for (i in 1:{calls}) fit(), FALSE)[[3]]
        cat("RESULT", min(replicate({batches}, batch())) / {calls}, llf, "\\n")
        """,
    ),
    "gretl": (
        ["gretlcli", "-b"],
        """
        open data.csv --quiet
        setobs 1 1 --special-time-series
        scalar best = 1e9
        loop {batches}
            set stopwatch
            loop {calls}
                arima {p} {d} {q} ; y a b c {constant} --quiet
            endloop
            best = xmin(best, $stopwatch / {calls})
        endloop
        printf "RESULT %.9g %.12g\\n", best, $lnl
        """,
    ),
}
# The period, the rows and any missing responses.
SEASONS = [(7, 730), (12, 240), (52, 520), (168, 2016), (168, 8760), (168, 2016, 10)]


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


def run_peer(command, script, table):
    """Its seconds and log-likelihood."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(
            folder / "data.csv", table, "%.17g", ",", header="y,a,b,c", comments=""
        )
        (folder / "job.inp").write_text(script)
        text = subprocess.check_output(
            [*command, "job.inp"], cwd=folder, text=True, stderr=subprocess.DEVNULL
        )
    return map(float, text.rpartition("RESULT")[2].split()[:2])


def against_peers(rows, order):
    y, x = problem(rows, diff=order[1])
    table = np.column_stack([y, almon_columns(x, 8, 2)])[8:]
    calls, batches = (10, 5) if rows < 1000 else (1, 2)
    fields = dict(zip("pdq", order, strict=True), constant="--nc" * order[1])
    with warnings.catch_warnings(action="ignore"):
        llf = exact(y, x, order)
        batch = timed(lambda: [exact(y, x, order) for _ in range(calls)], batches)[0]
    ours, met = batch / calls, None
    parts = [seconds(ours)]
    for name, (command, script) in PEERS.items():
        if shutil.which(command[0]):
            script = script.format(calls=calls, batches=batches, **fields)
            theirs, peer = run_peer(command, script, table)
            met = theirs / ours >= 1.5 if command == ["Rscript"] else met
            parts.append(
                f"{theirs / ours:.2f} times the speed of {name} ({seconds(theirs)}), "
                f"with a log-likelihood {llf - peer:+.4f} from its own"
            )
    case = f"Exact ARIMA{order}, {rows:,} rows"
    return Figure(case, "; ".join(parts), "1.5 times the speed of R", met)


def seasons(period, rows, missing=0):
    rng = np.random.default_rng(period)
    x, season = rng.normal(size=rows), np.eye(1, period + 1, period)[0]
    first = np.eye(1, period + 1)[0]
    errors = signal.lfilter(first - 0.6 * season, first - season, rng.normal(size=rows))
    y = signal.lfilter([1, 0.5], [1], x) + signal.lfilter([1], [1, -0.5], errors)
    y[rng.choice(np.arange(2 * period, rows), missing, replace=False)] = np.nan

    def fit(method):
        options = {"ar": 1, "seasonal_order": (0, 1, 1, period), "ar_method": method}
        model = dl.DistributedLag(y, x, dl.Almon(8, 2), trend="n", **options)
        with warnings.catch_warnings(action="ignore"):
            return model.fit().bse

    methods = ["exact"] if missing else ["conditional", "exact"]
    return Figure(
        f"ARIMA(1, 0, 0)(0, 1, 1)[{period}], {rows:,} rows"
        + f", {missing} missing" * bool(missing),
        ", ".join(f"{m} {seconds(timed(lambda m=m: fit(m), 3)[0])}" for m in methods),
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
    yield from (against_peers(*case) for case in BESIDE_PEERS)
    yield from (seasons(*case) for case in SEASONS)
    yield from (against_arima(*case) for case in EXACT)
    yield from map(growth, (0, 0.1))
    yield from map(convex, (2000, 10_000), (100, 500))


if __name__ == "__main__":
    report(figures())
