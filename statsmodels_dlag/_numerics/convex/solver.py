"""The entry point: run either method, and judge what it found."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb

import numpy as np

from ..._typing import Array
from .dual import DualMethod, Iterate, by_block
from .faces import Face, Span, WorkingSet, polynomial_fit
from .linalg import length
from .primal import Progress, minimise, refine
from .problem import Block, Problem
from .solution import Estimate, Solution, assemble
from .uniqueness import is_unique

# The dual method's result is spoilt if it is off by more than these shares.
_WEIGHT_ERROR = 1e-6
_MULTIPLIER_ERROR = 1e-3
# The optimality conditions may fail by this many times the rounding in the fit.
_SLACK = 1e4
# A start that needs more rounds than this is no better than none.
_ROUNDS = 30
_USE_PRIMAL = 'Use the default, method="primal".'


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
    if method not in ("primal", "dual"):
        raise ValueError(f'method must be "primal" or "dual", got {method!r}.')
    y, free = np.asarray(y, dtype=np.float64), np.asarray(free, dtype=np.float64)
    _check(y, free, blocks)
    problem = Problem(y, free, blocks)
    return (_primal if method == "primal" else _dual)(problem, maxiter)


def resolve(
    y: Array, free: Array, blocks: Sequence[Block], earlier: Solution | None
) -> Solution:
    """Solve from the faces of a similar problem, and take uniqueness on trust."""
    if earlier is not None:
        problem, progress = Problem(y, free, blocks), Progress(_ROUNDS)
        span = refine(Span(problem, earlier.working), progress)
        if span.identified and not (_stopped(progress) or _not_optimal(span)):
            return assemble(problem, _estimates(span), progress, True, None)
    return solve(y, free, blocks)


def _check(y: Array, free: Array, blocks: Sequence[Block]) -> None:
    if not blocks:
        raise ValueError("blocks is empty; use ordinary least squares instead.")
    rows = {len(y), len(free), *(block.matrix.shape[0] for block in blocks)}
    if y.ndim != 1 or free.ndim != 2 or len(rows) > 1:
        raise ValueError(
            f"y, free and the lag matrices must have the same rows, got shapes "
            f"{y.shape}, {free.shape} and {[b.matrix.shape for b in blocks]}."
        )
    for block in blocks:
        if max(comb(block.size + block.r, block.r), block.size**block.r) > 1e140:
            raise ValueError(
                f"r={block.r} with {block.size} weights gives differences and "
                f"multipliers beyond the range of floating point. Choose a lower r."
            )


def _primal(problem: Problem, maxiter: int | None) -> Solution:
    span, progress = minimise(problem, maxiter)
    trouble = _stopped(progress) or _not_optimal(span)
    return assemble(problem, _estimates(span), progress, is_unique(span), trouble)


def _estimates(span: Span) -> list[Estimate]:
    # The multipliers of an exact fit are nothing but magnified rounding errors.
    real = length(span.residual) > span.rounding
    return [
        Estimate(face, weights, real * prices.multipliers, real * prices.bounds)
        for face, weights, prices in zip(
            span.faces, span.weights, span.prices, strict=True
        )
    ]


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
    _check_dual(problem)
    try:
        method = DualMethod(problem, maxiter)
    except FloatingPointError as error:
        raise ValueError(
            f"The dual method cannot start: {error}. {_USE_PRIMAL}"
        ) from None
    breakdown = None
    try:
        method.run()
    except FloatingPointError as error:
        breakdown = f"Rounding errors stopped the dual method: {error}. {_USE_PRIMAL}"
    exact = minimise(problem, None)[0]
    estimates = _dual_estimates(problem, method.iterate)
    trouble = _stopped(method.progress) or breakdown or _spoilt(estimates, exact)
    if trouble is None:
        estimates = [
            _close_ties(*pair)
            for pair in zip(estimates, _estimates(exact), strict=True)
        ]
    return assemble(problem, estimates, method.progress, is_unique(exact), trouble)


def _check_dual(problem: Problem) -> None:
    if any(block.nonnegative for block in problem.blocks):
        raise ValueError(f'method="dual" cannot impose nonnegative=True. {_USE_PRIMAL}')
    count = problem.free.shape[1] + sum(block.size for block in problem.blocks)
    if count > problem.nobs:
        raise ValueError(
            f'method="dual" needs a row for every coefficient, but there are {count} '
            f"coefficients and {problem.nobs} rows. {_USE_PRIMAL}"
        )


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
        errors = [
            _error(ours.multipliers, true.multipliers, floor) for ours, true in pairs
        ]
        what, limit = "multipliers", _MULTIPLIER_ERROR
    if max(errors) <= limit:
        return None
    return (
        f"Rounding errors have spoilt the dual method's result: its {what} are off "
        f"by {max(errors):.1e} of their size. {_USE_PRIMAL}"
    )


def _error(found: Array, true: Array, floor: float) -> float:
    return float(
        np.abs(found - true).max(initial=0.0) / np.abs(true).max(initial=floor)
    )


def _close_ties(found: Estimate, true: Estimate) -> Estimate:
    """Count as active the constraints that the dual method met without imposing."""
    if not set(true.face.knots) <= set(found.face.knots):
        return found
    multipliers = found.multipliers * true.multipliers.any()
    return Estimate(true.face, found.weights, multipliers, found.bound_multipliers)
