"""From an objective to an estimate: maximum likelihood, and feasible GLS."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._numerics.filters import scatter
from ..._numerics.least_squares import dependent_columns
from ..._problem.equation import Equation
from ..._problem.options import order_or_list
from ..._problem.problem import Problem
from ..._typing import Array
from ..absorbed import with_following_states
from ..estimate import Estimate, Scan
from .descent import TIGHT, Descent, Search, descend
from .objective import Objective
from .stability import at_boundary, error_problems, shrunk


def maximise(objective: Objective, start: Array | None, maxiter: int) -> Estimate:
    """Search from several starts, or descend from the given coefficients."""

    def fit(free: Objective) -> Estimate:
        if start is None and free.space.size:
            search = Search(free, maxiter)
            scan = Scan(["rho"], np.array(search.scan)) if search.scan else None
            return estimate_at(free, search.finish(), scan)
        place = np.zeros(0) if start is None else free.place(start)
        return estimate_at(free, descend(free, place, maxiter, TIGHT))

    if (problem := objective.problem).errors.is_feasible_gls:
        return feasible_gls(problem, lambda ar: fit(objective.given_ar(ar)), maxiter)
    return fit(objective)


def maximise_near(objective: Objective, coefficients: Array, maxiter: int) -> Estimate:
    """Search more briefly, for data that were simulated at some coefficients."""
    if objective.problem.errors.is_feasible_gls or not objective.space.size:
        return maximise(objective, None, maxiter)
    search = Search(objective, maxiter, near=objective.place(coefficients))
    return estimate_at(objective, search.finish())


def estimate_at(
    objective: Objective, descent: Descent, scan: Scan | None = None
) -> Estimate:
    """The estimate at the end of a descent."""
    problem, end = objective.problem, descent.end
    if end.ssr == np.inf:
        raise ValueError(
            "The exact likelihood cannot be computed at start_params, whose AR "
            "roots are too near 1. Give others, or leave it out."
        )
    path = [objective.coefficients(p.polynomials, p.profile) for p in descent.path]
    losses = [point.ssr for point in descent.path]
    problems = descent.failures + error_problems(problem, path[-1])
    # A term whose numerator is rounding noise leaves its denominator open.
    idle = ((end.slopes**2).sum(axis=0) <= 1e4 * objective.noise).any()
    if not problems and (idle or dependent_columns(end.profile.factor[:-1, :-1]).size):
        problems.append(
            "The parameters are not identified at the estimate, so no standard error "
            "is valid. Lower the orders, or drop a regressor that has no effect."
        )
    return Estimate(
        path[-1],
        with_following_states(problem, path[-1], objective.directions),
        converged=descent.converged,
        problems=tuple(problems),
        history=np.vstack([losses, problem.layout.params(np.transpose(path))]).T,
        scan=scan,
    )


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
