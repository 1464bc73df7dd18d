"""Covariances from a Jacobian and residuals, whose products are the scores."""

from dataclasses import replace

import numpy as np

from .._numerics.absorbing import Absorber
from .._numerics.least_squares import dependent_columns, penalised, triangle
from .._problem.problem import Problem
from .._typing import Array
from .covariance import Covariance
from .robust.clusters import cluster_correction, cluster_meat, group_sums
from .robust.cr2 import AdjustedInference, Target
from .robust.har import HarInference
from .robust.kernels import Scores, long_run_meat, with_bandwidth
from .robust.working_model import Regression, ResidualMaker
from .uncertainty import Inference


def infer(
    problem: Problem,
    choice: Covariance,
    jacobian: Array,
    residuals: Array,
    penalty: Array | None = None,
    absorber: Absorber | None = None,
    known: int = 0,
) -> Inference:
    """
    Estimate the covariance from the weighted Jacobian and residuals.

    Both are net of what `absorber` projects on: by default the problem's effects.
    `known` columns use up no degree of freedom.
    """
    absorber = absorber or problem.effects.absorber
    count, width = jacobian.shape
    factor = penalised(triangle(jacobian), penalty)
    if not np.isfinite(factor).all() or dependent_columns(factor).size:
        bread = np.full((width, width), np.nan)
    else:
        bread = np.linalg.inv(factor)  # Unlike scipy's, it starts no threads.
    prior = np.zeros((0, width)) if penalty is None else penalty[:, None] * bread
    free = width - known - float((prior**2).sum()) + (absorber.rank if absorber else 0)
    scale = float(residuals @ residuals) / (count - free)
    df = choice.degrees(count - free)
    plain = Inference(bread * np.sqrt(scale), bread, free, scale, df)
    if choice.cov_type == "nonrobust" or not np.isfinite(bread).all():
        return plain
    maker = ResidualMaker(basis := jacobian @ bread, absorber)
    return robust(problem, choice, plain, Regression(basis, residuals, prior, maker))


def robust(
    problem: Problem, choice: Covariance, plain: Inference, regression: Regression
) -> Inference:
    """Replace a nonrobust covariance."""
    basis, residuals, prior, maker = regression
    if choice.cov_type == "HAR":
        return HarInference.of(plain, regression, problem.rows)
    if choice.cov_type == "CR2" and choice.clusters is not None:
        # As in clubSandwich, a family's variances are trusted and a user's weights not.
        ones = np.ones(len(residuals))
        target = Target(problem.weigh(ones) ** 2, ones)
        target = target if choice.variances is None else Target(ones, choice.variances)
        return AdjustedInference.of(plain, regression, choice.clusters, target)
    residuals = residuals * maker.stretch(choice.cov_type)
    # With orthonormal scores the meat is well conditioned, and has a safe root.
    meat = sandwich_meat(problem, choice, basis, residuals[:, None], plain.free)[0]
    meat, negative = meat + plain.scale * prior.T @ prior, None
    values = np.linalg.eigvalsh(meat) if choice.indefinite else np.zeros(0)
    if values.size and values[0] < -1e-10 * values[-1]:  # Beyond rounding.
        negative = plain.bread @ square_root(-meat)
    return replace(plain, root=plain.bread @ square_root(meat), negative=negative)


def square_root(covariance: Array) -> Array:
    """A matrix whose product with its transpose is a well-scaled covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]


def sandwich_meat(
    problem: Problem, choice: Covariance, basis: Array, residuals: Array, free: float
) -> Array:
    """
    The covariance of ``basis.T @ residuals``, from each column of `residuals`.

    For HC2 and HC3 those must have their `ResidualMaker.stretch`.
    """
    (count, draws), kind = residuals.shape, choice.cov_type
    if choice.clusters is not None:
        return cluster_meat(basis, residuals, choice.clusters, free, choice.settings)
    scores, correction = residuals[:, :, None] * basis[:, None], count / (count - free)
    if kind.startswith("HC"):
        meat = scores.transpose(1, 2, 0) @ scores.swapaxes(0, 1)
        return meat * (correction if kind == "HC1" else 1.0)
    series = scores_in_time(problem, choice, scores.reshape(count, -1))
    if kind == "hac-groupsum":
        correction = cluster_correction(len(series.times), count, free)
    meat = long_run_meat(series, choice.settings, draws)
    return meat * (correction if choice.settings["use_correction"] else 1.0)


def scores_in_time(problem: Problem, choice: Covariance, scores: Array) -> Scores:
    """The sample's scores within units, or for Driscoll and Kraay their sums."""
    if choice.cov_type != "hac-groupsum":
        return Scores(scores, problem.rows.clock, problem.rows.sample_units)
    times, groups = np.unique(problem.rows.sample_times, return_inverse=True)
    return Scores(group_sums(scores, groups), times, np.zeros_like(times))


def settled(
    problem: Problem,
    choice: Covariance,
    jacobian: Array,
    residuals: Array,
    param_gradient: Array,
) -> Covariance:
    """
    Choose an automatic bandwidth.

    As in R it rests on the scores of the reported parameters, less the constant's.
    Where constraints tie those, it rests on the scores of the free directions.
    """
    if param_gradient.shape[0] <= param_gradient.shape[1]:
        sizes = np.linalg.norm(param_gradient, axis=1)
        jacobian = jacobian @ np.linalg.pinv(param_gradient / sizes[:, None]) / sizes
    constant = problem.weigh(np.ones(len(residuals)))[:, None]
    counted = np.ptp(jacobian / constant, axis=0) > 1e-9 * np.abs(jacobian[0])
    scores = scores_in_time(problem, choice, jacobian * residuals[:, None])
    periods = len(np.unique(problem.rows.sample_times))
    found = with_bandwidth(choice.settings, scores, counted | ~counted.any(), periods)
    return replace(choice, settings=found)
