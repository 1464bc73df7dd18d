"""Simulated responses of every family, and the same models by statsmodels' GLM."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_dlag as dl
from tests.helpers import lag_columns

F, L = sm.families, sm.families.links
POISSON = F.Poisson()


def quietly(family, link):
    """A family with a link that statsmodels warns of."""
    with warnings.catch_warnings(action="ignore"):
        return family(link)


def daily(rows=400, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, rows))
    effect = np.convolve(x, [0.2, 0.15, 0.08, 0.04])[:rows] + 0.1 * z
    people, trials = rng.uniform(50, 150, rows), rng.integers(5, 30, rows)
    mean, chance = np.exp(1.5 + effect), 1 / (1 + np.exp(1 - 2 * effect))
    columns = {
        "x": x,
        "z": z,
        "people": people,
        "trials": trials,
        "month": np.arange(rows) // 25,
        "day": np.arange(rows) % 7,
        "count": rng.poisson(mean),
        "cases": rng.poisson(people * mean / 100),
        "wide": rng.poisson(mean * rng.gamma(2, 0.5, rows)),
        "event": rng.binomial(1, chance),
        "share": rng.binomial(trials, chance) / trials,
        "size": rng.gamma(8, mean / 8),
    }
    return pd.DataFrame(columns, pd.date_range("2001-01-01", periods=rows, name="date"))


DATA = daily()


def fit(formula, data=DATA, family=POISSON, *, fit_options=None, **options):
    build = dl.GeneralizedLag.from_formula
    model = build(formula, data, family=family, eval_env=1, **options)
    return model.fit(**(fit_options or {}))


def columns(data=DATA, last=3):
    """A constant, z and the lags of x."""
    return np.column_stack([np.ones(len(data)), data.z, lag_columns(data.x, last)])


def glm(response, exog, family=POISSON, *, fit_options=None, **by_row):
    """GLM on the complete rows, converged further than by default."""
    whole = np.isfinite(np.column_stack([response, exog, *by_row.values()])).all(axis=1)
    by_row = {name: np.asarray(values)[whole] for name, values in by_row.items()}
    with warnings.catch_warnings(action="ignore"):
        model = sm.GLM(np.asarray(response)[whole], exog[whole], family, **by_row)
        return model.fit(tol_criterion="params", tol=1e-12, **(fit_options or {}))
