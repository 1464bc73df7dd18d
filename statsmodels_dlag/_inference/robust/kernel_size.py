"""The true size of a test under a kernel covariance, if the errors were an AR(1)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import signal, special

from ..._typing import Array
from .kernels import Scores, lag_weights, long_run_meat
from .working_model import WorkingModel

# An estimate varies less, and so needs fewer draws, the more bandwidths the rows span.
_MOST_DRAWS, _FEWEST_DRAWS, _DRAWS_BY_SPANS = 200, 8, 15_000
_MOST_CELLS = 1_000_000


class KernelSize:
    """
    Kernel estimates from the residuals of fixed draws of the working model.

    The figures themselves are normal, and nearly independent of those estimates, so
    each draw gives a chance of rejection rather than a yes or a no.

    Parameters
    ----------
    rows : Scores
        The model's basis, at its times.
    factor : float
        The covariance's small-sample correction.
    """

    def __init__(
        self,
        model: WorkingModel,
        rows: Scores,
        settings: Mapping[str, Any],
        factor: float,
    ) -> None:
        self._rows, self._truth = rows, model.truth()
        self._weights = lag_weights(settings, rows.longest)
        cells = min(_DRAWS_BY_SPANS * np.abs(self._weights).sum(), _MOST_CELLS)
        count = np.clip(cells // len(rows.times), _FEWEST_DRAWS, _MOST_DRAWS)
        self._residuals = model.residual_draws(int(count)) * np.sqrt(factor)
        self._meats = None
        if settings.get("prewhite"):  # The VAR mixes the scores of all the parameters.
            each = (rows.values * draw[:, None] for draw in self._residuals.T)
            meats = [long_run_meat(rows._replace(values=v), settings) for v in each]
            self._meats = np.array(meats)

    def __call__(self, contrasts: Array, critical: float) -> float:
        """The chance that some contrasts' joint chi-square passes `critical`."""
        axes = np.linalg.qr(contrasts.T)[0]
        values, vectors = np.linalg.eigh(axes.T @ self._truth @ axes)
        axes = axes @ vectors / np.sqrt(np.maximum(values, 1e-300))
        values, vectors = np.linalg.eigh(self._estimates(axes))
        inflation = (vectors**2 / np.maximum(values, 1e-300)[:, None]).sum(axis=2)
        return float(special.chdtrc(axes.shape[1], critical / inflation).mean())

    def _estimates(self, axes: Array) -> Array:
        """For each draw, the estimated covariance of some contrasts."""
        if self._meats is not None:
            return axes.T @ self._meats @ axes
        rows, rank, estimates = self._rows, axes.shape[1], []
        weights, own = self._weights, rows.values @ axes
        window = np.concatenate([weights[:0:-1], weights])[None, None]
        count = self._residuals.shape[1]
        chunks = min(1 + count * own.size // _MOST_CELLS, count)
        for draws in np.array_split(self._residuals, chunks, axis=1):
            scores = (draws[:, :, None] * own[:, None]).reshape(len(own), -1)
            spaced = rows._replace(values=scores).spaced(len(weights) - 1)
            spaced = spaced.T.reshape(draws.shape[1], rank, -1)
            smooth = signal.fftconvolve(spaced, window, "same", axes=2)
            estimates.append(smooth @ spaced.swapaxes(1, 2))
        return np.concatenate(estimates)
