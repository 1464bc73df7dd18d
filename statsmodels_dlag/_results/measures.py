"""The few figures about the data that outlive ``remove_data``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.time import calendar_name, calendar_notes
from .._problem.building import margins
from .._problem.design import Design
from .._typing import Array

WEIGHTED = "Rows: weighted."


@dataclass(frozen=True)
class Measures:
    """Measures of fit, and a description of the sample."""

    ssr: float
    centered_tss: float
    uncentered_tss: float
    llf: float
    relative_error: float
    durbin_watson: float
    skew: float
    kurtosis: float
    first: str
    last: str
    units: int | None
    sample_notes: list[str]
    calendar: str = ""
    within_tss: float = np.nan
    first_stage: dict[str, Any] | None = None

    def is_rounding(self, squares: float) -> bool:
        """Whether a sum of squares is as good as none, beside the response's."""
        return not squares > 1e-26 * self.uncentered_tss


def measure(design: Design, residuals: Array, llf: float) -> Measures:
    """Compute the figures from the sample's unweighted residuals."""
    problem = design.problem
    response = problem.errors.changes(design.response)
    weighted = problem.weigh(residuals)
    roots = problem.weigh(np.ones(len(response)))
    mean = roots**2 @ response / (roots @ roots)
    ssr = float(weighted @ weighted)
    steps = np.diff(weighted)[np.diff(design.clock) == 1]
    # Pairs lost to gaps would otherwise pull the statistic towards zero.
    scaled = steps @ steps * (len(weighted) - 1)
    centred = weighted - weighted.mean()
    codes, periods = design.locate(design.sample)
    timeline = design.timeline
    first, last = timeline.extremes(codes, periods)
    with np.errstate(all="ignore"):
        standard = centred / centred.std()
        squares = standard * standard
        within = problem.project(roots * response) if problem.effects.rank else np.nan
        return Measures(
            ssr=ssr,
            centered_tss=float(((roots * (response - mean)) ** 2).sum()),
            uncentered_tss=float(((roots * response) ** 2).sum()),
            llf=llf,
            relative_error=float(100 * np.abs(residuals).max() / np.ptp(response)),
            durbin_watson=float(scaled / (len(steps) * ssr)),
            skew=float((squares * standard).mean()),
            kurtosis=float((squares * squares).mean()),
            first=first,
            last=last,
            units=None if timeline.units is None else len(np.unique(codes)),
            sample_notes=_sample_notes(design),
            calendar=calendar_name(timeline.calendar),
            within_tss=float(np.square(within).sum()),
        )


def _sample_notes(design: Design) -> list[str]:
    timeline, options, notes = design.timeline, design.options, []
    history, leads = margins(design.variables, options)
    history += options.error_history * options.stride
    initial = max(history, options.hold_back or 0)
    if (excluded := design.excluded).any():
        notes.append(f"Outside the subset: {excluded.sum():,} row(s).")
    since, until = timeline.places
    inside = (since >= initial) & (until >= leads)
    usable = len(design.sample) + len(design.eventless)
    if (lost := int((inside & ~excluded).sum()) - usable) > 0:
        notes.append(f"Missing values or periods: {lost:,} row(s) lost.")
    if timeline.absent:
        first = timeline.first_hole()
        notes.append(f"Periods with no row: {timeline.absent:,}, the first at {first}.")
    if design.spacing > 1:
        notes.append(f"The fitted rows are {design.spacing} periods apart.")
    if design.stride > 1 and design.options.has_error_model:
        notes.append(f"One lag of the errors is {design.stride} periods.")
    notes += [WEIGHTED] * ("weights" in design.observations.keys)
    if (absorber := design.problem.effects.absorber) is not None:
        pairs = zip(design.levels.names, absorber.codes, strict=True)
        listed = ", ".join(f"{name} ({way.max() + 1:,} levels)" for name, way in pairs)
        notes.append(f"Absorbed effects: {listed}.")
    if count := design.eventless.size:
        notes.append(f"Dropped, for their level has no events: {count:,} row(s).")
    return [*notes, *calendar_notes(timeline.calendar)]
