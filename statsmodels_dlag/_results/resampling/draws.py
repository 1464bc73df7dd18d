"""Resample the residuals, rebuild the response and refit, here or on an executor."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._checks import check_int
from ..._estimators.base import Estimator
from ..._estimators.estimate import Estimate
from ..._numerics.arma import ExactFilter
from ..._numerics.filters import divide, lag_sum, scatter
from ..._optional import progress_bar
from ..._problem.equation import Equation
from ..._problem.problem import Problem
from ..._typing import Array
from ..fit import Fit

# Every task carries the data, so a task is a batch of replications.
_TASKS = 64


class Blocks:
    """
    Moving blocks that span neither a gap nor two units.

    Blocks of length 1 are the residual bootstrap. `places` has each row's position in
    its run of consecutive periods.
    """

    def __init__(self, residuals: Array, places: Array, length: int) -> None:
        self._residuals, self._offsets, self.length = residuals, places % length, length
        self._starts = np.flatnonzero(places >= length - 1) - (length - 1)
        self._blocks = np.cumsum(self._offsets == 0) - 1
        # What may be drawn at each position in a block has a mean of its own.
        means = [residuals[self._starts + k].mean() for k in range(length)]
        self._means = np.array(means)[self._offsets]

    def draw(self, rng: np.random.Generator) -> Array:
        """Return one replication's innovations, each with a mean of zero."""
        chosen = rng.integers(len(self._starts), size=self._blocks[-1] + 1)
        rows = self._starts[chosen][self._blocks] + self._offsets
        return self._residuals[rows] - self._means


class Signs(NamedTuple):
    """The wild bootstrap, with one Rademacher sign for each cluster."""

    residuals: Array
    clusters: Array
    length: int = 1

    def draw(self, rng: np.random.Generator) -> Array:
        """Return one replication's innovations."""
        flips = rng.integers(2, size=self.clusters.max() + 1)[self.clusters]
        return self.residuals * (2 * flips - 1)


# Each draws weighted innovations. `length` consecutive residuals stay together.
Scheme = Blocks | Signs


def choose_scheme(fit: Fit, method: str, block_length: int | None) -> Scheme:
    """Check the arguments, and scale the residuals up for the degrees of freedom."""
    clock, residuals = fit.design.clock, fit.problem.weigh(fit.residuals)
    # Effects within clusters do not shrink the clusters' scores.
    nested = fit.covariance.settings.get("uncounted", 0) * (method == "wild")
    residuals = residuals * math.sqrt(fit.nobs / (fit.df_resid + nested))
    if method != "block" and block_length is not None:
        raise ValueError(
            f"block_length={block_length!r} has no use with method={method!r}. Pass "
            "method='block', or leave it out."
        )
    if method == "wild":
        clusters = fit.covariance.clusters
        clusters = np.arange(len(clock)) if clusters is None else clusters
        # Of two ways, the one with fewer clusters gets the signs.
        return Signs(residuals, np.atleast_2d(clusters.T)[0])
    firsts = np.flatnonzero(np.diff(clock, prepend=-2) > 1)
    runs = np.diff(firsts, append=len(clock))
    places = np.arange(len(clock)) - np.repeat(firsts, runs)
    if method == "residual":
        return Blocks(residuals, places, 1)
    if block_length is None:
        longest = min(int(np.median(np.repeat(runs, runs))), max(len(clock) // 4, 1))
        length = _default_length(residuals, clock)
        return Blocks(residuals, places, min(length, longest))
    length = check_int("block_length", block_length, 1)
    if (places >= length - 1).sum() < 2:
        raise ValueError(
            f"block_length={length} leaves fewer than two blocks to draw from: the "
            f"longest run of fitted periods has {runs.max():,}. Use shorter blocks."
        )
    return Blocks(residuals, places, length)


def _default_length(residuals: Array, clock: Array) -> int:
    """The best blocks for the variance of an AR(1) mean, or the cube root if more."""
    centred, paired = residuals - residuals.mean(), np.diff(clock) == 1
    before, after = centred[:-1][paired], centred[1:][paired]
    size = np.linalg.norm(before) * np.linalg.norm(after)
    rho = min(abs(before @ after / size), 0.97) if size else 0.0
    return math.ceil((max(6 * rho**2 / (1 - rho**2) ** 2, 1) * len(clock)) ** (1 / 3))


def response_to(equation: Equation, shocks: Array, slots: Array) -> Array:
    """
    The change in the response at some fitted slots, from a change in their innovations.

    The response's level at every other slot stays as it is.
    """
    if isinstance(equation.filter, ExactFilter):  # It has no lags of the response.
        return equation.filter.colour(shocks, slots)
    if len(ma := equation.filter.ma):
        problem = equation.problem
        past = scatter(shocks, slots, problem.size)
        shocks = shocks + lag_sum(problem.errors.rows.on_grid(ma), past, slots)
    level = divide(equation.memory[1:], shocks, slots)
    if len(left := equation.layout.left_polynomial) == 1:
        return level
    past = scatter(level, slots, equation.problem.size)
    return level + lag_sum(left[1:], past, slots)


def rebuild(equation: Equation, innovations: Array) -> Problem:
    """The problem whose response has these innovations over the sample."""
    problem = equation.problem
    shocks = innovations - equation.innovations[problem.sample]
    response = problem.response.copy()
    response[problem.sample] += response_to(equation, shocks, problem.sample)
    return problem.with_response(response)


class Outcome(NamedTuple):
    """One replication. Without coefficients it failed, or did not converge."""

    coefficients: Array | None = None
    error: str | None = None
    binds: bool = False
    problem: str | None = None


@dataclass(frozen=True, eq=False)
class Refit:
    """All that a worker needs. A replication depends on the seed and its own number."""

    problem: Problem
    estimator: Estimator
    coefficients: Array
    scheme: Scheme
    seed: int

    def __call__(self, numbers: range) -> list[Outcome]:
        """Run some replications, counting their troubles rather than warning."""
        equation = Equation(self.problem, self.coefficients)
        with np.errstate(all="ignore"):
            return [self._replicate(equation, number) for number in numbers]

    @cached_property
    def _refit(self) -> Callable[[Problem], Estimate]:
        return self.estimator.refitter(self.problem, self.coefficients)

    def _replicate(self, equation: Equation, number: int) -> Outcome:
        seeds = np.random.SeedSequence(self.seed, spawn_key=(number,))
        innovations = self.scheme.draw(np.random.default_rng(seeds))
        problem = rebuild(equation, self.problem.weights.unweigh(innovations))
        if not (np.abs(problem.response[problem.sample]) < 1e140).all():
            return Outcome(error="The rebuilt response explodes.")
        try:
            found = self._refit(problem)
        except (ValueError, ArithmeticError) as error:
            return Outcome(error=str(error))
        if not np.isfinite(found.coefficients).all():
            return Outcome(error="The estimate is not finite.")
        if not found.converged:
            return Outcome()
        kept = found.coefficients[: problem.layout.states.start].copy()
        return Outcome(kept, None, found.binds, next(iter(found.problems), None))


class Draws:
    """
    The replications that succeeded, and a count of what happened to all.

    Attributes
    ----------
    coefficients : ndarray
        A row for each of `numbers`, without the initial states.
    errors, problems : list of str
        Why each failure failed, and what each doubtful success warned of.
    """

    def __init__(self, outcomes: list[Outcome]) -> None:
        coefficients, errors, binds, problems = zip(*outcomes, strict=True)
        self.numbers = np.flatnonzero([row is not None for row in coefficients])
        self.coefficients = np.array([coefficients[k] for k in self.numbers])
        self.errors = [text for text in errors if text is not None]
        self.problems, self.binding = list(filter(None, problems)), sum(binds)
        self.unconverged = len(outcomes) - len(self.numbers) - len(self.errors)

    def describe_losses(self, sequel: str) -> str:
        """The counts of those left out, then the `sequel`, then the first failure."""
        failed = len(self.errors)
        first = f" The first failure: {self.errors[0]}" if failed else ""
        return (
            f"Of {failed + self.unconverged + len(self.numbers):,} replications, "
            f"{failed:,} failed and {self.unconverged:,} did not converge."
            f"{sequel}{first}"
        )


def run(refit: Refit, reps: int, executor: Executor | None, progress: bool) -> Draws:
    """Run every replication. If it is interrupted, it leaves no task running."""
    size = -(-reps // _TASKS) if executor is not None else min(reps, 5)
    batches = [range(k, min(k + size, reps)) for k in range(0, reps, size)]
    futures: list[Future[list[Outcome]]] = []
    finished: Iterator[list[Outcome]] = map(refit, batches)
    try:
        if executor is not None:
            futures.extend(executor.submit(refit, batch) for batch in batches)
            finished = (future.result() for future in futures)
        stream = chain.from_iterable(finished)
        shown = progress_bar(stream, total=reps, label="Bootstrap", show=progress)
        draws = Draws(list(shown))
    finally:
        wait([future for future in futures if not future.cancel()])
    if len(draws.numbers) < 2:
        remedy = "" if draws.errors else " Raise maxiter in fit."
        losses = draws.describe_losses(remedy)
        raise RuntimeError(f"The bootstrap has no answer. {losses}")
    return draws
