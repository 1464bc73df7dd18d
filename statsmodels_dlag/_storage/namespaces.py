"""How a file holds the caller's variables and functions that a formula uses."""

import contextlib
import importlib
import sys
from collections import namedtuple
from functools import partial, reduce
from itertools import accumulate
from types import BuiltinMethodType, MethodType, ModuleType
from typing import Any

from .encoding import encode
from .records import Converted


def _write(namespace: dict[str, Any]) -> dict[str, tuple[Any, ...]]:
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
    if isinstance(value, Reference):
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


class Reference:
    """A saved import, made only when new data need it, so that loading never fails."""

    def __init__(self, saved: tuple[Any, ...]) -> None:
        self.saved = saved

    def resolve(self, name: str) -> Any:
        """Import the value, or find it by its name in the running script."""
        try:
            if self.saved[1]:
                with contextlib.suppress(ImportError, AttributeError):
                    return _rebuild(self.saved)
            return getattr(sys.modules["__main__"], name)
        except AttributeError:
            raise ValueError(
                f"The saved formula uses {name!r}, which a saved file does not carry. "
                "Define or import it at the top level of the script, as for the fit."
            ) from None


def _read(state: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
    """Invert `_write`, leaving the imports until they are needed."""
    return {
        name: saved[1] if saved[0] == "value" else Reference(saved)
        for name, saved in state.items()
    }


NAMESPACE = Converted(_write, _read)
