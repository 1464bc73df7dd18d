"""Covariances from a Jacobian and residuals, whose products are the scores."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .._design.grid import Design
from .._numerics.filters import scatter
from .._numerics.least_squares import dependent_columns, penalised, triangle
from .._typing import Array
from .clusters import cluster_correction, cluster_meat, group_sums
from .covariance import Covariance
from .kernels import kernel_sum
from .uncertainty import Inference


def infer(
    design: Design,
    choice: Covariance,
    jacobian: Array,
    residuals: Array,
    penalty: Array | None = None,
) -> Inference:
    """Estimate the covariance from the weighted Jacobian and residuals."""
    count, width = jacobian.shape
    factor = penalised(triangle(jacobian), penalty)
    if not np.isfinite(factor).all() or dependent_columns(factor).size:
        bread = np.full((width, width), np.nan)
    else:
        bread = linalg.solve_triangular(factor, np.eye(width)) if width else factor
    prior = np.zeros((0, width)) if penalty is None else penalty[:, None] * bread
    free = width - float((prior**2).sum())
    scale = float(residuals @ residuals) / (count - free)
    root, negative = bread * np.sqrt(scale), None
    if choice.cov_type != "nonrobust" and np.isfinite(bread).all():
        # With orthonormal scores the meat is well conditioned, and has a safe root.
        meat = sandwich_meat(design, choice, jacobian @ bread, residuals, free)
        meat = meat + scale * prior.T @ prior
        root = bread @ square_root(meat)
        if np.ndim(choice.clusters) == 2 and is_indefinite(meat):
            negative = bread @ square_root(-meat)
    df = choice.degrees(count - free)
    return Inference(root, bread, free, scale, df, negative=negative)


def is_indefinite(covariance: Array) -> bool:
    """Whether a well-scaled matrix has a negative variance, beyond rounding."""
    values = np.linalg.eigvalsh(covariance)
    return bool(values.size and values[0] < -1e-10 * values[-1])


def square_root(covariance: Array) -> Array:
    """A matrix whose product with its transpose is a well-scaled covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0.0))


def sandwich_meat(
    design: Design, choice: Covariance, basis: Array, residuals: Array, free: float
) -> Array:
    """The covariance of ``basis.T @ residuals``, where `basis` is orthonormal."""
    count, kind = len(residuals), choice.cov_type
    if kind in ("HC2", "HC3"):
        remainder = np.maximum(1 - np.einsum("ij,ij->i", basis, basis), 1e-12)
        residuals = residuals / (remainder if kind == "HC3" else np.sqrt(remainder))
    scores = basis * residuals[:, None]
    if kind.startswith("HC"):
        return scores.T @ scores * (count / (count - free) if kind == "HC1" else 1.0)
    if choice.clusters is not None:
        return cluster_meat(scores, choice.clusters, free, choice.settings)
    codes, periods = design.locate(design.sample)[0], design.sample_times
    maxlags = choice.settings.get("maxlags", 0)
    groups = periods - periods.min() if kind == "hac-groupsum" else None
    if groups is None:
        clock = design.clock + codes * maxlags  # Keeps the units out of reach.
        sums = scatter(scores, clock - clock[0], clock[-1] - clock[0] + 1)
        correction = count / (count - free)
    else:
        sums = group_sums(scores, groups)
        correction = cluster_correction(len(np.unique(groups)), count, free)
    meat = kernel_sum(sums, maxlags)
    return meat * (correction if choice.settings["use_correction"] else 1.0)
