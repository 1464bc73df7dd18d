"""Labels that sort rows into sets, such as clusters and absorbed effects."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._ranks import rank
from .._typing import Array
from .columns import find_column, has_name
from .observations import Observations


def split_interaction(text: Hashable, known: Sequence[Hashable]) -> tuple[Any, ...]:
    """The names in ``"region:year"``, unless that is a name itself."""
    if not isinstance(text, str) or text in known:
        return (text,)
    return tuple(name if name in known else name.strip() for name in text.split(":"))


def known_names(observations: Observations) -> list[Hashable]:
    """The names that `labels_of` can find."""
    data = observations.source.frame
    names = [*(() if data is None else data), *observations.frame]
    names += [observations.keys.get(key) for key in ("groups", "time")]
    names += observations.index.names
    kept = [name for name in names if isinstance(name, Hashable) and name is not None]
    return list(dict.fromkeys(kept))


def labels_of(observations: Observations, name: Hashable, argument: str) -> pd.Index:
    """A column or index level of the data, or their units or times, by row."""
    timeline, data = observations.timeline, observations.source.frame
    if name in observations.frame:
        return pd.Index(observations.frame[name], copy=False)
    if data is not None and has_name(data, name):
        return find_column(data, name, argument)[observations.positions]
    if timeline.units is not None and name == observations.keys.get("groups"):
        return timeline.units[timeline.codes]
    if name == observations.keys.get("time"):
        return timeline.index.get_level_values(-1)
    if name in observations.index.names:
        return observations.index.get_level_values(name)
    raise ValueError(
        f"{argument} names {name!r}, which is not among the columns "
        f"{listing(known_names(observations))}. Give one of those, a list of them, "
        "or the labels themselves."
        + " Write several as ['unit', 'year'], and an interaction as 'region:year'."
        * any(mark in str(name) for mark in "+^*#(,")
        + " In absorb, 'unit[year]' is an effect and a slope." * ("[" in str(name))
        + " A saved or extended fit keeps only the columns that it uses."
        * (data is None)
    )


def renumber(numbers: Array) -> Array:
    """Close the gaps between whole numbers from 0, keeping their order."""
    return rank(numbers.astype(np.int64, copy=False))[0] if len(numbers) else numbers


def combine(columns: Sequence[Any]) -> Array:
    """Number the combinations of some labels from 0, with -1 where one is missing."""
    codes = pd.factorize(columns[0])[0]
    for column in columns[1:]:
        inner, levels = pd.factorize(column)
        present = (codes >= 0) & (inner >= 0)
        pairs = renumber((codes * len(levels) + inner)[present])
        codes = np.full(len(inner), -1)
        codes[present] = pairs
    return codes
