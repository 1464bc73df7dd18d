"""The means to declare how a class is saved. The declarations are in `keys`."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple, Protocol


class Codec(Protocol):
    """A way from an object to dicts, lists, arrays and pandas objects, and back."""

    def write(self, value: Any, /) -> Any:
        """Return what the file holds."""

    def read(self, saved: Any, /) -> Any:
        """Invert `write`."""


class Converted(NamedTuple):
    """A codec that is given as its two functions."""

    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def cannot_save(what: str) -> TypeError:
    """The error for something that no file could give back."""
    return TypeError(
        f"{what} cannot be saved, for a file carries no code and could not be opened "
        "again. Save the tables instead, or fit with what statsmodels_dlag provides."
    )


def too_new(what: str) -> ValueError:
    """The error for a file that a later release wrote."""
    return ValueError(
        f"The file holds {what}, which this release lacks. Upgrade statsmodels_dlag."
    )


class Record:
    """
    The saved keys of one class.

    A key that an older file lacks takes the default of the class.

    Parameters
    ----------
    kind : type
        The class.
    keys : str
        The saved keys, between spaces. ``key=attribute`` names an attribute that is
        spelt otherwise. A key never changes once it is released.
    parts : dict, optional
        The codec of each key whose value is made of our own classes. None stays None.
    take : dict, optional
        For a key that is not an attribute as it stands, a function of the object.
    make : callable, optional
        Builds the object, with the saved keys as keywords. By default the class is
        called, with the attributes as keywords.
    unsaved : str, optional
        The fields that are left out on purpose. An object that sets any other field
        without a key is refused.
    """

    def __init__(
        self,
        kind: type,
        keys: str,
        parts: Mapping[str, Codec] | None = None,
        *,
        take: Mapping[str, Callable[[Any], Any]] | None = None,
        make: Callable[..., Any] | None = None,
        unsaved: str = "",
    ) -> None:
        pairs = (entry.partition("=") for entry in keys.split())
        self.attributes = {key: attribute or key for key, _, attribute in pairs}
        self.kind, self.parts, self._make = kind, dict(parts or {}), make
        self._take = {key: attrgetter(name) for key, name in self.attributes.items()}
        self._take |= take or {}  # type: ignore[arg-type]
        defaults = getattr(kind, "_field_defaults", {})
        fields = {name: defaults.get(name) for name in getattr(kind, "_fields", ())}
        if dataclasses.is_dataclass(kind):
            fields = {field.name: field.default for field in dataclasses.fields(kind)}
        known = {name.partition(".")[0] for name in self.attributes.values()}
        known.update(unsaved.split())
        self.forgotten = {k: default for k, default in fields.items() if k not in known}

    def write(self, value: Any) -> dict[str, Any]:
        """Return the object as a dict of its saved keys."""
        for name, default in self.forgotten.items():
            if getattr(value, name) is not default:
                raise cannot_save(f"{self.kind.__name__}.{name}, which has no key,")
        saved = {key: take(value) for key, take in self._take.items()}
        for key, part in self.parts.items():
            saved[key] = None if saved[key] is None else part.write(saved[key])
        return saved

    def read(self, saved: Mapping[str, Any]) -> Any:
        """Invert `write`."""
        values = {key: saved[key] for key in self.attributes if key in saved}
        for key, part in self.parts.items():
            if values.get(key) is not None:
                values[key] = part.read(values[key])
        if self._make is not None:
            return self._make(**values)
        return self.kind(**self.by_attribute(values))

    def by_attribute(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Rename saved keys to attributes."""
        return {name: values[k] for k, name in self.attributes.items() if k in values}

    def by_key(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Rename attributes to saved keys."""
        pairs = self.attributes.items()
        return {key: values[name] for key, name in pairs if name in values}


class OneOf:
    """
    Any of several classes, saved as a name and a record. Other classes are refused.

    With `subclasses`, an object is saved as the nearest of its bases that is known.
    """

    def __init__(self, records: dict[str, Record], subclasses: bool = False) -> None:
        self.records, self._subclasses = records, subclasses

    def write(self, value: Any) -> tuple[str, dict[str, Any]]:
        """Return the saved name of the object's class, and its record."""
        for kind in type(value).__mro__ if self._subclasses else [type(value)]:
            for name, record in self.records.items():
                if record.kind is kind:
                    return name, record.write(value)
        raise cannot_save(f"A result of {type(value).__name__}")

    def read(self, saved: tuple[str, dict[str, Any]]) -> Any:
        """Invert `write`."""
        name, state = saved
        if name not in self.records:
            raise too_new(repr(name))
        return self.records[name].read(state)


class each:
    """The codec of a list of parts, or of a dict whose values are parts."""

    def __init__(self, part: Codec) -> None:
        self.part = part
        self.write, self.read = partial(_over, part.write), partial(_over, part.read)


def _over(convert: Callable[[Any], Any], items: Any) -> Any:
    if isinstance(items, dict):
        return {key: convert(item) for key, item in items.items()}
    return [convert(item) for item in items]


# What a file can hold. `keys` fills it, so that the classes need not import their keys.
KINDS = OneOf({}, subclasses=True)
