"""Score a candidate by fitting it, which works for every model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.base import Estimator
from .._estimators.identification import unidentified
from .._problem.design import Design
from .._problem.equation import Equation
from .._results.analysis import goodness
from .._results.analysis.constraints import Optimality
from .._results.fit import Fit
from .._results.model import LagModel, model_with, silent_fit, specification_of
from .._results.resampling.draws import response_to
from ._candidates import Candidate
from ._sample import CommonSample, Windows


def add_criteria(
    table: pd.DataFrame, estimator: Estimator, corrected: bool
) -> list[str]:
    """Put the information criteria in the place of ``nobs``, and return any note."""
    nobs, free, llf = (table[name].to_numpy() for name in ("nobs", "df", "llf"))
    notes = []
    if "scale" in table:
        # Each candidate's own scale would reward it for fitting badly.
        scale = table["scale"].to_numpy()[free.argmax()]
        llf = llf / scale
        notes.append(
            f"The criteria divide each log-likelihood by one scale, {scale:.6g}, that "
            "of the largest candidate (QAIC)."
        )
    penalties = {name: cost * free for name, cost in goodness.costs(nobs).items()}
    if corrected:  # Hurvich and Tsai (1989), who count the variance as a parameter.
        count = free + _estimates_scale(estimator)
        with np.errstate(divide="ignore"):
            correction = 2 * count * (count + 1) / np.maximum(nobs - count - 1, 0)
        penalties["aicc"] = penalties["aic"] + correction
    del table["nobs"]
    for place, (name, penalty) in enumerate(penalties.items(), 3):
        table.insert(place, name, penalty - 2 * llf)
    return notes


def _estimates_scale(estimator: Estimator) -> bool:
    if scale := estimator.arguments.get("scale"):
        return isinstance(scale, str)
    return not (hasattr(estimator, "family") and estimator.family.is_discrete)


@dataclass(frozen=True, eq=False)
class SeparateFits:
    """
    The candidates share the evaluated columns and the calendar, and no more.

    Attributes
    ----------
    origins : list of CommonSample, optional
        The sample at each forecast origin, if its variables differ between them.
    """

    template: LagModel
    common: CommonSample
    windows: Windows | None
    arguments: Mapping[str, Any]
    origins: list[CommonSample] | None = None

    def score(self, candidate: Candidate) -> dict[str, Any]:
        """A row of the table, or a ValueError that says why there is none."""
        design = self.common.design(candidate)
        fit = self._fit(design)
        ssr, llf = fit.measures.ssr, fit.measures.llf
        row = {"df": fit.free, "ssr": ssr, "llf": llf, "nobs": len(design.sample)}
        if fit.overdispersion is not None:
            row["scale"] = fit.overdispersion
        if self.windows is not None:
            row["rmse"] = self._forecast_error(candidate, fit, self.windows)
        if fit.estimate.constraints:
            row["relative_error"] = fit.measures.relative_error
            row["kkt_residual"] = float(Optimality(fit).kkt_residuals.abs().max())
        return {**row, "note": " ".join(fit.estimate.problems)}

    def _fit(self, design: Design) -> Fit:
        spec = specification_of(self.template)
        spec = spec.of(spec.family, self.common.recipe, design)
        with np.errstate(all="ignore"):
            fit = silent_fit(model_with(self.template, spec), self.arguments)
        if not fit.estimate.converged:
            problems = " ".join(fit.estimate.problems)
            raise ValueError(f"The fit did not converge. {problems}")
        return fit

    def _forecast_error(
        self, candidate: Candidate, fit: Fit, windows: Windows
    ) -> float:
        if windows.steps > 1:
            fit.refuse_curved_feedback("A forecast of more than one step")
        squares, total, whole = 0.0, 0.0, fit.design
        for number in range(windows.count):
            common = self.origins[number] if self.origins else self.common
            past = common.design(candidate, common.rows & (windows.numbers < number))
            try:
                earlier = self._fit(past)
                if lost := set(earlier.spec.options.aliased) - {*whole.options.aliased}:
                    raise unidentified(whole.layout, sorted(lost))
            except ValueError as error:
                raise at_origin(number, error) from None
            design = whole
            # Either the variables are the origin's own, or a unit is still to come.
            if self.origins or not np.array_equal(past.origins, whole.origins):
                design = common.design(candidate, origins=past.origins)
            if earlier.effects is not None:  # They too come from the past alone.
                variables = replace(design.variables, effects=earlier.effects)
                observations, options = design.observations, design.options
                design = Design(observations, variables, options, past.origins)
            ahead = windows.numbers[design.sample_rows] == number
            slots = design.sample[ahead]
            equation = Equation(design.problem, earlier.estimate.coefficients)
            if fit.estimator.has_link:
                means = fit.estimator.means(equation.mean[slots])[0]
                errors = design.response[slots] - means
            else:
                # A forecast takes the innovations to come as zero; they are its error.
                errors = response_to(equation, equation.innovations[slots], slots)
            weights = design.weights.weigh(np.ones(len(ahead)))[ahead] ** 2
            squares, total = squares + weights @ errors**2, total + weights.sum()
        if not (total and np.isfinite(squares)):
            raise ValueError(
                "The forecasts explode, or no row can be forecast, as with absorbed "
                "time effects."
            )
        return float(np.sqrt(squares / total))


def at_origin(number: int, error: ValueError) -> ValueError:
    """The error for a candidate that cannot be fitted before a forecast."""
    return ValueError(
        f"At forecast origin {number + 1}, where a shorter holdout may help: {error}"
    )
