"""Shares, stability, responses and forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_dlag import Piecewise
from statsmodels_dlag.sparse import (
    SparseVAR,
    SparseVECM,
    _dynamics,
    simulate_ticks,
)
from statsmodels_dlag.sparse._dynamics import share_bounds

from . import dense

SHAPES = [
    None,
    Piecewise([(1, 1, 0), (2, 9, 2), (14, 30, 1)]),
    Piecewise([(2, 8, 2), (9, 30, 3)], continuity=1),
]


@pytest.mark.parametrize("seed", range(5))
def test_bounds_match_all_orderings(seed):
    rng = np.random.default_rng(seed)
    root, impact = rng.standard_normal((5, 7)), rng.standard_normal(5)
    groups = [[0], [3], [4], [0, 2], [4, 1, 3], [0, 1, 2, 3, 4]]
    expected = [dense.bounds_by_enumeration(root @ root.T, impact, g) for g in groups]
    assert_allclose(share_bounds(root @ root.T, impact, groups), expected, atol=1e-12)


def test_eighteen_uncorrelated_series_have_exact_shares():
    variances = np.arange(1.0, 19)
    bounds = share_bounds(np.diag(variances), np.ones(18), [[k] for k in range(18)])
    assert_allclose(bounds.T, [variances / variances.sum()] * 2)


def test_price_discovery_by_the_textbook_formulas(vecm):
    alpha_perp = linalg.null_space(vecm.alpha.to_numpy().T)
    gamma = np.eye(3) - dense.lag_matrices(vecm).sum(axis=0)
    impact = alpha_perp[:, 0] / (alpha_perp.T @ gamma).sum()
    sigma = vecm.sigma_u.to_numpy()
    assert_allclose(vecm.long_run_response, [impact] * 3)
    assert_allclose(vecm.random_walk_variance, impact @ sigma @ impact)
    assert_allclose(vecm.component_shares(), alpha_perp[:, 0] / alpha_perp.sum())
    shares = vecm.information_shares({"rest": ["C", "A"]})
    assert list(shares.index) == ["rest", "B"]
    expected = [dense.bounds_by_enumeration(sigma, impact, g) for g in ([0, 2], [1])]
    assert_allclose(shares[["lower", "upper"]], expected)


def test_shares_do_not_depend_on_order_units_or_the_basis_of_beta(prices, vecm):
    beta = pd.DataFrame({"u": [1, -0.01, 0], "v": [0, 0.03, -3]}, index=list("ABC"))
    cents = {"B": 100 * prices["B"], "C": prices["C"], "A": prices["A"]}
    shares = SparseVECM(cents, "1s", beta=beta).fit().information_shares()
    assert_allclose(shares.loc[list("ABC")], vecm.information_shares())


def test_several_random_walks_need_a_target(prices):
    other = dense.as_ticks(dense.stale_quotes(1, 1), "D")
    res = SparseVECM(
        prices | other, "1s", beta=[[1, 1], [-1, 0], [0, -1], [0, 0]]
    ).fit()
    with pytest.raises(ValueError, match="follow 2 random walks"):
        res.information_shares()
    assert res.information_shares(target="D")["lower"]["D"] > 0.9
    assert res.information_shares(target="B")["upper"]["D"] < 0.1
    assert_allclose(
        res.irf(3000).iloc[-1], res.long_run_response.T.values.ravel(), atol=1e-10
    )


@pytest.mark.parametrize(
    ("groups", "error", "message"),
    [
        (["A", "B"], TypeError, "give a dict"),
        ({"g": ["A", "Z"]}, ValueError, "names 'Z'"),
        ({"g": []}, ValueError, "at least one"),
        ({"g": ["A", "A"]}, ValueError, "only once"),
        ({"g": ["A"], "h": ["A", "B"]}, ValueError, "only once"),
        ({"C": ["A", "B"]}, ValueError, "Rename"),
    ],
)
def test_bad_groups(vecm, groups, error, message):
    with pytest.raises(error, match=message):
        vecm.information_shares(groups)


def test_limits_on_series_and_horizon(vecm):
    many = dense.as_ticks(dense.stale_quotes(0, 21), range(21))
    res = SparseVECM(many, "1s", max_lag=1).fit()
    with pytest.raises(ValueError, match="the limit is 20"):
        res.information_shares()
    assert_allclose(res.component_shares().sum(), 1)
    for call in (vecm.irf, vecm.forecast):
        with pytest.raises(ValueError, match="the limit is 100,000,000"):
            call(10**8 + 1)
    fine = SparseVAR(simulate_ticks(3000, "6h", seed=0), "1ns", max_lag="1h").fit()
    with pytest.raises(MemoryError, match="coarser resolution"):
        fine.forecast(10)


@pytest.mark.parametrize("shape", SHAPES)
def test_responses_and_forecasts_match_the_direct_recursion(levels, prices, shape):
    res = SparseVECM(prices, "1s", shape=shape, trend="c", end="00:23:20").fit()
    gamma = dense.lag_matrices(res)
    correction = res.alpha.to_numpy() @ res.beta.to_numpy().T
    responses = res.irf(400, points=1000)
    for j, name in enumerate("ABC"):
        shocked = np.vstack([np.zeros((len(gamma), 3)), np.eye(3)[j]])
        expected = dense.recursion(gamma, correction, shocked, 400)
        assert_allclose(responses[name], expected, atol=1e-11)
    sparse_grid = res.irf("400s", points=12)
    assert len(sparse_grid) <= 12
    assert_allclose(sparse_grid, responses.loc[sparse_grid.index])
    factor = np.linalg.cholesky(res.sigma_u)
    orthogonal = res.irf(400, orthogonalized=True).iloc[-1].to_numpy().reshape(3, 3)
    assert_allclose(orthogonal, factor.T @ responses.to_numpy()[-1].reshape(3, 3))

    drift = res.params.loc["const"].to_numpy()
    drift = drift - correction @ levels[1400 - res.nobs : 1400].mean(axis=0)
    forecast = res.forecast(150)
    assert_allclose(
        forecast,
        dense.recursion(gamma, correction, levels[:1401], 150, drift)[1:],
        rtol=1e-11,
    )
    assert forecast.index[0] == res.model.end + pd.Timedelta("1s")


def one_series(first, length, coefs):
    moments = np.reshape(coefs, (1, -1, 1)).astype(float)
    none = np.zeros((1, 0))
    return _dynamics.System(*np.array([[0], [first], [length]]), moments, none, none)


def test_quadratic_states_do_not_drift_in_fifty_million_steps():
    # A constant keeps the changes alive, so rounding errors arrive at every step.
    coefs, steps = [0.07, -0.03, 0.02], 50_000_000
    system = one_series(1, 10, coefs)
    grid = np.array([0, 1000, steps - 1000, steps])
    history = np.zeros((11, 1))
    path = _dynamics.run_forward(system, history, np.zeros(0), np.array([0.1]), grid)[
        :, 0
    ]
    weights = np.polynomial.polynomial.polyval((np.arange(10) - 4.5) / 8, coefs)
    direct = signal.lfilter([1], np.append(1, -weights), np.full(1000, 0.1))
    assert_allclose(path[1], direct.sum(), rtol=1e-13)
    assert_allclose((path[3] - path[2]) / 1000, 0.1 / (1 - weights.sum()), rtol=1e-7)


@pytest.mark.parametrize("degree", [0, 2])
def test_responses_reach_the_closed_form_limit(degree):
    shape = Piecewise([(1, 10, degree), (11, 100, degree), (101, 2000, degree)])
    res = SparseVECM(simulate_ticks(names=["A", "B"], seed=1), "1ms", shape=shape).fit()
    limit = res.long_run_response.T.to_numpy().ravel()
    assert_allclose(res.irf(1_000_000).iloc[-1], limit, atol=1e-9)


def test_stability_matches_the_eigenvalues_of_the_companion_matrix():
    verdicts = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        first, length = np.array([1, 3]), np.array([2, rng.integers(3, 40)])
        coefs = (
            rng.standard_normal((2, 3, 2, 2)) * rng.uniform(0.1, 0.8) / length[:, None]
        )
        beta = np.array([[1.0], [-1.0]])
        alpha = (rng.standard_normal((2, 1)) - beta) * 10 ** rng.uniform(-7, -0.5)
        gammas = [
            np.einsum(
                "iqj,q->ij", coefs[:, :, s], ((k - (n - 1) / 2) / scale) ** np.arange(3)
            )
            for s, n in enumerate(length)
            for scale in [2 ** np.ceil(np.log2(n / 2))]
            for k in range(n)
        ]
        top = np.hstack([*gammas, alpha])
        companion = np.eye(top.shape[1], k=-2)
        companion[:2], companion[-1] = top, (beta.T @ top)[0]
        companion[-1, -1] += 1
        verdicts.append(np.abs(np.linalg.eigvals(companion)).max() < 1)
        system = _dynamics.System(
            np.tile([0, 1], 2),
            first.repeat(2),
            length.repeat(2),
            coefs.reshape(2, 3, 4),
            alpha,
            beta,
        )
        assert _dynamics.is_stable(system) == verdicts[-1]
    assert 10 < sum(verdicts) < 30


@pytest.mark.parametrize(
    ("total", "stable"), [(0.999, True), (1.001, False), (-50, True), (-3e6, False)]
)
def test_stability_with_a_million_lags(total, stable):
    assert _dynamics.is_stable(one_series(1, 10**6, [total / 1e6])) == stable


def test_an_unstable_system_has_no_long_run():
    rng = np.random.default_rng(0)
    changes = signal.lfilter([1], [1, -1.03], rng.standard_normal((150, 2)), axis=0)
    res = SparseVAR(dense.as_ticks(changes.cumsum(axis=0)), "1s", max_lag=1).fit()
    with pytest.warns(ValueWarning, match="unstable"):
        assert res.long_run_response.isna().all(axis=None)
    with pytest.warns(ValueWarning, match="unstable"):
        assert res.information_shares(target="A").isna().all(axis=None)
    with pytest.warns(ValueWarning, match="never settle"):
        res.irf(10)
    assert "unstable" in str(res.summary())


def test_prices_in_different_units_are_flagged(prices):
    res = SparseVECM(prices | {"B": 100 * prices["B"]}, "1s").fit()
    with pytest.warns(ValueWarning, match="may not be cointegrated"):
        res.information_shares()
