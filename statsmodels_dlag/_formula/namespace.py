"""Where a model's names come from: the caller's variables, and faster frames."""

import ast
import builtins
import contextlib
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from pandas.api.extensions import ExtensionArray

from .._checks import listing, warn
from .._data.columns import find_column, from_polars
from .._data.mixed.frames import Given, HighFrequency, home_of
from .._data.observations import Observations
from .._storage.namespaces import Reference
from .expressions.operation import has_real_labels
from .syntax import Syntax, columns_in, display_name, expression_tree, free_names
from .variables import Variables

# Their functions hold none of the user's rows, and are not searched.
_LIBRARIES = {"numpy", "pandas", "patsy", "scipy", "statsmodels"}
# The arguments of these functions and methods that are tables to look values up in.
_LOOKUPS = {
    **dict.fromkeys(["map", "replace", "take", "searchsorted"], slice(1)),
    **dict.fromkeys(["interp", "digitize", "cut"], slice(1, 3)),
    "isin": slice(-1, None),
}


def _capture(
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
    known = columns_in(codes, [*filter(None, data.index.names), *data.columns])
    columns = list(known.values())
    namespace: dict[str, Any] = {}
    for values, functions in map(free_names, codes):
        for name in [*(name for name in values if name not in known), *functions]:
            if name in caller and (name not in functions or callable(caller[name])):
                namespace[name] = from_polars(caller[name])
            elif name == "np":
                namespace[name] = np
            elif name in patsy.builtins.__all__ or hasattr(builtins, name):
                continue
            elif name in (*data.index.names, *data.columns):
                raise ValueError(
                    f"The formula calls {name!r}, which is a column and no function."
                )
            else:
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


def find_names(
    syntax: Syntax, data: pd.DataFrame, given: list[Given], caller: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Hashable], dict[str, Any], HighFrequency | None]:
    """What `_capture` gives for a formula, and the frames of its faster regressors."""
    codes = syntax.codes
    if not given:
        return *_capture(codes, data, caller), None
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
        housed = [code for code in homes if homes[code] == k]
        frame, columns[k], names = _capture(housed, given[k].data, caller)
        given[k], namespace = Given(frame, given[k].keys), {**namespace, **names}
    named = {display_name(code): k for code, k in homes.items()}
    fast = HighFrequency.of(given, named, columns)
    try:
        data, slow, names = _capture([c for c in codes if c not in homes], data, caller)
    except ValueError as error:  # A misspelt name may be meant for either.
        others = listing(name for frame in given for name in frame.columns)
        raise ValueError(f"{error} high_frequency has {others}.") from None
    return data, slow, names | namespace, fast


def _home(code: str, data: pd.DataFrame, given: Sequence[Given]) -> int | None:
    """The place of the frame that an expression is computed in."""
    frames = data, *(each.data for each in given)
    names = columns_in([code], (name for frame in frames for name in frame)).values()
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


def is_vector(value: Any) -> bool:
    """Whether something could be one column."""
    return isinstance(value, pd.Series | pd.Index | ExtensionArray | list | tuple) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    )


def lookup_tables(tree: ast.AST, columns: Collection[str]) -> list[ast.AST]:
    """The parts of a table in which values are looked up, as in ``deflator[year]``."""
    tables: list[ast.AST] = []
    for node in ast.walk(tree):
        match node:
            case ast.Subscript(table, key):
                parts = list(ast.walk(key))
                # A mask or the rows' own labels would pick from a column.
                reads_column = any(getattr(p, "id", None) in columns for p in parts)
                is_mask = any(isinstance(part, ast.Compare) for part in parts)
                by_label = any(getattr(part, "attr", "") == "index" for part in parts)
                if reads_column and not (is_mask or by_label):
                    tables.append(table)
            case ast.Call(ast.Attribute(_, name), arguments) if name in _LOOKUPS:
                tables += arguments[_LOOKUPS[name]]
    return [part for table in tables for part in ast.walk(table)]


def table_uses(
    codes: list[str], namespace: Mapping[str, Any], data: pd.DataFrame
) -> tuple[set[str], set[str]]:
    """The caller's names that are used as columns, and those used as tables."""
    as_columns: set[str] = set()
    as_tables: set[str] = set()
    keys = columns_in(
        codes, [*data.index.names, *data.columns[data.dtypes != np.bool_]]
    )
    columns = {*keys, *(name for name, value in namespace.items() if is_vector(value))}
    for node, value, is_table in _constant_parts(codes, namespace, columns):
        is_short = np.isscalar(value)
        is_short |= is_vector(value) and 2 * len(value) <= len(data)
        is_method = isinstance(node, ast.Attribute) and callable(value)
        if is_table or not (is_short or is_method):
            names = free_names(ast.unparse(node))[0]
            (as_tables if is_table else as_columns).update(names)
    return as_columns, as_tables


def check_outside_rows(
    codes: list[str], namespace: Mapping[str, Any], rows: Observations
) -> None:
    """Warn of parts such as ``store["z"]``, and of what the user's functions read."""
    if not namespace:
        return
    # A vector that is also a column is sorted, except where it serves as a table.
    columns = set(map(str, rows.frame))
    namespace = {k: v for k, v in namespace.items() if callable(v) or k not in columns}
    is_moved = bool((rows.positions[1:] < rows.positions[:-1]).any())
    has_containers = any(map(_may_hold, namespace.values()))
    if not (is_moved or has_containers or _is_renumbered(rows)):
        return
    for node, part, is_table in _constant_parts(codes, namespace, columns):
        text = ast.unparse(node)
        used = ((f"{name}, which {text} uses,", v) for name, v in _reached_by(part))
        for subject, value in [(f"{text} in the formula", part), *used][is_table:]:
            if _is_out_of_step(value, rows, is_moved):
                warn(
                    f"{subject} has values for the rows, but is not sorted with the "
                    "data, whose rows are put in order of unit and time and numbered "
                    "afresh. Make it a column of the data, and name that."
                )


def _may_hold(value: Any) -> bool:
    return not (np.isscalar(value) or callable(value) or isinstance(value, ModuleType))


def _is_renumbered(rows: Observations) -> bool:
    """Whether expressions see other row numbers than the user's."""
    return not (has_real_labels(rows) or rows.index.equals(rows.frame.index))


def _constant_parts(
    codes: list[str], namespace: Mapping[str, Any], columns: Collection[str]
) -> Iterator[tuple[ast.AST, Any, bool]]:
    """Each largest part that reads no column, its value, and whether it is a table."""
    known = {*namespace, *vars(builtins)}
    nodes: list[ast.AST] = [expression_tree(code) for code in codes]
    tables = {part for tree in nodes for part in lookup_tables(tree, columns)}
    for node in nodes:
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        if names.isdisjoint(namespace):
            continue
        if not (isinstance(node, ast.expr) and names <= known):
            nodes += ast.iter_child_nodes(node)
            continue
        try:
            value = eval(ast.unparse(node), dict(namespace))
        except Exception:  # The expression's own evaluation will explain it.
            value = None
        if isinstance(node, ast.Attribute) and callable(value):
            nodes.append(node.value)  # A method, or .loc, reads its object's rows.
        yield node, value, node in tables


def _reached_by(function: Any) -> Iterator[tuple[str, Any]]:
    """What a function reads for itself, and what the functions that it calls do."""
    functions = [function]
    for each in functions:
        for name, value in _outer_values(each):
            if not callable(value):
                yield name, value
            elif not any(value is seen for seen in functions):
                functions.append(value)


def _outer_values(function: Any) -> Iterator[tuple[str, Any]]:
    """The values that a function has apart from its arguments."""
    if isinstance(function, partial):
        yield from (("An argument", v) for v in (function.func, *function.args))
        yield from function.keywords.items()
    elif isinstance(function, MethodType):
        yield "self", function.__func__
        if not isinstance(function.__self__, pd.Series | pd.DataFrame):
            yield from getattr(function.__self__, "__dict__", {}).items()
    elif isinstance(function, FunctionType) and not _is_library(function):
        codes = [function.__code__]
        yield from (("A default", value) for value in function.__defaults__ or ())
        yield from (function.__kwdefaults__ or {}).items()
        cells = zip(codes[0].co_freevars, function.__closure__ or (), strict=True)
        for name, cell in cells:
            with contextlib.suppress(ValueError):  # It has no value yet.
                yield name, cell.cell_contents
        for code in codes:
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
            for name in code.co_names:
                yield name, function.__globals__.get(name)


def _is_library(function: FunctionType) -> bool:
    return (function.__module__ or "").partition(".")[0] in _LIBRARIES


def _is_out_of_step(value: Any, rows: Observations, is_moved: bool) -> bool:
    is_table = isinstance(value, pd.DataFrame | np.ndarray) and value.ndim == 2
    if not (is_vector(value) or is_table):
        return False
    is_labelled = isinstance(value, pd.Series | pd.DataFrame)
    if len(value) == len(rows.index) + (0 if rows.empty is None else len(rows.empty)):
        if is_moved or not is_labelled:
            return is_moved
        if not value.index.equals(rows.index) and set(value.index) == set(rows.index):
            return True
    if not (is_labelled and _is_renumbered(rows)):
        return False
    # A short Series is more likely a table to look values up in.
    return 2 * len(set(value.index) & set(rows.index)) > len(rows.index)
