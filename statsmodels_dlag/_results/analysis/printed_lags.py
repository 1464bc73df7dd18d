"""The lag figures that a summary prints and the caveats judge, found once."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..._output.report import abridge
from ..fit import Fit
from ..intervals.methods import Limits, of_ratios
from .lag_tables import labelled_rows, table_with_limits


def shown_horizon(fit: Fit, name: str) -> int | None:
    """The last lag that a summary shows of an infinite lag; None for a finite one."""
    transfer = fit.transfer(name, feedback=False)
    return transfer.horizon(1e-2, 12) if transfer.is_infinite else None


def shown_weights(fit: Fit, name: str, alpha: float) -> tuple[pd.DataFrame, Limits]:
    """A term's weights, with the default limits at the rows that are printed."""
    is_finite = not any(term.shape.is_rational for term in fit.layout.terms)
    count = len(fit.transfer(name, feedback=False).distribution.numerator)
    shown = [k for k in abridge(count) if k is not None] if is_finite else slice(None)
    last = shown_horizon(fit, name)
    return fit.part(
        f"weights of {name} at {alpha}",
        lambda: table_with_limits(
            fit, name, "weights", last, alpha, "auto", shown, True
        ),
    )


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
