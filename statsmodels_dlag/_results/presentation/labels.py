"""Short facts about the sample and the method. None is a reason for doubt."""

from __future__ import annotations

from collections.abc import Iterator

from ..._checks import listing
from ..._data.mixed.aligned import frequency_labels
from ..analysis.constraints import FittedShapes, constraint_frame
from ..fit import Fit


def labels_of(fit: Fit) -> Iterator[str]:
    """What a reader needs to know what the figures are, each as ``"Name: value."``."""
    layout, found = fit.layout, fit.estimate
    if fit.covariance.settings:
        yield fit.covariance.describe()
    if fit.is_applied:
        yield "Parameters: from an earlier fit."
    yield from fit.measures.sample_notes
    yield from frequency_labels(layout.frequencies) if layout.frequencies else ()
    if aliased := fit.spec.options.aliased + fit.spec.options.references:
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
    yield from (_constraints(fit, k) for k in found.constraints)
    if found.constraints:
        yield "Standard errors: given the active constraints."
    for name, value in FittedShapes(fit).penalties.items() if found.penalties else ():
        yield f"Smoothness penalty of {name}: {value:.6g}."
    if layout.bases:
        yield f"Effect of {listing(layout.bases)}: see exposure_response()."
    elif layout.has_response_lags and not layout.regressors:
        yield "Long run: write a plain regressor x as lags(x, 0) to get it."
    if fit.has_curved_feedback:
        yield "Lag weights: with past responses held fixed, so there is no long run."
    if ratio := fit.estimator.ratio_name:
        yield f"Ratio: exp(coef), the {ratio} for one more unit."


def _constraints(fit: Fit, position: int) -> str:
    """What constrains a term, how much of that binds, and where its pieces meet."""
    term, frame = fit.layout.terms[position], constraint_frame(fit, [position])
    first, last, is_bound, is_active, _ = (frame[key].to_numpy() for key in frame)
    run = term.shape.inequalities[0]
    knots = ((first + last) // 2)[~is_active & ~is_bound]
    rule = f"differences of order {run.r} {'>=' if run.sign > 0 else '<='} 0"
    rules = [rule] * (run.size > run.r) + ["weights >= 0"] * bool(is_bound.any())
    where = f"; knots at lags {', '.join(map(str, knots))}" * (0 < len(knots) <= 8)
    active = f"{is_active.sum():,} of {len(frame):,} active"
    return f"Constraints on {term.name}: {' and '.join(rules)}, {active}{where}."
