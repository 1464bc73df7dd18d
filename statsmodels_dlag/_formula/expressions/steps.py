"""The kinds of step (by row, by a method of pandas', opaque), read from the text."""

import ast
import math
import numbers
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy.builtins

from ..._checks import warn
from ..._data.time import Timeline
from ..._forms import Polynomial
from .filters import Filter, Grid, is_unbroken
from .operation import Operation, Scope, method_call
from .statistics import Fitted
from .values import (
    Column,
    any_missing,
    as_numbers,
    as_positions,
    blanked,
    differs,
    is_boolean,
    is_missing,
    rearrangement,
    rows_with,
    take,
    without_missing,
)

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
# A product is left out, for that of two masks is a mask.
_ARITHMETIC = {"add", "sub", "rsub", "div", "rdiv", "truediv", "floordiv", "mod", "pow"}
_LOGICAL = ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert | ast.Mult
_METHODS = _ARITHMETIC | {
    *("mul", "eq", "ne", "lt", "le", "gt", "ge", "between", "isin", "isna", "notna"),
    *("abs", "round", "clip", "astype", "to_numpy", "map", "apply", "replace"),
    *("where", "mask", "fillna", "combine_first"),
}
_FUNCTIONS = (patsy.builtins.I, patsy.builtins.C, np.clip, np.select, np.nan_to_num)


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


class Step:
    """
    An operation on each row by itself, such as ``x + z`` or ``np.log(x)``.

    Parameters
    ----------
    needs : list of str, optional
        The inputs that a row must have. Without a list, any one input will do.
    convert : callable, optional
        What is done to each input first, such as making True and False 1 and 0.

    Attributes
    ----------
    terms : list
        Each input with its polynomial in the lags, if it is known to be linear.
    is_whole : bool
        Whether a row has a value only if all the lags that it reads are there.
    mends : bool
        Whether it may give a value, or a missing one on purpose, where an input failed.
    """

    reads_other_periods = reads_the_sample = is_endless = accumulates = False
    is_whole = mends = False
    terms: Sequence[tuple[str, Polynomial]] = ()

    def __init__(
        self,
        operation: Operation,
        needs: list[str] | None,
        convert: Callable[[Column], Column] | None = None,
    ) -> None:
        self.operation, self.needs, self._convert = operation, needs, convert

    def lags(self, name: str) -> Sequence[int]:
        """The lags at which it reads an input; only the first if it `is_endless`."""
        return [0]

    def ignores_order(self, values: dict[str, Column], count: int) -> bool:
        """Whether it ignores the order of these rows."""
        return not self.reads_other_periods

    def _columns(self, values: dict[str, Column]) -> list[Column]:
        columns = [values[name] for name in self.operation.inputs]
        return list(map(self._convert, columns)) if self._convert else columns

    def _at_rows(self, values: dict[str, Column], count: int) -> tuple[list[Any], Any]:
        """The inputs at the rows that have what it needs, and those rows."""
        names = self.operation.columns if self.needs is None else self.needs
        rows = rows_with([values[name] for name in names], count, self.needs is None)
        return [column.at(rows, count) for column in self._columns(values)], rows

    def evaluate(self, values: dict[str, Column], timeline: Timeline) -> Column:
        """Its values, given those of the columns and of the earlier steps."""
        inputs, rows = self._at_rows(values, len(timeline.periods))
        return without_missing(self.operation(inputs, len(rows)), rows)


class Method(Step):
    """One of pandas' methods that read other periods, such as ``x.diff()``."""

    reads_other_periods = True

    def __init__(self, operation: Operation, span: Span) -> None:
        keeps_type = span.method in {"shift", "cummax", "cummin", "ffill", "bfill"}
        super().__init__(operation, [], None if keeps_type else as_numbers)
        self._span = span
        self.is_whole, self.is_endless = span.is_whole, span.is_endless
        self.accumulates, self.mends = span.method in TOTALS, span.method in FILLS
        self.terms = [(operation.columns[0], span.taps)] if span.taps else []

    def lags(self, name: str) -> Sequence[int]:
        """The lags of its window."""
        return self._span.lags

    def evaluate(self, values: dict[str, Column], timeline: Timeline) -> Column:
        """Its values, within each unit and by the calendar."""
        span, operation = self._span, self.operation
        inputs, _ = self._at_rows(values, len(timeline.periods))
        is_plain = span.is_whole or not any_missing(inputs).any()
        if is_plain and is_unbroken(timeline):
            return without_missing(operation(inputs))
        reach = max(-span.lags[0], span.lags[-1])
        is_window = span.is_window and reach < timeline.spans.max()
        # Empty periods between the units let one pass serve them all.
        grid = Grid(timeline, reach * is_window)
        laid = grid.lay(inputs, len(operation.columns))
        is_apart = is_window or len(timeline.starts) == 1
        output = operation(laid) if is_apart else self._by_unit(laid, grid)
        if not (span.is_whole or self.mends) and 0 in span.lags:
            before, after = grid.neighbours(~any_missing(laid))
            gaps = (before >= 0) & (after >= 0) & (grid.source < 0)
            if self.accumulates and gaps.any():
                warn(grid.carries_on(operation.text, gaps.argmax()))
            # A value after a unit's last input would pass for a known future.
            output = blanked(output, (before >= 0) & (after < 0))
        return without_missing(take(output, grid.slots))

    def _by_unit(self, inputs: list[Any], grid: Grid) -> Any:
        """Use the method's twin on ``groupby`` if it has one, and loop otherwise."""
        if len(inputs) == 1 and self._span.method != "interpolate":
            twin = self.operation.attempt([inputs[0].groupby(grid.units)])
            if isinstance(twin, pd.Series) and len(twin) == len(grid.units):
                return twin.reset_index(drop=True)
        pieces = [self.operation([take(d, s) for d in inputs]) for s in grid.by_unit()]
        return pd.concat(pieces, ignore_index=True)


class Opaque(Step):
    """
    A step whose text does not say what it reads, such as a function of the user's.

    It is run on all the rows, and again in another order. If its values move with
    their rows, they stand. Otherwise it is a filter, and is run on each unit.

    Parameters
    ----------
    keys : list of str
        The inputs that say which row is which: the unit and the labels.
    is_method : bool
        Whether it only calls pandas' methods on one column.
    """

    def __init__(
        self,
        operation: Operation,
        needs: list[str] | None,
        keys: list[str],
        is_method: bool,
        values: dict[str, Column],
        timeline: Timeline,
    ) -> None:
        super().__init__(operation, needs)
        count = len(timeline.periods)
        if self._takes_booleans_amiss(values, count):
            self._convert = as_numbers
        inputs = [column.spread(count) for column in self._columns(values)]
        varying = [k for k, n in enumerate(operation.inputs) if n not in keys] or [0]
        self._filter = Filter(operation, inputs, varying, timeline, is_method)
        self._source = operation.inputs[varying[0]]
        if (pooled := self._pooled(values, count)) is None:
            pooled = inputs, self._filter.evaluate(inputs, timeline), np.arange(count)
            self.reads_other_periods = True
        inputs, output, rows = pooled
        self._fitted = Fitted(operation, inputs, output, rows, timeline)
        self.trained = without_missing(output, rows)

    def _takes_booleans_amiss(self, values: dict[str, Column], count: int) -> bool:
        """Whether True and False fail, or give what 1 and 0 do not, as in ``diff``."""
        if not any(is_boolean(column.data) for column in self._columns(values)):
            return False
        inputs, rows = self._at_rows(values, count)
        numbers = [as_numbers(Column(data, rows)).data for data in inputs]
        plain, counted = map(self.operation.probe, (inputs, numbers))
        if plain is None or counted is None:
            return counted is not None
        if not is_boolean((found := without_missing(plain)).data):
            return False
        return bool(differs(as_numbers(found).spread(len(rows)), counted).any())

    def _pooled(self, values: dict[str, Column], count: int) -> tuple[Any, ...] | None:
        """The inputs, output and rows, unless the order of the rows matters."""
        inputs, rows = self._at_rows(values, count)
        output = self.operation.probe(inputs)
        if output is None or self._needs_order(inputs, output):
            return None
        if self.operation.levels and is_missing(output).any():
            return None  # It seeks other rows by label, as a shift by a frequency does.
        if len(rows) < count:  # It may fill holes from their neighbours.
            holed = [column.spread(count) for column in self._columns(values)]
            filled = self.operation.probe(holed)
            if filled is not None and self._needs_order(holed, filled):
                return None
        return inputs, output, rows

    def ignores_order(self, values: dict[str, Column], count: int) -> bool:
        """Whether it ignores the order of these rows, which may be new ones."""
        return self._pooled(values, count) is not None

    def _needs_order(self, inputs: list[Any], output: Any) -> bool:
        order = rearrangement(inputs[0])
        moved = self.operation.probe([take(data, order) for data in inputs])
        return moved is None or bool(differs(take(output, order), moved, 1e-10).any())

    def lags(self, name: str) -> Sequence[int]:
        """The lags at which a change in an input shows."""
        if not self.reads_other_periods:
            return [0]
        return self._filter.lags(self.operation.inputs.index(name))

    @property
    def terms(self) -> Sequence[tuple[str, Polynomial]]:  # type: ignore[override]
        """Its one input with the coefficient at each lag, if it is a linear filter."""
        taps = self.reads_other_periods and self._filter.taps
        return [(self._source, taps)] if taps else []

    @property
    def is_endless(self) -> bool:  # type: ignore[override]
        """Whether it reads all earlier periods."""
        return self.reads_other_periods and self._filter.is_endless

    @property
    def accumulates(self) -> bool:  # type: ignore[override]
        """Whether an early change keeps its effect, as in a running total."""
        return self.reads_other_periods and self._filter.accumulates

    @cached_property
    def reads_the_sample(self) -> bool:  # type: ignore[override]
        """Whether its values depend on which other rows there are."""
        if self.reads_other_periods:
            return self._filter.reads_the_sample
        return self._fitted.changes_with_the_rows()

    def evaluate(self, values: dict[str, Column], timeline: Timeline) -> Column:
        """Its values on new data."""
        count, fitted = len(timeline.periods), self._fitted
        if not self.reads_other_periods and self.reads_the_sample:
            inputs, rows = self._at_rows(values, count)
            if (output := fitted.kept(inputs)) is None:
                output = self.operation(inputs)
                fitted.check(inputs, output, rows, timeline)
            return without_missing(output, rows)
        # New data may be the first to show that it reads its neighbours.
        if not self.reads_other_periods and (pooled := self._pooled(values, count)):
            return without_missing(*pooled[1:])
        inputs = [column.spread(count) for column in self._columns(values)]
        output = self._filter.evaluate(inputs, timeline)
        if self.reads_the_sample:
            fitted.check(inputs, output, np.arange(count), timeline)
        return without_missing(output)


def read_step(node: ast.AST, scope: Scope, is_by_row: bool = False) -> Step | None:
    """The step, if a part is row-wise by its text, or is known to be so."""
    match node:
        case ast.BinOp(op=ast.MatMult()):
            return None
        case ast.BinOp() | ast.UnaryOp() | ast.Compare():
            return _operator(node, scope)
        case ast.Call():
            return _call(node, scope, is_by_row)
        case ast.Subscript(table, key) if not scope.inputs(table):  # deflator[year]
            is_mask = scope.data(key) is not None and is_boolean(scope.data(key))
            return None if is_mask else _step(node, [key], scope, as_positions)
        case ast.Attribute(ast.Attribute(owner, "dt")) | ast.Attribute(owner, "values"):
            return _step(node, [owner], scope)
    return None if scope.inputs(node) else _step(node, [], scope)


def _step(
    node: ast.AST, parts: list[Any], scope: Scope, convert: Any = None
) -> Step | None:
    """The step, if each of its parts is a whole column or reads none."""
    listed = (each for part in parts for each in getattr(part, "elts", [part]))
    if any(scope.inputs(part) for part in listed if not isinstance(part, ast.Name)):
        return None
    return Step(scope.operation(node, is_known=True), scope.needs(node), convert)


def _operator(node: ast.expr, scope: Scope) -> Step | None:
    parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    fixed = {part: scope.value(part) for part in parts if not scope.inputs(part)}
    has_series = any(isinstance(value, pd.Series) for value in fixed.values())
    if has_series and len(fixed) < len(parts):
        return None  # A Series of the script's is matched by its labels.
    is_logical = isinstance(getattr(node, "op", ast.BitAnd()), _LOGICAL)
    step = _step(node, parts, scope, None if is_logical else as_numbers)
    if step and all(isinstance(value, numbers.Real) for value in fixed.values()):
        step.terms = [(name, {0: float(k)}) for name, k in _linear_terms(node, fixed)]
    return step


def _linear_terms(node: Any, fixed: dict[Any, float]) -> list[tuple[str, float]]:
    """The columns that an operator adds up, with their factors, if it is linear."""
    match node:
        case ast.UnaryOp(ast.USub(), operand):
            factors = {operand: -1.0}
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            factors = {left: 1.0, right: 1.0 if isinstance(sign, ast.Add) else -1.0}
        case ast.BinOp(left, ast.Mult(), right) if fixed:
            factors = dict.fromkeys((left, right), next(iter(fixed.values())))
        case ast.BinOp(left, ast.Div(), right) if fixed.get(right):
            factors = {left: 1 / fixed[right]}
        case _:
            return []
    return [(getattr(p, "id", ""), k) for p, k in factors.items() if p not in fixed]


def _call(node: ast.Call, scope: Scope, is_by_row: bool) -> Step | None:
    (owner, method), function = method_call(node), scope.function(node)
    parts = [*node.args, *(keyword.value for keyword in node.keywords)]
    counts, chooses = False, function is np.select
    if isinstance(function, np.ufunc):
        is_by_row = function.signature is None and function.nout == 1
        counts = function is np.add or not {"?->?", "??->?"} & set(function.types)
    elif function is np.where:
        is_by_row = chooses = len(node.args) == 3
    elif function is not None:
        is_by_row |= any(function is each for each in _FUNCTIONS)
    elif method in _METHODS and np.ndim(scope.data(owner)) == 1:
        counts, chooses = method in _ARITHMETIC, method in ("where", "mask")
        # Other rows are seen by a function given to where(), by the method of
        # fillna(), and by one that apply() is given the name of.
        kinds: Any = {"where": Callable, "mask": Callable, "apply": str}.get(method)
        given = (scope.value(part) for part in parts if not scope.inputs(part))
        is_by_row = all(keyword.arg != "method" for keyword in node.keywords)
        is_by_row &= not (kinds and any(isinstance(each, kinds) for each in given))
    if scope.inputs(node) and not is_by_row:
        return None
    if (step := _step(node, parts, scope, as_numbers if counts else None)) is None:
        return None
    if chooses and step.needs and parts:  # The branch that is not taken may be missing.
        step.needs, step.mends = scope.inputs(parts[0]), len(parts) == 1
    if function is patsy.builtins.I:
        step.terms = [(name, {0: 1.0}) for name in step.operation.columns]
    return step
