"""What each regressor makes of one raw variable, at values of the user's choosing."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import listing
from .._data.columns import numeric
from .._data.observations import Observations
from .._formula.variables import Recipe, Variables
from .._typing import Array
from .aliasing import not_estimable
from .design import Design

_PROBES = 200


class Contrasts(NamedTuple):
    """
    How far some regressors move when a variable leaves its reference value.

    Attributes
    ----------
    terms, fixed : list
        The positions of the lag terms, and the names of the plain regressors.
    changes : ndarray
        A row for each value, with a column for each of those in turn.
    """

    terms: list[int]
    fixed: list[str]
    changes: Array


def contrasts(
    recipe: Recipe, design: Design, name: Hashable, at: Array, reference: float
) -> Contrasts:
    """Evaluate every regressor that is made from the raw column `name`."""
    fitted, layout = design.variables, design.layout
    users = _users(recipe, name)
    _check_other_roles(design, name)
    if varying := {i.label for i in layout.forms.interactions.values()} & {*users}:
        raise ValueError(
            f"exposure_response is not offered for {listing(varying)}, which joins "
            f"values of {name!r} from several periods. Use scenario()."
        )
    users += [column for user in users for column in layout.bases.get(user, ())]
    terms = [k for k, term in enumerate(layout.terms) if term.name in users]
    plain = np.isin(fitted.fixed_terms, users)

    def columns(variables: Variables) -> Array:
        lagged = [variables.series[k] for k in terms]
        return np.column_stack([*lagged, *variables.fixed[:, plain].T])

    # Fitted values in another order must give their fitted regressors again.
    raw = numeric(design.observations.frame[name], str(name))
    present = np.flatnonzero(~np.isnan(raw))
    probes = np.random.default_rng(0).choice(present, _PROBES)
    values = np.concatenate([at, [reference], raw[probes]])
    try:
        found = columns(recipe.evaluate(_varying(design, name, values)))
    except ValueError as error:
        raise ValueError(
            f"The terms in {name!r} cannot be computed from {values.min():g} to "
            f"{values.max():g}. Keep at and reference within the data, which run from "
            f"{np.nanmin(raw):g} to {np.nanmax(raw):g}. The cause: {error}"
        ) from error
    expected = columns(fitted)[probes]
    slack = 1e-9 * np.abs(np.nan_to_num(expected)).max()
    if not np.allclose(found[-_PROBES:], expected, 1e-9, slack):
        raise ValueError(
            f"A term in {name!r} depends on other periods too, so one value of "
            f"{name!r} does not settle it. Make that expression a column of the data, "
            "and ask for its exposure_response."
        )
    if (bad := ~np.isfinite(found).all(axis=1)).any():
        raise ValueError(
            f"A term in {name!r} is undefined at {values[bad.argmax()]:g}. Keep at and "
            f"reference within the data, from {np.nanmin(raw):g} to {np.nanmax(raw):g}."
        )
    changes = found[: len(at)] - found[len(at)]
    controls = np.zeros((len(at), len(plain)))
    controls[:, plain] = changes[:, len(terms) :]
    if not_estimable(design, controls).any():
        raise ValueError(
            f"The effect of {name!r} cannot be told from that of other controls: the "
            f"fit dropped {listing(design.options.aliased)} as aliased."
        )
    kept = np.flatnonzero(plain & np.isin(fitted.fixed_names, layout.fixed_names))
    changes = np.hstack([changes[:, : len(terms)], controls[:, kept]])
    return Contrasts(terms, [fitted.fixed_names[j] for j in kept], changes)


def _users(recipe: Recipe, name: Hashable) -> list[str]:
    """The terms that are made from a raw column, which must be from that alone."""
    if recipe.high_frequency and name in list(recipe.high_frequency.columns):
        raise ValueError(
            f"exposure_response is not offered for {name!r}, which comes from "
            "high_frequency. Use lag_weights."
        )
    sources = recipe.sources()
    used = set().union(*sources.values())
    choices = [column for column in recipe.regressor_columns if column in used]
    if not isinstance(name, Hashable) or name not in choices:
        raise ValueError(
            f"name={name!r} is not a raw variable of the regressors: choose from "
            f"{listing(choices)}."
        )
    users = [term for term, columns in sources.items() if name in columns]
    for term in users:
        if others := sorted(sources[term] - {name}, key=str):
            raise ValueError(
                f"The effect of {name!r} through {term} depends on {listing(others)} "
                "too, so it has no one curve. Make that expression a column of the "
                "data, or fit each group by itself."
            )
    return users


def _check_other_roles(design: Design, name: Hashable) -> None:
    """Refuse a variable that also acts outside the terms."""
    observations = design.observations
    roles = [key for key in observations.offsets if observations.keys[key] == name]
    if any({name, (name,)} & {*effect} for effect in design.options.absorb):
        roles.append("absorb")
    if roles:
        raise ValueError(
            f"{name!r} also acts through {roles[0]}=, so its terms are not its whole "
            "effect. For theirs alone, give them a copy of the column."
        )


def _varying(design: Design, name: Hashable, values: Array) -> Observations:
    """Consecutive copies of a fitted row, in which one column takes these values."""
    fitted, count = design.observations, len(values)
    rows = np.full(count, design.sample_rows[0])
    frame = fitted.frame.iloc[rows].reset_index(drop=True)
    frame[name] = values
    timeline = replace(
        fitted.timeline,
        periods=fitted.timeline.periods[0] + np.arange(count),
        codes=np.zeros(count, np.int64),
    )
    return replace(
        fitted,
        frame=frame,
        labels=pd.RangeIndex(count),
        timeline=timeline,
        positions=np.arange(count),
    )
