"""New high-frequency data, and the nowcast of a period that is partly known."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ..._data.mixed.frames import Purpose, read_frames
from ..._data.new_data import add_rows, find_rows
from ..._output.report import Summary, Table
from ..fit import Fit
from ..specification import Specification
from .prediction import Prediction


class Nowcast(Prediction):
    """
    A `Prediction` of the next period, from ``nowcast``.

    Attributes
    ----------
    used : DataFrame
        For each high-frequency regressor, the ``latest`` period that was used, the
        number of periods that its lags were ``moved`` back, and its ``first_lag`` and
        ``last_lag`` after that.
    results : DistributedLagResults or None
        The fit with those lags. ``remove_data`` and saved files leave it out.
    """

    __module__ = "statsmodels_dlag"

    used: pd.DataFrame
    results: Any = None

    def summary(self, alpha: float = 0.05) -> Summary:
        """
        The nowcast with its intervals, and the data that it rests on.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.

        Returns
        -------
        Summary
        """
        plain = super().summary(alpha)
        rows = [[str(cell) for cell in row] for row in self.used.itertuples()]
        header = ["", "latest", "moved back", "first lag", "last lag"]
        note = (
            "Each window of lags was moved back as far as the known data required, and "
            "the model was fitted again with those lags."
        )
        tables = [*plain.tables, Table("High-frequency data used", header, rows)]
        return Summary(tables, [note, *plain.notes])

    def remove_data(self) -> None:
        """Keep the nowcast, its variance and `used`, and let go of the fit."""
        super().remove_data()
        self.results = None


def as_nowcast(
    kind: type[Nowcast], forecast: Prediction, used: pd.DataFrame, results: Any
) -> Nowcast:
    """The forecast of a fit with moved lags, and what it rests on."""
    nowcast = kind.__new__(kind)
    vars(nowcast).update(vars(forecast), used=used, results=results)
    return nowcast


def with_known_lags(
    fit: Fit, given: Any, exog: Any
) -> tuple[Specification, pd.DataFrame]:
    """The model whose lags are all known for the next period, and `Nowcast.used`."""
    if not fit.layout.frequencies:
        raise ValueError(
            "nowcast needs a term in high-frequency data. Pass high_frequency= when "
            "you make the model, or use forecast()."
        )
    refuse_fast_columns(fit, exog)
    recipe, design = with_high_frequency(fit, given, "nowcast").recipe, fit.design
    last = fit.history.last
    following = np.arange(len(last)), last + 1
    observations = add_rows(design.observations, *following)
    rows = find_rows(observations.timeline, *following)
    terms, used = fit.layout.written, {}
    found = recipe.evaluate(observations).aligned.items()
    for name, aligned in {fit.layout.written_name(k): v for k, v in found}.items():
        shapes = [term.shape for term in terms if term.name == name]
        first, newest = min(s.first_lag for s in shapes), aligned.lag_ranges()[0][rows]
        row = int(np.nan_to_num(newest, nan=-np.inf).argmax())
        shift = int(np.fmax(newest[row] - first, 0))
        terms = [
            t._replace(shape=t.shape.delayed(shift)) if t.name == name else t
            for t in terms
        ]
        latest = aligned.when(rows[row], first + shift)
        oldest = max(s.last_lag for s in shapes)
        used[name] = latest, shift, first + shift, oldest + shift
    spec, recipe = fit.spec, recipe.rewritten(terms)
    spec = spec.learn(spec.family, recipe, design.observations, spec.options)
    columns = ["latest", "moved", "first_lag", "last_lag"]
    return spec, pd.DataFrame.from_dict(used, "index", columns=columns)


def with_high_frequency(fit: Fit, given: Any, purpose: Purpose | None) -> Fit:
    """The same fit with these frames added, or with no `purpose` replacing its own."""
    recipe, design = fit.recipe, fit.design
    if given is None:
        return fit
    if (fast := recipe.high_frequency) is None:
        raise ValueError(
            "high_frequency is given, but the model has no term in such data. Leave "
            "it out, or pass high_frequency= when you make the model."
        )
    keys = design.observations.keys
    frames = read_frames(given, keys.get("time"), keys.get("groups"), fast.frames)
    if purpose is None:
        fast = fast.replaced(frames)
    else:
        fast = fast.joined(frames, purpose, fit.history)
    recipe = replace(recipe, high_frequency=fast)  # type: ignore[type-var]
    known = {"inference": fit.inference, "measures": fit.measures}
    return replace(fit, spec=replace(fit.spec, data=(recipe, design)), known=known)


def split_high_frequency(
    fit: Fit, exog: Any, given: Any, purpose: Purpose
) -> tuple[Fit, Any]:
    """Give a fit new high-frequency data, which may have been passed as ``exog``."""
    fast, slow = fit.recipe.high_frequency, fit.recipe.columns
    if fast is not None and given is None:
        names = _names(exog)
        if set(names) & set(fast.columns) and not set(names) & set(slow):
            exog, given = None, exog
    return with_high_frequency(fit, given, purpose), exog


def refuse_fast_columns(fit: Fit, data: Any) -> None:
    """Refuse high-frequency columns in ``exog``, where they would be ignored."""
    fast = fit.recipe.high_frequency
    if fast is not None and (stray := [n for n in fast.columns if n in _names(data)]):
        raise ValueError(
            f"The new data hold {listing(stray)}, which the model takes from "
            "high_frequency. Pass them in a frame of their own, as high_frequency=. "
            "For a scenario in them, compare two calls of predict(high_frequency=..., "
            "dynamic=...)."
        )


def _names(data: Any) -> list[Any]:
    if isinstance(data, list):
        return [name for each in data for name in _names(each)]
    return list(getattr(data, "columns", [getattr(data, "name", None)]))
