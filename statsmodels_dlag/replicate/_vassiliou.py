"""Vassiliou and Demetriou (2010): Table 4, the multipliers and Figures 5 to 8."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._shapes import Almon, RConvex, Shape, Unrestricted
from .._typing import Array, Figure
from ..datasets import gdp_pce
from ..finite import DistributedLag
from ..selection import compare
from ._rates import Rates
from ._record import Check, read_printed
from ._vassiliou_basis import PAPER, Fits, Problem, algorithm_2, matrices
from ._vassiliou_simulation import simulations

_HEADER = ["", "printed", "computed"]
_HALF_DIGIT = 0.501e-4
_ORDERS = (2, 3, 4, 5)
# The r-convex columns of Table 4 that are wrong in print, as (m, r).
_INFEASIBLE = {(6, 5), (8, 4), (8, 5), (10, 4), (10, 5)}
_NOT_OPTIMAL = {(6, 3), (6, 4), (7, 3), (7, 4), (9, 5)}
_WRONG_MULTIPLIERS = (4, 5)
_PRINTED_CONDITION = 170080
# The active constraints that the text gives for Figures 5 to 8, by r.
_PRINTED_ACTIVE = {2: [2, 4, 5, 6], 3: [1, 2, 3, 4, 5], 4: [2, 3], 5: [2]}
_WRONG_ACTIVE = (5,)


def replicate(rates: Rates | None = None) -> list[Check]:
    """Recompute every table. Without `rates`, Tables 1 and 2 use a random walk."""
    by_m = read_printed("vd_table4").fillna(0).groupby("m")
    weights = [_table_4(int(m), part) for m, part in by_m]
    fits = {r: (Problem.of(*_series(), 8, r), _fit(RConvex(7, r))) for r in _ORDERS}
    method = [*matrices(), algorithm_2(fits), *simulations(rates)]
    return [*method, *weights, _multipliers(fits), _figure_facts(fits)]


def figures() -> dict[str, Figure]:
    """Draw Figures 5 to 8."""
    drawn = {}
    for r in _ORDERS:
        fits = {
            "Unconstrained": _fit(Unrestricted(7)),
            f"{r}-convex": _fit(RConvex(7, r)),
            f"Almon, degree {r - 1}": _fit(Almon(7, r - 1)),
        }
        figure = compare(fits).plot_lags()
        title = f"Figure {r + 3}, recomputed: m = 8, r = {r}, k = {r - 1}"
        figure.axes[0].set(title=title, ylabel="Weight of GDP in consumption")
        drawn[f"vassiliou_figure_{r + 3}"] = figure
    return drawn


@cache
def _series() -> tuple[Array, Array]:
    data = gdp_pce.load_pandas().data
    return data["gdp"].to_numpy(), data["pce"].to_numpy()


def _fit(shape: Shape) -> Any:
    gdp, pce = _series()
    return DistributedLag(pce, gdp, shape, trend="n").fit()


def _table_4(m: int, part: pd.DataFrame) -> Check:
    check = Check(f"{PAPER}, Table 4: m={m}", ["lag"])
    check.rows = [[label] for lag in range(m) for label in (f"{lag} paper", "  ours")]
    for (model, order), column in part.groupby(["model", "order"], sort=False):
        heading, shape = _column(model, m, int(order))
        results, printed = _fit(shape), column["printed"].to_numpy()
        computed = results.lag_weights()["coef"].to_numpy()
        gap, where = np.abs(computed - printed).max(), f"m={m}, {heading}"
        is_exact = np.abs(computed - column["exact"].to_numpy()).max() <= 1e-8
        check.require(is_exact, f"{where} is not the solution in exact arithmetic.")
        if model == "rconvex" and (m, order) in _INFEASIBLE | _NOT_OPTIMAL:
            heading += "*"
            is_proved, proof = _evidence(m, int(order), printed, results)
            evidence = f"{where} is off by up to {gap:.4f}. {proof}"
            check.prove_misprint(where, is_proved and gap > _HALF_DIGIT, evidence)
        else:
            check.require(gap <= _HALF_DIGIT, f"{where} is off by up to {gap:.5f}.")
        check.header.append(heading)
        for row, weight in zip(check.rows, np.c_[printed, computed].flat, strict=True):
            row.append(f"{weight:.4f}")
    if m == 5:
        check.notes.append(
            "k is Almon's degree, r the order of convexity, and free is unconstrained. "
            "* marks a misprinted column. Each m fits its own last 79 - m years."
        )
    return check


def _column(model: str, m: int, order: int) -> tuple[str, Shape]:
    if model == "almon":
        return f"k={order}", Almon(m - 1, order)
    if model == "rconvex":
        return f"r={order}", RConvex(m - 1, order)
    return "free", Unrestricted(m - 1)


def _evidence(m: int, r: int, printed: Array, results: Any) -> tuple[bool, str]:
    """Whether a printed column fails in the known way, and what that way is."""
    problem = Problem.of(*_series(), m, r)
    lowest, rounding = (problem.differences @ printed).min(), 2**r * _HALF_DIGIT
    excess = problem.ssr(printed) - problem.ssr(np.asarray(results.params))
    is_solved = problem.is_solved_by(results)
    if (m, r) in _INFEASIBLE:
        return is_solved and lowest < -rounding, (
            f"The printed weights break their constraints: a difference is {lowest:.4f}"
            f", where rounding explains at most {rounding:.4f}."
        )
    return is_solved and lowest >= -rounding and excess > 0, (
        "The printed weights are feasible, but their sum of squares is "
        f"{excess:,.0f} above ours, which meet the optimality conditions."
    )


def _multipliers(fits: Fits) -> Check:
    note = "They belong to the differences of equation (10), without the 1/r! of (3)."
    check = Check(f"{PAPER}, section 4: Lagrange multipliers at m=8", _HEADER)
    check.notes.append(note)
    for r, lines in read_printed("vd_multipliers").query("m == 8").groupby("r"):
        (lagged, response, differences), results = fits[r]
        computed = results.lagrange_multipliers.to_numpy()
        printed, is_known = lines["printed"].to_numpy(), r in _WRONG_MULTIPLIERS
        for j, (a, b) in enumerate(zip(printed, computed, strict=True), 1):
            label = f"r={r}{'*' * is_known}, lambda {j}"
            check.rows.append([label, f"{a:.2f}", f"{b:.2f}"])
        is_exact = np.allclose(computed, lines["exact"], rtol=1e-7, atol=0)
        check.require(is_exact, f"r={r} does not have the exact multipliers.")
        agrees = np.abs(computed - printed).max() <= 0.00501
        if not is_known:
            check.require(agrees, f"r={r} does not have the printed multipliers.")
            continue
        pull = lagged.T @ response + differences.T @ printed / 2
        lowest = (differences @ np.linalg.solve(lagged.T @ lagged, pull)).min()
        evidence = (
            f"With the printed multipliers for r={r}, the only weights that meet "
            f"equation (11) break the constraints: a difference is {lowest:.4f}."
        )
        check.prove_misprint(f"r={r}", not agrees and lowest < -1e-3, evidence)
    return check


def _figure_facts(fits: Fits) -> Check:
    """Check what the text says of the figures, whose points are in Table 4."""
    lagged = fits[2][0].lagged
    condition = np.linalg.cond(lagged.T @ lagged)
    row = ["Condition number of X'X", _PRINTED_CONDITION, f"{condition:.0f}"]
    note = "The figures plot Table 4 at m=8, so Figures 7 and 8 share its misprints."
    check = Check(f"{PAPER}, Figures 5 to 8", _HEADER, [row], [note])
    agrees = round(condition, -1) == _PRINTED_CONDITION
    check.require(agrees, "The condition number differs in its first five digits.")
    for r, printed in _PRINTED_ACTIVE.items():
        (problem, results), label = fits[r], f"Figure {r + 3} (r={r})"
        active = [int(name.rpartition("D")[2]) for name in results.active_set]
        check.rows.append([f"{label}: active constraints", printed, active])
        if r in _WRONG_ACTIVE and set(active) > set(printed):
            j = min(set(active) - set(printed))
            size = f"a multiplier of {results.lagrange_multipliers.iloc[j - 1]:,.2f}"
            evidence = f"{label} also has constraint {j} active, with {size}."
            check.prove_misprint(label, problem.is_solved_by(results), evidence)
        else:
            agrees = active == printed and r not in _WRONG_ACTIVE
            check.require(agrees, f"{label} has other active constraints.")
    return check
