"""Where a model's names come from: the caller's variables, and faster frames."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._data.columns import from_polars
from .._data.mixed.frames import Given, HighFrequency, home_of
from .._data.time import find_column
from .._shapes import Shape
from .._storage.namespaces import Reference
from .outside_rows import is_vector, table_uses
from .syntax import YIELDING, Syntax, display_name, free_names, is_builtin, spellings
from .variables import Term, Variables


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


def split_formula(
    syntax: Syntax, data: pd.DataFrame, given: list[Given], caller: Mapping[str, Any]
) -> tuple[list[str], HighFrequency | None, dict[str, Any]]:
    """The expressions in `data`; the frames of the others, and the names those use."""
    codes = [syntax.response, *syntax.regressors]
    if not given:
        return codes, None, {}
    homes = {c: home for c in codes if (home := _home(c, data, given)) is not None}
    for code in [syntax.response, *(code for term in syntax.unlagged for code in term)]:
        if code in homes:
            raise ValueError(
                f"{code} comes from high_frequency, so it has several values in each "
                "period, and can only be the regressor of a lag term. For its last "
                f"value write lags({code}, 0), and for a mean, a custom term."
            )
    given, columns = list(given), {}
    namespace: dict[str, Any] = {}
    for k in dict.fromkeys(homes.values()):
        own = [code for code in homes if homes[code] == k]
        frame, columns[k], names = capture(own, given[k].data, caller)
        given[k], namespace = Given(frame, given[k].keys), {**namespace, **names}
    named = {display_name(code): k for code, k in homes.items()}
    slow = [code for code in codes if code not in homes]
    fast = HighFrequency.of(given, named, columns)
    try:
        capture(slow, data, caller)
    except ValueError as error:  # A misspelt name may be meant for either.
        others = listing(name for frame in given for name in frame.columns)
        raise ValueError(f"{error} high_frequency has {others}.") from None
    return slow, fast, namespace


def _home(code: str, data: pd.DataFrame, given: Sequence[Given]) -> int | None:
    """The place of the frame that an expression is computed in."""
    frames = data, *(each.data for each in given)
    known = spellings(name for frame in frames for name in frame)
    names = [known[name] for name in free_names(code)[0] if name in known]
    homes = {name: home_of(name, given, data.columns) for name in names}
    if not (places := {k for k in homes.values() if k is not None}):
        return None
    place = places.pop()
    if foreign := [name for name in names if name not in given[place].data]:
        raise ValueError(
            f"{code} mixes {listing(foreign)} with columns of another frame, which has "
            "other periods. Put the columns of one expression in one frame."
        )
    return place


def split_shapes(
    shapes: Any, taken: list[str], given: list[Given]
) -> tuple[Any, list[Term], HighFrequency | None]:
    """The constructor's `shapes` for ``exog``; the other terms, and their frames."""
    if not given or not isinstance(shapes, Shape | Mapping):
        return shapes, [], None
    names = [name for frame in given for name in frame.columns]
    own: dict[Hashable, Any] = dict.fromkeys(names, shapes)
    if isinstance(shapes, Mapping):
        own = {k: s for k, s in shapes.items() if k in names and isinstance(s, Shape)}
        shapes = {name: shape for name, shape in shapes.items() if name not in own}
    homes: dict[str, int] = {}
    columns: dict[int, list[Hashable]] = {}
    for name in own:
        homes[str(name)] = home = home_of(name, given, taken) or 0
        columns.setdefault(home, []).append(name)
    terms = [Term(str(name), shape) for name, shape in own.items()]
    return shapes, terms, HighFrequency.of(given, homes, columns)
