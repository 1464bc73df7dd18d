"""Score a candidate by fitting it, which works for every model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._design.equation import Equation
from .._design.grid import Design
from .._regression.analysis import goodness
from .._regression.analysis.constraints import kkt_residuals
from .._regression.fit import Fit
from .._regression.model import LagModel, model_with, specification_of
from .._regression.resampling.draws import response_to
from .._regression.results import fit_of
from ._candidates import Candidate
from ._sample import CommonSample, Windows


def criteria(nobs: int, free: float, ssr: float, llf: float) -> dict[str, Any]:
    """The measures of fit, on the scale of the results' own."""
    return {
        "df": float(free),
        "ssr": ssr,
        "llf": llf,
        **goodness.criteria(nobs, free, llf),
    }


@dataclass(frozen=True, eq=False)
class SeparateFits:
    """The candidates share the evaluated columns and the calendar, and no more."""

    template: LagModel
    common: CommonSample
    windows: Windows | None
    arguments: Mapping[str, Any]

    def score(self, candidate: Candidate) -> dict[str, Any]:
        """A row of the table, or a ValueError that says why there is none."""
        design = self.common.design(candidate)
        fit = self._fit(design)
        row = criteria(len(design.sample), fit.free, fit.measures.ssr, fit.measures.llf)
        if self.windows is not None:
            row["rmse"] = self._forecast_error(candidate, design, self.windows)
        if fit.estimate.constraints:
            row["relative_error"] = fit.measures.relative_error
            row["kkt_residual"] = float(kkt_residuals(fit).abs().max())
        return {**row, "note": " ".join(fit.estimate.problems)}

    def _fit(self, design: Design) -> Fit:
        spec = specification_of(self.template)
        model = model_with(
            self.template, spec.of(spec.family, self.common.recipe, design)
        )
        with warnings.catch_warnings(action="ignore"):  # The table reports them.
            fit = fit_of(model.fit(**self.arguments))
        if not fit.estimate.converged:
            problems = " ".join(fit.estimate.problems)
            raise ValueError(f"The fit did not converge. {problems}")
        return fit

    def _forecast_error(
        self, candidate: Candidate, whole: Design, windows: Windows
    ) -> float:
        squares = total = 0.0
        for number in range(windows.count):
            past = self.common.design(
                candidate, self.common.rows & (windows.numbers < number)
            )
            try:
                coefficients = self._fit(past).estimate.coefficients
            except ValueError as error:
                raise at_origin(number, error) from None
            design = whole
            if not np.array_equal(past.origins, whole.origins):  # A unit is to come.
                design = self.common.design(candidate, origins=past.origins)
            ahead = windows.numbers[design.sample_rows] == number
            slots, equation = design.sample[ahead], Equation(design, coefficients)
            # A forecast takes the innovations to come as zero; they are its error.
            errors = response_to(equation, equation.innovations[slots], slots)
            weights = design.weigh(np.ones(len(ahead)))[ahead] ** 2
            squares, total = squares + weights @ errors**2, total + weights.sum()
        if not (total and np.isfinite(squares)):
            raise ValueError("The forecasts explode, or no row can be forecast.")
        return float(np.sqrt(squares / total))


def at_origin(number: int, error: ValueError) -> ValueError:
    """The error for a candidate that cannot be fitted before a forecast."""
    return ValueError(
        f"At forecast origin {number + 1}, where a shorter holdout may help: {error}"
    )
