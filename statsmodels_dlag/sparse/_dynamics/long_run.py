"""Long-run impacts and stability of a fitted system, without visiting its lags."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._typing import Array
from .._design.specification import Specification
from .._kernels.blocks import add_moments, inverse_scale, shift_moments

_FREQUENCIES_AT_ONCE = 1024
_MOST_REFINEMENTS = 40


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
    def of(cls, spec: Specification, params: Array) -> System:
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

    @property
    def max_lag(self) -> int:
        """The longest lag."""
        return int((self.first + self.length).max()) - 1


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
    rates = np.linalg.eigvals(
        spec.beta.T @ linalg.lstsq(*_long_run_parts(spec, params))[0]
    )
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
    segments = list(zip(system.first.tolist(), system.length.tolist(), strict=True))
    sums = {
        span: _segment_transform(*span, angles)[:n_powers].T for span in set(segments)
    }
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
