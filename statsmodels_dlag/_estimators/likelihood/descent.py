"""Trust-region descents over stable polynomials, from deterministic starts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ..._distribution import RADIUS
from ..._typing import Array
from .objective import SAME_RATE, Criterion, Profile
from .stability import largest_root

# Tolerances are squared distances from the minimum, in standard errors.
TIGHT, LOOSE = 1e-12, 1e-4
_STALLED = 1e-6
_SAME_BASIN = 0.3
RHO_SCAN = (-0.9, -0.7, -0.45, -0.2, 0.0, 0.2, 0.45, 0.7, 0.85, 0.93, 0.98)
# Near a unit root the constant turns into a drift, and other denominators may fit best.
_PERSISTENT = (0.0, 0.8, 0.95, 0.985, 0.996, 0.9995, RADIUS)

# A longer sample is searched on a part first, which leaves it little to explore.
_SHORT = 3000
_PART = 8
_SWEEPS = 3
_EXPLORING_STEPS = 40
# The rise in the sum of squares, in variances, that rules out a far-fetched dip.
_NEARLY = 25
# The same for white errors, which rules out a maximum with nearly cancelling roots.
_WEAK = 15
# The moduli at which to look for a maximum inside an MA unit root.
_INSIDE = np.array([0.8, 0.9, 0.94, 0.97])


class Point(NamedTuple):
    """
    A place among the stable polynomials, with its fit.

    `slopes` are the derivatives of the residuals, in a few orthonormal coordinates, and
    `gradient` is half that of the sum of squares.
    """

    place: Array
    polynomials: Array
    profile: Profile
    slopes: Array
    gradient: Array

    @property
    def ssr(self) -> float:
        """The sum of squares."""
        return self.profile.ssr


class Descent(NamedTuple):
    """The points that were accepted, and whether the last is stationary."""

    path: list[Point]
    converged: bool

    @property
    def end(self) -> Point:
        """The lowest point."""
        return self.path[-1]

    @property
    def failures(self) -> list[str]:
        """What to say if it ended away from a stationary point."""
        failure = (
            f"The fit did not converge: after {len(self.path) - 1} step(s) the "
            "likelihood is not at a stationary point. Raise maxiter, or lower the "
            "orders; if the AR errors are near a unit root, use diff=1."
        )
        return [] if self.converged else [failure]


def evaluate(objective: Criterion, place: Array) -> Point:
    """Fit and differentiate at a place."""
    polynomials, chain = objective.space.differentiate(place)
    profile = objective.profile(polynomials, derivatives=True)
    block = slice(-len(place) - 1, -1)
    slopes, offset = profile.factor[block, block] @ chain, profile.factor[block, -1]
    return Point(place, polynomials, profile, slopes, offset @ slopes)


def descend(
    objective: Criterion,
    start: Array | Descent,
    steps: int,
    tolerance: float,
    is_fixed: Array | None = None,
    known: Sequence[Point] = (),
) -> Descent:
    """
    Go downhill by at most `steps` trial steps, from a place or on from a descent.

    Gauss-Newton alone crawls when the residuals are large, so a secant estimate of
    the curvature that it omits is added whenever that predicts better. Coordinates
    marked in `is_fixed` stay put, and the descent ends early beside a `known` minimum.
    """
    space = objective.space
    if not isinstance(start, Descent):
        start = Descent([evaluate(objective, space.confine(start))], False)
    path, point, radius = list(start.path), start.end, 0.3
    if point.ssr == np.inf:
        return Descent(path, False)
    corrected, correction = False, np.zeros((space.size, space.size))
    movable = np.ones(space.size, bool) if is_fixed is None else ~is_fixed
    for step_count in range(steps + 1):
        gradient, variance = point.gradient, point.ssr / objective.nobs
        is_edge = (np.abs(point.place) >= 1) > space.is_loose
        free = movable
        if touches := np.count_nonzero(is_edge):
            free = movable & (~is_edge | (gradient * point.place > 0))
        plain = point.slopes.T @ point.slopes
        curvature = plain + correction if corrected else plain
        if (along := space.along_walls(point.place, gradient)) is not None:
            stiff = np.trace(plain) * (np.eye(len(along)) - along)
            gradient, curvature = along @ gradient, along @ curvature @ along + stiff
        step, promise = _step(curvature, gradient, free, radius)
        while touches and (blocked := is_edge & (step * point.place > 0)).any():
            free = free & ~blocked  # Clipping would spoil the rest of the step.
            step, promise = _step(curvature, gradient, free, radius)
        if promise <= tolerance * variance + objective.noise:
            return Descent(path, True)
        lost = promise <= 1e-15 * point.ssr or radius < 1e-12
        if lost or step_count == steps or _is_beside(point, known, variance):
            break
        trial = evaluate(objective, space.confine(point.place + step))
        if trial.ssr == np.inf:
            radius = min(radius, np.sqrt(step @ step)) / 3
            continue
        step, fall = trial.place - point.place, point.ssr - trial.ssr
        expected = -2 * (point.gradient @ step) - step @ plain @ step
        extra, length = step @ correction @ step, math.sqrt(step @ step)
        if not fall > 0.25 * max(expected - corrected * extra, 0.0):
            radius = (length or radius) / 3
        elif fall > 0.75 * (expected - corrected * extra):
            radius = max(radius, 2 * length)
        corrected = abs(expected - extra - fall) < abs(expected - fall)
        correction = _secant(correction, point, trial)
        if fall > 0:
            path.append(point := trial)
        elif promise <= 1e-12 * point.ssr:  # The fall is lost in rounding.
            break
    is_flat = _is_flat(objective, point, gradient, free)
    return Descent(path, step_count < steps and is_flat)


def _step(
    curvature: Array, gradient: Array, free: Array, radius: float
) -> tuple[Array, float]:
    """The step within `radius`, and the fall that an unlimited one promises."""
    step = np.zeros(len(free))
    if np.count_nonzero(free) < len(free):
        curvature, gradient = curvature[free][:, free], gradient[free]
    if not np.count_nonzero(gradient):
        return step, 0.0
    values, vectors, _ = lapack.dsyev(curvature)
    size = max(-values[0], values[-1])
    values, pull = np.abs(values) / size + 1e-15, gradient @ vectors / size
    promise = size * (pull @ (pull / values))
    for _ in range(8):  # Newton's method for the damping that gives that length.
        move = pull / values
        length = math.sqrt(move @ move)
        if length <= 1.2 * radius:
            break
        values = values + (length / radius - 1) * length**2 / (move @ (move / values))
    step[free] = -(vectors @ move)
    return step, float(promise)


def _secant(correction: Array, point: Point, trial: Point) -> Array:
    """Powell's symmetric update of the curvature that Gauss-Newton leaves out."""
    step = trial.place - point.place
    if not (square := step @ step):
        return correction
    before, after = point.slopes, trial.slopes
    linear = (before @ step @ before + after @ step @ after) / 2
    missed = trial.gradient - point.gradient - linear - correction @ step
    half = (missed - step * (missed @ step / (2 * square)))[:, None] * (step / square)
    return correction + half + half.T


def _is_beside(point: Point, known: Sequence[Point], variance: float) -> bool:
    """Whether a point is well within a standard error of a lower minimum."""
    for other in known:
        if 0 <= point.ssr - other.ssr < _SAME_BASIN * variance:
            gap = point.place - other.place
            moved = other.slopes @ gap
            if moved @ moved < _SAME_BASIN * variance and gap @ gap < 0.01:
                return True
    return False


def _is_flat(objective: Criterion, point: Point, gradient: Array, free: Array) -> bool:
    """Whether the residuals are orthogonal to each free derivative, to rounding."""
    squares = (point.slopes[:, free] ** 2).sum(axis=0)
    # Rounding in the residuals limits how small a fall can be seen.
    unseen = 100 * np.sqrt(objective.noise * point.ssr / objective.nobs)
    allowed = _STALLED * point.ssr / objective.nobs + 1e-12 * point.ssr + unseen
    return bool((gradient[free] ** 2 <= allowed * squares).all())


class Descents:
    """
    Rough descents from several starts, of which only the lowest is finished.

    Attributes
    ----------
    descents : list of Descent
        Every descent so far, lowest first.
    """

    def __init__(self, objective: Criterion, steps: int) -> None:
        self.objective, self._steps = objective, steps
        self.descents: list[Descent] = []

    @property
    def best(self) -> Point:
        """The lowest point so far."""
        return self.descents[0].end

    def above_best(self, variances: float) -> float:
        """The sum of squares that is so many variances above the lowest."""
        return self.best.ssr * (1 + variances / self.objective.nobs)

    def start_at(self, place: Array) -> None:
        """Descend from one more place."""
        known = [found.end for found in self.descents if found.converged]
        steps = min(self._steps, _EXPLORING_STEPS)
        self.descents.append(descend(self.objective, place, steps, LOOSE, known=known))
        self.descents.sort(key=lambda found: found.end.ssr)

    def finish(self, tolerance: float = TIGHT) -> Descent:
        """Take the lowest descent on to full precision."""
        lowest = self.descents[0]
        steps = max(self._steps - len(lowest.path) + 1, 0)
        return descend(self.objective, lowest, steps, tolerance)


class Search(Descents):
    """
    Descents from the dips in a screen of each polynomial, with the others fixed.

    Parameters
    ----------
    near : ndarray, optional
        The place that the data were simulated from. The search then starts there, and
        descends only from the dips of a coarser screen that are nearly as low.

    Attributes
    ----------
    scan : list of (float, float)
        With AR(1) errors, each trial value of rho and its sum of squares.
    """

    def __init__(
        self, objective: Criterion, steps: int, near: Array | None = None
    ) -> None:
        super().__init__(objective, steps)
        self._is_brief, self._is_long = near is not None, objective.nobs > _SHORT
        self.scan: list[tuple[float, float]] = []
        count = max(objective.nobs // _PART, _SHORT // 3)
        if near is not None:
            self.start_at(near)
        elif self._is_long and (part := objective.head(count)):
            self._start_from_part(Search(part, steps))
        else:
            self._start_afresh()
        self._sweep()
        self._leave_ma_edge()

    def _start_afresh(self) -> None:
        space = self.objective.space
        self.start_at(start := space.neutral())
        # The exact likelihood of finite lags falls towards a unit root, and can do
        # with its screens.
        needs_scan = space.denominators or not self.objective.problem.errors.is_exact
        if needs_scan and space.ar.stop > space.ar.start:
            self._scan_rho(start)
        for ar, ma in (space.errors[:2], space.errors[2:]):
            if ar.stop > ar.start and ma.stop > ma.start:
                self._cross_ridge(ar, ma)

    def _cross_ridge(self, ar: slice, ma: slice) -> None:
        """Start where AR and MA roots cancel, beside which weak errors have maxima."""
        place, both = self.best.place.copy(), slice(ar.start, ma.stop)
        place[both] = 0.0
        is_weak = self.objective.at(place) < self.above_best(_WEAK)
        for root in (-0.97, 0.97) if is_weak or ma.stop - ar.start > 2 else ():
            polynomials = np.zeros(len(place))
            polynomials[[ar.start, ma.start]] = root
            place[both] = self.objective.space.place(polynomials)[both]
            is_fixed = np.arange(len(place)) == ma.start
            self.start_at(descend(self.objective, place, 3, 1e-2, is_fixed).end.place)

    def _leave_ma_edge(self) -> None:
        """A maximum at an MA unit root often has another just inside it."""
        space = self.objective.space
        for k in (-3, -1):
            if largest_root(space.dense(self.best.polynomials)[k]) > 0.99:
                trials = np.tile(self.best.polynomials, (len(_INSIDE), 1))
                trials[:, space.blocks[k]] *= np.power.outer(_INSIDE, space.lags[k])
                places = np.array([space.place(trial) for trial in trials])
                losses = self.objective.screen(places, space.blocks[k], SAME_RATE)
                inner = set(dips(np.append(losses, self.best.ssr))) - {len(places)}
                for j in sorted({0, *inner}):
                    self.start_at(places[j])

    def _scan_rho(self, start: Array) -> None:
        """Fit the rest at each first AR coefficient, and descend from each dip."""
        is_fixed = np.arange(len(start)) == self.objective.space.ar.start
        ends = []
        for rho in RHO_SCAN:
            start = np.where(is_fixed, -rho / RADIUS, start)
            ends.append(descend(self.objective, start, 6, 1e-2, is_fixed).end)
            start = ends[-1].place
        losses = np.array([end.ssr for end in ends])
        if len(self.objective.space.lags[-4]) == 1:
            self.scan = list(zip(RHO_SCAN, losses.tolist(), strict=True))
        for k in dips(losses):
            self.start_at(ends[k].place)
        if not is_fixed.argmax():  # Otherwise the denominators' screens go there.
            edge = np.where(is_fixed, -_PERSISTENT[-2], start)
            end = descend(self.objective, edge, 6, 1e-2, is_fixed).end
            self._try_near_best([end.place], 1)

    def _start_from_part(self, part: Search) -> None:
        places: list[Array] = []
        for found in part.descents:
            if all(np.abs(found.end.place - seen).max() > 0.02 for seen in places):
                places.append(found.end.place)
        self._try_near_best([*places[:6], self.objective.space.neutral()], 3)

    def _try_near_best(self, places: list[Array], most: int) -> None:
        """Descend from the lowest places, unless they are far above the best."""
        losses = np.array([self.objective.at(place) for place in places])
        for k in np.argsort(losses)[:most]:
            if not self.descents or losses[k] < self.above_best(300):
                self.start_at(places[k])

    def _sweep(self) -> None:
        """Screen each polynomial in turn, until none leads to a lower minimum."""
        blocks = [b for b in self.objective.space.blocks if b.stop > b.start]
        ar = self.objective.space.ar
        if ar.start and ar.stop == ar.start + 1 and not self._is_long:
            blocks.remove(ar)  # The denominators' screens vary a lone rho too.
        waiting = list(blocks)
        for _ in range(_SWEEPS * len(blocks)):
            if not waiting:
                break
            block, before = waiting.pop(0), self.best.ssr
            self._screen(block)
            if self.best.ssr < before * (1 - 0.01 / self.objective.nobs):
                waiting += [b for b in blocks if b != block and b not in waiting]

    def _screen(self, block: slice) -> None:
        degree, rows = block.stop - block.start, self.objective.nobs
        is_error = block.start >= self.objective.space.ar.start
        count, most = _effort(degree, rows, is_error)
        count = max(count // 5, 4) if self._is_brief else count
        points, neighbours = _lattice(degree, count)
        places = np.tile(self.best.place, (count, 1))
        places[:, block] = points
        if self._is_long:
            self._try_near_best(list(places), most)
            return
        rates = self._rates(block)
        losses = self.objective.screen(places, block, rates)
        around = np.full((count, len(rates) + 2), np.inf)
        around[:, 1:-1] = losses
        beside = np.minimum(around[:, :-2], around[:, 2:])
        is_dip = (losses <= np.minimum(losses[neighbours].min(axis=1), beside)).ravel()
        is_current = (rates[:, None] != -np.array(_PERSISTENT) / RADIUS).all(axis=1)
        is_near = losses < self.above_best(_NEARLY)
        is_wanted = (is_near | (is_current & (not self._is_brief))).ravel()
        order = np.lexsort((losses.ravel(), ~is_dip, ~is_wanted))
        count = min((is_dip & is_wanted).sum() + degree - 1, is_wanted.sum())
        for k in order[: min(count, most + 2 * (len(rates) > 1))]:
            row, column = divmod(k, len(rates))
            self.start_at(self.objective.with_rate(places[row], rates[column]))
        if degree == 1 < len(rates) and self.best.place[block.start] < -0.99:
            edge = self.best.place.copy()  # It is beyond the lattice, and may be lower.
            edge[block] = -_PERSISTENT[-1]
            self._try_near_best([edge], 1)

    def _rates(self, block: slice) -> Array:
        """The first AR coordinates for a denominator's screen; NaN keeps the best."""
        ar = self.objective.space.ar
        if block.start >= ar.start or ar.start == ar.stop:
            return SAME_RATE
        is_fine = block.stop == block.start + 1 and not self._is_brief
        rates = _PERSISTENT if is_fine else _PERSISTENT[-2:-1]
        return np.sort(np.append(-np.array(rates) / RADIUS, self.best.place[ar.start]))


def dips(losses: ArrayLike) -> Array:
    """Positions of the local minima of a sequence."""
    padded = np.r_[np.inf, losses, np.inf]
    return np.flatnonzero((padded[1:-1] < padded[:-2]) & (padded[1:-1] <= padded[2:]))


def _effort(degree: int, rows: int, is_error: bool) -> tuple[int, int]:
    """How many places to screen, and from how many of them to descend."""
    if rows > _SHORT:
        return (6 if degree == 1 or is_error else 12), 2
    if is_error:
        return 8 * min(degree, 3), 2
    return (24, 4) if degree == 1 else (160, 10)


@lru_cache(maxsize=32)
def _lattice(degree: int, count: int) -> tuple[Array, Array]:
    """Evenly spread reflection coefficients, and the nearest neighbours of each."""
    golden = 2.0
    for _ in range(40):  # Its powers are the steps of a low-discrepancy sequence.
        golden = (1 + golden) ** (1 / max(degree, 2))
    index = np.arange(count)[:, None] + 0.5
    cube = np.hstack([index / count, index * golden ** -np.arange(1.0, degree) % 1])
    distances = ((cube[:, None] - cube) ** 2).sum(axis=2)
    neighbours = np.argsort(distances, axis=1)[:, 1 : 1 + min(2 * degree, 6)]
    # Minima are narrowest near the unit circle, so the points crowd there.
    # Many large coefficients at once would leave a filter with no digits.
    limits = np.minimum(1, 4 / np.arange(1, degree + 1))
    return -np.cos(np.pi * cube) * limits, neighbours
