"""Frames and columns as people load them, made into plain numbers."""

from __future__ import annotations

import decimal
import numbers
import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._typing import Array

_NUMERAL = re.compile(
    r"\s*[-+(\u2212]?[$€£]?\s*\d*[.,]?\d[\d.,'\u2019\s]*(e[-+]?\d+)?\s*[%)]?\s*", re.I
)
# A numeral with a scale or an office's flag, as in "1.2M", "1.0 p" and "<0.5".
_FLAGGED = re.compile(
    rf"\s*[<>~]?{_NUMERAL.pattern}(?:[a-z]{{1,3}}|[(\[]\w{{1,3}}[)\]]|[*\u2020]+)?\s*",
    re.I,
)
_DECIMAL_COMMA = re.compile(r"(?:(?<!\d)0,\d+|\d,(?:\d\d?|\d{4,}))(?![\d,.])")
_POINT_THEN_COMMA = re.compile(r"\d\.\d{3},\d")
_NO_VALUE = re.compile(r"\W*(?:n\W?[ad]|nan|null|none|missing|#\w.*|: \w+)?\W*", re.I)
# Labels such as "3M" and "1st" are categories while there are only so many of them.
_FEW_LABELS = 20


def from_polars(data: Any) -> Any:
    """Convert a frame or column of Polars or pyarrow; pass the rest."""
    package = type(data).__module__.partition(".")[0]
    if package == "pyarrow" and hasattr(data, "to_pandas"):
        return data.to_pandas()
    if package != "polars":
        return data
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "columns"):
        return pd.DataFrame({name: from_polars(data[name]) for name in data.columns})
    # Polars' own to_pandas would need pyarrow.
    series = pd.Series(data.to_numpy(), name=data.name or None)
    if type(data.dtype).__name__ == "Enum":
        return series.astype(pd.CategoricalDtype(list(data.dtype.categories), True))
    if zone := getattr(data.dtype, "time_zone", None):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series


def as_rows(data: Any, columns: Collection[Hashable], labels: pd.Index) -> Any:
    """
    Make one row, a dict of scalars or a scalar into new data; pass the rest.

    A Series is a row if its index names one of the model's `columns`. Its own name is
    then its label, of the kind that the fitted `labels` are.
    """
    if hasattr(data, "_asdict"):
        values = data._asdict()
        label = values.pop("Index", None)  # As itertuples names it.
        data = pd.Series(values, dtype=object, name=label)
    if isinstance(data, Mapping):
        if data and all(np.ndim(value) == 0 for value in data.values()):
            return pd.DataFrame({name: [value] for name, value in data.items()})
    elif isinstance(data, pd.Series) and data.index.dtype.kind == "O":
        if any(name in data.index for name in columns):
            row = pd.DataFrame([data.tolist()], columns=data.index)
            if data.name is None:
                return row
            index = pd.Index([data.name])
            alike = index.nlevels == labels.nlevels
            return row.set_axis(index.set_names(labels.names) if alike else index)
    elif np.isscalar(data) and not isinstance(data, str):
        return np.array([data])
    return data


def as_frame(data: Any, argument: str) -> pd.DataFrame:
    """Return named columns as a DataFrame."""
    data = from_polars(data)
    if isinstance(data, pd.Series) and data.name is not None:
        data = data.to_frame()
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", 0), "names", None):
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"{argument} is a {type(data).__name__}. Give a DataFrame or a dict of "
            "columns, so that variables can be matched by name."
        )
    refuse_repeats(data.columns.tolist(), argument)
    return data


def has_name(data: pd.DataFrame, name: Hashable) -> bool:
    """Whether a name is that of a column or an index level."""
    return name is not None and (name in data.columns or name in data.index.names)


def refuse_repeats(names: list[Any], argument: str) -> None:
    """Refuse two columns of one name."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{argument} has more than one column named {listing(repeated)}. Rename or "
            "drop the extra ones."
        )


def tidy(column: pd.Series) -> Any:
    """Copy a column, with every kind of number as float64 and missing ones as NaN."""
    dtype = column.dtype
    if dtype == np.float64:
        return np.array(column)
    if dtype.kind == "O" and not isinstance(dtype, pd.CategoricalDtype):
        kind = pd.api.types.infer_dtype(column)
        if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
            return _floats(column)
    if dtype.kind in "iuf":
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
        # Identifiers past 2**53 would merge.
        if dtype.kind == "f" or not (np.abs(values) > 2.0**53).any():
            return values
    if dtype.kind == "b":
        return (
            column.to_numpy(object, na_value=None)
            if column.hasnans
            else column.to_numpy(bool, copy=True)
        )
    return column.array.copy()


def _floats(column: pd.Series) -> Array:
    present = column.notna().to_numpy()
    values = np.full(len(column), np.nan)
    values[present] = column[present].to_numpy().astype(np.float64)
    return values


def numeric(values: Any, name: str) -> Array:
    """Return a column as floats, or say why it is not numeric."""
    if isinstance(values, np.ndarray | pd.Series) and values.dtype == np.float64:
        return np.asarray(values)
    column = pd.Series(values)
    if column.dtype.kind in "iufb":
        return column.to_numpy(np.float64, na_value=np.nan)
    number = numbers.Real | decimal.Decimal | np.bool_
    odd = [item for item in column.dropna().unique() if not isinstance(item, number)]
    if not odd:
        return _floats(column)
    refuse_numerals(column, name)
    raise TypeError(
        f"{name!r} is not numeric: it holds values such as {odd[0]!r}. Convert it with "
        "pandas.to_numeric, or use C(...) in a formula for a category."
    )


def refuse_numerals(column: pd.Series, name: str) -> None:
    """Refuse numbers that were read as text, which would pass for categories."""
    if column.dtype.kind not in "OU":
        return
    counts = column.value_counts(sort=False)
    counts = counts[counts > 0]
    texts = [item for item in counts.index if isinstance(item, str)]
    words = [text for text in texts if not _NUMERAL.fullmatch(text)]
    marks = [word for word in words if _NO_VALUE.fullmatch(word)]
    flagged = [word for word in words if _FLAGGED.fullmatch(word)]
    numerals, others = len(counts) - len(words), len(words) - len(marks) - len(flagged)
    if texts and (
        2 * counts[words].sum() < counts.sum()
        or (numerals > 0 and len(words) == len(marks))
        or numerals + len(flagged) > max(others, _FEW_LABELS)
        or (
            not others
            and len(flagged) + numerals > max(1, counts.drop(marks).sum() / 2)
        )
    ):
        marked = [text for text in texts if not re.fullmatch(r"-?[0-9.]+", text)]
        example = (words or marked or texts)[0]
        # Taking a decimal comma for thousands would multiply the numbers.
        points = any(map(_POINT_THEN_COMMA.search, texts))
        if points or any(map(_DECIMAL_COMMA.search, texts)):
            options = "decimal=','" + ", thousands='.'" * points
            other = ""
        else:
            options = "thousands=','"
            other = ", or with decimal=',' if a comma marks the decimals"
        raise TypeError(
            f"{name!r} holds numbers as text, such as {example!r}. Read the file with "
            f"pandas.read_csv(..., {options}, na_values={(marks or ['.'])[0]!r})"
            f"{other}, and take off any flags or units. Use C(...) in a formula if "
            "these are categories."
        )
