"""Musgrave's end weights, which X-11 puts on Henderson's average."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import check_choice, check_positive
from .._typing import Array

# The I/C ratio that X-11 assumes for each number of terms.
X11_RATIOS = {5: 0.001, 7: 4.5, 9: 1.0, 13: 3.5, 23: 4.5}


def check_ends(ends: Any, ic_ratio: Any, central: Any, tail: int) -> float | None:
    """Return the I/C ratio of Musgrave's ends, or None for the optimal ones."""
    if check_choice("ends", ends, ("optimal", "musgrave")) == "optimal":
        if ic_ratio is not None:
            raise ValueError(
                f"ic_ratio={ic_ratio!r} has no use with ends='optimal'. Give "
                "ends='musgrave', or leave it out."
            )
        return None
    if central is not None and not (
        isinstance(central, str) and central == "henderson"
    ):
        raise ValueError(
            f"ends='musgrave' goes with Henderson's average, not central={central!r}. "
            "Give central='henderson', or leave it out."
        )
    if ic_ratio is not None:
        return check_positive("ic_ratio", ic_ratio)
    if (terms := 2 * tail + 1) not in X11_RATIOS:
        raise ValueError(
            f"ends='musgrave' has no default ic_ratio for tail={tail}. Give ic_ratio, "
            "the mean absolute change of the noise over that of the trend. X-11 takes "
            "1 at tail=4, 3.5 at tail=6 and 4.5 at tail=11."
        )
    return X11_RATIOS[terms]


def musgrave_table(central: Array, ic_ratio: float) -> Array:
    """Return the table whose ends are revised least when the trend is a line."""
    tail = len(central) // 2
    table = np.zeros((len(central), tail + 1))
    for point in range(tail + 1):
        reach = tail + 1 + point
        offsets = np.arange(len(central)) - (reach - 1) / 2
        lost = central[reach:]
        damping = np.pi * ic_ratio * ic_ratio / 4 + reach * (reach**2 - 1) / 12
        slope = offsets[reach:] @ lost / damping
        kept = central[:reach] + lost.sum() / reach + slope * offsets[:reach]
        table[:reach, point] = kept[::-1]
    return table
