"""r-convex lags against general QP solvers, on the design of Tables 1 and 2."""

import multiprocessing
import warnings
from itertools import product
from statistics import median

import daqp
import numpy as np
import quadprog
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, signal

import statsmodels_dlag as dl
from tests.benchmarks.harness import Figure, peak_memory, report, seconds, timed
from tests.numerics.convex_cases import (
    WEIGHT_FUNCTIONS,
    exact_fit,
    exchange_rate,
    paper_response,
)

CASES = list(product(WEIGHT_FUNCTIONS, (2, 3, 4, 5)))
SIZES = [(101, 2099, 1.5), (501, 10_000, 10), (1001, 20_000, 30)]
# An answer is right within this share of the largest weight.
TOLERANCE = 1e-4
# Seconds. A solver that takes longer counts as failed.
PATIENCE = 60


def problem(m, rows, function):
    x = exchange_rate(rows)
    return np.append(np.full(m - 1, np.nan), paper_response(x, m, function)), x


def fit(y, x, m, r, method="primal"):
    res = dl.DistributedLag(y, x, dl.RConvex(m - 1, r), trend="n").fit(method)
    assert len(res.params) == m
    return res


def dual(y, x, m, r):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return fit(y, x, m, r, "dual").params


def normal_equations(y, x, m, r):
    """The cheapest set-up: X'X from its first row, by its displacement structure."""
    gram, head, tail = np.empty((m, m)), x[: m - 1][::-1], x[:-m:-1]
    gram[0] = signal.correlate(x, x[m - 1 :], "valid")[::-1]
    for i in range(1, m):
        gram[i, 0] = gram[0, i]
        gram[i, 1:] = gram[i - 1, :-1] + head[i - 1] * head - tail[i - 1] * tail
    cross = signal.correlate(x, y[m - 1 :], "valid")[::-1]
    return gram / len(x), cross / len(x), differences(m, r)


def differences(m, r):
    rows = np.diff(np.eye(m), r, axis=0)
    return rows / np.linalg.norm(rows[0])


def by_quadprog(y, x, m, r):
    gram, cross, rows = normal_equations(y, x, m, r)
    return quadprog.solve_qp(gram, cross, rows.T, np.zeros(m - r))[0]


def by_factored_quadprog(y, x, m, r):
    """The most accurate set-up: a QR factorisation of the lag matrix."""
    lagged = sliding_window_view(x, m)[:, ::-1]
    upper = np.linalg.qr(np.column_stack([lagged, y[m - 1 :]]), mode="r")[:-1]
    inverse = linalg.solve_triangular(upper[:, :-1], np.eye(m))
    cross, rows = upper[:, -1] @ upper[:, :-1], differences(m, r)
    return quadprog.solve_qp(inverse, cross, rows.T, np.zeros(m - r), 0, True)[0]


def by_daqp(y, x, m, r):
    gram, cross, rows = normal_equations(y, x, m, r)
    upper, lower = np.full(m - r, 1e30), np.zeros(m - r)
    # At its default tolerances it stops far from the minimum.
    options = {"primal_tol": 1e-14, "iter_limit": 100_000}
    weights, _, status, _ = daqp.solve(gram, -cross, rows, upper, lower, **options)
    if status < 1:
        raise ArithmeticError(status)
    return weights


PEERS = {"quadprog": [by_quadprog, by_factored_quadprog], "DAQP": [by_daqp]}


def _time(solver, arguments):
    return timed(lambda: solver(*arguments), repeat=200, budget=0.7)


def time_if_right(solver, arguments, exact):
    """Seconds, or infinity if the solver fails, never ends or is wrong."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            time, weights = pool.apply_async(_time, (solver, arguments)).get(PATIENCE)
        except (multiprocessing.TimeoutError, ValueError, ArithmeticError, Warning):
            return np.inf
    return time if np.abs(weights - exact).max() <= TOLERANCE * exact.max() else np.inf


def certified(y, x, m, r, res):
    """The minimum in integer arithmetic, which the fit's knots must lead to."""
    knots = res.knots.to_numpy() - r // 2
    weights, jumps, multipliers = exact_fit(x, y[m - 1 :], m, r, knots)
    assert min(jumps.min(initial=0), multipliers.min()) >= 0
    return weights


def describe(times):
    right = [time for time in times if time < np.inf]
    ends = map(seconds, sorted({min(right), max(right)}) if right else [])
    return f"right in {len(right)} of {len(times)}, {' to '.join(ends) or 'no time'}"


def against_peers(m, rows, target):
    solvers = {"default": [], "dual": [dual], **PEERS}
    times, worst = {name: [] for name in solvers}, 0.0
    for function, r in CASES:
        arguments = (*problem(m, rows, function), m, r)
        time, res = _time(fit, arguments)
        exact = certified(*arguments, res)
        worst = max(worst, np.abs(res.params - exact).max() / exact.max())
        for name, forms in solvers.items():
            # A later form is slower, and so only tried if the earlier ones fail.
            own = (time_if_right(form, arguments, exact) for form in forms)
            best = next((each for each in own if each < np.inf), np.inf)
            times[name].append(best if forms else time)
    pairs = zip(times["default"], *(times[name] for name in PEERS), strict=True)
    ratios = [min(theirs) / ours for ours, *theirs in pairs if min(theirs) < np.inf]
    yield Figure(
        f"**{m:,} weights, {rows:,} rows**",
        f"the faster peer takes {median(ratios):.3g} times our time, in the "
        f"{len(ratios)} cases that a peer solved; largest error {worst:.0e}",
        f"{target} times",
        median(ratios) >= target and worst < 1e-8,
    )
    for name, own in times.items():
        yield Figure(name, describe(own))


def largest(m, rows):
    """The time of each case with its summary, after a check of its optimality."""
    times = []
    for function, r in CASES:
        y, x = problem(m, rows, function)

        def summarised(y=y, x=x, r=r):
            res = fit(y, x, m, r)
            assert res.summary().as_text()
            return res

        time, res = timed(summarised, repeat=1)
        check_optimal(y, x, m, r, res)
        times.append(time)
    return times


def check_optimal(y, x, m, r, res):
    """Integers are too slow here: ask that no knot lowers the sum of squares."""
    weights = res.params
    assert res.converged
    assert np.diff(weights, r).min() >= -(2**r) * 1e-14 * weights.max()
    knots, lags = res.knots.to_numpy() - r // 2, np.arange(m)

    def ssr(offered):
        powers = [
            np.prod([(lags - k - j) / m for j in range(1, r)], axis=0) * (lags > k)
            for k in offered
        ]
        basis = np.column_stack([np.vander(lags / m - 0.5, r), *powers])
        design = signal.oaconvolve(x[:, None], basis, "valid", axes=0)
        upper = np.linalg.qr(np.column_stack([design, y[m - 1 :]]), mode="r")
        # A new knot helps only if its coefficient comes out positive.
        return upper[-1, -1] ** 2, upper[-2, -1] * upper[-2, -2] > 0

    np.testing.assert_allclose(ssr(knots)[0], res.ssr, rtol=1e-6)
    for knot in np.setdiff1d(np.linspace(m // 20, m - m // 20, 5).astype(int), knots):
        loss, is_feasible = ssr([*knots, knot])
        assert not is_feasible or loss >= res.ssr * (1 - 1e-6)


def typical(rows):
    """The median time and number of active-set changes at 501 weights."""
    runs = [_time(fit, (*problem(501, rows, f), 501, r)) for f, r in CASES]
    return np.median([(time, res.active_set_changes) for time, res in runs], axis=0)


def long_lags():
    memory, times = peak_memory(largest, 10_001, 100_000)
    yield Figure(
        "**10,001 weights, 100,000 rows**, with `summary()`",
        f"{seconds(min(times))} to {seconds(max(times))}, {memory:.0f} MB",
        "10 s, 1 GB",
        max(times) < 10 and memory < 1000,
    )
    (small, few), (large, many) = map(typical, (10_000, 100_000))
    yield Figure(
        "501 weights, from 10,000 rows to 100,000",
        f"{large / small:.1f} times the median time, for {many / few:.1f} times the "
        "active-set changes",
        "about 10",
        large / small < 15,
    )


def figures():
    for size in SIZES:
        yield from against_peers(*size)
    yield from long_lags()


if __name__ == "__main__":
    report(figures())
