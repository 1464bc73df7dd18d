"""A fit with new high-frequency data."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..._checks import listing
from ..._data.mixed.frames import Purpose, read_frames
from ..._formula.variables import Recipe
from ..fit import Fit


def recipe_with(fit: Fit, given: Any, purpose: Purpose | None) -> Recipe:
    """The recipe with these frames added, or with no `purpose` replacing its own."""
    recipe, design = fit.recipe, fit.design
    if given is None:
        return recipe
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
    return replace(recipe, high_frequency=fast)  # type: ignore[type-var]


def with_high_frequency(fit: Fit, given: Any, purpose: Purpose | None) -> Fit:
    """The same estimate and sample, whose new rows will be made from other frames."""
    if given is None:
        return fit
    spec = fit.spec.of(fit.spec.family, recipe_with(fit, given, purpose), fit.design)
    return replace(fit, spec=spec).knowing(fit.inference, fit.measures)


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
