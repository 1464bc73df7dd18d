"""Every pair of a shape and an option matches a dense version, or is refused."""

import pickle
import re
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

import statsmodels_dlag as dl
from tests.crossing.dense import Dense, Finite, Infinite

LAGS = np.arange(6.0)
AHEAD, STEPS = 5, 3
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
    "geometric(x)": Infinite([0.5]),
    "rational(x, 0, 2)": Infinite([0.9, -0.3]),
}
FACTORS = {
    "shape": list(SHAPES),
    "covariance": ["nonrobust", "HC1", "HC3", "HAC", "cluster", "hac-groupsum"],
    "gap": ["none", "response", "period"],
    "panel": [False, True],
    "weights": [False, True],
    "subset": [False, True],
    "ar": [0, 1],
    "own lag": [0, 1],
    "saved": [False, True],
}


def refusal(case):
    """The words that a case must be refused in, if it cannot be fitted."""
    if case["gap"] == "period" and isinstance(SHAPES[case["shape"]], Infinite):
        return "An infinite lag cannot pass over a hole"
    if case["covariance"] == "hac-groupsum" and not case["panel"]:
        return "needs a panel"
    return None


def pairs(case):
    return set(combinations(case.items(), 2))


def covering():
    """Seeded cases that fit every pair which can be fitted, and refuse the others."""
    rng, chosen = np.random.default_rng(0), []
    columns = [rng.choice(len(values), 6000) for values in FACTORS.values()]
    pool = [
        {
            name: values[k]
            for (name, values), k in zip(FACTORS.items(), row, strict=True)
        }
        for row in zip(*columns, strict=True)
    ]
    wanted = set().union(*map(pairs, pool))
    for group in ([c for c in pool if not refusal(c)], list(filter(refusal, pool))):
        options = [(pairs(case), case) for case in group]
        while options := [each for each in options if not wanted.isdisjoint(each[0])]:
            own, case = max(options[:150], key=lambda each: len(each[0] & wanted))
            wanted -= own
            chosen.append(case)
    return chosen


CASES = covering()


def test_every_pair_is_covered():
    covered = set().union(*map(pairs, CASES))
    for one, other in combinations(FACTORS, 2):
        for first, second in product(FACTORS[one], FACTORS[other]):
            assert ((one, first), (other, second)) in covered


def simulate(case, seed):
    """Tables of units by periods, in which the last few responses are still to come."""
    rng = np.random.default_rng(seed)
    size = (3, 50) if case["panel"] else (1, 120)
    x, z, noise = rng.normal(size=(3, *size))
    w = rng.uniform(0.5, 2, size) if case["weights"] else np.ones(size)
    errors = signal.lfilter([1], [1, -0.5 * case["ar"]], 0.2 * noise / np.sqrt(w))
    decay = [1, -0.9, 0.3] if "rational" in case["shape"] else [1, -0.5]
    y = 1 + z + signal.lfilter([1], decay, x) + errors
    y = signal.lfilter([1], [1, -0.3 * case["own lag"]], y)
    y[:, -AHEAD:] = np.nan
    keep = rng.random(size) < (0.8 if case["subset"] else 1)
    keep[:, :8] = True
    tables = {"y": y, "x": x, "z": z, "w": w, "keep": keep}
    for name in {"none": "", "response": "y", "period": "yxz"}[case["gap"]]:
        tables[name][0, 20] = np.nan
    return {**tables, "cluster": rng.integers(12, size=size)}


def frame(tables, seed):
    """The rows in a random order, without any period that is absent."""
    unit, period = np.indices(tables["y"].shape)
    columns = {**tables, "unit": unit, "t": 1900 + period}
    data = pd.DataFrame({name: table.ravel() for name, table in columns.items()})
    return data.dropna(subset="x").sample(frac=1, random_state=seed)


def fit(case, data):
    infinite = isinstance(SHAPES[case["shape"]], Infinite)
    formula = f"y ~ z + {case['shape']}" + " + lags(y, 1, start=1)" * case["own lag"]
    model = (dl.RationalLag if infinite else dl.DistributedLag).from_formula(
        formula,
        data,
        time="t",
        groups="unit" if case["panel"] else None,
        weights="w" if case["weights"] else None,
        subset="keep" if case["subset"] else None,
        ar=case["ar"],
    )
    settings = {"HAC": {"maxlags": 2}, "hac-groupsum": {"maxlags": 2}}
    settings["cluster"] = {"groups": data.cluster}
    res = model.fit(
        cov_type=case["covariance"], cov_kwds=settings.get(case["covariance"])
    )
    return pickle.loads(pickle.dumps(res)) if case["saved"] else res


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_a_case_matches_the_dense_version(seed):
    case = CASES[seed]
    shape, tables = SHAPES[case["shape"]], simulate(case, seed)
    data = frame(tables, seed)
    past = data[data.t <= data.t.max() - AHEAD + max(-shape.lags[0], 0)]
    if words := refusal(case):
        with pytest.raises(ValueError, match=re.escape(words)):
            fit(case, past)
        return
    res, dense = fit(case, past), Dense(case, shape, tables, AHEAD)

    def check(ours, theirs):
        assert_allclose(ours, theirs, rtol=2e-5, atol=2e-7, err_msg=str(case))

    assert res.nobs == dense.rows.sum()
    check(res.wresid, dense.residuals(dense.point).real)
    last, columns = shape.lags[-1], ["coef", "std_err"]
    check(
        res.lag_weights("x", horizon=last).loc[shape.lags, columns], dense.lag_weights()
    )
    check(res.multipliers("x", last, cumulative=True)[columns], dense.cumulative())
    forecast = res.get_forecast(STEPS, data)
    check(
        np.column_stack([forecast.predicted_mean, forecast.se_mean]),
        dense.forecast(STEPS),
    )
