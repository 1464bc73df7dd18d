"""
Released calls, timed beside the last release.

The release is unpacked from git. Each version runs in a process of its own, and the two
take turns, so that both meet the same machine.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.benchmarks.harness import Figure, report, seconds, timed

RELEASE = "f38d5ac"
ROOT = Path(__file__).parents[2]
DATA = """
import numpy as np, pandas as pd, statsmodels_dlag as dl
from scipy.signal import lfilter
F, R = dl.DistributedLag.from_formula, dl.RationalLag.from_formula
def series(rows, lags=12):
    rng = np.random.default_rng(0)
    x, z = lfilter([1], [1, -0.7], rng.normal(size=rows)), rng.normal(size=rows)
    weights = np.exp(-3 * np.arange(lags + 1) / lags)
    y = lfilter(weights, 1, x) + z + lfilter([1], [1, -0.4], rng.normal(size=rows))
    return pd.DataFrame({"x": x, "y": y, "z": z})
def dated(rows):
    return series(rows).set_axis(pd.bdate_range("1990-01-01", periods=rows))
def panel(units, periods):
    unit, t = np.divmod(np.arange(units * periods), periods)
    return series(units * periods).assign(unit=unit, t=t)
"""
# What is timed, after what.
CASES = {
    "A formula on 80 rows": ("d = series(80)", "F('y ~ z + almon(x, 8, 2)', d).fit()"),
    "The same with its summary": (
        "d = series(80)",
        "F('y ~ z + almon(x, 8, 2)', d).fit().summary().as_text()",
    ),
    "Transforms on 5,000 trading days": (
        "d = dated(5000)",
        "F('y ~ center(z) + almon(x.diff(), 20, 2)', d).fit(cov_type='HAC').bse",
    ),
    "A t test under HAC, 200 rows": (
        "res = F('y ~ z + almon(x, 8, 2)', series(200)).fit(cov_type='HAC')",
        "res.t_test('x.L1 = 0').pvalue",
    ),
    "A forecast with intervals": (
        "d = dated(500); res = F('y ~ z + almon(x, 8, 2)', d[:480], ar=1).fit()",
        "res.get_forecast(20, d).conf_int()",
    ),
    "Almon, a million rows and 1,000 lags": (
        "y, x = series(10**6)[['y', 'x']].to_numpy().T.copy()",
        "dl.DistributedLag(y, x, dl.Almon(1000, 3)).fit()",
    ),
    "Almon with AR(2) errors, 2,000 rows": (
        "d = series(2000)",
        "F('y ~ z + almon(x, 12, 2)', d, ar=2).fit()",
    ),
    "A panel of 2,000 units, clustered": (
        "d = panel(2000, 50)",
        "F('y ~ z + lags(x, 6)', d, groups='unit', time='t')"
        ".fit(cov_type='cluster').bse",
    ),
    "r-convex, 101 weights": (
        "y, x = series(2000, 100)[['y', 'x']].to_numpy().T.copy()",
        "dl.DistributedLag(y, x, dl.RConvex(100, 2)).fit()",
    ),
    "Rational (1, 2) with AR(1) errors, 300 rows": (
        "d = series(300)",
        "R('y ~ z + rational(x, 1, 2)', d, ar=1).fit()",
    ),
    "Geometric, 100,000 rows": (
        "d = series(10**5)",
        "R('y ~ z + geometric(x)', d).fit()",
    ),
    "`select_order` over 160 candidates": (
        "m = F('y ~ z + almon(x, 44, 4)', series(10000))",
        "dl.select_order(m, lags=range(5, 45), degree=range(1, 5), progress=False)",
    ),
    "An Almon bootstrap of 199": (
        "res = F('y ~ z + almon(x, 8, 2)', series(300)).fit()",
        "res.bootstrap(199, seed=0, progress=False).lag_weights()",
    ),
    "A tick VECM at 1 ms": (
        "ticks = dl.simulate_ticks(seed=0)",
        "dl.SparseVECM(ticks, '1ms', max_lag='1s').fit().information_shares()",
    ),
    "Graduating a million points": (
        "y = series(10**6).y.to_numpy()",
        "dl.Graduation(y, 10, 3, 3).fit().fittedvalues",
    ),
    "The same, dated by the minute": (
        "y = series(10**6).y.set_axis(pd.date_range(0, periods=10**6, freq='min'))",
        "dl.Graduation(y, 10, 3, 3).fit().fittedvalues",
    ),
}


def serve():
    """Answer each line of input: run it as a set-up, or time it after ``time``."""
    names = {}
    exec(DATA, names)
    warnings.simplefilter("ignore")  # After statsmodels has set its own filters.
    for line in sys.stdin:
        code = compile(line.removeprefix("time "), "benchmark", "exec")
        repeat = 30 if line.startswith("time ") else 1
        print(timed(lambda code=code: exec(code, names), repeat, 0.3)[0], flush=True)


@contextmanager
def both_versions():
    """Yield a function that gives the seconds of a call now, and in the release."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        command = ["git", "archive", RELEASE, "statsmodels_dlag", "datasets"]
        packed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [
                        sys.executable,
                        "-c",
                        f"from {__spec__.name} import serve; serve()",
                    ],
                    cwd=place,
                    env={**os.environ, "PYTHONPATH": f"{place}{os.pathsep}{ROOT}"},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for place in (ROOT, folder)
        ]

        def ask(worker, line):
            print(line, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        def compare(setup, call, turns=3):
            for worker in workers:
                ask(worker, setup)
            times = [[ask(w, f"time {call}") for w in workers] for _ in range(turns)]
            return tuple(map(min, zip(*times, strict=True)))

        yield compare


def beside_release(cases, turns=3):
    """A figure for each case, given as its set-up and its call, each on one line."""
    with both_versions() as compare:
        for name, (setup, call) in cases.items():
            now, then = compare(setup, call, turns)
            yield Figure(
                name,
                f"{seconds(now)} against {seconds(then)}: {now / then:.2f} of the time",
            )


def figures():
    yield from beside_release(CASES)


if __name__ == "__main__":
    report(figures())
