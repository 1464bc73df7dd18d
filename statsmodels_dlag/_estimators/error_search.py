"""The AR and MA coefficients of a model of finite lags."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._distribution import LagDistribution
from .._typing import Array
from .ar_valleys import can_scan, same_valley, valleys
from .estimate import Estimate
from .inner_problem import InnerProblem
from .likelihood.descent import LOOSE, Descent, descend
from .likelihood.feasible import feasible_gls
from .likelihood.inner import InnerCriterion, maximise_inner
from .likelihood.maximum import Likelihood
from .likelihood.starts import dips

_STEPS = 500
_TOLERANCE = 1e-16
_NEAR_ONE = 0.999
# The sums of the coefficients to try where the columns are too many for a fine scan.
_COARSE = (-0.9, -0.4, 0.0, 0.4, 0.7, 0.85, 0.93, 0.97, 0.99, _NEAR_ONE, 1.01)
# How far a valley's floor may lie below the point that a scan found, in variances.
_SLACK = 10


def fit_errors(
    inner: InnerProblem, penalties: Mapping[int, float], maxiter: int | None
) -> Estimate:
    """Fit the AR and MA coefficients by the method that the model asks for."""
    problem, steps = inner.problem, maxiter or _STEPS
    if not len(problem.layout.error_places):
        return inner.fit(np.zeros(0), penalties)
    if problem.errors.has_finite_filter and not problem.layout.seasonal_order[0]:
        return _ConditionalSearch(inner, penalties, steps).estimate()
    if problem.errors.is_feasible_gls:
        return feasible_gls(problem, lambda ar: inner.fit(ar, penalties), steps)
    if inner.convex or inner.roughness:
        return maximise_inner(inner, penalties, steps)
    likelihood = Likelihood(problem)
    likelihood.check_identified()
    return replace(likelihood.maximise(None, steps), history=None, scan=None)


class _ConditionalSearch:
    """Conditional least squares, whose AR errors need not be stationary."""

    def __init__(
        self, inner: InnerProblem, penalties: Mapping[int, float], steps: int
    ) -> None:
        self._inner, self._penalties, self._steps = inner, penalties, steps
        self._criterion = InnerCriterion(inner, penalties, is_bounded=False)
        self._first = np.eye(self._criterion.space.size)[0]
        self._descents: list[Descent] = []

    def estimate(self) -> Estimate:
        """Descend in each valley that may be the lowest, and finish in the best."""
        if not self._inner.convex:
            self._explore([self._inner.directions])
        else:  # Levels and differences may have very different knots.
            self._explore([self._face(rho * self._first) for rho in (0.0, _NEAR_ONE)])
            self._explore([self._face(-self._descents[0].end.place)], coarsely=False)
            # Near a unit root the knots can change enough to hide a valley.
            if -self._descents[0].end.place.sum() > 0.9:
                self._try(0.5 * self._first)
                self._try(1.003 * self._first)
        start = self._descents[0]
        steps = max(self._steps - len(start.path) + 1, 0)
        end = descend(self._criterion, start.end.place, steps, _TOLERANCE)
        found = self._criterion.fit(end.end.place)
        problems = list(found.problems)
        if not end.converged:
            problems.append(
                f"The AR coefficients did not converge within {self._steps} steps. "
                "Raise maxiter; if they are near a unit root, use diff=1."
            )
        converged = not problems
        ar = found.coefficients[self._inner.problem.layout.ar]
        if not (errors := LagDistribution([1.0], np.append(1.0, -ar))).is_stable:
            problems.append(
                f"The AR errors are not stationary: a root has modulus "
                f"{abs(errors.roots[0]):.4f}, so standard errors are not valid. Use "
                "diff=1, or add a trend."
            )
        return replace(found, converged=converged, problems=tuple(problems))

    def _face(self, ar: Array) -> Array:
        """The directions that the constraints leave at some AR coefficients."""
        return self._criterion.fit(-ar, is_trial=True).directions[:, : -len(ar)]

    def _explore(self, faces: list[Array], coarsely: bool = True) -> None:
        inner, penalty = self._inner, self._inner.penalty(self._penalties)
        if all(can_scan(inner, face) for face in faces):
            found = [each for face in faces for each in valleys(inner, face, penalty)]
            for loss, ar in sorted(found, key=lambda each: each[0]):
                if self._is_promising(loss, ar):
                    self._try(ar)
        elif coarsely:
            losses = [self._criterion.at(-rho * self._first) for rho in _COARSE]
            # Only with one coefficient does this scan show every valley.
            is_single = len(self._first) == 1 and np.isfinite(losses).any()
            for k in dips(losses) if is_single else range(len(_COARSE) - 2, 0, -2):
                self._try(_COARSE[k] * self._first)

    def _is_promising(self, loss: float, ar: Array) -> bool:
        if not self._descents:
            return True
        lowest = self._descents[0].end.ssr
        is_new = not any(same_valley(ar, -each.end.place) for each in self._descents)
        return is_new and loss < lowest * (1 + _SLACK / self._criterion.nobs)

    def _try(self, ar: Array) -> None:
        known = [each.end for each in self._descents if each.converged]
        descent = descend(self._criterion, -ar, self._steps, LOOSE, known=known)
        self._descents.append(descent)
        self._descents.sort(key=lambda each: each.end.ssr)
