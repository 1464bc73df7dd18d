"""Automatic bandwidths of a kernel, with the conventions of R's sandwich."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._typing import Array
from .kernels import KERNELS, Kernel, Scores


def is_open(settings: Mapping[str, Any]) -> bool:
    """Whether the bandwidth is still to be chosen."""
    widths = settings.get("maxlags", 0), settings.get("bandwidth", 0)
    return "rule" in settings and None in widths


def with_bandwidth(
    settings: Mapping[str, Any], scores: Scores, counted: Array, periods: int
) -> dict[str, Any]:
    """Choose the bandwidth for series of so many `periods`, by the `counted` scores."""
    kernel, order = KERNELS[settings["kernel"]], settings.get("prewhite", 0)
    sizes = np.linalg.norm(scores.values, axis=0) + 1e-300
    scores = scores._replace(values=scores.values / sizes).whitened(order)[0]
    scores = scores._replace(values=(scores.values * sizes / sizes.max())[:, counted])
    with np.errstate(all="ignore"):
        if settings["rule"] == "andrews":
            need = _andrews(scores, kernel) * (periods - order)
        else:
            assert kernel.pilot is not None
            pilot = int((3 if order else 4) * (periods / 100) ** kernel.pilot)
            need = _newey_west(scores, kernel, pilot) * periods
    need = float(np.nan_to_num(need))  # An exact fit has no scores.
    bandwidth = max(kernel.factor * need ** (1 / (2 * kernel.order + 1)), 1e-8)
    if "maxlags" in settings:
        return {**settings, "maxlags": int(bandwidth)}
    return {**settings, "bandwidth": bandwidth}


def _andrews(scores: Scores, kernel: Kernel) -> float:
    """The squared curvature of the spectrum, if each column is an AR(1)."""
    rows, centred = scores.with_past(1), scores.values - scores.values.mean(axis=0)
    if len(rows) < 3:
        raise ValueError(
            "bandwidth='andrews' needs rows in consecutive periods, and there are "
            f"{len(rows)} such pairs. Give bandwidth a number."
        )
    now, past = centred[rows], centred[rows - 1]
    now, past = now - now.mean(axis=0), past - past.mean(axis=0)
    rho = (now * past).sum(axis=0) / ((past**2).sum(axis=0) + 1e-300)
    spectrum = ((now - rho * past) ** 2).sum(axis=0) / (1 - rho) ** 2
    curvature = 2 * rho / ((1 - rho**2) if kernel.order == 1 else (1 - rho) ** 2)
    return ((curvature * spectrum) ** 2).sum() / (spectrum**2).sum()


def _newey_west(scores: Scores, kernel: Kernel, pilot: int) -> float:
    """The same, from the first autocovariances of the sum of the columns."""
    series = scores._replace(values=scores.values.sum(axis=1)[:, None]).spaced(pilot)
    lags = np.arange(1, pilot + 1)
    products = np.array([np.vdot(series[lag:], series[:-lag]) for lag in lags])
    spectrum = np.vdot(series, series) + 2 * products.sum()
    return (2 * lags**kernel.order @ products / spectrum) ** 2
