"""A fitted equation as polynomials in the levels, and its error-correction form."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import check_alpha, listing
from ..._distribution import LagDistribution, Transfer
from ..._inference.tables import COLUMNS
from ..._output.report import Printed, Summary, number
from ..._output.tables import figure_table
from ..._typing import Array
from ..caveats.checks import fit_caveats
from ..fit import Fit, FitView
from ..intervals.methods import of_ratios
from ..intervals.ratios import LONG_RUN, Sums, ellipsoid, ratio_limits


class Levels(NamedTuple):
    """
    ``B(L) y = fixed + A1(L) x1 + ... + error``, where ``B`` starts with 1.

    Each coefficient is a row: its value, then its gradient by the free parameters.

    Attributes
    ----------
    feedback : ndarray
        ``B``, by lag from 0.
    levels, changes : dict
        ``A`` for the regressors in levels, and for those that are only differences.
    fixed : dict
        The coefficient of each other regressor.
    constant, trend : str, optional
        Which of those is a constant, and which a straight line in time.
    """

    response: str
    feedback: Array
    levels: dict[str, Array]
    changes: dict[str, Array]
    fixed: dict[str, Array]
    constant: str | None
    trend: str | None


def in_levels(fit: Fit, what: str) -> Levels:
    """Gather the forms of each variable, or say why `what` cannot be done."""
    _check(fit, what)
    layout, forms = fit.layout, fit.layout.forms
    dual = np.column_stack([fit.estimate.coefficients, fit.estimate.directions])
    is_change = fit.recipe.differences()
    lagged = {term.name for term in layout.terms} | is_change.keys()
    users: dict[str, list[str]] = {}
    for name in dict.fromkeys(layout.expressions[:0:-1]):
        for variable in forms.of(name):
            users.setdefault(variable, []).append(name)
    users.pop(layout.level_name, None)
    levels, changes, fixed = {}, {}, {}
    for variable, names in reversed(users.items()):
        polynomial = _polynomial(fit, variable)
        if lagged.isdisjoint(names) and len(polynomial) == 1:
            fixed[variable] = polynomial[0]
        elif all(is_change.get(name) for name in names):
            changes[variable] = polynomial
        else:
            levels[variable] = polynomial
    forms.warn_of_copies([layout.level_name, *levels, *changes])
    feedback = layout.response_polynomial(dual)
    deterministic = _deterministic(fit, list(fixed))
    return Levels(layout.level_name, feedback, levels, changes, fixed, *deterministic)


def _check(fit: Fit, what: str) -> None:
    layout = fit.layout
    fit.check_supported(what, f"{what}()")
    if others := [*layout.forms.loops, *layout.bases]:
        raise ValueError(
            f"{what}() needs an equation that is linear in the lags of its variables, "
            f"unlike {listing(others)}. Fit it without that term."
        )
    if not layout.has_response_lags:
        raise ValueError(
            f"{what}() needs lags of the response, which carry its adjustment. Add "
            f"lags({layout.response_name}, 1, start=1) to the model."
        )


def _polynomial(fit: Fit, variable: str) -> Array:
    distribution, d_num, _ = fit.transfer(variable)
    if distribution.delay < 0:
        raise ValueError(
            f"The model has a lead of {variable}, and so no error-correction form. "
            "Fit it with lags alone."
        )
    rows = np.column_stack([distribution.numerator, d_num])
    return np.vstack([np.zeros((distribution.delay, rows.shape[1])), rows])


def _deterministic(fit: Fit, names: list[str]) -> tuple[str | None, str | None]:
    """Find the constant and the trend by their values, whatever they are called."""
    design, found = fit.design, {}
    time = design.locate(design.sample)[1].astype(float)
    time -= time.mean()
    for j, name in enumerate(fit.layout.fixed_names):
        column = design.fixed[design.sample, j]
        centred = column - column.mean()
        rest = centred - time * (time @ centred) / (time @ time)
        if name in names and not np.ptp(column):
            found["constant"] = name
        # Dates as years or as seconds are a trend too, though months are uneven.
        elif name in names and np.abs(rest).max() < 0.1 * np.ptp(column) / np.ptp(time):
            found["trend"] = name
    return found.get("constant"), found.get("trend")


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

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> formula = "y ~ lags(y, 1, start=1) + lags(x, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.error_correction().long_run.coef.round(2).to_dict()
        {'Intercept': 14.7, 'x': 1.0}
        """
        fit = self._fit
        equation, alpha = in_levels(fit, "error_correction"), check_alpha(alpha)

        def table(rows: dict[str, Array]) -> pd.DataFrame:
            dual = np.reshape(list(rows.values()), (-1, equation.feedback.shape[1]))
            figures = fit.intervals(dual[:, 0], dual[:, 1:], alpha)
            return pd.DataFrame(figures, list(rows), COLUMNS)

        levels, short_run = table(level_rows(equation)), table(_short_run(equation))
        adjustment = levels.iloc[0].rename("adjustment")
        tables = adjustment, _long_run(fit, equation, alpha), short_run, levels
        notes = _notes(fit, equation, adjustment["coef"])
        return ErrorCorrection(equation.response, *tables, alpha, notes)


def level_rows(equation: Levels) -> dict[str, Array]:
    """The coefficient of each level. One without lags stays in its own period."""
    rows = {f"{equation.response}.L1": -equation.feedback.sum(axis=0)}
    for name, polynomial in equation.levels.items():
        rows[f"{name}.L{min(len(polynomial) - 1, 1)}"] = polynomial.sum(axis=0)
    return rows


def _long_run(fit: Fit, equation: Levels, alpha: float) -> pd.DataFrame:
    """The relation in levels, with the summary's limits, and otherwise Fieller's."""
    # Forms such as center(y).shift() move a part of the constant into themselves.
    constant = None if fit.layout.forms.has_offsets else equation.constant
    fixed = {n: equation.fixed[n][None] for n in (constant, equation.trend) if n}
    rows = {}
    for name, numerator in (fixed | equation.levels).items():
        transfer = Transfer.of(numerator, equation.feedback, 0, at_boundary=False)
        value, gradient = transfer.long_run()
        (rows[name],) = fit.intervals(np.array([value]), gradient[None], alpha)
        if transfer.distribution.is_stable and fit.inference.exists:
            found = None if name in fixed else of_ratios(fit, name, alpha).limits
            if found is None:
                sums = Sums.of(transfer)
                found = ratio_limits(sums, ellipsoid(fit, sums, alpha), False)
            rows[name][2:] = found[LONG_RUN]
    return pd.DataFrame(rows.values(), list(rows), COLUMNS, float)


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


def _notes(fit: Fit, equation: Levels, adjustment: float) -> list[str]:
    speed = (
        f"The adjustment of {number(adjustment)} removes {-adjustment:.1%} of last "
        f"period's gap between {equation.response} and the long-run relation."
    )
    if not LagDistribution([1.0], equation.feedback[:, 0]).is_stable:
        speed = (
            f"The lags of {equation.response} have a unit or explosive root, so it "
            "returns to no long-run relation."
        )
    plain = [name for name in equation.fixed if name in fit.layout.regressors]
    short = [f"{x} is short run here; lags({x}, 0) makes it a level." for x in plain]
    return [*map(str, fit_caveats(fit)), speed, *short, fit.covariance.describe()]
