"""Run an operation that reads other periods along each unit's calendar."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._checks import check_memory, warn
from ..._data.time import Timeline
from ..._typing import Array
from .behaviour import Operation, has_rows
from .values import (
    any_missing,
    blanked,
    differs,
    disturbed,
    is_missing,
    take,
)

# What the running sums of a rolling correlation keep of a value that has passed.
_DRIFT = 1e-8
_REMEDY = "Fill it in, fit one side of it, or compute the column beforehand."


class Filter:
    """
    An operation such as ``x.diff()``, or a user's own ``adstock(x, 0.8)``.

    It sees one unit at a time, with a missing value in each period that has no row.

    Parameters
    ----------
    specimen : list
        The inputs' complete rows, on which its behaviour is tried.
    is_method : bool
        Whether it is pandas' own method of one column, whose treatment of missing
        values is documented, and is what the user asked for.
    """

    # The lags that it reads, where those need no trial.
    lags: list[int] | None = None

    def __init__(
        self, text: str, operation: Operation, specimen: list[Any], is_method: bool
    ) -> None:
        self._text, self._operation = text, operation
        self._specimen, self._is_method = specimen, is_method
        self._count = len(specimen[0])

    @cached_property
    def _output(self) -> Any:
        return self._operation.probe(self._specimen)

    def _changes(self, row: int, direction: int = 0) -> Array:
        """Mark the outputs that move when one row is moved, or by default blanked."""
        inputs = [
            disturbed(data, np.array([row]), direction)
            if direction
            else blanked(data, row)
            for data in self._specimen
        ]
        output = self._operation.probe(inputs)
        if output is None or self._output is None:
            return np.zeros(self._count, bool)
        return differs(self._output, output)

    @cached_property
    def rows_read_ahead(self) -> int:
        """The number of earlier rows whose values depend on the last one."""
        moved = [self._changes(self._count - 1, way) for way in (1, -1, 0)]
        return int(np.logical_or.reduce(moved)[:-1].sum())

    @property
    def reads_the_sample(self) -> bool:
        """Whether the last row moves most values, as in a filter that is rescaled."""
        return 2 * self.rows_read_ahead > self._count

    @cached_property
    def _has_long_memory(self) -> bool:
        early = self._count // 4
        return any(self._changes(early, way)[-2:].all() for way in (0, 1))

    @cached_property
    def _never_recovers(self) -> bool:
        """Whether an early hole leaves even the last rows without a value."""
        early = self._count // 4
        output = self._operation.probe([blanked(d, early) for d in self._specimen])
        if output is None or self._output is None:
            return self._has_long_memory
        last = np.flatnonzero(~is_missing(self._output))[-2:]
        return bool(is_missing(output)[last].all())

    @cached_property
    def reach(self) -> int:
        """The number of rows that it loses at the ends of a series."""
        return 0 if self._output is None else int(is_missing(self._output).sum())

    @cached_property
    def _window(self) -> int | None:
        """The reach of a moving window that gives nothing unless it is whole."""
        if len(self._specimen) > 1 or self._output is None:
            return None
        (data,), count = self._specimen, self._count
        reach = self.reach
        if not 0 < 2 * reach < count:
            return None
        rows = np.arange(count)
        twice = take(data, np.concatenate([rows, np.full(reach, -1), rows]))
        output = self._operation.probe([twice])
        if output is None:
            return None
        halves = (take(output, rows), take(output, rows + count + reach))
        return None if any(differs(self._output, h).any() for h in halves) else reach

    def evaluate(self, inputs: list[Any], timeline: Timeline) -> Any:
        """The value at each row, from inputs that have every row."""
        if is_unbroken(timeline) and (self.lags or not any_missing(inputs).any()):
            return self._run(inputs)
        if (reach := self._window) is not None and self._is_method:
            grid = _Grid(timeline, reach)
            return take(self._run([grid.lay(inputs[0])]), grid.slots)
        grid = _Grid(timeline, 0)
        laid = [grid.lay(data, labels=len(inputs) > 1) for data in inputs]
        output = self._by_unit(laid, grid)
        return take(self._mind_holes(laid, output, grid), grid.slots)

    def _run(self, inputs: list[Any]) -> Any:
        output = self._operation(*inputs)
        check_rows(self._text, output, len(inputs[0]))
        return output

    def _by_unit(self, inputs: list[Any], grid: _Grid) -> Any:
        if len(grid.begins) > 1 and (joint := self._jointly(inputs, grid)) is not None:
            return joint
        whole = ~any_missing(inputs)
        rows, pieces = [], []
        for slots in grid.units():
            for part, piece in self._pieces(inputs, slots, whole[slots], grid):
                rows.append(part)
                pieces.append(piece)
        if not pieces:
            return np.full(len(whole), np.nan)
        positions = np.full(len(whole), -1)
        positions[np.concatenate(rows)] = np.arange(sum(map(len, rows)))
        if isinstance(pieces[0], pd.Series | pd.DataFrame):
            return take(pd.concat(pieces, ignore_index=True), positions)
        return take(np.concatenate(pieces), positions)

    def _jointly(self, inputs: list[Any], grid: _Grid) -> Any:
        """The output, if the operation itself keeps units apart, as groupby does."""
        if len(inputs) == 1 or (output := self._operation.probe(inputs)) is None:
            return None
        order = np.argsort(grid.periods, kind="stable")
        mixed = self._operation.probe([take(data, order) for data in inputs])
        if mixed is None or (np.diff(order) > 0).all() or is_missing(output).all():
            return None
        return None if differs(take(output, order), mixed).any() else output

    def _pieces(
        self, inputs: list[Any], slots: Array, whole: Array, grid: _Grid
    ) -> Iterator[tuple[Array, Any]]:
        """A unit's output. Missing ends must not spoil what lies between them."""
        if not whole.any():
            return
        inside = np.flatnonzero(whole)
        core = slots[inside[0] : inside[-1] + 1]
        spoilt = np.ones(len(core), bool)
        if len(core) < len(slots):
            output = self._operation.probe([take(data, slots) for data in inputs])
            if output is not None:
                yield slots, output
                spoilt = is_missing(output)[core - slots[0]] | (not self._is_method)
        if not spoilt.any():
            return
        try:
            output = self._run([take(data, core) for data in inputs])
        except Exception as error:
            if len(inside) == len(core):
                raise
            hole = grid.when(core[~whole[core - slots[0]]][0])
            raise ExpressionError(
                f"{self._text} reads other rows, and fails on the hole at {hole} with "
                f"{type(error).__name__}: {error}. {_REMEDY}"
            ) from error
        yield core[spoilt], take(output, np.flatnonzero(spoilt))

    def _mind_holes(self, inputs: list[Any], output: Any, grid: _Grid) -> Any:
        """See what the output owes to missing rows, by putting values in them."""
        whole = ~any_missing(inputs)
        before, after = grid.neighbours(whole)
        holes = ~whole & (before >= 0)
        if not holes.any():
            return output
        reached = np.zeros(len(whole), bool)
        for k, direction in itertools.product(range(len(inputs)), (1, -1)):
            filled = [take(data, before) for data in inputs]
            filled[k] = disturbed(filled[k], holes & is_missing(inputs[k]), direction)
            reached |= differs(output, self._by_unit(filled, grid), _DRIFT)
        missing, inner = is_missing(output), holes & (after >= 0)
        if inner.any() and (reached & missing & whole).any() and self._never_recovers:
            raise ExpressionError(
                f"{self._text} remembers all earlier periods, so it cannot pass over "
                f"the hole at {grid.when(inner.argmax())}. {_REMEDY}"
            )
        gaps = inner & (grid.source < 0) if self._is_method else inner
        crosses = gaps.any() and (reached & ~missing & whole).any()
        if crosses and (not self._is_method or self._has_long_memory):
            warn(
                f"{self._text} reads other rows, and carries on over the hole at "
                f"{grid.when(gaps.argmax())}, which it meets as a missing value. If "
                "that is not what you mean, fill it in or fit one side of it.",
                ValueWarning,
            )
        # A value for a row without its input would pass for a known future.
        unknown = holes & (~inner | (not self._is_method))
        return output if self._is_filler else blanked(output, unknown & reached)

    @cached_property
    def _is_filler(self) -> bool:
        """Whether it leaves complete data as they are, as ``x.ffill()`` does."""
        return not differs(self._specimen[0], self._output).any()


class Window(Filter):
    """One of pandas' own windows, such as ``diff(n)``, which need no trial."""

    def __init__(self, text: str, operation: Operation, lags: list[int]) -> None:
        super().__init__(text, operation, [()], True)
        self.lags, self.rows_read_ahead = lags, int(min(lags) < 0)
        self.reach = self._window = max(map(abs, lags))

    reads_the_sample = False


class _Grid:
    """A slot for each period of each unit, and `margin` empty ones between units."""

    def __init__(self, timeline: Timeline, margin: int) -> None:
        self._timeline = timeline
        lengths = timeline.spans + margin
        check_memory(
            64.0 * lengths.sum(),
            f"A calendar of {lengths.sum():,} periods",
            "Compute the formula's shifts and windows beforehand.",
        )
        self.begins = np.cumsum(lengths) - lengths
        self._units = np.repeat(np.arange(len(lengths)), lengths)
        shifts = self.begins - timeline.periods[timeline.starts]
        counts = np.diff(timeline.starts, append=len(timeline.periods))
        self.slots = timeline.periods + np.repeat(shifts, counts)
        self.periods = np.arange(len(self._units)) - shifts[self._units]
        self.source = np.full(len(self._units), -1)
        self.source[self.slots] = np.arange(len(self.slots))

    def lay(self, data: Any, labels: bool = False) -> Any:
        """Values by slot. With `labels`, one that never varies in a unit fills gaps."""
        if labels:
            constant = take(data, self._timeline.starts[self._units])
            if not differs(data, take(constant, self.slots)).any():
                return constant
        return take(data, self.source)

    def units(self) -> Iterator[Array]:
        """The slots of each unit."""
        edges = itertools.pairwise([*self.begins, len(self.source)])
        return itertools.starmap(np.arange, edges)

    def neighbours(self, marked: Array) -> tuple[Array, Array]:
        """The nearest marked slot at or before, and at or after, each; or -1."""
        slots = np.arange(len(marked))
        before = np.maximum.accumulate(np.where(marked, slots, -1))
        after = np.minimum.accumulate(np.where(marked, slots, len(slots))[::-1])[::-1]
        units = np.append(self._units, -1)
        return (
            np.where(units[before] == self._units, before, -1),
            np.where(units[after] == self._units, after, -1),
        )

    def when(self, slot: Any) -> str:
        """Name a slot's period for a message."""
        code = self._timeline.codes[self._timeline.starts[self._units[slot]]]
        return self._timeline.text(code, self.periods[slot])


class ExpressionError(ValueError):
    """A refusal of ours, as against a failure of the user's code."""


def is_unbroken(timeline: Timeline) -> bool:
    """Whether the rows are one series with no gap."""
    return len(timeline.starts) == 1 and not timeline.absent


def check_rows(text: str, data: Any, count: int) -> None:
    """Refuse an output that is not one value for each row."""
    if not has_rows(data, count):
        raise ExpressionError(
            f"{text} has shape {np.shape(data)}, but needs one value for each of "
            f"{count} rows. Use Series methods, such as x.diff(), that keep the length."
        )
