"""What a model holds: its terms and options, and the data laid out for them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._checks import UnavailableError
from .._data.observations import Observations
from .._formula.variables import Recipe, Variables
from .._problem.aliasing import find_aliased
from .._problem.building import build_design
from .._problem.design import Design
from .._problem.effects import effect_columns
from .._problem.instruments import instrument_columns, instrument_sources
from .._problem.layout import Layout
from .._problem.options import Options
from .._problem.problem import Problem
from .._problem.support import Support, features_of
from .._typing import Array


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
    kept_constant : ndarray, optional
        `constant`, once the data are gone.
    candidates : int
        The number of models among which a search of these data chose this one.
    """

    family: str
    layout: Layout
    options: Options
    labelled: bool
    formula: str | None
    nobs: float
    data: tuple[Recipe, Design] | None = None
    instruments: Recipe | None = None
    kept_constant: Array | None = None
    candidates: int = 1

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
        support: Support | None = None,
    ) -> Self:
        """Train the recipe, refuse what `support` lacks, and lay the data out."""
        recipe = recipe.learn(observations)
        variables = recipe.evaluate(observations)
        seen = ~np.isnan(variables.response)
        stride = observations.timeline.stride(seen)
        options = replace(options, stride=stride, aliased=(), references=())
        if support is not None:
            keywords = _keywords(observations, variables)
            terms = variables.terms, variables.forms.fed, variables.bases
            support.check(features_of(*terms, options, keywords))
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
        if aliased := find_aliased(design):
            options = replace(options, aliased=aliased)
            design = build_design(observations, variables, options)
        if references := design.reference_level():
            options = replace(options, references=references)
            design = build_design(observations, variables, options)
        return replace(cls.of(family, narrowed, design), instruments=instruments)

    def on(self, observations: Observations) -> Self:
        """The same model, built afresh on other data."""
        parts = self.recipe, observations, self.options, self.instruments
        return self.learn(self.family, *parts)

    def with_design(self, design: Design) -> Self:
        """The same recipe with another design."""
        spec = self.of(self.family, self.recipe, design)
        return replace(spec, instruments=self.instruments)

    def without_data(self) -> Self:
        """What remains after ``remove_data``."""
        len(self.layout.forms.copies)  # Until they are found, they hold the data.
        return replace(self, data=None, instruments=None, kept_constant=self.constant)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def _kept(self) -> tuple[Recipe, Design]:
        if self.data is None:
            raise UnavailableError(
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
    def problem(self) -> Problem:
        """The numbers that an estimator sees."""
        return self.design.problem

    @property
    def constant(self) -> Array | None:
        """The combination of fixed regressors that is 1, if there is one."""
        return self.kept_constant if self.data is None else self.problem.constant

    @property
    def k_constant(self) -> int:
        """1 if the regressors without lags or the effects span a constant, else 0."""
        return int(self.constant is not None or bool(self.options.absorb))

    def other_columns(self) -> list[Hashable]:
        """The raw columns of the effects and the instruments."""
        absorbed = effect_columns(self.design.observations.frame, self.options.absorb)
        return [*absorbed, *instrument_sources(self.instruments)]

    @cached_property
    def features(self) -> dict[str, str]:
        """What the model asks of an estimator. Without data, all but their keywords."""
        layout, keywords = self.layout, []
        if self.data is not None:
            keywords = _keywords(self.design.observations, self.design.variables)
        terms = layout.specification, layout.forms.fed, layout.bases
        found = features_of(*terms, self.options, keywords)
        found.update(zip(["interaction"], layout.forms.interactions, strict=False))
        found.update(zip(["varying feedback"], layout.varying_feedback, strict=False))
        return found


def _keywords(observations: Observations, variables: Variables) -> list[str]:
    """The keywords that brought data."""
    return [*observations.keys, *["high_frequency"] * bool(variables.aligned)]
