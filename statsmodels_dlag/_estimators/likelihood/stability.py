"""Stable polynomials as a box of reflection coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._distribution import BOUNDARY, RADIUS
from ..._numerics.filters import scatter
from ..._typing import Array

_EDGE_ANGLE = RADIUS * np.pi / 2
_EDGE_SINE = np.sin(_EDGE_ANGLE)


class Polynomials:
    """
    Some polynomials ``1 + c1 L + ...`` with no root beyond `RADIUS`, as one *place*.

    A polynomial with evenly spaced lags is placed by its reflection coefficients, in
    the box ``[-1, 1]``, whose faces have a root at that radius. One with other lags
    has no such box: it is *loose*, and is placed by its own coefficients.

    Parameters
    ----------
    lags : list
        For each polynomial, the lags that have a coefficient.
    is_bounded : bool
        False lifts the bound, and then every polynomial is loose.
    is_mirrored : bool
        Whether the criterion is the same if a root of the last polynomial is inverted,
        as an exact likelihood is. It is then flat across the box's faces, where a
        descent would stall, so that box holds sines of the reflection coefficients.
    """

    def __init__(
        self,
        lags: Sequence[Sequence[int]],
        is_bounded: bool = True,
        is_mirrored: bool = False,
    ) -> None:
        self.lags = [np.array(own, int) for own in lags]
        self.blocks = slices([len(own) for own in lags])
        self.size = self.blocks[-1].stop
        self.is_loose = np.full(self.size, not is_bounded)
        self._boxed, self._loose = [], []
        pairs = zip(self.blocks, self.lags, strict=True)
        for block, own in pairs if is_bounded else ():
            if (np.diff(own, prepend=0) != own[:1]).any():
                self.is_loose[block] = True
                self._loose.append((block, own))
            elif len(own):
                self._boxed.append(block)
        last = self.blocks[-1]
        self._sines = last if is_mirrored and last in self._boxed else None

    def dense(self, coefficients: Array) -> list[Array]:
        """Each polynomial's coefficients, with zeros at the lags that it lacks."""
        pairs = zip(self.blocks, self.lags, strict=True)
        return [_dense(coefficients[block], lags) for block, lags in pairs]

    def coefficients(self, place: Array) -> tuple[Array, Array]:
        """Those at a place, and their derivatives, by Levinson's recursion."""
        dual = np.eye(self.size, self.size + 1, 1)
        dual[:, 0] = place
        if (block := self._sines) is not None:
            sines = place[block] * _EDGE_SINE
            dual[block] *= (_EDGE_SINE / _EDGE_ANGLE / np.sqrt(1 - sines**2))[:, None]
            dual[block, 0] = np.arcsin(sines) / _EDGE_ANGLE
        for block in self._boxed:
            own = dual[block]
            for j in range(1, len(own)):
                reverse = own[j - 1 :: -1].copy()
                own[:j] += own[j, 0] * reverse
                own[:j, 1:] += np.outer(reverse[:, 0], own[j, 1:])
            for j in range(len(own)):
                own[j] *= RADIUS ** (j + 1)
        return dual[:, 0], dual[:, 1:]

    def place(self, coefficients: Array) -> Array:
        """Invert `coefficients`, after moving any unstable root inside."""
        place = coefficients.copy()
        for block in self._boxed:
            own = stabilised(coefficients[block])
            own = own / RADIUS ** np.arange(1, len(own) + 1)
            for j in reversed(range(len(own))):
                place[block.start + j] = value = np.clip(own[j], -0.999999, 0.999999)
                own = (own[:j] - value * own[:j][::-1]) / (1 - value**2)
        if (last := self._sines) is not None:
            place[last] = np.sin(place[last] * _EDGE_ANGLE) / _EDGE_SINE
        return self.confine(place)

    def confine(self, point: Array) -> Array:
        """The place that stands for a point, which may lie outside."""
        place = np.where(self.is_loose, point, point.clip(-1.0, 1.0))
        for block, lags in self._loose:
            place[block] = shrunk(_dense(point[block], lags))[lags - 1]
        return place

    def along_walls(self, place: Array, gradient: Array) -> Array | None:
        """A projector that keeps loose polynomials from descending through the edge."""
        projector = None
        for block, lags in self._loose:
            polynomial = np.append(1.0, _dense(place[block], lags))
            root = roots_of(polynomial[1:])[0]
            slope = np.polyval(np.polyder(polynomial), root)
            if abs(root) < BOUNDARY or not slope:
                continue
            outward = -(root.conjugate() * root ** (lags[-1] - lags) / slope).real
            if outward @ gradient[block] < 0:
                projector = np.eye(self.size) if projector is None else projector
                projector[block, block] -= np.outer(outward, outward) / (
                    outward @ outward
                )
        return projector


def all_coefficients(reflections: Array) -> Array:
    """The coefficients of one polynomial, for each row of reflection coefficients."""
    own = reflections.copy()
    for j in range(1, own.shape[1]):
        own[:, :j] += own[:, j, None] * own[:, j - 1 :: -1]
    return own * RADIUS ** np.arange(1, own.shape[1] + 1)


def slices(lengths: Sequence[int]) -> list[slice]:
    """Consecutive slices with these lengths."""
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(lengths).tolist()])]


def _dense(coefficients: Array, lags: Array) -> Array:
    if not len(lags) or lags[-1] == len(lags):
        return coefficients
    return scatter(coefficients, lags - 1, lags[-1])


def roots_of(coefficients: Array) -> Array:
    """The rates of decay of ``1 / (1 + c1 L + ...)``, largest modulus first."""
    if len(coefficients) < 2:
        return 0j - coefficients
    roots = np.roots(np.append(1.0, coefficients)).astype(complex)
    return roots[np.argsort(-np.abs(roots), kind="stable")]


def largest_root(coefficients: Array) -> float:
    """The largest modulus among `roots_of`."""
    return float(np.abs(roots_of(coefficients)).max(initial=0.0))


def shrunk(coefficients: Array) -> Array:
    """Scale all the roots until none is beyond `RADIUS`. Zeros stay zero."""
    ratio = RADIUS / max(largest_root(coefficients), RADIUS)
    return coefficients * ratio ** np.arange(1, len(coefficients) + 1)


def stabilised(coefficients: Array) -> Array:
    """Mirror in the unit circle any roots that lie outside it."""
    roots = roots_of(coefficients)
    if not (outside := np.abs(roots) > RADIUS).any():
        return coefficients
    roots[outside] *= RADIUS**2 / np.abs(roots[outside]) ** 2
    return np.poly(roots).real[1:]
