"""Bands for a smoothness prior, averaged over the posterior of its penalty."""

import numpy as np
from scipy import linalg, special

from ..._inference.tables import ratio
from ..._numerics.least_squares import penalised, triangle
from ..._typing import Array
from ..fit import Fit
from .figures import Responses, linearised
from .profile import curvature

_GRID_STEP, _REACH, _BISECTIONS = 0.5, 14.0, 25
# On a log scale the prior's density is this power of the penalty, which makes it flat
# in the variance of the differences. A prior that is flat in their standard deviation
# covers less at a kink.
_PRIOR = -1.0


def posterior_limits(fit: Fit, figures: Responses, alpha: float) -> Array:
    """
    Equal-tailed limits of some figures, widened if need be to hold the estimate.

    A robust covariance widens each by as much as it widens the Wald interval.
    """
    found = fit.estimate
    if not found.penalties or found.penalty is None:
        raise ValueError(
            "method='posterior' averages over a smoothness penalty, and this fit has "
            "none. Use it with a shiller term."
        )
    fit.refuse_if_applied("method='posterior'")
    values, gradient = linearised(fit, figures)
    gradient = gradient @ found.directions
    # Only the penalties of the terms in these figures are averaged over.
    penalty = found.penalty * found.directions[figures.used].any(axis=0)
    shift = curvature(fit, figures, alpha)
    if not penalty.any():
        return fit.intervals(values, gradient, alpha)[:, 2:] + shift
    weights, centres, errors, df = _mixture(fit, penalty, gradient)
    levels = alpha / 2, 1 - alpha / 2
    ends = np.column_stack([_quantile(weights, centres, errors, df, p) for p in levels])
    # The mixture estimates the scale, where a generalized fit may be given one.
    residuals = fit.linearization()[1]
    scale = residuals @ residuals / fit.df_resid
    is_same = np.isclose(scale, fit.inference.scale, 1e-5, 0)
    if fit.covariance.cov_type != "nonrobust" or not is_same:
        plain = np.linalg.norm(gradient @ fit.inference.bread, axis=1)
        plain *= -special.stdtrit(fit.df_resid, alpha / 2) * scale**0.5
        wider = ratio(fit.intervals(0 * values, gradient, alpha)[:, 3], plain)
        middle = ends.mean(axis=1, keepdims=True)
        ends = middle + (ends - middle) * np.where(plain > 0, wider, 1.0)[:, None]
    return values[:, None] + np.clip(ends + shift, [-np.inf, 0.0], [0.0, np.inf])


def _mixture(
    fit: Fit, penalty: Array, gradient: Array
) -> tuple[Array, Array, Array, float]:
    """Each penalty's probability, with the figures' shifts and errors (columns)."""
    found = fit.estimate
    assert found.penalty is not None
    jacobian, residuals = fit.linearization()
    coordinates = found.directions.T @ found.coefficients
    data = triangle(jacobian, residuals + jacobian @ coordinates)
    # A penalty that balances the data keeps the factor well conditioned.
    rough, others = penalty > 0, found.penalty - penalty
    lengths = np.linalg.norm(data[:, :-1], axis=0)
    penalty = penalty * np.median(lengths[rough] / penalty[rough])
    factor = penalised(data, others + penalty)
    bread = linalg.solve_triangular(factor[:-1, :-1], np.eye(len(penalty)))
    _, sizes, axes = linalg.svd(penalty[rough, None] * bread[rough])
    shares = np.pad(sizes**2, (0, len(penalty) - len(sizes)))
    loadings = axes @ factor[:-1, -1]
    odds = np.log(np.maximum(1 - sizes**2, 1e-10) / sizes**2)
    logs = np.arange(max(odds.min() - _REACH, -25.0), odds.max() + _REACH, _GRID_STEP)
    precision = np.maximum(1 - shares, 0.0) + np.exp(logs)[:, None] * shares
    loss = factor[-1, -1] ** 2 + (1 - 1 / precision) @ loadings**2
    # Only the parameters with flat priors, and any effects, take degrees of freedom.
    shrunk = ((found.penalty[:, None] * fit.inference.bread) ** 2).sum()
    df = float(fit.df_resid - shrunk + (found.penalty > 0).sum())
    evidence = rough.sum() * logs - np.log(precision).sum(axis=1)
    loss = np.maximum(loss, 1e-14 * factor[-1, -1] ** 2 + 1e-300)
    # With few differences a flat prior would leave the posterior improper.
    prior = max(_PRIOR, -rough.sum() / 4) * logs
    score = (evidence - df * np.log(loss)) / 2 + prior
    weights = np.exp(score - score.max())
    kept = weights > 1e-8
    rows, inverse = gradient @ bread @ axes.T, 1 / precision[kept]
    centres = rows @ (inverse * loadings).T - (gradient @ coordinates)[:, None]
    errors = np.sqrt(rows**2 @ inverse.T * loss[kept] / df)
    return weights[kept] / weights[kept].sum(), centres, errors, df


def _quantile(
    weights: Array, centres: Array, errors: Array, df: float, level: float
) -> Array:
    """A quantile of each row's mixture of Student's t, by bisection."""
    each = centres + errors * special.stdtrit(df, level)
    low, high = each.min(axis=1), each.max(axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        ratios = (middle[:, None] - centres) / (errors + 1e-300)
        below = special.stdtr(df, ratios) @ weights < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
