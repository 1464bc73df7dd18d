"""The figures of a lag regression that a restriction may name."""

from typing import Any

import numpy as np

from .._checks import listing
from .._problem.layout import Layout
from .._shapes import lag_label
from .._typing import Array
from .wald import named_lags, wording


def quantities(
    layout: Layout, coefficients: Array, directions: Array, given: Any
) -> tuple[list[str], Array]:
    """
    The parameters, then any weights and sums of weights that `given` names.

    Each has a name, and a row: its value, then its derivatives along `directions`.
    """
    names, text = list(layout.param_names), wording(given)
    rows = [layout.params(np.column_stack([coefficients, directions]))]
    for name in dict.fromkeys([*(t.name for t in layout.terms), *layout.regressors]):
        lags = named_lags(name, text)
        lags = [lag for lag in lags if f"{name}.{lag_label(lag)}" not in names]
        if not (lags or f"{name}.sum" in text):
            continue
        transfer = layout.transfer(name, coefficients, directions, feedback=False)
        if f"{name}.sum" in text:
            rows.append(np.append(*transfer.long_run())[None])
            names.append(f"{name}.sum")
        first, last = transfer.distribution.delay, transfer.horizon()
        if transfer.is_infinite:
            first, last = min(first, 0), max(lags, default=0)
        if lags := [lag for lag in lags if first <= lag <= last]:
            table = np.column_stack(transfer.weights(lags[-1]))
            rows.append(table[np.subtract(lags, min(first, 0))])
            names += [f"{name}.{lag_label(lag)}" for lag in lags]
    return names, np.vstack(rows)


def naming_hint(layout: Layout) -> str:
    """Say which names a restriction may use."""
    names, lagged = layout.param_names, [t.name for t in layout.terms]
    weights = [
        f", weights within a term's lags, such as '{x}.L1', or their sum, '{x}.sum'"
        for x in (lagged or layout.regressors)[:1]
    ]
    return f"Use the {len(names)} parameters {listing(names)}{''.join(weights)}."
