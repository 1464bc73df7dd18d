"""The keywords of a model, checked once for every family."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._checks import check_choice, check_int
from .._shapes import Shape

# The keywords that say something about each row of the data.
ROW_KEYWORDS = ("time", "groups", "weights", "subset", "offset", "exposure")


@dataclass(frozen=True)
class Options:
    """The keywords that hold no data. Each default changes nothing."""

    ar: int = 0
    ma: int = 0
    hold_back: int | None = None
    missing: str = "drop"
    presample: str | None = None
    # No keyword: the controls that a GeneralizedLag leaves out.
    aliased: tuple[str, ...] = ()

    def history(self, shape: Shape) -> int:
        """The periods that must pass before a term can be computed."""
        if self.presample == "zero" and shape.is_rational:
            return 0
        return max(shape.last_lag - shape.n_poles, 0)


def read_options(given: Mapping[str, Any]) -> Options:
    """Check those of a constructor's arguments that are options."""
    hold_back = given["hold_back"]
    if "presample" in given:
        check_choice("presample", given["presample"], ("estimate", "zero"))
    return Options(
        ar=check_int("ar", given.get("ar", 0)),
        ma=check_int("ma", given.get("ma", 0)),
        hold_back=None if hold_back is None else check_int("hold_back", hold_back),
        missing=check_choice("missing", given["missing"], ("drop", "raise")),
        presample=given.get("presample"),
    )
