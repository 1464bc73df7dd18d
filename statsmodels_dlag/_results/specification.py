"""What a model holds: its terms and options, and the data laid out for them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._data.observations import (
    Observations,
)
from .._formula.variables import Recipe, Variables
from .._problem.building import build_design
from .._problem.compatibility import features_of, refuse_conflicts
from .._problem.design import Design
from .._problem.effects import effect_columns
from .._problem.instruments import instrument_columns, instrument_sources
from .._problem.layout import Layout
from .._problem.options import Options
from .._problem.trends import reference_trends
from .._typing import Array


class DataRemovedError(AttributeError, ValueError):
    """An AttributeError too, because statsmodels probes for data and does without."""


@dataclass(frozen=True, eq=False)
class Specification:
    """
    A model before any estimation. It never changes, so copies share it.

    Attributes
    ----------
    family : str
        The model's class, such as ``"DistributedLag"``.
    data : (Recipe, Design), optional
        All that ``remove_data`` takes out.
    instruments : Recipe, optional
        The way from raw columns to the excluded instruments. It goes with the data.
    """

    family: str
    layout: Layout
    options: Options
    labelled: bool
    formula: str | None
    nobs: float
    data: tuple[Recipe, Design] | None = None
    instruments: Recipe | None = None

    @classmethod
    def of(cls, family: str, recipe: Recipe, design: Design) -> Self:
        """Describe a ready design, with the recipe as it stands."""
        formula, nobs = getattr(recipe, "formula", None), float(len(design.sample))
        _ = design.layout.param_names  # Refuses a name that is repeated.
        parts = design.layout, design.options, recipe.labelled, formula, nobs
        return cls(family, *parts, (recipe, design))

    @classmethod
    def learn(
        cls,
        family: str,
        recipe: Recipe,
        observations: Observations,
        options: Options,
        instruments: Recipe | None = None,
    ) -> Self:
        """Train the recipe on some data, and lay those out."""
        recipe = recipe.learn(observations)
        variables = recipe.evaluate(observations)
        seen = ~np.isnan(variables.response)
        stride = observations.timeline.stride(seen)
        options = replace(options, stride=stride, references=())
        refuse_conflicts(
            features_of(
                family,
                variables.terms,
                options,
                _keywords(observations, variables),
                variables.forms.fed,
            )
        )
        columns = None
        if instruments is not None:
            instruments, columns = instrument_columns(
                instruments, observations, options
            )
            variables = replace(variables, instruments=columns)
        design = build_design(observations, variables, options)
        if (narrowed := recipe.narrow(design.fitted_rows)) is not recipe:
            variables = replace(narrowed.evaluate(observations), instruments=columns)
            design = build_design(observations, variables, options)
        if references := reference_trends(design):
            options = replace(options, references=references)
            design = build_design(observations, variables, options)
        return replace(cls.of(family, narrowed, design), instruments=instruments)

    def on(self, observations: Observations) -> Self:
        """The same model, built afresh on other data."""
        return self.learn(
            self.family, self.recipe, observations, self.options, self.instruments
        )

    def with_design(self, design: Design) -> Self:
        """The same recipe with another design."""
        return replace(
            self.of(self.family, self.recipe, design), instruments=self.instruments
        )

    def without_data(self) -> Self:
        """What remains after ``remove_data``."""
        slim = replace(self, data=None, instruments=None)
        vars(slim)["constant"] = self.constant
        return slim

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def _kept(self) -> tuple[Recipe, Design]:
        if self.data is None:
            raise DataRemovedError(
                "This needs the data, which remove_data took out. Keep them, or save "
                "with remove_data=False."
            )
        return self.data

    @property
    def recipe(self) -> Recipe:
        """The way from raw columns to variables."""
        return self._kept()[0]

    @property
    def design(self) -> Design:
        """The variables on their grid."""
        return self._kept()[1]

    @cached_property
    def constant(self) -> Array | None:
        """The combination of fixed regressors that is 1, if there is one."""
        return self.design.constant

    @property
    def k_constant(self) -> int:
        """1 if the regressors without lags or the effects span a constant, else 0."""
        return int(self.constant is not None or bool(self.options.absorb))

    @property
    def has_plain_terms(self) -> bool:
        """Whether it is linear, with no inequality, penalty, effect or instrument."""
        kinds = {term.shape.kind for term in self.layout.terms}
        is_direct = not (self.options.absorb or self.options.endogenous)
        return self.layout.is_linear and kinds == {"linear"} and is_direct

    def other_columns(self) -> list[Hashable]:
        """The raw columns of the effects and the instruments."""
        own = effect_columns(self.design.observations.frame, self.options.absorb)
        return [*own, *instrument_sources(self.instruments)]

    @property
    def features(self) -> dict[str, str]:
        """Its entries in the table of conflicts."""
        keys = _keywords(self.design.observations, self.design.variables)
        terms, fed = self.layout.specification, self.layout.forms.fed
        return features_of(self.family, terms, self.options, keys, fed)


def _keywords(observations: Observations, variables: Variables) -> list[str]:
    """The keywords that brought data."""
    return [*observations.keys, *["high_frequency"] * bool(variables.aligned)]
