"""Cross products of sparse terms, by either engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import linalg

from ..._checks import check_choice, check_int, check_keywords, check_memory, check_type
from ..._typing import Array
from .._alerts import alert_if_uncompiled
from .._data.series import SparseChanges, SparseLevels, check_rows
from .._design import specification
from .._design.design import Design
from .._design.specification import orthonormal_map, power_map
from .._kernels.blocks import PERSISTENT, Block, constant_block
from .._kernels.engines import pairwise_block_products, sweep_block_products

Basis = Literal["orthonormal", "power"]

DEFAULT_STRETCHES, MAX_STRETCHES = 100, 100_000
ENGINES = {"sweep": sweep_block_products, "pairwise": pairwise_block_products}
_BASES = {"orthonormal": orthonormal_map, "power": power_map}


def sparse_cross_products(
    terms: Sequence[Any], first: int, last: int, *, basis: Basis = "orthonormal"
) -> Array:
    """
    Return ``Z.T @ Z`` for sparse terms, in one sweep over their ticks.

    ``Z`` is never formed. The cost is proportional to the number of ticks, and does
    not depend on the lag length, the number of bins or the ticks in a window.

    Parameters
    ----------
    terms : list
        The columns of ``Z``, in order. Each term is ``"const"``, a `SparseChanges`,
        a `SparseLevels`, or a pair ``(SparseChanges, Piecewise)`` for polynomial lags
        of degree 0 to 3. Use ``shift`` for an offset.
    first, last : int
        The first and last valid row, inclusive. Earlier ticks supply the lags.
    basis : {"orthonormal", "power"}, default "orthonormal"
        The polynomials in each segment. ``"power"`` is the paper's ``i**d``, with
        ``i`` counting from 1 in each segment. Its cross products are accurate, but
        too badly conditioned to solve at long lags.

    Returns
    -------
    ndarray
        A symmetric matrix with a row for each column of ``Z``.

    Examples
    --------
    >>> from statsmodels_dlag import Piecewise
    >>> lags = SparseChanges([4], [1.0]), Piecewise([(1, 4, 2)])
    >>> sparse_cross_products(["const", lags], 1, 10, basis="power")[0]
    array([10.,  4., 10., 30.])
    """
    return _cross_products("sweep", terms, first, last, basis)


def pairwise_cross_products(
    terms: Sequence[Any], first: int, last: int, *, basis: Basis = "orthonormal"
) -> Array:
    r"""
    Return ``Z.T @ Z`` by Hasbrouck's (2018) sum over pairs of ticks.

    For lags of :math:`x = \{t_k, v_k\}` and :math:`y = \{s_j, u_j\}`,

    .. math:: D_x' X' Y D_y = \sum_k \sum_j v_k u_j f(t_k, s_j),

    where :math:`f` sums the products of the two ticks' polynomials, in closed form,
    over the valid rows that their windows share. Only pairs that share a row are
    visited, so the cost is the number of ticks times the number in a window.
    `sparse_cross_products` gives the same answer at a cost linear in the ticks.

    Parameters
    ----------
    terms : list
        The columns of ``Z``, as in `sparse_cross_products`.
    first, last : int
        The first and last valid row, inclusive.
    basis : {"orthonormal", "power"}, default "orthonormal"
        The polynomials in each segment. ``"power"`` gives the paper's matrices.

    Returns
    -------
    ndarray
        A symmetric matrix with a row for each column of ``Z``.

    Examples
    --------
    >>> from statsmodels_dlag import Piecewise
    >>> x = SparseChanges([1], [1.0]), Piecewise([(1, 3, 2)])
    >>> y = SparseChanges([2], [1.0]), Piecewise([(1, 4, 2)])
    >>> pairwise_cross_products([x, y], 1, 10, basis="power")[:3, 3:]
    array([[ 2.,  3.,  5.],
           [ 5.,  8., 14.],
           [13., 22., 40.]])
    """
    return _cross_products("pairwise", terms, first, last, basis)


def is_clustered(cov_type: str) -> bool:
    """Check the choice of covariance, and say whether it needs clusters."""
    return check_choice("cov_type", cov_type, ("nonrobust", "cluster")) == "cluster"


def count_stretches(cov_type: str, cov_kwds: Any, nobs: int = MAX_STRETCHES) -> int:
    """Check the choice of covariance, and return how many parts it cuts a sample in."""
    clustered = is_clustered(cov_type)
    check_type("cov_kwds", cov_kwds, Mapping | None, "a dict, as {'n_groups': 12}")
    given, most = cov_kwds or {}, min(nobs, MAX_STRETCHES)
    known = ["n_groups"] * clustered
    check_keywords(f"cov_kwds for cov_type={cov_type!r}", given, known)
    count = given.get("n_groups", min(DEFAULT_STRETCHES, most))
    return check_int("n_groups", count, 2, most) if clustered else 1


def stretch_products(design: Design, count: int, engine: str = "sweep") -> list[Array]:
    """Return a model's cross products in each of `count` equal stretches of time."""
    spec, sample = design.spec, design.sample
    blocks, to_moments = design.blocks(), spec.to_moments()
    what = f"n_groups={count:,} with {len(spec.param_names):,} regressors"
    check_memory(8.0 * (count + 8) * len(to_moments) ** 2, what, "Use fewer groups.")
    alert_if_uncompiled()
    edges = [sample.first + sample.nobs * k // count for k in range(count + 1)]
    return [
        _mapped_products(engine, blocks, to_moments, first, stop - 1)
        for first, stop in pairwise(edges)
    ]


def _mapped_products(
    engine: str, blocks: Sequence[Block], to_moments: Array, first: int, last: int
) -> Array:
    """Return the cross products of the columns ``moments @ to_moments``."""
    with np.errstate(over="ignore", invalid="ignore"):
        products = to_moments.T @ ENGINES[engine](blocks, first, last) @ to_moments
    if not np.isfinite(products).all():
        raise ValueError("The cross products overflow. Rescale the series' values.")
    return (products + products.T) / 2


def _cross_products(
    engine: str, terms: Any, first: Any, last: Any, basis: str
) -> Array:
    first, last = check_rows(first, last)
    check_choice("basis", basis, _BASES)
    if not isinstance(terms, list | tuple) or not terms:
        raise TypeError(f"terms={terms!r} is not allowed: give a list of terms.")
    expanded = [_expand(f"terms[{k}]", t, first, basis) for k, t in enumerate(terms)]
    _check_one_clock([t[0] if isinstance(t, tuple | list) else t for t in terms])
    blocks = [block for term_blocks, _ in expanded for block in term_blocks]
    specification.check_block_count(len(blocks))
    alert_if_uncompiled()
    to_moments = linalg.block_diag(*(term_map for _, term_map in expanded))
    return _mapped_products(engine, blocks, to_moments, first, last)


def _expand(name: str, term: Any, first: int, basis: str) -> tuple[list[Block], Array]:
    """Return a term's blocks, and the map from their moments to its columns."""
    match term:
        case str() if term == "const":
            return [constant_block(first)], np.eye(1)
        case SparseChanges():
            return [Block(term.bins, term.values, 0, 1, 0)], np.eye(1)
        case SparseLevels():
            if not len(term) or term.bins[0] > first:
                raise ValueError(
                    f"{name} has no level yet at first={first}. Raise first to its "
                    "first bin, or give it an earlier level."
                )
            return [Block(term.bins, term.values, 0, PERSISTENT, 0)], np.eye(1)
        case (SparseChanges() as series, shape):
            shape = specification.check_shape(f"{name}[1]", shape)
            if basis == "power" and shape.continuity is not None:
                raise ValueError(
                    f"basis='power' cannot hold the continuity of {name}. Use "
                    "basis='orthonormal'."
                )
            blocks = specification.lag_blocks(shape, series.bins, series.values)
            return blocks, _BASES[basis](shape)
    raise TypeError(
        f"{name}={term!r} is not allowed: give 'const', a SparseChanges, a "
        "SparseLevels, or a pair (SparseChanges, Piecewise)."
    )


def _check_one_clock(series: Sequence[Any]) -> None:
    dated = [one for one in series if getattr(one, "origin", None) is not None]
    clocks = dict.fromkeys((one.origin, one.resolution.value) for one in dated)
    if len(clocks) > 1:
        first, other, *_ = (f"from {at} every {ns:,} ns" for at, ns in clocks)
        raise ValueError(
            f"The terms are binned differently: {first}, and {other}. Give "
            "from_series one resolution and one origin."
        )
