"""Estimates against dense versions, and their invariances."""

import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
import quadprog
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    ValueWarning,
)
from statsmodels.tsa.ardl import ARDL

import statsmodels_dlag as dl
from tests.helpers import fit, lag_columns, quarterly

DATA = quarterly()


def restricted(data, last, restrictions, first=0):
    """Least squares on a constant and lags, with ``restrictions @ weights = 0``."""
    basis = linalg.null_space(restrictions)
    ols = sm.OLS(
        data.y, sm.add_constant(lag_columns(data.x, last, first) @ basis), "drop"
    ).fit()
    covariance = basis @ ols.cov_params().to_numpy()[1:, 1:] @ basis.T
    return basis @ ols.params.to_numpy()[1:], np.sqrt(np.diag(covariance))


@pytest.mark.parametrize("basis", ["orthonormal", "power", "lagrange"])
@pytest.mark.parametrize("endpoints", [None, "near", "far", "both"])
@pytest.mark.parametrize("start", [0, 2])
def test_almon_in_every_basis_is_restricted_least_squares(basis, endpoints, start):
    shape = dl.Almon(9, 3, endpoints, basis, start)
    res = dl.DistributedLag(DATA.y, DATA.x, shape).fit()
    size = 10 - start
    # A tied endpoint is one more zero weight on the same cubic.
    near, far = endpoints in ("near", "both"), endpoints in ("far", "both")
    differences = np.diff(np.eye(size + near + far), 4, axis=0)[
        :, int(near) : size + near
    ]
    weights, errors = restricted(DATA, 9, differences, start)
    table = res.lag_weights()
    assert list(table.index) == list(range(start, 10))
    assert_allclose(table.coef, weights, atol=1e-10)
    assert_allclose(table.std_err, errors, rtol=1e-8)
    assert_allclose(res.model.exog @ res.params, res.fittedvalues, rtol=1e-10)
    assert res.model.loglike(res.params) == pytest.approx(res.llf)


def test_lagrange_parameters_are_the_weights_at_the_nodes():
    res = fit("y ~ almon(x, 9, 3, 'far', 'lagrange', nodes=[0, 2, 7])", DATA)
    assert_allclose(res.params[1:], res.lag_weights().coef[[0, 2, 7]])


@pytest.mark.parametrize("basis", ["orthonormal", "power", "lagrange"])
def test_degree_8_with_200_lags_is_accurate(basis):
    rng = np.random.default_rng(1)
    x = 100 + np.cumsum(rng.normal(size=700))
    coefficients = rng.normal(size=9)
    weights = np.polynomial.chebyshev.chebval(np.linspace(-1, 1, 201), coefficients)
    y = np.convolve(x, weights)[:700]
    res = dl.DistributedLag(y, x, dl.Almon(200, 8, basis=basis), trend="n").fit()
    assert_allclose(res.lag_weights().coef, weights, atol=1e-9)
    if basis == "power":
        with mpmath.workdps(50):
            exact = mpmath.taylor(
                lambda i: sum(
                    c * mpmath.chebyt(k, i / 100 - 1)
                    for k, c in enumerate(coefficients)
                ),
                0,
                8,
            )
        assert_allclose(res.params, np.array(exact, float), rtol=1e-7)


def test_more_weights_than_rows_is_fine_for_almon():
    res = fit("y ~ almon(x, 100, 2)", DATA)
    weights, _ = restricted(DATA, 100, np.diff(np.eye(101), 3, axis=0))
    assert res.nobs == 20
    assert_allclose(res.lag_weights().coef, weights, atol=1e-8)


@pytest.mark.parametrize("continuity", [None, 0, 1])
def test_piecewise_is_least_squares_on_a_spline(continuity):
    lag = np.arange(13.0)
    first = 0 if continuity is None else continuity + 1
    columns = [lag**k for k in range(3)] + [
        (lag >= 5) * (lag - 5) ** k for k in range(first, 3)
    ]
    weights, errors = restricted(DATA, 12, linalg.null_space(np.array(columns)).T)
    res = fit("y ~ piecewise(x, [(0, 4, 2), (5, 12, 2)], continuity)", DATA)
    assert_allclose(
        res.lag_weights()[["coef", "std_err"]].T, [weights, errors], atol=1e-9
    )


def test_lags_between_pieces_have_no_weight():
    weights = fit("y ~ piecewise(x, [(1, 2, 0), (5, 8, 1)])", DATA).lag_weights()
    assert (weights.loc[3:4] == 0).all().all()
    assert weights.coef[1] == pytest.approx(weights.coef[2])


@pytest.mark.parametrize("method", ["primal", "dual"])
@pytest.mark.parametrize("seed", range(4))
def test_a_mix_of_terms_agrees_with_a_general_qp_solver(method, seed):
    data = quarterly(seed=seed).assign(w=np.random.default_rng(seed).uniform(1, 3, 120))
    formula = "y ~ lags(y, 1, start=1) + rconvex(x, 8, 2) + rconvex(z, 5, r=1, sign=-1)"
    res = fit(formula, data, weights="w", fit_options={"method": method})
    blocks = [
        np.ones(120),
        data.y.shift(),
        lag_columns(data.x, 8),
        lag_columns(data.z, 5),
    ]
    root = np.sqrt(data.w.to_numpy()[8:])
    design, y = np.column_stack(blocks)[8:] * root[:, None], data.y[8:] * root
    rules = linalg.block_diag(
        np.zeros((2, 0)), np.diff(np.eye(9), 2), -np.diff(np.eye(6))
    )
    solution, *_, multipliers, _ = quadprog.solve_qp(
        2 * design.T @ design, 2 * design.T @ y, rules, np.zeros(12)
    )
    assert_allclose(res.params, solution, atol=1e-8)
    assert_allclose(res.lagrange_multipliers, multipliers, atol=1e-6)
    assert (res.params.to_numpy() @ rules > -1e-12).all()
    face = linalg.null_space(rules[:, multipliers > 0].T)
    reduced = sm.OLS(y, design @ face).fit()
    assert res.df_resid == reduced.df_resid
    assert_allclose(
        res.cov_params(), face @ reduced.cov_params().to_numpy() @ face.T, atol=1e-9
    )


def test_a_weight_held_at_zero_has_no_test():
    data = DATA.assign(y=DATA.y - DATA.x.shift(7))
    res = fit("y ~ rconvex(x, 8, r=1, sign=-1, nonnegative=True)", data)
    assert res.params["x.L8"] == res.bse["x.L8"] == 0
    assert np.isnan(res.pvalues["x.L8"])
    assert "x.L8>=0" in res.active_set
    assert "and weights >= 0" in " ".join(res.summary().notes)
    assert "nan" not in res.summary().as_text()


@pytest.mark.parametrize(
    "term", ["almon(x, 8, 2)", "rconvex(x, 8, 3)", "shiller(x, 8, 1)"]
)
@pytest.mark.parametrize("ar", [0, 1])
def test_units_do_not_matter(term, ar):
    plain = fit(f"y ~ z + {term}", DATA, ar=ar)
    for x_unit, y_unit in [(1e8, 1), (1e-8, 1), (1, 1e8), (1, 1e-8)]:
        data = DATA.assign(x=DATA.x * x_unit, y=DATA.y * y_unit)
        scaled = fit(f"y ~ z + {term}", data, ar=ar)
        weights = scaled.lag_weights() * x_unit / y_unit
        assert_allclose(weights, plain.lag_weights(), atol=2e-6)
        assert list(scaled.active_set) == list(plain.active_set)
        assert_allclose(scaled.fvalue, plain.fvalue)


def test_lags_of_the_response_match_ardl_and_feed_the_multipliers():
    res = fit("y ~ lags(y, 2, start=1) + lags(x, 3)", DATA)
    ardl = ARDL(DATA.y, 2, DATA[["x"]], 3, hold_back=3).fit()
    assert_allclose(res.params, ardl.params)

    def response(params):
        path = np.zeros(402)
        for lag, direct in enumerate(np.pad(params[3:], (0, 396))):
            path[lag + 2] = direct + params[1] * path[lag + 1] + params[2] * path[lag]
        path = path[2:]
        return np.array(
            [*path[:6], path[:6].sum(), path.sum(), np.arange(400) @ path / path.sum()]
        )

    gradient = optimize.approx_fprime(res.params.to_numpy(), response, 1e-7)
    errors = np.sqrt(np.diag(gradient @ res.cov_params().to_numpy() @ gradient.T))
    tables = [
        res.multipliers(horizon=5),
        res.multipliers(horizon=5, cumulative=True)[-1:],
    ]
    found = pd.concat([*tables, res.lag_summary().iloc[:2, :4]])
    assert_allclose(found.coef, response(res.params.to_numpy()))
    assert_allclose(found.std_err, errors, rtol=1e-4)
    assert res.long_run_response["x"] == pytest.approx(found.coef.iloc[-2])
    both = DATA[["y", "x"]]
    shapes = {"y": dl.Unrestricted(2, start=1), "x": dl.Unrestricted(3)}
    built = dl.DistributedLag(DATA.y, both, shapes).fit()
    pd.testing.assert_frame_equal(built.multipliers(), res.multipliers())


def test_every_term_of_a_regressor_counts_in_its_weights():
    whole = fit("y ~ lags(x, 4)", DATA)
    parts = fit("y ~ x + almon(x, 2, 1, start=1) + almon(x, 4, 1, start=3)", DATA)
    assert_allclose(parts.lag_weights(), whole.lag_weights())
    assert_allclose(parts.long_run_response, whole.long_run_response)
    assert parts.params.index.is_unique


def test_an_explosive_response_has_no_long_run():
    data = DATA.assign(y=1.05 ** np.arange(120) + 0.01 * DATA.z)
    res = fit("y ~ lags(y, 1, start=1) + lags(x, 1)", data)
    with pytest.warns(ValueWarning, match="do not die out"):
        assert np.isnan(res.long_run_response["x"])
    assert "there is no long run" in " ".join(res.summary().as_text().split())


def test_mixed_signs_put_a_note_on_the_mean_lag():
    res = fit(
        "y ~ lags(x, 2)", DATA.assign(y=3 * DATA.x - DATA.x.shift(2) + 0.1 * DATA.z)
    )
    assert "both signs" in res.mean_lag.name
    assert res.lag_summary().note["x", "mean_lag"] == "weights of both signs"
    assert "x have both signs" in " ".join(res.caveats)


def test_rconvex_with_ar_errors_is_the_constrained_minimum():
    res = fit("y ~ z + rconvex(x, 8, 2)", DATA, ar=1)
    design = np.column_stack([np.ones(120), DATA.z, lag_columns(DATA.x, 8)])[8:]
    y, rules = (
        DATA.y.to_numpy()[8:],
        np.vstack([np.zeros((2, 7)), np.diff(np.eye(9), 2)]),
    )

    def profile(rho):
        a, b = design[1:] - rho * design[:-1], y[1:] - rho * y[:-1]
        solution = quadprog.solve_qp(a.T @ a, a.T @ b, rules, np.zeros(7))[0]
        return ((b - a @ solution) ** 2).sum()

    best = optimize.minimize_scalar(
        profile, bounds=(-0.9, 0.99), options={"xatol": 1e-9}
    )
    assert res.params["ar.L1"] == pytest.approx(best.x, abs=1e-6)
    assert res.ssr == pytest.approx(best.fun, rel=1e-10)
    u = res.structural_resid
    assert_allclose(res.resid[1:], (u - res.params["ar.L1"] * u.shift())[1:])


def test_a_fit_that_stops_early_says_so():
    for formula, ar in [("y ~ rconvex(x, 20, 2)", 0), ("y ~ almon(x, 4, 1)", 2)]:
        with pytest.warns(ConvergenceWarning, match="maxiter"):
            res = fit(formula, DATA, ar=ar, fit_options={"maxiter": 1})
        assert not res.converged
        assert "WARNING" in res.summary().as_text()


def test_explosive_ar_errors_warn():
    data = DATA.assign(y=DATA.y + 1.08 ** np.arange(120))
    with pytest.warns(EstimationWarning, match="not stationary"):
        fit("y ~ almon(x, 4, 1)", data, ar=1)


def dense_shiller(penalty):
    design = np.column_stack([np.ones(120), DATA.z, lag_columns(DATA.x, 10)])[10:]
    rough = np.hstack([np.zeros((9, 2)), np.diff(np.eye(11), 2, axis=0)])
    inverse = np.linalg.inv(design.T @ design + penalty * rough.T @ rough)
    params = inverse @ design.T @ DATA.y[10:]
    spare = 110 - np.trace(inverse @ design.T @ design)
    ssr = ((DATA.y[10:] - design @ params) ** 2).sum()
    return params, inverse * ssr / spare, spare, 110 * ssr / spare**2


def test_shiller_is_penalised_least_squares():
    res = fit("y ~ z + shiller(x, 10, 1, penalty=40)", DATA)
    found = res.params, res.cov_params(), res.df_resid, res.gcv
    for value, expected in zip(found, dense_shiller(40), strict=True):
        assert_allclose(value, expected, rtol=1e-8)


def test_shiller_chooses_the_lowest_gcv():
    res = fit("y ~ z + shiller(x, 10, 1)", DATA)
    lowest = min(dense_shiller(penalty)[3] for penalty in np.logspace(-3, 7, 80))
    assert res.gcv == pytest.approx(dense_shiller(res.penalties["x"])[3])
    assert lowest * 0.999 < res.gcv <= lowest


@pytest.mark.parametrize(
    ("penalty", "limit"),
    [
        (0, "lags(x, 10)"),
        (1e-12, "lags(x, 10)"),
        (1e30, "almon(x, 10, 2)"),
        (np.inf, "almon(x, 10, 2)"),
    ],
)
def test_the_limits_of_shiller(penalty, limit):
    res, other = fit("y ~ shiller(x, 10, 2, penalty)", DATA), fit(f"y ~ {limit}", DATA)
    assert_allclose(res.lag_weights(method="wald"), other.lag_weights(), atol=1e-9)
    assert res.aic == pytest.approx(other.aic)


def test_shiller_beside_an_rconvex_term_is_the_constrained_minimum():
    res = fit("y ~ 0 + shiller(z, 4, 0, penalty=7) + rconvex(x, 6, 2)", DATA)
    design = np.column_stack([lag_columns(DATA.z, 4), lag_columns(DATA.x, 6)])[6:]
    rough = np.diff(np.eye(12)[:5], axis=0)
    hessian = design.T @ design + 7 * rough.T @ rough
    rules = np.diff(np.eye(12)[:, 5:], 2)
    expected = quadprog.solve_qp(hessian, design.T @ DATA.y[6:], rules, np.zeros(5))[0]
    assert_allclose(res.params, expected, atol=1e-9)
    assert fit("y ~ shiller(z, 4, 0) + shiller(x, 8, 1)", DATA, ar=1).converged


@pytest.mark.parametrize("seed", range(6))
def test_ar_errors_reach_the_lowest_of_several_minima(seed):
    rng = np.random.default_rng(seed)
    x, noise = np.cumsum(rng.normal(size=(2, 40)), axis=1)
    y = x + np.convolve(noise, 0.5 ** np.arange(9))[:40]
    columns = np.column_stack([y, np.ones(40), lag_columns(x, 2)])[2:]

    def ssr(ar):
        filtered = columns[2:] - ar[0] * columns[1:-1] - ar[1] * columns[:-2]
        return sm.OLS(filtered[:, 0], filtered[:, 1:]).fit().ssr

    lowest = min(
        ssr((a, b)) for a in np.arange(0.05, 2, 0.1) for b in np.arange(-0.9, 0.5, 0.1)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        assert dl.DistributedLag(y, x, dl.Unrestricted(2), ar=2).fit().ssr <= lowest
