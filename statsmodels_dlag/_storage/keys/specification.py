"""The saved keys of a regression before it is estimated."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..._formula.formula import FormulaRecipe
from ..._problem.design import Design
from ..._problem.layout import Layout
from ..._problem.options import Options
from ..._results.specification import Specification
from ..records import Record, each
from .data import OBSERVATIONS
from .formula import FORMS, RECIPE, TERM, VARIABLES

OPTIONS = Record(
    Options,
    """ar ma hold_back missing presample aliased needs_events absorb references
    endogenous ar_skipped ma_skipped diff ar_method stride seasonal_order""",
)

LAYOUT = Record(
    Layout,
    """response_name fixed_names fixed_terms terms=specification state_units bases forms
    frequencies""",
    {"terms": each(TERM), "forms": FORMS},
    unsaved="orders",  # The options have them.
)

DATA = Record(
    Specification,
    """recipe instruments observations=design.observations variables=design.variables
    origins=design.origins""",
    {
        "recipe": RECIPE,
        "instruments": RECIPE,
        "observations": OBSERVATIONS,
        "variables": VARIABLES,
    },
    make=dict,
)
DATA.forgotten.clear()  # It is only a part of the specification.


def _specification(
    family: str,
    layout: Layout,
    options: Options,
    labelled: bool,
    formula: str | None,
    nobs: float,
    constant: Any,
    data: dict[str, Any] | None,
    candidates: int = 1,
) -> Specification:
    if data is None:
        layout = replace(layout, orders=options.orders)
        parts = family, layout, options, labelled, formula, nobs
        return Specification(*parts, kept_constant=constant, candidates=candidates)
    recipe, observations = data["recipe"], data["observations"]
    variables = data["variables"]
    if isinstance(recipe, FormulaRecipe):
        if variables.forms is None:  # Format 1 had none.
            variables = replace(variables, forms=recipe.recovered_forms())
        recipe = replace(recipe, stored=(observations, variables))
    design = Design(observations, variables, options, data["origins"])
    spec = Specification.of(family, recipe, design)
    return replace(spec, instruments=data["instruments"], candidates=candidates)


SPECIFICATION = Record(
    Specification,
    "family layout options labelled formula nobs constant data candidates",
    {"layout": LAYOUT, "options": OPTIONS, "data": DATA},
    take={"data": lambda spec: None if spec.data is None else spec},
    make=_specification,
    unsaved="instruments kept_constant",
)
