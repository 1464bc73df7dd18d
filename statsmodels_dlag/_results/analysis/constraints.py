"""The constraints of a fit, with their multipliers."""

from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from ..._checks import warn
from ..._shapes import Shape, lag_label
from ..._typing import Array
from ..fit import Fit, FitView


def centres(shape: Shape) -> Array:
    """The lag at the centre of each difference that a shape constrains."""
    run = shape.inequalities[0]
    return shape.first_lag + run.r // 2 + np.arange(run.size - run.r)


def _constraints(fit: Fit) -> pd.DataFrame:
    """Each constraint's state and multiplier, and any knot that it would leave."""
    rows: list[tuple[Any, ...]] = []
    for k, (active, multipliers, *of_bounds, _) in fit.estimate.constraints.items():
        name, shape, _ = fit.layout.specification[k]
        labels = [f"{name}.D{j + 1}" for j in range(len(active))]
        rows += zip(labels, active, multipliers, centres(shape), strict=True)
        if shape.inequalities[0].nonnegative:
            labels = [f"{name}.{lag_label(lag)}>=0" for lag in shape.used_lags]
            rows += zip(labels, *of_bounds, repeat(None))
    types = {"active": bool, "multiplier": float, "knot": float}
    frame = pd.DataFrame(rows, columns=["constraint", *types])
    return frame.astype(types).set_index("constraint")


class Optimality(FitView):
    """The first-order conditions at the estimate."""

    @property
    def lagrange_multipliers(self) -> pd.Series:
        """
        A multiplier for each constraint on the sum of squares; zero if inactive.

        That of an equality is the rise in the sum of squares for each unit added to its
        right side.
        """
        found = _constraints(self._fit)["multiplier"]
        if not (equalities := self._fit.estimate.equalities):
            return found
        labels = pd.Index([*equalities, *found.index], name="constraint")
        return pd.Series([*equalities.values(), *found], labels, name="multiplier")

    @property
    def kkt_residuals(self) -> pd.Series:
        """By weight, how far the first-order conditions are from holding exactly."""
        fit = self._fit
        names, values = fit.layout.param_names, fit.estimate.kkt_residuals
        if values is None:
            reports = fit.estimate.constraints
            terms = [fit.layout.terms[k] for k in reports]
            names = [f"{t.name}.{end}" for t in terms for end in t.shape.suffixes()]
            values = np.concatenate([[], *(r.kkt_residuals for r in reports.values())])
        return pd.Series(values, names, name="kkt_residual", copy=True)


def warn_if_shaped(fit: Fit, gradient: Array) -> None:
    """Warn of a Wald test on constrained or penalised weights, except on their sum."""
    found = fit.estimate
    for term in fit.layout.terms:
        moves = found.directions[term.numerator]
        used = moves.any(axis=0)
        is_shrunk = found.penalty is not None and found.penalty[used].any()
        if not (term.shape.inequalities or is_shrunk):
            continue
        rows, total = gradient[:, used], moves[:, used].sum(axis=0)
        rest = rows - np.outer(rows @ total, total) / (total @ total or 1.0)
        if (np.linalg.norm(rest, axis=1) > 1e-8 * np.linalg.norm(rows, axis=1)).any():
            given = "penalty" if is_shrunk else "active set"
            method = "posterior" if is_shrunk else "profile"
            warn(
                f"This test takes the {given} of {term.name} as given, and rejects too "
                f"often where the weights bend. Use lag_weights(method={method!r}).",
                InvalidTestWarning,
            )


class FittedShapes(FitView):
    """What the data chose for r-convex and Shiller terms."""

    @property
    def active_set(self) -> pd.Index:
        """The names of the constraints that the solver holds as equalities."""
        frame = _constraints(self._fit)
        return frame.index[frame["active"].to_numpy()]

    @property
    def knots(self) -> pd.Series:
        """The lag at the centre of each inactive difference, where two pieces meet."""
        frame = _constraints(self._fit)
        return frame["knot"][~frame["active"]].dropna().astype(int)

    @property
    def active_set_changes(self) -> int:
        """How often a constraint joined or left the active set."""
        return self._fit.estimate.active_set_changes

    @property
    def penalties(self) -> pd.Series:
        """The penalty of each Shiller term, as given or as chosen by GCV."""
        found = self._fit.estimate.penalties
        names = [self._fit.layout.terms[k].name for k in found]
        return pd.Series(list(found.values()), names, name="penalty", dtype=float)
