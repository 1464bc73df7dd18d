"""The saved keys of terms, variables and the recipes that make them."""

from __future__ import annotations

from ..._forms import Forms, Interaction
from ..._formula.arguments import ArgumentRecipe
from ..._formula.formula import FormulaRecipe
from ..._formula.variables import Term, Variables
from ..namespaces import NAMESPACE
from ..records import OneOf, Record, each
from .data import ALIGNED, HIGH_FREQUENCY, OBSERVATIONS

TERM = Record(Term, "name shape is_response")

FORMS = Record(
    Forms,
    "linear level views held fed loops has_offsets copies interactions",
    {"interactions": each(Record(Interaction, "factors column regressor"))},
)

VARIABLES = Record(
    Variables,
    """response_name response terms series fixed_names fixed_terms fixed bases forms
    aligned instruments held=effects lacking edges moderators""",
    {"terms": each(TERM), "forms": FORMS, "aligned": each(ALIGNED)},
)

ARGUMENTS = Record(
    ArgumentRecipe,
    "response terms fixed trend positional labelled high_frequency",
    {"terms": each(TERM), "high_frequency": HIGH_FREQUENCY},
)

FORMULA = Record(
    FormulaRecipe,
    "formula shapes namespace columns training level_rows high_frequency",
    {
        "namespace": NAMESPACE,
        "training": OBSERVATIONS,
        "high_frequency": HIGH_FREQUENCY,
    },
    unsaved="stored",
)

RECIPE = OneOf({"arguments": ARGUMENTS, "formula": FORMULA})
