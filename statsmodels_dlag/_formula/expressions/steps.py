"""The kinds of step (by row, by a method of pandas', opaque), read from the text."""

import ast
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy.builtins

from ..._checks import warn
from ..._data.time import Timeline
from ..._forms import Polynomial
from ..._typing import Array
from .filters import Filter, RowGrid, is_unbroken
from .operation import Columns, Operation, Scope, method_call
from .statistics import Run
from .values import Column, blanked, differs, is_boolean, is_missing, rows_with, take

_FILLS = {"ffill", "bfill", "interpolate"}
_TOTALS = {"cumsum", "cumprod", "cummax", "cummin", "expanding"}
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
    **dict.fromkeys(_FILLS | _TOTALS, ()),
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


class Method(NamedTuple):
    """
    One of pandas' methods that read other periods, such as ``x.diff()``.

    Its text says of it what a `Filter` finds out by trial.

    Attributes
    ----------
    window : sequence of int
        The lags of a window, in rising order, or else just 0.
    taps : dict, optional
        The coefficient at each lag, if the method is linear.
    is_window : bool
        Whether empty periods around a unit are to it as the unit's ends are.
    is_whole : bool
        Whether it gives nothing unless all its lags are there.
    is_endless : bool
        Whether it reads all earlier periods.
    """

    name: str
    window: range | list[int] = range(1)
    taps: Polynomial | None = None
    is_window: bool = False
    is_whole: bool = False
    is_endless: bool = False

    @property
    def accumulates(self) -> bool:
        """Whether an early change keeps its effect, as in a running total."""
        return self.name in _TOTALS

    def lags(self, k: int) -> Sequence[int]:
        """The lags at which it reads any input."""
        return self.window

    def run(self, operation: Operation, inputs: list[Any], timeline: Timeline) -> Any:
        """The value at each row, within each unit and by the calendar."""
        if is_unbroken(timeline, [] if self.is_whole else inputs):
            return operation(inputs)
        reach = max(-self.window[0], self.window[-1])
        is_window = self.is_window and reach < timeline.spans.max()
        # Empty periods between the units let one pass serve them all.
        grid = RowGrid(timeline, reach * is_window)
        laid = grid.lay(inputs, len(operation.columns))
        is_apart = is_window or len(timeline.starts) == 1
        output = operation(laid) if is_apart else self._by_unit(operation, laid, grid)
        if not (self.is_whole or self.name in _FILLS) and 0 in self.window:
            before, after = grid.neighbours(~is_missing(*laid))
            gaps = (before >= 0) & (after >= 0) & (grid.source < 0)
            if self.accumulates and gaps.any():
                warn(grid.carries_on(operation.text, gaps.argmax()))
            # A value after a unit's last input would pass for a known future.
            output = blanked(output, (before >= 0) & (after < 0))
        return take(output, grid.slots)

    def _by_unit(self, operation: Operation, inputs: list[Any], grid: RowGrid) -> Any:
        """Use the method's twin on ``groupby`` if it has one, and loop otherwise."""
        if len(inputs) == 1 and self.name != "interpolate":
            twin = operation.attempt([inputs[0].groupby(grid.units)])
            if isinstance(twin, pd.Series) and len(twin) == grid.size:
                return twin.reset_index(drop=True)
        pieces = [operation([take(d, s) for d in inputs]) for s in grid.by_unit()]
        return pd.concat(pieces, ignore_index=True)


def read_method(node: ast.AST, scope: Scope) -> Method | None:
    """The method, if a part is ``x.method(...)`` or ``x.window(...).summary(...)``."""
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
    if method in _FILLS | _TOTALS | WINDOWS:
        return Method(method, is_endless=method not in _FILLS)
    lag = given.pop("periods", 1)
    if not isinstance(lag, numbers.Integral) or given.keys() - {"fill_value"}:
        return None
    if method == "shift":
        return Method(method, [int(lag)], {int(lag): 1.0}, not given, not given)
    taps = {0: 1.0, int(lag): -1.0} if method == "diff" and lag else None
    return Method(method, sorted({0, int(lag)}), taps, True, True)


def _rolling(summary: str, given: dict[str, Any]) -> Method | None:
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
    return Method("rolling", lags, taps, is_window, is_whole) if lags else None


def _exponential(given: dict[str, Any]) -> Method:
    com = given.get("com", (given.get("span", 1) - 1) / 2)
    alpha = given.get("alpha", 1 / (1 + com))
    if given.get("halflife"):
        alpha = 1 - 0.5 ** (1 / given["halflife"])
    if not _LEAST_ALPHA <= alpha < 1:
        return Method("ewm", is_endless=True)
    lags = range(math.ceil(math.log(_NEGLIGIBLE, 1 - alpha)))
    return Method("ewm", lags, {lag: alpha * (1 - alpha) ** lag for lag in lags})


@dataclass(eq=False)
class Step:
    """
    An operation from columns to a column.

    Attributes
    ----------
    needs : list of str, optional
        The inputs that a row must have. Without a list, any one input will do.
    convert : callable, optional
        What is done to each input first, such as making True and False 1 and 0.
    filter : Method or Filter, optional
        How it reads other periods. Without one it goes by row, as ``np.log(x)`` does.
    factors : list
        Each input with its factor, if it is known to be a sum of their multiples.
    mends : bool
        Whether it may give a value, or a missing one on purpose, where an input failed.
    """

    operation: Operation
    needs: list[str] | None
    convert: Callable[[Column], Column] | None = None
    filter: Method | Filter | None = None
    factors: Sequence[tuple[str, float]] = ()
    mends: bool = False
    reads_the_sample = False

    @staticmethod
    def of(operation: Operation, method: Method) -> "Step":
        """The step of one of pandas' methods."""
        keeps_type = method.name in {"shift", "cummax", "cummin", "ffill", "bfill"}
        convert = None if keeps_type else Column.as_numbers
        return Step(operation, [], convert, method, mends=method.name in _FILLS)

    def lags(self, name: str) -> Sequence[int]:
        """The lags at which it reads an input; only the first if there is no last."""
        place = self.operation.inputs.index(name)
        return self.filter.lags(place) if self.filter else [0]

    @property
    def terms(self) -> list[tuple[str, Polynomial]]:
        """Each input with its polynomial in the lags, if the step is linear."""
        if self.filter and (taps := self.filter.taps):
            return [(name, taps) for name in self.operation.columns if self.lags(name)]
        return [(name, {0: float(factor)}) for name, factor in self.factors]

    def ignores_order(self, values: Columns, timeline: Timeline) -> bool:
        """Whether it ignores the order of these rows."""
        return not self.filter

    def _rows(self, values: Columns, timeline: Timeline) -> Array:
        """Mark the rows that have what it needs."""
        names = self.operation.columns if self.needs is None else self.needs
        columns = [values[name] for name in names]
        return rows_with(columns, len(timeline.periods), any_one=self.needs is None)

    def _inputs(self, values: Columns, rows: Any = None) -> list[Any]:
        """The inputs at all the rows, or at those of a mask."""
        columns = (values[name] for name in self.operation.inputs)
        return [(self.convert(c) if self.convert else c).at(rows) for c in columns]

    def evaluate(self, values: Columns, timeline: Timeline) -> Column:
        """Its values, given those of the columns and of the earlier steps."""
        if isinstance(method := self.filter, Method):
            return Column.of(method.run(self.operation, self._inputs(values), timeline))
        inputs = self._inputs(values, rows := self._rows(values, timeline))
        return Column.of(self.operation(inputs, int(np.count_nonzero(rows))), rows)


class Opaque(Step):
    """
    A step whose text does not say what it reads, such as a function of the user's.

    It is run on all the rows, and again in another order. If its values move with
    their rows, they stand. Otherwise it is a filter, and is run on each unit.

    Parameters
    ----------
    unit : list of str
        The name of any column that holds the unit.
    is_method : bool
        Whether it only calls pandas' methods on one column.

    Attributes
    ----------
    fitted : Run
        What it gave on the rows of `scope`.
    """

    def __init__(
        self, operation: Operation, scope: Scope, unit: list[str], is_method: bool
    ) -> None:
        super().__init__(operation, scope.needs(operation))
        values, timeline = scope.values, scope.training.timeline
        if self._takes_booleans_amiss(values, timeline):
            self.convert = Column.as_numbers
        inputs = self._inputs(values)
        varying = [k for k, name in enumerate(operation.columns) if name not in unit]
        self._by_unit = Filter(operation, inputs, timeline, varying or [0], is_method)
        self.fitted = self._pooled(values, timeline)
        if self._needs_order(self.fitted, values):
            self.filter = self._by_unit
            if self.fitted.output is None or not is_unbroken(timeline, inputs):
                self.fitted = self._filtered(values, timeline)

    def _takes_booleans_amiss(self, values: Columns, timeline: Timeline) -> bool:
        """Whether True and False fail, or give what 1 and 0 do not, as in ``diff``."""
        if not any(is_boolean(values[name].data) for name in self.operation.inputs):
            return False
        numbers = {name: column.as_numbers() for name, column in values.items()}
        plain, counted = (self._pooled(v, timeline).output for v in (values, numbers))
        if plain is None or counted is None:
            return counted is not None
        found = Column.of(plain)
        return is_boolean(found.data) and any(differs(found.as_numbers().at(), counted))

    def _pooled(self, values: Columns, timeline: Timeline) -> Run:
        """A run on all units together."""
        inputs = self._inputs(values, rows := self._rows(values, timeline))
        return Run(self.operation, inputs, self.operation.probe(inputs), rows, timeline)

    def _filtered(self, values: Columns, timeline: Timeline) -> Run:
        """A run on each unit, along its calendar."""
        inputs, rows = self._inputs(values), np.ones(len(timeline.periods), bool)
        output = self._by_unit.run(inputs, timeline)
        return Run(self.operation, inputs, output, rows, timeline)

    def _needs_order(self, pooled: Run, values: Columns) -> bool:
        """Whether a pooled run fails, or depends on the order of the rows."""
        operation, output = self.operation, pooled.output
        if output is None or not operation.follows(pooled.inputs, output):
            return True
        if operation.levels and is_missing(output).any():
            return True  # It seeks other rows by label, as a shift by a frequency does.
        if pooled.rows.all():
            return False
        # It may fill holes from their neighbours.
        filled = operation.probe(holed := self._inputs(values))
        return filled is not None and not operation.follows(holed, filled)

    def ignores_order(self, values: Columns, timeline: Timeline) -> bool:
        """Whether it ignores the order of these rows, which may be new ones."""
        return not self._needs_order(self._pooled(values, timeline), values)

    @cached_property
    def reads_the_sample(self) -> bool:  # type: ignore[override]
        """Whether its values depend on which other rows there are."""
        if self.filter:
            return self._by_unit.reads_the_sample
        return self.fitted.changes_with_the_rows()

    def evaluate(self, values: Columns, timeline: Timeline) -> Column:
        """Its values on new data."""
        if self.filter:
            run = self._filtered(values, timeline)
        elif self.reads_the_sample:
            inputs = self._inputs(values, rows := self._rows(values, timeline))
            if (output := self.fitted.kept(inputs)) is not None:
                return Column.of(output, rows)
            run = Run(self.operation, inputs, self.operation(inputs), rows, timeline)
        elif self._needs_order(run := self._pooled(values, timeline), values):
            # New data may be the first to show that it reads its neighbours.
            run = self._filtered(values, timeline)
        if self.reads_the_sample:
            self.fitted.check(run)
        return Column.of(run.output, run.rows)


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
            return None if is_mask else _step(node, [key], scope, Column.as_positions)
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
    operation = scope.operation(node, is_known=True)
    return Step(operation, scope.needs(operation), convert)


def _operator(node: ast.expr, scope: Scope) -> Step | None:
    parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    fixed = {part: scope.value(part) for part in parts if not scope.inputs(part)}
    has_series = any(isinstance(value, pd.Series) for value in fixed.values())
    if has_series and len(fixed) < len(parts):
        return None  # A Series of the script's is matched by its labels.
    is_logical = isinstance(getattr(node, "op", ast.BitAnd()), _LOGICAL)
    step = _step(node, parts, scope, None if is_logical else Column.as_numbers)
    if step and all(isinstance(value, numbers.Real) for value in fixed.values()):
        step.factors = _linear_terms(node, fixed)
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
    if (
        step := _step(node, parts, scope, Column.as_numbers if counts else None)
    ) is None:
        return None
    if chooses and step.needs and parts:  # The branch that is not taken may be missing.
        step.needs, step.mends = scope.inputs(parts[0]), len(parts) == 1
    if function is patsy.builtins.I:
        step.factors = [(name, 1.0) for name in step.operation.columns]
    return step
