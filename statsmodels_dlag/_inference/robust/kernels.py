"""
Long-run covariances of scores, by a kernel, its bandwidth and any prewhitening.

The automatic bandwidths follow the conventions of R's sandwich.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import signal, special

from ..._checks import check_choice, check_int, check_memory, check_positive, listing
from ..._numerics.filters import scatter
from ..._typing import Array

KEYWORDS = ("maxlags", "kernel", "weights_func", "bandwidth", "prewhite")
RULES = {"andrews": "Andrews's rule", "newey-west": "Newey and West's rule"}
DEFINITE = ("bartlett", "parzen", "quadratic-spectral")
INDEFINITE = (
    "With this kernel the covariance is not positive semidefinite. It is not repaired: "
    "a standard error or joint test that meets a negative variance is NaN, and others "
    "may be too small. Use kernel='bartlett', or cov_type='HAR'."
)

_FEW_LAGS = 40
_ALIASES = {"truncated": "uniform", "qs": "quadratic-spectral"}


class Kernel(NamedTuple):
    """
    A weight for each lag over the bandwidth, and the constants of its best bandwidth.

    `order` and `factor` are those of Andrews (1991). `pilot` is the rate at which the
    first guess of Newey and West (1994) grows, if they give one.
    """

    title: str
    weight: Callable[[Array], Array]
    order: int
    factor: float
    pilot: float | None = None


def _parzen(x: Array) -> Array:
    return np.where(x < 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)


def _quadratic_spectral(x: Array) -> Array:
    angle = np.maximum(1.2 * np.pi * x, 1e-30)
    return 3 * special.spherical_jn(1, angle) / angle


KERNELS = {
    "bartlett": Kernel("Bartlett", lambda x: 1 - x, 1, 1.1447, 2 / 9),
    "uniform": Kernel("uniform", np.ones_like, 2, 0.6611),
    "parzen": Kernel("Parzen", _parzen, 2, 2.6614, 4 / 25),
    "tukey-hanning": Kernel(
        "Tukey-Hanning", lambda x: np.cos(np.pi * x / 2) ** 2, 2, 1.7462
    ),
    "quadratic-spectral": Kernel(
        "quadratic spectral", _quadratic_spectral, 2, 1.3221, 2 / 25
    ),
}


def read_kernel(given: dict[str, Any], periods: int, span: int) -> dict[str, Any]:
    """
    Check the `KEYWORDS`, and fill in the defaults for a sample of so many `periods`.

    A function cannot be saved, so `given` gets its name or its weights instead.
    """
    for pair in (("kernel", "weights_func"), ("maxlags", "bandwidth")):
        if all(given.get(key) is not None for key in pair):
            raise ValueError(f"cov_kwds has both {listing(pair)}. Give one of them.")
    if (function := given.pop("weights_func", None)) is not None:
        given["kernel"] = function
    kernel = "bartlett" if given.get("kernel") is None else given["kernel"]
    maxlags, bandwidth = given.get("maxlags"), given.get("bandwidth")
    if isinstance(maxlags, str):
        check_choice("maxlags", maxlags, ["auto"])
    elif bandwidth is None:  # The default is the first guess of Newey and West (1994).
        usual = int(4 * (periods / 100) ** (2 / 9))
        maxlags = check_int("maxlags", usual if maxlags is None else maxlags, 0, span)
    if isinstance(kernel, str):
        name = kernel.lower().replace(" ", "-").replace("_", "-")
        kernel = check_choice("kernel", _ALIASES.get(name, name), KERNELS)
    else:
        kernel = given["kernel"] = _custom_kernel(kernel, maxlags, given)
    if kernel == "quadratic-spectral" and bandwidth is None:
        if given.get("maxlags") is not None:
            raise ValueError(
                f"maxlags={maxlags!r} has no meaning with kernel={kernel!r}, which "
                "weights every lag. Give bandwidth, or leave both out."
            )
        bandwidth = "andrews"
    settings: dict[str, Any] = {"kernel": kernel}
    if bandwidth is not None:
        settings |= _read_width("bandwidth", bandwidth, kernel)
    elif maxlags == "auto":
        settings["rule"] = "newey-west"  # It comes first in the released cov_kwds.
        settings |= _read_width("maxlags", settings["rule"], kernel)
    else:
        settings["maxlags"] = maxlags if isinstance(kernel, str) else len(kernel) - 1
    prewhite = given.get("prewhite")
    if isinstance(prewhite, bool | np.bool_ | None):
        prewhite = int(bool(prewhite))
    if order := check_int("prewhite", prewhite, 0, periods // 2):
        settings["prewhite"] = order
    return settings


def _read_width(key: str, bandwidth: Any, kernel: str) -> dict[str, Any]:
    """The setting under `key`, which is None while a rule is still to choose it."""
    if not isinstance(bandwidth, str):
        return {key: check_positive(key, bandwidth)}
    rule = check_choice("bandwidth", bandwidth.lower(), RULES)
    if rule == "newey-west" and KERNELS[kernel].pilot is None:
        raise ValueError(
            f"Newey and West give no automatic bandwidth for kernel={kernel!r}. Use "
            "bandwidth='andrews', or give maxlags a number."
        )
    return {key: None, "rule": rule}


def _custom_kernel(kernel: Any, maxlags: Any, given: Mapping[str, Any]) -> Any:
    """The name of the kernel that has a user's weights, or else those weights."""
    if not isinstance(maxlags, int) or given.get("bandwidth") is not None:
        raise ValueError(
            "A kernel of your own takes no bandwidth, and no automatic maxlags. Give "
            f"maxlags a number, or name the kernel: {listing(KERNELS)}."
        )
    weights = np.asarray(kernel(maxlags) if callable(kernel) else kernel)
    counted = callable(kernel) or given.get("maxlags") is not None
    numeric = weights.ndim == 1 and weights.size and weights.dtype.kind in "iuf"
    is_miscounted = counted and weights.size != maxlags + 1
    if is_miscounted or not (numeric and np.isfinite(weights).all()):
        raise ValueError(
            f"kernel={kernel!r} is not allowed: give a weight for each lag from 0 to "
            f"maxlags, a function of maxlags that does, or one of {listing(KERNELS)}."
        )
    for name in ("bartlett", "uniform") if counted else ():
        known = lag_weights({"kernel": name, "maxlags": maxlags}, maxlags)
        if np.allclose(weights, known, rtol=1e-14, atol=0):
            return name
    return weights.astype(float).tolist()


def lag_weights(settings: Mapping[str, Any], longest: int) -> Array:
    """The kernel's weights, from lag 0 to its last or to the `longest` there is."""
    name = settings["kernel"]
    if not isinstance(name, str):
        return np.array(name[: longest + 1])
    if "maxlags" in settings:
        last, bandwidth = settings["maxlags"], settings["maxlags"] + 1
    else:
        bandwidth = settings["bandwidth"]
        last = longest if name == "quadratic-spectral" else int(bandwidth)
    return KERNELS[name].weight(np.arange(min(last, longest) + 1) / bandwidth)


def describe_kernel(settings: Mapping[str, Any]) -> str:
    """The kernel and its settings, for the summary."""
    name = settings["kernel"]
    parts = [f"{KERNELS[name].title if isinstance(name, str) else 'custom'} kernel"]
    key = "maxlags" if "maxlags" in settings else "bandwidth"
    rule = f" by {RULES[settings['rule']]}" if "rule" in settings else ""
    parts.append(f"{key}={settings[key]:.6g}{rule}")
    if order := settings.get("prewhite"):
        parts.append(f"prewhitened by a VAR({order})")
    return ", ".join(parts)


class Scores(NamedTuple):
    """Rows at rising `times`, which are independent where their `units` differ."""

    values: Array
    times: Array
    units: Array

    @property
    def longest(self) -> int:
        """The longest lag between two rows of a unit."""
        starts = np.flatnonzero(np.diff(self.units, prepend=-1))
        return int((np.maximum.reduceat(self.times, starts) - self.times[starts]).max())

    def with_past(self, lags: int) -> Array:
        """The rows that have all of so many lags."""
        later = np.arange(lags, len(self.times))
        whole = self.times[later] - self.times[later - lags] == lags
        return later[whole & (self.units[later] == self.units[later - lags])]

    def spaced(self, reach: int) -> Array:
        """A row for each period, with zeros in gaps and `reach` of them after units."""
        steps = np.minimum(np.diff(self.times), reach + 1)
        steps[np.diff(self.units) != 0] = reach + 1
        places = np.append(0, np.cumsum(steps))
        check_memory(
            40.0 * places[-1] * self.values.shape[1],
            f"A kernel of {reach:,} lags",
            "Use kernel='bartlett', with fewer lags.",
        )
        return scatter(self.values, places, places[-1] + 1)

    def whitened(self, order: int) -> tuple[Self, Array]:
        """The residuals of a VAR, and the matrix that restores their long run."""
        width = self.values.shape[1]
        if not order:
            return self, np.eye(width)
        rows = self.with_past(order)
        if len(rows) <= (order + 1) * width:
            raise ValueError(
                f"prewhite={order} needs more than {(order + 1) * width:,} rows with "
                f"that many lags, and there are {len(rows):,}. Lower it, or use "
                "cov_type='HAR'."
            )
        past = np.hstack([self.values[rows - lag] for lag in range(1, order + 1)])
        slopes = np.linalg.lstsq(past, self.values[rows], rcond=1e-9)[0]
        memory = slopes.reshape(order, width, width).sum(axis=0)
        # Only the rows that one unbroken series would lose go uncounted.
        lost = np.sqrt((len(self.times) - order) / len(rows))
        rest = self.values[rows] - past @ slopes
        whitened = type(self)(rest, self.times[rows], self.units[rows])
        return whitened, lost * np.linalg.pinv(np.eye(width) - memory)


def long_run_meat(scores: Scores, settings: Mapping[str, Any], draws: int) -> Array:
    """The covariance of the sum of the scores, for so many sets side by side."""
    if not (order := settings.get("prewhite")):
        return _kernel_sum(scores, settings, draws)
    sets = (scores._replace(values=each) for each in np.hsplit(scores.values, draws))
    pairs = (each.whitened(order) for each in sets)
    return np.vstack([c.T @ _kernel_sum(white, settings, 1) @ c for white, c in pairs])


def _kernel_sum(scores: Scores, settings: Mapping[str, Any], draws: int) -> Array:
    """The cross products of the rows, with the kernel's weight for their distance."""
    weights = lag_weights(settings, scores.longest)
    spaced = scores.spaced(len(weights) - 1)
    spaced = spaced.reshape(len(spaced), draws, -1)
    left, right = spaced.transpose(1, 2, 0), spaced.swapaxes(0, 1)
    if len(weights) > _FEW_LAGS and spaced.size:
        window = np.concatenate([weights[:0:-1], weights])[None, :, None]
        half = left @ signal.fftconvolve(right, window, "same", axes=1) / 2
    else:
        half = weights[0] / 2 * (left @ right)
        for lag, weight in enumerate(weights[1:], 1):
            half += weight * (left[:, :, lag:] @ right[:, :-lag])
    return half + half.swapaxes(1, 2)


def is_open(settings: Mapping[str, Any]) -> bool:
    """Whether the bandwidth is still to be chosen."""
    return "rule" in settings and None in settings.values()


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
