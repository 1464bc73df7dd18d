"""One fit to many days, from the sum of their cross products."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..._checks import listing
from ..._typing import Array
from .._design.sample import Sample
from .._design.specification import Specification
from .._results.base import SparseResults


def pool(days: Mapping[Hashable, SparseResults], clustered: bool) -> Any:
    """Return the results of the days stacked, with the first day's order of series."""
    first_name, first = next(iter(days.items()))
    parts = []
    for name, day in days.items():
        change = _alignment(day._spec, first._spec)
        if change is None:
            raise ValueError(
                f"Day {name!r}, with series {listing(day._spec.shapes)}, cannot be "
                f"pooled with day {first_name!r}, with {listing(first._spec.shapes)}: "
                "their series or cointegrating vectors differ. Use select to pool "
                "days that match."
            )
        parts.append(change.T @ day._products.matrix @ change)
    model, models = copy.copy(first.model), [day.model for day in days.values()]
    origin, width = model._clock.origin.value, model._clock.resolution
    model._sample = Sample(
        (min(each.start.value for each in models) - origin) // width,
        (max(each.end.value for each in models) - origin) // width,
        sum(each._sample.n_changes for each in models),
    )
    model._notes = []
    if noted := [name for name, day in days.items() if day.model._notes]:
        model._notes = [f"See the notes on the samples of days {listing(noted)}."]
    nobs = sum(day.nobs for day in days.values())
    return model._results_from(parts, nobs, clustered=clustered, n_days=len(days))


def _alignment(day: Specification, wanted: Specification) -> Array | None:
    """Map a day's columns to the wanted ones, or return None if they differ."""
    if day.shapes != wanted.shapes or set(day.responses) != set(wanted.responses):
        return None
    order = [day.responses.index(name) for name in wanted.responses]
    k = len(day.param_names)
    sources = [day.param_names.index(name) for name in wanted.param_names]
    change = np.eye(k + len(order))[:, sources + [k + i for i in order]]
    if day.rank:
        mix = np.linalg.lstsq(day.beta[order], wanted.beta, rcond=None)[0]
        if not np.allclose(day.beta[order] @ mix, wanted.beta, rtol=1e-10, atol=1e-12):
            return None
        change[day.corrections, day.corrections] = mix
    return change
