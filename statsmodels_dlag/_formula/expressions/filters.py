"""Run an operation that reads other periods along each unit's calendar."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_memory, warn
from ..._data.time.times import Grid, Timeline
from ..._forms import tidy_fraction
from ..._numerics.filters import scatter
from ..._typing import Array
from .operation import ExpressionError, Operation, longest_unit
from .values import blanked, differs, disturbed, is_missing, is_numeric, stack, take

# What the running sums of a rolling correlation keep of a value that has passed.
_DRIFT = 1e-8
# A filter is tried on this many rows at least, however few a unit has. It counts as a
# sum of lags if it dies out within half of them.
_TRIED = 180
_REMEDY = "Fill it in, fit one side of it, or compute the column beforehand."


class RowGrid(Grid):
    """
    A grid for values of any type.

    Attributes
    ----------
    source, units, periods : ndarray
        The row of each slot, or -1; its unit; and its period.
    """

    def __init__(self, timeline: Timeline, margin: int = 0) -> None:
        super().__init__(timeline, margin)
        remedy = "Compute the formula's shifts and windows beforehand."
        check_memory(64.0 * self.size, f"A calendar of {self.size:,} periods", remedy)
        self.units = np.repeat(np.arange(len(self.ends)), timeline.spans + margin)
        self.source = scatter(np.arange(len(self.slots)), self.slots, self.size, -1)
        self.periods = np.arange(self.size) - self.shifts[self.units]

    def lay(self, inputs: list[Any], columns: int) -> list[Any]:
        """
        Values by slot. The inputs after the first `columns` are labels.

        Gaps stay empty, but for their time among the labels, and for what never varies
        within a unit, such as the unit itself, beside other columns.
        """
        laid, timeline = [take(data, self.source) for data in inputs], self.timeline
        if not timeline.absent or self.size > timeline.spans.sum():
            return laid
        firsts = timeline.starts[self.units]
        for k in range(columns == 1, len(inputs)):
            choices = [take(inputs[k], firsts)]
            if k >= columns:
                times = timeline.labels(self.units, self.periods)
                choices.append(pd.Series(times.get_level_values(-1)))
            for choice in choices:
                if not differs(inputs[k], take(choice, self.slots)).any():
                    laid[k] = choice
        return laid

    def by_unit(self) -> Iterator[Array]:
        """The slots of each unit."""
        return map(np.arange, self.begins, self.ends)

    def neighbours(self, marked: Array) -> tuple[Array, Array]:
        """The nearest marked slot at or before, and at or after, each; or -1."""
        slots = np.arange(len(marked))
        before = np.maximum.accumulate(np.where(marked, slots, -1))
        after = np.minimum.accumulate(np.where(marked, slots, len(slots))[::-1])[::-1]
        units = np.append(self.units, -1)
        before[units[before] != self.units] = -1
        after[units[after] != self.units] = -1
        return before, after

    def carries_on(self, text: str, slot: Any) -> str:
        """The warning for a step that passes over a hole."""
        return (
            f"{text} reads other rows, and carries on over the hole at "
            f"{self.when(slot)}, which it meets as a missing value. If that is not "
            "what you mean, fill it in or fit one side of it."
        )


@dataclass(eq=False)
class Filter:
    """
    An opaque operation that reads other periods, such as ``adstock(x, 0.8)``.

    It sees one unit at a time, with a missing value in each period that has no row.
    What it reads is found, when that is asked, by changing rows of the longest unit.

    Attributes
    ----------
    fitted : list
        Its fitted inputs, at every row of `timeline`.
    varying : list of int
        The places of those that are data, and not the unit or the labels.
    is_method : bool
        Whether it only calls pandas' methods on one column. Their treatment of missing
        values is documented, and is what the user asked for.
    """

    operation: Operation
    fitted: list[Any]
    timeline: Timeline
    varying: list[int]
    is_method: bool
    _changed: dict[tuple[int, int], Array] = field(default_factory=dict)
    is_whole = False

    @cached_property
    def _longest(self) -> tuple[list[Any], Any]:
        """The complete rows of the longest unit, repeated if few, and their output."""
        rows = np.flatnonzero(longest_unit(self.timeline, ~is_missing(*self.fitted)))
        for count in (0 if self.operation.levels else _TRIED, 0):
            repeated = np.resize(rows, max(len(rows), count))
            inputs = [take(data, repeated) for data in self.fitted]
            if (output := self.operation.probe(inputs)) is not None:
                break
        return inputs, output

    def _with_change(self, k: int, row: int, direction: int) -> Any:
        """The output with one value raised, lowered or, for direction 0, blanked."""
        inputs, output = list(self._longest[0]), self._longest[1]
        inputs[k] = disturbed(inputs[k], row, direction)
        other = None if output is None else self.operation.probe(inputs)
        return output if other is None else other

    def _moved(self, k: int, row: int) -> Array:
        """The rows whose outputs depend on one value of an input."""
        if (output := self._longest[1]) is None:
            return np.zeros(0, int)
        if (k, row) not in self._changed:
            moved = [differs(output, self._with_change(k, row, w)) for w in (1, -1, 0)]
            self._changed[k, row] = np.flatnonzero(np.any(moved, axis=0))
        return self._changed[k, row]

    @property
    def _last(self) -> int:
        return len(self._longest[0][0]) - 1

    @cached_property
    def taps(self) -> dict[int, float]:
        """The coefficient at each lag, if it is linear in one input and dies out."""
        (inputs, output), k, row = self._longest, self.varying[0], self._last // 2
        is_series = all(is_numeric(d) and np.ndim(d) == 1 for d in (inputs[k], output))
        if len(self.varying) > 1 or not is_series:
            return {}
        data, output = np.asarray(inputs[k], float), np.asarray(output, float)
        response = np.asarray(self._with_change(k, row, 1), float) - output
        response /= disturbed(data, row)[row] - data[row]
        lags = np.flatnonzero(np.abs(response) > 1e-11) - row
        if not len(lags) or 2 * (np.abs(lags).max() + 1) >= min(_TRIED, self._last):
            return {}
        rest = output - sum(response[row + lag] * np.roll(data, lag) for lag in lags)
        rest = rest[max(lags[-1], 0) : len(rest) + min(lags[0], 0)]
        if not np.ptp(rest) < 1e-8 * np.abs(data).max() * np.nanmax(np.abs(response)):
            return {}
        return {int(lag): tidy_fraction(response[row + lag]) for lag in lags}

    def lags(self, k: int) -> list[int]:
        """The lags at which it reads an input; only the first if it `is_endless`."""
        if k not in self.varying or self.taps:
            return list(self.taps) if k in self.varying else []
        rows = 0, self._last // 2, self._last
        lags = sorted({int(at) - row for row in rows for at in self._moved(k, row)})
        return lags[:1] if self.is_endless else lags

    @cached_property
    def is_endless(self) -> bool:
        """Whether the last output depends on the first row, or on the second."""
        early = itertools.product(self.varying, {0, min(1, self._last // 4)})
        return not self.taps and any(self._last in self._moved(*at) for at in early)

    @cached_property
    def accumulates(self) -> bool:
        """Whether the last output keeps half the effect of the first row."""
        if not (self.is_endless and is_numeric(output := self._longest[1])):
            return False
        changed = itertools.product(self.varying, (1, -1))
        effects = [self._with_change(k, 0, way) - output for k, way in changed]
        sizes = np.abs(np.nan_to_num(effects))
        return bool(2 * sizes[:, -1].max() > sizes.max())

    @cached_property
    def reads_the_sample(self) -> bool:
        """Whether the last row moves most values, as in a filter that is rescaled."""
        moved = max(len(self._moved(k, self._last)) for k in self.varying)
        return 2 * (moved - 1) > self._last + 1

    @cached_property
    def _never_recovers(self) -> bool:
        """Whether an early hole leaves even the last row without a value."""
        output, early = self._longest[1], min(1, self._last // 4)
        return output is not None and any(
            is_missing(self._with_change(k, early, 0))[~is_missing(output)][-1:].all()
            for k in self.varying
        )

    def run(self, inputs: list[Any], timeline: Timeline) -> Any:
        """The value at each row, from inputs that have every row."""
        if is_unbroken(timeline, inputs):
            return self.operation(inputs)
        grid = RowGrid(timeline)
        laid = grid.lay(inputs, len(self.operation.columns))
        return take(self._mind_holes(laid, self._by_unit(laid, grid), grid), grid.slots)

    def _whole(self, inputs: list[Any]) -> Array:
        return ~is_missing(*(inputs[k] for k in self.varying))

    def _by_unit(self, inputs: list[Any], grid: RowGrid) -> Any:
        if (joint := self._jointly(inputs, grid)) is not None:
            return joint
        whole = self._whole(inputs)
        units = (self._pieces(inputs, slots, whole, grid) for slots in grid.by_unit())
        if not (pieces := list(itertools.chain.from_iterable(units))):
            return np.full(len(whole), np.nan)
        slots, outputs = zip(*pieces, strict=True)
        rows = np.concatenate(slots)
        return take(stack(*outputs), scatter(np.arange(len(rows)), rows, grid.size, -1))

    def _jointly(self, inputs: list[Any], grid: RowGrid) -> Any:
        """The output, if the operation itself keeps units apart, as groupby does."""
        operation = self.operation
        may_group = len(operation.columns) > 1 or "groupby" in operation.text
        order = np.argsort(grid.periods, kind="stable")
        if not may_group or (np.diff(order) > 0).all():
            return None
        if (output := operation.probe(inputs)) is None or is_missing(output).all():
            return None
        return output if operation.follows(inputs, output, order) else None

    def _pieces(
        self, inputs: list[Any], slots: Array, whole: Array, grid: RowGrid
    ) -> Iterator[tuple[Array, Any]]:
        """A unit's output. Missing ends must not spoil what lies between them."""
        if not len(present := slots[whole[slots]]):
            return
        core = np.arange(present[0], present[-1] + 1)
        if len(core) < len(slots):
            output = self.operation.probe([take(data, slots) for data in inputs])
            if output is not None:
                yield slots, output
                if self.is_method and not is_missing(output)[core - slots[0]].any():
                    return
        try:
            yield core, self.operation([take(data, core) for data in inputs])
        except Exception as error:
            if len(present) == len(core):
                raise
            raise ExpressionError(
                f"{self.operation.text} reads other rows, and fails on the hole at "
                f"{grid.when(core[~whole[core]][0])} with {type(error).__name__}: "
                f"{error}. {_REMEDY}"
            ) from error

    def _mind_holes(self, inputs: list[Any], output: Any, grid: RowGrid) -> Any:
        """See what the output owes to missing rows, by putting values in them."""
        whole, text = self._whole(inputs), self.operation.text
        before, after = grid.neighbours(whole)
        if not (holes := ~whole & (before >= 0)).any():
            return output
        rows = np.flatnonzero(whole)
        if not differs(take(inputs[0], rows), take(output, rows)).any():
            return output  # It only fills holes, as x.ffill() does.
        reached = np.zeros(len(whole), bool)
        for k, direction in itertools.product(self.varying, (1, -1)):
            filled = list(inputs)
            for j in self.varying:
                filled[j] = take(inputs[j], before)
            filled[k] = disturbed(filled[k], holes & is_missing(inputs[k]), direction)
            reached |= differs(output, self._by_unit(filled, grid), _DRIFT)
        missing, inner = is_missing(output), holes & (after >= 0)
        if inner.any() and (reached & missing & whole).any() and self._never_recovers:
            raise ExpressionError(
                f"{text} remembers all earlier periods, so it cannot pass over the "
                f"hole at {grid.when(int(inner.argmax()))}. {_REMEDY}"
            )
        gaps = inner & (grid.source < 0) if self.is_method else inner
        crosses = gaps.any() and (reached & ~missing & whole).any()
        if crosses and (not self.is_method or self.is_endless):
            warn(grid.carries_on(text, gaps.argmax()))
        # A value for a row without its input would pass for a known future.
        return blanked(output, holes & (~inner | (not self.is_method)) & reached)


def is_unbroken(timeline: Timeline, inputs: list[Any]) -> bool:
    """Whether the rows are one series with no gap, and the inputs lack no value."""
    is_series = len(timeline.starts) == 1 and not timeline.absent
    return is_series and not any(is_missing(data).any() for data in inputs)
