"""The estimator of a generalized linear model, and its uncertainty."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._estimators.base import Estimator
from .._estimators.equalities import UnderEqualities
from .._estimators.estimate import Estimate
from .._estimators.least_squares import LeastSquares
from .._inference.covariance import Covariance
from .._inference.uncertainty import Inference
from .._numerics.absorbing import Absorber
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import COVARIANCES, ERRORS, KINDS, Support
from .._typing import Array
from ._family import Family
from ._scoring import Rows, score

SUPPORT = Support(
    "GeneralizedLag",
    {*KINDS[:-1], "response lags", "weights", "absorb", "high_frequency"}
    | {"offset", "exposure", "fit_constrained", *COVARIANCES}
    | {"profile", "test_shape", "residual tests", "select_order"},
    {
        ("rational",): "{0} has infinitely many weights, which {1} cannot fit. Use a "
        "finite shape, such as expalmon.",
        ERRORS: "{0} does not apply to {1}, which has no error term to model. Allow "
        "for serial correlation with cov_type='HAC'.",
        ("endogenous", "instruments"): "{0} does not apply to {1}: two-stage least "
        "squares needs a linear mean. Use DistributedLag.",
        ("bootstrap",): "{0} is not offered by {1}, for resampled residuals do not "
        "give valid responses. Use cov_type='HAC' or 'cluster'.",
        ("test_heteroskedasticity", "test_normality"): "{0} does not apply to {1}, "
        "whose family sets the errors' variance and law. Compare pearson_chi2 with "
        "df_resid, and use scale='X2' or a robust cov_type.",
        ("plot_diagnostics", "get_influence", "outlier_test"): "{0} is not offered by "
        "{1}, for it takes the errors as normal. Look at resid_deviance or "
        "resid_pearson, and use test_serial_correlation().",
        ("compare_f_test", "compare_lr_test", "compare_lm_test"): "{0} is not offered "
        "by {1}. Use wald_test, wald_test_terms or test_shape() on the larger fit, "
        "which allow for its scale and cov_type.",
        ("error_correction", "bounds_test"): "{0} does not apply to {1}, for it needs "
        "a linear mean. Use DistributedLag.",
    },
)


@dataclass(frozen=True, eq=False)
class Scoring(Estimator):
    """Maximum likelihood, or quasi-likelihood, in one of statsmodels' families."""

    support = SUPPORT
    maximises_likelihood = True  # A quasi-likelihood is reported as its family's.

    family: Family
    scale: str | float | None = None
    maxiter: int = 100
    tol: float = 1e-8
    start: Array | None = None
    constraints: Any = None

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that make ``fit`` choose this estimator again."""
        found = {"scale": self.scale, "maxiter": self.maxiter, "tol": self.tol}
        if self.constraints is not None:
            found["constraints"] = self.constraints
        return found

    def means(self, values: Array) -> tuple[Array, Array]:
        """The means at values of the linear predictor, and their derivatives."""
        return self.family.mean(values), self.family.slope(values)

    @property
    def has_link(self) -> bool:
        """Whether the mean is not the regression itself."""
        return not self.family.is_identity

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of an effect is called, where it has a meaning."""
        return self.family.ratio_name

    @property
    def is_quasi(self) -> bool:
        """Whether the variance has a scale that the likelihood lacks."""
        return self.family.is_discrete and self.scale not in (None, 1.0)

    @property
    def is_binary(self) -> bool:
        """Whether the response is a share of trials, under a link."""
        return self.family.is_a("Binomial") and self.has_link

    def estimate(self, problem: Problem) -> Estimate:
        """Fit the problem."""
        self.family.check_response(problem)
        step: Estimator = LeastSquares()  # It fits each working regression.
        if self.constraints is not None:
            step = UnderEqualities(step, self.constraints)
        # test_shape fits other shapes, which the user's start is not for.
        fits = self.start is not None and len(self.start) == problem.layout.size
        start = self.start if fits else None
        return score(Rows(problem, self.family), step, start, self.maxiter, self.tol)

    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The method, for the summary."""
        if estimate.constraints:
            return "Constrained IRLS"
        return "IRLS" if estimate.penalty is None else "Penalised IRLS"

    def _working(self, equation: Equation) -> Equation:
        """The working regression at a fitted equation."""
        problem = equation.problem
        working = Rows(problem, self.family).working(equation.mean[problem.sample])
        found = Equation(working, equation.coefficients)
        found.contributions = equation.contributions  # The lags are the same.
        return found

    def linearize(self, equation: Equation, directions: Array) -> tuple[Array, Array]:
        """The Jacobian and residuals of the working regression."""
        return LeastSquares().linearize(self._working(equation), directions)

    def absorber(self, equation: Equation) -> Absorber | None:
        """The projection on any effects, under the working weights."""
        if not equation.problem.effects.rank:
            return None
        return self._working(equation).problem.effects.absorber

    def infer(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The working regression's inference, at the family's own scale."""
        rows, working = Rows(equation.problem, self.family), self._working(equation)
        mean = self.family.mean(equation.mean[equation.problem.sample])
        variances = self.family.variance(mean) / rows.weights
        choice = replace(covariance, variances=variances)
        found = LeastSquares().infer(working, estimate, choice)
        scale = self.scale_at(rows, mean, found.free)
        if covariance.cov_type == "nonrobust" or not found.exists:
            return replace(found, root=found.bread * np.sqrt(scale), scale=scale)
        # As in GLM, a sandwich has the observed information for its bread. That is the
        # expected one under a canonical link, and HAR and CR2 keep to it.
        curvature = self.family.curvature(rows.response, mean)
        if covariance.has_own_degrees or np.abs(curvature).max() < 1e-12:
            return replace(found, scale=scale)
        basis = working.weighted_jacobian(estimate.directions) @ found.bread
        excess = (basis.T * curvature) @ basis
        observed = np.eye(len(excess)) + excess

        def adjusted(root: Array) -> Array:
            inner = np.linalg.solve(found.bread, root)
            return found.bread @ np.linalg.solve(observed, inner)

        negative = None if found.negative is None else adjusted(found.negative)
        return replace(found, root=adjusted(found.root), scale=scale, negative=negative)

    def scale_at(self, rows: Rows, mean: Array, free: float) -> float:
        """The scale of the variance, as ``GLM.fit`` takes it."""
        if isinstance(self.scale, float):
            return self.scale
        if self.scale is None and self.family.is_discrete:
            return 1.0
        if self.scale == "dev":
            return rows.deviance(mean) / (len(mean) - free)
        return float((rows.pearson(mean) ** 2).sum() / (len(mean) - free))

    def likelihood_at(self, rows: Rows, mean: Array, scale: float) -> float:
        """The log-likelihood. As in GLM, a linear Gaussian one is concentrated."""
        if self.family.is_a("Gaussian") and self.family.is_identity:
            scale = rows.deviance(mean) / len(mean)
        return self.family.log_likelihood(rows.response, mean, rows.weights, scale)

    def log_likelihood(self, equation: Equation) -> float:
        """The log-likelihood, with every parameter counted as free in the scale."""
        rows = Rows(equation.problem, self.family)
        mean = self.family.mean(equation.mean[equation.problem.sample])
        scale = self.scale_at(rows, mean, len(equation.layout.param_names))
        return self.likelihood_at(rows, mean, scale)
