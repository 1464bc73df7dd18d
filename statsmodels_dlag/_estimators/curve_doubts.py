"""Where the data fail to determine a nonlinear shape."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from .._checks import listing
from .._shapes.curved import CurvedShape
from .._typing import Array

# Beside the largest weight, or the largest move of the weights, less than this is none.
_NEGLIGIBLE = 1e-7


def tangent(shape: CurvedShape, params: Array) -> Array:
    """
    Orthonormal directions in which a term's coefficients can move.

    One that hardly moves the weights is made to move them a little. The parameters in
    it then get huge standard errors, where every parameter would have had none.
    """
    jacobian, count = shape.jacobian(params), shape.n_weights
    sizes = np.linalg.norm(jacobian[:count], axis=0) + 1e-200
    left, singular, right = np.linalg.svd(jacobian[:count] / sizes, full_matrices=False)
    jacobian[:count] = (
        left * np.maximum(singular, 1e-9) @ right * np.maximum(sizes, 1e-100)
    )
    # Dividing by the factor, unlike taking Q, keeps the digits of the smaller rows.
    for _ in range(2):
        jacobian = jacobian @ np.linalg.inv(np.linalg.qr(jacobian, mode="r"))
    return jacobian


def doubts(
    terms: Sequence[tuple[str, CurvedShape, Array]],
    response: Array,
    blocks: Sequence[Array],
    spare: int,
    rounding: float,
) -> Iterator[str]:
    """
    Say what is wrong with each name, shape and point.

    `response` and `blocks` are the problem of a `CurveSearch`, `spare` is the residual
    degrees of freedom, and `rounding` a sum of squares that is as good as none.
    """
    curves = [shape.values(point) for _, shape, point in terms]
    columns = np.column_stack([b @ c for b, c in zip(blocks, curves, strict=True)])
    best = _squares(columns, response)
    for k, (name, shape, point) in enumerate(terms):
        gain = _squares(np.delete(columns, k, axis=1), response) - best
        count, call = len(point) + 1, shape.call(name)
        lags = np.flatnonzero(curves[k] > _NEGLIGIBLE * curves[k].max())
        if gain <= rounding + best * count / spare * stats.f.isf(0.05, count, spare):
            what = (
                "adds little to its level"
                if shape.levels().size
                else "may have no effect"
            )
            yield (
                f"The shape of {call} is not identified: the curve {what}, and then "
                "any curve fits as well. Standard errors and tests for this term are "
                "not reliable. Test it as a linear term, such as almon, or drop it."
            )
        elif len(lags) < count:
            yield (
                f"{call} is at the boundary of its family: the curve has collapsed "
                f"onto lag(s) {listing(lags + shape.first_lag)}, so the parameters "
                "that bend it are not identified, and its standard errors are not "
                "reliable. Use lags(...) with those lags, or another shape."
            )
        elif (bound := (point == shape.bounds()).any(axis=0)).any():
            yield (
                f"{call} is at the boundary of its family, with "
                f"{shape.suffixes()[1 + bound.argmax()]}={point[bound.argmax()]:g}, so "
                "its standard errors are not reliable. The weights may have another "
                "shape: see test_shape()."
            )


def _squares(columns: Array, response: Array) -> float:
    basis = np.linalg.qr(columns)[0]
    return float(((response - basis @ (basis.T @ response)) ** 2).sum())
