"""
The steps from each released format to the next.

They work on plain dicts and import none of our classes, so they never change. A format
that only adds keys needs no step, for a missing key takes its default.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

from .._checks import listing, warn

FORMAT_VERSION = 3

State = dict[str, Any]

_MODELS = ("DistributedLag", "RationalLag", "GeneralizedLag")
_RESULTS = tuple(f"{model}Results" for model in _MODELS)
_REPORT = "active", "multipliers", "bound_active", "bound_multipliers", "kkt_residuals"
_FORMS = "linear", "level", "views", "held", "fed", "loops", "has_offsets"
_ALIGNED = "values", "codes", "periods", "frequency", "closed"


def migrate(kind: str, state: State, version: int) -> State:
    """Bring the state of a saved object up to the current format."""
    if kind == "OrderSelection":
        for key in ("model", "results"):
            name, part = state[key]
            state[key] = name, migrate(name, part, version)
    for number in range(version, FORMAT_VERSION):
        state = _STEPS[number](kind, state)
    return state


def _from_1(kind: str, state: State) -> State:
    """Format 2 named the estimator, and added forms to the layout."""
    if kind == "BootstrapResults":
        _from_1(*state["fit"])
    elif kind in _RESULTS:
        model = _from_1(*state["model"])
        if "recipe" not in model and model["formula"] and (names := _related(model)):
            note = (
                "This file was saved without its data by a release that took "
                f"{listing(names)} as unrelated to the other variables of the formula. "
                "Its long-run responses, multipliers and mean lags leave out that "
                "relation, and have since been corrected. Its parameters are right. "
                "Fit the model again."
            )
            warn(note)
            state["figures"]["sample_notes"].append(note)
        estimate = state["estimate"]
        estimate.update(estimate.pop("details"))
        name = "rational" if kind == "RationalLagResults" else "least squares"
        state["estimator"] = name, estimate.pop("arguments")
        estimate["constraints"] = {
            term: [report[key] for key in _REPORT]
            for term, report in estimate.get("constraints", {}).items()
        }
        if scan := estimate.get("scan"):
            estimate["scan"] = scan["names"], scan["table"]
    return state


def _related(model: State) -> list[str]:
    """The regressors that are linear in the response or in another term's variable."""
    layout = model["layout"]
    response = layout["response_name"]
    lagged = [name for name, *_ in layout["specification"] if name != response]
    levels = _summands(response) | _summands(response.replace(".diff()", ""))
    sums = [_summands(name) for name in lagged]
    # Two lag terms count as one variable only if they are made of the same ones.
    terms = [n for n in lagged if _summands(n) & levels or sums.count(_summands(n)) > 1]
    variables = levels.union(*sums)
    return terms + [n for n in layout["fixed_names"] if _summands(n) & variables]


def _summands(name: str) -> set[str]:
    """What an expression is a sum of, apart from lags and constant factors."""

    def split(node: ast.expr) -> set[str]:
        match node:
            case ast.Constant():
                return set()
            case (
                ast.Call(ast.Name("I" | "center" | "standardize"), [inner])
                | ast.UnaryOp(operand=inner)
                | ast.BinOp(ast.Constant(), ast.Mult(), inner)
                | ast.BinOp(inner, ast.Mult() | ast.Div(), ast.Constant())
            ):
                return split(inner)
            case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                return split(left) | split(right)
            case ast.Call(ast.Name("Q"), [ast.Constant(column)]):
                return {str(column)}
        return {ast.unparse(node)}

    lags = r"\.shift\([^()]*\)|\.rolling\([^()]*\)\.(mean|sum)\(\)"
    try:
        return split(ast.parse(re.sub(lags, "", name), mode="eval").body)
    except SyntaxError:  # Such as the name of an interaction.
        return {name}


def _from_2(kind: str, state: State) -> State:
    """Format 3 gave keys to what were tuples, and put the model inside the fit."""
    if kind == "BootstrapResults":
        return state | _from_2(*state["fit"])
    if kind in _MODELS:
        return state | {"specification": _specification_from_2(kind, state)}
    if kind not in _RESULTS:
        return state
    estimate, inference = state["estimate"], state["inference"]
    reports = estimate.get("constraints", {}).items()
    estimate["constraints"] = {term: _keyed(_REPORT, parts) for term, parts in reports}
    if scan := estimate.get("scan"):
        estimate["scan"] = _keyed(("names", "table"), scan)
    if inference:
        name = "HAR" if "transforms" in inference else "sandwich"
        state["inference"] = name, inference
    model = _from_2(*state["model"])
    state["specification"] = model["specification"]
    return model | {"fit": {"printed": {}, "deviances": None, **state}}


def _specification_from_2(family: str, state: State) -> State:
    layout = state["layout"]
    layout["terms"] = _terms_from_2(layout["specification"])
    if "forms" in layout:
        layout["forms"] = _keyed(_FORMS, layout["forms"])
    if "recipe" not in state:
        return state | {"family": family, "data": None}
    variables, recipe = state["variables"], state["recipe"]
    variables["terms"] = layout["terms"]
    for aligned in variables.get("aligned", {}).values():
        aligned.update(_keyed(_ALIGNED, aligned["parts"]))
    if state["formula"] is None:
        recipe["terms"] = _terms_from_2(recipe["terms"])
        variables["forms"] = layout.get("forms", {})
    else:
        variables["forms"] = layout.get("forms")  # None has them found from the data.
    instruments = state.get("instruments")
    data = state | {
        "recipe": ("arguments" if state["formula"] is None else "formula", recipe),
        "instruments": instruments and ("formula", instruments),
    }
    return state | {"family": family, "data": data}


def _terms_from_2(terms: list[Any]) -> list[State]:
    return [_keyed(("name", "shape", "is_response"), term) for term in terms]


def _keyed(keys: tuple[str, ...], values: Any) -> State:
    return dict(zip(keys, values, strict=False))


# By the format that each step starts from.
_STEPS: dict[int, Callable[[str, State], State]] = {1: _from_1, 2: _from_2}
