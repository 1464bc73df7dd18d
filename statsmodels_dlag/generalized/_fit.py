"""A fit whose residuals and measures are those of a generalized linear model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._results.fit import Fit
from .._results.measures import Measures, measure
from .._typing import Array
from ._estimator import Scoring
from ._family import Family
from ._scoring import Rows


@dataclass(frozen=True)
class Deviances:
    """
    The measures of a generalized fit, which outlive ``remove_data``.

    Attributes
    ----------
    correlation : float
        That of the Pearson residuals in neighbouring periods.
    has_fractions : bool
        Whether a response without weights is not always a whole number.
    chi2_error : float
        The standard error of `pearson_chi2`, from the spread of its terms.
    """

    deviance: float
    pearson_chi2: float
    null_deviance: float
    llnull: float
    correlation: float
    has_fractions: bool = False
    chi2_error: float = 0.0


@dataclass(frozen=True, eq=False)
class GeneralizedFit(Fit):
    """Its equation gives the linear predictor, and the family the mean."""

    estimator: Scoring

    @property
    def family(self) -> Family:
        """The distribution and the link."""
        return self.estimator.family

    @property
    def rows(self) -> Rows:
        """The sample, under the family."""
        return Rows(self.problem, self.family)

    @cached_property
    def predictor(self) -> Array:
        """The linear predictor over the sample."""
        return self.equation.mean[self.design.sample]

    @property
    def mean(self) -> Array:
        """The fitted means."""
        return self.family.mean(self.predictor)

    @property
    def residuals(self) -> Array:
        """The response less the fitted means."""
        return self.rows.response - self.mean

    @property
    def excess_dispersion(self) -> float:
        """Pearson's dispersion over the scale if that is clearly above 1, or else 1."""
        if not self.family.is_discrete or (df := self.df_resid) < 1:
            return 1.0
        scale = self.inference.scale if self.estimator.is_quasi else 1.0
        # With rare events one row can make it large, and it is far from chi-square.
        chi2, noise = self.deviances.pearson_chi2, 2 * self.deviances.chi2_error
        most = max(1.1 * df, special.chdtri(df, 0.001), df + noise / scale)
        return chi2 / scale / df if chi2 / scale > most else 1.0

    @property
    def scale_doubt(self) -> str:
        """Fractions, or a spread beyond a scale of 1 that is sizeable and clear."""
        has_scale = self.estimator.is_quasi or not self.family.is_discrete
        if has_scale or self.covariance.cov_type != "nonrobust" or self.is_applied:
            return ""
        if self.deviances.has_fractions:
            return (
                "The response has fractions, but no weights= or exposure=, so the "
                "scale of 1 behind the standard errors has no basis."
            )
        if (excess := self.excess_dispersion) == 1:
            return ""
        return (
            f"The Pearson chi-square is {excess:.3g} times its degrees of freedom, "
            "so the standard errors are too small, and tests reject too often."
        )

    @property
    def residual_correlation(self) -> float:
        """That of the Pearson residuals in neighbouring periods."""
        return self.deviances.correlation

    @property
    def _likelihood_scale(self) -> float:
        """The scale, without the work of a covariance where the likelihood has none."""
        return 1.0 if self.family.is_discrete else self.inference.scale

    def _measure(self) -> Measures:
        """The figures that every family has, from the residuals of the response."""
        llf = self.estimator.likelihood_at(self.rows, self.mean, self._likelihood_scale)
        return measure(self.design, self.residuals, llf)

    @property
    def deviances(self) -> Deviances:
        """The figures of this family alone."""
        return self._part("deviances", self._find_deviances)

    def _find_deviances(self) -> Deviances:
        rows, mean = self.rows, self.mean
        pearson, null = rows.pearson(mean), rows.null_mean(self.design.offset)
        products = (pearson[1:] * pearson[:-1])[np.diff(self.design.clock) == 1]
        chi2, scale = float(pearson @ pearson), self._likelihood_scale
        is_whole = np.allclose(rows.response, rows.response.round(), 0, 1e-9)
        return Deviances(
            deviance=rows.deviance(mean),
            pearson_chi2=chi2,
            null_deviance=rows.deviance(null) if np.isfinite(null).all() else np.nan,
            llnull=self.family.log_likelihood(rows.response, null, rows.weights, scale),
            correlation=float(products.sum() / chi2) if chi2 else 0.0,
            has_fractions=self.design.weights.roots is None and not is_whole,
            chi2_error=float((pearson**2).std() * np.sqrt(len(pearson))),
        )

    def lasting(self) -> dict[str, Any]:
        """The parts that outlive the data."""
        return super().lasting() | {"deviances": self.deviances}
