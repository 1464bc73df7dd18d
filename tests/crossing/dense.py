"""A slow lag regression on a full table of units by periods. It stands alone."""

import numpy as np
from scipy import optimize, signal

STEP = 1e-30  # Of the complex-step derivative.


def shift(table, lag):
    """Lag each row of a table, with NaN where nothing is known."""
    moved = np.full_like(table, np.nan)
    count = table.shape[1] - abs(lag)
    moved[:, max(lag, 0) :][:, :count] = table[:, max(-lag, 0) :][:, :count]
    return moved


def derivatives(function, point):
    steps = point + 1j * STEP * np.eye(len(point))
    return np.column_stack([function(step).imag / STEP for step in steps])


class Finite:
    """Weights ``basis @ a`` at some lags, with bounds on `a` and a penalty on them."""

    def __init__(self, lags, basis=None, bounded=0, penalty=None):
        self.lags = list(lags)
        self.basis = np.eye(len(self.lags)) if basis is None else np.array(basis, float)
        size = self.basis.shape[1]
        self.start = np.full(size, 0.1)
        self.lower = np.where(np.arange(size) >= size - bounded, 0.0, -np.inf)
        self.penalty = np.zeros((0, len(self.lags))) if penalty is None else penalty

    def states(self, units):
        return 0

    def weights(self, a):
        return self.basis @ a

    def roughness(self, a):
        return self.penalty @ self.weights(a)

    def effect(self, a, states, x):
        pairs = zip(self.weights(a), self.lags, strict=True)
        return sum(weight * shift(x, lag) for weight, lag in pairs)


class Infinite:
    """``a0 / (1 - r1 L - ...)``, with a free start for each unit."""

    lags = range(6)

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


class Dense:
    """
    The fit of one case to `tables`, whose last `ahead` periods are to be forecast.

    The vector holds the controls' coefficients, the response's lag, the AR coefficient,
    the shape's parameters and its initial states.
    """

    def __init__(self, case, shape, tables, ahead):
        self.case, self.shape, self.tables, self.ahead = case, shape, tables, ahead
        self.controls = np.array([np.ones_like(tables["z"]), tables["z"]])
        units = len(tables["z"])
        sizes = [len(self.controls), case["own lag"], case["ar"], len(shape.start)]
        self.ends = np.cumsum(sizes)
        start = np.concatenate(
            [np.zeros(self.ends[2]), shape.start, np.zeros(shape.states(units))]
        )
        self.rows = np.isfinite(self.innovations(start, tables["y"])) & tables["keep"]
        self.roots = np.sqrt(tables["w"][self.rows])
        lower = np.full(len(start), -np.inf)
        lower[self.ends[2] : self.ends[3]] = shape.lower
        self.point, self.free = self.minimise(start, lower)

    def innovations(self, point, y):
        fixed, own, ar, a, states = np.split(point, self.ends)
        u = y - np.tensordot(fixed, self.controls, 1)
        u = u - self.shape.effect(a, states, self.tables["x"])
        u = u - sum(value * shift(y, 1) for value in own)
        return u - sum(value * shift(u, 1) for value in ar)

    def residuals(self, point):
        return self.roots * self.innovations(point, self.tables["y"])[self.rows]

    def stacked(self, point):
        rough = self.shape.roughness(np.split(point, self.ends)[3])
        return np.concatenate([self.residuals(point), rough])

    def minimise(self, start, lower):
        """Gauss-Newton steps, each a bounded least-squares problem solved exactly."""
        point = start
        for _ in range(500):
            jacobian, errors = (
                derivatives(self.stacked, point),
                self.stacked(point).real,
            )
            found = optimize.lsq_linear(
                jacobian, jacobian @ point - errors, (lower, np.inf), "bvls", tol=1e-14
            ).x
            if np.linalg.norm(jacobian @ (found - point)) < 1e-8:
                return found, found > lower + 1e-10
            while np.linalg.norm(self.stacked(found)) > np.linalg.norm(errors) + 1e-14:
                found = (point + found) / 2
            point = found
        raise AssertionError("The dense fit did not converge.")

    def covariance(self):
        whole = derivatives(self.stacked, self.point)[:, self.free]
        errors = self.residuals(self.point).real
        count, bread = len(errors), np.linalg.inv(whole.T @ whole)
        data, prior = whole[:count], whole[count:]
        leverage = np.einsum("ij,jk,ik->i", data, bread, data)
        spare = count - leverage.sum()
        scale = errors @ errors / spare
        if self.case["covariance"] == "nonrobust":
            return scale * bread
        if self.case["covariance"] == "HC3":
            errors = errors / (1 - leverage)
        scores = data * errors[:, None]
        meat = scores.T @ self.dependence(count, spare) @ scores
        return bread @ (meat + scale * prior.T @ prior) @ bread

    def dependence(self, count, spare):
        """The weight of each pair of scores."""
        units, periods = np.nonzero(self.rows)
        bartlett = np.maximum(1 - np.abs(periods[:, None] - periods) / 3, 0)
        labels = self.tables["cluster"][self.rows]

        def corrected(pairs, groups):
            number = len(set(groups))
            return pairs * number / (number - 1) * (count - 1) / spare

        return {
            "HC1": np.eye(count) * count / spare,
            "HC3": np.eye(count),
            "HAC": bartlett * (units[:, None] == units),
            "cluster": corrected(labels[:, None] == labels, labels),
            "hac-groupsum": corrected(bartlett, periods),
        }[self.case["covariance"]]

    def figure(self, function):
        """Values and standard errors of a function of the vector."""
        gradient = derivatives(function, self.point)[:, self.free]
        variances = np.einsum("ij,jk,ik->i", gradient, self.covariance(), gradient)
        return np.column_stack([function(self.point).real, np.sqrt(np.abs(variances))])

    def lag_weights(self):
        return self.figure(lambda v: self.shape.weights(np.split(v, self.ends)[3]))

    def cumulative(self):
        """The response to a lasting change, from the first lag to the last."""

        def path(point):
            _, own, _, a, _ = np.split(point, self.ends)
            weights = np.zeros(np.ptp(self.shape.lags) + 1, complex)
            weights[np.subtract(self.shape.lags, self.shape.lags[0])] = (
                self.shape.weights(a)
            )
            return signal.lfilter([1], [1, *-own], weights).cumsum()

        return self.figure(path)

    def forecast(self, steps):
        """The responses that make the next innovations zero, unit by unit."""
        first = self.rows.shape[1] - self.ahead

        def path(point):
            y = self.tables["y"] + 0j
            for period in range(first, first + steps):
                y[:, period] = 0
                y[:, period] = -self.innovations(point, y)[:, period]
            return y[:, first : first + steps].ravel()

        return self.figure(path)
