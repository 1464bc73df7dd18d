"""Find the time of each row, and number the periods of its calendar."""

from .calendars import Calendar
from .gaps import calendar_name, calendar_notes
from .parsing import looks_dated
from .reader import infer_calendar, parse_times, read_like
from .rows import find_times, order_rows, placed_rows, time_columns
from .times import Timeline, number_labels
