"""Forecasts, calendars, panels, diagnostics and saving, for rational lags."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import signal

import statsmodels_dlag as dl
from tests.helpers import fit_rational as fit
from tests.helpers import forecast_elsewhere, lag_columns
from tests.rational.data import simulate
from tests.rational.reference import differences, innovations
from tests.rational.saved_fits import FOLDER, fits

DATA = simulate(ar=[0.6], ma=[0.4])
PAST, FUTURE = DATA[:130], DATA[130:136][["x", "z", "quarter"]]
STARTS = PAST.index.to_timestamp()
KOYCK = "y ~ z + geometric(x)"
RES = fit(KOYCK, PAST, ar=1, ma=1)
VALUES = np.append(RES.params, RES.initial_states)


def by_hand(values, known=130, steps=6):
    level, gamma, alpha, decay, rho, theta, state = values
    y, x, z = DATA[["y", "x", "z"]].to_numpy().T
    drive = alpha * x + state * (np.arange(150) == 0)
    mean = level + gamma * z + signal.lfilter([1], [1, -decay], drive)
    shock = innovations(y, [], mean, [rho], [theta], used=range(1, known))[-1]
    error = rho * (y - mean)[known - 1] + theta * shock
    return mean[known : known + steps] + error * rho ** np.arange(steps)


def test_forecast_and_its_variance_follow_the_recursion():
    forecast, (rho, theta) = RES.get_forecast(6, FUTURE), VALUES[4:6]
    assert_series_equal(
        RES.forecast(6, FUTURE), pd.Series(by_hand(VALUES), FUTURE.index)
    )
    gradient = differences(by_hand, VALUES)[:, :-1]  # The state has died out.
    from_params = np.diag(gradient @ RES.cov_params().to_numpy() @ gradient.T)
    psi = np.append(1, (rho + theta) * rho ** np.arange(5))
    assert_allclose(forecast.var_pred_mean, from_params, rtol=1e-5)
    assert_allclose(forecast.se_obs**2, from_params + RES.scale * np.cumsum(psi**2))


@pytest.mark.parametrize("exog", [FUTURE[["quarter", "z", "x"]], DATA, DATA[::-1]])
def test_future_regressors_are_matched_by_name_and_date(exog):
    assert_series_equal(RES.forecast(6, exog), RES.forecast(6, FUTURE))


def test_a_missing_future_value_is_named():
    with pytest.raises(ValueError, match="'x' at 1986Q1"):
        RES.forecast(6, FUTURE.assign(x=[1, 1, np.nan, 1, 1, 1]))


def test_transforms_and_categories_apply_to_raw_columns():
    raw = DATA.assign(x=np.exp(DATA.x))
    ready = DATA.join(pd.get_dummies(DATA.quarter, prefix="q", dtype=float))
    res = fit("y ~ geometric(np.log(x)) + C(quarter)", raw[:130])
    expected = fit("y ~ geometric(x) + q_2 + q_3 + q_4", ready[:130])
    assert_allclose(res.forecast(2, raw[130:]), expected.forecast(2, ready), rtol=1e-7)


def test_predict_on_the_training_data_is_the_fit():
    assert_series_equal(RES.predict(PAST), RES.fittedvalues)
    assert_allclose(RES.fittedvalues + RES.resid, PAST.y[1:])


def test_append_then_forecast_keeps_the_old_parameters():
    longer = RES.append(DATA[130:140])
    assert_series_equal(longer.params, RES.params)
    assert_allclose(longer.forecast(4, DATA), by_hand(VALUES, 140, 4))
    assert_allclose(RES.apply(DATA[40:140]).forecast(4, DATA), by_hand(VALUES, 140, 4))


def test_a_refit_keeps_the_whole_specification():
    options = {"method": "iv", "iv_lags": 3, "cov_type": "HAC"}
    keywords = {"presample": "zero", "hold_back": 9, "fit_options": options}
    refitted = fit(KOYCK, PAST, **keywords).append(DATA[130:], refit=True)
    expected = fit(KOYCK, DATA, **keywords)
    assert refitted.summary().as_text() == expected.summary().as_text()


def test_no_future_regressor_is_needed_within_the_delay():
    res = fit("y ~ geometric(x, delay=2)", PAST)
    assert_series_equal(res.forecast(2), res.forecast(2, FUTURE))
    with pytest.raises(ValueError, match="needs 'x' at 1985Q3"):
        res.forecast(3)


def test_each_multiplier_is_under_its_own_name():
    res = fit("y ~ lags(z, 0) + geometric(x)", DATA)
    p = res.params
    assert_allclose(res.multipliers("z", 2).coef, [p["z.L0"], 0, 0])
    assert_allclose(
        res.multipliers("x", 2).coef, p["x.alpha"] * p["x.lambda"] ** np.r_[:3]
    )


@pytest.mark.parametrize(
    ("data", "time"),
    [
        (PAST[::-1], None),
        (
            PAST.assign(when=PAST.index.astype(str)).sample(frac=1, random_state=0),
            "when",
        ),
        (PAST.set_axis(STARTS.strftime("%Y-%m-%d")), None),
        (PAST.set_axis(PAST.index.to_timestamp(how="end").normalize()), None),
        (PAST.convert_dtypes(), None),
        (PAST.reindex(DATA.index), None),
        (pl.DataFrame({name: PAST[name].to_numpy() for name in PAST}), None),
    ],
)
def test_frames_as_people_load_them(data, time):
    assert_allclose(fit(KOYCK, data, ar=1, ma=1, time=time).params, RES.params)


def test_narrow_types_and_awkward_names():
    clean = PAST.assign(x=np.round(PAST.x * 8), z=1.0 * (PAST.z > 0))
    expected = fit(KOYCK, clean).params
    for kind in ("int16", "float32"):
        data = clean.astype({"x": kind, "z": bool}).rename(columns={"x": "dépôt net"})
        assert_allclose(fit("y ~ z + geometric(Q('dépôt net'))", data).params, expected)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PAST.set_axis(STARTS.strftime("%d/%m/%Y")), "order of day and month"),
        (PAST.assign(x=[*PAST.x.astype(str)[:-1], "1,234.5"]), "numbers as text"),
        (PAST.assign(x=[*PAST.x.astype(str)[:-1], "."]), "numbers as text"),
    ],
)
def test_doubtful_frames_are_refused(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(KOYCK, data)


def test_each_unit_of_a_panel_is_forecast_from_its_own_end():
    units = {firm: simulate(40 + 5 * k, seed=k) for k, firm in enumerate("abc")}
    panel = pd.concat(units, names=["firm"])
    res = fit(KOYCK, panel.groupby("firm").head(-2), groups="firm")
    forecast = res.forecast(2, panel.sample(frac=1, random_state=0))
    level, gamma, alpha, decay = res.params
    for firm, own in units.items():
        drive = alpha * own.x.to_numpy()
        drive[0] += res.initial_states.loc[firm, "x.state0"]
        mean = level + gamma * own.z + signal.lfilter([1], [1, -decay], drive)
        assert_allclose(forecast[firm], mean[-2:])


def test_residual_tests_allow_for_the_jacobian():
    res = fit("y ~ 0 + geometric(x)", simulate(), presample="zero")
    x, resid = simulate().x, res.resid.to_numpy()
    jacobian = differences(
        lambda p: signal.lfilter(p[:1], [1, -p[1]], x), res.params.to_numpy()
    )
    past = lag_columns(resid, 3, 1).fillna(0)
    auxiliary = sm.OLS(resid, np.c_[jacobian, past]).fit()
    expected = 150 * auxiliary.rsquared
    assert_allclose(res.test_serial_correlation(3).statistic, expected, rtol=1e-5)
    leverage = np.diag(jacobian @ np.linalg.pinv(jacobian))
    assert_allclose(res.get_influence().hat_matrix_diag, leverage, rtol=1e-5)


@pytest.mark.parametrize(
    "method", ["ml", "prefilter", "modified", "iv", "ols", "search"]
)
@pytest.mark.parametrize("name", ["<b>a&b</b>", "=1+1_{x}"])
def test_every_method_prints_and_plots(method, name):
    model = dl.RationalLag(DATA.y, DATA.x.rename(name), dl.Geometric())
    res = model.fit(method)
    summary = res.summary()
    assert max(map(len, summary.as_text().splitlines())) <= 80
    assert "<b>" not in summary.as_html()
    assert name not in summary.as_latex()
    assert "\n=" not in summary.as_csv()
    for fig in (res.plot_lags(), res.plot_predict(), res.plot_diagnostics()):
        assert all(ax.get_xlabel() and ax.get_ylabel() for ax in fig.axes)


FITS = {name: (res, future) for name, res, future in fits()}


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", FITS)
def test_each_format_opens_whole(name, version):
    res, future = FITS[name]
    loaded = dl.RationalLagResults.load(FOLDER / f"rational_{name}_{version}.pickle")
    for member in ("params", "bse", "ssr", "initial_states", "scan"):
        assert_allclose(getattr(loaded, member), getattr(res, member), rtol=1e-4)
    assert_allclose(loaded.history.iloc[-1], [loaded.ssr, *loaded.params])
    assert_frame_equal(
        loaded.get_forecast(2, future).summary_frame(),
        res.get_forecast(2, future).summary_frame(),
        check_index_type=False,
    )


def test_format_1_without_data_opens():
    loaded = dl.load(FOLDER / "rational_without_data_1.pickle")
    fresh = FITS["liviatan"][0]
    # Format 1 kept neither the calendar nor what some caveats need, for their marks.
    old, new = (
        [
            word
            for t in res.summary().tables
            for word in str(t).split()
            if word[0] != "["
        ]
        for res in (loaded, fresh)
    )
    assert sorted([*old, "Calendar:", "quarterly"]) == sorted(new)


def test_remove_data_keeps_the_tables():
    res = pickle.loads(pickle.dumps(RES))
    res.remove_data()
    loaded = pickle.loads(pickle.dumps(res))
    assert loaded.summary().as_text() == RES.summary().as_text()
    assert_frame_equal(loaded.history, RES.history)


def test_a_formula_model_forecasts_in_a_fresh_process(tmp_path):
    assert_allclose(forecast_elsewhere(RES, 6, FUTURE, tmp_path), by_hand(VALUES))
