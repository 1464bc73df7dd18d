"""
How often intervals cover, and tests reject, given how their variances behave.

A sandwich is judged by its own estimates on fixed draws of a working model. Plain
standard errors are judged by the robust ones of the same residuals, and large-sample
tests by their exact law in a linear model.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._problem.problem import Problem
from .._typing import Array
from .covariance import Covariance
from .robust.clusters import rows_by_group
from .robust.working_model import ArErrors, ResidualMaker
from .sandwich import sandwich_meat, square_root
from .uncertainty import Moments

# The standard error that is sought for each variance's mean, as a share of the truth.
_PRECISION = 0.04
# There are at most so many draws, and fewer if they would pass so many scores.
_MOST_DRAWS, _DRAWS_IF_LARGE, _MOST_SCORES = 64, 12, 300_000
# From so many rows, groups that are independent are worth a shortcut.
_LARGE = 5000
# Simulated data with the same seed would hold these very draws.
_RARE_SEED = 748_213_659
_LEVEL, TOLERATED = 0.05, 0.08


class Estimates(NamedTuple):
    """
    A sandwich on each draw of the working model. They outlive the data.

    Attributes
    ----------
    bread : ndarray
        It turns a figure's gradient into a contrast of the basis.
    axes : ndarray
        Orthonormal columns that span the contrasts that can be judged.
    truth, draws : ndarray
        The covariance along the axes, and a stack of its estimates.
    """

    bread: Array
    axes: Array
    truth: Array
    draws: Array

    def spans(self, gradient: Array) -> bool:
        """Whether these figures can be judged."""
        contrasts = gradient @ self.bread
        inside = np.linalg.norm(contrasts @ self.axes, axis=1)
        return bool((inside >= (1 - 1e-9) * np.linalg.norm(contrasts, axis=1)).all())

    def each(self, gradient: Array) -> tuple[Array, Array]:
        """The bias of each figure's variance, and Satterthwaite's degrees."""
        rows = gradient @ self.bread @ self.axes
        shares = (rows @ self.draws * rows).sum(axis=2)
        shares /= (rows @ self.truth * rows).sum(axis=1)
        bias, noise = shares.mean(axis=0), shares.var(axis=0, ddof=1)
        return bias, np.maximum(2 * bias**2 / (noise + 1e-300), 1.0)

    def joint(self, gradient: Array) -> Moments:
        """The moments of the covariance of independent figures."""
        rows = np.linalg.qr((gradient @ self.bread @ self.axes).T)[0].T
        rows = np.linalg.solve(np.linalg.cholesky(rows @ self.truth @ rows.T), rows)
        shares, rotation = np.linalg.eigh(rows @ self.draws.mean(axis=0) @ rows.T)
        rows = (rotation / np.sqrt(np.maximum(shares, 1e-12))).T @ rows
        noise = (rows @ self.draws @ rows.T).var(axis=0, ddof=1).sum() + 1e-300
        return Moments(shares, max(len(rows) * (len(rows) + 1) / noise, 1.0))


def draw_estimates(
    problem: Problem,
    choice: Covariance,
    maker: ResidualMaker,
    residuals: Array,
    axes: Array,
    free: float,
) -> tuple[Array, Array]:
    """
    The true covariance along some `axes`, and the sandwich of each of some draws.

    The weighted errors are normal, with one variance. Under HC0 to HC3 they are
    independent, and otherwise an AR(1) within units, as persistent as the `residuals`.
    """
    rng, kind = np.random.default_rng(_RARE_SEED), choice.cov_type
    errors = ArErrors(problem.rows.clock, problem.rows.sample_units)
    is_white = kind.startswith("HC")
    rho = 0.0 if is_white else errors.rough_rho(residuals, maker, free, rng)
    nested, (count, width) = choice.settings.get("uncounted", 0), maker.basis.shape
    groups = np.arange(count) if is_white else choice.clusters
    is_large = count >= max(_LARGE, 20 * (free - nested))
    if is_large and groups is not None and errors.stay_in(groups, rho):
        leverages = np.bincount(groups, np.einsum("ij,ij->i", maker.basis, maker.basis))
        if leverages.max() < 0.01:  # Then any figure has 100 degrees, and no bias.
            return axes.T @ axes, np.array([axes.T @ axes] * 2)
        if count > 8 * width * len(leverages):
            choice, maker = _condensed(choice, maker.basis)
            free, rho = nested + 1, 0.0
            errors = ArErrors(*[np.arange(len(maker.basis))] * 2)
    basis, stretch = maker.basis @ axes, maker.stretch(kind)
    # A penalty adds the same variance to the estimate and to the truth.
    prior = axes.T @ axes - basis.T @ basis
    truth = basis.T @ errors.correlate(basis, rho) + prior
    batch = min(max(_MOST_SCORES // basis.size, 1), _MOST_DRAWS)
    most = max(batch // (2 if choice.settings.get("prewhite") else 1), _DRAWS_IF_LARGE)
    draws, wanted = np.zeros((0, *truth.shape)), max(min(_LARGE // len(basis), most), 2)
    while (more := min(wanted - len(draws), batch)) > 0:
        left = maker(errors.draw(rng, more, rho)) * stretch[:, None]
        found = sandwich_meat(problem, choice, basis, left, free)
        draws = np.concatenate([draws, found + prior])
        misses = np.einsum("djj->dj", draws) / truth.diagonal() - 1
        wanted = int(np.clip((misses**2).mean(axis=0).max() / _PRECISION**2, 2, most))
    return truth, draws


def _condensed(choice: Covariance, basis: Array) -> tuple[Covariance, ResidualMaker]:
    """A few rows for each cluster, whose sums have the same law under white noise."""
    blocks = (basis[rows] for rows in rows_by_group(np.asarray(choice.clusters)))
    roots = square_root(np.array([block.T @ block for block in blocks])).swapaxes(1, 2)
    clusters = np.arange(len(roots)).repeat(basis.shape[1])
    maker = ResidualMaker(np.concatenate(roots), None)
    return replace(choice, clusters=clusters), maker


def cutoff(rank: int, df: float | Array | None = None) -> Array:
    """The chi-square statistic at which a 5% test rejects, by F if it has `df`."""
    if df is None:
        return special.chdtri(rank, 0.05)
    return rank * special.fdtri(rank, df, 0.95)


def coverage(shares: Array, degrees: float | Array, critical: Array) -> Array:
    """
    The chance that a Wald statistic stays below `critical`, by Hotelling's law.

    `shares` and `degrees` are `Moments`. A second axis of `shares` runs over tests.
    """
    excess, spare = 1 / np.maximum(shares, 1e-12), degrees - len(shares) + 1
    total, spare = excess.sum(axis=0), np.clip(spare, 1e-9, 1e9)
    limit = critical / total * spare / (spare + len(shares) - 1)
    return special.fdtr(total**2 / (excess**2).sum(axis=0), spare, limit)


def robust_ratios(effects: Array, residuals: Array) -> tuple[Array, Array]:
    """
    Each figure's robust variance over its plain one, and the chance of so large a one.

    A column of `effects` says how each weighted error moves a figure. The chance is
    that of a gamma law with the first three moments that the ratio would have if the
    size of a residual had nothing to do with its row.
    """
    shares, squares = effects * effects, residuals**2 / np.mean(residuals**2) - 1
    shares /= shares.sum(axis=0) + 1e-300
    shares -= 1 / len(shares)
    excess, second = squares @ shares, shares * shares
    spread = np.sqrt(np.mean(squares**2) * second.sum(axis=0)) + 1e-100
    third = np.mean(squares**2 * squares) * np.einsum("ij,ij->j", second, shares)
    shape = 4 / np.maximum(third / spread**3, 0.01) ** 2
    point = np.maximum(shape + np.sqrt(shape) * excess / spread, 0.0)
    return 1 + excess, special.gammaincc(shape, point)


def exact_size(rows: float, spare: float, rank: float, by_likelihood: bool) -> float:
    """
    That of the likelihood ratio or the Lagrange multiplier test in a linear model.

    Both are functions of the F statistic, with `rank` and `spare` degrees of freedom.
    """
    critical = special.chdtri(rank, _LEVEL) / rows
    share = -np.expm1(-critical) if by_likelihood else min(critical, 1.0)
    return float(special.betainc(spare / 2, rank / 2, 1 - share))
