"""Systems in which each series has its own shape."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl

from . import dense

SEGMENTS = {
    "A": [(1, 4, 1), (5, 30, 2)],
    "B": [(1, 1, 0), (2, 7, 0)],
    "C": [(2, 3, 0), (9, 20, 3)],
}
# B is left to the default steps, and the order is not that of the prices.
OPTIONS = {"shape": {n: dl.Piecewise(SEGMENTS[n]) for n in "CA"}, "max_lag": 7}
BETA = np.array([[1.0, 1], [-1, 0], [0, -1]])


@pytest.mark.parametrize("model", [dl.SparseVAR, dl.SparseVECM])
def test_estimates_and_paths_match_a_dense_system(model, levels, prices):
    res = pickle.loads(pickle.dumps(model(prices, "1s", **OPTIONS).fit()))
    changes = np.diff(levels, axis=0, prepend=levels[:1])
    designs = [dense.power_design(SEGMENTS[name]) for name in "ABC"]
    beta = BETA if model is dl.SparseVECM else BETA[:, :0]
    centre = levels[30:-1].mean(axis=0)
    columns = [dense.lagged(x, d)[31:] for x, d in zip(changes.T, designs, strict=True)]
    columns.insert(0, (levels[30:-1] - centre) @ beta)
    coefs = np.linalg.lstsq(np.hstack(columns), changes[31:], rcond=None)[0]
    alpha, *parts = np.split(coefs, np.cumsum([c.shape[1] for c in columns[:-1]]))
    gamma = np.zeros((30, 3, 3))
    for j, (design, part) in enumerate(zip(designs, parts, strict=True)):
        gamma[: len(design) - 1, :, j] = design[1:] @ part
    assert_allclose(dense.lag_matrices(res), gamma, atol=1e-10)

    correction = alpha.T @ beta.T
    for j, name in enumerate("ABC"):
        shocked = np.vstack([np.zeros((30, 3)), np.eye(3)[j]])
        path = dense.recursion(gamma, correction, shocked, 900)
        assert_allclose(res.irf(900, points=999)[name], path, atol=1e-9)
        assert_allclose(res.long_run_response[name], path[-1], atol=1e-7)
    forecast = dense.recursion(gamma, correction, levels, 60, -correction @ centre)
    assert_allclose(res.forecast(60), forecast[1:], rtol=1e-10)
    assert_allclose(res.t_test("C.L12 = 0", equation="B").effect, gamma[11, 1, 2])
    assert "Lag weights for the change in B" in str(res.summary())


def test_days_pool_whatever_their_order_of_series(prices):
    days = {0: prices, 1: {name: prices[name] for name in "CAB"}}
    pooled = dl.fit_days(days, "1s", **OPTIONS).pool()
    assert_allclose(pooled.params, dl.SparseVECM(prices, "1s", **OPTIONS).fit().params)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": {"Z": dl.Piecewise([(1, 2, 0)])}}, "names 'Z'"),
        ({"shape": dl.Piecewise([(-2, 2, 0)])}, "no leads"),
        ({"shape": {"B": dl.Piecewise([(0, 2, 0)])}}, r"shape\['B'\] starts at lag 0"),
        (
            {"shape": dict.fromkeys("ABC", dl.Piecewise([(1, 2, 0)])), "max_lag": 7},
            "disagrees",
        ),
    ],
)
def test_bad_shapes(prices, options, message):
    with pytest.raises(ValueError, match=message):
        dl.SparseVECM(prices, "1s", **options)
    with pytest.raises(ValueError, match=message):
        dl.fit_days({0: prices}, "1s", **options)
