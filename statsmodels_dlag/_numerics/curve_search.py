"""Least squares on columns nonlinear in a few parameters, without starting values."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple, Protocol, Self

import numpy as np

from .._typing import Array

_STARTS = 8
# Curves with a larger cosine are too alike for both to be worth a start.
_ALIKE = 0.97
_SWEEPS = 4
# The steps that are tried together: Newton's, two longer ones, and damped ones.
_LENGTHS = np.array([1, 2, 5, 0.4, 1, 1, 1, 1, 1, 1, 1, 1])
_DAMPINGS = np.array([*[1e-15] * 4, 1e-9, 1e-6, 1e-4, 3e-3, 0.05, 0.5, 10, 1e3])
_TOLERANCE = 1e-13


class Curve(Protocol):
    """A family of vectors of about unit size. Methods take a point in each row."""

    def values(self, points: Array) -> Array:
        """The vector at each point."""

    def derivatives(self, points: Array) -> tuple[Array, Array, Array]:
        """The vectors and two orders of derivatives. The last axis is the vector's."""

    def lattice(self) -> Array:
        """Points that come near every member of the family."""

    def bounds(self) -> Array:
        """The lowest value of each parameter, above the highest."""


class Ends(NamedTuple):
    """Where some descents stopped, with the least sum of squares first."""

    points: Array
    losses: Array
    converged: Array


class _Lattice(NamedTuple):
    """A curve's lattice, with its vectors at unit length and their columns."""

    points: Array
    vectors: Array
    columns: Array

    @classmethod
    def of(cls, curve: Curve, block: Array) -> Self:
        points = curve.lattice()
        vectors = curve.values(points)
        vectors /= np.linalg.norm(vectors, axis=1)[:, None]
        return cls(points, vectors, vectors @ block)

    def unlike(self, gains: Array) -> Array:
        """The places of the largest gains, passing over the likes of those chosen."""
        gains = gains.copy()
        chosen: list[np.intp] = []
        while len(chosen) < _STARTS and gains.max() >= 0:
            chosen.append(gains.argmax())
            gains[self.vectors @ self.vectors[chosen[-1]] > _ALIKE] = -1
        return np.array(chosen)


class CurveSearch:
    """
    Minimise ``|response - sum of slope * block @ curve(point)|^2``.

    The slopes are profiled out. A point holds the parameters of every curve, and all
    the starts descend together, so that the cost of a step is paid once.
    """

    def __init__(
        self,
        response: Array,
        blocks: Sequence[Array],
        curves: Sequence[Curve],
        steps: int,
    ) -> None:
        self._unit = float(response @ response) or 1.0
        self._response, self._curves = response / np.sqrt(self._unit), curves
        self._blocks = [block.T / (np.linalg.norm(block) or 1.0) for block in blocks]
        bounds = [curve.bounds() for curve in curves]
        self._lower, self._upper = np.hstack(bounds)
        self._parts, self._steps = parts_of(curves), steps

    def loss(self, point: Array) -> float:
        """The sum of squares at one point."""
        return float(self._losses(point[None])[0]) * self._unit

    def everywhere(self, point: Array) -> Ends:
        """Screen the lattices, by pairs if there are several, and refine the best."""
        count = len(self._curves)
        lattices = list(map(_Lattice.of, self._curves, self._blocks))
        singles = [(k,) for k in range(count)]
        pairs = list(combinations(range(count), 2))
        starts = [self._screen(lattices, group, point) for group in pairs or singles]
        ends = self.near(np.vstack([point, *starts]))
        groups = singles + pairs * (count > 2)
        # One curve's lattice can be too coarse to show a weak neighbour's best place.
        for _ in range(_SWEEPS if pairs else 0):
            best, loss = ends.points[0], ends.losses[0]
            starts = [self._screen(lattices, group, best) for group in groups]
            ends = self.near(np.vstack([ends.points[:_STARTS], *starts]))
            if ends.losses[0] > loss * (1 - 1e-7):
                break
        return ends

    def near(self, starts: Array) -> Ends:
        """Descend from each start, giving up on those that cannot catch the best."""
        points = np.clip(starts, self._lower, self._upper)
        losses, moving = self._losses(points), np.arange(len(points))
        for step in range(self._steps):
            trials = self.trials(points[moving])
            tried = self._losses(trials.reshape(-1, points.shape[1]))
            tried = tried.reshape(len(moving), -1)
            gains = losses[moving] - tried.min(axis=1)
            better = gains > 0
            points[moving[better]] = trials[better, tried.argmin(axis=1)[better]]
            losses[moving[better]] = tried.min(axis=1)[better]
            hopeless = (losses[moving] - 30 * gains > losses.min()) & (step > 3)
            moving = moving[(gains > _TOLERANCE * losses[moving] + 1e-30) & ~hopeless]
            if not moving.size:
                break
        order = np.argsort(losses, kind="stable")
        return Ends(points[order], losses[order] * self._unit, ~np.isin(order, moving))

    def trials(self, points: Array) -> Array:
        """For each point, the ends of downhill steps from long to short."""
        pull, curvature, sizes = self._quadratic(points)
        free = ~np.where(pull > 0, points >= self._upper, points <= self._lower)
        scale = free / np.maximum(sizes, 1e-100)
        roots, axes = np.linalg.eigh(curvature * scale[:, :, None] * scale[:, None])
        along = (pull * scale)[:, None] @ axes
        # Absolute curvatures make every step lead downhill, and away from a saddle.
        damped = np.abs(roots)[:, None] + _DAMPINGS[:, None]
        steps = along * _LENGTHS[:, None] / damped
        moved = points[:, None] + steps @ _flip(axes) * scale[:, None]
        return np.clip(moved, self._lower, self._upper)

    def _columns(self, points: Array) -> Array:
        terms = zip(self._curves, self._parts, self._blocks, strict=True)
        return np.stack([c.values(points[:, part]) @ b for c, part, b in terms], 1)

    def _losses(self, points: Array) -> Array:
        columns = self._columns(points)
        slopes = _solve(columns @ _flip(columns), (columns @ self._response)[..., None])
        residuals = self._response - (_flip(slopes) @ columns)[:, 0]
        return np.einsum("ij,ij->i", residuals, residuals)

    def _quadratic(self, points: Array) -> tuple[Array, Array, Array]:
        """Half of minus the gradient, half the Hessian, and each column's size."""
        terms = list(zip(self._curves, self._parts, self._blocks, strict=True))
        found = [curve.derivatives(points[:, part]) for curve, part, _ in terms]
        pairs = zip(found, self._blocks, strict=True)
        columns = np.stack([each[0] @ block for each, block in pairs], 1)
        gram = columns @ _flip(columns)
        slopes = _solve(gram, (columns @ self._response)[..., None])
        residuals = self._response - (_flip(slopes) @ columns)[:, 0]
        count, width = points.shape
        moves = np.empty((count, width, len(self._response)))
        hessian = np.zeros((count, width, width))
        crossed = np.zeros((count, len(terms), width))
        for k, (_, part, block) in enumerate(terms):
            _, first, second = found[k]
            back, slope = residuals @ block.T, slopes[:, k, None]
            moves[:, part] = slope * first @ block
            crossed[:, k, part] = np.einsum("ijl,il->ij", first, back)
            hessian[:, part, part] = slope * np.einsum("ijkl,il->ijk", second, back)
        sizes = np.linalg.norm(moves, axis=2)
        shares = _solve(gram, columns @ _flip(moves))
        moves -= _flip(shares) @ columns
        mixed = _flip(shares) @ crossed
        curvature = moves @ _flip(moves) - hessian + mixed + _flip(mixed)
        curvature -= _flip(crossed) @ _solve(gram, crossed)
        return np.einsum("ijl,il->ij", moves, residuals), curvature, sizes

    def _screen(
        self, lattices: list[_Lattice], group: tuple[int, ...], point: Array
    ) -> Array:
        """Distinct starts, with one or two curves on lattices and the rest fixed."""
        others = np.delete(self._columns(point[None])[0], group, axis=0)
        basis = np.linalg.qr(others.T)[0]
        units = []
        for k in group:
            columns = lattices[k].columns - lattices[k].columns @ basis @ basis.T
            units.append(columns / (np.linalg.norm(columns, axis=1)[:, None] + 1e-12))
        if len(group) == 1:
            chosen = [lattices[group[0]].unlike((units[0] @ self._response) ** 2)]
        else:
            gains = _pair_gains(units[0], units[1], self._response)
            rows = lattices[group[0]].unlike(gains.max(axis=1))
            across = lattices[group[1]].unlike(gains.max(axis=0))
            partners = gains[rows].argmax(axis=1), gains[:, across].argmax(axis=0)
            both = [[*rows, *partners[1]], [*partners[0], *across]]
            chosen = list(np.unique(both, axis=1))
        starts = np.tile(point, (len(chosen[0]), 1))
        for k, places in zip(group, chosen, strict=True):
            starts[:, self._parts[k]] = lattices[k].points[places]
        return starts


def parts_of(curves: Sequence[Curve]) -> list[slice]:
    """The place of each curve's parameters in a point."""
    edges = np.cumsum([0, *(curve.bounds().shape[1] for curve in curves)])
    return [slice(*pair) for pair in pairwise(edges)]


def _pair_gains(left: Array, right: Array, response: Array) -> Array:
    """The squares explained by each pair of a left and a right unit vector."""
    cosines, first = left @ right.T, (left @ response)[:, None]
    gains = right @ response - cosines * first
    gains *= gains
    cosines *= cosines
    gains /= 1 + 1e-10 - cosines
    gains += first**2
    return gains


def _flip(stack: Array) -> Array:
    return stack.swapaxes(1, 2)


def _solve(gram: Array, right: Array) -> Array:
    """Solve normal equations, with the least ridge that keeps them regular."""
    if gram.shape[1] == 1:
        return right / (gram + 1e-24)
    ridge = np.eye(gram.shape[1]) * (1e-14 * gram + 1e-24)
    return np.linalg.solve(gram + ridge, right)
