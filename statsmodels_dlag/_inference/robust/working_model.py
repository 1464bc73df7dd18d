"""What a fit and the cosine transforms do to its errors, if those are an AR(1)."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize
from scipy.linalg import lapack

from ..._numerics.absorbing import Absorber
from ..._typing import Array

# Traces are exact while rows times columns stay below this, and probed beyond.
_EXACT = 250_000
_FEWEST_PROBES = 8
_LARGEST_RHO = 0.99
_PILOT_CELLS = 4000


class ResidualMaker(NamedTuple):
    """
    The symmetric map from weighted errors to weighted residuals.

    Attributes
    ----------
    basis : ndarray
        The Jacobian times the bread, which is orthonormal unless there is a penalty.
    absorber : Absorber, optional
        The projection on any absorbed effects.
    """

    basis: Array
    absorber: Absorber | None

    def __call__(self, columns: Array) -> Array:
        """The residuals of each column."""
        if self.absorber is not None:
            weights = self.absorber.weights
            roots = 1.0 if weights is None else np.sqrt(weights)[:, None]
            effects = self.absorber.fitted(self.absorber.solve(columns / roots))
            columns = columns - effects * roots
        return columns - self.basis @ (self.basis.T @ columns)

    def stretch(self, kind: str) -> Array:
        """What HC2 and HC3 multiply each residual by, for its leverage; otherwise 1."""
        if kind not in ("HC2", "HC3"):
            return np.ones(1)
        leverages = np.einsum("ij,ij->i", self.basis, self.basis)
        leverages += self.absorber.leverages() if self.absorber else 0.0
        return np.maximum(1 - leverages, 1e-12) ** (-1 if kind == "HC3" else -0.5)


class Regression(NamedTuple):
    """
    What a robust covariance is made from.

    Attributes
    ----------
    basis, residuals : ndarray
        The weighted Jacobian times the bread, and the weighted residuals.
    prior : ndarray
        The rows that any penalty adds to `basis`.
    maker : ResidualMaker
        That of the fit which left the residuals. It may have another basis.
    """

    basis: Array
    residuals: Array
    prior: Array
    maker: ResidualMaker


def probes(size: int, most: int) -> Array:
    """
    Columns ``z`` for which the sum of ``z @ A @ z`` is the trace of ``A``.

    That is exact if `size` is at most `most`, or if ``A`` is a band narrower than
    `most`. Otherwise fixed random signs make the other entries cancel on average.
    """
    columns, places = np.zeros((size, min(size, most)), order="F"), np.arange(size)
    columns[places, places % most] = np.random.default_rng(0).choice([-1.0, 1.0], size)
    return columns


class Cosines:
    """
    The first cosine transforms of each unit's rows, with any gaps closed up.

    There are ``0.4 * rows ** (2 / 3)`` of them (Lazarus, Lewis, Stock and Watson,
    2018), shared among the units by length, besides each unit's sum. So short units
    are treated as clusters.
    """

    def __init__(self, units: Array) -> None:
        starts = np.flatnonzero(np.diff(units, prepend=-1))
        lengths = np.diff(starts, append=len(units))
        self._rows, self._parts, self.count = len(units), [], 0
        for length in np.unique(lengths):
            firsts = starts[lengths == length]
            kept = 1 + int(0.4 * len(units) ** (2 / 3) * length / len(units) + 1e-9)
            places = slice(self.count, self.count + kept * len(firsts))
            self._parts.append((firsts[:, None] + np.arange(length), places, kept))
            self.count = places.stop

    def forward(self, columns: Array) -> Array:
        """Transforms whose cross product is a long-run covariance of `columns`."""
        parts = []
        for rows, _, kept in self._parts:
            low = fft.dct(columns[rows], norm="ortho", axis=1)[:, :kept]
            parts.append(np.concatenate(low) * np.sqrt(rows.shape[1] / kept))
        return np.vstack(parts)

    def backward(self, transforms: Array) -> Array:
        """Apply the transpose of `forward`."""
        columns = np.empty((self._rows, transforms.shape[1]), order="F")
        for rows, places, kept in self._parts:
            low, length = transforms[places].reshape(len(rows), kept, -1), rows.shape[1]
            waves = fft.idct(low, n=length, norm="ortho", axis=1)
            columns[rows] = waves * np.sqrt(length / kept)
        return columns


class ArErrors:
    """AR(1) errors of unit variance at some times, independent between units."""

    def __init__(self, times: Array, units: Array) -> None:
        self.steps = np.where(np.diff(units) == 0, np.diff(times), 0)

    def _links(self, rho: float) -> Array:
        """The correlation of each error with the next."""
        links, gaps = rho * (self.steps > 0), self.steps > 1
        links[gaps] = rho ** self.steps[gaps]
        return links

    def correlate(self, columns: Array, rho: float) -> Array:
        """Multiply by the errors' correlation matrix, whose inverse is tridiagonal."""
        if not rho:
            return columns
        links = self._links(rho)
        return lapack.dpttrs(np.append(1 / (1 - links**2), 1.0), -links, columns)[0]

    def draw(self, rng: np.random.Generator, count: int, rho: float) -> Array:
        """So many samples of the errors, in columns."""
        links = self._links(rho)
        shocks = rng.standard_normal((count, len(links) + 1)).T
        shocks[1:] *= np.sqrt(1 - links[:, None] ** 2)
        band = np.array([np.ones(len(shocks)), np.append(-links, 0.0)], order="F")
        return lapack.dtbtrs(band, shocks, "L", "N", "U")[0] if rho else shocks

    def stay_in(self, groups: Array, rho: float) -> bool:
        """Whether hardly any correlation runs between groups, given in one way."""
        if groups.ndim > 1:
            return False
        crossing = (self.steps > 0) & (np.diff(groups) != 0)
        return bool(abs(rho) * crossing.mean() < 0.03)

    def autocorrelation(self, columns: Array) -> float:
        """The first one, pooled over some columns."""
        products = np.einsum("ij,ij->i", columns[1:], columns[:-1]) @ (self.steps == 1)
        return float(products / (np.einsum("ij,ij->", columns, columns) + 1e-300))

    def rough_rho(
        self,
        residuals: Array,
        maker: ResidualMaker,
        free: float,
        rng: np.random.Generator,
    ) -> float:
        """The residuals' autocorrelation, plus what the fit takes from it."""
        rho = seen = self.autocorrelation(residuals[:, None])
        for _ in range(sum(free > share * len(residuals) for share in (0.01, 0.1))):
            draws = self.draw(rng, 1 + _PILOT_CELLS // len(residuals), rho)
            rho += seen - self.autocorrelation(maker(draws))
            rho = min(max(rho, -_LARGEST_RHO), _LARGEST_RHO)
        return rho


class WorkingModel:
    """
    AR(1) errors of unit variance, as the fit and the cosines would pass them on.

    A *contrast* ``c`` is a figure whose error is ``(basis @ c) @ errors``. Its
    transforms have some covariance ``G``. Their sum of squares, which estimates its
    variance, then has the mean ``trace(G)`` and the variance ``2 * trace(G @ G)``.
    """

    def __init__(self, regression: Regression, times: Array, units: Array) -> None:
        basis, residuals, _, maker = regression
        self.basis, self._maker, self.cosines = basis, maker, Cosines(units)
        self._errors = ArErrors(times, units)
        self._most = max(_EXACT // len(basis), _FEWEST_PROBES)
        self.rho = self._unbiased_rho(residuals)

    def _unbiased_rho(self, residuals: Array) -> float:
        """The rho at which the residuals' autocorrelation is the expected one."""
        adjacent, count = self._errors.steps == 1, len(residuals)
        if not (adjacent.any() and residuals.any()):
            return 0.0
        seen = self._errors.autocorrelation(residuals[:, None])
        seen *= 1 + 2 / count  # The bias of a ratio, beyond that of its two parts.
        probe = probes(count, max(self._most // 4, _FEWEST_PROBES))
        left = -seen * probe
        left[1:] += probe[:-1] * adjacent[:, None] / 2
        left[:-1] += probe[1:] * adjacent[:, None] / 2
        left, right = self._maker(left), np.asfortranarray(self._maker(probe))

        def excess(rho: float) -> float:
            return np.einsum("ij,ij->", left, self._errors.correlate(right, rho))

        if excess(_LARGEST_RHO) <= 0:
            return _LARGEST_RHO
        if excess(-_LARGEST_RHO) >= 0:
            return -_LARGEST_RHO
        return optimize.brentq(excess, -_LARGEST_RHO, _LARGEST_RHO, xtol=1e-7)

    @cached_property
    def _waves(self) -> Array:
        return self.cosines.backward(probes(self.cosines.count, self._most))

    def _images(self, columns: Array) -> Iterator[tuple[Array, Array]]:
        """Columns times each wave, and those times the residuals' covariance."""
        for wave in self._waves.T:
            waved = columns * wave[:, None]
            image = self._errors.correlate(self._maker(waved), self.rho)
            yield waved, self._maker(image)

    def truth(self) -> Array:
        """The quadratic form that gives a contrast's variance."""
        return self.basis.T @ self._errors.correlate(self.basis, self.rho)

    def expected(self) -> Array:
        """The quadratic form that gives ``trace(G)``."""
        parts = (waved.T @ image for waved, image in self._images(self.basis))
        return sum(parts, np.zeros((self.basis.shape[1],) * 2))

    def noise(self, contrasts: Array) -> Array:
        """``trace(G @ G)`` for the contrast in each row."""
        chunks = min(1 + len(contrasts) * len(self.basis) // _EXACT, len(contrasts))
        totals = []
        for chunk in np.array_split(contrasts, chunks):
            effects = self.basis @ chunk.T
            scores = (effects * image for _, image in self._images(effects))
            images = map(self.cosines.forward, scores)
            totals.append(sum((image**2).sum(axis=0) for image in images))
        return np.concatenate(totals)

    def noise_form(self) -> Array:
        """The quadratic form that gives `noise` from the `products` of a contrast."""
        basis, width = self.basis, self.basis.shape[1]
        form = np.zeros((width * (width + 1) // 2,) * 2)
        for _, image in self._images(basis):
            parts = []
            for j in range(width):
                both = basis[:, [j]] * image[:, j:] + basis[:, j:] * image[:, [j]]
                both[:, 0] /= 2
                parts.append(self.cosines.forward(both))
            form += (joined := np.hstack(parts)).T @ joined
        return form


def products(contrasts: Array) -> Array:
    """The products of the pairs of entries in each row."""
    first, second = np.triu_indices(contrasts.shape[1])
    return contrasts[:, first] * contrasts[:, second]
