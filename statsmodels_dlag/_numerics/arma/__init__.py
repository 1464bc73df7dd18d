"""Filters that turn ARIMA errors into their innovations."""

from ..._typing import Array
from .base import ConditionalFilter, ErrorFilter, ErrorRows
from .exact import ExactFilter, stacks
from .orders import NO_SEASONS, WHITE, Orders


def error_filter(
    rows: ErrorRows, coefficients: Array, needs_slopes: bool = False
) -> ErrorFilter:
    """The filter that these rows ask for. `needs_slopes` only saves time."""
    if rows.is_exact:
        return ExactFilter(rows, coefficients, needs_slopes)
    return ConditionalFilter(rows, coefficients)
