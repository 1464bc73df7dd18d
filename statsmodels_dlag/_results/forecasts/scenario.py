"""What the response would be under other values of the regressors, with intervals."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import signal

from ..._checks import check_alpha, check_choice, listing
from ..._data.new_data import History, find_rows, has_name, warn_if_misnamed
from ..._data.observations import Observations
from ..._distribution import Transfer
from ..._estimators.estimate import Estimate
from ..._formula.expressions.values import is_missing, take
from ..._inference.tables import intervals
from ..._typing import Array
from ..fit import Fit, FitView
from ..intervals import methods
from ..intervals.figures import Polynomials, Responses, kinds_in
from ..intervals.methods import Limits, Method
from .dynamic import Effect, starts_of
from .path import Path
from .requests import complete, predictable, read_new

_MOST_UNITS = 40


class Scenarios(FitView):
    """The response under other values of the regressors."""

    def scenario(
        self,
        exog: Any,
        *,
        baseline: Any = None,
        fixed: Any = None,
        alpha: float = 0.05,
        method: Method = "auto",
    ) -> pd.DataFrame:
        """
        Compare the response under other values of the regressors with a baseline.

        Both paths are dynamic predictions from the first row of `exog` that can be
        predicted, and start from the same responses and errors.

        Parameters
        ----------
        exog : DataFrame or Series
            Raw columns with their new values, for the periods to report. Any column or
            value that it lacks is the baseline's, and any response is ignored.
        baseline : DataFrame, optional
            Raw columns to compare with. By default they are the fitted data, so periods
            beyond those need it.
        fixed : DataFrame, optional
            New values of the regressors without lags, if the model came from the
            constructor and `exog` does not hold them.
        alpha : float, default 0.05
            The interval has the level ``1 - alpha``.
        method : {"auto", "wald", "profile", "posterior"}, default "auto"
            How its limits are found, as in `lag_weights`. Under a link they are Wald's.

        Returns
        -------
        DataFrame
            By period: ``baseline``, ``scenario``, their difference ``effect``, and its
            limits ``lower`` and ``upper``. These cover the error in the parameters, for
            the shocks are the same on both paths.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> higher = data[["appropriations"]][-3:] + 100
        >>> res.scenario(higher)["effect"].round().tolist()
        [9.0, 21.0, 35.0]
        """
        return compared(self._fit, exog, baseline, fixed, alpha, method)[0]


def compared(
    fit: Fit, exog: Any, baseline: Any, fixed: Any, alpha: float, method: Method
) -> tuple[pd.DataFrame, Path]:
    """The table of `scenario`, and the path of its baseline."""
    check_alpha(alpha)
    check_choice("method", method, get_args(Method))
    history = fit.history
    data = read_new(fit, exog, fixed)
    new, usual = _placed(fit, history, data, "exog"), history.observations
    if baseline is not None:
        given = _placed(fit, history, read_new(fit, baseline, None), "baseline")
        units, new_units = given.timeline.units, new.timeline.units
        if units is not None and new_units is not None and len(units) > len(new_units):
            extra = units.difference(new_units, sort=False)
            raise ValueError(
                f"baseline has the units {listing(extra)}, which neither the fit nor "
                "exog has. Correct or drop them."
            )
        usual = history.join(given, "predict")
    codes, periods = new.timeline.codes, new.timeline.periods
    history = replace(history, observations=usual)
    changed = history.join(new, "predict")
    usual = history.join(replace(new, frame=new.frame[[]]), "predict")
    _check_baseline(fit, usual, new)
    varied = {k for k, old in usual.frame.items() if not old.equals(changed.frame[k])}
    names = [name for name, raw in fit.recipe.sources().items() if raw & varied]
    if fit.layout.forms.copies_in(names).keys() - varied:  # A lag column stays put.
        fit.layout.forms.warn_of_copies(names)
    one_step = predictable(fit, usual, codes, periods, usual.frame)
    starts = starts_of(one_step, True, new.index)
    path = Path(fit, usual, codes, periods, starts)
    kept = path.available
    complete(fit, path, usual.frame, one_step.available)
    effect = Effect(fit, changed, usual, codes[kept], periods[kept], starts)
    complete(fit, effect.changed, usual.frame)
    level, size, gradient = path.mean, effect.mean, effect.gradient()
    extra = np.zeros(len(level))
    if fit.estimator.has_link:
        (level, moved), slopes = fit.estimator.means(np.array([level, level + size]))
        gradient = slopes[1, :, None] * gradient
        gradient += (slopes[1] - slopes[0])[:, None] * path.gradient()
        # Under a link, absorbed effects no longer cancel between the two paths.
        extra = (slopes[1] - slopes[0]) ** 2 * path.effect_variance()
        size = moved - level
    errors = np.sqrt(fit.inference.errors(gradient) ** 2 + extra)
    _, _, lower, upper = intervals(size, errors, fit.degrees(gradient), alpha).T
    rows, paths = (codes[kept], periods[kept]), (changed, usual, starts)
    found = effect_limits(fit, paths, rows, (size, gradient), alpha, method)
    found.warn_if_in_doubt("the effect")
    lower, upper = (lower, upper) if found.limits is None else found.limits.T
    columns = {"baseline": level, "scenario": level + size, "effect": size}
    columns.update(lower=lower, upper=upper)
    return pd.DataFrame(columns, new.index[kept]), path


def _placed(
    fit: Fit, history: History, data: pd.DataFrame, argument: str
) -> Observations:
    """New rows on the fitted calendar, without their responses."""
    names = history.unknown(fit.recipe.regressor_columns)
    names += [history.observations.keys[key] for key in history.observations.offsets]
    if not any(has_name(data, name) for name in names):
        raise ValueError(
            f"{argument} has none of the regressors' columns, {listing(names)}; its "
            f"own are {listing(data.columns) or 'none'}. Columns are matched by name."
        )
    known = [*names, *fit.recipe.regressor_columns, *fit.recipe.response_columns]
    for key in history.observations.keys.values():
        known += key if isinstance(key, tuple) else [key]
    absent = [name for name in names if not has_name(data, name)]
    warn_if_misnamed(argument, absent, [name for name in data if name not in known])
    new = history.place(data, "predict")
    responses = new.frame.columns.intersection(fit.recipe.response_columns)
    return replace(new, frame=new.frame.drop(columns=responses))


def _check_baseline(fit: Fit, usual: Observations, new: Observations) -> None:
    """Refuse new values that have nothing to be compared with."""
    codes, periods = new.timeline.codes, new.timeline.periods
    rows = find_rows(usual.timeline, codes, periods)
    fresh = find_rows(fit.design.timeline, codes, periods) < 0
    for name in new.frame.columns.intersection(fit.recipe.regressor_columns):
        given = fresh & ~is_missing(new.frame[name])
        if (lacking := given & is_missing(take(usual.frame[name], rows))).any():
            raise ValueError(
                f"The fitted data have no {name!r} at {new.when(np.argmax(lacking))} "
                "to compare the scenario with. Pass baseline=, a frame of the values "
                "that you would otherwise expect."
            )


def effect_limits(
    fit: Fit,
    paths: tuple[Observations, Observations, Array],
    rows: tuple[Array, Array],
    effect: tuple[Array, Array],
    alpha: float,
    method: str,
) -> Limits:
    """
    The intervals of an effect, given with its gradient, at some units and periods.

    `paths` has the changed data, the baseline, and each unit's first period.
    """
    layout, (size, gradient), (changed, usual, starts) = fit.layout, effect, paths
    used = np.count_nonzero(fit.estimate.directions[:, gradient.any(axis=0)], 1) > 0
    kinds = kinds_in(fit, used) - {"linear"}
    is_dynamic = layout.has_response_lags or "rational" in kinds
    is_exact = method == "auto" and not (kinds or is_dynamic)
    if method == "wald" or is_exact or not used.any():
        return Limits("wald")
    units = rows[0] if is_dynamic else 0 * rows[0]
    moved = np.unique(units[gradient.any(axis=1)])
    count = np.isin(units, moved).sum()
    is_large = len(moved) > _MOST_UNITS or count > methods.MOST_FIGURES
    reason = methods.TOO_MANY if is_large and method == "auto" else ""
    if fit.estimator.has_link or layout.forms.loops:
        reason = "Only method='wald' is offered for a scenario that is not linear."
    limits, found = np.zeros((len(size), 2)), Limits("wald")
    for unit in () if reason else moved:
        codes, periods = (each[units == unit] for each in rows)
        steps = np.arange(len(codes))
        if is_dynamic:  # The periods between those of the table matter too.
            stride, first = fit.design.stride, periods.min()
            steps = (periods - first) // stride
            periods = first + stride * np.arange(steps.max() + 1)
            codes = np.full(len(periods), unit)
        static = _without_dynamics(fit)
        drive = Effect(static, changed, usual, codes, periods, starts).gradient()
        figures = Responses(list(_parts(fit, drive)), steps, summed=False)
        values = figures.values(fit.estimate.coefficients[None])[0]
        if not np.abs(values - size[units == unit]).max() <= 1e-6 * np.abs(size).max():
            reason = "Only method='wald' is offered when the change precedes the table."
            break
        if (found := methods.of_responses(fit, figures, alpha, method)).limits is None:
            return found
        limits[units == unit] = found.limits
    if not reason:
        return found._replace(limits=limits)
    if method != "auto":
        raise ValueError(reason)
    names = () if fit.has_curved_feedback else layout.regressors
    is_curved = any(methods.wald_doubts(fit, name, alpha)[0] for name in names)
    return Limits("wald", None, reason, bool(kinds - {"rational"}) or is_curved)


def _feedback(fit: Fit, coefficients: Array) -> Array:
    """The response's polynomial, with its derivatives by the coefficients beside it."""
    dual = np.column_stack([coefficients, np.eye(len(coefficients))])
    return fit.layout.response_polynomial(dual, np.eye(1, dual.shape[1]))


def _without_dynamics(fit: Fit) -> Fit:
    """A fit whose effects have as derivatives the changes in the lagged regressors."""
    coefficients = fit.estimate.coefficients.copy()
    is_dynamic = np.count_nonzero(_feedback(fit, coefficients)[:, 1:], 0) > 0
    for term in fit.layout.terms:
        is_dynamic[term.denominator] = True
    coefficients[is_dynamic] = 0.0
    directions, effects = np.diag(1.0 * ~is_dynamic), fit.estimate.effects
    return replace(fit, estimate=Estimate(coefficients, directions, effects=effects))


def _parts(fit: Fit, drive: Array) -> Iterator[Polynomials]:
    """The effect as ratios of polynomials: one for each denominator, and the rest."""
    layout, stride = fit.layout, fit.design.stride
    unit, rest = np.eye(layout.size), np.ones(layout.size, bool)
    if layout.has_response_lags:
        drive = signal.lfilter(layout.left_polynomial[::stride], [1.0], drive, axis=0)

    def transfer(columns: Array, poles: slice, coefficients: Array) -> Transfer:
        bottom = np.eye(1, layout.size + 1)
        if layout.has_response_lags:
            bottom = _feedback(fit, coefficients)[::stride]
        if poles.stop > poles.start:
            feedback, decay = bottom[:, :1], np.append(1.0, coefficients[poles])
            bottom = signal.convolve2d(bottom, decay[:, None])
            bottom[1:, 1:] += signal.convolve2d(feedback, unit[poles])
        top = np.column_stack([columns @ coefficients, columns])
        return Transfer.of(top, bottom, 0, at_boundary=False)

    groups: list[tuple[Array, slice]] = [(rest, slice(0, 0))]
    for term in layout.terms:
        if term.shape.n_poles and drive[:, term.numerator].any():
            rest[term.numerator] = False
            groups.append((unit[term.numerator].sum(axis=0), term.denominator))
    for marked, poles in groups:
        if (columns := drive * marked).any() or len(groups) == 1:
            transfer_at = partial(transfer, columns, poles)
            yield Polynomials(transfer_at, fit.estimate.coefficients)
