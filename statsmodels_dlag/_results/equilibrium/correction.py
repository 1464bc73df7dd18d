"""The error-correction form of a fit with lags of its response."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._checks import check_alpha
from ..._inference.tables import COLUMNS
from ..._output.report import Printed, Summary, number
from ..._output.tables import figure_table
from ..._typing import Array
from ..caveats.checks import fit_caveats
from ..fit import Fit, FitView
from ..intervals.methods import of_ratios
from ..intervals.ratios import LONG_RUN, Sums, ellipsoid, ratio_limits
from .levels import Levels, in_levels


@dataclass(frozen=True, eq=False, repr=False)
class ErrorCorrection(Printed):
    """
    A fit rewritten as changes that close the gap to a long-run relation.

    Every table has the columns ``coef``, ``std_err``, ``lower`` and ``upper``.

    Attributes
    ----------
    response : str
        The variable whose level is corrected.
    adjustment : Series
        The coefficient of last period's gap. It is negative if the gap closes, and
        -0.25 closes a quarter of it in a period.
    long_run : DataFrame
        The relation between the levels, with any constant and trend. Its intervals are
        the summary's: Fieller's, or the profile's under inequalities.
    short_run : DataFrame
        The coefficients of the changes, and of the regressors without lags.
    levels : DataFrame
        The coefficients of the levels themselves, the response's first.
    alpha : float
        The intervals have the level ``1 - alpha``.
    notes : list of str
        What to bear in mind.
    """

    __module__ = "statsmodels_dlag"

    response: str
    adjustment: pd.Series
    long_run: pd.DataFrame
    short_run: pd.DataFrame
    levels: pd.DataFrame
    alpha: float
    notes: list[str]

    def summary(self) -> Summary:
        """
        Return the adjustment, the long run and the short run as tables.

        Returns
        -------
        Summary
        """
        titled = {
            f"Error correction of {self.response}": self.adjustment.to_frame().T,
            "Long-run relation": self.long_run,
            f"Short run: {_change(self.response)}": self.short_run,
        }
        tables = [figure_table(*pair, self.alpha) for pair in titled.items()]
        return Summary(tables, self.notes)


class ErrorCorrectionForm(FitView):
    """The fit in its error-correction form."""

    def error_correction(self, alpha: float = 0.05) -> ErrorCorrection:
        """
        Rewrite the fit as ``dy = adjustment * (y - long run)[t-1] + short run``.

        Nothing is estimated again: the standard errors follow from the fit's
        covariance. The model may be written in levels or in differences, and needs lags
        of the response.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.

        Returns
        -------
        ErrorCorrection
        """
        fit = self._fit
        equation, alpha = in_levels(fit, "error_correction"), check_alpha(alpha)

        def table(rows: dict[str, Array]) -> pd.DataFrame:
            dual = np.reshape(list(rows.values()), (-1, equation.feedback.shape[1]))
            figures = fit.intervals(dual[:, 0], dual[:, 1:], alpha)
            return pd.DataFrame(figures, list(rows), COLUMNS)

        levels, short_run = table(level_rows(equation)), table(_short_run(equation))
        stable = bool((np.abs(np.roots(equation.feedback[:, 0])) < 1 - 1e-12).all())
        totals, bottom = _totals(fit, equation), equation.feedback.sum(axis=0)
        long_run = table({name: _ratio(top, bottom) for name, top in totals.items()})
        if not stable:
            long_run *= np.nan
        elif fit.inference.exists:
            for name, top in totals.items():
                limits = _ratio_limits(fit, equation, name, (top, bottom), alpha)
                long_run.loc[name, ["lower", "upper"]] = limits
        adjustment = levels.iloc[0].rename("adjustment")
        notes = _notes(fit, equation, adjustment["coef"], stable)
        return ErrorCorrection(
            equation.response, adjustment, long_run, short_run, levels, alpha, notes
        )


def level_rows(equation: Levels) -> dict[str, Array]:
    """The coefficient of each level. One without lags stays in its own period."""
    rows = {f"{equation.response}.L1": -equation.feedback.sum(axis=0)}
    for name, polynomial in equation.levels.items():
        rows[f"{name}.L{min(len(polynomial) - 1, 1)}"] = polynomial.sum(axis=0)
    return rows


def _totals(fit: Fit, equation: Levels) -> dict[str, Array]:
    """The numerator of each coefficient in the long-run relation."""
    # Forms such as center(y).shift() move a part of the constant into themselves.
    constant = None if fit.layout.forms.has_offsets else equation.constant
    totals = {n: equation.fixed[n] for n in (constant, equation.trend) if n is not None}
    totals.update({name: own.sum(axis=0) for name, own in equation.levels.items()})
    return totals


def _ratio(top: Array, bottom: Array) -> Array:
    with np.errstate(all="ignore"):
        slopes = top[1:] - top[0] / bottom[0] * bottom[1:]
        return np.append(top[0], slopes) / bottom[0]


def _ratio_limits(
    fit: Fit, equation: Levels, name: str, pair: tuple[Array, Array], alpha: float
) -> Array:
    """The limits that the summary prints for a regressor, and else Fieller's."""
    limits = of_ratios(fit, name, alpha).limits if name in equation.levels else None
    if limits is not None:
        return limits[LONG_RUN]
    rows = np.zeros((4, len(pair[0])))
    rows[::2] = pair
    sums = Sums(rows[:, 0], rows[:, 1:], 0)
    return ratio_limits(sums, ellipsoid(fit, sums, alpha), False)[LONG_RUN]


def _short_run(equation: Levels) -> dict[str, Array]:
    polynomials = {_change(equation.response): -_of_changes(equation.feedback)}
    polynomials[_change(equation.response)][0] = 0.0  # That one is the left side.
    for name, polynomial in equation.levels.items():
        polynomials[_change(name)] = _of_changes(polynomial)
    rows = dict(equation.fixed)
    for name, polynomial in [*polynomials.items(), *equation.changes.items()]:
        for lag in np.flatnonzero(polynomial.any(axis=1)):
            rows[f"{name}.L{lag}"] = rows.get(f"{name}.L{lag}", 0.0) + polynomial[lag]
    return rows


def _of_changes(polynomial: Array) -> Array:
    """The ``D`` in ``C(L) = C(1) L + D(L) (1 - L)``."""
    later = np.cumsum(polynomial[::-1], axis=0)[::-1]
    return np.vstack([polynomial[:1], -later[2:]])[: len(polynomial) - 1]


def _change(name: str) -> str:
    bare = name.isidentifier() or (name.endswith(")") and " " not in name)
    return f"{name}.diff()" if bare else f"({name}).diff()"


def _notes(fit: Fit, equation: Levels, adjustment: float, stable: bool) -> list[str]:
    speed = (
        f"The adjustment of {number(adjustment)} removes {-adjustment:.1%} of last "
        f"period's gap between {equation.response} and the long-run relation."
    )
    unstable = (
        f"The lags of {equation.response} have a unit or explosive root, so it "
        "returns to no long-run relation."
    )
    caveats = map(str, fit_caveats(fit))
    return [*caveats, speed if stable else unstable, fit.covariance.describe()]
