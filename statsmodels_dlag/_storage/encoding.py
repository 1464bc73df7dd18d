"""Turn arrays, pandas objects and shapes into built-in types, and back."""

import datetime
import decimal
import re
import uuid
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from .._shapes import FORMULA_FUNCTIONS, Shape
from .records import cannot_save, too_new

_NUMBERS = bool, int, float, complex, decimal.Decimal
_TIMES = datetime.date, datetime.time, datetime.datetime, datetime.timedelta
_PLAIN = type(None), str, bytes, range, *_NUMBERS, *_TIMES
# pandas 2.2 renamed frequencies, and pandas 3 knows only the new names.
HAS_OLD_ALIASES = pd.__version__.startswith("2.1.")
CLOCK_ALIASES = {"H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def encode(value: Any, inexact: list[Any] | None = None) -> Any:
    """
    Return the value in built-in types. A tuple is always ``(tag, *parts)``.

    An object of an unknown type is a TypeError, unless it may be added to `inexact`;
    its ``repr`` then stands for it.
    """
    if type(value) in _PLAIN:
        return value
    if isinstance(value, list):
        return [encode(item, inexact) for item in value]
    if (taken := _take_apart(value)) is not None:
        return (taken[0], *(encode(part, inexact) for part in taken[1:]))
    if inexact is None:
        raise TypeError(f"{value!r}, of type {type(value).__name__}, cannot be saved.")
    for plain in (str, int, float):  # Such as the member of an enumeration.
        if isinstance(value, plain):
            return plain.__getnewargs__(value)[0]  # type: ignore[arg-type]
    inexact.append(value)
    return repr(value)


def decode(value: Any) -> Any:
    """Invert `encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, tuple):
        return value
    tag, *parts = value
    return _BUILDERS[tag](*(decode(part) for part in parts))


def _take_apart(value: Any) -> tuple[Any, ...] | None:
    match value:
        case tuple():
            return "tuple", list(value)
        case dict():
            return "dict", list(value), list(value.values())
        case np.generic():
            return "scalar", np.asarray(value)
        case np.ndarray() if value.dtype == object:
            return "objects", list(value.ravel()), list(value.shape)
        case np.ndarray():
            return "array", value.tobytes(), value.dtype.str, list(value.shape)
        case Shape():
            # A shape's fields are its public arguments, so they serve as its keys.
            if FORMULA_FUNCTIONS.get(getattr(value, "function", "")) is not type(value):
                raise cannot_save(f"A term with the shape {type(value).__name__}")
            encode(value.arguments())  # No text may stand in for an argument.
            return "shape", value.function, value.arguments()
        case pd.DataFrame():
            columns = [_values(value.iloc[:, j]) for j in range(value.shape[1])]
            return "frame", columns, value.index, value.columns
        case pd.Series():
            return "series", _values(value), value.index, value.name
        case pd.RangeIndex():
            return "range_index", range(value.start, value.stop, value.step), value.name
        case pd.MultiIndex():
            levels = [value.get_level_values(k) for k in range(value.nlevels)]
            return "multi_index", levels
        case pd.PeriodIndex():
            return "period_index", value.asi8, value.freqstr, value.name
        case pd.DatetimeIndex():
            utc = value if value.tz is None else value.tz_convert(None)
            zone = None if value.tz is None else _zone_name(value)
            is_regular = value.freq is not None
            return "date_index", utc.to_numpy(), zone, is_regular, value.name
        case pd.IntervalIndex():
            return "interval_index", value.left, value.right, value.closed, value.name
        case pd.Index():
            return "index", _values(value.to_series()), value.name
        case pd.Categorical():
            return "categorical", value.codes, value.categories, value.ordered
        case pd.api.extensions.ExtensionArray():
            return "extension", value.to_numpy(object, na_value=None), str(value.dtype)
        case pd.Timestamp() | pd.Timedelta() | pd.Period() | pd.Interval():
            return "element", pd.Index([value])
        case _ if value is pd.NA or value is pd.NaT:
            return ("missing",)
        case PurePath():
            return "path", str(value), isinstance(value, Path)
        case uuid.UUID():
            return "uuid", value.hex
        case frozenset():
            return "frozenset", list(value)
    return None


def _values(column: pd.Series) -> Any:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if isinstance(column.dtype, pd.DatetimeTZDtype | pd.PeriodDtype | pd.IntervalDtype):
        return pd.Index(column.array)
    return column.array


def _zone_name(index: pd.DatetimeIndex) -> Any:
    if (offset := index.tz.utcoffset(None)) is not None:
        return offset
    if hasattr(index.tz, "_filename"):
        return "dateutil/" + index.tz._filename.rpartition("zoneinfo/")[2]
    return str(index.tz)


def _date_index(utc: Any, zone: Any, regular: bool, name: Any) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(utc, name=name)
    if isinstance(zone, datetime.timedelta):
        zone = datetime.timezone(zone)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    # Frequencies are inferred anew because pandas renames them between versions.
    return pd.DatetimeIndex(index, freq="infer") if regular else index


def period_index(ordinals: Any, freq: Any, name: Any = None) -> pd.PeriodIndex:
    """Build periods from their ordinals, alike on pandas 2 and 3."""
    if isinstance(freq, str):
        freq = re.sub(r"(?<![A-Z])[AY]-", "A-" if HAS_OLD_ALIASES else "Y-", freq)
        freq = re.sub(r"^(\d*)([HTSLUN])$", lambda m: m[1] + CLOCK_ALIASES[m[2]], freq)
    values = pd.arrays.PeriodArray(np.asarray(ordinals), dtype=pd.PeriodDtype(freq))
    return pd.PeriodIndex(values, name=name)


def _objects(items: list[Any], shape: list[int]) -> Any:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _extension(values: Any, dtype: str) -> Any:
    # Text goes back as objects, whose meaning is the same on pandas 2 and 3.
    if "str" in dtype or "pyarrow" in dtype:
        return pd.Series(values, dtype=object).infer_objects().array
    return pd.array(values, dtype=dtype)


def _shape(function: str, arguments: dict[str, Any]) -> Shape:
    if function not in FORMULA_FUNCTIONS:
        raise too_new(f"the shape {function!r}")
    return FORMULA_FUNCTIONS[function](**arguments)


def _frame(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(len(index)))
    return frame.set_axis(index, axis=0).set_axis(names, axis=1)


_BUILDERS: dict[str, Any] = {
    "tuple": tuple,
    "frozenset": frozenset,
    "path": lambda text, concrete: (Path if concrete else PurePath)(text),
    "uuid": uuid.UUID,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "scalar": lambda array: array[()],
    "objects": _objects,
    "array": lambda raw, dtype, shape: np.frombuffer(raw, dtype).reshape(shape).copy(),
    "shape": _shape,
    "frame": _frame,
    "series": lambda values, index, name: pd.Series(values, index=index, name=name),
    "categorical": pd.Categorical.from_codes,
    "extension": _extension,
    "element": lambda index: index[0],
    "missing": lambda: None,
    "range_index": lambda span, name: pd.RangeIndex(span, name=name),
    "multi_index": pd.MultiIndex.from_arrays,
    "period_index": period_index,
    "date_index": _date_index,
    "interval_index": pd.IntervalIndex.from_arrays,
    "index": lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
}
