"""Clusters: their labels, and the covariance of sums of scores within them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._design.grid import Design
from .._typing import Array


def read_clusters(design: Design, groups: Any) -> Array:
    """The cluster of each row of the sample, numbered from 0."""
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


def group_sums(scores: Array, groups: Array) -> Array:
    """Add the rows of each group, numbered from 0."""
    count = len(groups)
    return sparse.csr_array((np.ones(count), (groups, np.arange(count)))) @ scores


def cluster_correction(clusters: int, count: float, free: float) -> float:
    """The usual small-sample factor, for `count` rows and `free` parameters."""
    return clusters / max(clusters - 1, 1) * (count - 1) / (count - free)
