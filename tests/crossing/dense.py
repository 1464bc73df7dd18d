"""A slow lag regression on a full table of units by periods. It stands alone."""

import numpy as np
from scipy import optimize, signal

from tests.crossing.terms import shift

STEP = 1e-30  # Of the complex-step derivative.
INSTRUMENT_LAGS = range(-2, 6)
ERROR_PARAMETERS = {"white": 0, "ar": 1, "ar list": 2, "ma": 1, "exact": 1, "diff": 0}
ERROR_PARAMETERS |= {"seasons": 2, "cochrane-orcutt": 1}


def derivatives(function, point):
    steps = point + 1j * STEP * np.eye(len(point))
    return np.column_stack([function(step).imag / STEP for step in steps])


class Dense:
    """
    The fit of one case to `tables`, whose last `ahead` periods are to be forecast.

    The vector holds the controls' coefficients, the response's lag, the errors'
    coefficients, the shape's parameters and its initial states.
    """

    def __init__(self, case, shape, tables, ahead):
        self.case, self.shape, self.tables, self.ahead = case, shape, tables, ahead
        y, z = tables["y"], tables["z"]
        levels = [tables["level"] == k for k in range(4)]
        levels += [
            level * tables["age"] for level in levels if case["absorb"] == "slope"
        ]
        span = {"diff": 1, "seasons": 3}.get(case["errors"])
        constant = np.indices(z.shape)[1] / span if span else z**0
        controls = [*(levels if case["absorb"] else [constant]), z]
        self.offset = 0.3 * controls.pop() if case["equality"] else 0.0
        self.controls = np.array(controls, float)
        sizes = [len(controls), case["own lag"], ERROR_PARAMETERS[case["errors"]]]
        self.ends = np.cumsum([*sizes, len(shape.start)])
        states = np.zeros(shape.states(len(y)))
        start = np.concatenate([np.zeros(self.ends[2]), shape.start, states])
        self.rows = np.isfinite(self.innovations(start, y)) & tables["keep"]
        self.basis = self.instruments() if case["estimator"] == "instruments" else None
        self.roots = np.sqrt(tables["w"][self.rows])
        lower = np.full(len(start), -np.inf)
        lower[self.ends[2] : self.ends[3]] = shape.lower
        self.point, self.free = self.minimise(start, lower)

    def instruments(self):
        d, q = self.tables["d"], self.tables["q"]
        lagged = [d * shift(q, lag) for lag in INSTRUMENT_LAGS]
        self.rows &= np.isfinite(lagged).all(axis=0)
        own = [shift(self.tables["y"], 1)] * self.case["own lag"]
        columns = np.array([*self.controls, self.tables["z"], *own, *lagged])
        left, sizes, _ = np.linalg.svd(
            (columns * self.tables["w"] ** 0.5)[:, self.rows].T
        )
        return left[:, : (sizes > 1e-8).sum()]

    def mean(self, point, y):
        fixed, own, _, a, states = np.split(point, self.ends)
        effect = self.shape.effect(a, states, self.tables["x"])
        every = effect.shape[1] // y.shape[1]  # The response's last fast period.
        effect = self.tables["d"] * effect[:, every - 1 :: every]
        total = np.tensordot(fixed, self.controls, 1) + effect
        total = total + self.offset + sum(value * shift(y, 1) for value in own)
        with np.errstate(invalid="ignore"):
            return np.exp(total) if self.case["estimator"] == "poisson" else total

    def innovations(self, point, y):
        u, kind = y - self.mean(point, y), self.case["errors"]
        rates = np.split(point, self.ends)[2]
        if kind in ("ma", "exact"):
            return self.recursion(u, rates[0])[0]
        if kind == "diff":
            return u - shift(u, 1)
        if kind == "seasons":
            for rate, lag in ((1, 3), (rates[0], 1), (rates[1], 3)):
                u = u - rate * shift(u, lag)
            return u
        return u - sum(rate * shift(u, 2 * k + 1) for k, rate in enumerate(rates))

    def recursion(self, u, rate):
        """Innovations, and their variances, where each needs all the earlier ones."""
        e, variances = np.full_like(u, np.nan), np.ones_like(u)
        for row, used in enumerate(np.isfinite(u) & self.tables["keep"]):
            last = None
            for t in np.flatnonzero(used):
                if self.case["errors"] == "ma":
                    e[row, t] = u[row, t] - (
                        rate * e[row, last] if last == t - 1 else 0
                    )
                else:
                    decay = 0 if last is None else rate ** int(t - last)
                    e[row, t] = u[row, t] - (decay and decay * u[row, last])
                    variances[row, t] = (1 - decay**2) / (1 - rate**2)
                last = t
        return e, variances

    def residuals(self, point):
        y = self.tables["y"]
        if self.case["errors"] != "exact":
            return self.roots * self.innovations(point, y)[self.rows]
        e, variances = self.recursion(y - self.mean(point, y), point[self.ends[1]])
        return e[self.rows] / np.sqrt(variances[self.rows]) * self.spread(point)

    def spread(self, point):
        """The determinant's factor, which multiplies the penalty too."""
        if self.case["errors"] != "exact":
            return 1.0
        y = self.tables["y"]
        variances = self.recursion(y - self.mean(point, y), point[self.ends[1]])[1]
        return np.exp(np.log(variances[self.rows]).mean() / 2)

    def stacked(self, point):
        errors = self.residuals(point)
        if self.basis is not None:
            errors = self.basis @ (errors @ self.basis)
        rough = self.shape.roughness(np.split(point, self.ends)[3])
        return np.append(errors, np.multiply(rough, self.spread(point)))

    def minimise(self, point, lower):
        """Gauss-Newton steps, each a bounded least-squares problem solved exactly."""
        for _ in range(500):
            if self.case["estimator"] == "poisson":
                means = self.mean(point, self.tables["y"]).real
                self.roots = np.sqrt(self.tables["w"] / means)[self.rows]
            jacobian, errors = (
                derivatives(self.stacked, point),
                self.stacked(point).real,
            )
            found = optimize.lsq_linear(
                jacobian, jacobian @ point - errors, (lower, np.inf), "bvls", tol=1e-14
            ).x
            if np.linalg.norm(jacobian @ (found - point)) < 1e-7:
                return found, found > lower + 1e-10
            with np.errstate(all="ignore"):
                most = np.linalg.norm(errors) + 1e-14
                while not np.linalg.norm(self.stacked(found).real) <= most or (
                    self.case["errors"] == "exact" and abs(found[self.ends[1]]) >= 1
                ):
                    found = (point + found) / 2
            point = found
        raise AssertionError(f"The dense fit did not converge: {self.case}")

    def covariance(self):
        whole = derivatives(self.stacked, self.point)[:, self.free]
        errors = self.residuals(self.point).real
        count, is_known = len(errors), self.case["errors"] == "cochrane-orcutt"
        if is_known:  # The AR column adds to the leverages, but to no other variance.
            rate, others = whole[:count, self.ends[1]], whole[:count].copy()
            others[:, self.ends[1]] = 0
            rate -= others @ np.linalg.lstsq(others, rate, rcond=None)[0]
        bread = np.linalg.inv(whole.T @ whole)
        data, prior = whole[:count], whole[count:]
        leverage = np.einsum("ij,jk,ik->i", data, bread, data)
        spare = count - leverage.sum() + is_known
        scale = errors @ errors / spare
        if self.case["covariance"] == "nonrobust":
            return bread if self.case["estimator"] == "poisson" else scale * bread
        if self.case["covariance"] == "HC3":
            errors = errors / (1 - leverage)
        if self.case["covariance"] == "CR2":
            errors = self.stretched(errors, np.eye(count) - data @ bread @ data.T)
        scores = data * errors[:, None]
        meat = scores.T @ self.dependence(count, spare) @ scores
        return bread @ (meat + scale * prior.T @ prior) @ bread

    def stretched(self, errors, maker):
        """Residuals whose products in a cluster have no bias under the target."""
        is_count = self.case["estimator"] == "poisson"
        target = 1 / self.roots if is_count else np.ones(len(errors))
        # The map from standard errors to unweighted residuals, times the target's root.
        spread = (target / self.roots)[:, None] * maker * self.roots * target
        errors, labels = target * errors / self.roots, self.tables["cluster"][self.rows]
        for own in labels == np.unique(labels)[:, None]:
            left, sizes, _ = np.linalg.svd(spread[own], full_matrices=False)
            kept = sizes > 1e-6 * sizes[0]
            errors[own] = left[:, kept] / sizes[kept] @ (errors[own] @ left[:, kept])
        return errors * target * self.roots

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
            "CR2": labels[:, None] == labels,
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
        lags, every = self.shape.lags, self.tables["x"].size // self.rows.size

        def path(point):
            _, own, _, a, _ = np.split(point, self.ends)
            weights = np.zeros(np.ptp(lags) + 1, complex)
            weights[np.subtract(lags, lags[0])] = self.shape.weights(a)
            return signal.lfilter([1], [1, *[0] * (every - 1), *-own], weights).cumsum()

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
