"""A problem's rows in time, as the covariances for serial correlation need them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._problem.problem import Problem
from .._typing import Array
from .covariance import Covariance
from .robust.bandwidth import with_bandwidth
from .robust.clusters import group_sums
from .robust.kernels import Scores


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
