"""What a sparse model regresses on what, and the bases of its lags, apart from data."""

import math
from bisect import bisect_left
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy import linalg

from ..._checks import check_choice, check_type, listing
from ..._numerics.polynomials import gram_values
from ..._shapes import Piecewise
from ..._typing import Array
from .._data.binning import duration_bins
from .._kernels import blocks
from .._kernels.blocks import Block, inverse_scale, substitution

_ROUNDING = 1e-12
DEFAULT_MAX_LAG = "10s"
# The bounds on shares run over every subset of the series.
MAX_SERIES = 20


def check_shape(name: str, shape: Any, is_system: bool = False) -> Piecewise:
    """Return a shape that the tick kernels can take."""
    if not isinstance(shape, Piecewise):
        raise TypeError(
            f"{name}={shape!r} is not allowed on ticks: give Piecewise(segments), such "
            "as Piecewise([(1, 1000, 2)]) for one quadratic. Other finite shapes "
            "belong to DistributedLag, and infinite ones to RationalLag."
        )
    if (degree := max(degree for *_, degree in shape.segments)) > blocks.MAX_DEGREE:
        raise ValueError(
            f"{name} has a segment of degree {degree}, and the limit on ticks is "
            f"{blocks.MAX_DEGREE}. Use more segments of a lower degree."
        )
    if shape.first_lag < (least := int(is_system)):
        why = "ticks allow no leads" if shape.first_lag else "no change explains itself"
        raise ValueError(
            f"{name} starts at lag {shape.first_lag}, but {why}. Start it at lag "
            f"{least}; for a lead, shift the series earlier instead."
        )
    blocks.check_bins(name, shape.last_lag, "Use fewer lags.")
    check_block_count(len(shape.segments))
    return shape


def check_block_count(count: int) -> None:
    """Refuse more blocks than a sweep can hold."""
    if count > blocks.MAX_BLOCKS:
        raise ValueError(
            f"There are {count:,} terms, counting each segment of each series, and "
            f"the limit is {blocks.MAX_BLOCKS:,}. Use fewer series or fewer segments."
        )


def lag_blocks(shape: Piecewise, bins: Array, values: Array) -> list[Block]:
    """Return a block for each segment of lags of a series of changes."""
    return [
        Block(bins, values, first, last - first + 1, degree)
        for first, last, degree in shape.segments
    ]


def power_map(shape: Piecewise) -> Array:
    """Map a shape's moments to the paper's raw powers within each segment."""
    sizes = [(last - first + 1, degree) for first, last, degree in shape.segments]
    pieces = [substitution((n + 1) / 2, 1 / inverse_scale(n), d) for n, d in sizes]
    return linalg.block_diag(*pieces)


def orthonormal_map(shape: Piecewise) -> Array:
    """Map a shape's moments to its orthonormal basis, continuity included."""
    pieces = []
    for first, last, degree in shape.segments:
        size = last - first + 1
        taylor = [
            gram_values(size, degree, [(size - 1) / 2], q)[0]
            / (math.factorial(q) * inverse_scale(size) ** q)
            for q in range(degree + 1)
        ]
        pieces.append(np.array(taylor))
    return linalg.block_diag(*pieces) @ shape.joined_pieces()


class LagBasis:
    """
    The parameters of a shape in a sparse model.

    Without continuity, each segment's polynomials have a mean square of one, so that
    its first parameter is its mean weight. Methods named ``*_rows`` return what
    multiplies the parameters.
    """

    def __init__(self, shape: Piecewise) -> None:
        self.shape = shape
        is_flat = not any(degree for *_, degree in shape.segments)
        self.is_steps = is_flat and shape.continuity is None
        self.to_moments = orthonormal_map(shape)
        if shape.continuity is None:
            sizes = [b - a + 1 for a, b, d in shape.segments for _ in range(d + 1)]
            self.to_moments *= np.sqrt(sizes)

    @property
    def suffixes(self) -> list[str]:
        """Endings of the parameters' names."""
        if self.shape.continuity is not None:
            return self.shape.suffixes()
        names = []
        for first, last, degree in self.shape.segments:
            lags = f"L{first}" if first == last else f"L{first}-{last}"
            names += [f"{lags}.a{q}" for q in range(degree + 1)] if degree else [lags]
        return names

    def pieces(self) -> Iterator[tuple[int, int, Array]]:
        """Yield each segment's first lag, length and rows of `to_moments`."""
        row = 0
        for first, last, degree in self.shape.segments:
            yield first, last - first + 1, self.to_moments[row : row + degree + 1]
            row += degree + 1

    def weight_rows(self, lags: Array) -> Array:
        """Return a row for the weight at each lag."""
        rows = np.zeros((len(lags), self.to_moments.shape[1]))
        for first, size, piece in self.pieces():
            inside = (lags >= first) & (lags < first + size)
            u = (lags[inside] - first - (size - 1) / 2) * inverse_scale(size)
            rows[inside] = np.vander(u, len(piece), increasing=True) @ piece
        return rows

    def cumulative_rows(self, lags: Array) -> Array:
        """Return a row for the sum of the weights up to each lag."""
        rows = np.zeros((len(lags), self.to_moments.shape[1]))
        for first, size, piece in self.pieces():
            count: Any = np.clip(lags - first + 1, 0, size).astype(float)
            step = inverse_scale(size)
            squares = blocks.centred_power_sums(count)[1] * step**2
            about_middle = count, 0.0, squares, 0.0
            sums = blocks.shift_moments(about_middle, (count - size) / 2 * step)
            rows += np.column_stack(sums[: len(piece)]) @ piece
        return rows

    def total_row(self) -> Array:
        """Return the row for the sum of all the weights."""
        return self.cumulative_rows(np.array([self.shape.last_lag]))[0]

    def lag_times_weight_row(self) -> Array:
        """Return the row for the sum of lag times weight."""
        row = np.zeros(self.to_moments.shape[1])
        for first, size, piece in self.pieces():
            s0, s2, s4, _ = blocks.centred_power_sums(float(size))
            centre, h = first + (size - 1) / 2, inverse_scale(size)
            sums = np.array([centre * s0, h * s2, centre * h**2 * s2, h**3 * s4])
            row += sums[: len(piece)] @ piece
        return row

    def statistics(self, params: Array) -> tuple[Array, Array, float, bool]:
        """
        Return the lag statistics, their gradients, the median lag, and if signs mix.

        The statistics are the sum of the weights, the mean lag, and the lag at which
        the interpolated running sum reaches half of the total.
        """
        lags = self._turning_lags(params)
        weights = self.weight_rows(lags) @ params
        sums = self.cumulative_rows(lags) @ params
        is_mixed = bool(min(-weights.min(), weights.max()) > 1e-10 * abs(weights).max())
        total_row, gradients = self.total_row(), np.full((3, len(params)), np.nan)
        total, gradients[0] = total_row @ params, total_row
        if not abs(total) > _ROUNDING * np.abs(sums).max():  # They sum to zero.
            return np.array([total, np.nan, np.nan]), gradients, np.nan, is_mixed
        moment_row = self.lag_times_weight_row()
        mean = moment_row @ params / total
        gradients[1] = (moment_row - mean * total_row) / total

        def arrived(lag: int) -> float:
            return self.cumulative_rows(np.array([lag]))[0] @ params / total

        # Up to the first turning lag that has half, the running sum passes it once.
        half = 0.5 - _ROUNDING
        earlier = range(lags[np.argmax(sums / total >= half)])
        median = bisect_left(earlier, half, key=arrived)
        shortfall = total_row / 2 - self.cumulative_rows(np.array([median - 1]))[0]
        weight = self.weight_rows(np.array([median]))[0]
        share = shortfall @ params / (weight @ params)
        gradients[2] = (shortfall - share * weight) / (weight @ params)
        return np.array([total, mean, median - 1 + share]), gradients, median, is_mixed

    def _turning_lags(self, params: Array) -> Array:
        """Sorted lags between which the weights keep their sign and direction."""
        lags = []
        for first, size, piece in self.pieces():
            weight = Polynomial(piece @ params)
            u = np.concatenate([weight.roots(), weight.deriv().roots()]).real
            offsets = np.clip(u / inverse_scale(size) + (size - 1) / 2, 0, size - 1)
            near = np.concatenate([[0, size - 1], np.floor(offsets), np.ceil(offsets)])
            lags.append(first + near.astype(np.int64))
        return np.unique(np.concatenate(lags))


@dataclass(frozen=True, eq=False)
class Specification:
    """
    The equations of a sparse model.

    The regressors are the constant, the error-correction terms ``beta.T @ levels``
    and then the lags of each series in `shapes`.
    """

    responses: list[Hashable]
    shapes: dict[Hashable, Piecewise]
    flows: list[Hashable]
    trend: str
    beta: Array

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, ("n", "c"))
        segments = sum(len(shape.segments) for shape in self.shapes.values())
        check_block_count(self.lags_from + segments + len(self.responses))

    @property
    def has_constant(self) -> bool:
        """Whether the first regressor is a constant."""
        return self.trend == "c"

    @property
    def rank(self) -> int:
        """The number of error-correction terms."""
        return self.beta.shape[1]

    @property
    def lags_from(self) -> int:
        """Position of the first parameter of the lags."""
        return self.has_constant + self.rank

    @property
    def corrections(self) -> slice:
        """Positions of the error-correction terms."""
        return slice(int(self.has_constant), self.lags_from)

    @property
    def max_lag(self) -> int:
        """The longest lag of any series."""
        return max(shape.last_lag for shape in self.shapes.values())

    @property
    def is_system(self) -> bool:
        """Whether the responses are regressed on their own lags."""
        return self.responses[0] in self.shapes

    @property
    def has_shares(self) -> bool:
        """Whether the series share one random walk, and are few enough to order."""
        return 0 < self.rank == len(self.responses) - 1 < MAX_SERIES

    @cached_property
    def bases(self) -> dict[Hashable, LagBasis]:
        """The basis of each lagged series."""
        distinct = {shape: LagBasis(shape) for shape in set(self.shapes.values())}
        return {name: distinct[shape] for name, shape in self.shapes.items()}

    @cached_property
    def positions(self) -> dict[Hashable, slice]:
        """Positions of each lagged series' parameters."""
        positions, start = {}, self.lags_from
        for name, basis in self.bases.items():
            positions[name] = slice(start, start + basis.to_moments.shape[1])
            start = positions[name].stop
        return positions

    @cached_property
    def param_names(self) -> list[str]:
        """Names of the regressors."""
        names = ["const"] * self.has_constant
        names += [f"ec{r + 1}" for r in range(self.rank)]
        for name, basis in self.bases.items():
            names += [f"{name}.{suffix}" for suffix in basis.suffixes]
        return names

    def to_moments(self) -> Array:
        """Map the moments of all blocks to the regressors and then the responses."""
        lags = [basis.to_moments for basis in self.bases.values()]
        ends = np.eye(self.lags_from), np.eye(len(self.responses))
        return linalg.block_diag(ends[0], *lags, ends[1])


def resolve_shapes(
    shape: Any, max_lag: Any, width: int, names: Collection[Hashable], is_system: bool
) -> dict[Hashable, Piecewise]:
    """Return the shape of each series: given for all, given by name, or the default."""
    given = {}
    if by_name := isinstance(shape, Mapping):
        check_names("shape", shape, names)
        given = {n: check_shape(f"shape[{n!r}]", shape[n], is_system) for n in shape}
    elif shape is not None:
        given = dict.fromkeys(names, check_shape("shape", shape, is_system))
    if len(given) < len(names):
        return dict.fromkeys(names, _steps(max_lag, width)) | given
    longest = max(each.last_lag for each in given.values())
    is_default = isinstance(max_lag, str) and max_lag == DEFAULT_MAX_LAG
    is_unused = is_default or (by_name and not is_system)
    if not is_unused and duration_bins("max_lag", max_lag, width) != longest:
        raise ValueError(
            f"max_lag={max_lag!r} disagrees with shape, which ends at lag {longest:,}. "
            "Give one or the other."
        )
    return {name: given[name] for name in names}


def _steps(max_lag: Any, width: int) -> Piecewise:
    """Return Hasbrouck's steps out to `max_lag`: lag 1, 2 to 10, 11 to 100, ..."""
    lags = duration_bins("max_lag", max_lag, width)
    blocks.check_bins(f"max_lag={max_lag!r}", lags, "Lower max_lag.")
    segments = [(1, 1, 0)]
    while (last := segments[-1][1]) < lags:
        segments.append((last + 1, min(10 * last, lags), 0))
    return Piecewise(segments)


def check_names(
    argument: str, given: Any, names: Collection[Hashable]
) -> list[Hashable]:
    """Return one name or several as a list, each of them the name of a series."""
    single = isinstance(given, str) or not isinstance(given, Iterable)
    if single or (isinstance(given, tuple) and given in list(names)):
        given = [given]
    if unknown := [name for name in given if name not in list(names)]:
        raise ValueError(
            f"{argument} names {listing(unknown)}, but the series are {listing(names)}."
        )
    if isinstance(given, Mapping):  # As in {"volume": True, "price": False}.
        return [name for name, is_chosen in given.items() if is_chosen]
    return list(given)


def group_members(groups: Any, names: list[Hashable]) -> dict[Hashable, list[int]]:
    """Return the positions of each group's series, and then of each other series."""
    if len(names) > MAX_SERIES:
        raise ValueError(
            f"Bounds over the orderings of {len(names)} series would take too long: "
            f"the limit is {MAX_SERIES}. Merge series, or use component_shares."
        )
    wanted = "a dict from the name of each group to a list of series"
    check_type("groups", groups, Mapping | None, wanted)
    members: dict[Hashable, list[int]] = {}
    free = list(names)
    for group, given in (groups or {}).items():
        listed = check_names(f"groups[{group!r}]", given, names)
        if not listed or len(set(listed) & set(free)) < len(listed):
            raise ValueError(
                f"groups[{group!r}]={given!r} is not allowed: a group needs at least "
                "one series, and a series may appear only once in groups."
            )
        members[group] = [names.index(name) for name in listed]
        free = [name for name in free if name not in listed]
    if clashes := [name for name in free if name in members]:
        raise ValueError(
            f"groups has a group named {listing(clashes)}, like a series outside it. "
            "Rename the group."
        )
    return members | {name: [names.index(name)] for name in free}


def cointegrating_vectors(beta: Any, names: Sequence[Hashable]) -> Array:
    """Return the vectors as columns; by default the first price less each other."""
    n = len(names)
    if n < 2:
        raise ValueError(
            f"prices holds only {listing(names)}, and error correction needs at least "
            "two series. SparseVAR fits a single one."
        )
    if beta is None:
        return np.vstack([np.ones(n - 1), -np.eye(n - 1)])
    if isinstance(beta, pd.Series | pd.DataFrame):
        if len(beta) != n or set(beta.index) != set(names):
            raise ValueError(
                f"beta is indexed by {listing(beta.index)}: give it one row for each "
                f"of {listing(names)}."
            )
        beta = beta.loc[list(names)]
    vectors = np.asarray(beta)
    if vectors.dtype.kind not in "iuf" or not np.isfinite(vectors).all():
        raise ValueError(f"beta={beta!r} is not allowed: give finite numbers.")
    vectors = (vectors[:, None] if vectors.ndim == 1 else vectors).astype(float)
    if vectors.ndim != 2 or len(vectors) != n or not 0 < vectors.shape[1] < n:
        raise ValueError(
            f"beta has shape {vectors.shape}: give a row for each of the {n} series "
            f"and a column for each cointegrating vector, from 1 to {n - 1} of them."
        )
    if np.linalg.matrix_rank(vectors) < vectors.shape[1]:
        raise ValueError("The columns of beta are linearly dependent. Drop the extras.")
    return vectors
