"""The saved keys of a regression before it is estimated: rows, terms and options."""

from dataclasses import replace
from typing import Any

from ..._data.mixed.aligned import Aligned
from ..._data.mixed.frames import HighFrequency
from ..._data.observations import Observations
from ..._data.time import Calendar, Timeline
from ..._forms import Forms, Interaction
from ..._formula.arguments import ArgumentRecipe
from ..._formula.formula import FormulaRecipe
from ..._formula.variables import Term, Variables
from ..._problem.design import Design
from ..._problem.layout import Layout
from ..._problem.options import Options
from ..._results.specification import Specification
from ..namespaces import NAMESPACE
from ..records import Converted, OneOf, Record, each

CALENDAR = Record(
    Calendar,
    """kind like origin step anchor days base shift grace offset short beyond variants
    members freq spelling columns doubts_shift""",
)
CALENDAR.parts["beyond"] = Converted(CALENDAR.write, CALENDAR.read)
# A variant is a dict of some of a calendar's fields.
CALENDAR.parts["variants"] = each(Converted(CALENDAR.by_key, CALENDAR.by_attribute))

TIMELINE = Record(Timeline, "calendar periods codes units", {"calendar": CALENDAR})

OBSERVATIONS = Record(
    Observations,
    "frame index=labels timeline keys positions empty is_merged",
    {"timeline": TIMELINE},
    take={"index": lambda rows: rows.index},
    unsaved="source",
)


def _times_only(aligned: Aligned) -> Observations:
    rows = aligned.source
    return Observations(
        rows.frame[[]], rows.index[:0], rows.timeline, {}, rows.positions[:0]
    )


ALIGNED = Record(
    Aligned,
    "source values codes periods frequency closed",
    {"source": OBSERVATIONS},
    take={"source": _times_only},
    unsaved="is_filled",
)

HIGH_FREQUENCY = Record(
    HighFrequency,
    "homes frames training",
    {"frames": each(OBSERVATIONS), "training": each(OBSERVATIONS)},
    take={"training": lambda x: None if x.training is x.frames else x.training},
    make=lambda homes, frames, training=None: HighFrequency(
        homes, frames, training or frames, frames
    ),
    unsaved="saved",
)
TERM = Record(Term, "name shape is_response")

FORMS = Record(
    Forms,
    "linear level views held=nonlinear fed loops has_offsets copies interactions",
    {"interactions": each(Record(Interaction, "factors column regressor"))},
    take={"copies": lambda forms: dict(forms.copies)},
)

VARIABLES = Record(
    Variables,
    """response_name response terms series fixed_names fixed_terms fixed bases forms
    aligned instruments held=effects lacking edges moderators""",
    {"terms": each(TERM), "forms": FORMS, "aligned": each(ALIGNED)},
    take={"edges": lambda variables: dict(variables.edges)},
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
    data: dict[str, Any] | None, constant: Any, candidates: int = 1, **saved: Any
) -> Specification:
    family, options = saved["family"], saved["options"]
    if data is None:
        saved["layout"] = replace(saved["layout"], orders=options.orders)
        fields = SPECIFICATION.by_attribute(saved)
        return Specification(**fields, kept_constant=constant, candidates=candidates)
    recipe, observations = data["recipe"], data["observations"]
    variables = data["variables"]
    if isinstance(recipe, FormulaRecipe):
        if variables.forms is None:  # Format 1 had none.
            variables = replace(variables, forms=recipe.recovered_forms())
        recipe = replace(recipe, stored=(observations, variables))
    design = Design(observations, variables, options, data["origins"])
    spec = Specification.of(family, recipe, design)
    return replace(spec, instruments=data["instruments"], candidates=candidates)


SPECIFICATION: Record = Record(
    Specification,
    "family layout options labelled formula nobs constant data candidates",
    {"layout": LAYOUT, "options": OPTIONS, "data": DATA},
    take={"data": lambda spec: None if spec.data is None else spec},
    make=_specification,
    unsaved="instruments kept_constant",
)
