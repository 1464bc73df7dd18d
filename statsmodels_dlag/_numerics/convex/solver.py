"""The entry point: run either method, judge what it found, and restore the units."""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from ..._checks import check_choice
from ..._typing import Array
from .dual import DualMethod, Iterate, by_block
from .faces import Face, Span, WorkingSet, is_unique, polynomial_fit
from .linalg import length
from .primal import Progress, minimise, refine
from .problem import Block, Problem

# The dual method's result is spoilt if it is off by more than these shares.
_WEIGHT_ERROR = 1e-6
_MULTIPLIER_ERROR = 1e-3
# The optimality conditions may fail by this many times the rounding in the fit.
_SLACK = 1e4
# A start that needs more rounds than this is no better than none.
_RESTART_ROUNDS = 30
_USE_PRIMAL = 'Use the default, method="primal".'


class BlockSolution(NamedTuple):
    """The fit of one block of ``m`` weights.

    Attributes
    ----------
    weights : ndarray
        The lag weights.
    basis : ndarray
        Orthonormal columns that span the face left by the active constraints. The
        row of a weight held at zero is exactly zero.
    active, multipliers : ndarray
        Which of the ``m - r`` differences are held at zero, and their nonnegative
        multipliers, scaled as in equation (11) of Vassiliou and Demetriou (2010).
    bound_active, bound_multipliers : ndarray
        The same for the ``m`` bounds ``w >= 0``. On a stretch of zeros multipliers
        are not unique, and these are one valid choice.
    kkt_residuals : ndarray
        The gradient of the sum of squares at `weights`, less the constraints'
        gradients times their multipliers.
    """

    weights: Array
    basis: Array
    active: Array
    multipliers: Array
    bound_active: Array
    bound_multipliers: Array
    kkt_residuals: Array


class Solution(NamedTuple):
    """The constrained least squares fit.

    Attributes
    ----------
    free_coef : ndarray
        The coefficients of the free columns.
    blocks : tuple of BlockSolution
        The fit of each block.
    additions, deletions : int
        How many constraints joined and left the active set, which starts with all
        the differences.
    working : tuple of WorkingSet
        The face of each block, from which a similar problem can start.
    unique : bool
        False if other weights fit equally well.
    trouble : str or None
        Why the result is not to be trusted, if it is not.
    """

    free_coef: Array
    blocks: tuple[BlockSolution, ...]
    additions: int
    deletions: int
    working: tuple[WorkingSet, ...]
    unique: bool = True
    trouble: str | None = None

    @property
    def converged(self) -> bool:
        """Whether the optimality conditions were found to hold."""
        return self.trouble is None


class Estimate(NamedTuple):
    """The fit of one block in the units of a `Problem`."""

    face: Face
    weights: Array
    multipliers: Array
    bound_multipliers: Array


def _assemble(problem: Problem, fits: list[Estimate], progress: Progress) -> Solution:
    """Restore the units, and take the KKT residuals afresh from what is returned."""
    weights, residual = [], problem.y.copy()
    for block, scale, fit in zip(problem.blocks, problem.scales, fits, strict=True):
        values = fit.weights * (problem.y_scale / scale)
        weights.append(np.maximum(values, 0.0) if block.nonnegative else values)
        residual -= block.matrix.dot(weights[-1])
    free_coef = problem.free_fit(residual)
    residual -= problem.free @ free_coef
    blocks = []
    for fit, values, scale in zip(fits, weights, problem.scales, strict=True):
        face, block, unit = fit.face, fit.face.block, 2 * problem.y_scale * scale
        active = np.ones(block.size - block.r, dtype=bool)
        active[face.knots] = False
        multipliers = unit * np.maximum(fit.multipliers, 0.0) * active
        bounds = unit * np.maximum(fit.bound_multipliers, 0.0)
        padded = np.concatenate([np.zeros(block.r), multipliers, np.zeros(block.r)])
        pull = block.sign * (-1) ** block.r * np.diff(padded, block.r)
        kkt = -2 * block.matrix.tdot(residual) - pull - bounds
        constraints = active, multipliers, face.zero, bounds
        blocks.append(BlockSolution(values, face.basis, *constraints, kkt))
    counts = progress.additions, progress.deletions
    working = tuple(fit.face.working for fit in fits)
    return Solution(free_coef, tuple(blocks), *counts, working)


def solve(
    y: Array,
    free: Array,
    blocks: Sequence[Block],
    *,
    method: str = "primal",
    maxiter: int | None = None,
) -> Solution:
    """Minimise ``|y - free @ c - sum(X_b @ w_b)|`` under each block's constraints.

    Parameters
    ----------
    y : ndarray
        The response, of length ``n``.
    free : ndarray
        ``n`` by ``q`` regressors with unconstrained coefficients; ``q`` may be zero.
    blocks : sequence of Block
        The lag matrices and the shapes of their weights.
    method : {"primal", "dual"}
        The active set method over the knots, or Algorithms 1 and 2 of Vassiliou and
        Demetriou (2010). The dual method takes no bounds, and needs as many rows as
        coefficients.
    maxiter : int, optional
        The most steps to take. The default is ample.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the free columns and the blocks' polynomial parts are collinear.
    """
    check_choice("method", method, ("primal", "dual"))
    y, free = np.asarray(y, dtype=np.float64), np.asarray(free, dtype=np.float64)
    rows = {len(y), len(free), *(block.matrix.shape[0] for block in blocks)}
    if not blocks or y.ndim != 1 or free.ndim != 2 or len(rows) > 1:
        raise ValueError("Give y, free and at least one block, all with the same rows.")
    for block in blocks:
        if max(comb(block.size + block.r, block.r), block.size**block.r) > 1e140:
            raise ValueError(
                f"r={block.r} with {block.size} weights gives differences and "
                "multipliers beyond the range of floating point. Choose a lower r."
            )
    problem = Problem(y, free, blocks)
    if method == "dual":
        return _dual(problem, maxiter)
    span, progress = minimise(problem, maxiter)
    trouble = _stopped(progress) or _not_optimal(span)
    solution = _assemble(problem, _estimates(span), progress)
    return solution._replace(unique=is_unique(span), trouble=trouble)


def resolve(
    y: Array, free: Array, blocks: Sequence[Block], earlier: Solution | None
) -> Solution:
    """Solve from the faces of a similar problem, and take uniqueness on trust."""
    if earlier is not None:
        problem, progress = Problem(y, free, blocks), Progress(_RESTART_ROUNDS)
        span = refine(Span(problem, earlier.working), progress)
        if span.identified and not (_stopped(progress) or _not_optimal(span)):
            return _assemble(problem, _estimates(span), progress)
    return solve(y, free, blocks)


def _estimates(span: Span) -> list[Estimate]:
    # The multipliers of an exact fit are nothing but magnified rounding errors.
    real = length(span.residual) > span.rounding
    parts = zip(span.faces, span.weights, span.prices, strict=True)
    return [Estimate(f, w, real * p.multipliers, real * p.bounds) for f, w, p in parts]


def _stopped(progress: Progress) -> str | None:
    if not progress.stopped:
        return None
    changes = progress.additions + progress.deletions
    return (
        f"The iteration stopped after {changes} active-set changes, before it reached "
        f"the constrained minimum. Raise maxiter."
    )


def _not_optimal(span: Span) -> str | None:
    lowest = [min(p.slopes.min(initial=0.0), p.bounds.min()) for p in span.prices]
    if min(span.margin, *lowest) >= -_SLACK * span.rounding:
        return None
    return (
        "Rounding errors have spoilt the result: the weights fail the conditions "
        "for a constrained minimum. Try a lower r or fewer lags."
    )


def _dual(problem: Problem, maxiter: int | None) -> Solution:
    """Run the paper's method, and check it against the better conditioned one."""
    polynomial_fit(problem)
    if any(block.nonnegative for block in problem.blocks):
        raise ValueError(f'method="dual" cannot impose nonnegative=True. {_USE_PRIMAL}')
    count = problem.free.shape[1] + sum(block.size for block in problem.blocks)
    if count > problem.nobs:
        raise ValueError(
            f'method="dual" needs a row for every coefficient, but there are {count} '
            f"coefficients and {problem.nobs} rows. {_USE_PRIMAL}"
        )
    try:
        method = DualMethod(problem, maxiter)
    except FloatingPointError as error:
        message = f"The dual method cannot start: {error}. {_USE_PRIMAL}"
        raise ValueError(message) from None
    breakdown = None
    try:
        method.run()
    except FloatingPointError as error:
        breakdown = f"Rounding errors stopped the dual method: {error}. {_USE_PRIMAL}"
    exact = minimise(problem, None)[0]
    estimates = _dual_estimates(problem, method.iterate)
    trouble = _stopped(method.progress) or breakdown or _spoilt(estimates, exact)
    if trouble is None:
        estimates = list(map(_close_ties, estimates, _estimates(exact)))
    solution = _assemble(problem, estimates, method.progress)
    return solution._replace(unique=is_unique(exact), trouble=trouble)


def _dual_estimates(problem: Problem, iterate: Iterate) -> list[Estimate]:
    masks = by_block(problem, iterate.active)
    multipliers = by_block(problem, iterate.multipliers)
    estimates = []
    for b, block in enumerate(problem.blocks):
        face = Face(block, WorkingSet(tuple(np.flatnonzero(~masks[b]).tolist())))
        bounds = np.zeros(block.size)
        estimates.append(Estimate(face, iterate.weights[b], multipliers[b], bounds))
    return estimates


def _spoilt(estimates: Sequence[Estimate], exact: Span) -> str | None:
    pairs = list(zip(estimates, _estimates(exact), strict=True))
    errors = [_error(ours.weights, true.weights, 1e-6) for ours, true in pairs]
    what, limit = "weights", _WEIGHT_ERROR
    if max(errors) <= limit and length(exact.residual) > exact.rounding:
        floor = exact.rounding / _MULTIPLIER_ERROR
        errors = [_error(a.multipliers, b.multipliers, floor) for a, b in pairs]
        what, limit = "multipliers", _MULTIPLIER_ERROR
    if max(errors) <= limit:
        return None
    return (
        f"Rounding errors have spoilt the dual method's result: its {what} are off "
        f"by {max(errors):.1e} of their size. {_USE_PRIMAL}"
    )


def _error(found: Array, true: Array, floor: float) -> float:
    size = np.abs(true).max(initial=floor)
    return float(np.abs(found - true).max(initial=0.0) / size)


def _close_ties(found: Estimate, true: Estimate) -> Estimate:
    """Count as active the constraints that the dual method met without imposing."""
    if not set(true.face.knots) <= set(found.face.knots):
        return found
    multipliers = found.multipliers * true.multipliers.any()
    return found._replace(face=true.face, multipliers=multipliers)
