"""The recipe that the user would have written for other shapes."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import replace

import patsy

from .._shapes import Shape
from .arguments import ArgumentRecipe
from .formula import FormulaRecipe
from .namespace import function_names
from .syntax import expression_tree, is_lag_call
from .variables import Recipe, Term


def rewritten(recipe: Recipe, written: Sequence[Term | None]) -> Recipe:
    """Give a recipe these terms for its own, with None for any that is dropped."""
    kept = [term for term in written if term is not None]
    if isinstance(recipe, FormulaRecipe):
        formula, shapes = _formula(recipe, written), [term.shape for term in kept]
        return replace(
            recipe.checked(), formula=formula, shapes=shapes
        ).without_unused()
    assert isinstance(recipe, ArgumentRecipe)
    return replace(recipe, terms=kept)


def _formula(recipe: FormulaRecipe, terms: Sequence[Term | None]) -> str:
    """Write a formula again, with the terms whose shapes have changed or gone."""
    description = patsy.ModelDesc.from_formula(recipe.formula)
    own = function_names(recipe.namespace)
    lagged, right = zip(recipe.syntax.lagged, recipe.shapes, terms, strict=True), []
    for part in description.rhs_termlist:
        if not any(is_lag_call(expression_tree(f.code), own) for f in part.factors):
            right.append(part)
            continue
        (code, call, moderators), shape, term = next(lagged)
        if term is not None:
            # The base class never abridges an argument.
            changed = Shape.call(term.shape, code).replace(
                "penalty=inf", "penalty=np.inf"
            )
            text = ast.unparse(call) if term.shape == shape else changed
            right.append(patsy.Term(map(patsy.EvalFactor, [*moderators, text])))
    return patsy.ModelDesc(description.lhs_termlist, right).describe()
