"""The keywords ``endogenous`` and ``instruments``, and the instruments' columns."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from .._checks import not_allowed, warn
from .._data.columns import find_column, from_polars
from .._data.observations import Observations
from .._formula.formula import FormulaRecipe, read_formula
from .._formula.variables import Recipe
from .._numerics.filters import scatter
from .._typing import Array
from .building import missing_value
from .design import Design, bare_name, endogenous_places
from .layout import Layout
from .options import Options

# The instruments are the right side of a formula, whose left is never used.
_LEFT = "(no response)"
_RIGHT = "the right side of a formula, such as 'lags(z, 4)'"


def read_endogenous(given: Mapping[str, Any]) -> tuple[str, ...]:
    """The names of the endogenous regressors, which come with instruments."""
    names = given.get("endogenous")
    names = [names] if isinstance(names, str) else [] if names is None else names
    is_list = isinstance(names, list | tuple)
    if not (is_list and all(isinstance(name, str) for name in names)):
        raise TypeError(
            f"endogenous is a {type(names).__name__} that is not made of names. Give a "
            "regressor's name, or a list of them."
        )
    if bool(names) != (given.get("instruments") is not None):
        raise ValueError(
            "endogenous and instruments go together. Give both, as in endogenous='x', "
            "instruments='lags(z, 4)'."
        )
    return tuple(names)


def named_instruments(given: Mapping[str, Any]) -> list[str]:
    """The words in the constructor's `instruments`: such columns need no shape."""
    text = given.get("instruments")
    parts = [text] if isinstance(text, str) else text
    if not (isinstance(given["shapes"], Mapping) and isinstance(parts, list | tuple)):
        return []
    return re.findall(r"\w+", " ".join(p for p in parts if isinstance(p, str)))


def read_instruments(
    data: pd.DataFrame, arguments: Mapping[str, Any], caller: Mapping[str, Any]
) -> tuple[pd.DataFrame, FormulaRecipe | None]:
    """The recipe of any instruments, and the data with the columns that it needs."""
    if (given := arguments.get("instruments")) is None:
        return data, None
    if isinstance(given, list | tuple) and all(isinstance(one, str) for one in given):
        given = " + ".join(given)
    if not isinstance(given, str):
        data, given = _with_ready_columns(data, from_polars(given))
    if "~" in given or not given.strip():
        raise ValueError(not_allowed("instruments", given, _RIGHT))
    formula = f"Q({_LEFT!r}) ~ 0 + {given}"
    recipe, data = read_formula(formula, data.assign(**{_LEFT: 0.0}), caller, [])
    if infinite := [s.call() for s in recipe.shapes if s.n_poles or s.kind != "linear"]:
        raise ValueError(
            f"instruments has {infinite[0]}, which does not give fixed columns. Use "
            "lags, or another linear shape such as almon."
        )
    return data, recipe


def _with_ready_columns(data: pd.DataFrame, given: Any) -> tuple[pd.DataFrame, str]:
    if np.ndim(given) not in (1, 2):
        wanted = f"{_RIGHT}, or columns with a row for each of the data's"
        raise TypeError(not_allowed("instruments", given, wanted))
    has_index = isinstance(given, pd.Series | pd.DataFrame)
    columns = {}
    for k, (_, column) in enumerate(pd.DataFrame(given).items(), 1):
        values = column if has_index else column.to_numpy()
        columns[f"(instrument {k})"] = find_column(data, values, "instruments").array
    return data.assign(**columns), " + ".join(f"Q({name!r})" for name in columns)


def instrument_sources(recipe: Recipe | None) -> list[Any]:
    """The raw columns that any instruments are made from."""
    return [] if recipe is None else [c for c in recipe.columns if c != _LEFT]


def instrument_columns(
    recipe: Recipe, observations: Observations, options: Options
) -> tuple[Recipe, Array]:
    """Train the recipe, and compute each row's instruments; NaN if it lacks any."""
    frame = observations.frame
    observations = replace(observations, frame=frame.assign(**{_LEFT: 0.0}))
    recipe = recipe.learn(observations)
    variables = recipe.evaluate(observations)
    variables.check_finite(observations)
    for name, values in variables.regressors() if options.missing == "raise" else ():
        if (absent := np.isnan(values)).any():
            when = observations.when(absent.argmax())
            raise missing_value(f"The instrument {name!r}", when)
    longest = observations.timeline.spans.max()
    if any(term.shape.n_weights > longest for term in variables.terms):
        raise ValueError("instruments has more lags than the data have periods.")
    design = Design(observations, variables, Options())
    parts = [
        design.lags[k].matrix(design.known).dot(term.shape.span())
        for k, term in enumerate(variables.terms)
        if not term.is_response
    ]
    known = np.hstack([design.fixed[design.known], *parts])
    rows = np.searchsorted(design.slots, design.known)
    return recipe, scatter(known, rows, len(frame), np.nan)


def check_endogenous(layout: Layout, recipe: Recipe, names: tuple[str, ...]) -> None:
    """Check the names, and warn of a regressor that is made from one but not listed."""
    if not names:
        return
    endogenous_places(layout, names)
    sources, listed = recipe.sources(), set(map(bare_name, names))
    for name in [n for n in sources if bare_name(n) in listed and sources[n]]:
        for other, columns in sources.items():
            if bare_name(other) not in listed and sources[name] <= columns:
                warn(
                    f"{other} is made from the endogenous {name}, but counts as "
                    "exogenous. Add it to endogenous and, if it is a valid instrument "
                    "for itself, to instruments too.",
                    SpecificationWarning,
                )
