"""
What a fitted system implies: long-run impacts, paths and information shares.

Paths follow Hasbrouck's (2018) state updates (6) and (7). Shares are bounded over all
orderings of the series. In any ordering, a series is credited with the variance that
it adds to the set of series before it, so 2**n subsets stand in for n! orderings.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg

from .._typing import Array
from ._design.specification import Specification
from ._kernels.blocks import (
    add_moments,
    inverse_scale,
    shift_moments,
    substitution,
    tick_moments,
)
from ._kernels.compilation import compiled, kernel_helper

Arrays = tuple[Array, ...]

_FREQUENCIES_AT_ONCE = 1024
_MOST_REFINEMENTS = 40
# Far below any response that matters, and far above the slow subnormal numbers.
_NEGLIGIBLE = 1e-150
# Dot products are padded to a multiple of this, to leave no scalar remainder.
_VECTOR_WIDTH = 16
# By degree: a plain sum only gathers rounding errors, and higher moments amplify them.
_WINDOWS_BETWEEN_REFRESHES = {0: 32, 1: 8, 2: 4, 3: 4}


class System(NamedTuple):
    """
    An autoregression in changes, with the error correction ``alpha @ beta.T``.

    Block ``b`` is `series[b]` over ``length[b]`` lags from ``first[b]``, and
    ``coefs[i, q, b]`` multiplies its moment ``q`` in equation ``i``.
    """

    series: Array
    first: Array
    length: Array
    coefs: Array
    alpha: Array
    beta: Array

    @classmethod
    def of(cls, spec: Specification, params: Array) -> Self:
        """Arrange the parameters of all equations by block."""
        blocks = [
            ((j, first, length), piece @ params[spec.positions[name]])
            for j, name in enumerate(spec.responses)
            for first, length, piece in spec.bases[name].pieces()
        ]
        n_powers = max(len(moments) for _, moments in blocks)
        coefs = np.zeros((params.shape[1], n_powers, len(blocks)))
        for b, (_, moments) in enumerate(blocks):
            coefs[:, : len(moments), b] = moments.T
        series, first, length = np.array([at for at, _ in blocks], np.int64).T.copy()
        return cls(series, first, length, coefs, params[spec.corrections].T, spec.beta)


def _long_run_parts(spec: Specification, params: Array) -> tuple[Array, Array]:
    """Return the identity less the summed weights, and alpha, of each fit."""
    totals = [
        spec.bases[name].total_row() @ params[..., spec.positions[name], :]
        for name in spec.responses
    ]
    gamma = np.eye(len(totals)) - np.stack(totals, axis=-1)
    return gamma, np.swapaxes(params[..., spec.corrections, :], -1, -2)


def long_run_impact(spec: Specification, params: Array) -> Array:
    """Return the Granger representation's matrix, response by shock, of each fit."""
    gamma, alpha = _long_run_parts(spec, params)
    n = len(spec.responses)
    matrix = np.zeros((*params.shape[:-2], n + spec.rank, n + spec.rank))
    matrix[..., :n, :n], matrix[..., :n, n:] = gamma, -alpha
    matrix[..., n:, :n] = -spec.beta.T
    return np.linalg.inv(matrix)[..., :n, :n]


def slowest_correction(spec: Specification, params: Array) -> float:
    """Return the rate per bin at which the slowest error-correction term decays."""
    if not spec.rank:
        return np.inf
    adjustments = linalg.lstsq(*_long_run_parts(spec, params))[0]
    rates = np.linalg.eigvals(spec.beta.T @ adjustments)
    return float(np.abs(rates).min())


def is_stable(system: System) -> bool:
    """
    Say whether the changes and the error-correction terms die out after a shock.

    A million roots cannot be found, but those inside the unit circle can be counted:
    each one turns the characteristic determinant once about zero as ``z`` goes round
    the circle. The grid of frequencies is refined wherever the phase moves quickly.
    """
    angles = np.union1d(np.geomspace(1e-16, 1, 640), np.linspace(0, np.pi, 1024))
    phases = _phases(system, angles)
    for _ in range(_MOST_REFINEMENTS):
        turns = np.angle(phases[1:] * phases[:-1].conj())
        coarse = np.flatnonzero(np.abs(turns) > np.pi / 4)
        if not coarse.size:
            return bool(phases.all() and abs(turns.sum()) < np.pi / 2)
        middles = (angles[coarse] + angles[coarse + 1]) / 2
        angles = np.insert(angles, coarse + 1, middles)
        phases = np.insert(phases, coarse + 1, _phases(system, middles))
    return False  # a root on the circle, to within rounding


def _phases(system: System, angles: Array) -> Array:
    chunks = np.array_split(angles, 1 + len(angles) // _FREQUENCIES_AT_ONCE)
    signs = [np.linalg.slogdet(_characteristic(system, chunk))[0] for chunk in chunks]
    return np.concatenate(signs)


def _characteristic(system: System, angles: Array) -> Array:
    """The lag polynomial of (changes, errors), at each ``z = exp(i * angle)``."""
    n, rank = system.alpha.shape
    n_powers = system.coefs.shape[1]
    segments = list(zip(system.first.tolist(), system.length.tolist(), strict=True))
    sums = {s: _segment_transform(*s, angles)[:n_powers].T for s in set(segments)}
    matrix = np.empty((len(angles), n + rank, n + rank), dtype=complex)
    matrix[:, :n, :n] = np.eye(n)
    for b, span in enumerate(segments):
        matrix[:, :n, system.series[b]] -= sums[span] @ system.coefs[:, :, b].T
    matrix[:, :n, n:] = -np.exp(1j * angles)[:, None, None] * system.alpha
    matrix[:, n:, :n] = -system.beta.T
    matrix[:, n:, n:] = -np.expm1(1j * angles)[:, None, None] * np.eye(rank)
    return matrix


def _segment_transform(first: int, length: int, angles: Array) -> Array:
    """Sum ``u**q * z**lag`` over a segment, by doubling the lags that are covered."""
    step = inverse_scale(length)
    single: Any = np.zeros((4, len(angles)), dtype=complex)
    single[0] = 1

    def moved(sums: Any, lags: int) -> Any:
        return np.array(shift_moments(sums, lags * step)) * np.exp(1j * angles * lags)

    sums, covered = single, 1
    for bit in f"{length:b}"[1:]:
        sums, covered = add_moments(sums, moved(sums, covered)), 2 * covered
        if bit == "1":
            sums, covered = add_moments(sums, moved(single, covered)), covered + 1
    centred = np.array(shift_moments(sums, -(length - 1) / 2 * step))
    return centred * np.exp(1j * angles * first)


def log_grid(horizon: int, points: int) -> Array:
    """Return steps 0 to `horizon`: all if `points` allows, else log-spaced."""
    if points > horizon:
        return np.arange(horizon + 1)
    steps = np.rint(np.geomspace(1, horizon, points - 1)).astype(np.int64)
    return np.unique(np.concatenate([[0], steps, [horizon]]))


def run_forward(
    system: System, history: Array, errors: Array, drift: Array, grid: Array
) -> Array:
    """
    Return the changes summed over steps 1 to ``h``, for each ``h`` in the grid.

    Row ``-lag`` of `history` holds the changes `lag` bins before step 1. It has one row
    more than there are lags, and is overwritten. `errors` are the error-correction
    terms before step 1, and `drift` is the constant.
    """
    n_series, n_powers = system.coefs.shape[:2]
    steps = np.array([inverse_scale(length) for length in system.length])
    shifts = np.stack([substitution(h, 1.0, n_powers - 1) for h in steps], axis=-1)
    newest = -(system.length - 1) / 2 * steps
    powers = np.arange(n_powers)[:, None]
    windows = _WINDOWS_BETWEEN_REFRESHES[n_powers - 1]
    coefs = np.hstack([system.coefs.reshape(n_series, -1), system.alpha])
    coefs = np.pad(coefs, [(0, 0), (0, -coefs.shape[1] % _VECTOR_WIDTH)])
    offsets = system.first * n_series - system.series
    blocks = offsets, system.length, steps, np.maximum(system.length, 8) * windows
    updates = np.ascontiguousarray(shifts), newest**powers, (steps - newest) ** powers
    model = coefs.copy(order="C"), system.beta.T.copy(order="C"), np.array(drift, float)
    start = history.reshape(-1), np.array(errors, float)
    with np.errstate(over="ignore", invalid="ignore"):  # The system may be unstable.
        return compiled(_recur, reorder_sums=True)(blocks, updates, model, start, grid)


@kernel_helper
def _wrap(position: int, size: int) -> np.uint64:
    return np.uint64(position + size if position < 0 else position)


@kernel_helper
def _refresh(
    states: Array, b: int, ring: Array, newest: int, stride: int, n: int, step: float
) -> None:
    """Rebuild a block's states from the `n` changes in its window."""
    sums = 0.0, 0.0, 0.0, 0.0
    for lag in range(n):
        change = ring[_wrap(newest - lag * stride, len(ring))]
        if change != 0:  # The history of a shock is all but empty.
            sums = add_moments(sums, tick_moments(change, (lag - (n - 1) / 2) * step))
    for q in range(len(states)):
        states[q, b] = sums[q]


def _recur(
    blocks: Arrays, updates: Arrays, model: Arrays, start: Arrays, grid: Array
) -> Array:
    """Run the recursion. A block's newest change is `offsets` places up the ring."""
    offsets, length, steps, refresh_every = blocks
    shifts, entering_powers, leaving_powers = updates
    (coefs, beta, drift), (ring, errors) = model, start
    n_series, (n_powers, n_blocks) = len(drift), entering_powers.shape
    n_states = n_powers * n_blocks
    regressors = np.zeros(coefs.shape[1])
    regressors[n_states : n_states + len(errors)] = errors
    states = regressors[:n_states].reshape(n_powers, n_blocks)
    entering = offsets.copy()  # which the compiler then knows that nothing overwrites
    leaving = entering + length * n_series
    refresh_at = np.zeros(n_blocks, dtype=np.int64)
    total, path = np.zeros(n_series), np.zeros((len(grid), n_series))
    now = soonest = 0
    for point in range(1, len(grid)):
        for step in range(grid[point - 1], grid[point]):
            if step == soonest:
                for b in range(n_blocks):
                    if refresh_at[b] == step:
                        newest = now - entering[b]
                        _refresh(states, b, ring, newest, n_series, length[b], steps[b])
                        refresh_at[b] += refresh_every[b]
                soonest = refresh_at.min()
            for i in range(n_series):
                change = drift[i]
                for c in range(len(regressors)):
                    change += coefs[i, c] * regressors[c]
                ring[now + i] = 0.0 if abs(change) < _NEGLIGIBLE else change
            for i in range(n_series):
                total[i] += ring[now + i]
                for r in range(len(beta)):
                    regressors[n_states + r] += beta[r, i] * ring[now + i]
            now = now + n_series if now + n_series < len(ring) else 0
            # Highest power first, since each update reads the lower ones.
            for q in range(n_powers - 1, -1, -1):
                for r in range(q):
                    for b in range(n_blocks):
                        states[q, b] += shifts[r, q, b] * states[r, b]
                for b in range(n_blocks):
                    enters = ring[_wrap(now - entering[b], len(ring))]
                    leaves = ring[_wrap(now - leaving[b], len(ring))]
                    states[q, b] += (
                        entering_powers[q, b] * enters - leaving_powers[q, b] * leaves
                    )
        path[point] = total
    return path


def share_bounds(sigma: Array, impact: Array, groups: Sequence[Sequence[int]]) -> Array:
    """Return the least and greatest summed share of each group, a row for each."""
    explained = _explained_by_subsets(sigma, impact)
    explained /= explained[-1]
    bounds = [_group_bounds(explained, group, len(sigma)) for group in groups]
    return np.clip(bounds, 0.0, 1.0)


def _explained_by_subsets(sigma: Array, impact: Array) -> Array:
    """Variance of ``impact @ e`` that each subset of ``e`` explains, by bit mask."""
    loading = sigma @ impact
    partial = np.block([[sigma, loading[:, None]], [loading, 0.0]])[None]
    for _ in range(len(sigma)):
        pivot, column, rest = partial[:, :1, :1], partial[:, 1:, :1], partial[:, 1:, 1:]
        given = rest - column * column.transpose(0, 2, 1) / pivot
        partial = np.concatenate([rest, given])
    return -partial[:, 0, 0]


def _group_bounds(explained: Array, group: Sequence[int], n_series: int) -> list[float]:
    """Shortest and longest path from the empty set to the full one."""
    if len(group) == 1:  # A path adds one series at one step, which may be any.
        by_membership = explained.reshape(-1, 2, 2 ** group[0])
        gains = by_membership[:, 1] - by_membership[:, 0]
        return [gains.min(), gains.max()]
    sizes = np.zeros(1, dtype=np.int8)
    for _ in range(n_series):
        sizes = np.concatenate([sizes, sizes + 1])
    least, most = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    least[0] = most[0] = 0.0
    for size in range(1, n_series + 1):
        layer = np.flatnonzero(sizes == size)
        for series in range(n_series):
            after = layer[(layer >> series) & 1 == 1]
            before = after ^ (1 << series)
            added = explained[after] - explained[before] if series in group else 0.0
            least[after] = np.minimum(least[after], least[before] + added)
            most[after] = np.maximum(most[after], most[before] + added)
    return [least[-1], most[-1]]
