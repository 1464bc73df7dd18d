"""The dual active set method of Vassiliou and Demetriou (2010), Algorithms 1 and 2."""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._typing import Array
from .linalg import EPS
from .primal import Progress
from .problem import Block, Problem


class BandedFace:
    """The active constraints of a block, through the paper's band matrix ``M``.

    ``M`` holds the coefficients of the active differences on their own central
    weights. One factorisation gives both the basis and the multipliers.
    """

    def __init__(self, block: Block, active: Array) -> None:
        self.size, self.r = block.size, block.r
        self.active = np.flatnonzero(active)
        self._below, self._above = self.r // 2, self.r - self.r // 2
        self.central = self.active + self._below
        # This sign makes the diagonal positive, and M positive definite.
        self._flip = (-1) ** self._above
        band = [(-1) ** (self.r - i) * comb(self.r, i) for i in range(self.r + 1)]
        self._stencil = np.array([0, *band, 0], dtype=float) * self._flip
        if len(self.active):
            self._factorise()

    def _entries(self, constraints: Array, weights: Array) -> Array:
        return self._stencil.take(weights - constraints + 1, mode="clip")

    def _factorise(self) -> None:
        count, below, above = len(self.active), self._below, self._above
        offsets = np.arange(-above, (below if self.r % 2 else 0) + 1)[:, None]
        constraints = self.active.take(np.arange(count) + offsets, mode="clip")
        band = self._entries(constraints, self.central)
        if self.r % 2:
            band = np.vstack([np.zeros((below, count)), band])
            self._factor, self._pivots, info = lapack.dgbtrf(band, below, above)
        else:
            self._factor, info = lapack.dpbtrf(band)
        if info:
            raise FloatingPointError("the band factorisation broke down")

    def _solve(self, rhs: Array, *, transpose: bool = False) -> Array:
        if not len(self.active):
            return rhs
        if self.r % 2 == 0:
            return lapack.dpbtrs(self._factor, rhs)[0]
        factors = self._factor, self._below, self._above
        return lapack.dgbtrs(*factors, rhs, self._pivots, trans=transpose)[0]

    def basis(self) -> Array:
        """Equations (16) and (20): a unit vector on each other weight, filled in."""
        others = np.delete(np.arange(self.size), self.central)
        basis = np.zeros((self.size, len(others)))
        basis[others, np.arange(len(others))] = 1.0
        basis[self.central] = self._solve(-self._entries(self.active[:, None], others))
        return basis

    def multipliers(self, gradient: Array) -> tuple[Array, Array]:
        """Equation (24), and its response to an error of one in the gradient."""
        rhs = np.column_stack([gradient[self.central], np.ones(len(self.central))])
        solution = np.zeros((self.size - self.r, 2))
        solution[self.active] = self._solve(rhs, transpose=True)
        return self._flip * solution[:, 0], np.abs(solution[:, 1])


class Iterate(NamedTuple):
    """The solution for one active set. Constraints run through all blocks in turn."""

    active: Array
    weights: list[Array]
    multipliers: Array
    noise: Array

    @property
    def negative(self) -> Array:
        """The multipliers that are below zero by more than rounding."""
        return self.multipliers < -self.noise


def by_block(problem: Problem, values: np.ndarray) -> list[np.ndarray]:
    """Cut an array with an entry for each constraint into one for each block."""
    return np.split(values, np.cumsum([b.size - b.r for b in problem.blocks])[:-1])


def equality_fit(problem: Problem, active: Array) -> Iterate:
    """Algorithm 2: the weights and multipliers with the active differences at zero."""
    masks = by_block(problem, active)
    faces = [BandedFace(*pair) for pair in zip(problem.blocks, masks, strict=True)]
    bases = [face.basis() for face in faces]
    bases = [basis / np.linalg.norm(basis, axis=0) for basis in bases]
    design = problem.design(bases)
    cholesky, info = lapack.dpotrf(design.T @ design)
    if info:
        raise FloatingPointError("the normal equations were not positive definite")
    theta, residual = np.zeros(design.shape[1]), problem.target
    for _ in range(2):  # The second pass wins back digits lost in squaring.
        theta += lapack.dpotrs(cholesky, residual @ design)[0]
        residual = problem.target - design @ theta
    parts = np.split(theta, np.cumsum([basis.shape[1] for basis in bases])[:-1])
    weights = [basis @ part for basis, part in zip(bases, parts, strict=True)]
    triples = zip(faces, problem.blocks, problem.gradients(residual), strict=True)
    solved = [face.multipliers(block.sign * grad) for face, block, grad in triples]
    multipliers, response = np.concatenate(solved, axis=1)
    return Iterate(active, weights, multipliers, problem.rounding(weights) * response)


class DualMethod:
    """Algorithm 1. `iterate` always holds the last solution that was completed."""

    def __init__(self, problem: Problem, maxiter: int | None) -> None:
        count = sum(block.size - block.r for block in problem.blocks)
        self.problem = problem
        self.progress = Progress(100 + 50 * count if maxiter is None else maxiter)
        self.iterate = equality_fit(problem, np.ones(count, dtype=bool))

    def run(self) -> None:
        """Iterate until the weights are feasible or the steps run out."""
        while self.iterate.negative.any() and not self.progress.stopped:
            candidates = np.where(self.iterate.negative, self.iterate.multipliers, 0.0)
            self._toggle(int(candidates.argmin()))
        visited = set()
        while not self.progress.stopped and (worst := self._worst()) is not None:
            # In exact arithmetic the objective rises, so no active set can return.
            if (key := np.packbits(self.iterate.active).tobytes()) in visited:
                return
            visited.add(key)
            feasible = np.maximum(self.iterate.multipliers, 0.0)
            self._toggle(worst)
            self._recover_signs(feasible)

    def _worst(self) -> int | None:
        """Step 1: the constraint that is most violated, relative to its rounding."""
        parts = []
        for block, w in zip(self.problem.blocks, self.iterate.weights, strict=True):
            scale = 2.0**block.r * (np.abs(w).max() or 1.0)
            parts.append(block.sign * np.diff(w, block.r) / scale)
        slack = np.concatenate(parts)
        slack[self.iterate.active] = 0.0
        return int(slack.argmin()) if (slack < -8 * EPS).any() else None

    def _recover_signs(self, feasible: Array) -> None:
        """Steps 2 and 3."""
        while self.iterate.negative.any() and not self.progress.stopped:
            target = self.iterate.multipliers
            (falling,) = self.iterate.negative.nonzero()
            steps = feasible[falling] / (feasible[falling] - target[falling])
            feasible = np.maximum(feasible + steps.min() * (target - feasible), 0.0)
            self._toggle(int(falling[steps.argmin()]))

    def _toggle(self, constraint: int) -> None:
        if self.progress.take_step():
            active = self.iterate.active.copy()
            active[constraint] ^= True
            self.iterate = equality_fit(self.problem, active)
            self.progress.additions += int(active[constraint])
            self.progress.deletions += int(not active[constraint])
