"""The default fit against a recursion written a period at a time."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import statsmodels_dlag as dl
from tests.helpers import fit_rational as fit
from tests.helpers import lag_columns
from tests.rational.data import simulate
from tests.rational.reference import Peer, differences, innovations, random_problem

DATA = simulate()
BOTH = "both ~ z + geometric(x) + rational(w, 1, 2, delay=1)"


@pytest.mark.parametrize("presample", ["estimate", "zero"])
@pytest.mark.parametrize(("ar", "ma"), [(0, 0), (2, 0), (0, 1), (1, 1)])
def test_two_terms_minimise_the_plain_recursion(presample, ar, ma):
    data = simulate(ar=[0.5, 0.2][:ar], ma=[0.5][:ma])
    res = fit(BOTH, data, presample=presample, ar=ar, ma=ma)
    y, x, w, z = data[["both", "x", "w", "z"]].to_numpy().T
    used = range(ar * (presample == "estimate"), len(y))

    def residuals(values):
        level, gamma, alpha, decay, a0, a1, b1, b2 = values[:8]
        rho, theta, states = np.split(values[8:], [ar, ar + ma])
        terms = [(x, [alpha], [-decay], 0, states[:1])]
        terms.append((w, [a0, a1], [b1, b2], 1, states[1:]))
        return innovations(y, terms, level + gamma * z, rho, theta, used=used)

    states = np.zeros(3 * (presample == "estimate"))
    errors = [*[0.5, 0.0][:ar], *[0.5][:ma]]
    start = [2, 0.5, 0.8, 0.7, 1, 0.5, -1.1, 0.5, *errors, *states]
    tight = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14, "x_scale": "jac"}
    peer = optimize.least_squares(residuals, start, "3-point", **tight)
    count = len(res.params)
    assert_allclose(res.params, peer.x[:count], atol=2e-5)
    assert_allclose(res.resid, peer.fun, atol=2e-4)
    assert res.df_resid == len(used) - len(start)
    jacobian = differences(residuals, peer.x)
    expected = res.scale * np.linalg.inv(jacobian.T @ jacobian)[:count, :count]
    assert_allclose(res.cov_params(), expected, rtol=1e-2, atol=1e-7)
    assert_allclose(res.bse, np.sqrt(expected.diagonal()), rtol=1e-4)


def test_finite_shapes_and_lags_of_the_response_sit_beside_a_rational_one():
    formula = "both ~ lags(both, 1, start=1) + almon(w, 6, 2) + geometric(x)"
    res = fit(formula, DATA)
    others = np.column_stack(
        [DATA.both.shift(), lag_columns(DATA.w, 6) @ np.vander(np.arange(7), 3)]
    )[6:]

    def ssr(decay):
        filtered = signal.lfilter([1], [1, -decay], DATA.x)[6:]
        columns = np.c_[np.ones(144), others, filtered, decay ** np.arange(144)]
        return np.linalg.lstsq(columns, DATA.both[6:], rcond=None)[1][0]

    peer = optimize.minimize_scalar(ssr, bounds=(-0.9, 0.95), options={"xatol": 1e-9})
    p = res.params
    assert_allclose([p["x.lambda"], res.ssr], [peer.x, peer.fun], rtol=1e-6)
    total = p["x.alpha"] / (1 - p["x.lambda"]) / (1 - p["both.L1"])
    assert_allclose(res.long_run_response["x"], total)


def test_a_missing_response_is_left_out_but_the_filter_runs_on():
    data = DATA.assign(y=DATA.y.where(np.arange(150) != 50))
    dummy = DATA.assign(dummy=1.0 * (np.arange(150) == 50))
    res, expected = (
        fit("y ~ geometric(x)", data),
        fit("y ~ dummy + geometric(x)", dummy),
    )
    assert res.nobs == 149
    assert_allclose(res.params, expected.params.drop("dummy"), rtol=1e-6)
    assert_allclose(res.bse, expected.bse.drop("dummy"), rtol=1e-6)


def test_estimated_states_remove_the_bias_of_a_zero_start_in_levels():
    levels = DATA.assign(x=DATA.x + 100, y=DATA.y + 100 * 0.8 / 0.3)
    res, plain = (fit("y ~ z + geometric(x)", data) for data in (levels, DATA))
    zero = fit("y ~ z + geometric(x)", levels, presample="zero")
    assert_allclose(res.params[1:], plain.params[1:], rtol=1e-6)
    assert abs(zero.params["x.lambda"] - 0.7) > 0.3
    assert "biases the fit" in " ".join(zero.summary().notes)


@pytest.mark.parametrize(("rows", "num", "den"), [(72, 0, 1), (72, 2, 2), (300, 1, 2)])
@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_no_worse_than_random_starts(rows, num, den, seed):
    rng = np.random.default_rng([seed, rows, num])
    y, x = random_problem(rng, rows, num, den)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)
        res = dl.RationalLag(y, x, dl.Rational(num, den)).fit()
    assert res.ssr <= Peer(y, x, num, den, "estimate").best(rng, 4) * (1 + 1e-7)
    assert (np.diff(res.history["ssr"]) <= 0).all()


def test_a_long_sample_finds_the_minimum_too():
    data = simulate(9000)
    res = fit("second ~ rational(w, 2, 2)", data)
    peer = Peer(data.second.to_numpy(), data.w.to_numpy(), 2, 2, "estimate")
    assert_allclose(res.ssr, peer.best(np.random.default_rng(0), 3), rtol=1e-8)


@pytest.mark.parametrize(("of_x", "of_y"), [(1e8, 1), (1e-8, 1), (1, 1e8), (1, 1e-8)])
def test_units_do_not_matter(of_x, of_y):
    formula = "second ~ rational(w, 1, 2, delay=1)"
    res = fit(formula, DATA, ar=1)
    scaled = fit(formula, DATA.assign(w=DATA.w * of_x, second=DATA.second * of_y), ar=1)
    assert_allclose(scaled.tvalues, res.tvalues, rtol=1e-4)
    assert_allclose(scaled.long_run_response * of_x / of_y, res.long_run_response, 1e-6)


def test_the_constructor_is_the_formula_and_geometric_is_rational():
    res = fit("y ~ z + geometric(x)", DATA)
    built = dl.RationalLag(DATA.y, DATA.x, dl.Rational(0, 1), fixed=DATA.z).fit()
    assert list(built.params.index[-2:]) == ["x.a0", "x.b1"]
    assert_allclose(built.params * [1, 1, 1, -1], res.params)
    pd.testing.assert_frame_equal(built.lag_summary(), res.lag_summary())


def test_implied_figures_have_delta_method_errors():
    res = fit("y ~ z + geometric(x, delay=0)", DATA)

    def figures(values):
        alpha, decay = values[2:]
        weights = alpha * decay ** np.arange(6)
        return np.array([alpha / (1 - decay), decay / (1 - decay), *weights])

    gradient = differences(figures, res.params.to_numpy())
    errors = np.sqrt(np.diag(gradient @ res.cov_params().to_numpy() @ gradient.T))
    found = np.vstack([res.lag_summary().iloc[:2, :4], res.lag_weights(horizon=5)])
    assert_allclose(found[:, 0], figures(res.params.to_numpy()))
    assert_allclose(found[:, 1], errors, rtol=1e-6)
    assert_allclose(res.t_test("x.L3").sd, errors[5], rtol=1e-6)
    assert_allclose(res.roots["root"], res.params["x.lambda"])


def test_an_exact_model_is_recovered():
    res = fit(BOTH, simulate(noise=0))
    assert res.converged
    assert_allclose(res.params, [2, 0.5, 0.8, 0.7, 1, 0.5, -1.1, 0.5], atol=1e-8)


def test_rho_is_scanned_for_ar1_errors():
    res = fit("y ~ z + geometric(x)", simulate(ar=[0.7]), ar=1)
    assert abs(res.scan.idxmin() - res.params["ar.L1"]) < 0.13
    assert res.scan.min() >= res.ssr


def test_a_root_at_the_boundary_warns_and_has_no_long_run():
    explosive = signal.lfilter([1], [1, -1.01], DATA.x) + 0.1 * DATA.z
    with pytest.warns(EstimationWarning, match="boundary of stability"):
        res = fit("y ~ geometric(x)", DATA.assign(y=explosive))
    assert not res.is_stable
    with pytest.warns(UserWarning, match="NaN"):
        assert np.isnan(res.long_run_response["x"])
    assert not pickle.loads(pickle.dumps(res.lag_distribution())).is_stable
    assert "boundary of stability" in " ".join(res.summary().notes)


def test_nearly_cancelling_roots_warn():
    y = signal.lfilter([1, -0.68], [1, -0.7], DATA.x) + 0.001 * DATA.z
    with pytest.warns(EstimationWarning, match="cancelling roots.*num and den by 1"):
        fit("y ~ rational(x, 1, 1)", DATA.assign(y=y))


@pytest.mark.parametrize("y", [0.0, 1.0, 1 + DATA.z])
def test_a_term_with_no_effect_leaves_lambda_open(y):
    with pytest.warns(EstimationWarning, match="not identified|boundary"):
        res = fit("y ~ z + geometric(x)", DATA.assign(y=y))
    assert "WARNING" in res.summary().as_text()


def test_a_fit_that_did_not_converge_says_so():
    with pytest.warns(ConvergenceWarning, match="Raise maxiter"):
        res = fit(BOTH, DATA, fit_options={"maxiter": 1})
    assert not res.converged
    assert "did not converge" in res.summary().as_text()


def test_a_jacobian_filled_in_parts_is_the_same(monkeypatch):
    formula = "both ~ almon(x, 6, 2) + rational(w, 1, 2, delay=1)"
    expected = fit(formula, DATA).bse
    monkeypatch.setattr("statsmodels_dlag._problem.equation._LARGE", 0)
    assert_allclose(fit(formula, DATA).bse, expected)
