"""The iterations (9) and (27) of Dhrymes, Klein and Steiglitz, on prefiltered data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._design.equation import Equation
from .._design.grid import Design
from .._distribution import RADIUS
from .._estimators.likelihood.stability import largest_root
from .._numerics.filters import divide, lag_columns, scatter
from .._numerics.least_squares import triangle
from .._typing import Array

_RHO_SCAN = np.array([-0.99, *np.arange(-9, 10) / 10, 0.95, 0.99])
# A filter that grows by more than this over the sample leaves no digits.
_LARGEST_GROWTH = 1e13


class Iteration(NamedTuple):
    """The coefficients at each step, their sums of squares, and how it ended."""

    path: list[Array]
    losses: list[float]
    converged: bool


def explodes(design: Design, coefficients: Array) -> bool:
    """Whether a denominator is too unstable to be run over the sample."""
    if not np.isfinite(coefficients).all():
        return True
    largest = max(
        largest_root(coefficients[t.denominator]) for t in design.layout.terms
    )
    return largest > _LARGEST_GROWTH ** (1 / design.timeline.spans.max())


def prefiltered(equation: Equation, directions: Array) -> tuple[Array, Array]:
    """
    The paper's ``(X*, X**)`` and ``(X*, Y*)``, weighted, in the signs of B.

    The first is the Jacobian. The second has the response, net of all else in the
    model, where the first has a term's fitted part, so they differ by lags of the
    errors over the denominator.
    """
    design = equation.design
    jacobian = equation.jacobian(directions)
    regressors = jacobian.copy()
    for term in design.layout.terms:
        if poles := term.shape.n_poles:
            errors = equation.errors[design.span]
            noise = divide(equation.coefficients[term.denominator], errors, design.span)
            lags = lag_columns(
                scatter(noise, design.span, design.size), design.span, poles
            )
            lags = scatter(lags, design.span, design.size)
            filtered = equation.filter.whiten(lags)
            regressors -= filtered @ directions[term.denominator]
    return design.weigh(jacobian), design.weigh(regressors)


class Prefilter:
    """
    Solve the linear equations in the prefiltered variables, again and again.

    Parameters
    ----------
    modified : bool
        Use ``Y*`` as its own instrument, as in (27), rather than ``X**``.
    """

    def __init__(
        self, design: Design, directions: Array, modified: bool, maxiter: int
    ) -> None:
        self._design, self._modified, self._maxiter = design, modified, maxiter
        self._directions = directions[:, ~directions[design.layout.ar].any(axis=0)]
        response = design.weigh(design.response[design.sample])
        self._noise = 1e-24 * float(response @ response)

    def iterate(self, start: Array, update_ar: bool = False) -> Iteration:
        """Iterate at fixed AR coefficients, or refit them at each step as in (23)."""
        design, coefficients = self._design, start
        path, losses, moved = [], [], np.inf
        for _ in range(self._maxiter + 1):
            equation = Equation(design, coefficients)
            if update_ar:
                equation = self._with_fitted_ar(equation)
            residuals = design.weigh(equation.innovations[design.sample])
            path.append(equation.coefficients)
            losses.append(float(residuals @ residuals))
            if moved <= 1e-14 * losses[-1] / len(residuals) + self._noise:
                return Iteration(path, losses, True)
            try:
                step, moved = self._step(equation, residuals)
            except np.linalg.LinAlgError:
                break
            coefficients = equation.coefficients + self._directions @ step
            if explodes(design, coefficients):
                break
        return Iteration(path, losses, False)

    def _step(self, equation: Equation, residuals: Array) -> tuple[Array, float]:
        """The change that solves the equations, and how far they were from holding."""
        jacobian, regressors = prefiltered(equation, self._directions)
        width = jacobian.shape[1]
        instruments = [] if self._modified else [jacobian]
        # The leading rows hold the cross products with orthonormal instruments.
        moments = triangle(*instruments, regressors, residuals)[:width, -width - 1 :]
        left, right = moments[:, :-1], moments[:, -1]
        sizes = np.linalg.norm(left, axis=0) + 1e-300
        return np.linalg.solve(left / sizes, right) / sizes, float(right @ right)

    def _with_fitted_ar(self, equation: Equation) -> Equation:
        design, coefficients = self._design, equation.coefficients.copy()
        past = equation.filter.slopes(equation.errors)
        coefficients[design.layout.error_places] = np.linalg.lstsq(
            design.weigh(past), design.weigh(equation.errors[design.sample]), rcond=None
        )[0]
        return Equation(design, coefficients)

    def scan(self, start: Array) -> tuple[Iteration, Array]:
        """Iterate at each rho of a grid, refine the best, and return the grid too."""

        def at(rho: float, origin: Array) -> Iteration:
            coefficients = origin.copy()
            coefficients[self._design.layout.error_places] = rho
            return self.iterate(coefficients)

        ends = [at(rho, start) for rho in _RHO_SCAN]
        losses = np.array([e.losses[-1] if e.converged else np.nan for e in ends])
        table = np.column_stack([_RHO_SCAN, losses])
        if np.isnan(losses).all():
            return min(ends, key=lambda end: end.losses[-1]), table
        k = int(np.nanargmin(losses))
        origin = ends[k].path[-1]

        def loss(rho: float) -> float:
            end = at(rho, origin)
            return end.losses[-1] if end.converged else 2 * losses[k]

        bounds = np.array([-RADIUS, *_RHO_SCAN, RADIUS])[[k, k + 2]]
        found = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9})
        if found.fun >= losses[k]:
            return ends[k], table
        last = at(found.x, origin)
        path, history = ends[k].path + last.path, ends[k].losses + last.losses
        return Iteration(path, history, True), table
