"""Read from the text which periods a method of pandas' reads, as in ``x.diff(4)``."""

import ast
import math
import numbers
from typing import Any, NamedTuple

import pandas as pd

from ..._forms import Polynomial
from .operation import Scope, method_call

FILLS = {"ffill", "bfill", "interpolate"}
TOTALS = {"cumsum", "cumprod", "cummax", "cummin", "expanding"}
SUMMARIES = {"mean", "sum", "std", "var", "min", "max", "median", "quantile"}
# These give a column only after a further call, as in x.rolling(4).mean().
WINDOWS = {"rolling", "expanding", "ewm"}
# The leading parameters of each method.
METHODS = {
    "shift": ("periods", "freq"),
    "diff": ("periods",),
    "pct_change": ("periods", "fill_method"),
    "rolling": ("window", "min_periods", "center", "win_type"),
    "ewm": ("com", "span", "halflife", "alpha"),
    **dict.fromkeys(FILLS | TOTALS, ()),
}
# An exponential mean counts as a sum of lags if its span is 7 or less.
_LEAST_ALPHA, _NEGLIGIBLE = 1 / 4, 1e-11
_WIDEST = 100_000


class Span(NamedTuple):
    """
    The periods that a method reads.

    Attributes
    ----------
    lags : sequence of int
        Those of a window, in rising order, or else just 0.
    taps : dict, optional
        The coefficient at each lag, if the method is linear.
    is_window : bool
        Whether empty periods around a unit are to it as the unit's ends are.
    is_whole : bool
        Whether it gives nothing unless all its lags are there.
    is_endless : bool
        Whether it reads all earlier periods.
    """

    method: str
    lags: range | list[int] = range(1)
    taps: Polynomial | None = None
    is_window: bool = False
    is_whole: bool = False
    is_endless: bool = False


def read_span(node: ast.AST, scope: Scope) -> Span | None:
    """That of ``x.method(...)`` or ``x.window(...).summary(...)``, if a part is one."""
    call, summary = method_call(node)
    if method_call(call)[1] not in WINDOWS:
        call, summary = node, ""
    owner, method = method_call(call)
    if method not in METHODS or (method in WINDOWS) != bool(summary):
        return None
    parts = dict(zip(METHODS[method], call.args, strict=False))
    parts.update({keyword.arg: keyword.value for keyword in call.keywords})
    is_packed = None in parts or any(isinstance(p, ast.Starred) for p in call.args)
    is_series = isinstance(scope.data(owner), pd.Series)
    if is_packed or not is_series or any(map(scope.inputs, parts.values())):
        return None
    values = {key: scope.value(part) for key, part in parts.items()}
    given = {key: value for key, value in values.items() if value is not None}
    if method == "rolling":
        return _rolling(summary, given)
    if method == "ewm" and summary == "mean" and "times" not in given:
        return _exponential(given)
    if method in FILLS | TOTALS | WINDOWS:
        return Span(method, is_endless=method not in FILLS)
    lag = given.pop("periods", 1)
    if not isinstance(lag, numbers.Integral) or given.keys() - {"fill_value"}:
        return None
    if method == "shift":
        return Span(method, [int(lag)], {int(lag): 1.0}, not given, not given)
    taps = {0: 1.0, int(lag): -1.0} if method == "diff" and lag else None
    return Span(method, sorted({0, int(lag)}), taps, True, True)


def _rolling(summary: str, given: dict[str, Any]) -> Span | None:
    width = given.get("window")
    if not (isinstance(width, numbers.Integral) and 0 < int(width) <= _WIDEST):
        return None
    first = -((int(width) - 1) // 2) if given.get("center") else 0
    lags = range(first, first + int(width))
    if (closed := given.get("closed", "right")) != "right":
        lags = range(first + (closed != "both"), lags.stop + (closed != "neither"))
    is_whole = given.get("min_periods", width) == len(lags) and summary != "count"
    tap = {"sum": 1.0, "mean": 1 / max(len(lags), 1)}.get(summary)
    taps = dict.fromkeys(lags, tap) if tap and "win_type" not in given else None
    is_window = is_whole or summary in SUMMARIES
    return Span("rolling", lags, taps, is_window, is_whole) if lags else None


def _exponential(given: dict[str, Any]) -> Span:
    com = given.get("com", (given.get("span", 1) - 1) / 2)
    alpha = given.get("alpha", 1 / (1 + com))
    if given.get("halflife"):
        alpha = 1 - 0.5 ** (1 / given["halflife"])
    if not _LEAST_ALPHA <= alpha < 1:
        return Span("ewm", is_endless=True)
    lags = range(math.ceil(math.log(_NEGLIGIBLE, 1 - alpha)))
    return Span("ewm", lags, {lag: alpha * (1 - alpha) ** lag for lag in lags})
