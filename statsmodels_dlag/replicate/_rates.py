"""Read one series of exchange rates from a text file, however it was saved."""

import csv
import json
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._data.time import looks_dated, parse_times
from .._data.time.row_order import suspects
from .._typing import Array

FEWEST = 300

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
# A line that is one rate such as 1,1812. Two whole numbers would hold none.
_DECIMAL_COMMA = re.compile(r"\s*\d{1,3},\d+\s*")
_NO_RATE = {"", ".", "-", "nd", "na", "n/a", "#n/a", "nan", "null", "none"}
_WRITE_DATES = "Write every date as 1999-01-04."

Lines = dict[int, list[str]]


class Rates(NamedTuple):
    """Rates in order of time, with words for where they come from."""

    values: Array
    source: str
    detail: str


def read_rates(path: Path) -> Rates:
    """Read a column of rates, with or without a header and a column of dates."""
    try:
        return _read(path)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"--rates {path}: {error}") from None


def _read(path: Path) -> Rates:
    lines = _split(_decode(path.read_bytes()))
    if not lines:
        raise ValueError("the file is empty. Give one column of rates.")
    column = _rate_column(lines)
    dates = _date_column(lines, column)
    rows = _data_rows(lines, column, dates)
    values = np.array([_rate(line, row[column]) for line, row in rows.items()])
    order = "in the order of the file"
    if dates is not None:
        times = _times({line: row[dates] for line, row in rows.items()})
        values, order = values[times.argsort()], "in order of date"
    else:
        _refuse_unread_dates(rows, column)
    present = values[~np.isnan(values)]
    if len(present) < FEWEST or np.ptp(present) == 0:
        raise ValueError(
            f"there are {len(present):,} rates, of {len(set(present)):,} different "
            f"value(s). Give at least {FEWEST} rates that vary."
        )
    detail = f"The file has {len(present):,} rates, taken {order}."
    if absent := len(values) - len(present):
        detail += f" {absent:,} row(s) without a rate are passed over, as holidays."
    return Rates(present, f"the rates in {path.name}", detail)


def _decode(content: bytes) -> str:
    if content.startswith((b"PK", b"\xd0\xcf", b"\x1f\x8b")):
        raise ValueError("this is a workbook or an archive. Save the rates as CSV.")
    # This tells UTF-16 and UTF-32 from UTF-8. That does for any other code page, since
    # dates and numbers are ASCII, and the headings are not used.
    return content.decode(json.detect_encoding(content), errors="replace")


def _split(text: str) -> Lines:
    """The cells of each line that has any, by line number."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    lines = re.split(r"\r\n|\r|\n", re.sub("[\ufeff\u200b\x1a]", "", text))
    filled = {k: line for k, line in enumerate(lines, 1) if line.strip()}
    marks = [mark for mark in "\t;|," if _most(mark in v for v in filled.values())]
    if marks == [","] and _most(map(_DECIMAL_COMMA.fullmatch, filled.values())):
        marks = []
    cells = {k: line.split() for k, line in filled.items()}
    for k, line in filled.items() if marks else ():
        cells[k] = next(csv.reader([line], delimiter=marks[0], skipinitialspace=True))
    tidy = {k: [cell.strip().strip("\"'") for cell in row] for k, row in cells.items()}
    width = max(map(len, tidy.values()), default=0)
    return {k: row + [""] * (width - len(row)) for k, row in tidy.items() if any(row)}


def _most(conditions: Iterable[object]) -> bool:
    """Whether more than half of the conditions hold."""
    return sum(1 if holds else -1 for holds in conditions) > 0


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else np.nan


def _rate_column(lines: Lines) -> int:
    """The one column of decimals. Whole numbers count rows or days."""
    by_column = enumerate(zip(*lines.values(), strict=True))
    columns = [j for j, cells in by_column if _most(_number(c) % 1 > 0 for c in cells)]
    if len(columns) != 1:
        raise ValueError(
            f"there are {len(columns)} columns of decimal numbers. Give one column of "
            "rates, such as 1.1812, with no units, and any dates beside it. With a "
            "decimal comma, part the columns by semicolons."
        )
    return columns[0]


def _is_date(cell: str) -> bool:
    # Longer whole numbers are dates as 19990104, or a spreadsheet's count of days.
    return bool(re.fullmatch(r"\d{5,6}|\d{8,10}|\d{13}", cell)) or (
        not cell.isdigit() and looks_dated(pd.Index([cell], dtype=object))
    )


def _date_column(lines: Lines, column: int) -> int | None:
    """The first other column that holds dates, judging by some rows with a rate."""
    rows = [row for row in lines.values() if _NUMBER.fullmatch(row[column])][:25]
    for j in range(len(rows[0])):
        if j != column and _most(_is_date(row[j]) for row in rows):
            return j
    return None


def _data_rows(lines: Lines, column: int, dates: int | None) -> Lines:
    """Leave out the title and headings above the data, and any notes below them."""
    filled = [
        line
        for line, row in lines.items()
        if (_NUMBER.fullmatch(row[column]) if dates is None else _is_date(row[dates]))
        or (_NUMBER.fullmatch(row[column]) and row[dates or 0][:1].isdigit())
    ]
    return {line: row for line, row in lines.items() if filled[0] <= line <= filled[-1]}


def _refuse_unread_dates(rows: Lines, column: int) -> None:
    """Refuse the order of the file if another column says that it is wrong."""
    others = pd.DataFrame(list(rows.values())).drop(columns=column)
    for suspect in suspects(others, np.zeros(len(rows), np.int64)):
        if "rise" in suspect.fault:
            raise ValueError(
                f"column {suspect.name + 1}, which starts {others[suspect.name][0]!r}, "
                "seems to run backwards in time, but cannot be read as dates. Write "
                "every date as 1999-01-04, or put the oldest row first."
            )


def _rate(line: int, cell: str) -> float:
    if not (0 < _number(cell) < 1e12 or cell.lower() in _NO_RATE):
        raise ValueError(
            f"line {line} has {cell!r} where a positive rate should be. Correct it, or "
            "leave the cell empty."
        )
    return _number(cell)


def _times(cells: dict[int, str]) -> pd.Index:
    for line, cell in cells.items():
        if not _is_date(cell):
            raise ValueError(f"line {line} has {cell!r} for a date. {_WRITE_DATES}")
    texts = pd.Index(cells.values(), object)
    try:
        times = parse_times(texts, "the first column of dates")
    except ValueError as error:
        reason = re.split(r" (?:Correct|Convert) ", str(error))[0]
        raise ValueError(f"{reason} {_WRITE_DATES}") from None
    if times.has_duplicates:
        line, cell = list(cells.items())[times.duplicated().argmax()]
        raise ValueError(f"line {line} repeats the date {cell}. Keep one rate a day.")
    return times
