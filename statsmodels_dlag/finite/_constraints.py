"""The constraints of r-convex terms, as a frame and in the summary."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._report import Table, abridge
from .._shapes import RConvex
from .._typing import Array

Constraints = list[tuple[str, RConvex, dict[str, Array]]]


def constraint_frame(constraints: Constraints) -> pd.DataFrame:
    """Each constraint's central lag, state and multiplier."""
    labels, rows = [], []
    for name, shape, report in constraints:
        for j, pair in enumerate(
            zip(report["active"], report["multipliers"], strict=True)
        ):
            labels.append(f"{name}.D{j + 1}")
            rows.append((shape.start + j + shape.r // 2, False, *pair))
        for j in range(shape.n_weights if shape.nonnegative else 0):
            labels.append(f"{name}.L{shape.start + j}>=0")
            rows.append(
                (
                    shape.start + j,
                    True,
                    report["bound_active"][j],
                    report["bound_multipliers"][j],
                )
            )
    types = {"lag": int, "bound": bool, "active": bool, "multiplier": float}
    return pd.DataFrame(rows, pd.Index(labels, name="constraint"), list(types)).astype(
        types
    )


def constraint_tables(constraints: Constraints) -> list[Table]:
    """A table for each r-convex term."""
    return [_table(constraint) for constraint in constraints]


def _table(constraint: tuple[str, RConvex, dict[str, Array]]) -> Table:
    name, shape, _ = constraint
    frame = constraint_frame([constraint])
    rows = []
    for k in abridge(len(frame), 20):
        if k is None:
            rows.append(["...", "", "", ""])
            continue
        lag, bound, active, multiplier = frame.iloc[k]
        first = lag - shape.r // 2
        lags = f"{lag}" if bound else f"{first} to {first + shape.r}"
        state = "active" if active else "free" if bound else f"knot at lag {lag}"
        rows.append([frame.index[k], lags, state, f"{multiplier:.7g}"])
    relation = ">=" if shape.sign > 0 else "<="
    title = (
        f"Constraints on {name}: differences of order {shape.r} {relation} 0 "
        f"({frame['active'].sum():,} of {len(frame):,} active)"
    )
    return Table(title, ["", "lags", "state", "multiplier"], rows, left=(0, 2))


def constraint_notes(
    constraints: Constraints, changes: int, relative_error: float
) -> list[str]:
    """What the summary must say about an r-convex fit."""
    largest = max(np.abs(report["kkt_residuals"]).max() for *_, report in constraints)
    return [
        "Standard errors and intervals are conditional on the active set, and too "
        "narrow near a knot. lag_weights(method='profile') allows for the choice of "
        "that set, and test_shape() tests the constraints.",
        f"The solver changed the active set {changes:,} time(s). The largest KKT "
        f"residual is {largest:.1e}, and the relative error is {relative_error:.4g}%.",
    ]
