"""The caller's variables that a formula uses."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._data.columns import from_polars
from .._data.time import find_column
from .._storage.namespaces import Reference
from .outside_rows import is_vector, table_uses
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
        With a column added for each of the caller's vectors that is used as one, so
        that it is sorted along with the rest.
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
                namespace[name] = from_polars(caller[name])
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
    if long := [name for name in namespace if _has_rows(namespace[name], len(data))]:
        as_columns, as_tables = table_uses(codes, namespace, data)
        for name in filter(as_columns.__contains__, long):
            if not is_vector(namespace[name]):
                raise ValueError(
                    f"The formula uses the table {name!r}, whose rows cannot be kept "
                    "in step with the data. Put its columns in the data, and name them "
                    "directly."
                )
            data = data.assign(**{name: find_column(data, namespace[name], name).array})
            columns.append(name)
            if name not in as_tables:
                del namespace[name]
    return data, list(dict.fromkeys(columns)), namespace


def _has_rows(value: Any, count: int) -> bool:
    is_matrix = isinstance(value, np.ndarray) and value.ndim == 2
    is_sized = (is_matrix or is_vector(value)) and len(value) == count
    return is_sized or isinstance(value, pd.DataFrame)


def resolve(namespace: dict[str, Any]) -> dict[str, Any]:
    """Make the imports of a loaded namespace."""
    return {
        name: value.resolve(name) if isinstance(value, Reference) else value
        for name, value in namespace.items()
    }


def check_reproduced(
    namespace: Mapping[str, Any], stored: Variables, found: Variables
) -> None:
    """Refuse a formula that does not give a saved fit's own values again."""
    # The code of these came from outside the file.
    names = [name for name, value in namespace.items() if isinstance(value, Reference)]
    absent = "A term", np.zeros(1)
    pairs = zip_longest(stored.named(), found.named(), fillvalue=absent)
    for (label, old), (_, new) in pairs:
        size = np.abs(old[fitted := ~np.isnan(old)]).max(initial=0)
        if old.shape != new.shape or not np.allclose(
            new[fitted], old[fitted], 1e-7, 1e-9 * size
        ):
            cause = (
                f"{listing(names)} cannot all be what they were for the fit. Define or "
                "import them as they were then, or fit"
                if set(names) - {"np", "pd"}
                else "the release that saved it computed other values. Fit"
            )
            raise ValueError(
                f"{label} changes over the fitted rows from what was saved: {cause} "
                "the model again."
            )


def function_names(namespace: Mapping[str, Any]) -> frozenset[str]:
    """The names in a namespace that hide a formula function of the same name."""
    return frozenset(
        name
        for name in YIELDING
        if callable(value := namespace.get(name)) or isinstance(value, Reference)
    )
