"""The caller's variables that a formula uses, and how they are saved."""

from __future__ import annotations

import contextlib
import importlib
import sys
from collections import namedtuple
from collections.abc import Hashable, Mapping
from functools import partial, reduce
from itertools import accumulate, zip_longest
from types import BuiltinMethodType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._data.time import find_column
from .._storage.encoding import encode
from .outside_rows import is_vector
from .syntax import YIELDING, free_names, is_builtin, spellings
from .variables import Variables


def capture(
    codes: list[str], data: pd.DataFrame, caller: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Hashable], dict[str, Any]]:
    """
    Resolve every name in some expressions.

    Returns
    -------
    data : DataFrame
        With a column added for each of the caller's vectors, so that they are sorted
        along with the rest.
    columns : list
        The columns and index levels that are used.
    namespace : dict
        The other names that the caller supplies.
    """
    known = spellings([*filter(None, data.index.names), *data.columns])
    columns: list[Hashable] = []
    namespace: dict[str, Any] = {}
    for values, functions in map(free_names, codes):
        columns += [known[name] for name in values if name in known]
        for name in [*(name for name in values if name not in known), *functions]:
            if name in caller and (name not in functions or callable(caller[name])):
                namespace[name] = caller[name]
            elif name == "np":
                namespace[name] = np
            elif name in functions and name in known and not is_builtin(name):
                raise ValueError(
                    f"The formula calls {name!r}, which is a column and no function."
                )
            elif not is_builtin(name):
                raise ValueError(
                    f"The formula uses {name!r}, which is neither a variable nor a "
                    f"column of the data. The columns are {listing(data.columns)}."
                )
    for name, value in list(namespace.items()):
        if _is_data(name, value, len(data)):
            data = data.assign(**{name: find_column(data, value, name).array})
            columns.append(name)
            del namespace[name]
    return data, list(dict.fromkeys(columns)), namespace


def _is_data(name: str, value: Any, count: int) -> bool:
    if isinstance(value, pd.DataFrame) or (
        isinstance(value, np.ndarray) and value.ndim == 2 and len(value) == count
    ):
        raise ValueError(
            f"The formula uses the table {name!r}, whose rows cannot be kept in step "
            "with the data. Put its columns in the data, and name them directly."
        )
    return is_vector(value) and len(value) == count


def namespace_to_state(namespace: dict[str, Any]) -> dict[str, tuple[Any, ...]]:
    """Describe each value. One that cannot be is sought by its name on loading."""
    state: dict[str, tuple[Any, ...]] = {}
    for name, value in namespace.items():
        try:
            state[name] = _describe(value)
        except (TypeError, RecursionError):
            state[name] = ("import", "", "")
    return state


def _describe(value: Any) -> tuple[Any, ...]:
    """Plain values as they are, code by its import path, and the rest by its parts."""
    if isinstance(value, _Reference):
        return value.saved
    if isinstance(value, ModuleType):
        return "import", value.__name__, ""
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        items = list(map(_describe, value))
        return "record", type(value).__name__, list(value._fields), items
    if type(value) in (list, tuple, dict):
        keys = _encodable(list(value)) if isinstance(value, dict) else None
        items = [_describe(item) for item in (value.values() if keys else value)]
        if any(item[0] != "value" for item in items):
            return "collection", type(value).__name__, keys, items
    with contextlib.suppress(TypeError):
        return "value", _encodable(value)
    if (path := _import_path(value)) is not None:
        return "import", *path
    if isinstance(value, MethodType | BuiltinMethodType):
        return "method", _describe(value.__self__), value.__name__
    if isinstance(value, partial):
        return "partial", *map(_describe, (value.func, value.args, value.keywords))
    kind = _import_path(type(value))
    if kind is None or not _is_plain_object(value):
        raise TypeError(f"{value!r} cannot be saved.")
    return "object", ("import", *kind), _describe(vars(value))


def _encodable(value: Any) -> Any:
    """Return a value that a file can hold exactly, or raise a TypeError."""
    encode(value)
    return value


def _is_plain_object(value: Any) -> bool:
    """Whether an object is nothing more than its class and its attributes."""
    parts = value.__reduce_ex__(2)
    made = isinstance(parts, tuple) and parts[1] == (type(value),)
    return made and hasattr(value, "__dict__") and not any(parts[3:])


def _import_path(value: Any) -> tuple[str, str] | None:
    """A module and a name that give this very object."""
    name = getattr(value, "__qualname__", getattr(value, "__name__", None))
    home = getattr(value, "__module__", None) or ""
    packages = list(accumulate(home.split("."), "{}.{}".format))
    # Public modules first: private ones move between releases.
    for module in ("numpy", "scipy.special", "patsy.builtins", "patsy", *packages):
        members = getattr(sys.modules.get(module), "__dict__", {})
        if isinstance(name, str) and name.partition(".")[0] in members:
            with contextlib.suppress(AttributeError):
                if _imported(module, name) is value:
                    return module, name
        # A library's ready-made object, such as scipy.stats.norm, has no name.
        if module != "__main__" and (name is None or module.startswith("patsy")):
            for label, member in members.items():
                if member is value:
                    return module, label
    return None


def _imported(module: str, path: str) -> Any:
    parts = filter(None, path.split("."))
    return reduce(getattr, parts, importlib.import_module(module))


def _rebuild(saved: Any) -> Any:
    """Invert `_describe`."""
    match saved:
        case "value", value:
            return value
        case "import", module, path:
            return _imported(module, path)
        case "record", name, fields, items:
            return namedtuple(name, fields, rename=True)(*map(_rebuild, items))
        case "collection", kind, keys, items:
            values = list(map(_rebuild, items))
            if kind == "dict":
                return dict(zip(keys, values, strict=True))
            return values if kind == "list" else tuple(values)
        case "method", owner, name:
            return getattr(_rebuild(owner), name)
        case "partial", function, args, keywords:
            return partial(_rebuild(function), *_rebuild(args), **_rebuild(keywords))
    kind = _rebuild(saved[1])
    instance = kind.__new__(kind)
    vars(instance).update(_rebuild(saved[2]))
    return instance


class _Reference:
    """A saved import, made only when new data need it, so that loading never fails."""

    def __init__(self, saved: tuple[Any, ...]) -> None:
        self.saved = saved

    def resolve(self, name: str) -> Any:
        try:
            if self.saved[1]:
                with contextlib.suppress(ImportError, AttributeError):
                    return _rebuild(self.saved)
            return getattr(sys.modules["__main__"], name)
        except AttributeError:
            raise ValueError(
                f"The saved formula uses {name!r}, which a saved file does not carry. "
                "Define or import it, at the top level of the script, as it was for "
                "the fit."
            ) from None


def namespace_from_state(state: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
    """Invert `namespace_to_state`, leaving the imports to `resolve`."""
    return {
        name: saved[1] if saved[0] == "value" else _Reference(saved)
        for name, saved in state.items()
    }


def resolve(namespace: dict[str, Any]) -> dict[str, Any]:
    """Make the imports of a loaded namespace."""
    return {
        name: value.resolve(name) if isinstance(value, _Reference) else value
        for name, value in namespace.items()
    }


def imported_names(namespace: Mapping[str, Any]) -> list[str]:
    """The names of a loaded namespace whose code came from outside the file."""
    return [name for name, value in namespace.items() if isinstance(value, _Reference)]


def check_reproduced(names: list[str], stored: Variables, found: Variables) -> None:
    """Refuse functions that do not give a saved fit's own columns again."""
    for (label, old), (_, new) in zip_longest(
        stored.named(), found.named(), fillvalue=("A term", np.zeros(1))
    ):
        size = np.abs(old[~np.isnan(old)]).max(initial=0)
        if old.shape != new.shape or not np.allclose(new, old, 1e-7, 1e-9 * size, True):
            raise ValueError(
                f"{label} changes over the fitted rows from what was saved: "
                f"{listing(names)} cannot all be what they were for the fit. Define or "
                "import them as they were then, or fit the model again."
            )


def function_names(namespace: Mapping[str, Any]) -> frozenset[str]:
    """The names in a namespace that hide a formula function of the same name."""
    return frozenset(
        name
        for name in YIELDING
        if callable(value := namespace.get(name)) or isinstance(value, _Reference)
    )
