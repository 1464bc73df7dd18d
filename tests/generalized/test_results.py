"""Predictions, selection, summaries and saved files of generalized fits."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_dlag as dl
from tests.generalized.data import DATA, POISSON, F, L, columns, fit, glm

PAST, FUTURE = DATA[:390], DATA[390:]
FORMULA = "cases ~ z + lags(x, 3)"


@pytest.fixture(scope="module")
def expected():
    fitted = glm(PAST.cases, columns()[:390], exposure=PAST.people)
    ahead = fitted.get_prediction(columns()[390:], exposure=FUTURE.people.to_numpy())
    return ahead.summary_frame()


@pytest.mark.parametrize("exposure", ["people", PAST.people])
def test_new_data_bring_their_exposure(expected, exposure):
    res = fit(FORMULA, PAST, exposure=exposure)
    for found in res.get_forecast(10, FUTURE), res.get_prediction(FUTURE):
        assert_allclose(found.summary_frame().iloc[:, :4], expected)
    assert_allclose(res.append(FUTURE).fittedvalues[-10:], expected["mean"])
    assert_allclose(res.apply(DATA).fittedvalues[-10:], expected["mean"])
    assert_allclose(res.predict(FUTURE, which="linear"), np.log(expected["mean"]))
    whole = fit(FORMULA, exposure="people")
    assert_allclose(res.append(FUTURE, refit=True).params, whole.params)
    for call in (res.predict, res.append):
        with pytest.raises(ValueError, match=r"exposure|people"):
            call(FUTURE.drop(columns="people"))


def test_an_offset_of_values_is_given_again(expected):
    res = fit(FORMULA, PAST, offset=np.log(PAST.people))
    with pytest.raises(ValueError, match="needs 'offset'"):
        res.forecast(10, FUTURE)
    offset = np.log(FUTURE.people)
    assert_allclose(res.forecast(10, FUTURE, offset=offset), expected["mean"])
    assert_allclose(res.append(FUTURE, offset=offset).mu[-10:], expected["mean"])
    assert_allclose(
        res.predict(FUTURE, offset=0), expected["mean"] / FUTURE.people.values
    )
    arrays = dl.GeneralizedLag(
        PAST.cases.to_numpy(),
        PAST.x.to_numpy(),
        dl.Unrestricted(3),
        fixed=PAST.z.to_numpy(),
        family=POISSON,
        exposure=PAST.people.to_numpy(),
    ).fit()
    x, z, people = FUTURE[["x", "z", "people"]].to_numpy().T
    assert_allclose(arrays.forecast(10, x, fixed=z, exposure=people), expected["mean"])


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("count", POISSON),
        ("wide", F.NegativeBinomial(alpha=0.5)),
        ("size", F.Gamma(L.Log())),
    ],
)
def test_outcome_intervals_are_near_the_familys_quantiles(response, family):
    res = fit(f"{response} ~ z + lags(x, 3)", PAST, family)
    found = res.get_forecast(10, FUTURE)
    mean = found.predicted_mean.to_numpy()[:, None]
    known = {
        "count": stats.poisson(mean),
        "wide": stats.nbinom(2, 2 / (2 + mean)),
        "size": stats.gamma(1 / res.scale, scale=mean * res.scale),
    }[response].ppf([0.025, 0.975])
    assert_allclose(found.conf_int(), known, rtol=0.02, atol=response != "size")


def test_lags_of_the_response_are_held_fixed_or_refused():
    res = fit("event ~ z + lags(x, 3) + lags(event, 1, start=1)", PAST, F.Binomial())
    exog = np.column_stack([columns(), DATA.event.shift()])
    expected = glm(PAST.event, exog[:390], F.Binomial())
    assert_allclose(res.lag_weights("x").coef, expected.params[2:6])
    assert_allclose(res.predict(FUTURE), expected.predict(exog[390:]))
    assert_allclose(res.forecast(1, FUTURE), expected.predict(exog[390:391]))
    assert "no long run" in " ".join(res.summary().notes)
    for call in [
        lambda: res.forecast(2, FUTURE),
        lambda: res.predict(FUTURE[["x", "z"]]),
        lambda: res.long_run_response,
        res.multipliers,
    ]:
        with pytest.raises(ValueError, match="feed back through the link"):
            call()


def test_select_order_allows_for_overdispersion():
    model = dl.GeneralizedLag.from_formula(
        "wide ~ z + lags(x, 6)", DATA, family=POISSON
    )
    fits = [glm(DATA.wide[6:], columns(last=k)[6:]) for k in (1, 3, 6)]
    plain = dl.select_order(model, lags=[1, 3, 6])
    assert_allclose(plain.table.aic, [each.aic for each in fits])
    quasi = dl.select_order(model, lags=[1, 3, 6], fit_kwargs={"scale": "X2"})
    scale = fits[-1].pearson_chi2 / fits[-1].df_resid
    assert_allclose(quasi.table.aic, [f.info_criteria("qaic", scale) for f in fits])
    assert "QAIC" in quasi.summary().as_text()


def test_select_order_forecasts_the_mean():
    model = dl.GeneralizedLag.from_formula(
        FORMULA, DATA, family=POISSON, exposure="people"
    )
    found = dl.select_order(model, lags=[3], criterion="forecast", holdout=10, steps=10)
    errors = FUTURE.cases - fit(FORMULA, PAST, exposure="people").forecast(10, FUTURE)
    assert_allclose(found.table.rmse, np.sqrt((errors**2).mean()))


def test_the_summary_shows_ratios_and_doubts():
    res = fit("wide ~ z + lags(x, 3)")
    text = res.summary().as_text()
    assert f"{np.exp(res.long_run_response['x']):.4f}" in text
    assert "Try scale='X2'" in " ".join(res.summary().notes)
    assert max(map(len, text.splitlines())) <= 80
    logit = fit("event ~ lags(x, 3)", family=F.Binomial())
    assert "long-run odds ratio" in logit.summary().as_text()
    probit = fit("event ~ lags(x, 3)", family=F.Binomial(L.Probit()))
    assert list(probit.lag_weights()) == ["coef", "std_err", "lower", "upper"]
    assert "ratio" not in probit.summary().as_text()
    assert f"{np.exp(res.params['x.L2']):.4f}\n" in text


def reopened(saved, remove_data=False):
    file = io.BytesIO()
    saved.save(file, remove_data)
    return dl.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize(
    "family",
    [F.NegativeBinomial(alpha=0.2), F.Tweedie(L.Power(0.25), var_power=1.2)],
)
def test_saving(family):
    res = fit(
        "cases ~ z + I(2 * z) + rconvex(x, 5, 2)",
        PAST,
        family,
        offset=PAST.people / 1000,
        fit_options={"scale": "X2"},
    )
    for slim in (False, True):
        assert reopened(res, slim).summary().as_text() == res.summary().as_text()
    forecast = res.get_forecast(3, FUTURE, offset=0.1)
    for again in reopened(res).get_forecast(3, FUTURE, offset=0.1), reopened(forecast):
        pd.testing.assert_frame_equal(again.summary_frame(), forecast.summary_frame())
    slim = reopened(res, True)
    slim.use_t = True
    assert slim.deviance == res.deviance


def test_plots_are_on_the_right_scale():
    pytest.importorskip("matplotlib")
    res = fit(FORMULA, PAST, exposure="people")
    _, fitted, ahead = res.plot_predict(10, FUTURE).axes[0].lines
    assert_allclose(fitted.get_ydata()[3:], res.fittedvalues)
    assert_allclose(ahead.get_ydata(), res.forecast(10, FUTURE))
    curve = res.plot_exposure_response("x", [0, 1], 0).axes[0].lines[1]
    assert_allclose(curve.get_ydata(), np.exp([0, res.long_run_response["x"]]))
    assert_allclose(
        res.plot_lags().axes[0].lines[1].get_ydata(), res.lag_weights().coef
    )


def test_a_scenario_is_on_the_scale_of_the_response():
    res = fit(FORMULA, exposure="people")
    changed = DATA.assign(x=DATA.x + (DATA.index >= FUTURE.index[0]))
    table = res.scenario(changed[["x"]][390:].assign(people=2 * FUTURE.people))
    before, after = columns()[390:], columns(changed)[390:]
    base, moved = (
        factor * FUTURE.people.to_numpy() * np.exp(exog @ res.params.to_numpy())
        for factor, exog in [(1, before), (2, after)]
    )
    gradient = moved[:, None] * after - base[:, None] * before
    errors = np.sqrt(np.diag(gradient @ res.cov_params().to_numpy() @ gradient.T))
    upper = moved - base + stats.norm.isf(0.025) * errors
    expected = [base, moved, moved - base, upper]
    assert_allclose(table.drop(columns="lower").T, expected)
    assert_allclose(res.predict(dynamic=True), res.fittedvalues)


def test_daily_regressors_for_weekly_counts():
    weeks = DATA[:399].cases.groupby(DATA.index[:399].to_period("W")).sum().to_frame()
    options = {"high_frequency": DATA[["x"]][:399]}
    res = fit("cases ~ lags(x, 6)", weeks[:-1], **options)
    exog = np.column_stack(
        [np.ones(57), DATA.x[:399].to_numpy().reshape(57, 7)[:, ::-1]]
    )
    expected = glm(weeks.cases[:-1], exog[:-1])
    assert_allclose(res.bse, expected.bse)
    assert_allclose(res.forecast(), expected.predict(exog[-1:]))
    assert_allclose(res.append(weeks[-1:]).mu[-1:], expected.predict(exog[-1:]))
