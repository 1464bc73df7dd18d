"""The fit for given AR and MA coefficients and penalties: one least-squares problem."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from .._numerics.convex import Block, Solution, resolve, solve
from .._numerics.filters import lag_sum, scatter
from .._numerics.lag_matrix import DenseMatrix, LagMatrix, ProjectedLags
from .._numerics.least_squares import back_substitute, penalised, triangle
from .._numerics.polynomials import orthonormal_basis
from .._problem.equation import Equation
from .._problem.problem import Problem
from .._shapes import Shape
from .._typing import Array
from .estimate import ConstraintReport, Estimate
from .identification import (
    check_enough_rows,
    check_identified,
    linear_directions,
    unidentified,
)


class InnerProblem:
    """
    A finite lag model as a least-squares problem.

    Attributes
    ----------
    convex : dict
        The shapes with inequalities, by the position of their term.
    roughness : dict
        For each penalised term, the size of the penalised differences of each column of
        `directions`. Its basis is chosen to make the penalty diagonal.
    """

    def __init__(
        self, problem: Problem, method: str = "primal", maxiter: int | None = None
    ) -> None:
        self.problem, self._method, self._maxiter = problem, method, maxiter
        shapes = {k: term.shape for k, term in enumerate(problem.layout.terms)}
        self._last: Solution | None = None
        self._is_identified = False
        self.convex = {k: s for k, s in shapes.items() if s.inequalities}
        fewest = sum(shape.n_required for shape in shapes.values())
        fewest += problem.layout.fixed.stop + len(problem.layout.error_places)
        check_enough_rows(problem, fewest)
        self._bases, sizes = {}, {}
        for k, shape in shapes.items():
            if shape.smoothness is not None:
                self._bases[k], sizes[k] = shape.smoothness.spectrum(shape.n_weights)
            elif k not in self.convex:
                self._bases[k] = shape.span()
        self.directions = linear_directions(problem.layout, self._bases)
        self.roughness = {}
        for k, values in sizes.items():
            columns = self.directions[problem.layout.terms[k].numerator].any(axis=0)
            self.roughness[k] = scatter(values, np.flatnonzero(columns), columns.size)

    def penalty(self, penalties: Mapping[int, float]) -> Array | None:
        """The root of the penalty on each of `directions`, given each term's."""
        if not self.roughness:
            return None
        pairs = self.roughness.items()
        roots = [np.sqrt(penalties[k]) * sizes for k, sizes in pairs if sizes.any()]
        return sum(roots, np.zeros(self.directions.shape[1]))

    def _filtered(self, values: Array, errors: Array) -> Array:
        innovations = self.problem.errors.filter(errors).whiten(values)
        return self.problem.project(self.problem.weigh(innovations))

    def _columns(self, directions: Array, errors: Array) -> Array:
        coefficients = np.zeros(self.problem.layout.size)
        coefficients[self.problem.layout.errors] = errors
        return Equation(self.problem, coefficients).weighted_jacobian(directions)

    def filtered(self, directions: Array, errors: Array) -> tuple[Array, Array]:
        """Some columns and the response, weighted and filtered."""
        response = self._filtered(self.problem.response, errors)
        return self._columns(directions, errors), response

    def _lags(
        self, k: int, offset: int, size: int, errors: Array, padding: int
    ) -> LagMatrix | DenseMatrix:
        """Some lags of a term, filtered and weighted, above `padding` rows of zeros."""
        problem, term = self.problem, self.problem.layout.terms[k]
        if not (problem.errors.has_finite_filter and problem.lags[k].are_shifts):
            first = term.numerator.start + offset
            columns = self._columns(np.eye(problem.layout.size, size, -first), errors)
            return DenseMatrix(np.pad(columns, ((0, padding), (0, 0))))
        # A finite filter of the regressor filters each of its lags.
        values, memory = problem.lags[k].filled, problem.errors.filter(errors).memory
        series = values + lag_sum(memory[1:], values, np.arange(problem.size))
        window = series, problem.sample, term.shape.first_lag + offset, size
        return LagMatrix(*window, problem.weights.roots, padding)

    def _regression(
        self, errors: Array, penalty: Array | None
    ) -> tuple[Array, Array, list[Block]]:
        """
        The response, free columns and blocks that the r-convex solvers take.

        They are weighted and filtered, with a row for each root in `penalty` last.
        """
        problem = self.problem
        free, response = self.filtered(self.directions, errors)
        padding = 0 if penalty is None else len(penalty)
        if penalty is not None:
            response = np.append(response, np.zeros(padding))
            free = np.vstack([free, np.diag(penalty)])
        blocks = []
        for k, shape in self.convex.items():
            for offset, size, *constraints in shape.inequalities:
                matrix: Any = self._lags(k, offset, size, errors, padding)
                if problem.effects.rank:
                    matrix = ProjectedLags(matrix, problem.project, padding)
                blocks.append(Block(matrix, *constraints))  # type: ignore[arg-type]
        return response, free, blocks

    @property
    def is_linear(self) -> bool:
        """Whether one factor of the data serves every penalty."""
        return not (self.convex or len(self.problem.layout.error_places))

    @cached_property
    def _data_factor(self) -> Array:
        return triangle(*self.filtered(self.directions, np.zeros(0)))

    def projector(self) -> Callable[[Problem], Estimate]:
        """The plain fit of other problems' responses on these columns."""
        none = np.zeros(0)
        basis, upper = linalg.qr(self._columns(self.directions, none), mode="economic")

        def fit(other: Problem) -> Estimate:
            target = self._filtered(other.response, none) @ basis
            solution = linalg.solve_triangular(upper, target, check_finite=False)
            return Estimate(self.directions @ solution, self.directions)

        return fit

    def linearised(self, found: Estimate) -> Array:
        """The R factor of a linear regression that has this estimate as solution."""
        if self.is_linear:
            return self._data_factor
        equation = Equation(self.problem, found.coefficients)
        jacobian = equation.weighted_jacobian(found.directions)
        coordinates = found.directions.T @ found.coefficients
        return triangle(jacobian, equation.residuals + jacobian @ coordinates)

    def _factor(self, directions: Array, errors: Array, penalty: Array | None) -> Array:
        """The R factor of some columns and the response, refusing collinear ones."""
        if self.is_linear:
            factor = penalised(self._data_factor, penalty)
            if self._is_identified:  # Only the size of a penalty has changed.
                return factor
        else:
            factor = penalised(triangle(*self.filtered(directions, errors)), penalty)
        check_identified(self.problem, factor[:-1, :-1], directions, penalty=penalty)
        self._is_identified = True
        return factor

    def fit(
        self, errors: Array, penalties: Mapping[int, float], is_trial: bool = False
    ) -> Estimate:
        """
        Minimise over all but the AR and MA coefficients, which the result frees.

        A trial starts from the knots of the last one, and need not be unique.
        """
        layout, penalty = self.problem.layout, self.penalty(penalties)
        if self.convex:
            found = self._constrained(self._solve(errors, penalty, is_trial))
        else:
            solution = back_substitute(self._factor(self.directions, errors, penalty))
            found = Estimate(self.directions @ solution, self.directions)
        found.coefficients[layout.errors] = errors
        directions = np.hstack([found.directions, layout.error_directions])
        if penalty is not None:
            penalty = np.pad(penalty, (0, directions.shape[1] - len(penalty)))
        return replace(
            found, directions=directions, penalty=penalty, penalties=dict(penalties)
        )

    def _constrained(self, solution: Solution) -> Estimate:
        """Gather the solver's blocks by term."""
        coefficients = self.directions @ solution.free_coef
        blocks = iter(solution.blocks)
        faces, reports = {}, {}
        for k, shape in self.convex.items():
            runs = [next(blocks) for _ in shape.inequalities]
            weights = _stack(shape, [block.weights[:, None] for block in runs])
            coefficients[self.problem.layout.terms[k].numerator] = weights.sum(axis=1)
            faces[k] = _stack(shape, [block.basis for block in runs])
            reports[k] = ConstraintReport._make(
                np.concatenate([getattr(block, name) for block in runs])
                for name in ConstraintReport._fields
            )
        return Estimate(
            coefficients,
            linear_directions(self.problem.layout, self._bases | faces),
            converged=solution.converged,
            problems=(solution.trouble,) if solution.trouble else (),
            constraints=reports,
            active_set_changes=solution.additions + solution.deletions,
        )

    def _solve(self, errors: Array, penalty: Array | None, is_trial: bool) -> Solution:
        parts = self._regression(errors, penalty)
        try:
            if is_trial:
                solution = self._last = resolve(*parts, self._last)
            else:
                solution = solve(*parts, method=self._method, maxiter=self._maxiter)
        except linalg.LinAlgError:
            solution = None
        if solution is None or not solution.unique:
            # If what no inequality limits is collinear, this names the regressors.
            layout, bases = self.problem.layout, self._bases.copy()
            for k, shape in self.convex.items():
                runs = [orthonormal_basis(c.size, c.r - 1) for c in shape.inequalities]
                bases[k] = _stack(shape, runs)
            self._factor(linear_directions(layout, bases), errors, penalty)
            raise unidentified(layout, [layout.terms[k].name for k in self.convex])
        return solution


def linear_regression(problem: Problem) -> tuple[Array, Array, Array]:
    """
    A problem of linear shapes and white errors, as a regression on ready columns.

    It gives the free directions, the weighted regressor of each, and the weighted
    response, net of any absorbed effects. Too few or collinear rows are refused.
    """
    kinds = {term.shape.kind for term in problem.layout.terms}
    if kinds - {"linear"} or problem.layout.orders.size:
        raise ValueError("linear_regression takes linear shapes, and no ARMA errors.")
    inner = InnerProblem(problem)
    columns, response = inner.filtered(directions := inner.directions, np.zeros(0))
    check_identified(problem, triangle(columns), directions)
    return directions, columns, response


def _stack(shape: Shape, parts: list[Array]) -> Array:
    """Columns for each run of a shape's inequalities, as columns over all its lags."""
    if len(parts) == 1 and len(parts[0]) == shape.n_weights:
        return parts[0]
    rows = [slice(run.offset, run.offset + run.size) for run in shape.inequalities]
    pairs = zip(parts, rows, strict=True)
    return np.hstack([scatter(part, lags, shape.n_weights) for part, lags in pairs])
