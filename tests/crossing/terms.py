"""Each shape's weights, written out by hand."""

import numpy as np
from scipy import interpolate, linalg, signal

LAGS = np.arange(6.0)


def shift(table, lag):
    """Lag each row of a table, with NaN where nothing is known."""
    moved = np.full_like(table, np.nan)
    count = table.shape[1] - abs(lag)
    moved[:, max(lag, 0) :][:, :count] = table[:, max(-lag, 0) :][:, :count]
    return moved


class Finite:
    """Weights ``basis @ a`` at some lags, with bounds on `a` and a penalty on them."""

    def __init__(self, lags, basis=None, bounded=0, penalty=None):
        self.lags = list(lags)
        self.basis = np.eye(len(self.lags)) if basis is None else np.array(basis, float)
        size = self.basis.shape[1]
        self.start = np.full(size, 0.01)
        self.lower = np.where(np.arange(size) >= size - bounded, 0.0, -np.inf)
        self.penalty = np.zeros((0, len(self.lags))) if penalty is None else penalty
        self.kind = "constrained" if bounded else "linear"
        self.kind = self.kind if penalty is None else "penalised"

    def states(self, units):
        return 0

    def weights(self, a):
        return self.basis @ a

    def roughness(self, a):
        return self.penalty @ self.weights(a)

    def effect(self, a, states, x):
        pairs = zip(self.weights(a), self.lags, strict=True)
        return sum(weight * shift(x, lag) for weight, lag in pairs)


class Exponential(Finite):
    def __init__(self):
        super().__init__(range(6), np.ones((6, 2)))
        self.kind, self.start = "nonlinear", np.array([0.5, -0.7])

    def weights(self, a):
        return a[0] * np.exp(a[1] * LAGS) / np.exp(a[1] * LAGS).sum()


class Infinite:
    """``a0 / (1 - r1 L - ...)``, with a free start for each unit."""

    lags, kind = range(6), "rational"

    def __init__(self, rates):
        self.start = np.array([1.0, *rates])
        self.lower = np.full(len(self.start), -np.inf)

    def states(self, units):
        return units * (len(self.start) - 1)

    def weights(self, a):
        return signal.lfilter(a[:1], [1, *-a[1:]], np.eye(1, 6)[0])

    def roughness(self, a):
        return np.zeros(0)

    def effect(self, a, states, x):
        drive = a[0] * x + 0j
        drive[:, : len(a) - 1] += states.reshape(len(x), -1)
        return signal.lfilter([1], [1, *-a[1:]], drive, axis=1)


SHAPES = {
    "lags(x, 3)": Finite(range(4)),
    "lags(x, [0, 1, 4])": Finite([0, 1, 4]),
    "lags(x, 2, start=-2)": Finite(range(-2, 3)),
    "lags(x, 9, nonnegative=True)": Finite(range(10), bounded=10),
    "almon(x, 5, 2)": Finite(range(6), np.vander(LAGS, 3)),
    "almon(x, 4, 2, 'far', start=-1)": Finite(
        range(-1, 5), np.vander(LAGS, 2) * (6 - LAGS)[:, None]
    ),
    "piecewise(x, [(0, 2, 1), (3, 5, 0)])": Finite(
        range(6), linalg.block_diag(np.vander(LAGS[:3], 2), np.ones((3, 1)))
    ),
    "rconvex(x, 5, 2)": Finite(
        range(6), np.column_stack([LAGS**0, np.maximum(LAGS[:, None] - LAGS[:5], 0)]), 4
    ),
    "shiller(x, 5, 1, 25)": Finite(range(6), penalty=5 * np.diff(np.eye(6), 2, axis=0)),
    "spline(x, 5, knots=[2])": Finite(
        range(6), interpolate.CubicSpline([0, 2, 5], np.eye(3), bc_type="natural")(LAGS)
    ),
    "custom(x, [[4], [3], [2], [1]])": Finite(range(4), [[4], [3], [2], [1]]),
    "expalmon(x, 5, 1)": Exponential(),
    "geometric(x)": Infinite([0.5]),
    "rational(x, 0, 2)": Infinite([0.9, -0.3]),
}
