"""What a sparse model regresses on what, apart from any data."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import check_choice, listing
from ..._shapes import Piecewise
from ..._typing import Array
from .._data.binning import duration_bins
from .._kernels.blocks import MAX_BINS
from .lag_basis import LagBasis, check_block_count, check_shape, step_shape

DEFAULT_MAX_LAG = "10s"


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
    def is_steps(self) -> bool:
        """Whether every parameter is the weight at some lags."""
        return all(basis.is_steps for basis in self.bases.values())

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
    shape: Any, max_lag: Any, resolution: int, names: Sequence[Hashable]
) -> dict[Hashable, Piecewise]:
    """Return the shape of each series: given for all, given by name, or the default."""
    if not isinstance(shape, Mapping):
        return dict.fromkeys(names, resolve_shape(shape, max_lag, resolution))
    check_names("shape", shape, names)
    return {
        name: check_shape(f"shape[{name!r}]", shape[name])
        if name in shape
        else resolve_shape(None, max_lag, resolution)
        for name in names
    }


def system_shapes(
    shape: Any, max_lag: Any, resolution: int, names: Sequence[Hashable]
) -> dict[Hashable, Piecewise]:
    """Return the shapes of an autoregression, which has no lag 0."""
    shapes = resolve_shapes(shape, max_lag, resolution, names)
    for name, each in shapes.items():
        if each.first_lag == 0:
            label = f"shape[{name!r}]" if isinstance(shape, Mapping) else "shape"
            raise ValueError(
                f"{label} starts at lag 0, which would regress a change on itself. "
                "Start the first segment at lag 1."
            )
    if isinstance(shape, Mapping) and len(shape) == len(names):
        # No series takes the default, so any max_lag must agree with the longest shape.
        longest = max(shapes.values(), key=lambda each: each.last_lag)
        resolve_shape(longest, max_lag, resolution)
    return shapes


def resolve_shape(shape: Any, max_lag: Any, resolution: int) -> Piecewise:
    """Return the given shape, or the step function out to `max_lag`."""
    if shape is None:
        lags = duration_bins("max_lag", max_lag, resolution)
        if lags > MAX_BINS:
            raise ValueError(
                f"max_lag={max_lag!r} is {lags:,} bins, which would overflow; the "
                f"limit is {MAX_BINS:,}. Lower max_lag."
            )
        return step_shape(lags)
    shape = check_shape("shape", shape)
    is_default = isinstance(max_lag, str) and max_lag == DEFAULT_MAX_LAG
    asked = None if is_default else duration_bins("max_lag", max_lag, resolution)
    if asked not in (None, shape.last_lag):
        raise ValueError(
            f"max_lag={max_lag!r} disagrees with shape, which ends at lag "
            f"{shape.last_lag:,}. Give one or the other."
        )
    return shape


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
