"""What the rest of the package knows about an estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from .._inference.covariance import Covariance
from .._inference.sandwich import infer
from .._inference.uncertainty import Inference
from .._numerics.absorbing import Absorber
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import Support
from .._typing import Array
from .absorbed import full_absorber
from .estimate import Estimate


@dataclass(frozen=True, eq=False)
class Estimator(ABC):
    """
    A way of fitting a problem. Its fields are the checked arguments of ``fit``.

    The defaults claim nothing: no feature is supported, there is no likelihood and no
    variance of an outcome, and the fit is not OLS.
    """

    # The model's, where that makes a difference. It is no argument of ``fit``.
    ar_method: str = field(default="conditional", kw_only=True)

    @property
    def support(self) -> Support:
        """The features that it gets right. Every other is refused."""
        return Support(type(self).__name__)

    @abstractmethod
    def estimate(self, problem: Problem) -> Estimate:
        """Fit the problem, recording what goes wrong rather than warning of it."""

    @abstractmethod
    def linearize(self, equation: Equation, directions: Array) -> tuple[Array, Array]:
        """
        A Jacobian along some directions, and residuals, with a row for each fitted one.

        Their products are the scores, and the Jacobian's cross product is the inverse
        of the bread. Every covariance follows from them.
        """

    @property
    def maximises_likelihood(self) -> bool:
        """Whether `log_likelihood` may be reported, and give information criteria."""
        return False

    def log_likelihood(self, equation: Equation) -> float:
        """The log-likelihood, with any scale concentrated out."""
        raise ValueError(f"{self.support.name} has no likelihood. Use wald_test.")

    def outcome_variance(self, equation: Equation, inference: Inference) -> float:
        """The variance of an outcome with a weight of 1; NaN refuses its intervals."""
        return np.nan

    def reduces_to_ols(self, layout: Layout) -> bool:
        """Whether it is (weighted) OLS on a column for each of these parameters."""
        return False

    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The method, for the summary, in at most 28 characters."""
        return self.support.name[:28]

    def infer(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The uncertainty of an estimate. It is NaN unless a covariance is declared."""
        is_declared = covariance.cov_type != "nonrobust"  # Or it would be refused.
        is_declared |= "nonrobust" in self.support.features
        if is_declared and estimate.has_covariance:
            found = self.sandwich(equation, estimate, covariance)
        else:
            residuals, free = equation.residuals, estimate.directions.shape[1]
            unknown = np.full((free, free), np.nan)
            df = float(len(residuals) - free - equation.problem.effects.rank)
            scale = residuals @ residuals / df
            found = Inference(unknown, unknown, len(residuals) - df, scale, df)
        return replace(found, scale=self.outcome_variance(equation, found))

    def sandwich(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The covariance that follows from `linearize`."""
        jacobian, residuals = self.linearize(equation, estimate.directions)
        parts = jacobian, residuals, estimate.penalty, self.absorber(equation)
        return infer(equation.problem, covariance, *parts)

    def taken_as_known(self, layout: Layout) -> int:
        """How many of the estimates use up no residual degree of freedom."""
        return len(layout.orders.ar_lags) * (self.ar_method == "cochrane-orcutt")

    def absorber(self, equation: Equation) -> Absorber | None:
        """The projection on what is absorbed, under the weights of `linearize`."""
        return full_absorber(equation)

    def refitter(
        self, problem: Problem, coefficients: Array
    ) -> Callable[[Problem], Estimate]:
        """`estimate`, for this problem with responses simulated at coefficients."""
        return self.estimate

    @property
    def entry_point(self) -> str:
        """The method of the model that takes `arguments`."""
        return "fit_constrained" if "constraints" in self.arguments else "fit"

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that make the model choose this estimator again."""
        names = [each.name for each in fields(self) if each.name != "ar_method"]
        return {name: getattr(self, name) for name in names}

    @property
    def is_consistent(self) -> bool:
        """Whether its residuals tend to the errors."""
        return True

    @property
    def has_link(self) -> bool:
        """Whether the response's mean is a nonlinear function of the equation."""
        return False

    @property
    def is_quasi(self) -> bool:
        """Whether the variance has a scale that the likelihood lacks."""
        return False

    @property
    def is_binary(self) -> bool:
        """Whether the response is a share of trials, under a link."""
        return False

    def means(self, values: Array) -> tuple[Array, Array]:
        """The response's means at values of the equation, and their derivatives."""
        return values, np.ones_like(values)

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of an effect is called, where it has a meaning."""
        return None
