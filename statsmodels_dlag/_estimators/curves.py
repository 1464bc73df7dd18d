"""Nonlinear shapes, for any estimator that can fit linear ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .._checks import listing
from .._numerics.filters import slices
from .._numerics.least_squares import net_of, triangle
from .._problem.equation import Equation
from .._problem.problem import Problem
from .._shapes import Shape, freed
from .._shapes.curved import CurvedShape
from .._shapes.custom import CustomShape
from .._typing import Array
from .base import Estimator
from .curve_search import Curve, CurveSearch
from .estimate import Estimate
from .identification import check_enough_rows

_STEPS = 300
# Beside the largest weight, or the largest move of the weights, less than this is none.
_NEGLIGIBLE = 1e-7


def fit_curves(estimator: Estimator, problem: Problem, maxiter: int | None) -> Estimate:
    """
    Fit a problem that has nonlinear shapes.

    With their curves fixed, the shapes are linear and `estimator` fits them. Its
    linearisation there, over all their weights, is a small least-squares problem, in
    which the curves are searched for. For plain least squares that problem is exact.
    Otherwise the two steps alternate.
    """
    fitter = _CurveFitter(estimator, problem, maxiter or _STEPS)
    # The curves start at different rates of decay, so that none is collinear.
    curves = fitter.curves.values()
    opening = [curve.nearest_decay(2.3 * (1 + 2 * j)) for j, curve in enumerate(curves)]
    first = fitter.stage_at(np.concatenate(opening))
    if estimator.reduces_to_ols(first.equation.layout):
        ends = first.search.everywhere(first.point)
        return fitter.finish(fitter.stage_at(ends.points[0]), first, ends.converged[0])
    found = [fitter.descend(first)]
    # Free weights give the errors and the constraints a start that no curve has biased.
    with suppress(ValueError):
        shapes = {k: freed(curve.shape) for k, curve in fitter.curves.items()}
        free = fitter.stage(shapes, first.point)
        start = fitter.stage_at(free.search.everywhere(free.point).points[0])
        found.append(fitter.descend(start, found[0]))
    best, converged = min(found, key=lambda end: end[0].loss)
    return fitter.finish(best, best, converged)


class _FixedCurve(CustomShape):
    """A nonlinear shape at one point."""

    def __post_init__(self) -> None:
        """Skip the checks on a user's basis: a search may make a curve level."""


@dataclass(frozen=True, eq=False)
class _Stage:
    """A fit with linear shapes in place of the nonlinear ones."""

    fitter: _CurveFitter
    point: Array
    estimate: Estimate
    equation: Equation

    @cached_property
    def loss(self) -> float:
        """What the estimator minimises, or a rising function of it."""
        estimator, found = self.fitter.estimator, self.estimate
        if found.penalty is None:
            return -estimator.log_likelihood(self.equation)
        residuals = estimator.linearize(self.equation, found.directions[:, :0])[1]
        misses = found.penalty * (found.directions.T @ found.coefficients)
        return float(
            (residuals @ residuals + misses @ misses) * self.equation.inflation
        )

    def rows(self, k: int) -> slice:
        """The place of a term's weights."""
        return self.equation.layout.terms[k].numerator

    @cached_property
    def reduced(self) -> tuple[Array, list[Array]]:
        """The response and each nonlinear term's lags, with all else profiled out."""
        found, curves = self.estimate, self.fitter.curves
        lags = {k: self.equation.layout.unit_directions(self.rows(k)) for k in curves}
        levels = [lags[k] @ curve.shape.levels() for k, curve in curves.items()]
        places = np.r_[tuple(map(self.rows, curves))]
        others = found.directions[:, ~found.directions[places].any(axis=0)]
        directions = np.hstack([others, *levels, *lags.values()])
        factor = triangle(*self.fitter.estimator.linearize(self.equation, directions))
        if len(prior := found.penalty_rows(directions, found.coefficients)):
            factor = triangle(np.vstack([factor, prior]))
        weights = found.coefficients[places]
        corner = factor[-len(weights) - 1 :, -len(weights) - 1 :]
        if self.equation.problem.errors.is_exact:
            # The likelihood's determinant balances the pull of the squares on the
            # errors' coefficients, so profiling must not pass that pull on.
            above = factor[: -len(corner), -len(corner) :]
            pull = above[:, :-1].T @ above[:, -1]
            sizes = np.linalg.norm(corner[:, :-1], axis=0) + 1e-300
            scaled = (corner[:, :-1] / sizes).T
            corner[:, -1] += np.linalg.lstsq(scaled, pull / sizes, rcond=1e-10)[0]
        edges = np.cumsum([curve.shape.n_weights for curve in curves.values()])
        return corner @ np.append(weights, 1.0), np.split(corner, edges, axis=1)[:-1]

    @cached_property
    def search(self) -> CurveSearch:
        """The search over the curves, in `reduced`."""
        curves = list(self.fitter.curves.values())
        return CurveSearch(*self.reduced, curves, self.fitter.steps)


class _CurveFitter:
    """A problem, with its nonlinear shapes by the position of their terms."""

    def __init__(self, estimator: Estimator, problem: Problem, steps: int) -> None:
        self.estimator, self.problem, self.steps = estimator, problem, steps
        given = enumerate(term.shape for term in problem.layout.terms)
        shapes = {k: shape for k, shape in given if isinstance(shape, CurvedShape)}
        parts = slices(shape.bounds().shape[1] for shape in shapes.values())
        self.curves = dict(zip(shapes, map(Curve, shapes.values(), parts), strict=True))

    def stage(self, shapes: Mapping[int, Shape], point: Array) -> _Stage:
        """Fit with some shapes replaced."""
        problem = self.problem.with_shapes(shapes)
        found = self.estimator.estimate(problem)
        return _Stage(self, point, found, Equation(problem, found.coefficients))

    def stage_at(self, point: Array) -> _Stage:
        """Fit with the curves fixed at a point."""
        return self.stage({k: self._fixed_curve(k, point) for k in self.curves}, point)

    def _fixed_curve(self, k: int, point: Array) -> _FixedCurve:
        curve, shape = self.curves[k].at(point), self.curves[k].shape
        return _FixedCurve(np.column_stack([curve, shape.levels()]), shape.first_lag)

    def descend(
        self, stage: _Stage, known: tuple[_Stage, bool] | None = None
    ) -> tuple[_Stage, bool]:
        """Alternate until nothing improves, or the way leads to a `known` end."""
        widely = known is None
        for _ in range(self.steps):
            if known and np.allclose(stage.point, known[0].point, rtol=0.01, atol=0):
                return known
            moved = self._improve(stage, widely)
            if moved is None and widely:
                return stage, True
            stage, widely = moved or stage, moved is None
        return stage, False

    def _improve(self, stage: _Stage, widely: bool) -> _Stage | None:
        for point in _proposals(stage, widely):
            with suppress(ValueError):  # Some curves are collinear with another term.
                moved = self.stage_at(point)
                # Losses under different choices of a penalty cannot be compared.
                before = list(stage.estimate.penalties.values())
                after = list(moved.estimate.penalties.values())
                if moved.loss < stage.loss or not np.allclose(before, after, 1e-3, 0):
                    return moved
        return None

    def finish(self, stage: _Stage, linearised: _Stage, converged: bool) -> Estimate:
        """Put the nonlinear shapes back, with the directions in which they can move."""
        found, layout = stage.estimate, self.problem.layout
        kept = np.ones(layout.size, bool)
        for term in layout.terms:
            kept[term.numerator.stop : term.coefficients.stop] = False
        coefficients = np.zeros(layout.size)
        directions = np.zeros((layout.size, found.directions.shape[1]))
        coefficients[kept], directions[kept] = found.coefficients, found.directions
        penalty = found.penalty
        for k, curve in self.curves.items():
            shape, weights = curve.shape, found.coefficients[stage.rows(k)]
            linear = self._fixed_curve(k, stage.point).to_params(weights)
            params = shape.params_at(stage.point[curve.part], linear)
            rows = layout.terms[k].coefficients
            coefficients[rows] = shape.to_coefficients(params)
            moving = np.flatnonzero(directions[rows].any(axis=0))
            places = [moving[0]] * (shape.n_params - len(moving))
            directions = np.insert(directions, places, 0.0, axis=1)
            columns = slice(moving[0], moving[0] + shape.n_params)
            directions[rows, columns] = _tangent(shape, params)
            penalty = None if penalty is None else np.insert(penalty, places, 0.0)
        free = directions.shape[1] if penalty is None else int((penalty == 0).sum())
        check_enough_rows(self.problem, free)
        problems = [*found.problems, *_doubts(self, stage.point, linearised, free)]
        if not converged:
            problems.append(
                f"The search for the nonlinear shapes did not converge within "
                f"{self.steps} steps. Raise maxiter, or use fewer parameters."
            )
        return replace(
            found,
            coefficients=coefficients,
            directions=directions,
            penalty=penalty,
            converged=bool(found.converged and converged),
            problems=tuple(problems),
        )


def _proposals(stage: _Stage, widely: bool) -> Iterator[Array]:
    """Points that fit the linearised problem better, with the longest steps first."""
    search, point = stage.search, stage.point
    ends = search.everywhere(point) if widely else search.near(point[None])
    here = search.loss(point)
    distinct = np.append(True, ends.losses[1:] > ends.losses[:-1] * (1 + 1e-6))
    promising = distinct & (ends.losses < here * (1 - (1e-8 if widely else 1e-11)))
    yield from ends.points[promising][:3]
    if promising.any() and not widely:
        yield from search.trials(point[None])[0, [3, -4, -3, -2, -1]]


def _tangent(shape: CurvedShape, params: Array) -> Array:
    """
    Orthonormal directions in which a term's coefficients can move.

    One that hardly moves the weights is made to move them a little. The parameters in
    it then get huge standard errors, where every parameter would have had none.
    """
    jacobian, count = shape.jacobian(params), shape.n_weights
    sizes = np.linalg.norm(jacobian[:count], axis=0) + 1e-200
    left, singular, right = np.linalg.svd(jacobian[:count] / sizes, full_matrices=False)
    singular, sizes = np.maximum(singular, 1e-9), np.maximum(sizes, 1e-100)
    jacobian[:count] = left * singular @ right * sizes
    # Dividing by the factor, unlike taking Q, keeps the digits of the smaller rows.
    for _ in range(2):
        jacobian = jacobian @ np.linalg.inv(np.linalg.qr(jacobian, mode="r"))
    return jacobian


def _doubts(
    fitter: _CurveFitter, points: Array, linearised: _Stage, free: int
) -> Iterator[str]:
    """Say what is wrong with each curve, in a fit of `free` parameters."""
    problem, (response, blocks) = fitter.problem, linearised.reduced
    observed = problem.weigh(problem.response[problem.sample])
    spare, rounding = len(observed) - free, 1e-26 * float(observed @ observed)
    weights = [curve.at(points) for curve in fitter.curves.values()]
    columns = np.column_stack(list(map(np.matmul, blocks, weights)))
    best = _squares(columns, response)
    for j, (k, curve) in enumerate(fitter.curves.items()):
        gain = _squares(np.delete(columns, j, axis=1), response) - best
        shape, point = curve.shape, points[curve.part]
        count, call = len(point) + 1, shape.call(problem.layout.terms[k].name)
        lags = np.flatnonzero(weights[j] > _NEGLIGIBLE * weights[j].max())
        if gain <= rounding + best * count / spare * special.fdtri(count, spare, 0.95):
            has_level = shape.levels().size
            what = "adds little to its level" if has_level else "may have no effect"
            yield (
                f"The shape of {call} is not identified: the curve {what}, and then "
                "any curve fits as well. Standard errors and tests for this term are "
                "not reliable. Test it as a linear term, such as almon, or drop it."
            )
        elif len(lags) < count:
            yield (
                f"{call} is at the boundary of its family: the curve has collapsed "
                f"onto lag(s) {listing(lags + shape.first_lag)}, so the parameters "
                "that bend it are not identified, and its standard errors are not "
                "reliable. Use lags(...) with those lags, or another shape."
            )
        elif (bound := (point == shape.bounds()).any(axis=0)).any():
            yield (
                f"{call} is at the boundary of its family, with "
                f"{shape.suffixes()[1 + bound.argmax()]}={point[bound.argmax()]:g}, so "
                "its standard errors are not reliable. The weights may have another "
                "shape: see test_shape()."
            )


def _squares(columns: Array, response: Array) -> float:
    return float((net_of(np.linalg.qr(columns)[0], response) ** 2).sum())
