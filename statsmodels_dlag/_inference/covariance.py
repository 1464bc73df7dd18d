"""The choice of a covariance estimator."""

from dataclasses import dataclass, field
from typing import Any

from .._typing import Array
from .robust import kernels
from .robust.clusters import INDEFINITE

# They give each figure its own degrees of freedom, and so need Student's t.
OWN_DEGREES = ("HAR", "CR2")
CLUSTER_COUNTS = "n_groups", "n_second_groups"


@dataclass(frozen=True, eq=False)
class Covariance:
    """
    A checked choice of covariance estimator, with every default filled in.

    Attributes
    ----------
    clusters : ndarray, optional
        The cluster of each row of the sample, numbered from 0. Two ways give two
        columns, the one with fewer clusters first.
    given : dict
        The user's ``cov_kwds``, for a refit on other data. Unlike names, cluster
        labels cannot carry over, so they are emptied, and that refit asks for new ones.
    variances : ndarray, optional
        Those of the rows' errors, if a family gives them. Only CR2 asks.
    """

    cov_type: str = "nonrobust"
    use_t: bool = True
    settings: dict[str, Any] = field(default_factory=dict)
    clusters: Array | None = None
    given: dict[str, Any] = field(default_factory=dict)
    variances: Array | None = None

    def __post_init__(self) -> None:
        if self.has_own_degrees and not self.use_t:
            raise ValueError(
                f"use_t=False is not allowed with cov_type={self.cov_type!r}, whose "
                "standard errors need Student's t. Leave use_t out."
            )

    @property
    def has_own_degrees(self) -> bool:
        """Whether each figure has its own degrees of freedom."""
        return self.cov_type in OWN_DEGREES

    @property
    def indefinite(self) -> str:
        """What to say of a negative variance; empty if there can be none."""
        if "n_second_groups" in self.settings:
            return INDEFINITE
        is_safe = self.settings.get("kernel", "bartlett") in kernels.DEFINITE
        return "" if is_safe else kernels.INDEFINITE

    def degrees(self, spare: float) -> float:
        """The denominator degrees of freedom of tests, given the residuals' own."""
        groups = self.settings.get("n_groups", 0)
        return float(groups - 1 if groups > 1 else spare)

    def describe(self) -> str:
        """A label with the kind and its settings."""
        settings, parts = self.settings, [self.cov_type]
        if "kernel" in settings:
            parts.append(kernels.describe_kernel(settings))
        elif counts := [settings[key] for key in CLUSTER_COUNTS if key in settings]:
            parts.append(f"{' and '.join(map(str, counts))} clusters")
        if settings.get("use_correction") and self.cov_type != "CR2":
            parts.append("with a small-sample correction")
        return f"Covariance: {', '.join(parts)}."
