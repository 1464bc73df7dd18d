"""Least squares on columns nonlinear in a few parameters, without starting values."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._numerics.least_squares import net_of
from .._shapes.curved import CurvedShape
from .._typing import Array

_STARTS = 8
# Curves with a larger cosine are too alike for both to be worth a start.
_ALIKE = 0.97
_SWEEPS = 4
# The steps that are tried together: Newton's, two longer ones, and damped ones.
_LENGTHS = np.array([1, 2, 5, 0.4, 1, 1, 1, 1, 1, 1, 1, 1])
_DAMPINGS = np.array([*[1e-15] * 4, 1e-9, 1e-6, 1e-4, 3e-3, 0.05, 0.5, 10, 1e3])
_TOLERANCE = 1e-13


class Ends(NamedTuple):
    """Where some descents stopped, with the least sum of squares first."""

    points: Array
    losses: Array
    converged: Array


class Curve:
    """
    A nonlinear shape, whose parameters are one `part` of a search's point.

    Attributes
    ----------
    lattice, vectors : ndarray
        In rows, points that come near every curve of the family, and those curves at
        unit length.
    """

    def __init__(self, shape: CurvedShape, part: slice) -> None:
        self.shape, self.part, self.lattice = shape, part, shape.lattice()
        self.vectors = shape.values(self.lattice)
        self.vectors /= np.linalg.norm(self.vectors, axis=1)[:, None]

    def at(self, points: Array) -> Array:
        """The curve at a search's point, or at the point in each row."""
        return self.shape.values(points[..., self.part])

    def nearest_decay(self, rate: float) -> Array:
        """The lattice's nearest point to a fall by ``exp(-rate)`` over the lags."""
        decay = np.exp(-rate * np.linspace(0, 1, self.shape.n_weights))
        misses = self.vectors / self.vectors.sum(axis=1)[:, None] - decay / decay.sum()
        return self.lattice[(misses**2).sum(axis=1).argmin()]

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
        self, response: Array, blocks: list[Array], curves: list[Curve], steps: int
    ) -> None:
        self._unit = float(response @ response) or 1.0
        self._response, self._curves = response / np.sqrt(self._unit), curves
        self._blocks = [block.T / (np.linalg.norm(block) or 1.0) for block in blocks]
        self._lower, self._upper = np.hstack([curve.shape.bounds() for curve in curves])
        self._steps = steps

    def loss(self, point: Array) -> float:
        """The sum of squares at one point."""
        return float(self._losses(point[None])[0]) * self._unit

    def everywhere(self, point: Array) -> Ends:
        """Screen the lattices, by pairs if there are several, and refine the best."""
        count = len(self._curves)
        lattices = [self._curves[k].vectors @ self._blocks[k] for k in range(count)]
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
        terms = zip(self._curves, self._blocks, strict=True)
        return np.stack([curve.at(points) @ block for curve, block in terms], 1)

    def _fit(self, columns: Array) -> tuple[Array, Array, Array]:
        """For each point's columns: their cross products, slopes and residuals."""
        gram = columns @ _flip(columns)
        slopes = _solve(gram, (columns @ self._response)[..., None])
        return gram, slopes, self._response - (_flip(slopes) @ columns)[:, 0]

    def _losses(self, points: Array) -> Array:
        residuals = self._fit(self._columns(points))[2]
        return np.einsum("ij,ij->i", residuals, residuals)

    def _quadratic(self, points: Array) -> tuple[Array, Array, Array]:
        """Half of minus the gradient, half the Hessian, and each column's size."""
        found = [c.shape.derivatives(points[:, c.part]) for c in self._curves]
        columns = np.stack([found[k][0] @ b for k, b in enumerate(self._blocks)], 1)
        gram, slopes, residuals = self._fit(columns)
        count, width = points.shape
        moves = np.empty((count, width, len(self._response)))
        hessian = np.zeros((count, width, width))
        crossed = np.zeros((count, len(found), width))
        for k, (_, first, second) in enumerate(found):
            part, block = self._curves[k].part, self._blocks[k]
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
        self, lattices: list[Array], group: tuple[int, ...], point: Array
    ) -> Array:
        """Distinct starts, with one or two curves on lattices and the rest fixed."""
        others = np.delete(self._columns(point[None])[0], group, axis=0)
        basis, curves = np.linalg.qr(others.T)[0], [self._curves[k] for k in group]
        columns = (net_of(basis, lattices[k].T) for k in group)
        units = [(each / (np.linalg.norm(each, axis=0) + 1e-12)).T for each in columns]
        if len(group) == 1:
            chosen = [curves[0].unlike((units[0] @ self._response) ** 2)]
        else:
            gains = _pair_gains(units[0], units[1], self._response)
            rows = curves[0].unlike(gains.max(axis=1))
            across = curves[1].unlike(gains.max(axis=0))
            partners = gains[rows].argmax(axis=1), gains[:, across].argmax(axis=0)
            both = [[*rows, *partners[1]], [*partners[0], *across]]
            chosen = list(np.unique(both, axis=1))
        starts = np.tile(point, (len(chosen[0]), 1))
        for curve, places in zip(curves, chosen, strict=True):
            starts[:, curve.part] = curve.lattice[places]
        return starts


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
