"""Nonlinear lags written out from their definitions, and fitted by scipy."""

import numpy as np
import pandas as pd
from scipy import optimize, signal, special

from tests.helpers import lag_columns

TERMS = {
    "nealmon": "expalmon({}, {}, start={})",
    "beta0": "betalag({}, {}, start={})",
    "betan": "betalag({}, {}, 'nonzero', {})",
    "beta1": "betalag({}, {}, 'declining', {})",
    "umidas": "lags({}, {}, {})",
    "almonp": "almon({}, {}, 3, start={})",
}
COUNTS = {"nealmon": 3, "beta0": 3, "betan": 4, "beta1": 2}


def weights(kind, params, size):
    slope, *rest = params
    if kind == "nealmon":
        i = np.arange(1, size + 1)
        return slope * special.softmax(rest[0] * i + rest[1] * i**2)
    a, b, c = {"beta0": [*rest, 0], "beta1": [1, *rest, 0], "betan": rest}[kind]
    u = np.arange(size) / (size - 1)
    u[[0, -1]] += 2.0**-52, -(2.0**-52)
    f = special.softmax((a - 1) * np.log(u) + (b - 1) * np.log(1 - u))
    return slope * (f + c) / (1 + size * c)


def random_params(kind, size, rng, slope):
    if kind == "nealmon":
        centre, width = rng.uniform(-0.2, 0.7) * size, rng.uniform(0.08, 0.4) * size
        return [slope, centre / width**2, -0.5 / width**2]
    a, b, c = rng.uniform(1, 4), rng.uniform(1.5, 10), rng.uniform(-0.3, 0.5) / size
    return [slope, *{"beta0": [a, b], "beta1": [b], "betan": [a, b, c]}[kind]]


class Problem:
    """A random regression on two nonlinear terms, whose slopes may differ in sign."""

    def __init__(self, seed, kinds=None):
        rng = self.rng = np.random.default_rng(seed)
        rows = int(rng.integers(80, 300))
        self.kinds = kinds or list(
            rng.choice(list(COUNTS), 2, p=[0.45, 0.35, 0.1, 0.1])
        )
        self.sizes = rng.integers(6, 25, len(self.kinds))
        shocks = rng.normal(size=(len(self.kinds), rows))
        shocks[1:] += rng.uniform(-1, 1) * shocks[0]
        series = [signal.lfilter([1], [1, -rng.uniform(0, 0.9)], e) for e in shocks]
        self.data = pd.DataFrame({f"x{j}": x for j, x in enumerate(series)})
        y, terms = rng.normal(size=rows) * rng.uniform(0.3, 2), []
        for j, (kind, size) in enumerate(zip(self.kinds, self.sizes, strict=True)):
            slope = rng.choice([-1, 1]) * rng.uniform(0.5, 3)
            true = weights(kind, random_params(kind, size, rng, slope), size)
            y += np.convolve(series[j], true)[:rows]
            terms.append(TERMS[kind].format(f"x{j}", size - 1, 0))
        self.data["y"], self.formula = y, "y ~ " + " + ".join(terms)
        first = self.sizes.max() - 1
        pairs = zip(series, self.sizes, strict=True)
        self.lags = [lag_columns(x, n - 1).to_numpy()[first:] for x, n in pairs]
        self.response = y[first:]

    def residuals(self, params):
        parts = np.split(params[1:], np.cumsum([COUNTS[kind] for kind in self.kinds]))
        residuals = self.response - params[0]
        for kind, lags, own in zip(self.kinds, self.lags, parts, strict=False):
            residuals = residuals - lags @ weights(kind, own, lags.shape[1])
        return residuals

    def best_of(self, starts):
        """The least sum of squares of some random starts, among allowed parameters."""
        lowest = {"nealmon": [None] * 3, "beta0": [None, 0, 0], "beta1": [None, 1]}
        lowest["betan"] = [*lowest["beta0"], None]
        lower = [None, *(low for kind in self.kinds for low in lowest[kind])]
        bounds = [-np.inf if low is None else low for low in lower], np.inf
        found = []
        for _ in range(starts):
            start = [0.0]
            for kind, size in zip(self.kinds, self.sizes, strict=True):
                start += random_params(kind, size, self.rng, 2 * self.rng.normal())
            end = optimize.least_squares(self.residuals, start, bounds=bounds)
            found.append(2 * end.cost)
        return min(found)
