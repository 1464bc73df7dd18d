"""Clusters: their labels, and the covariance of sums of scores within them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import warn
from ..._data.columns import from_polars, has_labels
from ..._data.labels import (
    combine,
    known_names,
    labels_of,
    renumber,
    split_interaction,
)
from ..._numerics.absorbing import Absorber
from ..._problem.design import Design
from ..._problem.effects import is_nested
from ..._typing import Array

_BLOCK = 50_000

INDEFINITE = (
    "The two-way clustered covariance is not positive semidefinite, as is common when "
    "one way has few clusters. It is not repaired: a standard error or joint test that "
    "meets a negative variance is NaN, and others may be too small. Compare with "
    "clusters in one way, or with cov_type='hac-groupsum'."
)


def read_clusters(design: Design, groups: Any) -> Array:
    """
    The cluster of each row of the sample, numbered from 0.

    Two ways give two columns, of which the first has the fewer clusters.
    """
    ways = [combine(_labels(design, way)) for way in _ways(groups)]
    if any(way.min() < 0 or way.max() < 1 for way in ways):
        raise ValueError(
            "A clustered cov_type needs a label for every row of the sample, and at "
            "least two clusters. Check groups."
        )
    return ways[0] if len(ways) == 1 else np.column_stack(sorted(ways, key=np.max))


def are_names(groups: Any) -> bool:
    """Whether `groups` names columns, so that other data can supply them too."""
    return all(isinstance(way, str) for way in _ways(groups))


def _ways(groups: Any) -> list[Any]:
    groups = from_polars(groups)
    if isinstance(groups, pd.DataFrame):
        ways = [column for _, column in groups.items()]
    elif isinstance(groups, list | tuple) and 0 < len(groups) <= 3:
        is_label = np.ndim(groups[0]) == 0 and not isinstance(groups[0], str)
        ways = [groups] if is_label else list(map(from_polars, groups))
    elif np.ndim(groups) == 2:
        ways = list(np.asarray(groups).T)
    else:
        ways = [groups]
    if not 1 <= len(ways) <= 2:
        raise ValueError(
            f"cov_kwds['groups'] has {len(ways):,} ways of clustering. Give one or "
            "two: column names, or labels with a row for each of the data's."
        )
    return ways


def _labels(design: Design, way: Any) -> list[Any]:
    """The labels of the sample's rows: several columns for an interaction."""
    observations, rows = design.observations, design.sample_rows
    if way is None and design.timeline.units is not None:
        return [design.timeline.codes[rows]]
    if isinstance(way, str):
        names = split_interaction(way, known_names(observations))
        return [labels_of(observations, n, "cov_kwds['groups']")[rows] for n in names]
    positions, count = observations.positions[rows], observations.positions.max() + 1
    if has_labels(way) and _goes_by_index(design, way, count):
        return [way.reindex(observations.index[rows]).to_numpy()]
    if observations.is_merged and np.ndim(way) == 1 and len(way) in (count, len(rows)):
        warn(
            "After append, cov_kwds['groups'] is taken in order of unit and time, and "
            "not in the order in which the rows came. Give a column's name, or a "
            "Series with the data's index.",
            ValueWarning,
        )
    if np.ndim(way) == 1 and len(way) == count:
        return [np.asarray(way)[positions]]
    # Unsorted data leave it open which order the sample's labels are in.
    is_sorted = (np.diff(positions) > 0).all()
    if np.ndim(way) == 1 and len(way) == len(rows) and is_sorted:
        return [np.asarray(way)]
    raise ValueError(
        "A clustered cov_type needs the model's groups=, or cov_kwds={'groups': ...} "
        f"with one or two column names, or a label for each of the data's {count} rows"
        + (f" or of the sample's {len(rows)}." if is_sorted else ".")
    )


def _goes_by_index(design: Design, labels: pd.Series, count: int) -> bool:
    """Whether a Series is matched by its index, and not by the order of its rows."""
    observations, own = design.observations, labels.index
    index, sampled = observations.index, observations.index[design.sample_rows]
    by_row = len(own) in (count, len(sampled))
    if len(own) == count and not observations.is_labelled:
        return False
    if index.is_unique or not by_row:
        comparable = own.is_unique and own.nlevels == index.nlevels
        return comparable and bool(sampled.isin(own).all())
    # An index that repeats, as after pandas.concat, cannot say which row is which.
    if len(own) == count:
        sampled, own = index, own[observations.positions]
    if own.equals(sampled) or labels.index.equals(pd.RangeIndex(len(labels))):
        return False
    raise ValueError(
        "cov_kwds['groups'] is a Series whose index is not that of the data, which "
        "repeats. Give a column's name, or an array in the order of the data's rows."
    )


def group_sums(scores: Array, groups: Array) -> Array:
    """Add the rows of each group, numbered from 0."""
    count = len(groups)
    return sparse.csr_array((np.ones(count), (groups, np.arange(count)))) @ scores


def rows_by_group(groups: Array) -> list[Array]:
    """The rows of each group, numbered from 0."""
    ends = np.cumsum(np.bincount(groups))[:-1]
    return np.split(np.argsort(groups, kind="stable"), ends)


def cluster_correction(clusters: int, count: float, free: float) -> float:
    """The usual small-sample factor, for `count` rows and `free` parameters."""
    return clusters / max(clusters - 1, 1) * (count - 1) / (count - free)


def uncounted_effects(absorber: Absorber, clusters: Array) -> int:
    """The absorbed effects that the small-sample factor leaves out, as nested."""
    # Slopes always count, as they do when they are written in the formula.
    ways, absorber = np.atleast_2d(clusters.T), absorber.without_trends()
    counted = 1 + sum(
        int(own.max())
        for own in absorber.codes
        if not any(is_nested(own, way) for way in ways)
    )
    return max(absorber.rank - counted, 0)


def cluster_meat(
    basis: Array,
    residuals: Array,
    clusters: Array,
    free: float,
    settings: dict[str, Any],
) -> Array:
    """
    The covariance of ``basis.T @ residuals``, from each column of `residuals`.

    Two ways of clusters add, less their intersections (Cameron, Gelbach and Miller,
    2011). As in statsmodels, each of the three has its own small-sample factor, unless
    effects are absorbed.
    """
    (count, draws), ways = residuals.shape, list(np.atleast_2d(clusters.T))
    if len(ways) == 2:
        ways.append(renumber(ways[0] * (ways[1].max() + 1) + ways[1]))
    basis = np.ascontiguousarray(basis)
    meat = np.zeros((draws, basis.shape[1], basis.shape[1]))
    for way, sign in zip(ways, (1.0, 1.0, -1.0), strict=False):
        size = int(way.max()) + 1
        places = (way[:, None] * draws + np.arange(draws)).ravel()
        ends = draws * np.arange(count + 1)
        adding: Any = sparse.csc_array((residuals.ravel(), places, ends))
        adding = adding.tocsr() if size > _BLOCK else adding
        if settings["use_correction"]:
            size = settings["n_groups"] if "uncounted" in settings else size
            sign *= cluster_correction(size, count, free - settings.get("uncounted", 0))
        # The intersections may be as many as the rows, so they come a block at a time.
        for start in range(0, adding.shape[0], step := _BLOCK * draws):
            block = adding[start : start + step] if adding.format == "csr" else adding
            sums = (block @ basis).reshape(block.shape[0] // draws, draws, -1)
            meat += sign * (sums.transpose(1, 2, 0) @ sums.swapaxes(0, 1))
    return meat
