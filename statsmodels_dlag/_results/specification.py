"""What a model holds: its terms and options, and the data laid out for them."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._checks import UnavailableError, listing
from .._data.mixed.frames import read_frames
from .._data.observations import Observations, gather
from .._data.time import time_columns
from .._formula.arguments import read_arguments
from .._formula.formula import FormulaRecipe, read_formula
from .._formula.namespace import check_outside_rows
from .._formula.variables import Recipe, Variables
from .._problem import instruments as instrumenting
from .._problem.aliasing import find_aliased, reference_level
from .._problem.building import build_design, with_options
from .._problem.design import Design
from .._problem.dropped import warn_of_doubtful_rows
from .._problem.effects import effect_columns, named_effects, read_effects
from .._problem.layout import Layout
from .._problem.options import ROW_KEYWORDS, Options, read_options
from .._problem.problem import Problem
from .._problem.support import Support, features_of
from .._shapes import Shape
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
            instruments, columns = instrumenting.instrument_columns(
                instruments, observations, options
            )
            variables = replace(variables, instruments=columns)
        design = build_design(observations, variables, options)
        if (narrowed := recipe.narrow(design.fitted_rows)) is not recipe:
            variables = replace(narrowed.evaluate(observations), instruments=columns)
            design = build_design(observations, variables, options)
        design = with_options(design, aliased=find_aliased(design))
        design = with_options(design, references=reference_level(design))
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
        return [*absorbed, *instrumenting.instrument_sources(self.instruments)]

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


def specify(
    family: str,
    given: Mapping[str, Any],
    caller: Mapping[str, Any],
    support_of: Callable[[list[Shape], Options], Support],
) -> Specification:
    """Read a constructor's arguments, or those of ``from_formula``, by name."""
    options = read_options(given)
    recipe, data, shapes = _read_terms(given, caller)
    keys = {name: given.get(name) for name in ROW_KEYWORDS}
    data, absorb = read_effects(data, given.get("absorb"))
    endogenous = instrumenting.read_endogenous(given)
    options = replace(options, absorb=absorb, endogenous=endogenous)
    support = support_of(shapes, options)
    data, excluded = instrumenting.read_instruments(data, given, caller)
    columns = [*recipe.columns, *effect_columns(data, absorb)]
    columns += instrumenting.instrument_sources(excluded)
    observations = gather(data, columns, keys, freq=given.get("freq"))
    for part in (recipe, excluded):
        if isinstance(part, FormulaRecipe):
            fast = part.high_frequency.frames if part.high_frequency else []
            for rows in (observations, *fast):
                check_outside_rows(part.syntax.codes, part.namespace, rows)
    spec = Specification.learn(family, recipe, observations, options, excluded, support)
    instrumenting.check_endogenous(spec.layout, spec.recipe, endogenous)
    warn_of_doubtful_rows(spec.design)
    if isinstance(spec.recipe, FormulaRecipe):
        spec.recipe.warn_of_feedback()
    return spec


def _read_terms(
    given: Mapping[str, Any], caller: Mapping[str, Any]
) -> tuple[Recipe, pd.DataFrame, list[Shape]]:
    """The recipe, the raw columns and the shapes, from a formula or from arrays."""
    fast, time = given.get("high_frequency"), given["time"]
    frames = [] if fast is None else read_frames(fast, time, given["groups"])
    if "formula" in given:
        formula, data = read_formula(given["formula"], given["data"], caller, frames)
        return formula, data, formula.shapes
    arrays = (given[name] for name in ("endog", "exog", "shapes", "fixed", "trend"))
    keys = [*map(given.get, ROW_KEYWORDS), *(time_columns(time) or [])]
    keys += named_effects(given.get("absorb"))
    keys += instrumenting.named_instruments(given)
    recipe, data = read_arguments(*arrays, keys, frames)  # type: ignore[call-arg]
    return recipe, data, [term.shape for term in recipe.terms]


def read_params(names: list[str], params: Any) -> Array:
    """A user's values of the parameters, in the order of their `names`."""
    if isinstance(params, pd.Series | Mapping):
        if absent := [name for name in names if name not in params]:
            raise ValueError(
                f"params lacks {listing(absent)}. Give a value for each of "
                "exog_names, or an array in their order."
            )
        params = [params[name] for name in names]
    params = np.asarray(params, dtype=float)
    if params.shape != (len(names),):
        raise ValueError(
            f"params has shape {params.shape}. Give the {len(names)} values that "
            "exog_names lists."
        )
    return params
