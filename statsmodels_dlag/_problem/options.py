"""The keywords of a model, checked once for every family."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from .._checks import check_choice, check_int, not_allowed, warn
from .._numerics.arma import NO_SEASONS, WHITE, Orders
from .._shapes import Shape

# The keywords that say something about each row of the data.
ROW_KEYWORDS = ("time", "groups", "weights", "subset", "offset", "exposure")

ArMethod = Literal[
    "conditional", "exact", "prais-winsten", "yule-walker", "cochrane-orcutt"
]
LONGEST_ERROR_LAG = 1000
FEASIBLE_GLS = ("prais-winsten", "yule-walker")
_MOST_DIFFERENCES = 2


@dataclass(frozen=True)
class Options:
    """
    The keywords that hold no data. Each default changes nothing.

    `ar` and `ma` are the largest lags; a list of lags leaves some skipped below them.
    """

    ar: int = 0
    ma: int = 0
    hold_back: int | None = None
    missing: str = "drop"
    presample: str | None = None
    # No keyword: the controls that a GeneralizedLag leaves out.
    aliased: tuple[str, ...] = ()
    # No keyword: whether it leaves out the absorbed levels that have no events.
    needs_events: bool = False
    absorb: tuple[tuple[Hashable, ...], ...] = ()
    # No keyword: the columns that absorbed effects or differences make redundant.
    references: tuple[str, ...] = ()
    endogenous: tuple[str, ...] = ()
    ar_skipped: tuple[int, ...] = ()
    ma_skipped: tuple[int, ...] = ()
    diff: int = 0
    ar_method: str = "conditional"
    # No keyword: the periods from one response to the next, as one lag of the errors.
    stride: int = 1
    seasonal_order: tuple[int, ...] = NO_SEASONS

    @cached_property
    def orders(self) -> Orders:
        """The errors' model."""
        ar = lags_without(self.ar, self.ar_skipped)
        ma = lags_without(self.ma, self.ma_skipped)
        orders = Orders(ar, ma, self.diff, self.seasonal_order)
        return WHITE if orders == WHITE else orders

    @property
    def has_error_model(self) -> bool:
        """Whether the errors are other than white."""
        return self.orders != WHITE

    @property
    def is_exact(self) -> bool:
        """Whether the errors start from their stationary law, and run through holes."""
        return self.has_error_model and self.ar_method in ("exact", *FEASIBLE_GLS)

    @property
    def error_history(self) -> int:
        """The response's periods at the start that only supply errors."""
        needs_none = self.is_exact or self.presample == "zero"
        ar = 0 if needs_none else self.orders.reach[0][-1]
        return sum(self.orders.difference_periods) + ar

    def spelt(self, name: str) -> str:
        """An option as the user wrote it."""
        value = getattr(self, name)
        if skipped := getattr(self, f"{name}_skipped", ()):
            value = list(lags_without(value, skipped))
        return f"{name}={value!r}"

    def history(self, shape: Shape) -> int:
        """The periods that must pass before a term can be computed."""
        if self.presample == "zero" and shape.is_rational:
            return 0
        return max(shape.last_lag - shape.n_poles, 0)


def order_or_list(lags: tuple[int, ...]) -> int | list[int]:
    """Lags as ``ar=`` takes them: their order, unless they skip some."""
    return len(lags) if max(lags, default=0) == len(lags) else list(lags)


def lags_without(largest: int, skipped: tuple[int, ...]) -> tuple[int, ...]:
    """The lags from 1 to `largest`, less some."""
    return tuple(sorted(set(range(1, largest + 1)).difference(skipped)))


def _read_lags(name: str, given: Any) -> tuple[int, tuple[int, ...]]:
    """The largest lag of an order or a list of lags, and the lags that it skips."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    if not is_list or getattr(given, "ndim", 1) == 0:
        return check_int(name, given), ()
    lags = [check_int(f"A lag in {name}", lag, None, 10**6) for lag in given]
    if len(set(lags)) < len(lags) or min(lags, default=1) < 1:
        wanted = f"each lag once, from 1 up, as in {name}=[1, 4]"
        raise ValueError(not_allowed(name, lags, wanted))
    largest = max(lags, default=0)
    return largest, lags_without(largest, tuple(lags))


def _read_seasons(given: Any) -> tuple[int, ...]:
    """The seasonal orders and the period, which is dropped if they are all zero."""
    if np.shape(given) != (4,):
        wanted = "four whole numbers, (P, D, Q, period), as in (0, 1, 1, 12)"
        raise ValueError(not_allowed("seasonal_order", given, wanted))
    ar, diff, ma, period = (check_int("Each of seasonal_order", n) for n in given)
    if not (ar or diff or ma):
        return NO_SEASONS
    check_int("D in seasonal_order", diff, 0, _MOST_DIFFERENCES)
    check_int("The period in seasonal_order", period, 2)
    if period * max(ar, ma, 1) > LONGEST_ERROR_LAG:
        raise ValueError(
            f"seasonal_order={given!r} is too large: its lags may reach "
            f"{LONGEST_ERROR_LAG:,}. Use dummies, or sines and cosines, for the season."
        )
    return ar, diff, ma, period


def read_options(given: Mapping[str, Any]) -> Options:
    """Check those of a constructor's arguments that are options."""
    hold_back = given["hold_back"]
    if "presample" in given:
        check_choice("presample", given["presample"], ("estimate", "zero"))
    ar, ar_skipped = _read_lags("ar", given.get("ar", 0))
    ma, ma_skipped = _read_lags("ma", given.get("ma", 0))
    method = given.get("ar_method", "conditional")
    options = Options(
        ar=ar,
        ma=ma,
        ar_skipped=ar_skipped,
        ma_skipped=ma_skipped,
        diff=check_int("diff", given.get("diff", 0), 0, _MOST_DIFFERENCES),
        seasonal_order=_read_seasons(given.get("seasonal_order", NO_SEASONS)),
        ar_method=check_choice("ar_method", method, get_args(ArMethod)),
        hold_back=None if hold_back is None else check_int("hold_back", hold_back),
        missing=check_choice("missing", given["missing"], ("drop", "raise")),
        presample=given.get("presample"),
    )
    if max(ar, ma) > LONGEST_ERROR_LAG:  # Refused later, without listing its lags.
        return options
    factors = options.orders.factors
    for plain, season in zip(factors[:2], factors[2:], strict=True):
        is_seasonal = season.lags and not any(k % season.period for k in plain.lags)
        if plain.lags and is_seasonal:
            raise ValueError(
                f"{options.spelt(plain.name)} has only seasonal lags, which cannot be "
                f"told from those of {options.spelt('seasonal_order')}. Keep one."
            )
    if method not in ("conditional", "exact") and not options.has_error_model:
        warn(f"ar_method={method!r} has no effect without AR errors. Pass ar=1 too.")
    return options
