"""Intervals for the effect of a scenario, which is a sum of lagged responses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal

from ..._data.observations import Observations
from ..._distribution import Transfer
from ..._estimators.estimate import Estimate
from ..._typing import Array
from ..fit import Fit
from ..intervals import methods
from ..intervals.figures import Polynomials, Responses, kinds_in
from ..intervals.methods import Limits
from .dynamic import Effect

_MOST_UNITS = 40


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
            feedback, own = bottom[:, :1], np.append(1.0, coefficients[poles])
            bottom = signal.convolve2d(bottom, own[:, None])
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
