"""What the rest of the package knows about an estimator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from .._inference.covariance import Covariance
from .._inference.sandwich import infer
from .._inference.uncertainty import Inference
from .._numerics.absorbing import Absorber
from .._problem.design import Design
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._typing import Array
from .absorbed import full_absorber
from .estimate import Estimate, log_likelihood
from .exact_inference import METHOD_NOTES, as_if_known, with_observed_curvature
from .likelihood.stability import largest_root


@dataclass(frozen=True, eq=False)
class Estimator(ABC):
    """
    A way of fitting a design. Its fields are the checked arguments of ``fit``.

    The defaults are those of least squares.
    """

    # The method of the model that takes `arguments`.
    entry_point: ClassVar[str] = "fit"
    # Whether a linear fit is that of OLS on ``model.exog``.
    is_ols: ClassVar[bool] = False

    # The model's, where that makes a difference. It is no argument of ``fit``.
    ar_method: str = field(default="conditional", kw_only=True)

    @abstractmethod
    def estimate(self, design: Design) -> Estimate:
        """Fit the design, recording any problems rather than warning of them."""

    def refitter(
        self, design: Design, coefficients: Array
    ) -> Callable[[Design], Estimate]:
        """`estimate`, for this design with responses simulated at some coefficients."""
        return self.estimate

    @abstractmethod
    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The method, for the summary, in at most 28 characters."""

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that make ``fit`` choose this estimator again."""
        names = [each.name for each in fields(self) if each.name != "ar_method"]
        return {name: getattr(self, name) for name in names}

    @property
    def features(self) -> dict[str, str]:
        """Its entries in the table of conflicts, each with the user's spelling."""
        return {}

    @property
    def is_consistent(self) -> bool:
        """Whether its residuals are fit to be tested."""
        return True

    @property
    def maximises_likelihood(self) -> bool:
        """Whether the likelihood may be reported, and compared."""
        return self.ar_method in ("conditional", "exact")

    @property
    def has_link(self) -> bool:
        """Whether the response's mean is a curved function of the equation's."""
        return False

    def means(self, values: Array) -> tuple[Array, Array]:
        """The response's means at values of the equation's, and their derivatives."""
        return values, np.ones_like(values)

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of an effect is called, where it has a meaning."""
        return None

    def linearize(self, equation: Equation, directions: Array) -> tuple[Array, Array]:
        """
        The weighted Jacobian along some directions, and the weighted residuals.

        Their products are the scores, and the Jacobian's cross product is the inverse
        of the bread.
        """
        design = equation.design
        residuals = equation.innovations[design.sample]
        return design.weigh(equation.jacobian(directions)), design.weigh(residuals)

    def infer(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The uncertainty of an estimate."""
        design, directions = equation.design, estimate.directions
        jacobian, residuals = self.linearize(equation, directions)
        if self.ar_method not in ("conditional", "exact"):
            jacobian = as_if_known(jacobian, equation, directions)
        parts = jacobian, residuals, estimate.penalty, self.absorber(equation)
        found = infer(design, covariance, *parts)
        if self.ar_method == "exact" and covariance.cov_type == "nonrobust":
            return with_observed_curvature(found, equation, directions, jacobian)
        return found

    def absorber(self, equation: Equation) -> Absorber | None:
        """The projection on what is absorbed, under the weights of `linearize`."""
        return full_absorber(equation)

    def log_likelihood(self, equation: Equation) -> float:
        """The log-likelihood, with the variance concentrated out."""
        design = equation.design
        if design.options.is_exact and largest_root(-equation.ar) >= 1:
            return -np.inf
        residuals = design.weigh(equation.innovations[design.sample])
        return log_likelihood(design, float(residuals @ residuals) * equation.inflation)

    def notes(self, layout: Layout, estimate: Estimate) -> list[str]:
        """What the summary must say about the method."""
        return [METHOD_NOTES[self.ar_method]] if self.ar_method in METHOD_NOTES else []
