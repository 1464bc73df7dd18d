"""The primal active set method over the knots.

An r-convex vector is a polynomial plus a nonnegative sum of truncated powers, so the
fit is nonnegative least squares. `_search` does just that, at two convolutions a knot.
Truncated powers become collinear when r is high or knots are close, and they know
nothing of bounds on the weights. `refine` therefore takes over in a basis of
B-splines; it usually has only to confirm the knots.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from .cone import NonnegativeFit, binding_rows
from .faces import Prices, Span, WorkingSet, polynomial_fit
from .linalg import EPS, length
from .problem import Problem
from .splines import binomials, sums_from_ends, truncated_power

# Beyond these, adding many knots at a time is quicker than adding one.
_SEARCH_KNOTS = 48
_SEARCH_STEPS = 400
_COLLINEAR = 1e-10
_ROUNDS = 1000
_REPAIRS = 8
_STALLS = 16


@dataclass
class Progress:
    """Constraints added to and deleted from the active set, and the steps left."""

    steps: int
    additions: int = 0
    deletions: int = 0
    stopped: bool = False

    def take_step(self) -> bool:
        """Use up a step, or stop if none is left."""
        self.stopped = self.steps <= 0
        self.steps -= 1
        return not self.stopped

    def record(self, old: Sequence[WorkingSet], new: Sequence[WorkingSet]) -> None:
        """Count the changes between two working sets."""
        for a, b in zip(old, new, strict=True):
            self.additions += len({*a.knots} - {*b.knots}) + len({*b.pins} - {*a.pins})
            self.deletions += len({*b.knots} - {*a.knots}) + len({*a.pins} - {*b.pins})


def minimise(problem: Problem, maxiter: int | None) -> tuple[Span, Progress]:
    """Find the optimal face in at most `maxiter` steps that free constraints."""
    progress = Progress(_SEARCH_STEPS + _ROUNDS if maxiter is None else maxiter)
    return refine(Span(problem, _search(problem, progress)), progress), progress


def _search(problem: Problem, progress: Progress) -> list[WorkingSet]:
    """Free one knot at a time, updating a QR factorisation of truncated powers."""
    blocks = problem.blocks
    tables = [binomials(block.size, block.r) for block in blocks]
    units = [-b.sign / _power_lengths(t) for b, t in zip(blocks, tables, strict=True)]

    def steepest(residual: Array) -> Iterator[tuple[tuple[int, int], Array]]:
        offers = []
        for b, gradient in enumerate(problem.gradients(residual)):
            if len(units[b]):
                descent = sums_from_ends(gradient, blocks[b].r) * units[b]
                knot = int(descent.argmax())
                offers.append((descent[knot], b, knot))
        for descent, b, knot in sorted(offers, reverse=True):
            if descent > 0:
                column = blocks[b].sign * truncated_power(tables[b], knot)
                yield (b, knot), problem.image(b, column)

    fixed = polynomial_fit(problem).basis()
    fit = NonnegativeFit(problem.target, fixed, _SEARCH_KNOTS, 1024 * EPS, _COLLINEAR)
    fit.improve(steepest, min(progress.steps, _SEARCH_STEPS))
    progress.steps -= fit.entered
    progress.deletions, progress.additions = fit.entered, fit.left
    return [
        WorkingSet(tuple(sorted(knot for owner, knot in fit.keys if owner == b)))
        for b in range(len(blocks))
    ]


def _power_lengths(table: Array) -> Array:
    """Roughly how far each truncated power lies from the polynomials."""
    r, size = len(table) - 1, table.shape[1]
    spread = table[r, : size - r]
    return spread * (spread[::-1] / table[r, size - r - 1])


def refine(span: Span, progress: Progress) -> Span:
    """Offer a knot wherever multipliers dip below zero, until none is of use.

    Each round minimises over the splines on the current and the offered knots, under
    all constraints. In exact arithmetic the fit would improve every time. A face
    that returns or a fit that stalls means that only rounding errors are left.
    """
    span = _repair(span, progress)
    seen, stalls = {span.working}, 0
    while length(span.residual) > span.rounding and stalls < _STALLS:
        noise = 4 * EPS * length(span.residual)
        offers = [_dips(prices, noise) for prices in span.prices]
        if not (any(offers) and progress.take_step()):
            break
        pool = [{*f.knots, *new} for f, new in zip(span.faces, offers, strict=True)]
        trial = _repair(_descend(span, pool, progress), progress)
        gain = length(span.residual) - length(trial.residual)
        if trial.working in seen or gain < -span.rounding:
            progress.record(trial.working, span.working)
            break
        seen.add(trial.working)
        span, stalls = trial, 0 if gain > span.rounding else stalls + 1
    return span


def _dips(prices: Prices, noise: float) -> set[int]:
    """The lowest point of each run of negative multipliers."""
    (negative,) = (prices.slopes < -noise).nonzero()
    if not len(negative):
        return set()
    runs = np.split(negative, np.flatnonzero(np.diff(negative) > 1) + 1)
    return {int(run[prices.multipliers[run].argmin()]) for run in runs}


def _repair(span: Span, progress: Progress) -> Span:
    """Close the constraints that the fit on a face breaks or just touches."""
    for _ in range(_REPAIRS):
        if span.margin > span.rounding:
            break
        previous = span
        span = _descend(span, [set(w.knots) for w in span.working], progress)
        if span.working == previous.working:
            break
    return span


def _descend(span: Span, pool: Sequence[set[int]], progress: Progress) -> Span:
    """The best feasible face among the splines on a pool of knots."""
    working = tuple(WorkingSet(tuple(sorted(knots))) for knots in pool)
    wide = span if working == span.working else Span(span.problem, working)
    start = wide.coordinates(span.weights)
    rows = wide.rows
    binding = np.zeros(len(rows), dtype=bool)
    binding[binding_rows(wide.upper, wide.target, rows, start, span.rounding)] = True
    chosen = []
    for face in wide.faces:
        counts = np.cumsum([len(face.knots), len(face.bounded)])
        closed, pinned, binding = np.split(binding, counts)
        knots = tuple(k for k, shut in zip(face.knots, closed, strict=True) if not shut)
        chosen.append(WorkingSet(knots, tuple(face.bounded[pinned].tolist())))
    progress.record(span.working, chosen)
    known = {span.working: span, wide.working: wide}
    return known.get(tuple(chosen)) or Span(span.problem, chosen, within=wide)
