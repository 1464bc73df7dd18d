"""A statsmodels family, with what the estimator must know beyond its formulas."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from statsmodels.genmod import families

from .._checks import check_type
from .._problem.problem import Problem
from .._typing import Array

_EPS = np.finfo(float).eps
_TINY = 1e-150
# A link is known by its values at these means.
_PROBES = np.array([0.1, 0.4, 0.8])


@dataclass(frozen=True, eq=False)
class Family:
    """The distribution of the response, and the link of its mean to the regression."""

    given: Any

    @classmethod
    def read(cls, family: Any) -> Self:
        """Check the user's family, and copy it."""
        wanted = "an instance of a statsmodels family, such as sm.families.Poisson()"
        check_type("family", family, families.Family, wanted)
        family = copy.deepcopy(family)
        if isinstance(family, families.Binomial):
            family.n = 1  # GLM leaves the trials of its last data here.
        return cls(family)

    @property
    def name(self) -> str:
        """The distribution, with any parameter that is taken as known."""
        given = vars(self.given)
        known = [f"({given[key]:g})" for key in ("alpha", "var_power") if key in given]
        return type(self.given).__name__ + "".join(known)

    @property
    def link_name(self) -> str:
        """The link."""
        return type(self.given.link).__name__

    def is_a(self, *names: str) -> bool:
        """Whether it is one of these families of statsmodels."""
        return isinstance(self.given, tuple(getattr(families, name) for name in names))

    def _link_gives(self, values: Array) -> bool:
        return np.allclose(self.given.link(_PROBES), values, 1e-12, 0)

    @property
    def is_log(self) -> bool:
        """Whether the link is the logarithm."""
        return self._link_gives(np.log(_PROBES))

    @property
    def is_identity(self) -> bool:
        """Whether the mean is the regression itself."""
        return self._link_gives(_PROBES)

    @property
    def is_discrete(self) -> bool:
        """Whether the variance has no free scale."""
        return self.is_a("Binomial", "Poisson", "NegativeBinomial")

    @property
    def ratio_name(self) -> str | None:
        """What the exponential of an effect is called, where it has a meaning."""
        if self._link_gives(np.log(_PROBES / (1 - _PROBES))):
            return "odds ratio"
        if not self.is_log:
            return None
        if self.is_a("Binomial"):
            return "risk ratio"
        return "rate ratio" if self.is_discrete else "ratio of means"

    @property
    def bounds(self) -> tuple[float, float]:
        """The ends of the range of the mean."""
        if self.is_a("Gaussian") or getattr(self.given, "var_power", 1) == 0:
            return -np.inf, np.inf
        return 0.0, 1.0 if self.is_a("Binomial") else np.inf

    def check_response(self, problem: Problem) -> None:
        """Refuse a response that the family cannot give, or that never varies."""
        values, name = problem.response[problem.sample], problem.layout.response_name
        (low, high), wanted = self.bounds, "zero or more"
        bad = (values < low) | (values > high)
        if self.is_a("Binomial"):
            wanted = "from 0 to 1; for counts of successes give their share, with the "
            wanted += "number of trials as weights="
        elif self.is_a("Gamma", "InverseGaussian") or (
            getattr(self.given, "var_power", 1) >= 2
        ):
            bad, wanted = values <= 0, "above zero"
        if bad.any():
            when = problem.rows.when(problem.sample[bad.argmax()])
            raise ValueError(
                f"{name!r} is {values[bad.argmax()]:g} at {when}, which is impossible "
                f"in the {self.name} family. It takes values {wanted}."
            )
        if (values == low).all() or (values == high).all():
            raise ValueError(
                f"{name!r} is {values[0]:g} in every row of the sample, so there is "
                "nothing to explain. Use data in which it varies."
            )

    def start(self, response: Array, weights: Array) -> Array:
        """A first linear predictor, half way from the response to its average."""
        average = np.full(len(response), np.average(response, weights=weights))
        for mean in ((response + average) / 2, average):
            with np.errstate(all="ignore"):
                predictor = self.given.link(mean)
                if np.allclose(self.mean(predictor), mean, 1e-6, 0):
                    return predictor
        raise ValueError(
            f"The response averages {average[0]:g}, which the {self.link_name} link "
            "cannot give. Choose another link."
        )

    def mean(self, predictor: Array) -> Array:
        """The inverse of the link."""
        with np.errstate(all="ignore"):
            return self.given.link.inverse(predictor)

    def slope(self, predictor: Array) -> Array:
        """The derivative of `mean`, kept from underflowing to zero."""
        with np.errstate(all="ignore"):
            slope = np.nan_to_num(self.given.link.inverse_deriv(predictor))
        floor = _EPS if self.is_a("Binomial") else _TINY
        return np.copysign(np.maximum(np.abs(slope), floor), slope)

    def inside(self, mean: Array) -> Array:
        """Means that have rounded to an end of their range, moved just within it."""
        if self.is_a("Binomial"):
            return np.clip(mean, _EPS, 1 - _EPS)
        return np.maximum(mean, _TINY) if self.bounds[0] == 0 else mean

    def variance(self, mean: Array) -> Array:
        """The variance of the response, before the scale and the weights."""
        return self.given.variance(self.inside(mean))

    def deviance(self, response: Array, mean: Array, weights: Array) -> float:
        """The deviance, which is infinite if a mean is out of range."""
        low, high = self.bounds
        if not ((mean >= low) & (mean <= high)).all():
            return np.inf
        with np.errstate(all="ignore"):
            if self.is_a("Gamma"):
                # statsmodels clips these ratios, and very skewed data have tiny ones.
                ratios = response / mean
                value = 2 * weights @ (ratios - 1 - np.log(ratios))
            else:
                value = self.given.deviance(response, self.inside(mean), weights)
        return float(value) if np.isfinite(value) else np.inf

    def log_likelihood(
        self, response: Array, mean: Array, weights: Array, scale: float
    ) -> float:
        """The log-likelihood, in which a discrete family has no scale."""
        scale = 1.0 if self.is_discrete else scale
        with np.errstate(all="ignore"):
            rows = self.given.loglike_obs(response, self.inside(mean), weights, scale)
        return float(np.sum(rows))

    def curvature(self, response: Array, mean: Array) -> Array:
        """Each row's observed information over its expected information, less 1."""
        mean, link, variance = self.inside(mean), self.given.link, self.given.variance
        of_link = link.deriv2(mean) / link.deriv(mean)
        return (response - mean) * (of_link + variance.deriv(mean) / variance(mean))
