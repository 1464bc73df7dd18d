"""The fit on one face of the constraints, its multipliers, and its uniqueness."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._typing import Array
from ..polynomials import orthonormal_basis
from .cone import normals_of, only_origin
from .linalg import Householder, back_solve, full_rank, null_space, unit_rows
from .problem import NOT_IDENTIFIED, Block, Problem
from .splines import b_splines, binomials, sums_from_knots

_EXCHANGES_PER_PIN = 100
# The regressors of the check may take this many entries, or this many knots.
_ENTRIES = 20_000_000
_KNOTS = 100


class WorkingSet(NamedTuple):
    """The differences of a block that are free, and the weights held at zero."""

    knots: tuple[int, ...] = ()
    pins: tuple[int, ...] = ()


class Prices(NamedTuple):
    """Multipliers of the differences, with their slopes, and those of the bounds."""

    multipliers: Array
    slopes: Array
    bounds: Array


class Face:
    """The weights of one block that a working set allows.

    Attributes
    ----------
    knots : list of int
        The differences that can be nonzero.
    zero : ndarray of bool
        The weights that cannot.
    stretch : range
        Those of them that make up a whole polynomial piece.
    basis : ndarray
        Orthonormal columns that span the face.
    jumps : ndarray
        The signed differences of `basis` at `knots`.
    """

    def __init__(self, block: Block, working: WorkingSet) -> None:
        self.block, self.working = block, working
        self.knots, pins = list(working.knots), list(working.pins)
        self.zero = np.zeros(block.size, dtype=bool)
        self.zero[pins] = True
        self.stretch = range(0)
        vanishing = self._close_stretch(pins)
        values, jumps = b_splines(block.size, block.r, self.knots)
        if vanishing:
            values, jumps = (np.delete(a, vanishing, axis=1) for a in (values, jumps))
        elif pins:
            allowed = np.linalg.svd(values[pins])[2][len(pins) :].T
            values, jumps = values @ allowed, jumps @ allowed
        factors = Householder(values)
        self.basis = factors.basis()
        self.basis[self.zero] = 0.0
        self.jumps = block.sign * back_solve(factors.upper, jumps.T, transpose=True).T

    def _close_stretch(self, pins: list[int]) -> range:
        """Find any stretch of zeros that the pins imply, and the B-splines on it.

        An r-convex vector with ``r + 1`` zeros vanishes between them, and ``r``
        zeros wipe out the polynomial piece that they lie on.
        """
        r = self.block.r
        if len(pins) < r:
            return range(0)
        before = [k for k in self.knots if k < pins[0]]
        after = [k for k in self.knots if k > pins[-1] - r]
        if len(pins) == r and len(before) + len(after) < len(self.knots):
            return range(0)
        self.knots = before + after
        start = before[-1] + 1 if before else 0
        self.stretch = range(start, after[0] + r if after else self.block.size)
        self.zero[start : self.stretch.stop] = True
        return range(len(before), len(before) + r)

    @cached_property
    def bounded(self) -> Array:
        """The weights that are not held at zero and must not fall below it."""
        return np.flatnonzero(~self.zero & self.block.nonnegative)

    @property
    def rows(self) -> Array:
        """The constraints left open, on coordinates: first knots, then bounds."""
        return np.concatenate([self.jumps, self.basis[self.bounded]])

    def prices(self, gradient: Array) -> Prices:
        """Split a gradient that is orthogonal to the face among the constraints."""
        block, pins = self.block, np.array(self.working.pins, dtype=np.intp)
        bounds, splines = np.zeros(block.size), self.basis
        if len(pins):
            splines = Face(block, WorkingSet(self.working.knots)).basis
            forces = _balance(splines, pins, gradient)
            if self.stretch:
                pins = best_pins(pins, forces, self.stretch, block.r, block.sign)
                splines = Face(block, WorkingSet(tuple(self.knots))).basis
                forces = _balance(splines, pins, gradient)
            bounds[pins] = forces
        rest = block.sign * (gradient - bounds)
        # Rounding leaves a part along the face, which the sums would magnify.
        rest -= splines @ (rest @ splines)
        table = binomials(block.size, block.r)
        return Prices(*sums_from_knots(rest, table, self.knots), bounds)


def _balance(splines: Array, pins: Array, gradient: Array) -> Array:
    """The multipliers of the pins that cancel the gradient along every spline."""
    return np.linalg.lstsq(splines[pins].T, gradient @ splines, rcond=None)[0]


class Span:
    """A face for each block, and the regression on them reduced to a triangle.

    If the faces lie `within` those of another span, its triangle stands for the data.
    """

    def __init__(
        self,
        problem: Problem,
        working: Sequence[WorkingSet],
        within: Self | None = None,
    ) -> None:
        self.problem, self.working = problem, tuple(working)
        self.faces = [Face(*pair) for pair in zip(problem.blocks, working, strict=True)]
        self._edges = np.cumsum([0, *(face.basis.shape[1] for face in self.faces)])
        bases = [face.basis for face in self.faces]
        if within is None or within._factors is None:
            self._factors: Householder | None = Householder(problem.design(bases))
            self.upper = self._factors.upper
            self.target, self.residual = self._factors.split(problem.target)
        else:
            pairs = enumerate(zip(bases, within.faces, strict=True))
            rows = [within.widen(b, basis.T @ face.basis) for b, (basis, face) in pairs]
            small = Householder(within.upper @ np.concatenate(rows).T)
            self._factors, self.upper = None, small.upper
            self.target, lost = small.split(within.target)
            self.residual = within.residual + within._factors.combine(lost)

    def widen(self, b: int, rows: Array) -> Array:
        """Extend rows on the coordinates of block `b` to those of all blocks."""
        wide = np.zeros((len(rows), self._edges[-1]))
        wide[:, self._edges[b] : self._edges[b + 1]] = rows
        return wide

    @property
    def rows(self) -> Array:
        """The open constraints of all blocks."""
        return np.concatenate([self.widen(b, f.rows) for b, f in enumerate(self.faces)])

    def coordinates(self, weights: Sequence[Array]) -> Array:
        """The coordinates of the nearest point to some weights."""
        pairs = zip(weights, self.faces, strict=True)
        return np.concatenate([w @ face.basis for w, face in pairs])

    @cached_property
    def identified(self) -> bool:
        """Whether the regression on these faces has one solution."""
        return full_rank(self.upper)

    @cached_property
    def weights(self) -> list[Array]:
        """The least squares weights."""
        if self.identified:
            solution = back_solve(self.upper, self.target)
        else:
            solution = np.linalg.lstsq(self.upper, self.target, rcond=1e-13)[0]
        parts = zip(self.faces, self._edges, self._edges[1:], strict=False)
        return [face.basis @ solution[start:stop] for face, start, stop in parts]

    @cached_property
    def rounding(self) -> float:
        """The least change in the fitted values that is not rounding error."""
        return self.problem.rounding(self.weights)

    @cached_property
    def margin(self) -> float:
        """The distance of the fit from the nearest open constraint, negative beyond."""
        if not self.identified:
            return -np.inf
        return float((normals_of(self.upper, self.rows) @ self.target).min(initial=1.0))

    @cached_property
    def prices(self) -> list[Prices]:
        """The multipliers of each block at the least squares weights."""
        pairs = zip(self.faces, self.problem.gradients(self.residual), strict=True)
        return [face.prices(gradient) for face, gradient in pairs]


def polynomial_fit(problem: Problem) -> Householder:
    """Factorise the regressors that are left when every constraint is active."""
    bases = [orthonormal_basis(block.size, block.r - 1) for block in problem.blocks]
    factors = Householder(problem.design(bases))
    room = problem.nobs - problem.free.shape[1]
    if factors.upper.shape[1] > room or not full_rank(factors.upper):
        raise np.linalg.LinAlgError(NOT_IDENTIFIED)
    return factors


def best_pins(pins: Array, forces: Array, stretch: range, r: int, sign: int) -> Array:
    """Move the forces to the `r` best bounds of a stretch, by the simplex method.

    Every difference and every bound is active on a stretch of zeros. Any nonnegative
    forces on the bounds will do, so long as they have the right moments up to order
    ``r - 1``. One choice, a discrete Gauss quadrature, makes the multipliers of all the
    differences as large as they can be. If one is negative even then, freeing it
    improves the fit.
    """
    forces = np.maximum(forces, 0.0)
    while len(pins) > r:
        kept, moved = _exchange(pins[: r + 1], forces[: r + 1], sign)
        pins, forces = np.append(kept, pins[r + 1 :]), np.append(moved, forces[r + 1 :])
    lags = np.arange(stretch.start, stretch.stop, dtype=np.float64)
    for _ in range(_EXCHANGES_PER_PIN * r):
        costs = sign * (lags - pins[:, None]).prod(axis=0)
        if costs.min() >= 0:
            break
        entering = stretch[costs.argmin()]
        pins, forces = _exchange(np.append(pins, entering), np.append(forces, 0), sign)
    return pins


def _exchange(pins: Array, forces: Array, sign: int) -> tuple[Array, Array]:
    """Shift forces on ``r + 1`` pins along their divided difference, dropping one."""
    gaps = pins[:, None] - pins + np.eye(len(pins))
    rates = sign / gaps.prod(axis=1)
    (falling,) = (rates > 0).nonzero()
    leaving = falling[(forces[falling] / rates[falling]).argmin()]
    forces = np.maximum(forces - forces[leaving] / rates[leaving] * rates, 0.0)
    return np.delete(pins, leaving), np.delete(forces, leaving)


def is_unique(span: Span) -> bool:
    """Whether no other feasible weights give the same fitted values.

    A constraint with a positive multiplier is active at every minimiser. So another
    one exists only if releasing the rest opens a direction that the regressors miss
    and that keeps the constraints. When there are too many to release, a shortage of
    rows or a flat direction among an evenly spread sample of them decides.
    """
    loose = [np.flatnonzero(prices.slopes <= span.rounding) for prices in span.prices]
    pinned = any(working.pins for working in span.working)
    count = sum(map(len, loose))
    if count == sum(len(working.knots) for working in span.working) and not pinned:
        return span.identified
    problem = span.problem
    stride = -(-count // max(_ENTRIES // problem.nobs, _KNOTS)) or 1
    fixed = problem.free.shape[1] + sum(block.r for block in problem.blocks)
    if stride > 1 and count + fixed > problem.nobs:
        return False
    released = [
        WorkingSet(tuple(sorted({*knots[::stride].tolist(), *working.knots})))
        for knots, working in zip(loose, span.working, strict=True)
    ]
    wide = Span(problem, released)
    return full_rank(wide.upper) or not _can_move(span, wide)


def _can_move(span: Span, wide: Span) -> bool:
    """Whether a flat direction of the wider regression keeps the constraints."""
    equalities, inequalities = [wide.upper], []
    for b, (face, opened) in enumerate(zip(span.faces, wide.faces, strict=True)):
        pinned = span.prices[b].bounds > span.rounding
        closed = ~np.isin(opened.knots, face.knots)
        equalities.append(wide.widen(b, unit_rows(opened.basis[pinned])))
        inequalities.append(wide.widen(b, opened.jumps[closed]))
        inequalities.append(wide.widen(b, opened.basis[face.zero & ~pinned]))
    flat = null_space(np.concatenate(equalities))
    rows = unit_rows(np.concatenate(inequalities))
    return bool(flat.shape[1]) and not only_origin(rows @ flat)
