"""From ``cov_type``, ``cov_kwds`` and any cluster labels to a `Covariance`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_bool, check_choice, check_keywords, check_type, warn
from .._data.columns import from_polars, has_labels
from .._data.observations import known_names, labels_of, split_interaction
from .._inference.covariance import CLUSTER_COUNTS, OWN_DEGREES, Covariance
from .._inference.robust import kernels
from .._numerics.absorbing import Absorber
from .._problem.design import Design
from .._problem.effects import combine, is_nested
from .._typing import Array

_KERNEL = (*kernels.KEYWORDS, "use_correction")
_KEYWORDS = {
    **dict.fromkeys(["nonrobust", "HC0", "HC1", "HC2", "HC3"], ()),
    "HAC": _KERNEL,
    "HAR": (),
    "hac-panel": _KERNEL,
    "hac-groupsum": _KERNEL,
    "cluster": ("groups", "use_correction"),
    "CR2": ("groups",),
}


def choose_covariance(
    design: Design,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool | None,
) -> Covariance:
    """Check the arguments of ``fit`` that concern the covariance."""
    spelt = {name.lower(): name for name in _KEYWORDS}.get(str(cov_type).lower())
    cov_type = check_choice("cov_type", spelt or cov_type, _KEYWORDS)
    check_type("cov_kwds", cov_kwds, Mapping | None, "a dict")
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
    absorber = design.problem.effects.absorber
    if "groups" in _KEYWORDS[cov_type]:
        ways = _ways(given.get("groups"))
        clusters = _read_clusters(design, ways)
        if cov_type == "CR2" and clusters.ndim > 1:
            raise ValueError(
                "cov_type='CR2' takes clusters in one way, and cov_kwds['groups'] has "
                "two. Give one of them, or use cov_type='cluster'."
            )
        counts = [int(way.max()) + 1 for way in np.atleast_2d(clusters.T)]
        settings.update(zip(CLUSTER_COUNTS, counts, strict=False))
        if absorber is not None:
            settings["uncounted"] = _uncounted_effects(absorber, clusters)
        # Other data can supply the columns that are named, but not these labels.
        if not all(isinstance(way, str | None) for way in ways):
            given["groups"] = []
        return Covariance(cov_type, use_t, settings, clusters, given)
    periods = len(np.unique(design.sample_times))
    settings.update(kernels.read_kernel(given, periods, design.longest_span))
    if cov_type != "HAC":
        settings["n_groups"] = len(np.unique(design.sample_units))
    if cov_type == "hac-groupsum" and absorber is not None:
        settings["n_groups"] = periods
    return Covariance(cov_type, use_t, settings, given=given)


def _read_clusters(design: Design, given: list[Any]) -> Array:
    """
    The cluster of each row of the sample, numbered from 0.

    Two ways give two columns, of which the first has the fewer clusters.
    """
    labels = [_labels(design, way) for way in given]
    ways = [combine([pd.factorize(column)[0] for column in way]) for way in labels]
    if any(way.min() < 0 or way.max() < 1 for way in ways):
        raise ValueError(
            "A clustered cov_type needs a label for every row of the sample, and at "
            "least two clusters. Check groups."
        )
    return ways[0] if len(ways) == 1 else np.column_stack(sorted(ways, key=np.max))


def _ways(groups: Any) -> list[Any]:
    groups = from_polars(groups)
    if isinstance(groups, pd.DataFrame):
        ways = [column for _, column in groups.items()]
    elif isinstance(groups, list | tuple) and 0 < len(groups) <= 3:
        is_label = np.ndim(groups[0]) == 0 and not isinstance(groups[0], str)
        ways = [groups] if is_label else list(map(from_polars, groups))
    else:
        ways = list(np.asarray(groups).T) if np.ndim(groups) == 2 else [groups]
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
            "Series with the data's index."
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
    observations, given = design.observations, labels.index
    index, sampled = observations.index, observations.index[design.sample_rows]
    by_row = len(given) in (count, len(sampled))
    if len(given) == count and not observations.is_labelled:
        return False
    if index.is_unique or not by_row:
        comparable = given.is_unique and given.nlevels == index.nlevels
        return comparable and bool(sampled.isin(given).all())
    # An index that repeats, as after pandas.concat, cannot say which row is which.
    if len(given) == count:
        sampled, given = index, given[observations.positions]
    if given.equals(sampled) or labels.index.equals(pd.RangeIndex(len(labels))):
        return False
    raise ValueError(
        "cov_kwds['groups'] is a Series whose index is not that of the data, which "
        "repeats. Give a column's name, or an array in the order of the data's rows."
    )


def _uncounted_effects(absorber: Absorber, clusters: Array) -> int:
    """The absorbed effects that the small-sample factor leaves out, as nested."""
    # Slopes always count, as they do when they are written in the formula.
    ways, absorber = np.atleast_2d(clusters.T), absorber.without_trends()
    crossing = [c for c in absorber.codes if not any(is_nested(c, way) for way in ways)]
    counted = 1 + sum(int(codes.max()) for codes in crossing)
    return max(absorber.rank - counted, 0)
