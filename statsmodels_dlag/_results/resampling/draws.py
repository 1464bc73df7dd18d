"""Rebuild the response and refit, here or on an executor."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._estimators.base import Estimator
from ..._estimators.estimate import Estimate
from ..._numerics.arma import ExactFilter
from ..._numerics.filters import divide, lag_sum, scatter
from ..._optional import progress_bar
from ..._problem.equation import Equation
from ..._problem.problem import Problem
from ..._typing import Array
from .schemes import Scheme

# Every task carries the data, so a task is a batch of replications.
_TASKS = 64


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
        if (roots := equation.problem.weights.roots) is not None:
            innovations = innovations / roots
        problem = rebuild(equation, innovations)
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


@dataclass(frozen=True, eq=False)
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

    coefficients: Array
    numbers: Array
    errors: list[str]
    problems: list[str]
    unconverged: int
    binding: int


def run(refit: Refit, reps: int, executor: Executor | None, progress: bool) -> Draws:
    """Run every replication."""
    size = -(-reps // _TASKS) if executor is not None else min(reps, 5)
    batches = [range(k, min(k + size, reps)) for k in range(0, reps, size)]
    with closing(_outcomes(refit, batches, executor)) as stream:
        shown = progress_bar(stream, total=reps, label="Bootstrap", show=progress)
        outcomes = list(shown)
    numbers = [k for k, one in enumerate(outcomes) if one.coefficients is not None]
    errors = [one.error for one in outcomes if one.error is not None]
    unconverged = reps - len(numbers) - len(errors)
    if len(numbers) < 2:
        reason = "Raise maxiter in fit."
        reason = f"The first failure: {errors[0]}" if errors else reason
        raise RuntimeError(
            f"The bootstrap has no answer: of {reps:,} replications, {len(errors):,} "
            f"failed and {unconverged:,} did not converge. {reason}"
        )
    return Draws(
        np.array([outcomes[k].coefficients for k in numbers]),
        np.array(numbers),
        errors,
        [one.problem for one in outcomes if one.problem is not None],
        unconverged,
        sum(one.binds for one in outcomes),
    )


def _outcomes(
    refit: Refit, batches: list[range], executor: Executor | None
) -> Generator[Outcome, None, None]:
    futures: list[Future[list[Outcome]]] = []
    finished: Iterator[list[Outcome]] = map(refit, batches)
    try:
        if executor is not None:
            futures.extend(executor.submit(refit, batch) for batch in batches)
            finished = (future.result() for future in futures)
        for batch in finished:
            yield from batch
    finally:
        wait([future for future in futures if not future.cancel()])
