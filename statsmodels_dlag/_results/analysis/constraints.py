"""The constraints of a fit, with their multipliers."""

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from ..._checks import warn
from ..._shapes import lag_label
from ..._typing import Array
from ..fit import Fit, FitView

_TYPES = {"first": int, "last": int, "bound": bool, "active": bool, "multiplier": float}


def constraint_frame(fit: Fit, terms: list[int] | None = None) -> pd.DataFrame:
    """The lags, state and multiplier of each constraint, of some terms or of all."""
    labels: list[str] = []
    blocks = [np.empty((0, len(_TYPES)))]
    for k in fit.estimate.constraints if terms is None else terms:
        name, shape, _ = fit.layout.specification[k]
        report, difference, bound = fit.estimate.constraints[k], 0, 0
        for run in shape.inequalities:
            lags = shape.first_lag + run.offset + np.arange(run.size)
            places = np.arange(difference, difference + run.size - run.r)
            labels += [f"{name}.D{number + 1}" for number in places.tolist()]
            state = report.active[places], report.multipliers[places]
            blocks.append(_block(lags[: len(places)], run.r, False, *state))
            if run.nonnegative:
                labels += [f"{name}.{lag_label(lag)}>=0" for lag in lags.tolist()]
                part = slice(bound, bound + run.size)
                state = report.bound_active[part], report.bound_multipliers[part]
                blocks.append(_block(lags, 0, True, *state))
            difference, bound = difference + len(places), bound + run.size
    index = pd.Index(labels, name="constraint")
    columns = zip(_TYPES.items(), np.concatenate(blocks).T, strict=True)
    return pd.DataFrame({key: v.astype(kind) for (key, kind), v in columns}, index)


def _block(first: Array, reach: int, is_bound: bool, *state: Array) -> Array:
    bounds = np.full(len(first), is_bound)
    return np.column_stack([first, first + reach, bounds, *state])


class Optimality(FitView):
    """The first-order conditions at the estimate."""

    @property
    def lagrange_multipliers(self) -> pd.Series:
        """
        A multiplier for each constraint on the sum of squares; zero if inactive.

        That of an equality is the rise in the sum of squares for each unit added to its
        right side.
        """
        found = constraint_frame(self._fit)["multiplier"]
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
        frame = constraint_frame(self._fit)
        return frame.index[frame["active"].to_numpy()]

    @property
    def knots(self) -> pd.Series:
        """The lag at the centre of each inactive difference, where two pieces meet."""
        frame = constraint_frame(self._fit)
        centres = (frame["first"] + frame["last"]) // 2
        return centres[~frame["active"] & ~frame["bound"]].rename("knot")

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
