"""Maximum likelihood from several starts, Klein's search, and feasible GLS."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy import linalg

from ..._checks import check_memory
from ..._distribution import RADIUS
from ..._numerics.filters import scatter
from ..._numerics.least_squares import dependent_columns
from ..._problem.equation import Equation
from ..._problem.lags import Lags
from ..._problem.options import order_or_list
from ..._problem.problem import Problem
from ..._typing import Array
from ..absorbed import with_following_states
from ..estimate import Estimate, Scan
from ..identification import check_enough_rows, check_identified, direction_sizes
from .descent import LOOSE, TIGHT, Descent, Point, Search, descend, dips, neutral
from .objective import SAME_RATE, Objective
from .stability import (
    SINGULAR_ESTIMATE,
    at_boundary,
    error_problems,
    not_converged,
    shrunk,
)

# Under a pulse, this keeps the decaying response clear of slow subnormal numbers.
_FLOOR = 1e-100
_SEARCH_ROUNDS = 10


class Likelihood:
    """A problem as an `Objective`, and the way back to an `Estimate`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.layout = problem, problem.layout
        self.directions = _free_directions(problem)
        # Where the denominators, AR and MA sit, and their signs in 1 + c1 L + ...
        poles = [np.r_[term.denominator] for term in self.layout.terms]
        self._places = np.concatenate([*poles, self.layout.error_places])
        self._signs = np.append(np.ones(sum(map(len, poles))), self.layout.orders.signs)
        self._terms = [t for t in self.layout.terms if t.shape.n_poles]
        static, directions = static_columns(problem)
        numerators = [self.layout.unit_directions(t.numerator) for t in self._terms]
        self._linear = np.hstack([directions, *numerators])
        self.objective = Objective(
            np.where(problem.has_error, problem.response, 0.0),
            static,
            [self._drive(lags) for lags in problem.lags if lags.shape.n_poles],
            [t.shape.n_poles for t in self._terms],
            problem.presample.span,
            problem.errors.rows,
            problem.presample.state_slots,
            problem.weights.roots,
            absorber=problem.effects.absorber,
        )

    def _drive(self, source: Lags) -> Array:
        """What a term's denominator filters: its lags, then a pulse for each state."""
        problem, shape = self.problem, source.shape
        span, starts = problem.presample
        lags = range(shape.first_lag, shape.last_lag + 1)
        columns = [source.series[span - lag] for lag in lags]
        for j in range(shape.n_poles if len(starts) else 0):
            size = problem.size + shape.n_poles
            pulse = scatter(np.ones(len(starts)), starts + j, size, _FLOOR)
            columns.append(pulse[span])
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
        if len(self.problem.presample.state_slots) != 1 or self.problem.effects.rank:
            return self._linear
        unit = self.layout.unit_directions
        parts = [unit(part) for t in self._terms for part in (t.numerator, t.states)]
        return np.hstack([self._linear[:, : self.objective.static.shape[1]], *parts])

    def maximise(self, start: Array | None, maxiter: int) -> Estimate:
        """Search from several starts, or descend from the given coefficients."""
        objective, errors = self.objective, self.problem.errors
        if errors.is_feasible_gls:
            fit_at = partial(self._at, start=start, maxiter=maxiter)
            return feasible_gls(self.problem, fit_at, maxiter)
        if start is None and len(self._places):
            scans = bool(self._terms) or not errors.is_exact
            search = Search(objective, maxiter, scans=scans)
            scan = Scan(["rho"], np.array(search.scan)) if search.scan else None
            return self._estimate(search.finish(), scan)
        given = np.zeros(0) if start is None else start[self._places] * self._signs
        place = objective.space.place(given)
        return self._estimate(descend(objective, place, maxiter, TIGHT))

    def maximise_near(self, coefficients: Array, maxiter: int) -> Estimate:
        """Search more briefly, for data that were simulated at some coefficients."""
        if self.problem.errors.is_feasible_gls or not len(self._places):
            return self.maximise(None, maxiter)
        place = self.objective.space.place(coefficients[self._places] * self._signs)
        return self._estimate(Search(self.objective, maxiter, place).finish())

    def _at(self, ar: Array, start: Array | None, maxiter: int) -> Estimate:
        """The maximum at given AR coefficients."""
        reduced = replace(self.objective, fixed_ar=ar)
        if start is None and reduced.space.size:
            end = Search(reduced, maxiter).finish()
        else:
            poles = self._places[: reduced.space.size]
            given = np.zeros(0) if start is None else start[poles]
            end = descend(reduced, reduced.space.place(given), maxiter, TIGHT)
        fixed = -ar[np.array(self.layout.orders.ar_lags) - 1]
        path = [
            p._replace(polynomials=np.append(p.polynomials, fixed)) for p in end.path
        ]
        return self._estimate(Descent(path, end.converged))

    def search(self, maxiter: int) -> Estimate:
        """Least squares at each lambda of a grid, in turn with any AR coefficients."""
        objective, count = self.objective, len(self._terms)
        axis = np.arange(-99, 100, 1 if count == 1 else 6) / 100
        grid = np.array(list(product(axis, repeat=count)))
        is_fixed = np.arange(objective.space.size) < count
        place, best = np.zeros(len(is_fixed)), -1
        for _ in range(_SEARCH_ROUNDS):
            places = np.tile(place, (len(grid), 1))
            places[:, :count] = -grid / RADIUS
            losses = objective.screen(places, slice(0, count), SAME_RATE)[:, 0]
            previous, best = best, int(losses.argmin())
            place[:count] = -grid[best] / RADIUS
            if best == previous or is_fixed.all():
                break
            place = descend(objective, place, maxiter, LOOSE, is_fixed).end.place.copy()
        starts = dips(losses) if count == 1 else np.argsort(losses)[:4]
        lowest = starts[np.argsort(losses[starts])][:4]
        origins = [np.append(-grid[k] / RADIUS, place[count:]) for k in lowest]
        ends = [descend(objective, origin, maxiter, TIGHT) for origin in origins]
        if self.layout.orders.ar_lags:  # Turns between lambda and rho miss a unit root.
            ends.append(Search(objective, maxiter).finish())
        names = [f"{term.name}.lambda" for term in self._terms]
        scan = Scan(names, np.column_stack([grid, losses]))
        return self._estimate(min(ends, key=lambda one: one.end.ssr), scan)

    def _coefficients(self, point: Point) -> Array:
        coefficients = self._linear @ point.profile.linear
        coefficients[self._places] = self._signs * point.polynomials
        column = 0
        for term in self._terms if len(self.problem.presample.state_slots) else []:
            states = point.profile.states[:, column : column + term.shape.n_poles]
            coefficients[term.states] = states.ravel()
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
        losses = [point.ssr for point in descent.path]
        history = np.vstack([losses, layout.params(path)]).T
        problems = [] if descent.converged else [not_converged(len(history) - 1)]
        problems += error_problems(self.problem, coefficients)
        # A term whose numerator is rounding noise leaves its denominator open.
        idle = ((end.slopes**2).sum(axis=0) <= 1e4 * self.objective.noise).any()
        collinear = dependent_columns(end.profile.factor[:-1, :-1]).size
        if not problems and (idle or collinear):
            problems.append(SINGULAR_ESTIMATE)
        return Estimate(
            coefficients,
            with_following_states(self.problem, coefficients, self.directions),
            converged=descent.converged,
            problems=tuple(problems),
            history=history,
            scan=scan,
        )


def _free_directions(problem: Problem) -> Array:
    """A column for each parameter, then for each initial state that a row can fix."""
    layout = problem.layout
    shapes = [term.shape for term in layout.terms]
    count = layout.fixed.stop + len(layout.error_places)
    count += sum(shape.n_params for shape in shapes)
    states = _free_states(problem)
    check_enough_rows(problem, count + len(states))
    if problem.effects.absorber:  # The states are absorbed too.
        states = states[:0]
    check_memory(
        24.0 * layout.size * (count + len(states)),
        f"A fit of {count + len(states):,} parameters and initial states",
        "Use fewer lags or units, or presample='zero'.",
    )
    errors = layout.error_directions[layout.errors]
    bases = linalg.block_diag(
        np.eye(layout.fixed.stop), *(shape.span() for shape in shapes), errors
    )
    directions = np.zeros((layout.size, count + len(states)))
    directions[: len(bases), :count] = bases
    directions[states, count + np.arange(len(states))] = 1.0
    return directions


def _free_states(problem: Problem) -> Array:
    """Positions of the states, less those of a unit that has fewer rows than states."""
    starts = np.searchsorted(problem.sample, problem.presample.state_slots)
    spare = np.diff(starts, append=len(problem.sample))
    kept = [np.zeros(0, int)]
    for term in problem.layout.terms:
        is_free = np.arange(term.shape.n_poles) < spare[:, None]
        kept.append(term.states.start + np.flatnonzero(is_free))
        spare = spare - term.shape.n_poles
    return np.concatenate(kept)


def static_columns(problem: Problem, everywhere: bool = False) -> tuple[Array, Array]:
    """
    The regressors that have no denominator, by slot, and their directions.

    They are zero outside the known slots, unless they are wanted `everywhere`: then
    they are NaN wherever a value is missing.
    """
    layout = problem.layout
    rows = np.arange(problem.size) if everywhere else problem.known
    parts = [(layout.fixed, np.eye(layout.fixed.stop), rows, problem.fixed[rows])]
    for k, term in enumerate(layout.terms):
        if not term.shape.n_poles:
            basis = term.shape.span()
            check_memory(
                40.0 * problem.size * basis.shape[1],
                f"{term.shape.call(term.name)} on {problem.size:,} rows",
                "Use a shape with fewer parameters.",
            )
            whole = np.flatnonzero(problem.lags[k].complete()) if everywhere else rows
            values = problem.lags[k].matrix(whole).dot(basis)
            parts.append((term.numerator, basis, whole, values))
    width = sum(part[1].shape[1] for part in parts)
    columns = np.full((problem.size, width), np.nan if everywhere else 0.0, order="F")
    directions, start = np.zeros((layout.size, width)), 0
    for place, basis, slots, values in parts:
        block = slice(start, start + basis.shape[1])
        columns[slots, block], directions[place, block] = values, basis
        start = block.stop
    return columns, directions


def feasible_gls(
    problem: Problem, fit_at: Callable[[Array], Estimate], maxiter: int
) -> Estimate:
    """
    Prais and Winsten's iteration, or the two steps of Yule and Walker.

    `fit_at` fits all else at given AR coefficients.
    """
    layout, iterates = problem.layout, problem.errors.method == "prais-winsten"
    update = _regression_on_lags if iterates else _yule_walker
    ar = np.zeros(layout.orders.ar_lags[-1])
    found, settled = fit_at(ar), not iterates
    for _ in range(maxiter if iterates else 1):
        values = update(_lagged_errors(problem, found), problem)
        before, ar = ar, scatter(values, np.array(layout.orders.ar_lags) - 1, len(ar))
        found = fit_at(ar := -shrunk(-ar))
        if np.abs(ar - before).max() < 1e-8:
            settled = True
            break
    problems = [*found.problems, *at_boundary(layout, found.coefficients)]
    if not settled:
        problems.append(
            f"The Prais-Winsten iteration did not settle in {maxiter} step(s). Raise "
            "maxiter, or use ar_method='exact'."
        )
    converged = found.converged and settled
    return replace(found, converged=converged, problems=tuple(dict.fromkeys(problems)))


def _lagged_errors(problem: Problem, found: Estimate) -> Array:
    """The differenced errors at the sample's rows and their AR lags; NaN if unseen."""
    errors = Equation(problem, found.coefficients).errors.copy()
    rows = problem.errors.rows
    errors[rows.chain.slots[rows.chain.unseen]] = np.nan
    series = scatter(rows.differenced(errors), rows.sample, problem.size, np.nan)
    lags = range(problem.layout.orders.ar_lags[-1] + 1)
    return np.column_stack([series[rows.lagged(lag)] for lag in lags])


def _regression_on_lags(changes: Array, problem: Problem) -> Array:
    used = changes[:, [0, *problem.layout.orders.ar_lags]]
    whole = used[~np.isnan(used).any(axis=1)]
    _check_pairs(problem, len(whole) - len(problem.layout.orders.ar_lags))
    return np.linalg.lstsq(whole[:, 1:], whole[:, 0], rcond=None)[0]


def _yule_walker(changes: Array, problem: Problem) -> Array:
    products = changes * changes[:, :1]
    pairs = (~np.isnan(products)).sum(axis=0)
    lags = np.array(problem.layout.orders.ar_lags)
    _check_pairs(problem, pairs[lags].min())
    # The divisor is the number of rows in a whole series, and allows for any holes.
    covariances = np.nansum(products, axis=0) / (pairs + np.arange(len(pairs)))
    system = covariances[np.abs(lags[:, None] - lags)]
    return np.linalg.lstsq(system, covariances[lags], rcond=None)[0]


def _check_pairs(problem: Problem, count: int) -> None:
    if count < 1:
        lags = order_or_list(problem.layout.orders.ar_lags)
        raise ValueError(
            f"ar_method={problem.errors.method!r} needs rows whose earlier errors are "
            f"seen at the lags of ar={lags}, and there are too few. Use "
            "ar_method='exact', or fewer lags."
        )
