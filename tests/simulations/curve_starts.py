"""
Does the search for nonlinear shapes reach the best of twenty random starts?

Run with ``python -m tests.simulations.curve_starts [problems]``.
"""

import sys
import time
import warnings

import numpy as np

from tests.helpers import fit
from tests.midas.reference import Problem


def trial(seed):
    problem, start = Problem(seed), time.process_time()
    with warnings.catch_warnings(record=True, action="always") as doubts:
        res = fit(problem.formula, problem.data)
    middle = time.process_time()
    best = problem.best_of(20)
    times = middle - start, time.process_time() - middle
    opposite = res.long_run_response.prod() < 0
    return res.ssr / best - 1, opposite, bool(doubts), *times


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    seeds = range(1000, 1000 + count)
    gaps, opposite, doubts, own, peer = np.transpose([trial(seed) for seed in seeds])
    print(f"{count} problems, {opposite.sum():.0f} with slopes of opposite sign")
    print(f"No worse than twenty starts, to 1e-7: {(gaps < 1e-7).sum()}")
    print(f"Better, by over 1e-6: {(gaps < -1e-6).sum()}; worst gap: {gaps.max():.1e}")
    print(f"Warned of a doubtful shape: {doubts.sum():.0f}")
    print(f"Median seconds: {np.median(own):.3f}, against {np.median(peer):.2f}")
    print(f"Faster in {(own < peer).sum()}")
