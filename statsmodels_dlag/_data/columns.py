"""Frames and columns as people load them, made into plain numbers."""

import decimal
import numbers
import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._typing import Array

_NUMBER = numbers.Real | decimal.Decimal | np.bool_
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
# Marks a frame or Series whose index was made up here, and so labels nothing.
_UNLABELLED = "statsmodels_dlag.unlabelled"
# Floats skip whole numbers beyond this.
_EXACT = 2.0**53
# Up to this many rows, a copy costs less than pandas' handling of each column.
_SHORT = 20_000


def has_labels(data: Any) -> bool:
    """Whether the user gave the rows labels, as pandas does and NumPy does not."""
    return isinstance(data, pd.Series | pd.DataFrame) and _UNLABELLED not in data.attrs


def without_labels(data: pd.DataFrame) -> pd.DataFrame:
    """Mark a new frame or Series as one whose index only counts its rows."""
    data.attrs[_UNLABELLED] = True
    return data


def from_polars(data: Any) -> Any:
    """Convert a frame or column of Polars or pyarrow; pass the rest."""
    package = type(data).__module__.partition(".")[0]
    if package == "pyarrow" and hasattr(data, "to_pandas"):
        converted = data.to_pandas(integer_object_nulls=True)
        is_counted = isinstance(converted.index, pd.RangeIndex)
        return without_labels(converted) if is_counted else converted
    if package != "polars":
        return data
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "columns"):
        columns = {name: _polars_column(data[name]) for name in data.columns}
        return without_labels(pd.DataFrame(columns))
    return without_labels(_polars_column(data))


def _polars_column(column: Any) -> pd.Series:
    # Polars' own to_pandas would need pyarrow.
    series = pd.Series(column.to_numpy(), name=column.name or None)
    if type(column.dtype).__name__ == "Enum":
        return series.astype(pd.CategoricalDtype(list(column.dtype.categories), True))
    if zone := getattr(column.dtype, "time_zone", None):
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    if column.dtype.is_integer() and series.hasnans and series.abs().max() >= _EXACT:
        return pd.Series(column.to_list(), dtype=object, name=series.name)
    return series


def find_column(frame: pd.DataFrame, given: Any, argument: str) -> pd.Index:
    """
    Resolve an argument that names a column or index level, or holds the values.

    Values are matched with the rows by label if both have labels, and otherwise taken
    in the order of the rows.
    """
    if isinstance(given, str) or np.ndim(given := from_polars(given)) == 0:
        if given in frame.columns:
            return pd.Index(frame[given], copy=False)
        if given in frame.index.names:
            return frame.index.get_level_values(given)
        raise ValueError(
            f"{argument}={given!r} is not a column or index level of the data, which "
            f"has {listing(frame.columns)}. Give one of those, or the values."
        )
    if np.ndim(given) != 1 or len(given) != len(frame):
        raise ValueError(
            f"{argument} has shape {np.shape(given)}, but the data have {len(frame)} "
            "rows. Give one value for each row."
        )
    if has_labels(given) and has_labels(frame) and not given.index.equals(frame.index):
        unique = given.index.is_unique and frame.index.is_unique
        unique &= given.index.nlevels == frame.index.nlevels
        if not (unique and frame.index.isin(given.index).all()):
            raise ValueError(
                f"{argument} is a Series whose index is not that of the data. Give it "
                "the same index, or pass an array in the order of the rows."
            )
        given = given.reindex(frame.index)
    return pd.Index(given if hasattr(given, "dtype") else list(given))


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
    if isinstance(data, pd.DataFrame) and data.columns.is_unique:
        return data
    data = from_polars(data)
    if isinstance(data, pd.Series) and data.name is not None:
        data = data.to_frame()
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", 0), "names", None):
        members = data.values() if isinstance(data, Mapping) else ()
        is_labelled = any(map(has_labels, members))
        data = pd.DataFrame(data) if is_labelled else without_labels(pd.DataFrame(data))
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"{argument} is a {type(data).__name__}. Give a DataFrame or a dict of "
            "columns, so that variables can be matched by name."
        )
    refuse_repeats(data.columns.tolist(), argument)
    return data


def frame_of(columns: Mapping[Any, Any], index: pd.Index) -> pd.DataFrame:
    """The frame of some arrays, made quickly. It may share their memory."""
    plain = all(type(v) is np.ndarray and v.dtype == float for v in columns.values())
    if not (columns and plain and len(index) <= _SHORT):
        return pd.DataFrame(columns, index, copy=False)
    values = np.array(list(columns.values())).T
    return pd.DataFrame(values, index, _column_index(*columns), copy=False)


@lru_cache(typed=True)
def _column_index(*names: Hashable) -> pd.Index:
    return pd.Index(list(names), dtype=object, tupleize_cols=False)


def has_name(data: pd.DataFrame, name: Hashable) -> bool:
    """Whether a name is that of a column or an index level."""
    return name is not None and (name in data.columns or name in data.index.names)


def refuse_repeats(names: list[Any], argument: str, kind: str = "column") -> None:
    """Refuse two columns, or two of another `kind`, that have one name."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{argument} has more than one {kind} named {listing(repeated)}. Rename or "
            "drop the extra ones."
        )


def tidy(column: pd.Series) -> Any:
    """
    Copy a column, with numbers as float64 and missing ones as NaN.

    Whole numbers that floats would round, as long identifiers are, keep every digit.
    """
    dtype = column.dtype
    if dtype == np.float64:
        return column.to_numpy(copy=True)
    if dtype.kind == "O" and not isinstance(dtype, pd.CategoricalDtype):
        kind = pd.api.types.infer_dtype(column)
        if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
            values = column.astype(object).to_numpy(np.float64, na_value=np.nan)
            is_long = kind != "floating" and (np.abs(values) >= _EXACT).any()
            if not is_long or np.isinf(values).any() or (values % 1 > 0).any():
                return values
            whole = [0 if pd.isna(item) else int(item) for item in column]
            for integers in map(np.iinfo, (np.int64, np.uint64)):
                if integers.min <= min(whole) and max(whole) <= integers.max:
                    exact = np.array(whole, integers.dtype)
                    return pd.arrays.IntegerArray(exact, np.isnan(values))
    if dtype.kind in "iuf":
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
        if dtype.kind == "f" or not ((values >= _EXACT) | (values <= -_EXACT)).any():
            return values
    if dtype.kind == "b":
        if column.hasnans:
            return column.to_numpy(object, na_value=None)
        return column.to_numpy(bool, copy=True)
    return column.array.copy()


def differs(stored: Any, given: Any) -> Array:
    """Where two columns both have a value, and not the same one."""
    both = ~(np.asarray(pd.isna(stored)) | np.asarray(pd.isna(given)))
    if stored.dtype == given.dtype == np.float64:
        # A round trip through text or single precision is no revision.
        return both & ~np.isclose(stored, given, rtol=1e-6, atol=0)
    left, right = (np.asarray(each[both].astype(object)) for each in (stored, given))
    both[both] = left != right
    return both


def numeric(values: Any, name: str) -> Array:
    """Return a column as floats, or say why it is not numeric."""
    if isinstance(values, np.ndarray | pd.Series) and values.dtype == np.float64:
        return np.asarray(values)
    column = pd.Series(values)
    if column.dtype.kind not in "iufb":
        if odd := [v for v in column.dropna().unique() if not isinstance(v, _NUMBER)]:
            refuse_numerals(column, name)
            raise TypeError(
                f"{name!r} is not numeric: it holds values such as {odd[0]!r}. Convert "
                "it with pandas.to_numeric, or use C(...) in a formula for a category."
            )
        column = column.astype(object)
    return column.to_numpy(np.float64, na_value=np.nan)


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
    n_numbers = numerals + len(flagged)
    if texts and (
        2 * counts[words].sum() < counts.sum()
        or (numerals > 0 and len(words) == len(marks))
        or n_numbers > max(others, _FEW_LABELS)
        or (not others and n_numbers > max(1, counts.drop(marks).sum() / 2))
    ):
        marked = [text for text in texts if not re.fullmatch(r"-?[0-9.]+", text)]
        example = (words or marked or texts)[0]
        # Taking a decimal comma for thousands would multiply the numbers.
        points = any(map(_POINT_THEN_COMMA.search, texts))
        options = "thousands=','"
        other = ", or with decimal=',' if a comma marks the decimals"
        if points or any(map(_DECIMAL_COMMA.search, texts)):
            options, other = "decimal=','" + ", thousands='.'" * points, ""
        raise TypeError(
            f"{name!r} holds numbers as text, such as {example!r}. Read the file with "
            f"pandas.read_csv(..., {options}, na_values={(marks or ['.'])[0]!r})"
            f"{other}. Take off any flags or units, and start negative numbers with a "
            "plain '-'. Use C(...) in a formula if these are categories."
        )
