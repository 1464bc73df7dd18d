"""
Bell and McCaffrey's (2002) clustered covariance, CR2, with its degrees of freedom.

Each cluster's residuals are stretched so that the covariance has no bias under a
*target*: independent errors of given variances. Weights, effects and the joint test
follow Pustejovsky and Tipton (2018), with the defaults of R's clubSandwich.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from ..._checks import check_memory
from ..._typing import Array
from ..uncertainty import Inference, Moments
from .clusters import rows_by_group
from .working_model import Regression, ResidualMaker

_SINGULAR = 1e-12
# Of more figures than this in one call, all get the fewest degrees of a selection.
_MOST_FIGURES, _SELECTED = 2000, 200
_REMEDY = "Absorb effects that are nested in the clusters, or use cov_type='cluster'."


class Target(NamedTuple):
    """The variance of each row's error: once it is weighted, and as it is observed."""

    weighted: Array
    observed: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustedInference(Inference):
    """
    The CR2 covariance, and the law of the clusters' sums of scores under the target.

    The arrays act on contrasts, ``gradient @ bread``, and have no axis for the rows.

    Attributes
    ----------
    truth : ndarray
        The covariance of the contrasts.
    within : ndarray
        The covariance of each cluster's sum.
    between : ndarray
        That of the sums of two clusters is ``-between[g].T @ swapped[h]``, where
        ``swapped`` has the two halves of the middle axis the other way round.
    """

    truth: Array
    within: Array
    between: Array

    @classmethod
    def of(
        cls, plain: Inference, regression: Regression, clusters: Array, target: Target
    ) -> Self:
        """Replace the covariance of a nonrobust inference."""
        basis, residuals, prior, maker = regression
        members, variances = rows_by_group(clusters), target.weighted[:, None]
        shared, nested = _projection(maker, members)
        width, spread = basis.shape[1], shared.T @ (variances * shared)
        size = len(members) * width * (2 * len(spread) + width)
        check_memory(24.0 * size, "cov_type='CR2'", _REMEDY)
        sums, within, between = [], [], []
        for rows, effects in zip(members, nested, strict=True):
            part = Target(target.weighted[rows], target.observed[rows])
            # Under even variances the nested effects change nothing that is used.
            is_even = not (np.ptp(part.weighted) or np.ptp(part.observed))
            effects = effects[:, :0] if is_even else effects
            factor = _factor(shared[rows], spread, effects, variances[rows])
            adjusted = _adjust(basis[rows], factor, part)
            left, right = factor.swapaxes(1, 2) @ adjusted
            square = adjusted.T @ (variances[rows] * adjusted)
            sums.append(residuals[rows] @ adjusted)
            within.append(square - left.T @ right - right.T @ left)
            between.append(np.vstack([left[: len(spread)], right[: len(spread)]]))
        root = np.linalg.qr(np.vstack([*sums, prior * np.sqrt(plain.scale)]), mode="r")
        return cls(
            **{**vars(plain), "root": plain.bread @ np.transpose(root)},
            truth=basis.T @ (variances * basis),
            within=np.array(within),
            between=np.array(between),
        )

    def moments(self, gradient: Array) -> Moments:
        """The bias and the degrees of freedom of independent figures' covariance."""
        axes = np.linalg.qr((gradient @ self.bread).T)[0]
        expected = axes.T @ self.within.sum(axis=0) @ axes
        shares, rotation = linalg.eigh(expected, axes.T @ self.truth @ axes)
        if shares[0] < 1e-9:  # The residuals are blind to some combination.
            return Moments(shares, 1.0)
        axes, count = axes @ rotation / np.sqrt(shares), len(shares)
        within, between = axes.T @ self.within @ axes, self.between @ axes
        swapped = np.roll(between, between.shape[1] // 2, axis=1)
        noise = _noise(within) - _noise(between.swapaxes(1, 2) @ swapped)
        # The sum over all pairs of clusters, without a matrix of clusters by clusters.
        for first in between.T:
            products = first @ between.transpose(2, 0, 1)
            other = np.roll(products, (len(first) // 2,) * 2, axis=(1, 2))
            noise += np.vdot(products, other + other.swapaxes(1, 2))
        return Moments(shares, float(count * (count + 1) / noise))

    def degrees(self, gradient: Array) -> Array:
        """Satterthwaite's degrees of freedom for each figure."""
        if len(gradient) > _MOST_FIGURES:
            chosen = self.degrees(gradient[:: len(gradient) // _SELECTED])
            return np.full(len(gradient), chosen.min())
        moves = np.isfinite(gradient).all(axis=1) & gradient.any(axis=1)
        degrees = np.full(len(gradient), self.df)
        degrees[moves] = [self.moments(row[None]).degrees for row in gradient[moves]]
        return degrees

    def wald(self, gradient: Array, gaps: Array) -> tuple[float, float]:
        """Hotelling's test, with the degrees that match the total variance (HTZ)."""
        if (count := len(gaps)) > self.df:
            return np.nan, self.df
        shares, degrees = self.moments(gradient)
        if (df := degrees - count + 1) <= 0 or shares[0] < 1e-9:
            return np.nan, self.df
        return super().wald(gradient, gaps)[0] * df / degrees, df


def _noise(blocks: Array) -> float:
    """What the covariances of some pairs of sums add to the total variance."""
    traces = np.trace(blocks, axis1=1, axis2=2)
    return float(np.vdot(blocks, blocks.swapaxes(1, 2)) + traces @ traces)


def _orthonormal(columns: Array) -> Array:
    """A basis for columns that had unit length before any projection."""
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return columns @ (vectors[:, values > 1e-11] / np.sqrt(values[values > 1e-11]))


def _projection(
    maker: ResidualMaker, members: list[Array]
) -> tuple[Array, list[Array]]:
    """Bases for what the clusters share in the fit, and for each one's own effects."""
    if maker.absorber is None:
        return maker.basis, [np.zeros((len(rows), 0)) for rows in members]
    dummies = maker.absorber.unit_dummies()
    blocks = [dummies[rows] for rows in members]
    levels = [np.unique(block.indices) for block in blocks]
    is_shared = np.bincount(np.concatenate(levels), minlength=dummies.shape[1]) > 1
    widest = max((~is_shared[used]).sum() for used in levels)
    size = len(maker.basis) * (4.0 * is_shared.sum() + widest)
    check_memory(8 * size, "cov_type='CR2'", _REMEDY)
    shared, nested = dummies[:, np.flatnonzero(is_shared)].toarray(), []
    for rows, block, used in zip(members, blocks, levels, strict=True):
        effects = _orthonormal(block[:, used[~is_shared[used]]].toarray())
        nested.append(effects)
        shared[rows] -= effects @ (effects.T @ shared[rows])
    return np.hstack([maker.basis, _orthonormal(shared)]), nested


def _factor(shared: Array, spread: Array, nested: Array, variances: Array) -> Array:
    """
    ``U`` and ``V``, where the fit lowers a cluster's covariance by ``U V' + V U'``.

    `spread` is the covariance of the errors' coordinates on the `shared` basis.
    """
    both = np.hstack([shared, nested])
    varied = variances * both
    inside = nested @ (nested.T @ varied)
    of_shared, of_nested = np.hsplit(inside, [len(spread)])
    taken = np.hstack([of_shared + shared @ spread / 2, of_nested / 2])
    return np.array([both, varied - taken])


def _adjust(basis: Array, factor: Array, target: Target) -> Array:
    """A cluster's basis, times the transpose of the stretch of its residuals."""
    # It takes the inverse root of ``diag(observed**2) - left right' - right left'``.
    observed = target.observed[:, None] / target.observed.max()
    roots = np.sqrt(target.weighted)[:, None]
    (left, right), basis = factor * (observed / roots), basis * roots
    if np.ptp(observed) or len(basis) <= 2 * left.shape[1]:
        check_memory(48.0 * len(basis) ** 2, "cov_type='CR2'", _REMEDY)
        lost = left @ right.T
        values, vectors = np.linalg.eigh(np.diag(observed[:, 0] ** 2) - lost - lost.T)
    else:  # Outside the span of the factor it is the identity.
        span = np.linalg.qr(np.hstack([left, right]))[0]
        lost = (span.T @ left) @ (right.T @ span)
        values, vectors = np.linalg.eigh(np.eye(len(lost)) - lost - lost.T)
        vectors = span @ vectors
    stretch = (values > _SINGULAR) / np.sqrt(np.maximum(values, _SINGULAR))
    return observed / roots * (basis + vectors * (stretch - 1) @ (vectors.T @ basis))
