"""The kinds of interval, and the kind that a summary prints for each figure."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..._typing import Array
from ..analysis.decay import is_weak
from ..fit import Fit
from .posterior import posterior_limits, roughness
from .profile import fieller_ratios, has_poles, lag_limits, profile_ratios
from .ratios import LONG_RUN, MEAN, Sums, ellipsoid, is_bent

Method = Literal["wald", "profile", "posterior"]
RatioMethod = Literal["wald", "profile", "fieller"]

IN_DOUBT = "Wald interval in doubt"
UNBOUNDED = "unbounded interval"
LABELS = {
    "wald": "Wald",
    "profile": "profile",
    "posterior": "posterior",
    "fieller": "Fieller",
}
# Beyond these a summary would take more than about a second.
_MOST_WEIGHTS, _MOST_WORK, _MOST_CURVED_WORK = 600, 3e9, 3e5


def by_lag(
    fit: Fit, name: str, quantity: str, lags: Array, alpha: float, method: str
) -> Array:
    """The profile or posterior limits of some weights, multipliers or their sums."""
    if method == "profile":
        return lag_limits(fit, name, quantity, lags, alpha)
    if not fit.estimate.penalties:
        raise ValueError(
            "method='posterior' averages over a smoothness penalty, and this fit has "
            "none. Use it with a shiller term."
        )
    fit.refuse_if_applied("method='posterior'")
    transfer = fit.transfer(name, quantity != "weights")
    rows = lags - transfer.lags(lags[-1])[0]
    values, gradient = transfer.weights(int(lags[-1]), quantity == "cumulative")
    return posterior_limits(fit, name, values[rows], gradient[rows], alpha)


def of_ratios(fit: Fit, name: str, alpha: float, method: str) -> Array:
    """The profile or Fieller limits of the long-run response, then of the mean lag."""
    find = profile_ratios if method == "profile" else fieller_ratios
    return find(fit, name, alpha)


def wald_doubts(fit: Fit, name: str, alpha: float) -> list[bool]:
    """Whether the Wald limits of the long run, mean lag and median lag may mislead."""
    transfer = fit.transfer(name)
    if not (transfer.distribution.is_stable and fit.inference.exists):
        return [False] * 3
    if is_weak(fit, name):
        return [True] * 3
    sums = Sums.of(transfer)
    furthest = ellipsoid(fit, sums, alpha)
    centre = not np.isnan(transfer.figures[MEAN]) and is_bent(sums, MEAN, furthest)
    return [is_bent(sums, LONG_RUN, furthest), centre, centre]


class Printed(NamedTuple):
    """The method that a summary uses, and its limits unless those are Wald's."""

    method: str
    limits: Array | None = None


def suits_weights(fit: Fit, name: str) -> str:
    """The method whose intervals cover a regressor's weights."""
    layout = fit.layout
    parts = layout.forms.parts(name, layout.expressions, whole=False)
    if any(term.shape.inequalities for term in layout.terms if term.name in parts):
        return "profile"
    return "posterior" if roughness(fit, name).any() else "wald"


def printed_weights(fit: Fit, name: str, lags: Array, alpha: float) -> Printed:
    """The best limits that a summary can afford for some weights."""
    method = suits_weights(fit, name)
    return _first(
        fit,
        f"weights of {name} at {alpha!r}",
        [method] * (method != "wald"),
        lambda each: by_lag(fit, name, "weights", lags, alpha, each),
    )


def printed_ratios(fit: Fit, name: str, alpha: float) -> Printed:
    """The same for the long-run response and the mean lag."""
    if not (fit.transfer(name).distribution.is_stable and fit.inference.exists):
        return Printed("wald")
    needs_profile = fit.layout.has_inequalities or has_poles(fit)
    return _first(
        fit,
        f"ratios of {name} at {alpha!r}",
        [*["profile"] * needs_profile, "fieller"],
        lambda each: of_ratios(fit, name, alpha, each),
    )


def _first(
    fit: Fit, key: str, methods: list[str], find: Callable[[str], Array]
) -> Printed:
    """Try some methods in turn. What needed the data is kept for when they are gone."""
    if key in fit.printed:
        return Printed(*fit.printed[key])
    for method in methods:
        if method != "fieller" and not _is_affordable(fit, method):
            continue
        try:
            found = Printed(method, find(method))
        except ValueError:  # The label shows that another method took its place.
            continue
        if method != "fieller":
            fit.printed[key] = tuple(found)
        return found
    return Printed("wald")


def _is_affordable(fit: Fit, method: str) -> bool:
    if fit.spec.data is None:
        return False
    width = fit.estimate.directions.shape[1]
    if has_poles(fit):
        return fit.nobs * width <= _MOST_CURVED_WORK
    if method == "posterior":  # The fit itself took longer.
        return True
    weights = sum(run.size for t in fit.layout.terms for run in t.shape.inequalities)
    work = fit.nobs * (width + weights) ** 2
    work *= 20 if fit.covariance.cov_type == "HAR" else 1
    return weights <= _MOST_WEIGHTS and work <= _MOST_WORK
