"""Long-run impacts and stability of a fitted system, without visiting its lags."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array
from .._kernels.blocks import add_moments, inverse_scale, shift_moments

_FREQUENCIES_AT_ONCE = 1024
_MOST_REFINEMENTS = 40


class System(NamedTuple):
    """
    An autoregression in changes, with the error correction ``alpha @ beta.T``.

    Segment ``s`` has ``length[s]`` lags from ``first[s]``. ``coefs[i, q, s, j]``
    multiplies moment ``q`` of series ``j`` over that segment, in equation ``i``.
    """

    first: Array
    length: Array
    coefs: Array
    alpha: Array
    beta: Array

    @property
    def max_lag(self) -> int:
        """The longest lag."""
        return int(self.first[-1] + self.length[-1]) - 1


def long_run_impact(system: System) -> Array:
    """Return the matrix of the Granger representation, response by shock."""
    n_series = len(system.alpha)
    at_one = _characteristic(system, np.zeros(1))[0].real
    return np.linalg.inv(at_one)[:n_series, :n_series]


def slowest_correction(system: System) -> float:
    """Return the rate per bin at which the slowest error-correction term decays."""
    n_series, rank = system.alpha.shape
    if not rank:
        return np.inf
    gamma = _characteristic(system, np.zeros(1))[0, :n_series, :n_series].real
    rates = np.linalg.eigvals(system.beta.T @ linalg.lstsq(gamma, system.alpha)[0])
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
    return np.concatenate(
        [np.linalg.slogdet(_characteristic(system, chunk))[0] for chunk in chunks]
    )


def _characteristic(system: System, angles: Array) -> Array:
    """The lag polynomial of (changes, errors), at each ``z = exp(i * angle)``."""
    n, rank = system.alpha.shape
    n_powers = system.coefs.shape[1]
    sums = np.array(
        [
            _segment_transform(int(first), int(length), angles)[:n_powers]
            for first, length in zip(system.first, system.length, strict=True)
        ]
    )
    matrix = np.empty((len(angles), n + rank, n + rank), dtype=complex)
    matrix[:, :n, :n] = np.eye(n) - np.tensordot(sums, system.coefs, ([0, 1], [2, 1]))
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
