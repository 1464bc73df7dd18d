"""Files in ``tests/saved`` must open whole in every later release."""

import pandas as pd
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.generalized.saved_fits import FOLDER, FUTURE, nowcast, probit, strata


def test_a_conditional_poisson_fit():
    saved, fresh = dl.load(FOLDER / "generalized_strata_2.pickle"), strata()
    for call in [
        lambda res: res.exposure_response("x", [-1, 2], 0),
        lambda res: res.get_forecast(3, FUTURE).summary_frame(),
        lambda res: [res.deviance, res.scale, res.df_resid, *res.resid_deviance],
    ]:
        assert_allclose(call(saved), call(fresh), rtol=1e-6)
    assert saved.caveats == fresh.caveats
    forecast = dl.load(FOLDER / "generalized_forecast_2.pickle")
    assert_allclose(forecast.conf_int(), fresh.get_forecast(3, FUTURE).conf_int())


def test_a_constrained_probit_without_its_data():
    saved, fresh = dl.load(FOLDER / "generalized_without_data_2.pickle"), probit()
    pd.testing.assert_frame_equal(saved.lag_weights(), fresh.lag_weights())
    assert_allclose(saved.pseudo_rsquared(), fresh.pseudo_rsquared())
    assert "Probit" in saved.summary().as_text()


def test_a_nowcast():
    saved, fresh = dl.load(FOLDER / "generalized_nowcast_2.pickle"), nowcast()
    pd.testing.assert_frame_equal(saved.summary_frame(), fresh.summary_frame())
    assert saved.used.moved.tolist() == [6]
