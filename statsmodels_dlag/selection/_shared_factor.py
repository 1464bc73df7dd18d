"""Score many linear candidates from one QR factor of all their lags."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import check_memory
from .._estimators.gaussian import normal_likelihood
from .._estimators.identification import (
    check_enough_rows,
    check_identified,
    direction_sizes,
)
from .._numerics.filters import scatter
from .._numerics.least_squares import triangle
from .._problem.layout import Layout
from .._results.model import estimator_of, specification_of
from .._shapes import Unrestricted
from .._typing import Array
from ._candidates import Candidate
from ._sample import CommonSample, Windows
from ._scores import SeparateFits, at_origin, criteria

_BLOCK_ENTRIES = 1_000_000
# A separate fit costs, for each row, about as much as a factor of this many entries.
_ENTRIES_PER_FIT = 2_000


def linear_candidates(
    separate: SeparateFits, candidates: list[Candidate]
) -> list[Candidate]:
    """The candidates that are plain least squares, if one factor saves them time."""
    spec, windows = specification_of(separate.template), separate.windows
    recursive = windows and windows.steps > 1 and spec.layout.has_response_lags
    estimator = estimator_of(separate.template, separate.arguments)
    is_ols = estimator.reduces_to_ols(Layout(spec.layout.response_name, [], [], []))
    if recursive or spec.options.absorb or not is_ols:
        return []
    linear = [
        each
        for each in candidates
        if not (each.options.has_error_model or each.dropped)
        and all(
            t.shape.kind == "linear" and len(t.shape.used_lags) == t.shape.n_weights
            for t in each.terms
        )
    ]
    if not linear:
        return []
    lags = sum(term.shape.n_weights for term in _envelope(linear).terms)
    fits = len(linear) * (1 + windows.count if windows else 1)
    return linear if lags**2 <= _ENTRIES_PER_FIT * fits else []


def _envelope(candidates: list[Candidate]) -> Candidate:
    """A candidate with a free weight at every lag that any of these uses."""
    terms = [
        same[0]._replace(
            shape=Unrestricted(
                max(t.shape.last_lag for t in same), same[0].shape.first_lag
            )
        )
        for same in zip(*(each.terms for each in candidates), strict=True)
    ]
    return candidates[0]._replace(terms=terms)


class SharedFactor:
    """
    The data, reduced to the R factor of the fixed columns, every lag and the response.

    A candidate's regressors are combinations of those columns, so its fit needs only
    the factor. For forecasts the factor is updated from one origin to the next.
    """

    def __init__(
        self, common: CommonSample, candidates: list[Candidate], windows: Windows | None
    ) -> None:
        self._design = design = common.design(_envelope(candidates))
        width, origins = design.layout.size + 1, windows.count if windows else 0
        numbers = np.full(len(design.sample), -1)
        if windows:
            numbers = windows.numbers[design.sample_rows]
        ahead = np.flatnonzero(numbers >= 0)
        check_memory(
            24.0 * width * ((origins + 1) * width + len(ahead)),
            f"A search over {width - 1:,} columns at {origins:,} forecast origins",
            "Use fewer lags, a shorter holdout or more steps.",
        )
        self._sizes = direction_sizes(design.problem, np.eye(width - 1))
        factors = [np.zeros((width, width))]
        for number in range(-1, origins):
            factors.append(self._add(factors[-1], np.flatnonzero(numbers == number)))
        self._problem = design.problem
        self._factor, self._earlier = factors[-1], np.array(factors[1:-1])
        self._first_count = len(numbers) - len(ahead)
        if windows:
            self._ahead, self._numbers = self._rows(ahead), numbers[ahead]
            self._weight = (
                design.weights.weigh(np.ones(len(numbers)))[ahead] ** 2
            ).sum()

    def _rows(self, positions: Array) -> Array:
        """The weighted columns at some positions in the sample."""
        design = self._design
        slots = design.sample[positions]
        lagged = [design.lags[k].matrix(slots).dense() for k in range(len(design.lags))]
        rows = np.column_stack([design.fixed[slots], *lagged, design.response[slots]])
        if design.weights.roots is not None:
            rows *= design.weights.roots[positions, None]
        return rows

    def _add(self, factor: Array, positions: Array) -> Array:
        step = max(_BLOCK_ENTRIES // len(factor), 8 * len(factor))
        for start in range(0, len(positions), step):
            rows = self._rows(positions[start : start + step])
            factor = triangle(np.vstack([factor, rows]))
        return factor

    def _combinations(self, candidate: Candidate) -> Array:
        """The map from the factor's columns to a candidate's and the response."""
        layout = self._design.layout
        parts = [(0, np.eye(layout.fixed.stop))]
        for placed, term in zip(layout.terms, candidate.terms, strict=True):
            parts.append((placed.numerator.start, term.shape.span()))
        parts.append((layout.size, np.ones((1, 1))))
        size = layout.size + 1
        return np.hstack(
            [scatter(b, slice(row, row + len(b)), size) for row, b in parts]
        )

    def _check(self, factor: Array, combinations: Array) -> None:
        directions = combinations[:-1, :-1]
        sizes = self._sizes[np.abs(directions).argmax(axis=0)]
        check_identified(self._problem, factor[:-1, :-1], directions, sizes)

    def score(self, candidate: Candidate) -> dict[str, Any]:
        """A row of the table, or a ValueError that says why there is none."""
        problem, combinations = self._problem, self._combinations(candidate)
        free = combinations.shape[1] - 1
        check_enough_rows(problem, free)
        factor = np.asarray(np.linalg.qr(self._factor @ combinations, mode="r"))
        self._check(factor, combinations)
        ssr = float(factor[-1, -1] ** 2)
        row = criteria(len(problem.sample), free, ssr, normal_likelihood(problem, ssr))
        if len(self._earlier):
            row["rmse"] = self._forecast_error(combinations)
        return {**row, "note": ""}

    def _forecast_error(self, combinations: Array) -> float:
        factors = np.asarray(np.linalg.qr(self._earlier @ combinations, mode="r"))
        try:
            if self._first_count < combinations.shape[1]:
                raise ValueError(
                    f"There are too few rows: {self._first_count:,} can be fitted, for "
                    f"{combinations.shape[1] - 1:,} parameters."
                )
            self._check(factors[0], combinations)  # Later origins only add rows.
        except ValueError as error:
            raise at_origin(0, error) from None
        params = np.linalg.solve(factors[:, :-1, :-1], factors[:, :-1, -1:])[..., 0]
        ahead = self._ahead @ combinations
        forecasts = np.einsum("ij,ij->i", ahead[:, :-1], params[self._numbers])
        errors = ahead[:, -1] - forecasts
        return float(np.sqrt(errors @ errors / self._weight))
