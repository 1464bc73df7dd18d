"""Generalised least squares at AR coefficients that are read from the residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._numerics.filters import scatter
from ..._problem.equation import Equation
from ..._problem.options import order_or_list
from ..._problem.problem import Problem
from ..._typing import Array
from ..estimate import Estimate
from .problems import at_boundary
from .stability import shrunk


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
