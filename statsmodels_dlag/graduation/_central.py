"""Central averages that are given: the classical ones, and checks on a user's."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import check_choice, warn
from .._numerics.polynomials import orthonormal_basis
from .._typing import Array

_SPENCER = {
    "spencer15": (-3, -6, -5, 3, 21, 46, 67, 74),
    "spencer21": (-1, -3, -5, -5, -2, 6, 18, 33, 47, 57, 60),
}
_CLASSICAL_DEGREE = 3


def central_weights(central: Any, tail: int, degree: int) -> Array:
    """Return all ``2 * tail + 1`` weights, from a name, a half or the whole."""
    if isinstance(central, str):
        return _classical(central, tail, degree)
    given = _vector(central, tail)
    weights = _mirrored(given) if len(given) == tail + 1 else _symmetric(given)
    _check_exact(weights, degree, from_half=len(given) == tail + 1)
    return weights


def _mirrored(half: Array) -> Array:
    return np.concatenate([half, half[-2::-1]])


def _classical(name: str, tail: int, degree: int) -> Array:
    check_choice("central", name, ["henderson", *_SPENCER])
    if degree > _CLASSICAL_DEGREE:
        raise ValueError(
            f"central={name!r} is exact for cubics, not for degree={degree}. Give "
            "degree=3 or less, or leave central and ends out."
        )
    half = _henderson(tail) if name == "henderson" else np.array(_SPENCER[name], float)
    if len(half) != tail + 1:
        raise ValueError(
            f"central={name!r} has {2 * len(half) - 1} terms, which tail={tail} does "
            f"not match. Give tail={len(half) - 1}."
        )
    weights = _mirrored(half)
    return weights / weights.sum()


def _henderson(tail: int) -> Array:
    """Return multiples of Henderson's weights, from the outermost to the centre."""
    if tail < 2:
        raise ValueError(
            f"central='henderson' smooths nothing at tail={tail}. Give tail=2 or more."
        )
    squares, n = np.arange(tail, -1.0, -1) ** 2, tail + 2
    kernel = ((n - 1) ** 2 - squares) * (n**2 - squares) * ((n + 1) ** 2 - squares)
    return kernel * (3 * n**2 - 16 - 11 * squares)


def _vector(central: Any, tail: int) -> Array:
    wanted = (
        f"Give the {tail + 1} weights from the outermost to the centre, all "
        f"{2 * tail + 1}, or 'henderson', 'spencer15' or 'spencer21'."
    )
    try:
        if np.iscomplexobj(central):
            raise TypeError("the weights are complex")
        given = np.array(central, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"central does not hold real numbers. {wanted}") from error
    if given.shape not in [(tail + 1,), (2 * tail + 1,)]:
        raise ValueError(
            f"central has shape {given.shape}, which does not fit tail={tail}. {wanted}"
        )
    if not np.isfinite(given).all():
        raise ValueError(f"central has a missing or infinite weight. {wanted}")
    return given


def _symmetric(weights: Array) -> Array:
    gaps = np.abs(weights - weights[::-1])
    if gaps.max() > 1e-9:
        worst = int(gaps.argmax())
        raise ValueError(
            f"central is not symmetric: weight {worst + 1} is {weights[worst]:.10g}, "
            f"and weight {len(weights) - worst} is {weights[-1 - worst]:.10g}. Make "
            "them equal, or give the first half only."
        )
    return (weights + weights[::-1]) / 2


def _rounding(weights: Array) -> float:
    """Return the error of each weight, as published with three to five decimals."""
    for decimals in (3, 4):
        # The tolerance lets the decimals show through single precision.
        if np.allclose(weights, weights.round(decimals), rtol=1e-7, atol=0):
            return 0.5 * 10.0**-decimals
    return 0.5e-5


def _first_inexact_degree(weights: Array, degree: int) -> int | None:
    basis = orthonormal_basis(len(weights), degree)
    errors = np.abs(weights @ basis - basis[len(weights) // 2])
    inexact = errors > _rounding(weights) * np.abs(basis).sum(axis=0)
    return int(inexact.argmax()) if inexact.any() else None


def _check_exact(weights: Array, degree: int, from_half: bool) -> None:
    failed = _first_inexact_degree(weights, degree)
    tail, total = len(weights) // 2, weights.sum()
    if failed is None:
        if abs(total - 1) > 5e-4:
            warn(
                f"The rounded weights in central sum to {total:.6g}, which shifts the "
                f"graduated values by {total - 1:+.2%}. Give more decimals."
            )
        return
    if failed:
        moment = weights @ np.arange(-tail, tail + 1.0) ** failed
        cause = f"the sum of weight * offset**{failed} is {moment:.6g}, not 0"
        remedy = f"Give degree={failed - 1} or less, or other weights."
    else:
        cause = f"the {len(weights)} weights sum to {total:.6g}, not 1"
        remedy = "Give them as plain fractions, with at least three decimals."
    if from_half and _first_inexact_degree(_mirrored(weights[tail:]), degree) is None:
        remedy = "Reverse them: a half runs from the outermost weight to the centre."
    raise ValueError(
        f"central is not exact for degree={degree}: {cause}, and rounding does not "
        f"explain it. {remedy}"
    )
