"""New data, with the ``offset`` and ``exposure`` of a call moved into their columns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_int, warn
from .._data.new_data import has_name, require_columns
from .._data.observations import OFFSET_KEYWORDS, read_offset
from .._numerics.filters import scatter
from .._results.fit import Fit
from .._results.forecasts.path import periods_after, step_of
from .._results.forecasts.requests import read_new
from .._typing import Array


def to_predict(fit: Fit, exog: Any, keywords: dict[str, Any]) -> Any:
    """The rows to predict. What goes into them is taken out of `keywords`."""
    if not (given := _take(fit, keywords)):
        return exog
    data = read_new(fit, exog, keywords.pop("fixed", None))
    if not len(data):
        key = next(iter(given))
        raise ValueError(
            f"{key} needs exog, to say which rows it belongs to. For the sample, pass "
            f"the fitted data, as in predict(data, {key}=1)."
        )
    return _assign(fit, data, given)


def to_forecast(fit: Fit, steps: int, exog: Any, keywords: dict[str, Any]) -> Any:
    """The future rows. A number, or one for each forecast, leaves the past alone."""
    if not (given := _take(fit, keywords)):
        return exog
    data = read_new(fit, exog, keywords.pop("fixed", None))
    observations, steps = fit.design.observations, check_int("steps", steps, 1)
    history = fit.history
    if not len(data):
        counts = np.full(len(history.last), steps)
        coming = periods_after(history.last, counts, step_of(fit))
        data = pd.DataFrame(index=observations.timeline.labels(*coming))
    new = history.place(data, "forecast", steps)
    ahead = new.timeline.periods - history.last_of(new.timeline.codes)
    future = new.positions[(ahead > 0) & (ahead <= steps)]
    if ahead.max() <= steps - step_of(fit):
        raise ValueError(
            f"exog ends before the last period to forecast, so {next(iter(given))}= "
            "has no row there. Add those rows to it, with their regressors."
        )
    for key, values in given.items():
        if np.ndim(values) == 0 or len(values) == len(future) != len(data):
            is_bare = np.ndim(values) and not isinstance(values, pd.Series)
            if is_bare and (np.diff(future) < 0).any():
                warn(
                    f"{key} is taken in order of unit and time, but the future rows of "
                    "exog are in another order. Give a Series with their index."
                )
            values = read_offset(data.iloc[future], key, values)
            given[key] = scatter(values, future, len(data), np.nan)
    return _assign(fit, data, given)


def to_apply(fit: Fit, endog: Any, exog: Any, keywords: dict[str, Any]) -> Any:
    """Whole rows, for ``apply`` and ``append``."""
    data = fit.recipe.read(exog, keywords.pop("fixed", None), endog)
    data, keys = _assign(fit, data, _take(fit, keywords)), fit.design.observations.keys
    require_columns(data, [keys[key] for key in OFFSET_KEYWORDS if key in keys])
    return data


def _take(fit: Fit, keywords: dict[str, Any]) -> dict[str, Any]:
    popped = {key: keywords.pop(key, None) for key in OFFSET_KEYWORDS}
    given = {key: values for key, values in popped.items() if values is not None}
    for key in given.keys() - fit.design.observations.keys.keys():
        raise ValueError(f"{key} is given, but the fit has none. Leave it out.")
    return given


def _assign(fit: Fit, data: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
    keys, changed = fit.design.observations.keys, data.copy() if given else data
    for key, values in given.items():
        changed[keys[key]] = values = read_offset(data, key, values)
        _refuse_shared(fit, data, key, values)
    return changed


def _refuse_shared(fit: Fit, data: pd.DataFrame, key: str, values: Array) -> None:
    """Refuse new values for a column that the model also uses in another way."""
    keys = fit.design.observations.keys
    name = keys[key]
    if name not in [*fit.recipe.columns, *(keys[k] for k in keys if k != key)]:
        return
    known = ~np.isnan(values)
    column = read_offset(data, key, name) if has_name(data, name) else np.nan * values
    if (column != values)[known].any():
        raise ValueError(
            f"{key}= would replace the column {name!r}, which the model also uses in "
            "another way. To change both, give that column in the data. To change one, "
            f"fit the model with a copy of the column as its {key}."
        )
