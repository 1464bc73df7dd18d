"""
Timing and reporting for the benchmarks.

A benchmark module defines ``figures()``, which yields `Figure` rows, and ends with
``if __name__ == "__main__": report(figures())``.
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    case: str
    measured: str
    target: str = ""
    met: bool | None = None


def timed(call, repeat=5, budget=3.0):
    """Best wall seconds of up to `repeat` calls in `budget`, and the last answer."""
    times = []
    while len(times) < repeat and sum(times) < budget:
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
    return min(times), answer


def race(calls, turns):
    """The best wall seconds and the answer of each call, once warm, taking turns."""
    answers = [call() for call in calls]
    times = [[timed(call, 1)[0] for call in calls] for _ in range(turns)]
    return [min(each) for each in zip(*times, strict=True)], answers


def speed(ours, theirs, peer):
    return f"{theirs / ours:.2f} times the speed of {peer} ({seconds(theirs)})"


def _measure(function, arguments):
    answer = function(*arguments)
    # Unlike ru_maxrss, VmHWM does not inherit the parent's peak.
    status = Path("/proc/self/status").read_text()
    return float(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6, answer


def peak_memory(function, *arguments):
    """Peak resident MB of a fresh process that runs a function, and its answer."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, mp_context=context) as pool:
        return pool.submit(_measure, function, arguments).result()


def seconds(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def report(figures):
    """Print the manual's table as the figures arrive, then any that missed an aim."""
    missed = []
    print("| Case | Measured |\n|---|---|")
    for figure in figures:
        print(f"| {figure.case} | {figure.measured} |", flush=True)
        if figure.met is not None and not figure.met:
            missed.append(figure)
    for figure in missed:
        print(f"\nShort of its aim ({figure.target}): {figure.case}")
