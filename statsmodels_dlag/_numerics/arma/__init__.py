"""Filters that turn ARIMA errors into their innovations."""

from ..._typing import Array
from .base import ErrorFilter, ErrorRows
from .conditional import ConditionalFilter
from .exact import ExactFilter

__all__ = ["ErrorFilter", "ErrorRows", "ExactFilter", "error_filter"]


def error_filter(rows: ErrorRows, ar: Array, ma: Array) -> ErrorFilter:
    """The filter that these rows ask for, with a coefficient for every lag."""
    return (ExactFilter if rows.is_exact else ConditionalFilter)(rows, ar, ma)
