"""The fitted equation carried over new data, and past the last response."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import signal, sparse

from ..._data.new_data import add_rows, find_rows, history_of
from ..._data.observations import EXCLUDED, Observations
from ..._estimators.absorbed import state_columns
from ..._formula.expressions.values import blanked, differs, is_numeric, take
from ..._formula.variables import Variables
from ..._numerics.absorbing import Absorber, sparse_rows
from ..._problem.aliasing import check_estimable
from ..._problem.design import NEVER, Design
from ..._problem.effects import FittedEffects
from ..._problem.equation import Equation
from ..._problem.problem import AbsorbedEffects
from ..._typing import Array
from ..fit import Fit, once


class Request(NamedTuple):
    """
    The unit and the period of each prediction that is wanted.

    `starts` has, for each unit, a period from which its responses are not to be used.
    """

    codes: Array
    periods: Array
    starts: Array | None = None


class Path:
    """
    The fitted equation on data that may run past the last response.

    Up to a unit's last response, predictions look one step ahead. After it they
    are recursive: they are the values that make the innovations zero.

    Attributes
    ----------
    asked : ndarray
        The slot of each period that was asked for.
    slots : ndarray
        Those that are predicted: all of them, until `keep_available` is called.
    available : ndarray
        Which of those that were asked for can be predicted.
    in_step : ndarray
        Which of them are periods of the response; see `step_of`.
    """

    def __init__(self, fit: Fit, observations: Observations, request: Request) -> None:
        self.fit, self.observations, self.request = fit, observations, request
        codes, periods, starts = request
        observations = _without_later_exclusions(fit.design, observations)
        observations = add_rows(observations, codes, periods)
        variables = fit.recipe.evaluate(observations)
        last = history_of(observations, variables.response).last
        step = step_of(fit)
        if starts is not None:
            last = last + step * np.minimum((starts - 1 - last) // step, 0)
        self.in_step = (periods - last[codes]) % step == 0
        until = last.copy()
        if has_memory(fit):
            np.maximum.at(until, codes, periods)
        ahead = periods_after(last, until - last, step)
        if (find_rows(observations.timeline, *ahead) < 0).any():
            observations = add_rows(observations, *ahead)
            variables = fit.recipe.evaluate(observations)
        variables.check_finite(observations)
        fitted = fit.design
        check_unchanged(fitted, observations, variables)
        future = find_rows(observations.timeline, *ahead)
        variables = self._with_placeholders(observations, variables, future)
        variables = replace(variables, effects=fitted_effects(fit))
        self._actual = Design(observations, variables, fitted.options, fitted.origins)
        self.design = self._actual
        if starts is not None:
            self.design = with_future_rows(self.design, future, not _has_feedback(fit))
        self.asked = self.design.slots[find_rows(observations.timeline, codes, periods)]
        self.slots, self.problem = self.asked, self.design.problem
        unseen = self.design.slots[future]
        if self.problem.errors.is_exact:  # They run on unseen, with no recursion.
            seen = np.setdiff1d(self.design.sample, unseen)
            self.problem, unseen = self.problem.with_errors(sample=seen), unseen[:0]
        self._split_runs(unseen, ahead[0][: len(unseen)])
        if any(len(run) > 1 for run in self._runs):
            fit.refuse_curved_feedback("A forecast of more than one step")
        check_estimable(fitted, self.design, self.slots[self.available])

    def _with_placeholders(
        self, observations: Observations, variables: Variables, future: Array
    ) -> Variables:
        """
        The variables with arbitrary values of the response at the `future` rows.

        Whatever is linear in the response agrees with those values, so that the
        equation can be solved from them. Whatever else depends on them is missing.
        """
        # In a dynamic path the data have responses at those rows, which must be hidden.
        recipe, hide = self.fit.recipe, self.request.starts is not None
        forms, response = variables.forms, variables.response.copy()
        response[future] = 0.0
        if not (future.size and (forms.fed or forms.loops)):
            return variables.with_response(response)
        frame, names = observations.frame, recipe.response_columns
        unknown = {n: blanked(frame[n], future) if hide else frame[n] for n in names}

        def evaluate(columns: dict[Any, pd.Series]) -> Variables:
            changed = pd.DataFrame({**dict(frame.items()), **columns})
            return recipe.evaluate(replace(observations, frame=changed))

        trial = evaluate({n: _filled(unknown[n], future, frame[n]) for n in unknown})
        if forms.loops:
            trial = _without_loops(trial, evaluate(unknown) if hide else variables)
        return trial if forms.fed else trial.with_response(response)

    def _split_runs(self, future: Array, codes: Array) -> None:
        """Keep each unit's future up to the first period that cannot be predicted."""
        design = self.design
        usable, fitted, known = np.zeros((3, design.size), bool)
        usable[design.predictable] = fitted[design.sample] = True
        known[self._actual.known] = True
        self._runs = []
        self._blocker = np.arange(self.design.size)
        for run in np.split(future, np.flatnonzero(np.diff(codes)) + 1):
            length = int(np.logical_and.accumulate(fitted[run]).sum())
            usable[run[length:]] = False
            self._blocker[run[length:]] = run[length : length + 1]
            self._runs += [run[:length]] * bool(length)
        self.available = usable[self.slots] & known[self.slots]

    def explain(self, slot: int) -> tuple[str, str] | None:
        """The missing variable and period that stop the prediction at a slot."""
        return self._actual.first_missing(self._blocker[slot])

    def keep_available(self) -> None:
        """Leave out the periods that cannot be predicted."""
        self.slots = self.asked[self.available]

    @property
    def granted(self) -> Request:
        """The part of the request that can be predicted."""
        codes, periods, starts = self.request
        return Request(codes[self.available], periods[self.available], starts)

    @cached_property
    def _equation(self) -> Equation:
        coefficients = self.fit.estimate.coefficients
        equation = Equation(self.problem, coefficients)
        if not self._runs:
            return equation
        response = self.design.response.copy()
        for run in self._runs:
            response[run] -= equation.propagate(equation.innovations[run])
        return Equation(self.problem.with_response(response), coefficients)

    @property
    def mean(self) -> Array:
        """The predictions."""
        return self._equation.predict(self.slots)

    def parameter_variance(self) -> Array:
        """Their variance from the estimated parameters, by the delta method."""
        return self.fit.inference.errors(self.gradient()) ** 2 + self.effect_variance()

    def effect_variance(self) -> Array | float:
        """What the error of any absorbed effects adds, at given parameters."""
        if (fitted := self.design.levels.fitted) is None:
            return 0.0
        rows = np.unique(np.concatenate([self.slots, *self._runs]))
        absorber = Absorber(fitted.codes, fitted.trends).reweighted(fitted.weights)
        if fitted.states is not None:
            absorber = absorber.with_slopes(*fitted.states)
        passed = _propagation(self._equation, rows, self._runs)
        dummies = _dummy_rows(self.design, self._equation, rows, absorber.size)
        moves = passed[np.searchsorted(rows, self.slots)] @ dummies
        return self.fit.outcome_variance * absorber.variances(moves)

    def gradient(self) -> Array:
        """Their derivatives by the free parameters."""
        rows = np.unique(np.concatenate([self.slots, *self._runs]))
        gradient = self._equation.jacobian(self.fit.estimate.directions, rows)
        if (fitted := self.design.levels.fitted) is not None:  # The effects move too.
            dummies = _dummy_rows(self.design, self._equation, rows, len(fitted.slopes))
            gradient -= dummies @ fitted.slopes
        for run in self._runs:
            places = np.searchsorted(rows, run)
            gradient[places] = self._equation.propagate(gradient[places])
        return gradient[np.searchsorted(rows, self.slots)]

    def error_variance(self, weights: Any = None) -> Array:
        """Their variance from the innovations that are still to come."""
        design = self.design
        stored = design.observations.weights
        precision = np.ones(design.size) if stored is None else design.spread(stored)
        if weights is not None:
            precision[self.slots] = weights
        needed = np.concatenate([self.slots, *self._runs])
        if (absent := np.isnan(precision[needed])).any():
            name = design.observations.keys["weights"]
            raise ValueError(
                f"The fit is weighted, so the error variance needs the weight at "
                f"{design.when(needed[absent.argmax()])}. Pass weights=, or a column "
                f"{name!r} in the new data."
            )
        variance = self.fit.outcome_variance / precision
        for run in self._runs:
            impulse = self._equation.propagate(np.eye(1, len(run))[0])
            variance[run] = signal.convolve(impulse**2, variance[run])[: len(run)]
        return variance[self.slots] * self._equation.filter.variances(self.slots)


def _without_later_exclusions(
    fitted: Design, observations: Observations
) -> Observations:
    """Stop excluding the rows after a subset, so that predictions may use them."""
    if EXCLUDED not in observations.frame:
        return observations
    timeline = observations.timeline
    last = np.full(timeline.codes.max() + 1, -NEVER)
    np.maximum.at(last, *fitted.locate(fitted.sample))
    marks = observations.frame[EXCLUDED].where(timeline.periods <= last[timeline.codes])
    return replace(observations, frame=observations.frame.assign(**{EXCLUDED: marks}))


def _has_feedback(fit: Fit) -> bool:
    return fit.layout.has_response_lags or bool(fit.layout.forms.loops)


def has_memory(fit: Fit) -> bool:
    """Whether a prediction depends on earlier responses."""
    return _has_feedback(fit) or fit.layout.has_error_model


def step_of(fit: Fit) -> int:
    """The periods between predictions: 3 for a dynamic model of every third period."""
    return fit.design.stride if has_memory(fit) else 1


def periods_after(last: Array, counts: Array, step: int = 1) -> tuple[Array, Array]:
    """Every `step`-th of the `counts` periods that follow each unit's `last`."""
    counts = counts // step
    codes = np.repeat(np.arange(len(last)), counts)
    steps = np.arange(len(codes)) - (np.cumsum(counts) - counts)[codes]
    return codes, last[codes] + step * (1 + steps)


def check_unchanged(
    fitted: Design, observations: Observations, variables: Variables
) -> None:
    """Refuse a transform, such as ``x - x.mean()``, that new rows have changed."""
    timeline = fitted.timeline
    rows = find_rows(observations.timeline, timeline.codes, timeline.periods)
    pairs = zip(fitted.variables.named(), variables.named(), strict=True)
    for (name, old), (_, new) in pairs:
        if name in variables.aligned:  # Its own frame may have been replaced.
            continue
        if (np.abs(old - new[rows]) > 1e-9 * np.fmax.reduce(np.abs(old))).any():
            before, after = fitted.observations.frame, observations.frame.iloc[rows]
            for key, column in before.items():
                now = after[key].to_numpy(object, na_value=None)
                if column.notna()[column.to_numpy(object, na_value=None) != now].any():
                    return  # The past itself was replaced, so its transforms differ.
            raise ValueError(
                f"{name} changes over the fitted rows when new rows are added, so the "
                "parameters no longer apply to it. Use center() or standardize(), "
                "which remember the sample, or compute the column beforehand."
            )


@once
def fitted_effects(fit: Fit) -> FittedEffects | None:
    """Any absorbed effects, with all that predictions and their variances need."""
    design, equation = fit.design, fit.equation
    if (absorber := fit.estimator.absorber(equation)) is None:
        return design.levels.fitted
    unweighted = cast(AbsorbedEffects, fit.problem.effects).unweighted
    return FittedEffects(
        design.levels.among(design.sample_rows),
        equation.effects,
        absorber.solve(equation.jacobian(fit.estimate.directions, design.sample)),
        unweighted.null_solution(),
        unweighted.codes,
        absorber.weights,
        state_columns(equation, design.sample),
        unweighted.trends,
    )


def _dummy_rows(design: Design, equation: Equation, slots: Array, size: int) -> Any:
    """The derivatives of one-step predictions by the fitted effects and states."""
    fitted, rows = design.levels.fitted, np.searchsorted(design.slots, slots)
    assert fitted is not None
    places = [effect[rows] for effect in design.levels.places]
    values = design.levels.factors[:, rows].T
    # States that `apply` fitted anew have no slopes, and count as known.
    has_states = len(fitted.slopes) > len(fitted.values)
    if has_states and (states := state_columns(equation, slots)):
        units, columns = states
        width = columns.shape[1]
        places += [len(fitted.values) + units * width + j for j in range(width)]
        values = np.hstack([values, columns])
    return sparse_rows(places, values, size)


def _propagation(equation: Equation, rows: Array, runs: list[Array]) -> Any:
    """The matrix that passes values at `rows` on through each run of forecasts."""
    matrix = sparse.csr_array(sparse.identity(len(rows)))
    if not runs:
        return matrix
    places = np.searchsorted(rows, np.concatenate(runs))
    steps = np.concatenate([np.arange(len(run)) for run in runs])
    impulse = equation.propagate(np.eye(1, steps.max() + 1)[0])
    for lag in np.flatnonzero(impulse)[1:]:
        later = places[steps >= lag]
        entries = np.full(len(later), impulse[lag]), (later, later - lag)
        matrix = matrix + sparse.csr_array(entries, shape=matrix.shape)
    return matrix


def _without_loops(trial: Variables, blind: Variables) -> Variables:
    """Blank what the placeholders changed, unless it is linear in the response."""

    def known(name: str, values: Array, other: Array) -> Array:
        linear = name in blind.forms.fed or name == blind.response_name
        return values if linear else np.where(differs(values, other), np.nan, other)

    series = list(map(known, [t.name for t in trial.terms], trial.series, blind.series))
    fixed = list(map(known, trial.fixed_names, trial.fixed.T, blind.fixed.T))
    by = {k: known(k, v, blind.moderators[k]) for k, v in trial.moderators.items()}
    columns = np.reshape(fixed, trial.fixed.T.shape).T
    return replace(trial, series=series, fixed=columns, moderators=by)


def _filled(column: pd.Series, rows: Array, whole: pd.Series) -> pd.Series:
    """Fill the blanks at some rows with a value that the formula can take."""
    present = np.flatnonzero(column.notna().to_numpy())
    blanks = np.setdiff1d(rows, present)
    positions = np.arange(len(column))
    positions[blanks] = present[np.maximum(np.searchsorted(present, blanks) - 1, 0)]
    filled = take(column, positions)
    if is_numeric(column):  # Not the last value, which ffill() would give too.
        filled.iloc[blanks] += (whole.mean() - filled.iloc[blanks]) / 16
    return filled


def with_future_rows(design: Design, future: Array, over_holes: bool) -> Design:
    """
    A design whose sample runs on through the `future` rows.

    It takes in those that were held back or left out of a subset. Where only the errors
    have a memory, it can also pass `over_holes` in the regressors, whose values then
    matter only to their own periods.
    """
    observations, variables = design.observations, design.variables
    marks = np.ones(len(design.slots))
    marks[design.sample_rows] = marks[future] = 0.0
    marked = replace(observations, frame=observations.frame.assign(**{EXCLUDED: marks}))
    if over_holes:
        usable = np.isin(design.slots, design.known)
        usable[future] = True
        pairs = zip(variables.terms, variables.series, strict=True)
        aligned = variables.aligned.items()
        variables = replace(
            variables,
            response=np.where(usable, variables.response, np.nan),
            series=[v if t.shape.is_rational else np.nan_to_num(v) for t, v in pairs],
            fixed=np.nan_to_num(variables.fixed),
            moderators={k: np.nan_to_num(v) for k, v in variables.moderators.items()},
            aligned={k: replace(v, is_filled=True) for k, v in aligned},
        )
    options = replace(design.options, hold_back=None)
    return Design(marked, variables, options, design.origins)
