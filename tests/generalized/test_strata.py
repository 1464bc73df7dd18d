"""The conditional Poisson model, against GLM with a dummy for each stratum."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_dlag as dl
from tests.generalized.data import DATA, F, columns, fit, glm

QUIET = DATA.month.isin([2, 9])
SPARSE = DATA.assign(cases=DATA.cases.mask(QUIET, 0))
FORMULA = "cases ~ z + lags(x, 3)"


def with_dummies(effects):
    first, *others = (pd.get_dummies(DATA[name], dtype=float) for name in effects)
    rest = [own.iloc[:, 1:] for own in others]
    return np.column_stack([columns()[:, 1:], first.drop(columns=[2, 9]), *rest])


@pytest.mark.parametrize("effects", [["month"], ["month", "day"]])
@pytest.mark.parametrize("options", [{"scale": "X2"}, {"cov_type": "HC0"}, {}])
def test_strata_equal_dummies(effects, options):
    given = {"exposure": "people", "weights": "trials", "absorb": effects}
    res = fit(FORMULA, SPARSE[:395], fit_options=options, **given)
    exog, response = with_dummies(effects), DATA.cases.mask(QUIET)
    response.iloc[395:] = np.nan
    by_row = {"exposure": DATA.people, "var_weights": DATA.trials}
    expected = glm(response, exog, fit_options=options, **by_row)
    assert_allclose(res.params, expected.params[:5], rtol=1e-7)
    assert_allclose(res.bse, expected.bse[:5], rtol=1e-7)
    for name in ("nobs", "df_resid", "df_model", "null_deviance", "scale", "mu"):
        assert_allclose(getattr(res, name), getattr(expected, name), rtol=1e-7)
    assert_allclose(res.model.loglike(res.params), res.llf)
    ahead = expected.get_prediction(exog[395:], exposure=DATA.people[395:].to_numpy())
    found = res.get_forecast(5, DATA[395:])
    assert_allclose(found.predicted_mean, ahead.predicted_mean)
    assert_allclose(res.append(DATA[395:]).mu[-5:], ahead.predicted_mean)
    if "cov_type" not in options:
        assert_allclose(found.se_mean, ahead.se_mean, rtol=1e-7)


@pytest.mark.parametrize("factor", [1, 30, 1000])
def test_the_score_and_hessian_hold_for_large_counts(factor):
    res = fit(FORMULA, SPARSE.assign(cases=SPARSE.cases * factor), absorb="month")
    assert np.abs(res.model.score(res.params) * res.bse).max() < 1e-3
    covariance = np.linalg.inv(res.model.information(res.params))
    assert_allclose(np.sqrt(covariance.diagonal()), res.bse, 1e-3)


def test_ready_columns_are_predicted_only_without_an_offset_or_effects():
    res = fit(FORMULA, DATA)
    assert_allclose(res.model.predict(res.params, res.model.exog), res.mu)
    for given in ({"absorb": "month"}, {"exposure": "people"}):
        res = fit(FORMULA, DATA, **given)
        assert_allclose(res.model.predict(res.params), res.mu)
        with pytest.raises(ValueError, match="without absorb, offset or exposure"):
            res.model.predict(res.params, res.model.exog)


def test_strata_with_no_events_are_dropped_and_counted():
    res = fit(FORMULA, SPARSE[:240], absorb="month")
    notes = " ".join(res.summary().notes)
    assert "no events: 40 row(s)" in notes
    assert "Missing" not in notes
    assert res.model.dropped.str.contains("no events").sum() == 40
    assert res.append(DATA[240:], refit=True).nobs == 400 - 3 - 25


@pytest.mark.parametrize("term", ["rconvex(x, 7, 2)", "shiller(x, 7, 1, penalty=500)"])
def test_shapes_within_strata(term):
    res = fit(f"cases ~ z + I(2 * z) + {term}", absorb="month")
    dummies = fit(f"cases ~ z + C(month) + {term}")
    assert_allclose(res.lag_weights(), dummies.lag_weights(), rtol=1e-6, atol=1e-9)
    assert_allclose(res.aic, dummies.aic)
    assert_allclose(res.lagrange_multipliers, dummies.lagrange_multipliers, atol=1e-5)


def test_strata_in_searches_constraints_and_scenarios():
    res = fit(FORMULA, absorb="day")
    dummies = fit(f"{FORMULA} + C(day)")
    for call in [
        lambda r: r.model.fit_constrained("x.sum = 0.3").lag_weights(),
        lambda r: r.model.fit(cov_type="HC3").lag_weights(),
        lambda r: r.scenario(DATA[["x"]][-3:] + 1),
        lambda r: dl.select_order(
            r.model, lags=[1, 3], criterion="forecast", holdout=4, steps=2
        ).table[["aic", "rmse"]],
    ]:
        assert_allclose(call(res), call(dummies), rtol=1e-6)


def test_separation_within_strata():
    data = DATA.assign(cases=DATA.cases.mask(DATA.day == 0, 0), first=DATA.day == 0)
    with pytest.warns(ConvergenceWarning, match="Separation: 'first"):
        fit(f"{FORMULA} + first", data, absorb="month")


def test_refusals():
    with pytest.raises(ValueError, match="absorb= needs the Poisson"):
        fit("event ~ lags(x, 3)", family=F.Binomial(), absorb="month")
    with pytest.raises(ValueError, match="absorbed"):
        fit(f"{FORMULA} + lags(month, 0)", absorb="month")
