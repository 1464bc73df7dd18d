"""Covariances of the estimators that do not minimise the sum of squares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from .._inference.covariance import Covariance
from .._inference.sandwich import infer
from .._inference.uncertainty import Inference
from .._problem.equation import Equation
from .._typing import Array
from ._difference_equation import DifferenceEquation
from ._prefilter import prefiltered


def _residuals(equation: Equation) -> Array:
    return equation.design.weigh(equation.innovations[equation.design.sample])


def no_inference(equation: Equation, directions: Array) -> Inference:
    """The variance of the residuals, and no covariance."""
    residuals, free = _residuals(equation), directions.shape[1]
    unknown, df = np.full((free, free), np.nan), float(len(residuals) - free)
    return Inference(unknown, unknown, float(free), residuals @ residuals / df, df)


def modified_inference(
    equation: Equation, directions: Array, covariance: Covariance
) -> Inference:
    """The covariance of an estimator with ``(X*, Y*)`` as its instruments."""
    jacobian, instruments = prefiltered(equation, directions)
    basis = linalg.qr(instruments, mode="economic")[0]
    projected = basis @ (basis.T @ jacobian)
    return infer(equation.design, covariance, projected, _residuals(equation))


def liviatan_inference(
    equation: Equation,
    directions: Array,
    covariance: Covariance,
    solved: DifferenceEquation,
) -> Inference:
    """
    The covariance of Liviatan's estimator, and of the states fitted after it.

    The estimate's error is linear in the model's own errors, with known influences.
    The regressors that have those influences give every kind of sandwich.
    """
    design, first_state = equation.design, equation.layout.states.start
    is_state = directions[first_state:].any(axis=0)
    effect = (
        solved.influence(equation.coefficients) @ directions[:first_state, ~is_state]
    )
    jacobian = design.weigh(equation.jacobian(directions))
    states = np.linalg.pinv(jacobian[:, is_state]).T
    if (weights := design.observations.weights) is not None:
        # A row that only supplies lags need not have a weight.
        typical = float(np.nanmean(weights))
        spread = np.nan_to_num(design.spread(weights), nan=typical)
        effect = effect / np.sqrt(spread)[:, None]
    influence = np.hstack([effect, -effect @ (jacobian[:, ~is_state].T @ states)])
    influence[design.sample, effect.shape[1] :] += states
    basis, factor = linalg.qr(influence[design.sample], mode="economic")
    regressors = linalg.solve_triangular(factor, basis.T).T
    inference = infer(design, covariance, regressors, _residuals(equation))
    earlier = np.delete(influence, design.sample, axis=0)
    extra = np.transpose(np.linalg.qr(earlier, mode="r"))
    return replace(
        inference,
        root=np.hstack([inference.root, np.sqrt(inference.scale) * extra]),
        bread=np.hstack([inference.bread, extra]),
    )
