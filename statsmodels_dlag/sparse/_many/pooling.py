"""One fit to many days, from the sum of their cross products."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..._checks import listing
from ..._typing import Array
from .._design.design import Design, assemble
from .._design.sample import Sample
from .._design.specification import Specification
from .._estimation.least_squares import add_parts
from .._results.base import SparseResults, fit_of


def check_alike(days: Mapping[Hashable, SparseResults]) -> None:
    """Refuse days that were fitted in different ways. Their series may differ."""
    seen: dict[str, tuple[Hashable, Any]] = {}
    for name, day in days.items():
        spec = fit_of(day).spec
        settings = {
            "model": type(day),
            "resolution": day.model.resolution,
            "trend": spec.trend,
        }
        for series, shape in spec.shapes.items():
            settings[f"shape or max_lag for {series!r}"] = shape
            settings[f"flows for {series!r}"] = series in spec.flows
        for setting, value in settings.items():
            earlier, known = seen.setdefault(setting, (name, value))
            if value != known:
                raise ValueError(
                    f"Days {earlier!r} and {name!r} were fitted with different "
                    f"{setting}. Fit them with the same arguments to join them."
                )


def pool(days: Mapping[Hashable, SparseResults], clustered: bool) -> Any:
    """Return the results of the days stacked, with the first day's order of series."""
    fits = {name: fit_of(day) for name, day in days.items()}
    first_name, first = next(iter(fits.items()))
    parts = []
    for name, day in fits.items():
        if (change := _alignment(day.spec, first.spec)) is None:
            raise ValueError(
                f"Day {name!r}, with series {listing(day.spec.shapes)}, cannot be "
                f"pooled with day {first_name!r}, with {listing(first.spec.shapes)}: "
                "their series or cointegrating vectors differ. Use select to pool "
                "days that match."
            )
        parts.append(change.T @ day.products.matrix @ change)
    designs, clock = [day.design for day in fits.values()], first.design.clock
    sample = Sample(
        (min(d.start.value for d in designs) - clock.origin.value) // clock.resolution,
        (max(d.end.value for d in designs) - clock.origin.value) // clock.resolution,
        sum(d.sample.n_changes for d in designs),
    )
    noted = [name for name, day in fits.items() if day.design.notes]
    notes = [f"See the notes on the samples of days {listing(noted)}."] * bool(noted)
    like = days[first_name]
    model = assemble(type(like.model), Design(first.spec, clock, sample, {}, notes))
    nobs = sum(day.nobs for day in fits.values())
    return type(like)(model, add_parts(first.spec, parts, nobs, clustered), len(days))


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
