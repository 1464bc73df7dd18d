"""What the response would be under other values of the regressors, with intervals."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import signal

from ..._checks import check_alpha, check_choice, listing
from ..._data.new_data import find_rows, has_name, warn_if_misnamed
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
from .dynamic import Effect
from .path import Path, Request
from .requests import complete, dynamic_path, predictable, read_new

_MOST_UNITS = 40
_ONLY_WALD = "Only method='wald' is offered"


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
    new, changed, usual = _read(fit, exog, baseline, fixed)
    path = Path(fit, usual, Request(new.timeline.codes, new.timeline.periods))
    path = dynamic_path(predictable(path, usual.frame), True, new.index, usual.frame)
    effect = Effect(fit, changed, usual, path.granted)
    complete(effect.changed, usual.frame)
    level, size, gradient, extra = path.mean, effect.mean, effect.gradient(), 0.0
    if fit.estimator.has_link:
        (level, moved), slopes = fit.estimator.means(np.array([level, level + size]))
        gradient = slopes[1, :, None] * gradient
        gradient += (slopes[1] - slopes[0])[:, None] * path.gradient()
        # Under a link, absorbed effects no longer cancel between the two paths.
        extra = (slopes[1] - slopes[0]) ** 2 * path.effect_variance()
        size = moved - level
    errors = np.sqrt(fit.inference.errors(gradient) ** 2 + extra)
    _, _, lower, upper = intervals(size, errors, fit.degrees(gradient), alpha).T
    found = _limits(path, effect, gradient, alpha, method)
    found.warn_if_in_doubt("the effect")
    lower, upper = (lower, upper) if found.limits is None else found.limits.T
    columns = {"baseline": level, "scenario": level + size, "effect": size}
    columns.update(lower=lower, upper=upper)
    return pd.DataFrame(columns, new.index[path.available]), path


def _read(fit: Fit, exog: Any, baseline: Any, fixed: Any) -> tuple[Observations, ...]:
    """The rows of `exog`, and all the data under the scenario and the baseline."""
    new, history = _placed(fit, read_new(fit, exog, fixed), "exog"), fit.history
    if baseline is not None:
        given = _placed(fit, read_new(fit, baseline, None), "baseline")
        units, new_units = given.timeline.units, new.timeline.units
        if units is not None and new_units is not None and len(units) > len(new_units):
            extra = units.difference(new_units, sort=False)
            raise ValueError(
                f"baseline has the units {listing(extra)}, which neither the fit nor "
                "exog has. Correct or drop them."
            )
        history = replace(history, observations=history.join(given, "predict"))
    changed = history.join(new, "predict")
    usual = history.join(replace(new, frame=new.frame[[]]), "predict")
    _check_baseline(fit, usual, new)
    varied = {k for k, old in usual.frame.items() if not old.equals(changed.frame[k])}
    names = [name for name, raw in fit.recipe.sources().items() if raw & varied]
    if fit.layout.forms.copies_in(names).keys() - varied:  # A lag column stays put.
        fit.layout.forms.warn_of_copies(names)
    return new, changed, usual


def _placed(fit: Fit, data: pd.DataFrame, argument: str) -> Observations:
    """New rows on the fitted calendar, without their responses."""
    history = fit.history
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


def _limits(
    path: Path, effect: Effect, gradient: Array, alpha: float, method: str
) -> Limits:
    """The intervals of an `effect` on a baseline's `path`, given its `gradient`."""
    fit, layout = path.fit, path.fit.layout
    used = np.count_nonzero(fit.estimate.directions[:, gradient.any(axis=0)], 1) > 0
    kinds = kinds_in(fit, used) - {"linear"}
    is_dynamic = layout.has_response_lags or "rational" in kinds
    is_exact = method == "auto" and not (kinds or is_dynamic)
    if method == "wald" or is_exact or not used.any():
        return Limits("wald")
    codes, periods, starts = path.granted
    units, size = codes * is_dynamic, effect.mean  # A static effect is found at once.
    moved = np.unique(units[gradient.any(axis=1)])

    def fall_back(reason: str) -> Limits:
        if method != "auto":
            raise ValueError(reason)
        names = () if fit.has_curved_feedback else layout.regressors
        is_curved = any(methods.wald_doubts(fit, name, alpha)[0] for name in names)
        return Limits("wald", None, reason, bool(kinds - {"rational"}) or is_curved)

    if fit.estimator.has_link or layout.forms.loops:
        return fall_back(f"{_ONLY_WALD} for a scenario that is not linear.")
    count = np.isin(units, moved).sum()
    if method == "auto" and (len(moved) > _MOST_UNITS or count > methods.MOST_FIGURES):
        return fall_back(methods.TOO_MANY)
    limits, static = np.zeros((len(size), 2)), _without_dynamics(fit)
    for unit in moved:
        rows = units == unit
        asked, steps = (codes[rows], periods[rows]), np.arange(rows.sum())
        if is_dynamic:  # The periods between those of the table matter too.
            stride, first = fit.design.stride, periods[rows].min()
            steps = (periods[rows] - first) // stride
            between = np.arange(steps.max() + 1)
            asked = np.full_like(between, unit), first + stride * between
        data = effect.changed.observations, path.observations
        drive = Effect(static, *data, Request(*asked, starts)).gradient()
        figures = Responses(list(_parts(fit, drive)), steps, summed=False)
        values = figures.values(fit.estimate.coefficients[None])[0]
        if not np.abs(values - size[rows]).max() <= 1e-6 * np.abs(size).max():
            return fall_back(f"{_ONLY_WALD} when the change precedes the table.")
        if (found := methods.of_responses(fit, figures, alpha, method)).limits is None:
            return found
        limits[rows] = found.limits
    return found._replace(limits=limits)


def _feedback(fit: Fit, coefficients: Array) -> Array:
    """The response's polynomial, with its derivatives by the coefficients beside it."""
    dual = np.column_stack([coefficients, np.eye(len(coefficients))])
    return fit.layout.response_polynomial(dual)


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
