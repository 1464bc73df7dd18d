"""The one sample that every candidate is fitted to, and its forecast windows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import check_int, listing, warn
from .._data.new_data import History, find_rows
from .._data.observations import EXCLUDED, Observations
from .._estimators.identification import check_enough_rows
from .._formula.variables import Recipe, Term, Variables
from .._problem.aliasing import find_aliased
from .._problem.building import build_design, initial_loss
from .._problem.design import Design
from .._problem.options import Options
from .._results.specification import Specification
from .._typing import Array
from ._candidates import Candidate, Orders

_DEFAULT_ORIGINS = 50


@dataclass(frozen=True, eq=False)
class CommonSample:
    """
    The rows that every feasible candidate can fit.

    Attributes
    ----------
    evaluated : dict
        The variables, by the terms that are dropped.
    rows : ndarray
        Marks those rows of the observations.
    most : int
        The rows that the least demanding candidate could fit on its own.
    aliased : tuple of str
        The controls that are surplus on these rows.
    """

    recipe: Recipe
    observations: Observations
    evaluated: dict[tuple[int, ...], Variables]
    hold_back: int
    rows: Array
    most: int
    aliased: tuple[str, ...] = ()

    @property
    def nobs(self) -> int:
        """The number of rows."""
        return int(self.rows.sum())

    def options(self, candidate: Candidate) -> Options:
        """A candidate's options on this sample."""
        hold_back = self.hold_back or None
        return replace(candidate.options, hold_back=hold_back, aliased=self.aliased)

    def variables(self, candidate: Candidate) -> Variables:
        """A candidate's variables, evaluated once for all that keep the same terms."""
        if candidate.dropped not in self.evaluated:
            recipe = self.recipe.rewritten(candidate.written)
            self.evaluated[candidate.dropped] = recipe.evaluate(self.observations)
        return replace(self.evaluated[candidate.dropped], terms=candidate.terms)

    def design(
        self,
        candidate: Candidate,
        rows: Array | None = None,
        origins: Array | None = None,
    ) -> Design:
        """A candidate's design on this sample, or on some of its rows."""
        observations, variables = self.observations, self.variables(candidate)
        if rows is not None:
            observations = _excluding(observations, ~rows)
        return Design(observations, variables, self.options(candidate), origins)


def common_sample(
    spec: Specification, candidates: list[Candidate], is_nested: bool
) -> tuple[CommonSample, dict[Orders, str]]:
    """
    Intersect the samples. Also say why any candidate has too few rows of its own.

    With `is_nested` the first candidate needs the least and the last the most, so if
    both can be fitted they settle the sample for all.
    """
    observations = spec.design.observations
    recipe = spec.recipe.learn(observations)
    evaluated: dict[tuple[int, ...], Variables] = {(): recipe.evaluate(observations)}
    rows, hold_back, most = np.ones(len(observations.frame), bool), 0, 0
    whole = CommonSample(recipe, observations, evaluated, hold_back, rows, most)
    skipped: dict[Orders, str] = {}
    ends = candidates[:1] + candidates[-1:]
    for design in _designs(whole, ends if is_nested else candidates, skipped):
        rows &= np.bincount(design.sample_rows, minlength=len(rows)) > 0
        hold_back = max(hold_back, initial_loss(design.variables, design.options))
        most = max(most, len(design.sample))
    if is_nested and skipped:
        return common_sample(spec, candidates, False)
    timeline = observations.timeline
    places = timeline.periods - timeline.periods[timeline.starts][timeline.codes]
    if (beyond := ~rows & (places >= hold_back)).any():
        observations = _excluding(observations, beyond)
    common = CommonSample(recipe, observations, evaluated, hold_back, rows, most)
    feasible = [each for each in candidates if each.orders not in skipped]
    if not feasible:
        return common, skipped
    if not rows.any():
        raise ValueError(
            "No row can be fitted by every candidate, because of gaps or missing "
            "values. Try fewer lags."
        )
    design = common.design(deepest := max(feasible[::-1], key=lambda c: c.options.ar))
    if (narrowed := recipe.narrow(design.fitted_rows)) is not recipe:
        evaluated = {(): narrowed.evaluate(observations)}
        common = replace(common, recipe=narrowed, evaluated=evaluated)
        design = common.design(deepest)
    return replace(common, aliased=find_aliased(design)), skipped


def _designs(
    whole: CommonSample, candidates: list[Candidate], skipped: dict[Orders, str]
) -> Iterator[Design]:
    """
    One design for each group of candidates that need the same past values.

    Those that cannot be fitted are added to `skipped`. A group of only such has none.
    """
    groups: dict[Any, list[Candidate]] = defaultdict(list)
    for each in candidates:
        windows = [(t.shape.used_lags, t.shape.n_poles) for t in each.terms]
        groups[(*windows, each.options, each.dropped)].append(each)
    for group in groups.values():
        design, observations = None, whole.observations
        for each in group:
            variables, spared = whole.variables(each), sum(map(_spared, each.terms))
            try:
                design = design or build_design(observations, variables, each.options)
                check_enough_rows(design.problem, design.layout.size - spared)
            except (ValueError, MemoryError) as error:
                skipped[each.orders] = str(error)
        if design and any(each.orders not in skipped for each in group):
            yield design


def _spared(term: Term) -> int:
    """How many of a term's coefficients need no row of their own."""
    shape = term.shape
    return shape.n_weights + shape.n_poles + shape.n_carried - shape.n_required


def _excluding(observations: Observations, rows: Array) -> Observations:
    frame = observations.frame.copy(deep=False)
    before = frame.pop(EXCLUDED).to_numpy() == 1 if EXCLUDED in frame else False
    frame[EXCLUDED] = (rows | before).astype(float)
    return replace(observations, frame=frame)


class Windows:
    """
    The last periods of a sample, cut into the windows that are forecast in turn.

    With `ignores_units`, no candidate minds a regressor that is moved or rescaled.

    Attributes
    ----------
    numbers : ndarray
        The window of each row of the observations, from 0. Rows before the first
        window have -1.
    origins : list of CommonSample
        The sample as each origin would have computed it. It is empty if that would
        change no forecast.
    """

    def __init__(
        self, common: CommonSample, holdout: int | None, steps: int, ignores_units: bool
    ) -> None:
        timeline = common.observations.timeline
        periods = timeline.shared(timeline.codes, timeline.periods)
        fitted = np.unique(periods[common.rows])
        usual = max(min(len(fitted) // 4, _DEFAULT_ORIGINS * steps), steps)
        self.holdout = int(holdout or usual)
        if self.holdout >= len(fitted):
            raise ValueError(
                f"holdout={self.holdout:,} with steps={steps:,} leaves nothing to fit: "
                f"the common sample has {len(fitted):,} periods. Hold fewer back."
            )
        self.steps = check_int("steps", steps, 1, self.holdout)
        spans = (periods - fitted[-self.holdout]) // steps
        used = np.unique(spans[common.rows & (spans >= 0)])
        self.numbers = np.where(spans >= 0, np.searchsorted(used, spans), -1)
        self.count = len(used)
        self.origins = self._at_origins(common, ignores_units)

    def _at_origins(
        self, common: CommonSample, ignores_units: bool
    ) -> list[CommonSample]:
        if not (names := common.recipe.statistics):
            return []
        samples = (_as_known(common, self.numbers < k) for k in range(self.count))
        try:
            first = next(samples)
            is_same = ignores_units and _is_rescaled(first, common)
            return [] if is_same else [first, *samples]
        except ValueError:
            warn(
                f"The statistics in {listing(names)} cannot be taken from before each "
                "forecast origin, so they are those of the whole sample, and forecasts "
                "may look too good. Use those of the past, as in x.expanding().mean()."
            )
            return []


def _as_known(common: CommonSample, rows: Array) -> CommonSample:
    observations, recipe = common.observations, common.recipe
    timeline = observations.timeline
    last = timeline.periods[timeline.starts] - 1
    np.maximum.at(last, timeline.codes[rows], timeline.periods[rows])
    if (fast := recipe.high_frequency) is not None:
        known = fast.known_by(History(observations, last))
        recipe = replace(recipe, high_frequency=known)  # type: ignore[type-var]
    past = observations.until(last)
    kept = find_rows(timeline, past.timeline.codes, past.timeline.periods)
    recipe = recipe.learn(past).narrow(common.rows[kept])
    if fast is not None:
        whole = replace(fast, training=known.frames)
        recipe = replace(recipe, high_frequency=whole)  # type: ignore[type-var]
    variables = recipe.evaluate(observations)
    if variables.fixed_names != common.evaluated[()].fixed_names:
        raise ValueError("The past has other categories.")
    return replace(common, recipe=recipe, evaluated={(): variables})


def _is_rescaled(earlier: CommonSample, common: CommonSample) -> bool:
    """Whether the response is the same, and each regressor is but for its units."""
    past, whole = earlier.evaluated[()], common.evaluated[()]
    if whole.moderators or not np.array_equal(past.response, whole.response, True):
        return False
    for pair in zip(_columns(past), _columns(whole), strict=True):
        both = np.array(pair)[:, np.isfinite(pair).all(axis=0)]
        both -= both.mean(axis=1, keepdims=True)
        left, right = both * np.linalg.norm(both, axis=1, keepdims=True)[::-1]
        if np.abs(left - right).max() > 1e-9 * np.abs(left).max():
            return False
    return True


def _columns(variables: Variables) -> list[Array]:
    fast = [each.values for each in variables.aligned.values()]
    return [*(values for _, values in variables.regressors()), *fast]
