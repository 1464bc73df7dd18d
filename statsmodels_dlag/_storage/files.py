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
import shutil
import uuid
from pathlib import Path
from typing import IO, Any, Self

from .._checks import warn
from .encoding import decode, encode
from .migrations import FORMAT_VERSION, migrate
from .records import KINDS, too_new

File = str | os.PathLike[str] | IO[bytes]


class Saveable:
    """
    Give a class ``save``, ``load`` and pickling.

    List it first among the bases, and declare the class's keys in `keys`.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        inexact: list[Any] = []
        kind, state = KINDS.write(self)
        state = encode(state, inexact)
        saved = {"format_version": FORMAT_VERSION, "kind": kind, "state": state}
        if inexact:
            warn(
                f"A saved file cannot hold labels such as {inexact[0]!r}, so it has "
                "their text instead. Text, numbers, dates and paths are kept exactly.",
                UserWarning,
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

        Examples
        --------
        >>> import io
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data).fit()
        >>> res.save(file := io.BytesIO(), remove_data=True)
        >>> dl.load(io.BytesIO(file.getvalue())).params.equals(res.params)
        True
        """
        if remove_data and not hasattr(self, "remove_data"):
            raise ValueError(
                f"remove_data=True is not allowed: a {type(self).__name__} is nothing "
                "without its data. Fit it, and save the results."
            )
        saved: Any = self
        if remove_data:
            saved = copy.deepcopy(self)
            saved.remove_data()
        content = pickle.dumps(saved, protocol=4)
        if isinstance(fname, str | os.PathLike):
            _replace_file(Path(fname), content)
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

        Returns
        -------
        object
            What was saved, which must be of this class.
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


def _replace_file(path: Path, content: bytes) -> None:
    """Write beside the file and then rename, so that a failure leaves it whole."""
    target = path.resolve()  # A link stays a link.
    is_writable = os.access(target, os.W_OK) and os.access(target.parent, os.W_OK)
    if path.exists() and not (path.is_file() and is_writable):
        path.write_bytes(content)  # Renaming would fail, or defeat a protection.
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def load(fname: File) -> Any:
    """
    Open saved results of any family.

    The file is a pickle, and a pickle can run code: open only files that you trust.

    Parameters
    ----------
    fname : str, path or binary file
        What ``results.save`` wrote.

    Returns
    -------
    object
        The results or model that was saved.

    Examples
    --------
    >>> import io
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.gdp_pce.load_pandas().data
    >>> res = dl.DistributedLag.from_formula("pce ~ lags(gdp, 1)", data).fit()
    >>> res.save(file := io.BytesIO())
    >>> dl.load(io.BytesIO(file.getvalue())).params.index.tolist()
    ['Intercept', 'gdp.L0', 'gdp.L1']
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

    Returns
    -------
    object
    """
    kind, version = saved["kind"], saved["format_version"]
    if version > FORMAT_VERSION:
        raise too_new(f"{kind!r} in the later format {version}")
    return KINDS.read((kind, migrate(kind, decode(saved["state"]), version)))


restore.__module__ = "statsmodels_dlag"
