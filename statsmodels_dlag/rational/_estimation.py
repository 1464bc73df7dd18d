"""Each method of fitting, from checked arguments to an `Estimate`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._estimators.base import Estimator
from .._estimators.estimate import Estimate, Scan, with_fitted_states
from .._estimators.exact_inference import METHOD_NAMES
from .._estimators.likelihood.maximum import Likelihood
from .._estimators.likelihood.problems import at_boundary, cancelling_roots, unstable
from .._estimators.likelihood.stability import largest_root, stabilised
from .._estimators.likelihood.starts import Search
from .._inference.covariance import Covariance
from .._inference.uncertainty import Inference
from .._problem.design import Design
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._typing import Array
from ._difference_equation import DifferenceEquation
from ._inference import liviatan_inference, modified_inference, no_inference
from ._prefilter import Centring, Iteration, Prefilter, explodes

METHODS = ("ml", "prefilter", "modified", "iv", "ols", "search")

_MAXITER = 200
_NAMES = {
    "ml": "Maximum Likelihood",
    "prefilter": "ML by prefiltering",
    "modified": "Modified ML",
    "iv": "Liviatan's IV",
    "ols": "OLS (inconsistent)",
    "search": "ML by Klein's search",
}
_CAVEATS = {
    "modified": (
        "The modified estimator is consistent only if the innovations are serially "
        "uncorrelated. Its standard errors are those of an instrumental-variable "
        "estimator."
    ),
    "iv": (
        "Liviatan's estimator uses the {rows:,} rows that have all of its lags. Its "
        "standard errors allow for the moving average that the denominators put into "
        "the errors."
    ),
    "ols": (
        "OLS regresses the response on its own lags, over {rows:,} rows. These are "
        "correlated with that regression's errors, so the estimates are inconsistent "
        "and have no standard errors or tests."
    ),
}


@dataclass(frozen=True, eq=False)
class RationalEstimator(Estimator):
    """The methods of Dhrymes, Klein and Steiglitz; see `RationalLag.fit`."""

    method: str = "ml"
    start_params: Array | None = None
    maxiter: int | None = None
    iv_lags: int | None = None
    iv_components: int | None = None

    @property
    def features(self) -> dict[str, str]:
        """The method."""
        return {f"method={self.method!r}": f"method={self.method!r}"}

    @property
    def is_consistent(self) -> bool:
        """False for the regression on lags of the response."""
        return self.method != "ols"

    @property
    def maximises_likelihood(self) -> bool:
        """Whether the method solves the likelihood equations."""
        return self.method not in _CAVEATS and super().maximises_likelihood

    def estimate(self, design: Design) -> Estimate:
        """Fit the design."""
        _check_denominators(design.layout, self.method)
        maxiter, start = self.maxiter or _MAXITER, self.start_params
        start = None if start is None else design.layout.from_params(start)
        likelihood = Likelihood(design)
        likelihood.check_identified()
        if self.method == "ml":
            return likelihood.maximise(start, maxiter)
        if self.method == "search":
            return likelihood.search(maxiter)
        if self.method in ("iv", "ols"):
            return _by_difference_equation(likelihood, self, maxiter)
        return _by_prefiltering(likelihood, self, start, maxiter)

    def refitter(
        self, design: Design, coefficients: Array
    ) -> Callable[[Design], Estimate]:
        """`estimate`, where the default search can start from the true coefficients."""
        if self.method != "ml" or self.start_params is not None:
            return self.estimate
        maxiter = self.maxiter or _MAXITER
        return lambda other: Likelihood(other).maximise_near(coefficients, maxiter)

    def difference_equation(self, design: Design) -> DifferenceEquation:
        """The equation times its denominators, with the chosen instruments."""
        instrumented = self.method != "ols"
        return DifferenceEquation(
            design, instrumented, self.iv_lags, self.iv_components
        )

    def infer(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The uncertainty of an estimate, by the method's own theory."""
        directions = estimate.directions
        if self.method == "ols" or not estimate.has_covariance:
            return no_inference(equation, directions)
        if self.method == "modified":
            return modified_inference(equation, directions, covariance)
        if self.method == "iv":
            solved = self.difference_equation(equation.design)
            return liviatan_inference(equation, directions, covariance, solved)
        return super().infer(equation, estimate, covariance)

    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The method, for the summary."""
        return METHOD_NAMES.get(self.ar_method, _NAMES[self.method])

    def notes(self, layout: Layout, estimate: Estimate) -> list[str]:
        """The caveat of a method that does not maximise the likelihood."""
        if self.method not in _CAVEATS:
            return super().notes(layout, estimate)
        caveat = _CAVEATS[self.method].format(rows=estimate.equation_rows)
        return [f"{caveat} It does not maximise the likelihood, so none is given."]


def _check_denominators(layout: Layout, method: str) -> None:
    poles = [term.shape.n_poles for term in layout.terms if term.shape.n_poles]
    reason = None
    if method != "ml" and not poles:
        reason = "needs a term with a denominator"
    elif method == "search" and poles not in ([1], [1, 1]):
        reason = (
            "searches over one or two denominators of degree 1, and this model's have "
            f"the degrees {poles}"
        )
    if reason:
        raise ValueError(f"method={method!r} {reason}. Use method='ml'.")


def _by_difference_equation(
    likelihood: Likelihood, estimator: RationalEstimator, maxiter: int
) -> Estimate:
    design, method = likelihood.design, estimator.method
    equation = estimator.difference_equation(design)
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
    return replace(
        _conclude(likelihood, end, failure), equation_rows=len(equation.rows)
    )


def _by_prefiltering(
    likelihood: Likelihood,
    estimator: RationalEstimator,
    start: Array | None,
    maxiter: int,
) -> Estimate:
    layout, method = likelihood.layout, estimator.method
    centring = Centring(likelihood.design)
    design = centring.design
    if start is None:
        start = estimator.difference_equation(design).solve(_MAXITER)[0][-1].copy()
    else:
        start = centring.shift(start, 1)
    if explodes(design, start):
        for term in layout.terms:
            start[term.denominator] = stabilised(start[term.denominator])
    start = with_fitted_states(design, start)
    iteration = Prefilter(design, likelihood.directions, method == "modified", maxiter)
    scan = None
    if len(layout.ar_lags) == 1:
        end, table = iteration.scan(start)
        scan = Scan(["rho"], table)
    else:
        end = iteration.iterate(start, update_ar=layout.ar_order > 0)
    steps = len(end.path) - 1
    cause = "still moves" if steps == maxiter else "broke down"
    failure = (
        f"The iteration of method={method!r} did not converge: it {cause} after "
        f"{steps} step(s), and its last values are no estimates. Use method='ml', or "
        "give start_params."
    )
    if end.at_edge:
        failure = (
            f"The scan of method={method!r} did not converge: it ends at the edge of "
            "the values of rho that it can fit, so its last values are no estimates. "
            "Use method='ml', perhaps with diff=1."
        )
    found = replace(_conclude(likelihood, centring.restore(end), failure), scan=scan)
    searches = method == "prefilter" and estimator.start_params is None
    if searches and end.converged and layout.ar_order:
        found = replace(found, problems=(*found.problems, *_outdone(likelihood, end)))
    return found


def _outdone(likelihood: Likelihood, end: Iteration) -> list[str]:
    """Look where the iteration breaks down, as it does near a unit root."""
    best = Search(likelihood.objective, _MAXITER).best
    gain = len(likelihood.design.sample) / 2 * np.log(end.losses[-1] / best.ssr)
    if not gain > 0.01 or end.losses[-1] < 1e4 * likelihood.objective.noise:
        return []
    root = largest_root(likelihood.objective.space.dense(best.polynomials)[-4])
    return [
        f"method='prefilter' stops at a local maximum. The log-likelihood is "
        f"{gain:.2f} higher where the AR errors have a root of {root:.4f}. Use "
        "method='ml'."
    ]


def _conclude(likelihood: Likelihood, end: Iteration, failure: str) -> Estimate:
    layout, coefficients = likelihood.layout, end.path[-1]
    outside = unstable(layout, coefficients)
    problems = [] if end.converged else [failure]
    problems += outside or at_boundary(layout, coefficients)
    problems += cancelling_roots(layout, coefficients)
    history = np.column_stack([end.losses, layout.params(np.array(end.path).T).T])
    return Estimate(
        coefficients,
        likelihood.directions,
        converged=end.converged,
        problems=tuple(problems),
        has_covariance=end.converged and not outside,
        history=history,
    )
