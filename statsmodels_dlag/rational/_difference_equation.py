"""
Least squares and Liviatan's estimator, on the model times its denominators.

That turns ``y = A(L) / B(L) x + u`` into ``B(L) y = A(L) x + B(L) u``, whose error is
correlated with the lags of ``y`` but not with those of ``x``.
"""

import numpy as np
from scipy import linalg

from .._checks import check_memory
from .._estimators.identification import linear_directions
from .._numerics.filters import scatter
from .._numerics.least_squares import dependent_columns, triangle
from .._problem.problem import Problem
from .._typing import Array


class DifferenceEquation:
    """
    The equation at the rows that have all of its lags and instruments.

    Its parameters are the static coefficients, then each term's own. A value that is
    unknown is NaN, so the rows that need it drop out.

    Parameters
    ----------
    instrumented : bool
        Use lags of the regressors as instruments, rather than least squares.
    last_lag, components : int, optional
        The last of those lags, and how many of their principal components to keep.
    """

    def __init__(
        self,
        problem: Problem,
        instrumented: bool,
        last_lag: int | None = None,
        components: int | None = None,
    ) -> None:
        self.problem, layout = problem, problem.layout
        self._terms = [t for t in layout.terms if t.shape.n_poles]
        sources = [lags for lags in problem.lags if lags.shape.n_poles]
        early = [np.isnan(lags.observed) & ~np.isnan(lags.series) for lags in sources]
        self._early = np.logical_and.reduce(early)
        is_zero = not problem.presample.is_estimated
        self._fill = 0.0 if is_zero else np.nan
        self._series = [lags.series if is_zero else lags.observed for lags in sources]
        self._static, static = _static_columns(problem)
        self._response = problem.response.copy()
        self._static[self._early] = self._response[self._early] = self._fill
        by_term = [layout.unit_directions(term.coefficients) for term in self._terms]
        self.directions = np.hstack([static, *by_term])
        self._is_static = np.arange(self.directions.shape[1]) < static.shape[1]
        lags = self._instrument_lags(last_lag) if instrumented else []
        probe = self._columns(self.directions.sum(axis=1))
        unknown = np.isnan(np.hstack([probe, *lags])[problem.sample]).any(axis=1)
        self.rows = problem.sample[~unknown]
        self._root_weights = problem.weigh(np.ones(len(unknown)))[~unknown, None]
        if len(self.rows) <= self.directions.shape[1]:
            raise ValueError(
                f"There are too few rows: {len(self.rows):,} have every lag that this "
                f"method needs, for {self.directions.shape[1]:,} parameters. Use fewer "
                "lags, or method='ml'."
            )
        self._basis = self._instruments(lags, components) if instrumented else None

    def _shift(self, values: Array) -> Array:
        """The first lag, which never reaches into another unit."""
        lagged = np.roll(values, 1, axis=0)
        lagged[self._early] = self._fill
        return lagged

    def _lags(self, values: Array, first: int, last: int) -> Array:
        columns = []
        for lag in range(last + 1):
            columns += [values] * (lag >= first)
            values = self._shift(values)
        return np.array(columns).T

    def _times(self, values: Array, coefficients: Array, *skipped: int) -> Array:
        """Multiply by every denominator but those of the skipped terms."""
        for k, term in enumerate(self._terms):
            lagged = values
            for coefficient in [] if k in skipped else coefficients[term.denominator]:
                lagged = self._shift(lagged)
                values = values + coefficient * lagged
        return values

    def _instrument_lags(self, last_lag: int | None) -> list[Array]:
        lags = []
        for term, values in zip(self._terms, self._series, strict=True):
            fewest = term.shape.last_lag + term.shape.n_poles
            if last_lag is not None and last_lag < fewest:
                raise ValueError(
                    f"iv_lags={last_lag} gives too few instruments for "
                    f"{term.shape.call(term.name)}. Give at least {fewest}."
                )
            if last_lag is None:  # Terms in one regressor share its lags.
                same = [t.shape for t in self._terms if t.name == term.name]
                fewest = max(s.last_lag for s in same) + sum(s.n_poles for s in same)
                count = sum(s.n_weights + s.n_poles for s in same)
                fewest = max(fewest, term.shape.first_lag + count - 1)
                fewest += self._plain_lags(term.name)
            last = fewest if last_lag is None else last_lag
            check_memory(
                32.0 * len(values) * last, f"iv_lags={last:,}", "Use fewer instruments."
            )
            lags.append(self._lags(values, term.shape.first_lag, last))
        return lags

    def _plain_lags(self, name: str) -> int:
        """How many of a regressor's lags are taken up by its other, finite terms."""
        layout = self.problem.layout
        finite = [t for t in layout.terms if t.name == name and not t.shape.n_poles]
        return sum(t.shape.n_weights for t in finite) + (name in layout.fixed_names)

    def _instruments(self, lags: list[Array], components: int | None) -> Array:
        """An orthonormal basis of the weighted instruments."""
        columns = [self._static[self.rows]]
        for term, values in zip(self._terms, lags, strict=True):
            values = values[self.rows]
            if components is not None:
                fewest = term.shape.n_weights + term.shape.n_poles
                if not fewest <= components <= values.shape[1]:
                    raise ValueError(
                        f"iv_components={components} is not allowed: "
                        f"{term.shape.call(term.name)} needs at least {fewest}, and "
                        f"iv_lags gives {values.shape[1]} lags to take them from."
                    )
                axes = np.linalg.svd(triangle(values - values.mean(axis=0)))[2]
                values = values @ axes[:components].T
            columns.append(values)
        instruments = np.hstack(columns) * self._root_weights
        if instruments.shape[1] >= len(self.rows):
            raise ValueError(
                f"There are {instruments.shape[1]:,} instruments for "
                f"{len(self.rows):,} rows. Lower iv_lags, or give iv_components."
            )
        sizes = np.linalg.norm(instruments, axis=0)
        return linalg.orth(instruments / np.where(sizes > 0, sizes, 1.0), 1e-12)

    def _columns(self, coefficients: Array) -> Array:
        """Minus the derivatives of the equation's error, then the error, by slot."""
        static = self.directions[:, self._is_static].T @ coefficients
        net = self._response - self._static @ static
        lags, drives = [], []
        for term, values in zip(self._terms, self._series, strict=True):
            lags.append(self._lags(values, term.shape.first_lag, term.shape.last_lag))
            drives.append(lags[-1] @ coefficients[term.numerator])

        def error(*skipped: int) -> Array:
            others = (
                self._times(drive, coefficients, k, *skipped)
                for k, drive in enumerate(drives)
                if k not in skipped
            )
            return self._times(net, coefficients, *skipped) - sum(others)

        columns = [self._times(self._static, coefficients)]
        for k, term in enumerate(self._terms):
            columns.append(self._times(lags[k], coefficients, k))
            columns.append(-self._lags(error(k), 1, term.shape.n_poles))
        return np.column_stack([*columns, error()])

    def _moments(self, coefficients: Array) -> Array:
        """The weighted columns, in the coordinates of any instruments."""
        columns = self._columns(coefficients)[self.rows] * self._root_weights
        return columns if self._basis is None else self._basis.T @ columns

    def solve(self, maxiter: int) -> tuple[list[Array], bool]:
        """
        Gauss-Newton iterates, and whether they converged.

        With one term and no other regressor, the first is the answer.
        """
        coefficients = np.zeros(self.problem.layout.size)
        factor = triangle(self._moments(coefficients))
        size = np.linalg.norm(self._response[self.rows, None] * self._root_weights)
        path: list[Array] = []
        for _ in range(maxiter):
            left, pull = factor[:-1, :-1], factor[:-1, -1]
            sizes = np.linalg.norm(left, axis=0) + 1e-300
            step = np.linalg.lstsq(left / sizes, pull, rcond=1e-13)[0] / sizes
            loss, reach = np.linalg.norm(factor[:, -1]), np.linalg.norm(left @ step)
            if path and reach <= 1e-13 * size + 1e-9 * loss:
                return path, self._checked(left)
            for length in 0.5 ** np.arange(30):
                moved = coefficients + length * (self.directions @ step)
                trial = triangle(self._moments(moved))
                # The first steps are exact for the denominators, though not downhill.
                if len(path) < 2 or np.linalg.norm(trial[:, -1]) < loss:
                    break
            else:
                flat = reach <= 1e-9 * size + 1e-5 * loss
                return path, bool(flat) and self._checked(left)
            coefficients, factor = moved, trial
            path.append(coefficients)
        return path, False

    def _checked(self, factor: Array) -> bool:
        if dependent_columns(factor).size:
            raise ValueError(
                "The model is not identified by this method: its lagged regressors or "
                "instruments are collinear. Lower the orders, or use method='ml'."
            )
        return True

    def influence(self, coefficients: Array) -> Array:
        """How each slot's error moves Liviatan's estimate of each coefficient."""
        assert self._basis is not None
        moments = self._moments(coefficients)[:, :-1]
        sizes = np.linalg.norm(moments, axis=0)
        inverse = np.linalg.pinv(moments / sizes, 1e-14).T / sizes
        weighted = self._basis @ inverse * self._root_weights
        effect = scatter(weighted, self.rows, self.problem.size)
        for term in self._terms:  # The transpose of multiplying by the denominator.
            ahead = effect
            for coefficient in coefficients[term.denominator]:
                ahead = np.roll(ahead, -1, axis=0)
                ahead[self._early] = 0.0
                effect = effect + coefficient * ahead
        return effect @ self.directions[: self.problem.layout.states.start].T


def _static_columns(problem: Problem) -> tuple[Array, Array]:
    """The regressors with no denominator, by slot or else NaN, and their directions."""
    columns, bases = [problem.fixed], {}
    for k, term in enumerate(problem.layout.terms):
        if not term.shape.n_poles:
            lags = problem.lags[k]
            bases[k], slots = term.shape.span(), np.flatnonzero(lags.complete())
            values = lags.matrix(slots).dot(bases[k])
            columns.append(scatter(values, slots, problem.size, np.nan))
    return np.hstack(columns), linear_directions(problem.layout, bases)
