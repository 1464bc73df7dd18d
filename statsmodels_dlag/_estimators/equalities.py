"""Any estimator, under linear equalities on the parameters and the weights."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._inference import wald
from .._inference.covariance import Covariance
from .._inference.uncertainty import Inference
from .._numerics.absorbing import Absorber
from .._numerics.convex.cone import InfeasibleError, Linear, constrained_step
from .._numerics.convex.linalg import null_space, unit_rows
from .._numerics.filters import slices
from .._numerics.least_squares import triangle
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._problem.problem import Problem
from .._problem.support import Support
from .._typing import Array
from .base import Estimator
from .estimate import ConstraintReport, Estimate
from .likelihood.stability import is_stable, not_stationary

_EXPLORING, _STEPS = 8, 300
_MOST_CONSTRAINED = 300
# Where residuals are large, whole steps may zigzag across the minimum and hardly fall.
# So after the first few, a step must bring this share of the fall that it promises.
_ENOUGH = 0.2
_RATES = (-0.5, 0.0, 0.5, 0.9, 0.99)


@dataclass(frozen=True, eq=False)
class UnderEqualities(Estimator):
    """Gauss-Newton steps on another estimator's linearisation, from its estimate."""

    inner: Estimator
    constraints: Any

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of ``fit_constrained``."""
        return {**self.inner.arguments, "constraints": self.constraints}

    @property
    def support(self) -> Support:
        """The inner estimator's."""
        return self.inner.support

    @property
    def maximises_likelihood(self) -> bool:
        """As the inner estimator does."""
        return self.inner.maximises_likelihood

    def linearize(self, equation: Equation, directions: Array) -> tuple[Array, Array]:
        """The inner estimator's."""
        return self.inner.linearize(equation, directions)

    def infer(
        self, equation: Equation, estimate: Estimate, covariance: Covariance
    ) -> Inference:
        """The inner estimator's, along the directions that remain."""
        return self.inner.infer(equation, estimate, covariance)

    def absorber(self, equation: Equation) -> Absorber | None:
        """The inner estimator's."""
        return self.inner.absorber(equation)

    def log_likelihood(self, equation: Equation) -> float:
        """The inner estimator's."""
        return self.inner.log_likelihood(equation)

    def describe(self, layout: Layout, estimate: Estimate) -> str:
        """The inner estimator's method."""
        return self.inner.describe(layout, estimate)

    def estimate(self, problem: Problem) -> Estimate:
        """Fit the problem."""
        search = _Search(self, problem, self.inner.estimate(problem))
        try:
            ends = [search.descend(each, _EXPLORING) for each in search.starts()]
            best = min(ends, key=lambda end: (not end.is_met, end.loss))
            best = best if best.converged else search.descend(best.coefficients, _STEPS)
        except InfeasibleError:
            raise ValueError(
                f"constraints={self.constraints!r} cannot hold: they contradict each "
                "other, or the shapes. Drop some of them."
            ) from None
        except linalg.LinAlgError:
            raise ValueError(
                "fit_constrained needs data that determine every weight, and these "
                f"{len(problem.sample):,} rows are too few or collinear. Use fewer "
                "lags."
            ) from None
        return search.conclude(best)


class _Point(NamedTuple):
    """Some coefficients, with the linearised problem at them."""

    coefficients: Array
    factor: Array
    restriction: wald.Restriction
    binding: tuple[int, ...] = ()
    converged: bool = False

    @property
    def loss(self) -> float:
        return float(self.factor[:, -1] @ self.factor[:, -1])

    @property
    def gaps(self) -> Array:
        return self.restriction.target - self.restriction.effect

    @property
    def is_met(self) -> bool:
        _, target, gradient = self.restriction
        sizes = np.linalg.norm(gradient, axis=1) * np.abs(self.coefficients).max()
        return bool((np.abs(self.gaps) <= 1e-10 * (sizes + np.abs(target))).all())


class _Search:
    """Gauss-Newton under the equalities, with every inequality free to bind or not."""

    def __init__(
        self, estimator: UnderEqualities, problem: Problem, found: Estimate
    ) -> None:
        self._estimator, self._problem, self._found = estimator, problem, found
        layout = self._layout = problem.layout
        count = sum(run.size for t in layout.terms for run in t.shape.inequalities)
        if count > _MOST_CONSTRAINED:
            raise ValueError(
                f"fit_constrained takes at most {_MOST_CONSTRAINED} weights under "
                f"inequalities, and there are {count:,}. Use fewer lags."
            )
        parts = [
            rows for k in found.constraints for rows in _inequality_rows(layout, k)
        ]
        self._inequalities = np.vstack([np.zeros((0, layout.size)), *parts])
        self._parts = slices(map(len, parts))
        is_freed = self._inequalities.any(axis=0)
        kept = found.directions[:, ~found.directions[is_freed].any(axis=0)]
        self._directions = np.hstack([kept, np.eye(layout.size)[:, is_freed]])
        given = estimator.constraints
        names = wald.quantities(layout, found.coefficients, self._directions, given)[0]
        table = np.eye(len(names), len(names) + 1, 1)  # Each name's own coefficient.
        hint = wald.naming_hint(layout)
        self._read = wald.read_restriction(given, names, table, hint, "constraints")[0]
        self._check(self._restriction(found.coefficients))

    def _restriction(self, coefficients: Array) -> wald.Restriction:
        given, (_, target, rows) = self._estimator.constraints, self._read
        table = wald.quantities(self._layout, coefficients, self._directions, given)[1]
        table = rows @ table
        return wald.Restriction(table[:, 0], target, table[:, 1:])

    def _check(self, restriction: wald.Restriction) -> None:
        rows = restriction.gradient
        if not np.isfinite(rows).all():
            return  # A sum of unstable weights; other starts will do.
        is_zero = np.linalg.norm(rows, axis=1) < 1e-12
        if is_zero.any() or np.linalg.matrix_rank(unit_rows(rows), 1e-9) < len(rows):
            raise ValueError(
                f"constraints={self._estimator.constraints!r} are not independent: one "
                "follows from, or contradicts, the others and the shapes. Drop it."
            )

    def starts(self) -> Iterator[Array]:
        """The unconstrained estimate, and copies of it with other rates of decay."""
        yield (found := self._found.coefficients)
        layout = self._layout
        polynomials = [(t.denominator, -1) for t in layout.terms if t.shape.n_poles]
        if layout.orders.ar_lags:
            polynomials.append((layout.ar, 1))
        for place, sign in polynomials:
            movable = np.count_nonzero(self._directions[place], axis=1) > 0
            for rate in _RATES:
                start = found.copy()
                start[place] = sign * rate * np.eye(len(movable))[movable.argmax()]
                yield start

    def _at(self, coefficients: Array) -> _Point | None:
        """Linearise, unless a filter has left the stable region."""
        layout = self._layout
        filters = [*(term.denominator for term in layout.terms), layout.ma]
        if not all(is_stable(coefficients[place]) for place in filters):
            return None
        equation = Equation(self._problem, coefficients)
        jacobian, residuals = self._estimator.linearize(equation, self._directions)
        rough = self._found.penalty_rows(self._directions, coefficients)
        factor = triangle(np.vstack([triangle(jacobian, residuals), rough]))
        restriction = self._restriction(coefficients)
        is_finite = all(np.isfinite(a).all() for a in (factor, restriction.gradient))
        return _Point(coefficients, factor, restriction) if is_finite else None

    def _step(self, point: _Point, pinned: Array) -> tuple[Array, list[int]]:
        """The best step that has no part along the `pinned` rows."""
        gaps = np.pad(point.gaps, (0, len(pinned)))
        equal = Linear(np.vstack([point.restriction.gradient, pinned]), gaps)
        rows = self._inequalities
        bounds = Linear(rows @ self._directions, -rows @ point.coefficients)
        return constrained_step(point.factor, equal, bounds)

    def descend(self, start: Array, steps: int) -> _Point:
        """Reach the equalities, and then go downhill along them."""
        point = self._at(start) or self._at(0.9 * start)
        assert point is not None
        point = self._with_linear_fit(point)
        for count in range(steps):
            step, binding = self._step(point, pinned=self._directions[:0])
            point = point._replace(binding=tuple(binding))
            moved = np.linalg.norm(point.factor[:, :-1] @ step)
            coordinates = self._directions.T @ point.coefficients
            size = np.linalg.norm(point.factor[:, :-1] * coordinates)
            if point.is_met and moved <= 3e-8 * point.loss**0.5 + 1e-13 * size:
                return point._replace(converged=True)
            share = 0.0 if count < _EXPLORING else _ENOUGH
            if (trial := self._along(point, step, share)) is None:
                is_flat = moved**2 <= 1e-10 * point.loss
                return point._replace(converged=point.is_met and is_flat)
            point = trial
        return point

    def _with_linear_fit(self, point: _Point) -> _Point:
        """Fit what enters linearly first, so that a start keeps its rates of decay."""
        layout = self._layout
        curved = [term.denominator for term in layout.terms] + [layout.ar, layout.ma]
        pinned = np.vstack([self._directions[place] for place in curved])
        try:
            step = self._step(point, pinned[pinned.any(axis=1)])[0]
        except InfeasibleError:
            return point
        return self._at(point.coefficients + self._directions @ step) or point

    def _along(self, point: _Point, step: Array, share: float) -> _Point | None:
        """
        Halve a step until the loss falls by a `share` of what it promises.

        The loss includes a charge for missed equalities.
        """
        charges = 2 * np.abs(self._multipliers(point, step)[0])
        change, owed = point.factor[:, :-1] @ step, charges @ np.abs(point.gaps)
        for length in 0.5 ** np.arange(20):
            trial = self._at(point.coefficients + length * (self._directions @ step))
            if trial is not None:
                fall = point.loss + owed - trial.loss - charges @ np.abs(trial.gaps)
                promise = owed + (2 * point.factor[:, -1] - length * change) @ change
                if self._layout.is_linear or fall > max(share * length * promise, 0):
                    return trial
        return None

    def _multipliers(self, point: _Point, step: Array) -> tuple[Array, Array, Array]:
        """Those of the equalities and the inequalities, and the gradient they leave."""
        data, count = point.factor[:, :-1], len(point.gaps)
        gradient = 2 * (data @ step - point.factor[:, -1]) @ data
        rows, sizes = self._binding_rows(point), np.linalg.norm(data, axis=0) + 1e-300
        scaled = rows / sizes
        found = np.linalg.lstsq(unit_rows(scaled).T, gradient / sizes, rcond=None)[0]
        found /= np.linalg.norm(scaled, axis=1)
        bounds = np.zeros(len(self._inequalities))
        bounds[list(point.binding)] = np.maximum(found[count:], 0.0)
        return found[:count], bounds, self._directions @ (gradient - found @ rows)

    def _binding_rows(self, point: _Point) -> Array:
        bound = self._inequalities[list(point.binding)] @ self._directions
        return np.vstack([point.restriction.gradient, bound])

    def conclude(self, point: _Point) -> Estimate:
        """The estimate at the end of a descent."""
        layout, coefficients = self._layout, point.coefficients.copy()
        no_step = np.zeros(self._directions.shape[1])
        lagrange, bounds, rest = self._multipliers(point, no_step)
        directions = self._directions @ null_space(unit_rows(self._binding_rows(point)))
        penalty = None
        if self._found.penalty is not None:  # Rotate, so that it is diagonal again.
            rough = self._found.penalty_rows(directions, coefficients)[:, :-1]
            _, sizes, rotation = np.linalg.svd(rough)
            directions = directions @ rotation.T
            penalty = np.pad(sizes, (0, len(rotation) - len(sizes)))
        is_pinned = np.linalg.norm(directions, axis=1) < 1e-12
        directions[is_pinned] = 0.0
        is_tiny = np.abs(coefficients) < 1e-13 * np.abs(coefficients).max()
        coefficients[is_pinned & is_tiny] = 0.0
        problems = []
        if not point.converged:
            problems.append(
                "The constrained fit did not converge; a root may be at the boundary "
                "of stability. Check that the constraints suit the data."
            )
        problems += not_stationary(coefficients[layout.ar], "relax the constraints")
        labels = self._labels(len(lagrange))
        gradient = rest @ layout.param_directions(coefficients)
        return replace(
            self._found,
            coefficients=coefficients,
            directions=directions,
            penalty=penalty,
            converged=point.converged,
            problems=tuple(problems),
            constraints=self._reports(point, bounds),
            equalities=dict(zip(labels, lagrange.tolist(), strict=True)),
            kkt_residuals=gradient[: len(layout.param_names)],
            history=np.append(point.loss, layout.params(coefficients))[None],
            scan=None,
        )

    def _labels(self, count: int) -> list[str]:
        given = self._estimator.constraints
        parts = given.split(",") if isinstance(given, str) else given
        if isinstance(given, dict):
            parts = [f"{name} = {value}" for name, value in given.items()]
        labels = [part.strip() for part in parts] if wald.wording(given) else []
        numbered = [f"equality {k + 1}" for k in range(count)]
        return labels if len(labels) == count else numbered

    def _reports(self, point: _Point, lagrange: Array) -> dict[int, ConstraintReport]:
        is_active = np.isin(np.arange(len(lagrange)), point.binding)
        states = iter([(is_active[part], lagrange[part]) for part in self._parts])
        return {
            k: ConstraintReport(*next(states), *next(states), np.zeros(0))
            for k in self._found.constraints
        }


def _inequality_rows(layout: Layout, k: int) -> list[Array]:
    """A term's differences, and its bounds; a weight without one has a row of zeros."""
    term, differences, bounds = layout.terms[k], [], []
    for run in term.shape.inequalities:
        weights = np.eye(run.size, layout.size, term.numerator.start + run.offset)
        differences.append(run.sign * np.diff(weights, run.r, axis=0))
        bounds.append(run.nonnegative * weights)
    return [np.vstack(differences), np.vstack(bounds)]
