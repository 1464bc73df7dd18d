"""
Sun and Abraham's (2021) event study: each cohort's own effects, averaged by shares.

A *cell* holds one cohort's rows at one event time. The cells are absorbed as one more
effect, so they never take a column each.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._checks import listing, warn
from ..._data.time import Timeline
from ..._inference.covariance import OWN_DEGREES, Covariance
from ..._inference.coverage import Estimates
from ..._inference.robust.working_model import Regression, ResidualMaker
from ..._inference.sandwich import robust, sandwich_meat
from ..._inference.uncertainty import Inference
from ..._numerics.absorbing import Absorber
from ..._numerics.filters import scatter
from ..._numerics.least_squares import triangle
from ..._problem.design import Design
from ..._problem.equation import Equation
from ..._typing import Array
from ..covariance_choice import choose_covariance
from ..fit import Fit

# Rows times figures times draws of the errors, in one block of figures.
_BLOCK_ENTRIES = 20_000_000


def changes(timeline: Timeline, values: Array) -> tuple[Array, Array]:
    """The rows before and after each change in a unit, passing over missing values."""
    rows = np.flatnonzero(~np.isnan(values))
    moves = (np.diff(timeline.codes[rows]) == 0) & (np.diff(values[rows]) != 0)
    return rows[:-1][moves], rows[1:][moves]


def is_adoption(timeline: Timeline, values: Array) -> bool:
    """Whether a regressor has two values, and only moves to the higher."""
    before, after = changes(timeline, values)
    is_binary = len(np.unique(values[~np.isnan(values)])) == 2
    return is_binary and after.size > 0 and bool((values[after] > values[before]).all())


def _adoption(fit: Fit, name: str) -> tuple[Array, Array, float]:
    """Each row's time and its unit's date (inf: never, NaN: unknown), and the dose."""
    timeline = fit.design.timeline
    values = dict(fit.design.variables.regressors()).get(name)
    if values is None or not is_adoption(timeline, values):
        raise ValueError(
            f"by_cohort=True needs a lag term in a policy that is off and then stays "
            f"on, at one dose, and {name} is not one. Fit a regressor that is 1 from "
            "adoption on, or leave by_cohort out."
        )
    codes, (before, after) = timeline.codes, changes(timeline, values)
    time, dose = timeline.shared(codes, timeline.periods), values[after[0]]
    dates = np.full(codes.max() + 1, np.inf)
    dates[codes[values == dose]] = np.nan
    after = after[timeline.periods[after] - timeline.periods[before] == 1]
    dates[codes[after]] = time[after]
    if (unknown := np.isnan(dates)).any() and timeline.units is not None:
        warn(
            f"by_cohort=True leaves out {unknown.sum():,} unit(s) whose date of "
            f"adoption is unknown, for {name} is on from their first row or after a "
            f"gap: {listing(timeline.units[np.flatnonzero(unknown)])}. Drop them from "
            "the data to silence this.",
            SpecificationWarning,
        )
    dates = np.where(np.isnan(values), np.nan, dates[codes])
    return time, dates, float(dose - values[before[0]])


def _without_policy(fit: Fit, name: str, time: Array, dates: Array) -> Design:
    """The rest of the model, on every dated row of a period that has a control."""
    observations = fit.design.observations
    # The fit's own recipe lacks the categories of rows that only supplied lags.
    variables = fit.recipe.learn(observations).evaluate(observations)
    kept = [k for k, term in enumerate(variables.terms) if term.name != name]
    variables = replace(
        variables,
        response=np.where(np.isnan(dates), np.nan, variables.response),
        terms=[variables.terms[k] for k in kept],
        series=[variables.series[k] for k in kept],
    )
    options = replace(fit.spec.options, aliased=(), references=())
    rows = Design(observations, variables, options).sample_rows
    last = dates[rows].max(initial=0)
    is_compared = np.isin(time, time[rows][(dates[rows] == last) & (time[rows] < last)])
    if not (is_compared & (time >= dates))[rows].any():
        raise ValueError(
            f"by_cohort=True needs units that adopt {name} later than others, or "
            "never, as controls. Give the model groups=, or leave by_cohort out."
        )
    response = np.where(is_compared, variables.response, np.nan)
    design = Design(observations, variables.with_response(response), options)
    if np.isnan(design.weights.total(1)):
        raise ValueError(
            "by_cohort=True also fits the rows that only supplied lags, and weights is "
            "missing or not positive in some. Fill it in, or set their response to NaN."
        )
    return design


def _same_covariance(fit: Fit, design: Design) -> Covariance:
    """The fit's covariance on other rows, with any bandwidth that it chose."""
    old, given = fit.covariance, dict(fit.covariance.given)
    try:
        new = choose_covariance(design, old.cov_type, given, old.use_t)
    except ValueError:
        # Labels are kept for the fit's rows alone, and a saved fit may lack the column
        # that they came from. Clusters of whole units extend to the other rows.
        if old.clusters is None:
            raise
        units, codes = fit.design.sample_units, design.timeline.codes
        by_unit = scatter(old.clusters, units, codes.max() + 1, np.nan)
        positions = design.observations.positions
        given["groups"] = scatter(by_unit[codes], positions, positions.max() + 1)
        is_nested = (by_unit[units] == old.clusters).all()
        if not is_nested or np.isnan(by_unit[design.sample_units]).any():
            raise ValueError(
                "by_cohort=True also fits rows that the labels in cov_kwds['groups'] "
                "were not kept for. Fit again, with the names of their columns."
            ) from None
        new = choose_covariance(design, old.cov_type, given, old.use_t)
    known = {key: value for key, value in new.settings.items() if value is not None}
    return replace(new, settings=old.settings | known)


class CohortEffects:
    """
    The regression on every cell but those of the `reference` time and the controls.

    Attributes
    ----------
    times : ndarray
        The event times that some cohort has, and the reference.
    """

    def __init__(self, fit: Fit, name: str, reference: int) -> None:
        fit.refuse_if_applied("by_cohort=True")
        fit.check_supported("by_cohort", "by_cohort=True")
        if fit.covariance.cov_type == "hac-groupsum":
            raise ValueError(
                "by_cohort=True fits each cohort's mean in each period, which leaves "
                "cov_type='hac-groupsum' nothing to measure. Use 'cluster' or 'CR2'."
            )
        time, dates, dose = _adoption(fit, name)
        design = _without_policy(fit, name, time, dates)
        self._fit, self._problem = fit, design.problem
        self._choice = _same_covariance(fit, design)
        time, dates = time[design.sample_rows], dates[design.sample_rows]
        since = time - dates
        is_cell = (dates < dates.max()) & (since != reference)
        keys = np.where(is_cell, (since - since[is_cell].min() + 1), 0)
        keys[is_cell] += (keys.max() + 1) * (dates[is_cell] - dates.min())
        _, firsts, cells = np.unique(keys, return_index=True, return_inverse=True)
        self._regress(cells)
        cell_times = since[firsts[1:]].astype(int)
        self.times = np.union1d(cell_times, [reference])
        sizes = np.bincount(cells, self._absorber.weights)[1:]
        shares = (self.times[:, None] == cell_times) * sizes.astype(float)
        shares /= dose * shares.sum(axis=1, keepdims=True).clip(1e-300)
        # Cell 0 has the rows that the others are measured from.
        self._shares = np.column_stack([-shares.sum(axis=1), shares])
        # A term such as x:z would keep a part of the effect to itself.
        is_split = fit.layout.forms.nonlinear.get(name)
        if is_split or np.abs(dose * self._shares @ self._open).max() > 1e-6:
            raise ValueError(
                "by_cohort=True cannot tell the effects from the rest of the model. "
                f"Each cohort needs rows at reference={reference}, and controls under "
                f"the same time effects. Drop any other term in {name}, and any trend "
                "for each unit."
            )
        # A difference in differences leaves nothing of a period's or a cohort's level.
        levels = self._problem.weigh(np.sin(time) + np.cos(dates.clip(max=2**40)))
        if np.linalg.norm(self._maker(levels[:, None])) > 1e-6 * np.linalg.norm(levels):
            warn(
                "by_cohort=True is no difference in differences without effects of "
                "both units and periods. Add them, as in absorb=['state', 'year'].",
                SpecificationWarning,
            )

    def _regress(self, cells: Array) -> None:
        """Absorb the cells, and fit the controls to what they leave."""
        problem, layout = self._problem, self._problem.layout
        if (absorber := problem.effects.absorber) is not None:
            absorber = absorber.with_effect(cells)
        else:
            absorber = Absorber([cells]).reweighted(problem.weigh(cells * 0 + 1.0) ** 2)
        self._absorber, self._cells = absorber, slice(*absorber.starts[-2:])
        zeros, response = np.zeros(layout.size), problem.response[problem.sample]
        directions = np.linalg.qr(layout.param_directions(zeros))[0]
        controls = Equation(problem, zeros).jacobian(directions, problem.sample)
        controls /= np.linalg.norm(problem.weigh(controls), axis=0).clip(1e-300)
        net = problem.weigh(absorber.residuals(controls))
        _, singular, right = np.linalg.svd(triangle(net))
        shifts, kept = absorber.solve(controls)[self._cells], singular > 1e-10
        whitener = right[kept].T / singular[kept]
        # How the cells' values move along what the rows leave open.
        moves = shifts @ right[~kept].T * problem.weights.total(len(cells)) ** 0.5
        self._open = np.column_stack([absorber.null_solution()[self._cells], moves])
        self._maker = ResidualMaker(net @ whitener, absorber)
        self._shifts, weighted = shifts @ whitener, problem.weigh(response)
        self._residuals = self._maker(weighted[:, None])[:, 0]
        slopes = self._maker.basis.T @ problem.weigh(absorber.residuals(response))
        self._values = absorber.solve(response)[self._cells] - self._shifts @ slopes
        self._free = absorber.rank + kept.sum()
        if self._free >= len(cells):
            raise ValueError(
                "by_cohort=True fits every row exactly, and so has no standard errors. "
                "It needs more than one unit in some cohort, or among the controls."
            )

    def combine(
        self, rows: Any, whole: bool = False
    ) -> Iterator[tuple[Fit, Array, Array]]:
        """
        Independent combinations of the times, in blocks unless they are wanted `whole`.

        Each comes as a fit with only the inference of those figures, their values and
        their gradient, which is all that tables, tests and their checks ask for.
        """
        problem, choice, maker = self._problem, self._choice, self._maker
        count, stretch = len(self._residuals), maker.stretch(choice.cov_type)
        scale = self._residuals @ self._residuals / (count - self._free)
        df = choice.degrees(count - self._free)
        # The residuals of white noise show how far the sandwich falls short.
        draws = int(np.clip(2_000_000 // count, 8, 64))
        draws = 0 if choice.cov_type in ("nonrobust", *OWN_DEGREES) else draws
        noise = maker(np.random.default_rng(0).normal(size=(count, draws)))
        noise *= stretch[:, None]
        step = max(_BLOCK_ENTRIES // (count * max(draws, 8)), 1)
        # Prewhitening would mix the figures of a block.
        step = rows.shape[0] if whole else 1 if "prewhite" in choice.settings else step
        for start in range(0, rows.shape[0], step):
            shares = rows[start : start + step] @ self._shares
            sums = scatter(shares.T, self._cells, self._absorber.size)
            effects = self._absorber.fitted(self._absorber.from_sums(sums))
            # How each weighted error moves each figure.
            moves = problem.weigh(effects) - maker.basis @ (shares @ self._shifts).T
            basis, factor = linalg.qr(moves, mode="economic")
            found = Inference(factor.T * scale**0.5, factor.T, self._free, scale, df)
            eye = np.eye(len(shares))
            if choice.cov_type != "nonrobust":
                regression = Regression(basis, self._residuals, eye[:0], maker)
                found = robust(problem, choice, found, regression)
            known: dict[str, Any] = {"inference": found, "measures": self._fit.measures}
            if draws:
                meats = sandwich_meat(problem, choice, basis, noise, self._free)
                known["sandwich"] = (tuple(Estimates(factor.T, eye, eye, meats)),)
            fit = replace(self._fit, covariance=choice, known=known)
            yield fit, shares @ self._values, eye
