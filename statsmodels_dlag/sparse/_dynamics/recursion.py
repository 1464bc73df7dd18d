"""Responses and forecasts by Hasbrouck's (2018) state updates (6) and (7)."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from .._kernels.blocks import add_moments, inverse_scale, substitution, tick_moments
from .._kernels.compilation import compiled, kernel_helper
from .long_run import System

# Far below any response that matters, and far above the slow subnormal numbers.
_NEGLIGIBLE = 1e-150
# Dot products are padded to a multiple of this, to leave no scalar remainder.
_VECTOR_WIDTH = 16
# By degree: a plain sum only gathers rounding errors, and higher moments amplify them.
_WINDOWS_BETWEEN_REFRESHES = {0: 32, 1: 8, 2: 4, 3: 4}


def log_grid(horizon: int, points: int) -> Array:
    """Return steps 0 to `horizon`: all if `points` allows, else log-spaced."""
    if points > horizon:
        return np.arange(horizon + 1)
    steps = np.rint(np.geomspace(1, horizon, points - 1)).astype(np.int64)
    return np.unique(np.concatenate([[0], steps, [horizon]]))


def empty_history(system: System) -> Array:
    """Return zero changes for `run_forward`; row ``-lag`` is `lag` bins back."""
    return np.zeros((system.max_lag + 1, len(system.alpha)))


def run_forward(
    system: System, history: Array, errors: Array, drift: Array, grid: Array
) -> Array:
    """
    Return the changes summed over steps 1 to ``h``, for each ``h`` in the grid.

    `history` holds the changes before step 1, and is overwritten. `errors` are the
    error-correction terms before step 1, and `drift` is the constant.
    """
    n_series, n_powers = system.coefs.shape[:2]
    steps = np.array([inverse_scale(length) for length in system.length])
    shifts = np.stack([substitution(h, 1.0, n_powers - 1) for h in steps], axis=-1)
    newest = -(system.length - 1) / 2 * steps
    powers = np.arange(n_powers)[:, None]
    windows = _WINDOWS_BETWEEN_REFRESHES[n_powers - 1]
    coefs = np.hstack([system.coefs.reshape(n_series, -1), system.alpha])
    return compiled(_recur, reorder_sums=True)(
        system.first * n_series - system.series,
        system.length,
        steps,
        np.maximum(system.length, 8) * windows,
        np.ascontiguousarray(shifts),
        newest**powers,
        (steps - newest) ** powers,
        np.pad(coefs, [(0, 0), (0, -coefs.shape[1] % _VECTOR_WIDTH)]).copy(order="C"),
        np.ascontiguousarray(system.beta.T),
        history.reshape(-1),
        np.array(errors, dtype=float),
        np.array(drift, dtype=float),
        grid,
    )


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
        sums = add_moments(sums, tick_moments(change, (lag - (n - 1) / 2) * step))
    for q in range(len(states)):
        states[q, b] = sums[q]


def _recur(
    offsets: Array,
    length: Array,
    steps: Array,
    refresh_every: Array,
    shifts: Array,
    entering_powers: Array,
    leaving_powers: Array,
    coefs: Array,
    beta: Array,
    ring: Array,
    errors: Array,
    drift: Array,
    grid: Array,
) -> Array:
    """Run the recursion. A block's newest change is `offsets` places up the ring."""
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
