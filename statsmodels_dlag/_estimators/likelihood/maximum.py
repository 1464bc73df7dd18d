"""Maximum likelihood, by descents from several starts or by Klein's search."""

from __future__ import annotations

from functools import cached_property
from itertools import product

import numpy as np

from ..._distribution import RADIUS
from ..._numerics.filters import scatter
from ..._numerics.least_squares import dependent_columns
from ..._problem.problem import Problem
from ..._typing import Array
from ..absorbed import with_following_states
from ..estimate import Estimate, Scan
from ..identification import check_identified, direction_sizes
from .descent import LOOSE, TIGHT, Descent, Point, descend
from .feasible import feasible_gls
from .objective import Objective
from .parameters import free_directions, polynomial_places, static_columns
from .problems import error_problems, not_converged, singular
from .starts import Search, dips, neutral

# Under a pulse, this keeps the decaying response clear of slow subnormal numbers.
_FLOOR = 1e-100
_SEARCH_ROUNDS = 10


class Likelihood:
    """A problem as an `Objective`, and the way back to an `Estimate`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, problem.layout
        self.directions = free_directions(problem)
        self._places, self._signs = polynomial_places(self.layout)
        self._terms = [t for t in self.layout.terms if t.shape.n_poles]
        static, directions = static_columns(problem)
        numerators = [
            np.eye(self.layout.size, t.shape.n_weights, -t.numerator.start)
            for t in self._terms
        ]
        self._linear = np.hstack([directions, *numerators])
        self.objective = Objective(
            np.where(problem.has_error, problem.response, 0.0),
            static,
            [
                self._drive(k)
                for k, t in enumerate(self.layout.terms)
                if t.shape.n_poles
            ],
            [t.shape.n_poles for t in self._terms],
            problem.presample.span,
            problem.errors.rows,
            problem.presample.state_slots,
            problem.weights.roots,
            absorber=problem.effects.absorber,
        )

    def _drive(self, k: int) -> Array:
        problem, shape = self.problem, self.layout.terms[k].shape
        columns = [
            problem.lags[k].series[problem.presample.span - lag]
            for lag in range(shape.first_lag, shape.last_lag + 1)
        ]
        for j in range(shape.n_poles if len(problem.presample.state_slots) else 0):
            size = problem.size + shape.n_poles
            pulses = np.ones(len(problem.presample.state_slots))
            columns.append(
                scatter(pulses, problem.presample.state_slots + j, size, _FLOOR)[
                    problem.presample.span
                ]
            )
        return np.array(columns).T

    def check_identified(self) -> None:
        """Refuse regressors that are collinear whatever the denominators."""
        objective = self.objective
        place = neutral(objective)
        for block in objective.space.denominators:
            place[block] = place[block.start] * 0.7 ** np.arange(len(place[block]))
        factor = objective.profile(objective.space.coefficients(place)[0]).factor
        factor, directions = factor[:-1, :-1], self._column_directions
        sizes = direction_sizes(self.problem, directions)
        check_identified(self.problem, factor, directions, sizes)

    @cached_property
    def _column_directions(self) -> Array:
        """The coefficients that each column of a profile's factor stands for."""
        if (
            len(self.problem.presample.state_slots) != 1
            or self.problem.effects.absorber
        ):
            return self._linear
        unit = np.eye(self.layout.size)
        own = [unit[:, part] for t in self._terms for part in (t.numerator, t.states)]
        return np.hstack([self._linear[:, : self.objective.static.shape[1]], *own])

    def maximise(self, start: Array | None, maxiter: int) -> Estimate:
        """Search from several starts, or descend from the given coefficients."""
        objective, errors = self.objective, self.problem.errors
        if errors.is_feasible_gls:
            return feasible_gls(
                self.problem, lambda ar: self._at(ar, start, maxiter), maxiter
            )
        if start is None and len(self._places):
            search = Search(
                objective, maxiter, scans=bool(self._terms) or not errors.is_exact
            )
            scan = Scan(["rho"], np.array(search.scan)) if search.scan else None
            return self._estimate(search.finish(), scan)
        polynomials = (
            np.zeros(0) if start is None else start[self._places] * self._signs
        )
        place = objective.space.place(polynomials)
        return self._estimate(descend(objective, place, maxiter, TIGHT))

    def maximise_near(self, coefficients: Array, maxiter: int) -> Estimate:
        """Search more briefly, for data that were simulated at some coefficients."""
        if self.problem.errors.is_feasible_gls or not len(self._places):
            return self.maximise(None, maxiter)
        place = self.objective.space.place(coefficients[self._places] * self._signs)
        return self._estimate(Search(self.objective, maxiter, place).finish())

    def _at(self, ar: Array, start: Array | None, maxiter: int) -> Estimate:
        """The maximum at given AR coefficients."""
        held = self.objective.holding(ar)
        if start is None and held.space.size:
            end = Search(held, maxiter).finish()
        else:
            given = (
                np.zeros(0) if start is None else start[self._places[: held.space.size]]
            )
            end = descend(held, held.space.place(given), maxiter, TIGHT)
        own = -ar[np.array(self.layout.ar_lags) - 1]
        path = [p._replace(polynomials=np.append(p.polynomials, own)) for p in end.path]
        return self._estimate(Descent(path, end.converged))

    def search(self, maxiter: int) -> Estimate:
        """Least squares at each lambda of a grid, in turn with any AR coefficients."""
        objective, count = self.objective, len(self._terms)
        axis = np.arange(-99, 100, 1 if count == 1 else 6) / 100
        grid = np.array(list(product(axis, repeat=count)))
        held = np.arange(objective.space.size) < count
        place, best = np.zeros(len(held)), -1
        for _ in range(_SEARCH_ROUNDS):
            places = np.tile(place, (len(grid), 1))
            places[:, :count] = -grid / RADIUS
            losses = objective.screen(places, slice(0, count), np.array([np.nan]))[:, 0]
            previous, best = best, int(losses.argmin())
            place[:count] = -grid[best] / RADIUS
            if best == previous or held.all():
                break
            place = descend(objective, place, maxiter, LOOSE, held).end.place.copy()
        starts = dips(losses) if count == 1 else np.argsort(losses)[:4]
        ends = [
            descend(
                objective, np.append(-grid[k] / RADIUS, place[count:]), maxiter, TIGHT
            )
            for k in starts[np.argsort(losses[starts])][:4]
        ]
        if len(self.layout.ar_lags):  # Turns between lambda and rho miss a unit root.
            ends.append(Search(objective, maxiter).finish())
        names = [f"{term.name}.lambda" for term in self._terms]
        scan = Scan(names, np.column_stack([grid, losses]))
        return self._estimate(min(ends, key=lambda one: one.end.ssr), scan)

    def _coefficients(self, point: Point) -> Array:
        coefficients = self._linear @ point.profile.linear
        coefficients[self._places] = self._signs * point.polynomials
        column = 0
        for term in self._terms if len(self.problem.presample.state_slots) else []:
            own = point.profile.states[:, column : column + term.shape.n_poles]
            coefficients[term.states] = own.ravel()
            column += term.shape.n_poles
        return coefficients

    def _estimate(self, descent: Descent, scan: Scan | None = None) -> Estimate:
        layout, end = self.layout, descent.end
        if end.ssr == np.inf:
            raise ValueError(
                "The exact likelihood cannot be computed at start_params, whose AR "
                "roots are too near 1. Give others, or leave it out."
            )
        coefficients = self._coefficients(end)
        path = np.column_stack([self._coefficients(point) for point in descent.path])
        history = np.vstack(
            [[point.ssr for point in descent.path], layout.params(path)]
        ).T
        problems = [] if descent.converged else [not_converged(len(history) - 1)]
        problems += error_problems(self.problem, coefficients)
        # A term whose numerator is rounding noise leaves its denominator open.
        idle = ((end.slopes**2).sum(axis=0) <= 1e4 * self.objective.noise).any()
        collinear = dependent_columns(end.profile.factor[:-1, :-1]).size
        if not problems and (idle or collinear):
            problems.append(singular())
        return Estimate(
            coefficients,
            with_following_states(self.problem, coefficients, self.directions),
            converged=descent.converged,
            problems=tuple(problems),
            history=history,
            scan=scan,
        )
