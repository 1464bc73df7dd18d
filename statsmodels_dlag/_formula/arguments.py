"""Models given as ``endog``, ``exog`` and ``shapes``."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, listing, not_allowed
from .._data.columns import numeric
from .._data.mixed.aligned import align
from .._data.mixed.frames import Given, HighFrequency, home_of
from .._data.observations import Observations
from .._data.parts import Part, frame_like, join, read_part
from .._shapes import Shape
from .._typing import Array
from .variables import Recipe, Term, Variables

_TRENDS = {"n": [], "c": ["const"], "t": ["trend"], "ct": ["const", "trend"]}


@dataclass(frozen=True)
class ArgumentRecipe(Recipe):
    """
    Columns that are used as they are.

    Attributes
    ----------
    positional : dict
        The columns of each argument that came without names.
    """

    response: str
    terms: list[Term]
    fixed: list[str]
    trend: str
    positional: dict[str, list[str]]
    labelled: bool = True
    high_frequency: HighFrequency | None = None

    @property
    def columns(self) -> list[Hashable]:  # type: ignore[override]
        """The raw columns that are used."""
        return [self.response, *self._lagged, *self.fixed]

    @property
    def response_columns(self) -> list[Hashable]:  # type: ignore[override]
        """The response's column."""
        return [self.response]

    @property
    def follows_calendar(self) -> bool:
        """Whether there is a time trend."""
        return "t" in self.trend

    @property
    def _lagged(self) -> list[str]:
        names = [term.name for term in self.terms if not term.is_response]
        return [name for name in names if not self.is_fast(name)]

    def evaluate(self, observations: Observations) -> Variables:
        """Compute the variables."""
        values = {n: numeric(observations.frame[n], str(n)) for n in self.columns}
        periods = observations.timeline.periods
        names = [*_TRENDS[self.trend], *self.fixed]
        trends = (1.0 if n == "const" else periods + 1.0 for n in _TRENDS[self.trend])
        fixed = np.empty((len(periods), len(names)), order="F")
        for j, column in enumerate([*trends, *map(values.get, self.fixed)]):
            fixed[:, j] = column
        aligned = {}
        for name, shape, _ in self.terms:
            if self.high_frequency and self.is_fast(name):
                source = self.high_frequency.source(name)
                fast = numeric(source.frame.rename(columns=str)[name], name)
                aligned[name] = align(source, fast, observations.timeline)
                values[name] = aligned[name].lag(shape.first_lag)
        left = self.response, values[self.response]
        lagged = self.terms, [values[term.name] for term in self.terms]
        return Variables(*left, *lagged, names, names, fixed, aligned=aligned)

    def read(self, exog: Any, fixed: Any = None, endog: Any = None) -> pd.DataFrame:
        """Put new data in one frame, under the names in `columns`."""
        parts = {}
        for argument, given, known in [
            ("endog", endog, [self.response]),
            ("exog", exog, self._lagged if self.terms else self.fixed),
            ("fixed", fixed, self.fixed),
        ]:
            if given is None:
                continue
            part = read_part(given, argument)
            if not part.named or (argument == "endog" and len(part.columns) == 1):
                part = part.renamed(self._by_position(argument, part, known))
            parts[argument] = part
        if "endog" in parts and "exog" in parts:
            parts["exog"].columns.pop(self.response, None)
        return frame_like(parts, *join(parts)) if parts else pd.DataFrame()

    def rewritten(self, written: Sequence[Term | None]) -> Recipe:
        """The recipe with these lag terms, and None for any that is dropped."""
        return replace(self, terms=[term for term in written if term is not None])

    def _by_position(self, argument: str, part: Part, known: list[str]) -> list[str]:
        for names in (self.positional.get(argument), known):
            certain = argument in self.positional or len(known) == 1
            if certain and names is not None and len(names) == len(part.columns):
                return names
        raise ValueError(
            f"{argument} has {len(part.columns)} unnamed column(s), and the model has "
            f"{listing(known) or 'none'}. Give a DataFrame with those names."
        )


def read_arguments(
    endog: Any,
    exog: Any,
    shapes: Any,
    fixed: Any,
    trend: str,
    keys: Iterable[Any],
    frames: list[Given],
) -> tuple[ArgumentRecipe, pd.DataFrame]:
    """
    Check the constructor's arguments, and join the data in one frame.

    A column of `exog` that is named in `keys`, as the time is, needs no shape.
    """
    check_choice("trend", trend, _TRENDS)
    given = {"endog": endog, "exog": exog, "fixed": fixed}
    parts = {
        argument: read_part(values, argument)
        for argument, values in given.items()
        if values is not None or argument == "endog"
    }
    positional = {key: list(p.columns) for key, p in parts.items() if not p.named}
    if (count := len(parts["endog"].columns)) != 1:
        raise ValueError(f"endog has {count} columns. Give one response.")
    (response,) = parts["endog"].columns
    spare = {key for key in keys if isinstance(key, str)}
    spare -= set(shapes) if isinstance(shapes, Mapping) else set()
    taken = [name for part in parts.values() for name in part.columns]
    shapes, fast_terms, fast = _split_shapes(shapes, taken, frames)
    lagged = list(parts["exog"].columns) if "exog" in parts else []
    lagged = [name for name in lagged if name not in spare]
    if shapes and not (lagged or fast_terms):
        raise ValueError("exog has no regressor. Give one to lag, or no shapes.")
    is_static, is_unnamed = shapes is None, "exog" in positional
    shape_of = {} if is_static else _shape_by_column(shapes, lagged, is_unnamed)
    columns, index = join({**parts, "endog": parts["endog"].renamed(["(endog)"])})
    left = columns.pop("(endog)")
    values = numeric(left, response)
    copies = [n for n in shape_of if _are_equal(numeric(columns[n], n), values)]
    columns = {name: column for name, column in columns.items() if name not in copies}
    if response in columns:
        raise ValueError(
            f"A regressor has the response's name, {response!r}, but other values. "
            "Rename one of them."
        )
    terms = [
        Term(response, shape, True) if name in copies else Term(name, shape)
        for name, shape in shape_of.items()
    ]
    if is_unnamed and not is_static:
        positional["exog"] = [term.name for term in terms]
    labelled = any(hasattr(v, "name") or hasattr(v, "columns") for v in given.values())
    fixed_names = list(parts["fixed"].columns) if "fixed" in parts else []
    fixed_names = lagged * is_static + fixed_names
    recipe = ArgumentRecipe(
        response, terms + fast_terms, fixed_names, trend, positional, labelled, fast
    )
    return recipe, frame_like(parts, {response: left, **columns}, index)


def _split_shapes(
    shapes: Any, taken: list[str], given: list[Given]
) -> tuple[Any, list[Term], HighFrequency | None]:
    """The constructor's `shapes` for ``exog``; the other terms, and their frames."""
    if not given or not isinstance(shapes, Shape | Mapping):
        return shapes, [], None
    names = [name for frame in given for name in frame.columns]
    fast: dict[Hashable, Any] = dict.fromkeys(names, shapes)
    if isinstance(shapes, Mapping):
        fast = {k: s for k, s in shapes.items() if k in names and isinstance(s, Shape)}
        shapes = {name: shape for name, shape in shapes.items() if name not in fast}
    homes: dict[str, int] = {}
    columns: dict[int, list[Hashable]] = {}
    for name in fast:
        homes[str(name)] = home = home_of(name, given, taken) or 0
        columns.setdefault(home, []).append(name)
    terms = [Term(str(name), shape) for name, shape in fast.items()]
    return shapes, terms, HighFrequency.of(given, homes, columns)


def _are_equal(one: Array, other: Array) -> bool:
    """Whether two columns are the same. Most differ in their last value already."""
    return all(np.array_equal(one[k:], other[k:], equal_nan=True) for k in (-1, 0))


def _shape_by_column(
    shapes: Any, names: list[str], positional: bool
) -> dict[str, Shape]:
    if isinstance(shapes, Shape):
        return dict.fromkeys(names, shapes)
    is_dict = isinstance(shapes, Mapping)
    if not (is_dict and all(isinstance(shape, Shape) for shape in shapes.values())):
        wanted = "a shape, such as Almon(8, 2), or a dict of shapes by column"
        raise TypeError(not_allowed("shapes", shapes, wanted))
    by_name = {
        names[key] if positional and key in range(len(names)) else str(key): shape
        for key, shape in shapes.items()
    }
    if set(by_name) != set(names):
        raise ValueError(
            f"shapes has the keys {listing(shapes)}, but exog has the columns "
            f"{listing(names)}. Give one shape for each column; regressors without "
            "lags go in fixed=."
        )
    return {name: by_name[name] for name in names}
