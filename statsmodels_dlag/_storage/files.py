"""
Saved results: a versioned state made of built-in types alone.

A pickle names one function, the public `restore`. Everything else in it is a dict,
list, string, number or bytes, so it outlives changes to our private classes and to
the pickle formats of numpy and pandas.
"""

from __future__ import annotations

import copy
import os
import pickle
from typing import IO, Any, ClassVar, Self

from .._checks import warn
from .encoding import decode, encode

FORMAT_VERSION = 2

File = str | os.PathLike[str] | IO[bytes]

_KINDS: dict[str, type[Saveable]] = {}


class Saveable:
    """
    Give a class ``save``, ``load`` and pickling.

    List it first among the bases, set ``_saved_kind`` to a name that never changes,
    and supply ``_to_state`` and ``_from_state``. A state holds anything that
    `encode` takes.
    """

    _saved_kind: ClassVar[str]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "_saved_kind" in vars(cls):
            _KINDS[cls._saved_kind] = cls

    def _to_state(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        inexact: list[Any] = []
        saved = {
            "format_version": FORMAT_VERSION,
            "kind": self._saved_kind,
            "state": encode(self._to_state(), inexact),
        }
        if inexact:
            warn(
                f"A saved file cannot hold labels such as {inexact[0]!r}, so it has "
                "their text instead. Text, numbers, dates and paths are kept exactly."
            )
        return restore, (saved,)

    # Copies bypass the saved format, which cannot carry functions or subclasses.
    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo[id(self)] = other = object.__new__(type(self))
        vars(other).update(copy.deepcopy(vars(self), memo))
        return other

    def save(self, fname: File, remove_data: bool = False) -> None:
        """
        Save to a file that every later release can open.

        Parameters
        ----------
        fname : str, path or binary file
            Where to write.
        remove_data : bool, default False
            Leave the data out of the file. This object keeps its own.
        """
        if remove_data and not hasattr(self, "remove_data"):
            raise ValueError(
                f"remove_data=True is not allowed: a {type(self).__name__} is nothing "
                "without its data. Fit it, and save the results."
            )
        # Pickle first, so that a failure leaves an older file whole.
        saved: Any = self
        if remove_data:
            saved = copy.deepcopy(self)
            saved.remove_data()
        content = pickle.dumps(saved, protocol=4)
        if isinstance(fname, str | os.PathLike):
            with open(fname, "wb") as file:
                file.write(content)
        else:
            fname.write(content)

    @classmethod
    def load(cls, fname: File) -> Self:
        """
        Open a saved file. It is a pickle, so open only files that you trust.

        Parameters
        ----------
        fname : str, path or binary file
            What `save` wrote.
        """
        loaded = load(fname)
        if not isinstance(loaded, cls):
            raise TypeError(
                f"fname={fname!r} holds a {type(loaded).__name__}, not a "
                f"{cls.__name__}. statsmodels_dlag.load opens any saved results."
            )
        return loaded


class WithoutData(Saveable):
    """Results that never hold the data."""

    def remove_data(self) -> None:
        """Do nothing, for these results hold no data."""


def pack(part: Saveable) -> tuple[str, dict[str, Any]]:
    """Describe an object for the state of another one."""
    return part._saved_kind, part._to_state()


def unpack(packed: tuple[str, dict[str, Any]]) -> Any:
    """Invert `pack`."""
    return _KINDS[packed[0]]._from_state(packed[1])


def load(fname: File) -> Any:
    """
    Open saved results of any family.

    The file is a pickle, and a pickle can run code: open only files that you trust.

    Parameters
    ----------
    fname : str, path or binary file
        What ``results.save`` wrote.
    """
    try:
        if isinstance(fname, str | os.PathLike):
            with open(fname, "rb") as file:
                return pickle.load(file)
        return pickle.load(fname)
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(
            f"fname={fname!r} is damaged, or was not written by results.save: {error}"
        ) from error


def restore(saved: dict[str, Any]) -> Any:
    """
    Rebuild results from their saved state.

    This is the one function that saved files name. Call `load` instead.

    Parameters
    ----------
    saved : dict
        The format version, the kind of object and its state.
    """
    if saved["format_version"] > FORMAT_VERSION or saved["kind"] not in _KINDS:
        raise ValueError(
            f"The file holds {saved['kind']!r} in format {saved['format_version']}, "
            f"from a later release; this one reads up to format {FORMAT_VERSION}. "
            "Upgrade statsmodels_dlag."
        )
    return _KINDS[saved["kind"]]._from_state(decode(saved["state"]))


restore.__module__ = "statsmodels_dlag"
