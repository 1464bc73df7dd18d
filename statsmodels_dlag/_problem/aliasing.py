"""Controls that the sample cannot tell from each other, from effects or a drift."""

import numpy as np

from .._checks import listing
from .._numerics.absorbing import Absorber
from .._numerics.filters import span_of
from .._numerics.least_squares import SINGULAR, triangle
from .._typing import Array
from .design import Design, bare_name

# Above the estimators' own limits, so that they accept the columns that are kept.
_ALIASED = 10 * SINGULAR
_ABSORBED = 300 * _ALIASED
_ROUNDING = 1e-14
_ESTIMABLE = 1e-5
# An eigenvalue of the scaled cross products above this is no rounding error.
_INDEPENDENT = 1e-10


def _null_space(
    design: Design, columns: Array, absorber: Absorber | None
) -> tuple[Array, Array]:
    """The sizes of some columns, and rows that span their scaled dependences."""
    fitted = columns[span_of(design.fitted_rows)]
    sizes = np.sqrt(np.einsum("ij,ij->j", fitted, fitted))
    largest = np.fmax(np.fmax.reduce(columns), -np.fmin.reduce(columns))
    empty = sizes <= _ROUNDING * largest
    sizes[empty] = np.where(largest[empty] > 0, largest[empty], 1.0)
    net = fitted if absorber is None else absorber.residuals(fitted)
    products = net.T @ net / sizes / sizes[:, None]
    if np.linalg.eigvalsh(products).min(initial=1.0) > _INDEPENDENT:
        return sizes, np.zeros((0, len(sizes)))
    _, singular, right = np.linalg.svd(triangle(net) / sizes)
    limit = _ALIASED if absorber is None else _ABSORBED
    return sizes, right[singular <= limit * len(sizes) ** 0.5]


def _controls(design: Design) -> list[int]:
    """The columns without a lag term that are not endogenous."""
    variables = design.variables
    listed = set(map(bare_name, design.options.endogenous))
    pairs = zip(variables.fixed_names, variables.fixed_terms, strict=True)
    return [j for j, p in enumerate(pairs) if listed.isdisjoint(map(bare_name, p))]


def _moves_multipliers(design: Design, controls: list[int], dropped: list[int]) -> bool:
    """
    Whether the weights of a variable depend on which columns are dropped.

    Those of ``x + x.shift() + x.diff()`` do not. Beside a lag term, a variable that
    is left with one column or none is a control, and has no weights.
    """
    variables, forms = design.variables, design.variables.forms
    names, left = variables.fixed_names, variables.response_name
    lagged = {v for form in forms.linear.values() for v in form if any(form[v])}
    if terms := [term.name for term in variables.terms]:
        kept = [name for j, name in enumerate(names) if j not in dropped]
        lagged = {forms.level or left, *forms.keys(left, terms, kept)}
    parts = [[forms.part(names[j], v) for j in controls] for v in lagged]
    weights = [[p.get(k, 0.0) for p in row] for row in parts for k in set().union(*row)]
    if not weights:
        return False
    columns, absorber = variables.fixed[:, controls], design.problem.effects.absorber
    sizes, null = _null_space(design, columns, absorber)
    moves = np.linalg.norm(weights / sizes @ null.T, axis=1)
    return bool((moves > _ESTIMABLE * np.linalg.norm(weights / sizes, axis=1)).any())


def find_aliased(design: Design) -> tuple[str, ...]:
    """
    The controls to drop, one of the main members of each dependence.

    Among controls alone it is the last. With absorbed effects it is the first, which
    the rest of a term such as ``C(unit):year`` are then measured from. If the choice
    would move any multipliers, none is dropped, and the estimator refuses the model.
    """
    variables, controls = design.variables, _controls(design)
    constant = [0] * (variables.without_constant() is not variables)
    dropped = [] if controls == constant else _surplus(design, controls, None)
    rest = sorted({*controls} - {*dropped, *constant})
    if rest and design.options.absorb:
        dropped += _surplus(design, rest, design.problem.effects.absorber)
    if dropped and _moves_multipliers(design, controls, dropped):
        return ()
    return tuple(variables.fixed_names[j] for j in sorted(dropped))


def _surplus(design: Design, places: list[int], absorber: Absorber | None) -> list[int]:
    """A main member of each dependence: the last, or with effects the first."""
    null = _null_space(design, design.variables.fixed[:, places], absorber)[1]
    dropped = []
    while len(null):
        shares = np.linalg.norm(null, axis=0)
        main = np.flatnonzero(shares >= 0.1 * shares.max())
        dropped.append(main[-1 if absorber is None else 0])
        rotation = np.linalg.qr(null[:, dropped[-1:]], mode="complete")[0]
        null = rotation[:, 1:].T @ null
    return [places[j] for j in dropped]


def reference_level(design: Design) -> tuple[str, ...]:
    """The column of a full set of dummies that differences make redundant."""
    layout = design.layout
    if not layout.orders.difference_periods:
        return ()
    for term in dict.fromkeys(layout.fixed_terms):
        places = [j for j, name in enumerate(layout.fixed_terms) if name == term]
        values = design.fixed[design.sample[:, None], places]
        first, total = values[:, 0], values.sum(axis=1)
        if len(places) > 1 and (np.allclose(first, 1) or np.allclose(total, 1)):
            return (layout.fixed_names[places[0]],)
    return ()


def dependences(design: Design) -> tuple[Array, Array, Array]:
    """
    The sizes of all the controls, and rows that span their scaled dependences.

    With them come the values of any effects that each of those sums is equal to.
    """
    if (known := design.levels.fitted) and known.dependences:
        return known.dependences
    columns, absorber = design.variables.fixed, design.problem.effects.absorber
    sizes, null = _null_space(design, columns, absorber)
    if absorber is None:
        return sizes, null, np.zeros(0)
    sums = columns[design.sample_rows] / sizes @ null.T
    return sizes, null, absorber.solve(sums)


def not_estimable(fitted: Design, controls: Array, rows: Design | None = None) -> Array:
    """
    Mark the rows of all the controls whose value depends on which were dropped.

    They are either changes within a row, or the whole controls of a design's `rows`.
    """
    if not fitted.options.aliased:
        return np.zeros(len(controls), bool)
    sizes, null, absorbed = dependences(fitted)
    gaps = controls / sizes @ null.T
    if rows is not None and absorbed.size:
        gaps -= np.transpose([rows.levels.total(values) for values in absorbed.T])
    # A row of zeros is judged against the typical one, whose squares sum to 1 / n.
    lengths = np.linalg.norm(controls / sizes, axis=1) + 1e-3 / len(fitted.slots) ** 0.5
    return np.linalg.norm(gaps, axis=1) > _ESTIMABLE * lengths


def check_estimable(fitted: Design, design: Design, slots: Array) -> None:
    """Refuse rows in which the dropped controls no longer follow from the others."""
    marked = not_estimable(fitted, design.variables.fixed, design)
    if (bad := marked[np.searchsorted(design.slots, slots)]).any():
        raise ValueError(
            f"{design.when(slots[bad.argmax()])} cannot be predicted: the fit dropped "
            f"{listing(fitted.options.aliased)} as aliased, and there the rest of the "
            "model does not stand in for that. Leave the row out, or fit it too."
        )
