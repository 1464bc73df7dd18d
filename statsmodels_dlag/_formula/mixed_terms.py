"""Which of a model's terms are in high-frequency columns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from .._checks import listing
from .._data.mixed.frames import Given, HighFrequency, home_of
from .._shapes import Shape
from .namespace import capture
from .syntax import Syntax, display_name, free_names, spellings
from .variables import Term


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
