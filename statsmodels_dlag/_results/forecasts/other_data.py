"""A fit carried to other data, for ``apply`` and ``append``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._data.new_data import has_name, require_columns
from ..._data.observations import Observations, gather
from ..._data.placing import keys_in
from ..._estimators.estimate import with_fitted_states
from ..._numerics.filters import scatter
from ..._problem.aliasing import check_estimable, dependences
from ..._problem.building import build_design
from ..._problem.design import NEVER, Design
from ..._problem.effects import Levels
from ..fit import Fit
from .nowcast import refuse_fast_columns
from .path import check_unchanged, fitted_effects
from .requests import read_new


def read_replacement(
    fit: Fit, given: tuple[Any, ...], weights: Any, refit: bool
) -> Observations:
    """Read `given`, the ``exog``, ``fixed`` and ``endog`` that replace the data."""
    recipe, old = fit.recipe, fit.design.observations
    data = recipe.read(*given)
    refuse_fast_columns(fit, data)
    keys = {**keys_in(old, data), **_new_weights(fit, weights)}
    if weights is None and "weights" in keys and not has_name(data, keys["weights"]):
        raise ValueError(
            "The fit is weighted, and the new data have no column "
            f"{keys['weights']!r}. Add it, or pass weights=."
        )
    require_columns(data, columns := [*recipe.columns, *fit.spec.other_columns()])
    calendar = old.timeline.calendar
    kept = calendar if recipe.follows_calendar and not refit else None
    return gather(
        data, columns, keys, kept, freq=calendar.freq, spelling=calendar.spelling
    )


def read_extension(fit: Fit, given: tuple[Any, ...], weights: Any) -> Observations:
    """Read new rows as `read_replacement` does, and join them to the fitted ones."""
    history = fit.history
    data = read_new(fit, *given)
    columns = [*fit.recipe.columns, *fit.spec.other_columns()]
    require_columns(data, history.unknown(columns))
    weights = _new_weights(fit, weights).get("weights")
    new = history.place(data, "append", weights=weights)
    return history.relabel(history.join(new, "append"), new)


def _new_weights(fit: Fit, weights: Any) -> dict[str, Any]:
    if weights is not None and fit.problem.weights.roots is None:
        raise ValueError("weights is given, but the fit is not weighted. Leave it out.")
    return {} if weights is None else {"weights": weights}


def fit_arguments(fit: Fit, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of ``fit`` that gave this one, with some overridden."""
    covariance, arguments = fit.covariance, fit.estimator.arguments
    if _has_cluster_labels(fit) and not {"cov_type", "cov_kwds"} & set(overrides):
        raise ValueError(
            "The fit's clusters were given as labels, which other data do not have. "
            "Pass fit_kwargs={'cov_kwds': {'groups': ...}} with a label for each of "
            "their rows, or fit with the name of a column."
        )
    if "cov_type" not in overrides:
        arguments.update(cov_type=covariance.cov_type, use_t=covariance.use_t)
        arguments["cov_kwds"] = covariance.given
    return {**arguments, **overrides}


def same_clusters(fit: Fit) -> dict[str, Any]:
    """The overrides that give a refit on the same data any labels of clusters."""
    if not _has_cluster_labels(fit):
        return {}
    design, covariance = fit.design, fit.covariance
    positions = design.observations.positions
    clusters = np.asarray(covariance.clusters).reshape(len(design.sample), -1)
    fitted = positions[design.sample_rows]
    labels = scatter(clusters, fitted, positions.max() + 1, np.nan)
    # With the data's index, they need no guess at their order after an append.
    index = design.observations.index
    by_label = index.is_unique and design.observations.is_labelled
    groups = pd.DataFrame(labels[positions], index) if by_label else labels
    return {"cov_kwds": {**covariance.given, "groups": groups}}


def _has_cluster_labels(fit: Fit) -> bool:
    groups = fit.covariance.given.get("groups")
    return isinstance(groups, list) and not groups


def applied_fit(fit: Fit, observations: Observations, extends: bool) -> Fit:
    """The same parameters and inference on other data; only states are fitted anew."""
    fitted, recipe = fit.design, fit.recipe
    variables = recipe.evaluate(observations)
    recipe.check_categories(observations)
    if extends:
        check_unchanged(fitted, observations, variables)
    same_units = len(observations.timeline.starts) == len(fitted.origins)
    keeps_states = extends and same_units and (fitted.origins < NEVER).all()
    origins = fitted.origins if keeps_states else None
    if (effects := fitted_effects(fit)) is not None:
        if not keeps_states:
            effects = effects._replace(slopes=effects.slopes[: len(effects.values)])
        if fitted.options.aliased:
            effects = effects._replace(dependences=dependences(fitted))
        rows = Design(observations, variables, fitted.options).sample_rows
        levels = Levels(observations, fitted.options.absorb, effects)
        if (unknown := rows[~levels.known[rows]]).size:
            raise ValueError(
                f"The fit has no effect of {levels.lacking(unknown[0])!r} for "
                f"{observations.when(unknown[0])}. Pass refit=True, or drop those rows."
            )
        variables = replace(variables, effects=effects)
    design = build_design(observations, variables, fitted.options, origins)
    check_estimable(fitted, design, design.sample)
    estimate = fit.estimate
    if not keeps_states:
        coefficients = with_fitted_states(design.problem, estimate.coefficients)
        directions = np.zeros((len(coefficients), estimate.directions.shape[1]))
        shared = slice(design.layout.states.start)
        directions[shared] = estimate.directions[shared]
        estimate = replace(estimate, coefficients=coefficients, directions=directions)
    spec, known = fit.spec.with_design(design), {"inference": fit.inference}
    return replace(fit, spec=spec, estimate=estimate, is_applied=True, known=known)
