"""Find the time of each row, and number the periods of its calendar."""

from ..columns import find_column
from .calendars import Calendar
from .parsing import looks_dated
from .reader import infer_calendar, parse_times, read_like, read_times
from .rows import (
    count_within,
    find_times,
    is_consecutive,
    order_rows,
    placed_rows,
    time_columns,
)
from .timeline import Timeline
from .times import number_labels
from .wording import calendar_name, calendar_notes

__all__ = [
    "Calendar",
    "Timeline",
    "calendar_name",
    "calendar_notes",
    "count_within",
    "find_column",
    "find_times",
    "infer_calendar",
    "is_consecutive",
    "looks_dated",
    "number_labels",
    "order_rows",
    "parse_times",
    "placed_rows",
    "read_like",
    "read_times",
    "time_columns",
]
