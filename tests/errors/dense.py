"""Data, and slow versions of the error models that share no code with the package."""

import numpy as np
import pandas as pd
from scipy import linalg, signal
from statsmodels.tsa.arima_process import arma_acovf

from tests.helpers import fit as fit_finite
from tests.helpers import fit_rational


def fit(formula, data, **options):
    is_rational = "geometric(" in formula or "rational(" in formula
    return (fit_rational if is_rational else fit_finite)(formula, data, **options)


def simulate(rows=90, ar=(0.6,), ma=(), diff=0, seed=0, holes=()):
    rng = np.random.default_rng(seed)
    x, z, shocks = rng.normal(size=(3, rows + 100))
    x = signal.lfilter([1], [1, -0.5], x)
    errors = signal.lfilter([1, *ma], [1, *-np.array(ar)], shocks)[100:]
    for _ in range(diff):
        errors = errors.cumsum()
    y = (3 + z + signal.lfilter([2], [1, -0.5], x))[100:] + errors
    y[list(holes)] = np.nan
    index = pd.period_range("1980Q1", periods=rows, freq="Q", name="date")
    return pd.DataFrame({"y": y, "x": x[100:], "z": z[100:]}, index)


def polynomial(params, side):
    """The coefficients ``ar`` or ``ma``, with zeros at the lags that are left out."""
    own = {int(k[4:]): v for k, v in params.items() if k.startswith(f"{side}.L")}
    return np.array([own.get(lag + 1, 0.0) for lag in range(max(own, default=0))])


def covariance(params, count, diff=0):
    """That of so many errors in a row, over the variance of the innovations."""
    ar, ma = np.r_[1, -polynomial(params, "ar")], np.r_[1, polynomial(params, "ma")]
    sums = np.linalg.matrix_power(np.tri(count), diff)
    return sums @ linalg.toeplitz(arma_acovf(ar, ma, count)) @ sums.T


def errors_of(params, data):
    """The errors of ``y ~ z + lags(x, n)``, from the first row that has its lags."""
    lags = [name for name in params.index if name.startswith("x.L")]
    lagged = sum(params[name] * data.x.shift(int(name[3:])) for name in lags)
    return (data.y - params["z"] * data.z - lagged)[len(lags) - 1 :]


def centred(params, data, diff):
    """Those errors less the constant, or less the drift and the first level."""
    errors = errors_of(params, data).to_numpy()
    if not diff:
        return errors - params["Intercept"]
    steps = np.arange(len(errors))
    errors = errors - params["Intercept"] * steps**diff / diff
    slope = (errors[1] - errors[0]) * (diff == 2)
    return (errors - errors[0] - slope * steps)[diff:]


def log_likelihood(params, units, diff=0):
    squares = logs = count = 0
    for data in units:
        errors = centred(params, data, diff)
        seen = ~np.isnan(errors)
        root = np.linalg.cholesky(covariance(params, len(errors), diff)[seen][:, seen])
        squares += (np.linalg.solve(root, errors[seen]) ** 2).sum()
        logs, count = logs + np.log(root.diagonal()).sum(), count + seen.sum()
    return -logs - count / 2 * (np.log(2 * np.pi * squares / count) + 1)


def gradient(function, params, step=1e-5):
    units = step * np.eye(len(params))
    changes = [function(params + unit) - function(params - unit) for unit in units]
    return np.array(changes).T / (2 * step)
