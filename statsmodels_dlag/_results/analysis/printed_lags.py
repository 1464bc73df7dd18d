"""The lag figures that a summary prints and the caveats judge, found once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._output.report import abridge
from ..._shapes import Unrestricted
from ..fit import Fit
from ..intervals.methods import Limits, of_ratios
from .lag_tables import labelled_rows, table_with_limits


def shown_horizon(fit: Fit, name: str) -> int | None:
    """The last lag that a summary shows of an infinite lag; None for a finite one."""
    if not (transfer := fit.transfer(name, feedback=False)).is_infinite:
        return None
    weights = transfer.distribution.weights(far := transfer.horizon(1e-2, 200))
    peak = int(transfer.lags(far)[np.abs(weights).argmax()])
    peak = peak if transfer.distribution.is_stable else 0
    return max(transfer.horizon(1e-2, 12), min(peak + 2, far))


def shown_weights(fit: Fit, name: str, alpha: float) -> tuple[pd.DataFrame, Limits]:
    """A term's weights, with the default limits at the rows that are printed."""

    def find() -> tuple[pd.DataFrame, Limits]:
        sizes = np.abs(fit.transfer(name, feedback=False).distribution.numerator)
        shown = [k for k in abridge(len(sizes), [sizes.argmax()]) if k is not None]
        rows = shown if (last := shown_horizon(fit, name)) is None else slice(None)
        return table_with_limits(fit, name, "weights", last, alpha, "auto", rows, True)

    return fit.part(f"weights of {name} at {alpha}", find)


def shaped_names(fit: Fit) -> Iterator[str]:
    """The terms whose weights are not just parameters: by a shape, or as a sum."""
    layout = fit.layout
    for name in dict.fromkeys(term.name for term in layout.terms):
        parts = layout.forms.parts(name, layout.expressions, whole=False)
        shapes = [term.shape for term in layout.terms if term.name in parts]
        is_free = all(type(s) is Unrestricted and not s.inequalities for s in shapes)
        if name not in layout.basis_of and (len(parts) > 1 or not is_free):
            yield name


def has_spread(fit: Fit, name: str) -> bool:
    """Whether an effect comes at several lags. The mean of a single one is known."""
    transfer = fit.transfer(name)
    return transfer.is_infinite or len(transfer.distribution.numerator) > 1


def printed_parameters(fit: Fit) -> list[int | None]:
    """Their positions, but for the r-convex and Shiller weights, which have a table."""
    layout, sizes = fit.layout, np.abs(fit.params)
    shown: list[int | None] = list(range(start := layout.fixed.stop))
    for term, params in zip(layout.terms, layout.term_params, strict=True):
        places = range(start, start := start + len(params))
        has_table = term.shape.kind in ("constrained", "penalised")
        if term.name in layout.basis_of or not has_table:
            rows = abridge(len(places), [sizes[places].argmax()])
            shown += [k if k is None else places[k] for k in rows]
    return [*shown, *range(start, len(sizes))]


def long_run_names(fit: Fit) -> list[str]:
    """The regressors that have a whole long-run response."""
    names = [] if fit.has_curved_feedback else fit.layout.regressors
    return [name for name in names if not fit.layout.forms.is_partial(name)]


def long_run_rows(
    fit: Fit, name: str, alpha: float
) -> tuple[Limits, list[tuple[list[Any], str, str]]]:
    """A regressor's default limits, and the `labelled_rows` that they give."""

    def find() -> tuple[Limits, list[tuple[list[Any], str, str]]]:
        limits = of_ratios(fit, name, alpha)
        return limits, list(labelled_rows(fit, name, alpha, limits))

    return fit.part(f"long run of {name} at {alpha}", find)
