"""The choice of a covariance estimator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks import check_bool, check_choice, check_keywords
from .._problem.design import Design
from .._typing import Array
from .robust import kernels
from .robust.clusters import (
    INDEFINITE,
    are_names,
    read_clusters,
    uncounted_effects,
)

# They give each figure its own degrees of freedom, and so need Student's t.
OWN_DEGREES = ("HAR", "CR2")
_KERNEL = (*kernels.KEYWORDS, "use_correction")
_KEYWORDS = {
    "nonrobust": (),
    "HC0": (),
    "HC1": (),
    "HC2": (),
    "HC3": (),
    "HAC": _KERNEL,
    "HAR": (),
    "hac-panel": _KERNEL,
    "hac-groupsum": _KERNEL,
    "cluster": ("groups", "use_correction"),
    "CR2": ("groups",),
}
_COUNTS = "n_groups", "n_second_groups"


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
        elif counts := [settings[key] for key in _COUNTS if key in settings]:
            parts.append(f"{' and '.join(map(str, counts))} clusters")
        if settings.get("use_correction") and self.cov_type != "CR2":
            parts.append("with a small-sample correction")
        return f"Covariance: {', '.join(parts)}."


def choose_covariance(
    design: Design,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool | None,
) -> Covariance:
    """Check the arguments of ``fit`` that concern the covariance."""
    spelled = {name.lower(): name for name in _KEYWORDS}
    cov_type = check_choice(
        "cov_type", spelled.get(str(cov_type).lower(), cov_type), _KEYWORDS
    )
    if not isinstance(cov_kwds, Mapping | None):
        raise TypeError(f"cov_kwds={cov_kwds!r} is not allowed: give a dict.")
    given = dict(cov_kwds or {})
    check_keywords(f"cov_kwds with cov_type={cov_type!r}", given, _KEYWORDS[cov_type])
    usual = cov_type in ("nonrobust", *OWN_DEGREES)
    use_t = usual if use_t is None else check_bool("use_t", use_t)
    if not _KEYWORDS[cov_type]:
        return Covariance(cov_type, use_t)
    if cov_type.startswith("hac-") and design.timeline.units is None:
        raise ValueError(
            f"cov_type={cov_type!r} needs a panel. Give the model groups=, or use "
            "'HAC'."
        )
    correct = given.get("use_correction", cov_type != "HAC")
    settings: dict[str, Any] = {"use_correction": check_bool("use_correction", correct)}
    if "groups" in _KEYWORDS[cov_type]:
        clusters = read_clusters(design, given.get("groups"))
        if cov_type == "CR2" and clusters.ndim > 1:
            raise ValueError(
                "cov_type='CR2' takes clusters in one way, and cov_kwds['groups'] has "
                "two. Give one of them, or use cov_type='cluster'."
            )
        counts = [int(way.max()) + 1 for way in np.atleast_2d(clusters.T)]
        settings.update(zip(_COUNTS, counts, strict=False))
        if design.problem.effects.absorber is not None:
            settings["uncounted"] = uncounted_effects(
                design.problem.effects.absorber, clusters
            )
        if given.get("groups") is not None and not are_names(given["groups"]):
            given["groups"] = []
        return Covariance(cov_type, use_t, settings, clusters, given)
    periods = len(np.unique(design.sample_times))
    span = int(design.timeline.spans.max())
    settings.update(kernels.read_kernel(given, periods, span))
    if cov_type != "HAC":
        settings["n_groups"] = len(np.unique(design.sample_units))
    if cov_type == "hac-groupsum" and design.problem.effects.absorber is not None:
        settings["n_groups"] = periods
    return Covariance(cov_type, use_t, settings, given=given)
