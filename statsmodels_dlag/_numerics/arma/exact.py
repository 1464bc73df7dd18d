"""
The filter of the exact likelihood, in time linear in the rows.

The errors less their AR part have a banded covariance, whose triangular factor gives
the one-step errors and their variances. An unseen error joins that system as an
unknown with no prior, just after its own period, which keeps the band narrow.
"""

from __future__ import annotations

import copy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ..._typing import Array
from ..filters import divide, scatter
from .base import ErrorFilter, ErrorRows
from .chain import Chain

# The change in a coefficient that gives its derivatives.
_STEP = 3e-8


class ExactFilter(ErrorFilter):
    """
    Each unit starts from the stationary law, and its errors run on through any holes.

    Raises
    ------
    LinAlgError
        If the AR polynomial is not stationary, to within rounding.
    """

    _places: Array | slice

    def __init__(
        self, rows: ErrorRows, ar: Array, ma: Array, chain: Chain | None = None
    ) -> None:
        super().__init__(rows, ar, ma)
        self._chain = chain = chain or rows.chain
        if not len(chain.slots):  # Nothing is seen, so it only serves to predict.
            return
        band = _covariance_band(chain, ar, ma)
        if len(chain.unseen):
            steps = np.convolve(rows.differences, np.concatenate([[1.0], -ar]))
            self._factor, self._places, self._variances = _with_holes(
                chain, band, steps
            )
        else:
            root, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
            self._factor, self._places = root / root[0], slice(None)
            self._variances = root[0] ** 2 * (not failed)
        if not self._variances.min() > 0:
            raise np.linalg.LinAlgError("The AR errors are not stationary.")
        self._roots = np.sqrt(self._variances[chain.seen])

    @cached_property
    def inflation(self) -> float:
        """The geometric mean of the one-step variances."""
        return float(np.exp(2 * np.log(self._roots).sum() / len(self._roots)))

    def inflation_slopes(self) -> Array:
        """Derivatives of the logarithm of `inflation`."""
        ratios = np.array([moved.inflation / self.inflation for moved in self._moved])
        return np.log(ratios) / _STEP

    def variances(self, slots: Array) -> Array:
        """The variances of the predictions' errors, which grow within a hole."""
        reaching = self._reaching(slots)
        return reaching._variances[reaching._chain.links(slots)]

    def whiten(self, values: Array) -> Array:
        """The standardised one-step errors over the sample."""
        return (self._surprises(values)[self._chain.seen].T / self._roots).T

    def slopes(self, errors: Array) -> Array:
        """Derivatives of minus `whiten`, with those of the root of `inflation`."""
        here = self.whiten(errors)
        columns = [
            here - moved.whiten(errors) * (moved.inflation / self.inflation) ** 0.5
            for moved in self._moved
        ]
        return np.array(columns).reshape(len(columns), len(here)).T / _STEP

    def predict(self, values: Array, slots: Array) -> Array:
        """The expectations, given all of the sample that comes before each slot."""
        reaching = self._reaching(slots)
        chain = reaching._chain
        return (chain.filled(values) - reaching._surprises(values))[chain.links(slots)]

    def prediction_slopes(self, errors: Array, slots: Array) -> Array:
        """Derivatives of `predict`."""
        reaching = self._reaching(slots)
        here = reaching.predict(errors, slots)
        columns = [moved.predict(errors, slots) - here for moved in reaching._moved]
        return np.array(columns).reshape(len(columns), len(slots)).T / _STEP

    def colour(self, shocks: Array, slots: Array) -> Array:
        """The errors at some slots, if the other innovations are zero."""
        chain, factor = self._chain, self._factor
        links, size = chain.links(slots), factor.shape[1]
        surprises = scatter(shocks, links, len(chain.slots)) * self._variances**0.5
        surprises = scatter(surprises, self._places, size)
        moving = surprises.copy()
        for lag in range(1, min(len(factor), size)):
            moving[lag:] += (factor[lag] * surprises)[:-lag]
        return divide(self.memory[1:], moving[self._places], chain.slots)[links]

    def _surprises(self, values: Array) -> Array:
        """What stands at each link, less its prediction."""
        chain = self._chain
        changes = chain.changes(values)
        columns = changes.reshape(len(changes), -1)
        moving = columns.copy(order="F")
        for lag, coefficient in enumerate(self.ar.tolist(), 1):
            if coefficient:
                within = 1.0 if chain.is_single else chain.ages[lag:, None] >= lag
                moving[lag:] -= coefficient * within * columns[:-lag]
        if len(chain.unseen):
            moving = scatter(moving, self._places, self._factor.shape[1])
        if moving.size:
            moving = lapack.dtbtrs(self._factor, moving, "L", "N", "U", 1)[0]
        return moving[self._places].reshape(changes.shape)

    @cached_property
    def _moved(self) -> list[ExactFilter]:
        """The filters with each free coefficient a little larger."""
        rows, order = self.rows, len(self.ar)
        places = [*rows.ar_lags, *(order + lag for lag in rows.ma_lags)]
        filters = []
        for place in places:
            both = np.concatenate([self.ar, self.ma])
            both[place - 1] += _STEP
            filters.append(ExactFilter(rows, both[:order], both[order:], self._chain))
        return filters

    def _reaching(self, slots: Array) -> ExactFilter:
        """The same filter, on a chain that has some slots."""
        own = self._chain.slots
        if (
            len(own)
            and (own.take(self._chain.links(slots), mode="clip") == slots).all()
        ):
            return self
        return ExactFilter(self.rows, self.ar, self.ma, self.rows.chain_through(slots))


def _covariance_band(chain: Chain, ar: Array, ma: Array) -> Array:
    """The covariance of the errors less their AR part, in LAPACK's lower band."""
    order, moving = max(len(ar), len(ma)), np.concatenate([[1.0], ma])
    width = max(order, len(moving))
    columns = np.zeros((order + 1, width))
    columns[:, : len(moving)] = np.correlate(moving, moving, "full")[len(ma) :]
    if len(ar):
        first = _first_covariances(ar, moving, order)
        for age in range(order):
            columns[age, : order - age] = first[age, age:order]
    band = columns.take(chain.ages, axis=0, mode="clip")
    if not chain.is_single:
        band *= chain.remaining[:, None] >= np.arange(width)
    return band.T


def _first_covariances(ar: Array, moving: Array, order: int) -> Array:
    """Those of a unit's first periods, whose AR part is partly unseen."""
    size = order + 1
    memory, shared = np.zeros(3 * size), np.zeros(size)
    memory[0], memory[1 : len(ar) + 1], shared[: len(moving)] = 1.0, -ar, moving
    gaps, distances, sums = _lag_tables(size)
    lower = memory[gaps]
    if len(moving) > 1:
        responses = lapack.dtrtrs(lower, shared, lower=1)[0]
        shared = np.correlate(shared, responses, "full")[order:]
    *_, autocovariances, singular = lapack.dgesv(lower + memory[sums], shared)
    if singular:
        raise np.linalg.LinAlgError("The AR errors have a unit root.")
    return lower @ autocovariances[distances] @ lower.T


@lru_cache(maxsize=4)
def _lag_tables(size: int) -> tuple[Array, Array, Array]:
    """Differences, distances and sums of lags. A negative one indexes a zero."""
    lags = np.arange(size)
    gaps = lags[:, None] - lags
    return gaps, np.abs(gaps), np.where(lags > 0, lags[:, None] + lags, -1)


def _with_holes(chain: Chain, band: Array, steps: Array) -> tuple[Array, Array, Array]:
    """The unit factor of the enlarged system, and each link's row and variance."""
    system, sources, places = _pattern(chain, len(band), len(steps))
    system = copy.copy(system)
    system.data = np.concatenate([band.ravel("F"), steps])[sources]
    try:  # Pivots in the order of time are what makes the errors one-step ones.
        factors = splu(system, "NATURAL", 0.0, 1, 1, {"SymmetricMode": True})
    except RuntimeError as error:
        raise np.linalg.LinAlgError("The AR errors are not stationary.") from error
    lower, rows = factors.L, np.arange(system.shape[0])
    columns = rows.repeat(lower.indptr[1:] - lower.indptr[:-1])
    offsets = lower.indices - columns
    factor = np.zeros((offsets.max() + 1, len(rows)), order="F")
    factor[offsets, columns] = lower.data
    in_order = (factors.perm_r == rows).all()
    return factor, places, factors.U.diagonal()[places] * in_order


def _pattern(chain: Chain, width: int, reach: int) -> tuple[Any, Array, Array]:
    """The system's entries, where the band or the AR steps hold each, and its rows."""
    if (width, reach) not in chain.patterns:
        count, unseen = len(chain.slots), chain.unseen
        places = np.arange(count) + np.searchsorted(unseen, np.arange(count))
        links, lags = np.nonzero(chain.remaining[:, None] >= np.arange(width))
        holes, steps = np.nonzero(chain.remaining[unseen, None] >= np.arange(reach))
        rows = np.append(places[links + lags], places[unseen[holes] + steps])
        columns = np.append(places[links], places[unseen[holes]] + 1)
        sources = np.append(links * width + lags, count * width + steps) + 1.0
        sources[rows == columns] /= 2
        both = np.append(rows, columns), np.append(columns, rows)
        system = sparse.csc_matrix((np.tile(sources, 2), both))
        chain.patterns[width, reach] = system, system.data.astype(int) - 1, places
    return chain.patterns[width, reach]
