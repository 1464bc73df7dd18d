"""A fitted equation as polynomials in the levels, with its deterministic terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks import listing
from ..._typing import Array
from ..fit import Fit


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
    feedback = layout.response_polynomial(dual, np.eye(1, dual.shape[1]))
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
