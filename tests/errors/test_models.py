"""Each error model against a dense version, and against its other spellings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal
from statsmodels.tools.sm_exceptions import EstimationWarning

from tests.errors import dense
from tests.errors.dense import fit, simulate

FORMULA = "y ~ z + lags(x, 3)"
HOLES = (10, 11, 12, 13, 14, 30, 32, 33, 58)
MODELS = [
    {"ar": 1},
    {"ar": [1, 4], "ma": [2]},
    {"ma": 1},
    {"diff": 1},
    {"ar": 1, "ma": 1, "diff": 1},
    {"ar": [2], "diff": 2},
]


def data_for(options, rows=64, **more):
    return simulate(rows, ma=(0.4, 0.2), diff=options.get("diff", 0), **more)


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_exact_likelihood_of_a_panel_with_holes(options):
    units = [data_for(options, 60 + k, seed=k, holes=HOLES[k:]) for k in range(2)]
    panel = pd.concat(units, keys=["a", "b"], names=["unit"]).reset_index()
    panel = panel.sample(frac=1, random_state=0)
    res = fit(FORMULA, panel, time="date", groups="unit", ar_method="exact", **options)

    def llf(params):
        return dense.log_likelihood(params, units, options.get("diff", 0))

    assert res.llf == pytest.approx(llf(res.params), abs=1e-6)
    assert res.model.loglike(res.params * 0.9) == pytest.approx(llf(res.params * 0.9))
    assert np.abs(dense.gradient(llf, res.params) * res.bse).max() < 1e-3


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_exact_forecasts_are_conditional_expectations(options):
    data, diff = data_for(options, holes=HOLES), options.get("diff", 0)
    res = fit(FORMULA, data[:60], ar_method="exact", **options)

    def by_hand(params, steps=4, variances=False):
        errors = dense.centred(params, data.fillna({"y": 0}), diff)
        joint = dense.covariance(params, len(errors), diff)
        seen = np.flatnonzero(data.y[3 + diff : -steps].notna())
        gain = np.linalg.solve(joint[seen][:, seen], joint[seen][:, -steps:])
        if variances:
            return (joint[-steps:, -steps:] - joint[-steps:, seen] @ gain).diagonal()
        return (data.y[-steps:] - errors[-steps:] + errors[seen] @ gain).to_numpy()

    forecast = res.get_forecast(4, data)
    assert_allclose(forecast.predicted_mean, by_hand(res.params), rtol=1e-7)
    expected = res.scale * by_hand(res.params, variances=True)
    assert_allclose(forecast.var_resid, expected, rtol=1e-6)
    slopes = dense.gradient(by_hand, res.params)
    spread = (slopes @ res.cov_params().to_numpy() @ slopes.T).diagonal()
    assert_allclose(forecast.var_pred_mean, spread, rtol=1e-3)
    assert_allclose(res.get_prediction().predicted_mean, res.fittedvalues)
    assert_allclose(res.resid, data.y[res.resid.index] - res.fittedvalues, atol=1e-9)
    longer = res.append(data[60:62]).forecast(2, data)
    assert_allclose(longer, by_hand(res.params, 2), rtol=1e-7)


@pytest.mark.parametrize("ma", [0, [2]], ids=str)
def test_conditional_fit_with_lists_of_lags(ma):
    data = simulate(ar=(0.5, 0, 0, -0.3), ma=(0, 0.4))
    res = fit(FORMULA, data, ar=[4, 1], ma=ma)

    def innovations(values):
        params = pd.Series(values, res.params.index)
        ar, moving = dense.polynomial(params, "ar"), dense.polynomial(params, "ma")
        filtered = np.convolve(dense.centred(params, data, 0), np.r_[1, -ar], "valid")
        return signal.lfilter([1], np.r_[1, moving], filtered)

    peer = optimize.least_squares(innovations, 0 * res.params, xtol=1e-14, ftol=1e-14)
    assert list(res.params.index[6:8]) == ["ar.L1", "ar.L4"]
    assert_allclose(res.params, peer.x, atol=1e-5)
    variances = res.scale * np.linalg.inv(peer.jac.T @ peer.jac).diagonal()
    assert_allclose(res.bse**2, variances, rtol=1e-4)


def test_a_list_of_lags_needs_only_those_errors():
    data = simulate(holes=[40])
    assert fit(FORMULA, data, ar=[1, 4]).nobs == 90 - 3 - 4 - 3
    assert fit(FORMULA, data, ar=[1, 2]).llf == fit(FORMULA, data, ar=2).llf


@pytest.mark.parametrize(
    ("term", "options"),
    [
        ("almon(x, 4, 2)", {"diff": 1}),
        ("almon(x, 4, 2)", {"diff": 2, "ar": [1, 3]}),
        ("almon(x, 4, 2) + lags(y, 1, start=1)", {"diff": 1, "ma": 1}),
        ("rconvex(x, 6, 2)", {"diff": 1, "ar": 1}),
        ("shiller(x, 6, 1, penalty=3)", {"diff": 1, "ar": 1, "ar_method": "exact"}),
        ("almon(x, 4, 2)", {"diff": 1, "ar": 1, "ar_method": "prais-winsten"}),
        ("geometric(x)", {"diff": 1, "ar": 1, "ar_method": "yule-walker"}),
        ("geometric(x)", {"diff": 1, "ma": 1, "ar_method": "exact"}),
        ("geometric(x)", {"diff": 1, "ar": 1, "presample": "zero"}),
        ("geometric(x)", {"diff": 2, "ar": 1, "presample": "zero"}),
    ],
    ids=str,
)
def test_diff_is_the_fit_to_the_differences(term, options):
    order, formula = options["diff"], f"y ~ z + {term}"
    data = changes = simulate(diff=order, seed=1) + 50
    for _ in range(order):
        changes = changes.diff()[1:]
    res = fit(formula, data[:-4], **options)
    by_hand = fit(formula, changes[:-4], **{**options, "diff": 0})
    for name in ("params", "bse", "llf", "rsquared", "fvalue", "df_resid", "resid"):
        assert_allclose(getattr(res, name), getattr(by_hand, name), 1e-4, 1e-5)
    levels = np.append(data.y[-4 - order : -4], res.forecast(4, data))
    assert_allclose(np.diff(levels, order), by_hand.forecast(4, changes), atol=1e-4)


@pytest.mark.parametrize("ar_method", ["conditional", "exact"])
def test_constraints_and_penalties_that_change_nothing(ar_method):
    data, options = simulate(200, ma=(0.4,)), {"ar": 1, "ma": 1, "ar_method": ar_method}
    free = fit("y ~ z + lags(x, 2)", data, **options)
    for term in ("rconvex(x, 2, 2)", "shiller(x, 2, 1, penalty=1e-9)"):
        res = fit(f"y ~ z + {term}", data, **options)
        assert_allclose(res.params, free.params, atol=1e-5)
        assert_allclose(res.bse, free.bse, rtol=1e-3)


def test_exact_fit_with_a_binding_constraint_and_a_penalty():
    data, options = simulate(60, holes=[20]), {"ar": 1, "ar_method": "exact"}
    res = fit("y ~ z + rconvex(x, 9, 2)", data, **options)
    bends = np.zeros((8, 13))
    bends[:, 2:12] = np.diff(np.eye(10), 2, axis=0)

    def loss(values):
        return -dense.log_likelihood(pd.Series(values, res.params.index), [data])

    limits = optimize.LinearConstraint(bends, 0)
    peer = optimize.minimize(loss, res.params, method="SLSQP", constraints=limits)
    assert res.df_model < 12
    assert res.llf == pytest.approx(-peer.fun, abs=1e-5)
    stiff = fit("y ~ z + shiller(x, 9, 1, penalty=1e12)", data, **options)
    assert stiff.llf == pytest.approx(
        fit("y ~ z + almon(x, 9, 1)", data, **options).llf
    )


def test_exact_rational_fit_is_the_best_over_lambda():
    data, options = simulate(holes=HOLES, ma=(0.4,)), {"ar": 1, "ma": 1}
    options["ar_method"] = "exact"
    res = fit("y ~ z + geometric(x)", data, **options)

    def at(rate):
        made = {
            "v": signal.lfilter([1], [1, -rate], data.x),
            "s": rate ** np.arange(90),
        }
        return fit("y ~ z + s + lags(v, 0)", data.assign(**made), **options).llf

    rate = res.params["x.lambda"]
    assert res.llf == pytest.approx(at(rate), abs=1e-7)
    assert at(rate - 1e-3) < res.llf > at(rate + 1e-3)


@pytest.mark.parametrize("term", ["lags(x, 8)", "geometric(x)"])
def test_ma_errors_across_missing_responses(term):
    holes = np.flatnonzero(np.random.default_rng(1).random(4000) < 0.1)
    data = simulate(4000, ar=(), ma=(0.8,), holes=holes)
    with pytest.warns(EstimationWarning, match="hole.*ar_method='exact'"):
        assert fit(f"y ~ z + {term}", data, ma=1).params["ma.L1"] < 0.74
    res = fit(f"y ~ z + {term}", data, ma=1, ar_method="exact")
    assert abs(res.params["ma.L1"] - 0.8) < 2.5 * res.bse["ma.L1"] < 0.04


def test_conditional_ma_errors_in_short_units_warn():
    data = simulate(600, ar=(), ma=(0.8,)).reset_index(drop=True)
    panel = data.assign(unit=data.index // 6, time=data.index % 6)
    with pytest.warns(EstimationWarning, match="in 100 units"):
        fit("y ~ z + lags(x, 1)", panel, ma=1, groups="unit", time="time")


@pytest.mark.parametrize("ma", [(1.56, 0.58), (-1.98, 0.985)])
def test_exact_likelihood_near_ma_unit_roots_with_holes(ma):
    data = simulate(300, holes=range(20, 300, 9))
    res = fit(FORMULA, data, ma=2, ar_method="exact")
    params = res.params.copy()
    params[["ma.L1", "ma.L2"]] = ma
    expected = dense.log_likelihood(params, [data])
    assert res.model.loglike(params) == pytest.approx(expected, rel=1e-8)


def test_exact_errors_that_are_not_stationary_have_no_likelihood():
    res = fit(FORMULA, simulate(), ar=1, ma=1, ar_method="exact")
    assert res.model.loglike([*res.params[:-2], 1.1, -0.95]) == -np.inf


def test_too_many_differences_warn():
    data = simulate(300, ar=())
    with pytest.warns(EstimationWarning, match="over-differenced"):
        fit("y ~ z + lags(x, 9)", data, ma=1, diff=1, ar_method="exact")


@pytest.mark.parametrize("ar_method", ["conditional", "exact"])
@pytest.mark.parametrize("options", [{"ar": [1, 4]}, {"ar": 1, "diff": 1}], ids=str)
def test_dynamic_predictions_and_scenarios(options, ar_method):
    data = data_for(options, holes=[20])
    res = fit(FORMULA, data, ar_method=ar_method, **options)
    dynamic = res.get_prediction(dynamic=data.index[-5]).summary_frame()[-5:]
    shorter = res.apply(data[:-5]).get_forecast(5, data).summary_frame()
    assert_allclose(dynamic, shorter, rtol=1e-6)
    effect = res.scenario(data[["x"]] + 1).effect
    assert_allclose(effect, res.long_run_response["x"], rtol=1e-7)
    moved = res.predict(data.assign(x=data.x + 1), dynamic=True)
    assert_allclose((moved - res.predict(dynamic=True)).dropna(), effect.iloc[0])
