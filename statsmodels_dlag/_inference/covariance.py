"""Covariance estimators, all built from a Jacobian and residuals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from .._checks import check_bool, check_choice, check_int, check_keywords
from .._design.grid import Design
from .._numerics.filters import scatter
from .._numerics.least_squares import dependent_columns, penalised, triangle
from .._typing import Array

_FEW_CLUSTERS = 20
_KERNEL = ("maxlags", "kernel", "use_correction")
_KEYWORDS = {
    "nonrobust": (),
    "HC0": (),
    "HC1": (),
    "HC2": (),
    "HC3": (),
    "HAC": _KERNEL,
    "hac-panel": _KERNEL,
    "hac-groupsum": _KERNEL,
    "cluster": ("groups", "use_correction"),
}


@dataclass(frozen=True, eq=False)
class Covariance:
    """
    A checked choice of covariance estimator, with every default filled in.

    Attributes
    ----------
    clusters : ndarray, optional
        The cluster of each row of the sample, numbered from 0.
    given : dict
        The user's ``cov_kwds``, for a refit on other data. Cluster labels cannot carry
        over, so they are emptied, and that refit asks for new ones.
    """

    cov_type: str = "nonrobust"
    use_t: bool = True
    settings: dict[str, Any] = field(default_factory=dict)
    clusters: Array | None = None
    given: dict[str, Any] = field(default_factory=dict)

    def describe(self) -> str:
        """One sentence for the summary."""
        lags = f"Bartlett kernel, maxlags={self.settings.get('maxlags')}"
        corrected = "with" if self.settings.get("use_correction") else "without"
        correction = f"{corrected} a small-sample correction"
        robust = "Standard errors are robust to heteroskedasticity"
        serial = f"{robust} and autocorrelation"
        return {
            "nonrobust": (
                "Standard errors assume that the errors' covariance is correctly "
                "specified."
            ),
            "HAC": f"{serial} (HAC: {lags}, {correction}).",
            "hac-panel": f"{serial} within units ({lags}, {correction}).",
            "hac-groupsum": (
                f"{serial}, and to correlation across units (Driscoll-Kraay: {lags}, "
                f"{correction})."
            ),
            "cluster": (
                "Standard errors are robust to correlation within "
                f"{self.settings.get('n_groups')} clusters ({correction})."
                + " With so few clusters they may be much too small."
                * (self.settings.get("n_groups", 0) < _FEW_CLUSTERS)
            ),
        }.get(self.cov_type, f"{robust} ({self.cov_type}).")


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
    use_t = cov_type == "nonrobust" if use_t is None else check_bool("use_t", use_t)
    if not _KEYWORDS[cov_type]:
        return Covariance(cov_type, use_t)
    if cov_type.startswith("hac-") and design.timeline.units is None:
        raise ValueError(
            f"cov_type={cov_type!r} needs a panel. Give the model groups=, or use "
            "'HAC'."
        )
    correct = given.get("use_correction", cov_type != "HAC")
    settings: dict[str, Any] = {"use_correction": check_bool("use_correction", correct)}
    if cov_type == "cluster":
        clusters = _clusters(design, given.get("groups"))
        settings["n_groups"] = int(clusters.max()) + 1
        if given.get("groups") is not None:
            given["groups"] = []
        return Covariance(cov_type, use_t, settings, clusters, given)
    periods = len(np.unique(design.locate(design.sample)[1]))
    maxlags = given.get("maxlags")
    if maxlags is None:  # The rule of Newey and West (1994).
        maxlags = int(4 * (periods / 100) ** (2 / 9))
    settings["maxlags"] = check_int(
        "maxlags", maxlags, 0, int(design.timeline.spans.max())
    )
    settings["kernel"] = check_choice(
        "kernel", given.get("kernel", "bartlett"), ["bartlett"]
    )
    return Covariance(cov_type, use_t, settings, given=given)


def _clusters(design: Design, groups: Any) -> Array:
    observations = design.observations
    if groups is None and design.timeline.units is not None:
        labels = design.timeline.codes
    elif (
        isinstance(groups, pd.Series)
        and groups.index.is_unique
        and observations.index.isin(groups.index).all()
    ):
        labels = groups.reindex(observations.index).to_numpy()
    elif np.ndim(groups) == 1 and len(groups) == observations.positions.max() + 1:
        labels = np.asarray(groups)[observations.positions]
    else:
        raise ValueError(
            "cov_type='cluster' needs the model's groups=, or cov_kwds={'groups': ...} "
            f"with one label for each of the data's {len(observations.index)} rows."
        )
    clusters = pd.factorize(labels[design.sample_rows])[0]
    if clusters.min() < 0 or clusters.max() < 1:
        raise ValueError(
            "cov_type='cluster' needs a label for every row of the sample, and at "
            "least two clusters. Check groups."
        )
    return clusters


@dataclass(frozen=True, eq=False)
class Inference:
    """
    The uncertainty of the free parameters.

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
    """

    root: Array
    bread: Array
    free: float
    scale: float
    df: float


def infer(
    design: Design,
    choice: Covariance,
    jacobian: Array,
    residuals: Array,
    penalty: Array | None = None,
) -> Inference:
    """Estimate the covariance from the weighted Jacobian and residuals."""
    count, width = jacobian.shape
    factor = penalised(triangle(jacobian), penalty)
    if not np.isfinite(factor).all() or dependent_columns(factor).size:
        bread = np.full((width, width), np.nan)
    else:
        bread = linalg.solve_triangular(factor, np.eye(width)) if width else factor
    prior = np.zeros((0, width)) if penalty is None else penalty[:, None] * bread
    free = width - float((prior**2).sum())
    scale = float(residuals @ residuals) / (count - free)
    root = bread * np.sqrt(scale)
    if choice.cov_type != "nonrobust" and np.isfinite(bread).all():
        # With orthonormal scores the meat is well conditioned, and has a safe root.
        meat = sandwich_meat(design, choice, jacobian @ bread, residuals, free)
        values, vectors = np.linalg.eigh(meat + scale * prior.T @ prior)
        root = bread @ (vectors * np.sqrt(np.maximum(values, 0.0)))
    df = count - free if choice.clusters is None else choice.settings["n_groups"] - 1
    return Inference(root, bread, free, scale, float(df))


def sandwich_meat(
    design: Design, choice: Covariance, basis: Array, residuals: Array, free: float
) -> Array:
    """The covariance of ``basis.T @ residuals``, where `basis` is orthonormal."""
    count, kind = len(residuals), choice.cov_type
    if kind in ("HC2", "HC3"):
        remainder = np.maximum(1 - np.einsum("ij,ij->i", basis, basis), 1e-12)
        residuals = residuals / (remainder if kind == "HC3" else np.sqrt(remainder))
    scores = basis * residuals[:, None]
    if kind.startswith("HC"):
        return scores.T @ scores * (count / (count - free) if kind == "HC1" else 1.0)
    codes, periods = design.locate(design.sample)
    maxlags = choice.settings.get("maxlags", 0)
    groups = periods - periods.min() if kind == "hac-groupsum" else choice.clusters
    if groups is None:
        clock = design.sample + codes * maxlags  # Keeps the units out of reach.
        sums = scatter(scores, clock - clock[0], clock[-1] - clock[0] + 1)
        correction = count / (count - free)
    else:
        sums = sparse.csr_array((np.ones(count), (groups, np.arange(count)))) @ scores
        used = len(np.unique(groups))
        correction = used / max(used - 1, 1) * (count - 1) / (count - free)
    meat = sums.T @ sums
    for lag in range(1, maxlags + 1):
        cross = sums[lag:].T @ sums[:-lag]
        meat += (1 - lag / (maxlags + 1)) * (cross + cross.T)
    return meat * (correction if choice.settings["use_correction"] else 1.0)
