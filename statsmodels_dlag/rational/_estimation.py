"""Each method of fitting, from checked arguments to an `Estimate`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._design.equation import Equation
from .._design.grid import Design
from .._estimators.estimate import Estimate, with_fitted_states
from .._typing import Array
from ._difference_equation import DifferenceEquation
from ._likelihood import Likelihood
from ._prefilter import Iteration, Prefilter, explodes
from ._problems import at_boundary, cancelling_roots, unstable
from ._stability import largest_root, stabilised

METHODS = ("ml", "prefilter", "modified", "iv", "ols", "search")

_MAXITER = 200


def check_method(design: Design, method: str) -> None:
    """Refuse a method that is not defined for the model."""
    layout = design.layout
    poles = [term.shape.n_poles for term in layout.terms if term.shape.n_poles]
    reason = None
    if method != "ml" and not poles:
        reason = "needs a term with a denominator"
    elif method != "ml" and layout.ma_order:
        reason = f"cannot fit MA errors (ma={layout.ma_order})"
    elif method in ("iv", "ols") and layout.ar_order:
        reason = f"cannot fit AR errors (ar={layout.ar_order})"
    elif method in ("iv", "ols") and layout.has_response_lags:
        reason = "cannot tell lags of the response from the denominators"
    elif method == "search" and poles not in ([1], [1, 1]):
        reason = (
            "searches over one or two denominators of degree 1, and this model's have "
            f"the degrees {poles}"
        )
    if reason:
        raise ValueError(f"method={method!r} {reason}. Use method='ml'.")


def estimate(design: Design, arguments: dict[str, Any]) -> Estimate:
    """Fit by the method that the arguments of ``fit`` name."""
    method, maxiter = arguments["method"], arguments["maxiter"] or _MAXITER
    start = arguments["start_params"]
    start = None if start is None else design.layout.from_params(start)
    likelihood = Likelihood(design)
    likelihood.check_identified()
    if method == "ml":
        found = likelihood.maximise(start, maxiter)
    elif method == "search":
        found = likelihood.search(maxiter)
    elif method in ("iv", "ols"):
        found = _by_difference_equation(likelihood, arguments, maxiter)
    else:
        found = _by_prefiltering(likelihood, arguments, start, maxiter)
    return replace(found, details={**found.details, "arguments": arguments})


def difference_equation(
    design: Design, arguments: dict[str, Any]
) -> DifferenceEquation:
    """The equation, with the instruments that the arguments of ``fit`` ask for."""
    return DifferenceEquation(
        design,
        arguments["method"] != "ols",
        arguments["iv_lags"],
        arguments["iv_components"],
    )


def _by_difference_equation(
    likelihood: Likelihood, arguments: dict[str, Any], maxiter: int
) -> Estimate:
    design, method = likelihood.design, arguments["method"]
    equation = difference_equation(design, arguments)
    path, converged = equation.solve(maxiter)
    if explodes(design, path[-1]):
        largest = max(
            largest_root(path[-1][t.denominator]) for t in design.layout.terms
        )
        raise ValueError(
            f"method={method!r} gives a denominator with a root of modulus "
            f"{largest:.4f}, whose fitted values explode over this sample. Use "
            "method='ml', which keeps it stable."
        )
    coefficients = with_fitted_states(design, path[-1])
    residuals = design.weigh(Equation(design, coefficients).innovations[design.sample])
    end = Iteration([coefficients], [float(residuals @ residuals)], converged)
    failure = (
        f"The equations of method={method!r} were not solved in {len(path)} step(s). "
        "Raise maxiter, or use method='ml'."
    )
    return _conclude(likelihood, end, failure, {"equation_rows": len(equation.rows)})


def _by_prefiltering(
    likelihood: Likelihood, arguments: dict[str, Any], start: Array | None, maxiter: int
) -> Estimate:
    design, layout, method = likelihood.design, likelihood.layout, arguments["method"]
    if start is None:
        start = difference_equation(design, arguments).solve(_MAXITER)[0][-1].copy()
    if explodes(design, start):
        for term in layout.terms:
            start[term.denominator] = stabilised(start[term.denominator])
    start = with_fitted_states(design, start)
    iteration = Prefilter(design, likelihood.directions, method == "modified", maxiter)
    details = {}
    if layout.ar_order == 1:
        end, table = iteration.scan(start)
        details["scan"] = {"names": ["rho"], "table": table}
    else:
        end = iteration.iterate(start, update_ar=layout.ar_order > 1)
    steps = len(end.path) - 1
    cause = "still moves" if steps == maxiter else "broke down"
    failure = (
        f"The iteration of method={method!r} did not converge: it {cause} after "
        f"{steps} step(s), and its last values are no estimates. Use method='ml', or "
        "give start_params."
    )
    return _conclude(likelihood, end, failure, details)


def _conclude(
    likelihood: Likelihood, end: Iteration, failure: str, details: dict[str, Any]
) -> Estimate:
    layout, coefficients = likelihood.layout, end.path[-1]
    outside = unstable(layout, coefficients)
    problems = [] if end.converged else [failure]
    problems += outside or at_boundary(layout, coefficients)
    problems += cancelling_roots(layout, coefficients)
    history = np.column_stack([end.losses, layout.params(np.array(end.path).T).T])
    details = {
        **details,
        "converged": end.converged,
        "history": history,
        "has_covariance": end.converged and not outside,
    }
    return Estimate(coefficients, likelihood.directions, None, details, tuple(problems))
