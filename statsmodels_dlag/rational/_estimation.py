"""Each method of fitting, from checked arguments to an `Estimate`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import linalg

from .._distribution import RADIUS
from .._estimators.estimate import Estimate, Scan, with_fitted_states
from .._estimators.gaussian import GAUSSIAN, METHOD_NAMES, GaussianEstimator
from .._estimators.likelihood import stability
from .._estimators.likelihood.descent import LOOSE, TIGHT, Search, descend, dips
from .._estimators.likelihood.maximum import estimate_at, maximise, maximise_near
from .._estimators.likelihood.objective import SAME_RATE, Objective
from .._inference.covariance import Covariance
from .._inference.sandwich import infer
from .._inference.uncertainty import Inference
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import COVARIANCES, NO_EQUALITIES, NO_LIKELIHOOD, Support
from .._typing import Array
from ._difference_equation import DifferenceEquation
from ._prefilter import Centring, Iteration, Prefilter, explodes, prefiltered

_MAXITER, _SEARCH_ROUNDS = 200, 10
_NAMES = {
    "ml": "Maximum Likelihood",
    "prefilter": "ML by prefiltering",
    "modified": "Modified ML",
    "iv": "Liviatan's IV",
    "ols": "OLS (inconsistent)",
    "search": "ML by Klein's search",
}
SUPPORT = Support(
    "RationalLag",
    {"linear", "rational", *GAUSSIAN},
    {
        ("endogenous",): "{1} cannot fit {0}. Use DistributedLag with a linear shape. "
        "method='iv' is Liviatan's estimator, which takes the regressors as exogenous.",
        ("constrained", "penalised"): "{0} has constraints or a penalty, which {1} "
        "cannot fit. Use DistributedLag, or an almon term.",
        ("nonlinear",): "{0} is nonlinear, and {1} takes only linear finite terms. Use "
        "DistributedLag, or an almon or spline term.",
        ("high_frequency",): "{1} cannot fit {0}. Use DistributedLag, with finite "
        "shapes.",
    },
)
_NOT_ML = {
    ("fit_constrained",): NO_EQUALITIES,
    ("ma",): "{1} cannot fit MA errors ({0}). Use method='ml'.",
    ("diff", "seasonal_order", "ar_method"): "{1} cannot fit {0}. Use method='ml'.",
}
_ITERATED = _NOT_ML | {("absorb",): "{0} is not offered with {1}. Use method='ml'."}
_NO_MAXIMUM = _ITERATED | {("comparisons", "get_influence"): NO_LIKELIHOOD}
_BY_EQUATION = _NO_MAXIMUM | {
    ("ar",): "{1} cannot fit AR errors ({0}). Use method='ml'.",
    ("response lags",): "{1} cannot tell lags of the response from the denominators. "
    "Use method='ml'.",
}
_LIVIATAN = _BY_EQUATION | {
    ("HAR",): "{0} is not offered with {1}, whose errors reach back before the sample. "
    "Use method='ml', or cov_type='HAC'."
}
_INCONSISTENT = _BY_EQUATION | {
    ("residual tests",): NO_LIKELIHOOD,
    COVARIANCES: "{0} has no use with {1}, which is inconsistent and has no "
    "covariance. Use method='ml'.",
}
SUPPORTS = {
    "ml": SUPPORT,
    "prefilter": SUPPORT.without("method='prefilter'", _ITERATED),
    "modified": SUPPORT.without("method='modified'", _NO_MAXIMUM),
    "iv": SUPPORT.without("method='iv'", _LIVIATAN),
    "ols": SUPPORT.without("method='ols'", _INCONSISTENT),
    "search": SUPPORT.without("method='search'", _NOT_ML),
}


@dataclass(frozen=True, eq=False)
class RationalEstimator(GaussianEstimator):
    """The methods of Dhrymes, Klein and Steiglitz; see `RationalLag.fit`."""

    method: str = "ml"
    start_params: Array | None = None
    maxiter: int | None = None
    iv_lags: int | None = None
    iv_components: int | None = None

    @property
    def support(self) -> Support:
        """What the method supports."""
        return SUPPORTS[self.method]

    @property
    def is_consistent(self) -> bool:
        """False for the regression on lags of the response."""
        return self.method != "ols"

    @property
    def maximises_likelihood(self) -> bool:
        """Whether the method solves the likelihood equations."""
        solves = self.method in ("ml", "prefilter", "search")
        return solves and super().maximises_likelihood

    def estimate(self, problem: Problem) -> Estimate:
        """Fit the problem."""
        _check_denominators(problem.layout, self.method)
        maxiter, start = self.maxiter or _MAXITER, self.start_params
        start = None if start is None else problem.layout.from_params(start)
        objective = Objective(problem)
        objective.check_identified()
        if self.method == "ml":
            return maximise(objective, start, maxiter)
        if self.method == "search":
            return _by_search(objective, maxiter)
        if self.method in ("iv", "ols"):
            return _by_difference_equation(objective, self, maxiter)
        return _by_prefiltering(objective, self, start, maxiter)

    def refitter(
        self, problem: Problem, coefficients: Array
    ) -> Callable[[Problem], Estimate]:
        """`estimate`, where the default search can start from the true coefficients."""
        if self.method != "ml" or self.start_params is not None:
            return self.estimate
        maxiter = self.maxiter or _MAXITER
        return lambda other: maximise_near(Objective(other), coefficients, maxiter)

    def difference_equation(self, problem: Problem) -> DifferenceEquation:
        """The equation times its denominators, with the chosen instruments."""
        is_iv = self.method != "ols"
        return DifferenceEquation(problem, is_iv, self.iv_lags, self.iv_components)

    def sandwich(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The uncertainty of an estimate, by the method's own theory."""
        directions = estimate.directions
        if self.method == "modified":
            return _modified_inference(equation, directions, covariance)
        if self.method == "iv":
            solved = self.difference_equation(equation.problem)
            return _liviatan_inference(equation, directions, covariance, solved)
        return super().sandwich(equation, estimate, covariance)

    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The method, for the summary."""
        return METHOD_NAMES.get(self.ar_method, _NAMES[self.method])


def _check_denominators(layout: Layout, method: str) -> None:
    poles = [term.shape.n_poles for term in layout.terms if term.shape.n_poles]
    if method != "ml" and not poles:
        raise ValueError(
            f"method={method!r} needs a term with a denominator. Use method='ml'."
        )
    if method == "search" and poles not in ([1], [1, 1]):
        raise ValueError(
            "method='search' searches over one or two denominators of degree 1, and "
            f"this model's have the degrees {poles}. Use method='ml'."
        )


def _by_search(objective: Objective, maxiter: int) -> Estimate:
    """Least squares at each lambda of a grid, in turn with any AR coefficients."""
    count, size = len(objective.terms), objective.space.size
    axis = np.arange(-99, 100, 1 if count == 1 else 6) / 100
    grid = np.array(list(product(axis, repeat=count)))
    places, best = np.pad(-grid / RADIUS, ((0, 0), (0, size - count))), -1
    for _ in range(_SEARCH_ROUNDS):
        losses = objective.screen(places, slice(0, count), SAME_RATE)[:, 0]
        previous, best = best, int(losses.argmin())
        if best == previous or size == count:
            break
        end = descend(objective, places[best], maxiter, LOOSE, np.arange(size) < count)
        places[:, count:] = end.end.place[count:]
    starts = dips(losses) if count == 1 else np.arange(len(grid))
    lowest = starts[np.argsort(losses[starts])][:4]
    ends = [descend(objective, place, maxiter, TIGHT) for place in places[lowest]]
    if size > count:  # Turns between lambda and rho miss a unit root.
        ends.append(Search(objective, maxiter).finish())
    names = [f"{term.name}.lambda" for term in objective.terms]
    scan = Scan(names, np.column_stack([grid, losses]))
    return estimate_at(objective, min(ends, key=lambda one: one.end.ssr), scan)


def _by_difference_equation(
    objective: Objective, estimator: RationalEstimator, maxiter: int
) -> Estimate:
    problem, method = objective.problem, estimator.method
    equation = estimator.difference_equation(problem)
    path, solved = equation.solve(maxiter)
    if explodes(problem, path[-1]):
        largest = stability.largest_pole(problem.layout, path[-1])
        raise ValueError(
            f"method={method!r} gives a denominator with a root of modulus "
            f"{largest:.4f}, whose fitted values explode over this sample. Use "
            "method='ml', which keeps it stable."
        )
    coefficients = with_fitted_states(problem, path[-1])
    ssr = float(np.square(Equation(problem, coefficients).residuals).sum())
    failure = (
        f"The equations of method={method!r} were not solved in {len(path)} step(s). "
        "Raise maxiter, or use method='ml'."
    )
    end = Iteration([coefficients], [ssr], "" if solved else failure)
    return replace(_conclude(objective, end), equation_rows=len(equation.rows))


def _by_prefiltering(
    objective: Objective,
    estimator: RationalEstimator,
    start: Array | None,
    maxiter: int,
) -> Estimate:
    layout, method = objective.problem.layout, estimator.method
    centring = Centring(objective.problem)
    problem = centring.problem
    if start is None:
        start = estimator.difference_equation(problem).solve(_MAXITER)[0][-1].copy()
    else:
        start = centring.shift(start, 1)
    if explodes(problem, start):
        for term in layout.terms:
            start[term.denominator] = stability.stabilised(start[term.denominator])
    start = with_fitted_states(problem, start)
    iteration = Prefilter(problem, objective.directions, method, maxiter)
    if len(layout.orders.ar_lags) == 1:
        end, scan = iteration.scan(start)
    else:
        end, scan = iteration.iterate(start, bool(layout.orders.ar_lags)), None
    found = replace(_conclude(objective, centring.restore(end)), scan=scan)
    searches = method == "prefilter" and estimator.start_params is None
    if searches and found.converged and layout.orders.ar_lags:
        found = replace(found, problems=(*found.problems, *_outdone(objective, end)))
    return found


def _outdone(objective: Objective, end: Iteration) -> list[str]:
    """Look where the iteration breaks down, as it does near a unit root."""
    best = Search(objective, _MAXITER).best
    gain = objective.nobs / 2 * np.log(end.losses[-1] / best.ssr)
    if not gain > 0.01 or end.losses[-1] < 1e4 * objective.noise:
        return []
    root = stability.largest_root(objective.space.dense(best.polynomials)[-4])
    return [
        f"method='prefilter' stops at a local maximum. The log-likelihood is "
        f"{gain:.2f} higher where the AR errors have a root of {root:.4f}. Use "
        "method='ml'."
    ]


def _conclude(objective: Objective, end: Iteration) -> Estimate:
    layout, coefficients = objective.problem.layout, end.path[-1]
    outside = stability.unstable(layout, coefficients)
    problems = [end.failure] if end.failure else []
    problems += outside or stability.at_boundary(layout, coefficients)
    problems += stability.cancelling_roots(layout, coefficients)
    history = np.column_stack([end.losses, layout.params(np.array(end.path).T).T])
    return Estimate(
        coefficients,
        objective.directions,
        converged=not end.failure,
        problems=tuple(problems),
        has_covariance=not (end.failure or outside),
        history=history,
    )


def _modified_inference(
    equation: Equation, directions: Array, covariance: Covariance
) -> Inference:
    """The covariance of an estimator with ``(X*, Y*)`` as its instruments."""
    jacobian, instruments = prefiltered(equation, directions)
    basis = linalg.qr(instruments, mode="economic")[0]
    projected = basis @ (basis.T @ jacobian)
    return infer(equation.problem, covariance, projected, equation.residuals)


def _liviatan_inference(
    equation: Equation,
    directions: Array,
    covariance: Covariance,
    solved: DifferenceEquation,
) -> Inference:
    """
    The covariance of Liviatan's estimator, and of the states fitted after it.

    The estimate's error is linear in the model's own errors, with known influences.
    The regressors that have those influences give every kind of sandwich.
    """
    problem, first_state = equation.problem, equation.layout.states.start
    is_state = directions[first_state:].any(axis=0)
    moves = directions[:first_state, ~is_state]
    effect = solved.influence(equation.coefficients) @ moves
    jacobian = equation.weighted_jacobian(directions)
    states = np.linalg.pinv(jacobian[:, is_state]).T
    effect = problem.weights.unweigh_slots(effect)
    influence = np.hstack([effect, -effect @ (jacobian[:, ~is_state].T @ states)])
    influence[problem.sample, effect.shape[1] :] += states
    basis, factor = linalg.qr(influence[problem.sample], mode="economic")
    regressors = linalg.solve_triangular(factor, basis.T).T
    inference = infer(problem, covariance, regressors, equation.residuals)
    earlier = np.delete(influence, problem.sample, axis=0)
    extra = np.transpose(np.linalg.qr(earlier, mode="r"))
    return replace(
        inference,
        root=np.hstack([inference.root, np.sqrt(inference.scale) * extra]),
        bread=np.hstack([inference.bread, extra]),
    )
