"""What the solvers return, in the caller's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._typing import Array
from .faces import Face, WorkingSet
from .primal import Progress
from .problem import Problem


@dataclass(frozen=True)
class BlockSolution:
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
    active: NDArray[np.bool_]
    multipliers: Array
    bound_active: NDArray[np.bool_]
    bound_multipliers: Array
    kkt_residuals: Array


@dataclass(frozen=True)
class Solution:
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
    converged : bool
        Whether the optimality conditions were found to hold.
    unique : bool
        False if other weights fit equally well.
    trouble : str or None
        Why the result is not to be trusted, if it is not.
    working : tuple of WorkingSet
        The face of each block, from which a similar problem can start.
    """

    free_coef: Array
    blocks: tuple[BlockSolution, ...]
    additions: int
    deletions: int
    converged: bool
    unique: bool
    trouble: str | None
    working: tuple[WorkingSet, ...]


@dataclass(frozen=True)
class Estimate:
    """The fit of one block in the units of a `Problem`."""

    face: Face
    weights: Array
    multipliers: Array
    bound_multipliers: Array


def assemble(
    problem: Problem,
    estimates: Sequence[Estimate],
    progress: Progress,
    unique: bool,
    trouble: str | None,
) -> Solution:
    """Restore the units, and take the KKT residuals afresh from what is returned."""
    weights, residual = [], problem.y.copy()
    for block, scale, fit in zip(
        problem.blocks, problem.scales, estimates, strict=True
    ):
        values = fit.weights * (problem.y_scale / scale)
        weights.append(np.maximum(values, 0.0) if block.nonnegative else values)
        residual -= block.matrix.dot(weights[-1])
    free_coef = problem.free_fit(residual)
    residual -= problem.free @ free_coef
    blocks = tuple(
        _block_solution(fit, values, residual, 2 * problem.y_scale * scale)
        for fit, values, scale in zip(estimates, weights, problem.scales, strict=True)
    )
    return Solution(
        free_coef,
        blocks,
        progress.additions,
        progress.deletions,
        converged=trouble is None,
        unique=unique,
        trouble=trouble,
        working=tuple(fit.face.working for fit in estimates),
    )


def _block_solution(
    fit: Estimate, weights: Array, residual: Array, unit: float
) -> BlockSolution:
    face, block = fit.face, fit.face.block
    active = np.ones(block.size - block.r, dtype=bool)
    active[face.knots] = False
    multipliers = unit * np.maximum(fit.multipliers, 0.0) * active
    bounds = unit * np.maximum(fit.bound_multipliers, 0.0)
    padded = np.zeros(block.size + block.r)
    padded[block.r : block.size] = multipliers
    pull = block.sign * (-1) ** block.r * np.diff(padded, block.r)
    kkt = -2 * block.matrix.tdot(residual) - pull - bounds
    return BlockSolution(
        weights, face.basis, active, multipliers, face.zero, bounds, kkt
    )
