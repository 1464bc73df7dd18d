"""Short facts about the sample and the method. None is a reason for doubt."""

from __future__ import annotations

from collections.abc import Iterator

from ..._checks import listing
from ..._data.mixed.wording import frequency_labels
from ..analysis.constraints import FittedShapes
from ..fit import Fit


def labels_of(fit: Fit) -> Iterator[str]:
    """What a reader needs to know what the figures are, each as ``"Name: value."``."""
    layout, found = fit.layout, fit.estimate
    if fit.covariance.settings:
        yield fit.covariance.describe()
    if fit.is_applied:
        yield "Parameters: from an earlier fit."
    yield from fit.measures.sample_notes
    yield from frequency_labels(layout.frequencies)
    if aliased := fit.spec.options.aliased:
        yield f"Dropped as aliased: {', '.join(aliased)}."
    if layout.orders.difference_periods:
        drift = ", and the constant is a drift" * fit.k_constant
        yield f"Measures of fit: of the differences{drift}."
    if count := layout.size - layout.states.start:
        yield f"Initial states: {count:,} estimated."
    if found.equation_rows:
        yield f"Rows with all lags: {found.equation_rows:,}."
    if found.equalities:
        yield f"Imposed: {'; '.join(found.equalities)}."
    if found.constraints:
        yield "Standard errors: given the active constraints."
    for name, value in FittedShapes(fit).penalties.items() if found.penalties else ():
        yield f"Smoothness penalty of {name}: {value:.6g}."
    if layout.bases:
        yield f"Effect of {listing(layout.bases)}: see exposure_response()."
    if fit.has_curved_feedback:
        yield "Lag weights: with past responses held fixed, so there is no long run."
