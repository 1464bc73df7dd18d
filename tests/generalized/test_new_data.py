"""Offsets and exposures that come with a call, and nowcasts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.generalized.data import DATA, POISSON, columns, fit, glm

PAST, FUTURE = DATA[:397], DATA[397:]
PEOPLE = FUTURE.people.to_numpy()


@pytest.mark.parametrize(
    ("exog", "exposure", "people"),
    [
        (DATA, 1, 1),
        (DATA, PEOPLE, PEOPLE),
        (DATA[::-1], FUTURE.people, PEOPLE),
        (DATA[["x", "z"]], FUTURE.people[::-1], PEOPLE),
        (DATA[["x", "z"]], DATA.people.to_numpy(), PEOPLE),
        (FUTURE[["x", "z"]][::-1], PEOPLE[::-1], PEOPLE),
        (FUTURE[["x", "z"]].reset_index(drop=True), list(PEOPLE), PEOPLE),
    ],
)
def test_the_exposure_of_a_forecast(exog, exposure, people):
    res = fit("cases ~ z + lags(x, 3)", PAST, exposure="people")
    params = glm(PAST.cases, columns()[:397], exposure=PAST.people).params
    expected = columns()[397:] @ params + np.log(people)
    assert_allclose(res.forecast(3, exog, exposure=exposure), np.exp(expected))
    assert_allclose(res.forecast(3, exog, exposure=exposure, which="linear"), expected)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PAST, {}),
        (PAST.reset_index(drop=True), {}),
        (PAST.reset_index(), {"time": "date"}),
        (PAST.assign(t=np.arange(397) // 7), {"time": "t", "groups": "day"}),
        (PAST.assign(t=np.arange(397) // 7), {"groups": "day"}),
        (
            PAST.assign(year=1900 + np.arange(397) // 4, q=np.arange(397) % 4 + 1),
            {"time": ["year", "q"]},
        ),
    ],
)
def test_a_forecast_within_the_delay_needs_only_its_exposure(data, options):
    res = fit("cases ~ lags(x, 1, start=1)", data, exposure="people", **options)
    last = data.groupby("day").x.last() if "groups" in options else data.x[-1:]
    expected = 70 * np.exp(res.params.iloc[0] + res.params.iloc[1] * last)
    assert_allclose(res.forecast(exposure=70), expected)
    with pytest.raises(ValueError, match="column 'people' of the new data, or as exp"):
        res.forecast()


def test_an_exposure_needs_rows_to_go_in():
    res = fit("cases ~ lags(x, 1)", PAST, exposure="people")
    with pytest.raises(ValueError, match="exog ends before the last period"):
        res.forecast(4, DATA, exposure=1)
    with pytest.raises(ValueError, match=r"predict\(data, exposure=1\)"):
        res.predict(exposure=1)


def test_a_plot_takes_the_exposure():
    plt = pytest.importorskip("matplotlib.pyplot")
    res = fit("cases ~ lags(x, 3)", PAST, exposure=PAST.people.to_numpy())
    figure = res.plot_predict(3, DATA, exposure=PEOPLE)
    drawn = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    plt.close(figure)
    assert_allclose(drawn["Forecast"][-3:], res.forecast(3, DATA, exposure=PEOPLE))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("cases ~ lags(x, 1) + np.log(people)", {}),
        ("cases ~ lags(people, 1)", {}),
        ("cases ~ lags(x, 1)", {"offset": "people"}),
    ],
)
def test_an_exposure_never_changes_another_use_of_its_column(formula, options):
    data = DATA.assign(people=DATA.people / 100)
    res = fit(formula, data[:397], exposure="people", **options)
    for call in (res.predict, res.apply, lambda d, **k: res.forecast(3, d, **k)):
        with pytest.raises(ValueError, match="would replace the column 'people'"):
            call(data, exposure=1)
    assert_allclose(res.predict(data, exposure=data.people), res.predict(data))


def test_a_nowcast_is_the_forecast_from_the_days_that_are_known():
    days = DATA[:399]
    weeks = days[["cases", "people"]].groupby(days.index.to_period("W")).sum()
    known, options = days[["x"]][:-4], {"scale": "X2"}
    model = dl.GeneralizedLag.from_formula(
        "cases ~ lags(x, 2)",
        weeks[:-1],
        family=POISSON,
        exposure="people",
        high_frequency=known,
    )
    found = model.fit(**options).nowcast(exposure=weeks.people.iloc[-1])

    exog = np.column_stack([np.ones(57), days.x.to_numpy().reshape(57, 7)[:, 2::-1]])
    people = weeks.people.to_numpy()
    plain = glm(weeks.cases[:-1], exog[:-1], exposure=people[:-1], fit_options=options)
    expected = plain.get_prediction(exog[-1:], exposure=people[-1:])
    for each in (found, pickle.loads(pickle.dumps(found))):
        assert isinstance(each, dl.Nowcast)
        assert_allclose(each.predicted_mean, expected.predicted_mean)
        assert_allclose(each.conf_int(obs=False), expected.conf_int(), 1e-6)
        assert each.used.loc["x", "moved"] == 4
        assert "High-frequency data used" in each.summary().as_text()
    again = model.fit(**options).nowcast(known, weeks[-1:])
    pd.testing.assert_frame_equal(again.summary_frame(), found.summary_frame())
    with pytest.raises(ValueError, match="takes from high_frequency"):
        model.fit(**options).nowcast(exog=days[["x"]], exposure=1)


def test_a_scenario_in_the_exposure_alone():
    res = fit("cases ~ lags(x, 1)", exposure="people")
    assert_allclose(res.scenario(FUTURE.people * 2).effect, res.mu[-3:])


def test_a_panel_forecast_is_labelled_by_unit_and_time():
    data = DATA.assign(unit=np.repeat(["a", "b"], 200), t=np.tile(np.arange(200), 2))
    res = fit("count ~ lags(x, 1, start=1)", data, groups="unit", time="t")
    assert "\nb, 200 " in res.get_forecast(1).summary().as_text()
