"""
Tables of weights: the optimal ones, the classical ones and a user's own.

The loss counts each end's first ``a`` rows of differences, and ``m - 2a - z`` equal
rows between. An end's rows are ``T Y + C R``: ``Y`` holds the tail averages, ``R`` the
next ``z`` rows of the smoothing matrix, and ``[T C]`` is the banded difference matrix.

Factor ``T = Q L``, with ``Q`` orthogonal and ``L`` lower triangular. Row ``k`` of
``L Y`` mixes tail averages up to the ``k``-th only, so it reaches no further than that
one does, and exactness fixes its polynomial moments. The loss then separates into one
orthogonal projection for each row, and leaves a small problem in the central weights.
The normal equations, which would square the condition number, are never formed.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._checks import check_choice, check_positive, warn
from .._numerics.polynomials import orthonormal_basis
from .._typing import Array

_SPENCER = {
    "spencer15": (-3, -6, -5, 3, 21, 46, 67, 74),
    "spencer21": (-1, -3, -5, -5, -2, 6, 18, 33, 47, 57, 60),
}
_CLASSICAL_DEGREE = 3
# The I/C ratio that X-11 assumes for each number of terms.
X11_RATIOS = {5: 0.001, 7: 4.5, 9: 1.0, 13: 3.5, 23: 4.5}


class _End(NamedTuple):
    """One end's differences, rotated to ``lower @ Y + coupling @ R``."""

    lower: Array
    coupling: Array
    bases: list[Array]  # Orthonormal polynomials on each tail average's points.

    def moments(self, row: int) -> Array:
        """Return the moments that exactness imposes on a row of ``lower @ Y``."""
        return self.lower[row] @ self.bases[row][: len(self.lower)]


def optimal_table(
    tail: int, degree: int, z: int, nobs: int, central: Array | None = None
) -> Array:
    """Return the table of least roughness, with the central weights free or given."""
    end = _rotate_end(tail, degree, z)
    if central is None:
        central = _best_central(end, degree, nobs)
    # Adding zero clears the sign of negative zeros, which would print.
    return np.column_stack([_best_tails(end, central).T, central]) + 0.0


def _rotate_end(tail: int, degree: int, z: int) -> _End:
    differences = np.diff(np.eye(tail + z), z, axis=0)
    # A QR factorisation of the reversed columns is a QL factorisation.
    rotation, upper = np.linalg.qr(differences[:, :tail][:, ::-1])
    coupling = (rotation.T @ differences[:, tail:])[::-1]
    bases = [orthonormal_basis(tail + 1 + row, degree) for row in range(tail)]
    return _End(upper[::-1, ::-1], coupling, bases)


def shifted(central: Array, z: int) -> Array:
    """Stack the ``z`` rows of the smoothing matrix that follow the tail."""
    rows = np.zeros((z, len(central) + z, *central.shape[1:]))
    for shift in range(z):
        rows[shift, shift : shift + len(central)] = central
    return rows


def _best_tails(end: _End, central: Array) -> Array:
    tail, z = end.coupling.shape
    pull = end.coupling @ shifted(central, z)
    rotated = np.zeros((tail, len(central)))
    for row, basis in enumerate(end.bases):
        reach = len(basis)
        rotated[row, :reach] = _nearest(-pull[row, :reach], basis, end.moments(row))
    tails = linalg.solve_triangular(end.lower, rotated, lower=True)
    for row, basis in enumerate(end.bases):
        # The solve magnifies rounding; this restores exactness to the last digit.
        tails[row, : len(basis)] = _nearest(tails[row, : len(basis)], basis, basis[row])
    return tails


def _nearest(weights: Array, basis: Array, moments: Array) -> Array:
    """Return the weights nearest to the given ones that have these moments."""
    return weights + basis @ (moments - weights @ basis)


def _best_central(end: _End, degree: int, nobs: int) -> Array:
    tail, z = end.coupling.shape
    plain, free = _exact_symmetric_averages(tail, degree)
    candidates = np.column_stack([free, plain])
    inside = np.diff(np.pad(candidates, ((z, z), (0, 0))), z, axis=0)
    # Householder QR stays accurate however long the series if the heavy rows lead.
    heavy = np.sqrt((nobs - 2 * tail - z) / 2) * inside
    stacked = np.vstack([heavy, *_end_loss(end, candidates)])
    upper = np.asarray(np.linalg.qr(stacked, mode="r"))
    step = linalg.solve_triangular(upper[:-1, :-1], upper[:-1, -1])
    return _symmetrised(plain - free @ step)


def _symmetrised(weights: Array) -> Array:
    return (weights + weights[::-1]) / 2


def _exact_symmetric_averages(tail: int, degree: int) -> tuple[Array, Array]:
    """Return one exact symmetric average, and the directions that keep it so."""
    mirror = _symmetrised(np.eye(2 * tail + 1, tail + 1))
    mirror /= np.linalg.norm(mirror, axis=0)
    # Symmetry already meets the constraints of odd degree.
    even = orthonormal_basis(2 * tail + 1, degree)[:, ::2]
    return even @ even[tail], mirror @ linalg.null_space(even.T @ mirror)


def _end_loss(end: _End, candidates: Array) -> list[Array]:
    """
    Return rows whose squares sum to one end's loss, once its tails are the best.

    The rows act on combinations of the columns of `candidates` in which the last
    column counts once.
    """
    tail, z = end.coupling.shape
    following = shifted(candidates, z)
    rows = []
    for row, basis in enumerate(end.bases):
        # Within its reach a row cancels all but the polynomial part of the pull.
        pull = np.tensordot(end.coupling[row], following[:, : len(basis)], axes=1)
        within = basis.T @ pull
        within[:, -1] += end.moments(row)
        rows.append(within)
    for column in range(tail + 1, 2 * tail + z):
        # Rows that do not reach a column cancel nothing in it. They have rank z.
        beyond = np.linalg.qr(end.coupling[: column - tail], mode="r")
        rows.append(beyond @ following[:, column])
    return rows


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
        raise ValueError("central='henderson' smooths nothing at tail=1. Raise tail.")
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
    return _symmetrised(weights)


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
                f"graduated values by {total - 1:+.2%}. Give more decimals.",
                UserWarning,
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


def check_ends(ends: Any, ic_ratio: Any, central: Any, tail: int) -> float | None:
    """Return the I/C ratio of Musgrave's ends, or None for the optimal ones."""
    if check_choice("ends", ends, ("optimal", "musgrave")) == "optimal":
        if ic_ratio is not None:
            raise ValueError(
                f"ic_ratio={ic_ratio!r} has no use with ends='optimal'. Give "
                "ends='musgrave', or leave it out."
            )
        return None
    is_henderson = isinstance(central, str) and central == "henderson"
    if central is not None and not is_henderson:
        raise ValueError(
            f"ends='musgrave' goes with Henderson's average, not central={central!r}. "
            "Give central='henderson', or leave it out."
        )
    if ic_ratio is not None:
        return check_positive("ic_ratio", ic_ratio)
    if (terms := 2 * tail + 1) not in X11_RATIOS:
        raise ValueError(
            f"ends='musgrave' has no default ic_ratio for tail={tail}. Give ic_ratio, "
            "the mean absolute change of the noise over that of the trend. X-11 takes "
            "1 at tail=4, 3.5 at tail=6 and 4.5 at tail=11."
        )
    return X11_RATIOS[terms]


def musgrave_table(central: Array, ic_ratio: float) -> Array:
    """Return the table whose ends are revised least when the trend is a line."""
    tail = len(central) // 2
    table = np.zeros((len(central), tail + 1))
    for point in range(tail + 1):
        reach = tail + 1 + point
        offsets = np.arange(len(central)) - (reach - 1) / 2
        lost = central[reach:]
        damping = np.pi * ic_ratio * ic_ratio / 4 + reach * (reach**2 - 1) / 12
        slope = offsets[reach:] @ lost / damping
        kept = central[:reach] + lost.sum() / reach + slope * offsets[:reach]
        table[:reach, point] = kept[::-1]
    return table
