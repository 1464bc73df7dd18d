"""Whether the data pin the minimiser down."""

from __future__ import annotations

import numpy as np

from .cone import only_origin
from .faces import Span, WorkingSet
from .linalg import full_rank, null_space, unit_rows

# The regressors of the check may take this many entries, or this many knots.
_ENTRIES = 20_000_000
_KNOTS = 100


def is_unique(span: Span) -> bool:
    """Whether no other feasible weights give the same fitted values.

    A constraint with a positive multiplier is active at every minimiser. So another
    one exists only if releasing the rest opens a direction that the regressors miss
    and that keeps the constraints. When there are too many to release, a shortage of
    rows or a flat direction among an evenly spread sample of them decides.
    """
    loose = [np.flatnonzero(prices.slopes <= span.rounding) for prices in span.prices]
    pinned = any(working.pins for working in span.working)
    count = sum(map(len, loose))
    if count == sum(len(working.knots) for working in span.working) and not pinned:
        return span.identified
    problem = span.problem
    stride = -(-count // max(_ENTRIES // problem.nobs, _KNOTS)) or 1
    fixed = problem.free.shape[1] + sum(block.r for block in problem.blocks)
    if stride > 1 and count + fixed > problem.nobs:
        return False
    released = [
        WorkingSet(tuple(sorted({*knots[::stride].tolist(), *working.knots})))
        for knots, working in zip(loose, span.working, strict=True)
    ]
    wide = Span(problem, released)
    return full_rank(wide.upper) or not _can_move(span, wide)


def _can_move(span: Span, wide: Span) -> bool:
    """Whether a flat direction of the wider regression keeps the constraints."""
    equalities, inequalities = [wide.upper], []
    for b, (face, opened) in enumerate(zip(span.faces, wide.faces, strict=True)):
        held = span.prices[b].bounds > span.rounding
        closed = ~np.isin(opened.knots, face.knots)
        equalities.append(wide.widen(b, unit_rows(opened.basis[held])))
        inequalities.append(wide.widen(b, opened.jumps[closed]))
        inequalities.append(wide.widen(b, opened.basis[face.zero & ~held]))
    flat = null_space(np.concatenate(equalities))
    rows = unit_rows(np.concatenate(inequalities))
    return bool(flat.shape[1]) and not only_origin(rows @ flat)
