"""HAR inference, against the recipe written out in matrices of rows by rows."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from statsmodels_dlag._inference.robust import har, working_model
from tests.helpers import fit, fit_rational, quarterly

DATA = quarterly()
HAR = {"fit_options": {"cov_type": "HAR"}}
PANEL = DATA.reset_index(drop=True).assign(
    i=np.arange(120) // 50, t=np.arange(120) % 50
)


def dense(x, residuals, times, units, contrast):
    """The standard error and degrees of freedom of ``contrast @ params``."""
    count, apart = len(x), np.abs(times[:, None] - times)
    same, maker = units[:, None] == units, np.eye(len(x)) - x @ np.linalg.pinv(x)
    lagged = same * (apart == 1) / 2

    def spread(rho):
        return maker @ (same * rho**apart) @ maker

    seen = residuals @ lagged @ residuals / (residuals @ residuals) * (1 + 2 / count)
    rho = optimize.brentq(
        lambda r: np.sum(lagged * spread(r)) / np.trace(spread(r)) - seen, -0.99, 0.99
    )
    blocks = []
    for size in np.bincount(units):
        j = np.arange(1 + int(0.4 * count ** (2 / 3) * size / count))
        waves = np.cos(np.pi * np.outer(np.arange(size) + 0.5, j) / size)
        blocks.append(waves * np.sqrt((1 + (j > 0)) / len(j)))
    a = contrast @ np.linalg.pinv(x)
    b = a[:, None] * linalg.block_diag(*blocks)
    g = b.T @ spread(rho) @ b
    variance = (
        ((residuals @ b) ** 2).sum() * (a @ (same * rho**apart) @ a) / np.trace(g)
    )
    return np.sqrt(variance), np.trace(g) ** 2 / (g**2).sum()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("layout", ["series", "gaps", "panel"])
def test_errors_and_degrees_of_freedom_follow_the_recipe(layout, weighted):
    data = PANEL if layout == "panel" else PANEL.assign(i=0, t=np.arange(120))
    data = data if layout == "series" else data.drop([30, 31, 70])
    keys = {"groups": "i"} if layout == "panel" else {}
    weights = data.quarter if weighted else None
    res = fit("y ~ z + almon(x, 4, 2)", data, time="t", weights=weights, **keys, **HAR)
    rows = data.drop(res.model.dropped.index)
    x = res.model.exog * np.sqrt(rows.quarter.to_numpy()[:, None] ** weighted)
    contrast = np.array([0, 1, 2, -1, 0.5])
    parts = res.wresid.to_numpy(), rows.t.to_numpy(), rows.i.to_numpy()
    error, df = dense(x, *parts, contrast)
    test = res.t_test(contrast)
    assert_allclose(np.ravel([test.sd[0], test.df_denom[0]]), [error, df], rtol=1e-6)
    assert_allclose(res.f_test(contrast).pvalue, test.pvalue)
    error, df = dense(x, *parts, np.eye(5)[1])
    assert_allclose(
        res.conf_int().loc["z"], stats.t.interval(0.95, df, res.params.z, error)
    )
    assert_allclose(np.sqrt(np.diag(res.cov_params())), res.bse)


def test_probes_come_close_to_the_exact_traces(monkeypatch):
    data = quarterly(1500)
    exact = fit("y ~ z + lags(x, 2)", data, **HAR).t_test(np.eye(5))
    monkeypatch.setattr(working_model, "_EXACT", 1)
    probed = fit("y ~ z + lags(x, 2)", data, **HAR).t_test(np.eye(5))
    assert_allclose(probed.sd, exact.sd, rtol=0.04)
    assert_allclose(probed.df_denom, exact.df_denom, rtol=0.1)


def test_a_joint_test_does_not_depend_on_how_it_is_written():
    res = fit("y ~ z + lags(x, 12)", DATA, **HAR)
    one = res.f_test("x.L4 = 0, x.L5 = 0, z = 1")
    other = res.f_test("x.L4 + x.L5 = 0, 9 * x.L5 + z = 1, z - x.L4 = 1")
    assert_allclose([one.fvalue, one.df_denom], [other.fvalue, other.df_denom])
    with pytest.warns(InvalidTestWarning, match="NaN"):
        assert np.isnan(res.f_test(np.eye(15)[1:]).pvalue)


def test_the_shape_test_is_the_joint_test_of_the_free_fit():
    free = fit("y ~ z + lags(x, 4)", DATA, **HAR)
    expected = free.f_test(np.diff(np.eye(7)[2:], 2, axis=0)).pvalue
    assert_allclose(
        fit("y ~ z + almon(x, 4, 1)", DATA, **HAR).test_shape().pvalue, expected
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: fit("y ~ z + rconvex(x, 40, 2)", DATA, ar=1, **HAR),
        lambda: fit("y ~ lags(y, 1, start=1) + shiller(x, 5, 1)", DATA, **HAR),
        lambda: fit_rational("y ~ z + geometric(x)", DATA, ma=1, **HAR),
        lambda: fit("y ~ z + lags(x, 3)", DATA[:100], **HAR).append(DATA[100:]),
    ],
)
def test_any_figure_survives_saving_and_the_loss_of_the_data(make):
    res = make()
    slim = copy.copy(res)
    slim.remove_data()
    asked = {"horizon": 7, "cumulative": True, "method": "wald"}
    expected = res.multipliers(**asked)
    for each in (res, slim):
        found = pickle.loads(pickle.dumps(each)).multipliers(**asked)
        assert_allclose(found, expected, rtol=1e-7)


def test_a_large_model_keeps_its_summary_and_refuses_new_figures(monkeypatch):
    monkeypatch.setattr(har, "MOST_KEPT", 2)
    res = fit("y ~ z + lags(x, 3)", DATA, **HAR)
    expected = res.summary().as_text()
    res.remove_data()
    res = pickle.loads(pickle.dumps(res))
    assert res.summary().as_text() == expected
    with pytest.raises(ValueError, match="need the data"):
        res.t_test("z = x.L1")


def test_a_predicted_mean_has_its_own_degrees_of_freedom():
    res = fit("y ~ z + lags(x, 1)", DATA, **HAR)
    found = pickle.loads(pickle.dumps(res.get_prediction())).conf_int()
    assert_allclose(found.dropna(), res.t_test(res.model.exog).conf_int(), rtol=1e-7)


def test_liviatans_estimator_is_refused():
    with pytest.raises(ValueError, match="not offered with method='iv'"):
        fit_rational(
            "y ~ geometric(x)", DATA, fit_options={"method": "iv", "cov_type": "HAR"}
        )


def test_it_always_uses_students_t():
    res = fit("y ~ lags(x, 2)", DATA, fit_options={"cov_type": "HAC"})
    assert res.get_robustcov_results("har").use_t
    with pytest.raises(ValueError, match="use_t=False"):
        res.get_robustcov_results("HAR", use_t=False)


def test_profile_limits_are_the_wald_ones_without_inequalities():
    res = fit("y ~ z + almon(x, 6, 2)", DATA, **HAR)
    assert_allclose(res.lag_weights(method="profile"), res.lag_weights(), rtol=1e-6)


def test_a_noisy_joint_test_warns_and_names_the_remedy():
    res = fit("y ~ z + almon(x, 12, 2)", DATA, fit_options={"cov_type": "HAC"})
    for call in (res.test_shape, lambda: res.f_test(np.eye(5))):
        with pytest.warns(InvalidTestWarning, match="cov_type='HAR'"):
            call()
