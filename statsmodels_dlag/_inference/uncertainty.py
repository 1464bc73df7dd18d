"""The uncertainty of an estimate, and of any function of it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._checks import warn
from .._typing import Array


class Moments(NamedTuple):
    """
    How the estimated covariance of some figures behaves under a working model.

    Attributes
    ----------
    shares : ndarray
        Its mean over the true covariance, along the axes on which both are diagonal,
        from the least. For one figure that is the bias of the variance, as a ratio.
    degrees : float
        Those of the Wishart matrix with its total variance: Satterthwaite's for one.
    """

    shares: Array
    degrees: float


@dataclass(frozen=True, eq=False)
class Inference:
    """
    The uncertainty of the free parameters.

    Every method takes a `gradient`: a row for each figure, with its derivatives by the
    free parameters. Tables and tests use these methods, and never `root` itself.

    Attributes
    ----------
    root : ndarray
        Their covariance is ``root @ root.T``. It is NaN where there is none.
    bread : ndarray
        The same for the inverse of the (penalised) cross product of the Jacobian.
    free : float
        Their number, which is an effective one under a penalty.
    scale : float
        The variance of the innovations.
    df : float
        Denominator degrees of freedom for t and F tests.
    negative : ndarray, optional
        The root of a part that is subtracted, if the covariance is indefinite.
    """

    root: Array
    bread: Array
    free: float
    scale: float
    df: float
    negative: Array | None = None

    @property
    def exists(self) -> bool:
        """Whether there is a covariance."""
        return bool(np.isfinite(self.root).all())

    @property
    def noise(self) -> float:
        """The root of `scale`; without one, the size of `root` over that of `bread`."""
        if np.isnan(self.scale):
            return float(np.linalg.norm(self.root) / np.linalg.norm(self.bread))
        return self.scale**0.5

    def without_data(self) -> Self:
        """What remains after ``remove_data``."""
        return self

    def loadings(self, gradient: Array) -> Array:
        """How each figure (rows) moves with independent shocks of variance 1."""
        return gradient @ self.root

    def errors(self, gradient: Array) -> Array:
        """The standard error of each figure."""
        errors = np.linalg.norm(self.loadings(gradient), axis=1)
        if self.negative is None:
            return errors
        variances = errors**2 - ((gradient @ self.negative) ** 2).sum(axis=1)
        if (variances < 0).any():
            warn(
                "A standard error is NaN, because the covariance is not positive "
                "semidefinite and gives it a negative variance. Use another cov_type, "
                "or clusters in one way."
            )
        return np.sqrt(np.where(variances < 0, np.nan, variances))

    def covariance(self, gradient: Array) -> Array:
        """The covariance of the figures."""
        spread = self.loadings(gradient)
        if self.negative is None:
            return spread @ spread.T
        less = gradient @ self.negative
        return spread @ spread.T - less @ less.T

    def spread(self, gradient: Array) -> Array:
        """A root of the figures' covariance, which is zero if that has none."""
        if self.negative is None:
            return gradient @ self.root
        try:
            return np.linalg.cholesky(self.covariance(gradient))
        except np.linalg.LinAlgError:
            return np.zeros((len(gradient), len(gradient)))

    def degrees(self, gradient: Array) -> float | Array:
        """The degrees of freedom of each figure's t ratio."""
        return self.df

    def moments(self, gradient: Array) -> Moments:
        """Those of independent figures, as their tests take them."""
        return Moments(np.ones(len(gradient)), self.df)

    def wald(self, gradient: Array, gaps: Array) -> tuple[float, float]:
        """
        The chi-square statistic of independent figures that miss by `gaps`.

        It is NaN if they have no covariance of full rank. The second value is the
        denominator degrees of freedom of its F form.
        """
        spread = self.spread(gradient)
        errors = np.linalg.norm(spread, axis=1)
        if not (np.isfinite(errors).all() and errors.all()):
            return np.nan, self.df
        scaled = spread / errors[:, None]
        standard = np.linalg.lstsq(scaled, gaps / errors, rcond=1e-15)[0]
        return float(standard @ standard), self.df
