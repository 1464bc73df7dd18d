"""What a formula, or the constructor's arguments, make of the raw columns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._data.mixed.aligned import Aligned
from .._data.mixed.frames import HighFrequency
from .._data.observations import Observations
from .._forms import Forms
from .._shapes import Shape, Term
from .._typing import Array, Frequency


@dataclass(frozen=True, eq=False)
class Variables:
    """
    The numbers of each row, before any lags are taken. Missing ones are NaN.

    Attributes
    ----------
    series : list of ndarray
        The regressor of each of `terms`.
    fixed : ndarray
        The regressors without lags, in columns.
    fixed_terms : list of str
        The term that each of those columns comes from.
    bases : dict
        For a lagged expression with several columns, the names of their `terms`.
    instruments : ndarray, optional
        The excluded instruments, in columns, with their lags taken.
    effects : tuple, optional
        The absorbed effects of an earlier fit, as `FittedEffects` lists them.
    forms : Forms
        How all of these are linear in one another's lags.
    aligned : dict
        The regressors from ``high_frequency``. Their `series` is only their first lag.
    lacking : dict
        The rows at which each fixed term is missing, where its columns are also NaN
        at categories that no fitted row has.
    edges : dict
        For a name in `named`, the periods at the start and at the end of a unit that
        only supply the lags and leads within its expression: (1, 0) for ``x.diff()``.
    moderators : dict
        For each of `terms` that is an interaction, what multiplies all its lags.
    """

    response_name: str
    response: Array
    terms: list[Term]
    series: list[Array]
    fixed_names: list[str]
    fixed_terms: list[str]
    fixed: Array
    bases: dict[str, list[str]] = field(default_factory=dict)
    forms: Forms = Forms()  # noqa: RUF009 (a tuple)
    aligned: dict[str, Aligned] = field(default_factory=dict)
    instruments: Array | None = None
    effects: Any = None
    lacking: dict[str, Array] = field(default_factory=dict)
    edges: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    moderators: dict[str, Array] = field(default_factory=dict)

    def without_constant(self) -> Variables:
        """Drop any intercept, which absorbed effects take over."""
        named = self.fixed_names[:1] in (["Intercept"], ["const"])
        if not named or (abs(self.fixed[:, 0] - 1) > 0).any():
            return self
        names, terms = self.fixed_names[1:], self.fixed_terms[1:]
        fixed = self.fixed[:, 1:]
        return replace(self, fixed_names=names, fixed_terms=terms, fixed=fixed)

    @property
    def slow_shapes(self) -> list[Shape]:
        """The shapes whose lags count the response's own periods."""
        return [term.shape for term in self.terms if term.name not in self.aligned]

    @property
    def frequencies(self) -> dict[str, Frequency]:
        """What the lags of each of the other terms count."""
        names = [term.name for term in self.terms if term.name in self.aligned]
        return {
            each: self.aligned[name].frequency
            for name in names
            for each in self.forms.names_for(name)
        }

    def fast_gaps(self, inner: bool = False) -> Iterator[tuple[str, Array, str]]:
        """
        Each high-frequency term that some rows lack a lag of: those, and an example.

        With `inner`, lags before the start or after the end of its data do not count.
        """
        for name, shape, _ in self.terms:
            if (fast := self.aligned.get(name)) is not None:
                rows = np.asarray(fast.gaps(shape).any(axis=1))
                if inner:
                    rows &= ~np.logical_or(*fast.reach(shape))
                if rows.any():
                    example = fast.first_gap(np.flatnonzero(rows)[-1], shape)
                    yield name, rows, str(example)

    def regressors(self) -> list[tuple[str, Array]]:
        """Each regressor other than the response, with its name."""
        pairs = zip(self.terms, self.series, strict=True)
        lagged = [(term.name, values) for term, values in pairs if not term.is_response]
        return [*lagged, *self.unlagged()]

    def unlagged(self) -> list[tuple[str, Array]]:
        """Each column of `fixed` and of `moderators`, with the name of its term."""
        factors = (self.forms.interactions[name].factors for name in self.moderators)
        columns = [*self.fixed.T, *self.moderators.values()]
        return list(zip([*self.fixed_terms, *factors], columns, strict=True))

    def named(self) -> list[tuple[str, Array]]:
        """The response and each regressor, with their names."""
        return [(self.response_name, self.response), *self.regressors()]

    def missing(self, name: str, values: Array) -> Array:
        """Mark the rows at which one of `named` has no value in the data."""
        return self.lacking[name] if name in self.lacking else np.isnan(values)

    def with_response(self, response: Array) -> Variables:
        """The same regressors with other values of the response."""
        pairs = zip(self.terms, self.series, strict=True)
        series = [response if term.is_response else values for term, values in pairs]
        return replace(self, response=response, series=series)

    def without(self, controls: tuple[str, ...]) -> Variables:
        """The same variables, less some of the regressors without lags."""
        kept = [j for j, name in enumerate(self.fixed_names) if name not in controls]
        return replace(
            self,
            fixed_names=[self.fixed_names[j] for j in kept],
            fixed_terms=[self.fixed_terms[j] for j in kept],
            fixed=self.fixed[:, kept],
        )

    def check_finite(self, observations: Observations) -> None:
        """Refuse infinities, and numbers whose squares would overflow."""
        fast = [(name, a.values, a.source) for name, a in self.aligned.items()]
        slow = [(name, values, observations) for name, values in self.named()]
        for name, values, rows in fast + slow:
            if (bad := np.abs(values) > 1e140).any():
                raise ValueError(
                    f"{name!r} is {values[bad.argmax()]} at {rows.when(bad.argmax())}, "
                    "which is infinite or too large. Correct it, or set it to NaN to "
                    "mark it as missing."
                )


class Recipe(ABC):
    """
    The way from raw columns to variables, kept so that new data take it too.

    Attributes
    ----------
    columns : list
        The raw columns that are used.
    response_columns : list
        Those that a forecast must not look at.
    labelled : bool
        Whether the data had labels, so that output should.
    high_frequency : HighFrequency, optional
        The frames of any faster regressors, which are not among `columns`.
    """

    columns: list[Hashable]
    response_columns: list[Hashable]
    labelled: bool = True
    high_frequency: HighFrequency | None = None

    @abstractmethod
    def evaluate(self, observations: Observations) -> Variables:
        """Compute the variables."""

    @abstractmethod
    def read(self, exog: Any, fixed: Any = None, endog: Any = None) -> pd.DataFrame:
        """Put new data in one frame, under the names in `columns`."""

    @abstractmethod
    def rewritten(self, written: Sequence[Term | None]) -> Recipe:
        """The recipe with these lag terms, and None for any that is dropped."""

    def sources(self) -> dict[str, set[Hashable]]:
        """The raw columns that each term is made from."""
        return {str(name): {name} for name in self.regressor_columns}

    @property
    def statistics(self) -> list[str]:
        """The expressions that take something from the whole sample."""
        return []

    @property
    def regressor_columns(self) -> list[Hashable]:
        """The raw columns that a forecast needs."""
        return [name for name in self.columns if name not in self.response_columns]

    def is_fast(self, name: str) -> bool:
        """Whether a lagged regressor comes from `high_frequency`."""
        return self.high_frequency is not None and name in self.high_frequency.homes

    def learn(self, observations: Observations) -> Recipe:
        """Return the recipe with its transforms and categories taken from new data."""
        return self

    def narrow(self, rows: Array) -> Recipe:
        """Return the recipe without the categories that these rows lack."""
        return self

    def check_categories(self, observations: Observations) -> None:  # noqa: B027
        """Refuse categories that the recipe was not trained on."""

    def differences(self) -> dict[str, bool]:
        """The expressions that read other periods, and whether each ignores levels."""
        return {}

    @property
    def has_leads(self) -> bool:
        """Whether a variable needs later rows."""
        return False

    @property
    def follows_calendar(self) -> bool:
        """Whether a variable counts periods, so that new data must keep the origin."""
        return False
