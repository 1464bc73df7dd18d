"""Vassiliou and Demetriou (2010): Table 4, the multipliers and Figures 5 to 8."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._output.report import Table
from .._shapes import Almon, RConvex, Shape, Unrestricted
from .._typing import Array, Figure
from ..datasets import gdp_pce
from ..finite import DistributedLag
from ..selection import compare
from ._rates import Rates
from ._record import Check, read_printed
from ._vassiliou_basis import PAPER, Problem, algorithm_2, matrices
from ._vassiliou_simulation import simulations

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
    method = [*matrices(), algorithm_2(fits)]
    return [*method, *simulations(rates), *weights, _multipliers(), _figure_facts()]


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
    columns, mismatches, misprints = {}, [], []
    for (model, order), column in part.groupby(["model", "order"], sort=False):
        heading, shape = _column(model, m, int(order))
        results, printed = _fit(shape), column["printed"].to_numpy()
        computed = results.lag_weights()["coef"].to_numpy()
        gap, where = np.abs(computed - printed).max(), f"m={m}, {heading}"
        if not np.abs(computed - column["exact"].to_numpy()).max() <= 1e-8:
            mismatches.append(f"{where} is not the solution in exact arithmetic.")
        if model == "rconvex" and (m, order) in _INFEASIBLE | _NOT_OPTIMAL:
            heading += "*"
            proof = _evidence(m, int(order), printed, results)
            if gap > _HALF_DIGIT and proof:
                misprints.append(f"{where} is off by up to {gap:.4f}. {proof}")
            else:
                mismatches.append(f"{where} is a known misprint, but the proof fails.")
        elif not gap <= _HALF_DIGIT:
            mismatches.append(f"{where} is off by up to {gap:.5f}.")
        columns[heading] = printed, computed
    rows = [
        [label, *(f"{pair[k][lag]:.4f}" for pair in columns.values())]
        for lag in range(m)
        for k, label in enumerate([f"{lag} paper", "  ours"])
    ]
    title = f"{PAPER}, Table 4: m={m}"
    note = (
        "k is Almon's degree, r the order of convexity, and free is unconstrained. * "
        "marks a misprinted column. Each m fits its column last 79 - m years."
    )
    table = Table(title, ["lag", *columns], rows)
    return Check(table, mismatches, misprints, (note,) * (m == 5))


def _column(model: str, m: int, order: int) -> tuple[str, Shape]:
    if model == "almon":
        return f"k={order}", Almon(m - 1, order)
    if model == "rconvex":
        return f"r={order}", RConvex(m - 1, order)
    return "free", Unrestricted(m - 1)


def _evidence(m: int, r: int, printed: Array, results: Any) -> str | None:
    """Why a printed column cannot be the solution, if it fails in the known way."""
    problem = Problem.of(*_series(), m, r)
    lowest, rounding = (problem.differences @ printed).min(), 2**r * _HALF_DIGIT
    excess = problem.ssr(printed) - problem.ssr(np.asarray(results.params))
    if not problem.is_solved_by(results):
        return None
    if (m, r) in _INFEASIBLE and lowest < -rounding:
        return (
            f"The printed weights break their constraints: a difference is {lowest:.4f}"
            f", where rounding explains at most {rounding:.4f}."
        )
    if (m, r) in _NOT_OPTIMAL and lowest >= -rounding and excess > 0:
        return (
            "The printed weights are feasible, but their sum of squares is "
            f"{excess:,.0f} above ours, which meet the optimality conditions."
        )
    return None


def _multipliers() -> Check:
    reference = read_printed("vd_multipliers").query("m == 8")
    rows, mismatches, misprints = [], [], []
    for r, lines in reference.groupby("r"):
        computed = _fit(RConvex(7, r)).lagrange_multipliers.to_numpy()
        printed, known = lines["printed"].to_numpy(), r in _WRONG_MULTIPLIERS
        agree = np.abs(computed - printed).max() <= 0.00501
        if not np.allclose(computed, lines["exact"], rtol=1e-7, atol=0):
            mismatches.append(f"r={r} does not have the exact multipliers.")
        if known and not agree and (proof := _multiplier_evidence(r, printed)):
            misprints.append(proof)
        elif known:
            mismatches.append(f"r={r} is a known misprint, but the proof fails.")
        elif not agree:
            mismatches.append(f"r={r} does not have the printed multipliers.")
        rows += [
            [f"r={r}{'*' * known}, lambda {j}", f"{a:.2f}", f"{b:.2f}"]
            for j, (a, b) in enumerate(zip(printed, computed, strict=True), 1)
        ]
    title = f"{PAPER}, section 4: Lagrange multipliers at m=8"
    table = Table(title, ["", "printed", "computed"], rows)
    note = "They belong to the differences of equation (10), without the 1/r! of (3)."
    return Check(table, mismatches, misprints, (note,))


def _multiplier_evidence(r: int, printed: Array) -> str | None:
    lagged, response, differences = Problem.of(*_series(), 8, r)
    pull = lagged.T @ response + differences.T @ printed / 2
    lowest = (differences @ np.linalg.solve(lagged.T @ lagged, pull)).min()
    if lowest >= -1e-3:
        return None
    return (
        f"With the printed multipliers for r={r}, the only weights that meet equation "
        f"(11) break the constraints: a difference is {lowest:.4f}."
    )


def _figure_facts() -> Check:
    """Check what the text says of the figures, whose points are in Table 4."""
    lagged = Problem.of(*_series(), 8, 1).lagged
    condition = np.linalg.cond(lagged.T @ lagged)
    rows = [["Condition number of X'X", _PRINTED_CONDITION, f"{condition:.0f}"]]
    mismatches, misprints = [], []
    if round(condition, -1) != _PRINTED_CONDITION:
        mismatches.append("The condition number differs in its first five digits.")
    for r, printed in _PRINTED_ACTIVE.items():
        results, label = _fit(RConvex(7, r)), f"Figure {r + 3} (r={r})"
        active = [int(name.rpartition("D")[2]) for name in results.active_set]
        rows.append([f"{label}: active constraints", printed, active])
        proved = Problem.of(*_series(), 8, r).is_solved_by(results)
        if proved and r in _WRONG_ACTIVE and set(active) > set(printed):
            j = min(set(active) - set(printed))
            misprints.append(
                f"{label} also has constraint {j} active, with a multiplier of "
                f"{results.lagrange_multipliers.iloc[j - 1]:,.2f}."
            )
        elif active != printed or r in _WRONG_ACTIVE:
            mismatches.append(f"{label} has other active constraints than expected.")
    table = Table(f"{PAPER}, Figures 5 to 8", ["", "printed", "computed"], rows)
    note = "The figures plot Table 4 at m=8, so Figures 7 and 8 share its misprints."
    return Check(table, mismatches, misprints, (note,))
