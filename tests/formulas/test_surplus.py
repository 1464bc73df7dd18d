"""Columns that say again what others say: aliased shifts, and precomputed lags."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_dlag as dl

RNG = np.random.default_rng(24)
UNIT, YEAR = np.divmod(np.arange(120), 30)
PANEL = pd.DataFrame(RNG.normal(size=(120, 2)), columns=["x", "z"]).assign(
    y=RNG.poisson(9, 120), unit=UNIT, year=YEAR, oil=RNG.normal(size=30)[YEAR]
)
SERIES = PANEL[["x", "y", "z"]]
KEYS = {"groups": "unit", "time": "year"}


def linear(formula, data=PANEL, **keys):
    keys = keys | KEYS if "unit" in data else keys
    return dl.DistributedLag.from_formula(formula, data, **keys).fit()


def poisson(formula, data=PANEL, **keys):
    keys = keys | KEYS | {"family": sm.families.Poisson()}
    return dl.GeneralizedLag.from_formula(formula, data, **keys).fit()


@pytest.mark.parametrize("fit", [linear, poisson])
@pytest.mark.parametrize(
    ("kept", "surplus", "keys"),
    [
        ("lags(z, 1) + x + x.shift()", "x.diff()", {}),
        ("lags(z, 1) + x + x.shift()", "x.diff()", {"absorb": "unit"}),
        ("lags(x, 1) + x.shift(2) + x.shift(3)", "x.diff().shift(2)", {}),
        ("lags(z, 1) + C(year)", "oil + oil.shift()", {}),
        ("lags(z, 1, start=1) + year", "year.shift()", {}),
        ("lags(z, 1)", "oil + oil.shift()", {"absorb": "year"}),
    ],
)
def test_shifts_that_move_no_multiplier_are_dropped(fit, kept, surplus, keys):
    res, short = fit(f"y ~ {kept} + {surplus}", **keys), fit(f"y ~ {kept}", **keys)
    assert "Dropped as aliased" in " ".join(str(res.summary()).split())
    pd.testing.assert_series_equal(res.params, short.params)
    pd.testing.assert_series_equal(res.long_run_response, short.long_run_response)
    assert_allclose(res.predict(PANEL), short.predict(PANEL))


def test_a_surplus_lag_of_the_response_changes_nothing():
    formula = "y ~ lags(x, 1) + y.shift() + y.shift(2)"
    res, short = (
        linear(f"{formula} + y.diff().shift()", SERIES),
        linear(formula, SERIES),
    )
    future = SERIES[:3].set_axis(range(120, 123))
    assert_allclose(res.multipliers("x", horizon=5), short.multipliers("x", horizon=5))
    assert_allclose(res.forecast(3, future), short.forecast(3, future))
    assert_allclose(res.bounds_test().statistic, short.bounds_test().statistic)


@pytest.mark.parametrize("fit", [linear, poisson])
@pytest.mark.parametrize(
    "terms",
    [
        "lags(z, 1) + x + x.shift() + before",
        "lags(z, 1) + before + x + x.shift() + x.shift(2)",
        "lags(x, 0) + before + x.shift()",
        "C(year) + oil + oil.shift()",
    ],
)
def test_shifts_whose_weights_are_left_open_are_refused(fit, terms):
    with pytest.raises(ValueError, match="not identified"):
        fit(f"y ~ {terms}", PANEL.assign(before=PANEL.x.shift()))


def test_a_precomputed_change_is_named_beside_a_precomputed_lag():
    data = SERIES.assign(dy=SERIES.y.diff(), y1=SERIES.y.shift())
    res = linear("dy ~ y1 + lags(x, 1)", data)
    with pytest.warns(SpecificationWarning, match=r"dy is exactly y1.diff\(\).shift"):
        res.multipliers("x")


@pytest.mark.parametrize("source", ["x", "y"])
def test_a_scenario_warns_of_a_precomputed_lag_that_stays_put(source):
    data = SERIES.assign(before=SERIES[source].shift())
    res, plan = linear("y ~ x + before", data), data.assign(x=data.x + 1)
    with pytest.warns(SpecificationWarning, match=f"before is exactly {source}.shift"):
        res.scenario(plan[-5:])


def test_a_scenario_that_moves_the_lag_too_or_neither_is_silent():
    data = SERIES.assign(before=SERIES.x.shift())
    res = linear("y ~ x + before + z", data)
    plan = data.assign(x=data.x + 1, before=data.before + 1)
    assert_allclose(res.scenario(plan[-5:]).effect, res.params[["x", "before"]].sum())
    assert_allclose(res.scenario(data.assign(z=data.z + 1)[-5:]).effect, res.params.z)


@pytest.mark.parametrize("fit", [linear, poisson])
@pytest.mark.parametrize("method", ["apply", "append"])
def test_a_carried_fit_refuses_a_change_in_an_absorbed_control(fit, method):
    data = PANEL.assign(area=2.0**UNIT)
    res = fit("y ~ lags(x, 1) + area", data[YEAR < 20], absorb="unit")
    carried = getattr(res, method)(data[(YEAR >= 20) & (YEAR < 25) & (UNIT > 0)])
    future = data[(YEAR == 25) & (UNIT > 0)]
    for each in (carried, pickle.loads(pickle.dumps(carried))):
        assert_allclose(each.forecast(1, future), res.predict(data)[future.index])
        with pytest.raises(ValueError, match="dropped 'area' as aliased"):
            each.forecast(1, future.assign(area=3.0))
        with pytest.raises(ValueError, match="dropped 'area' as aliased"):
            each.append(future).apply(data.assign(area=3.0))


def test_error_correction_names_a_multiplier_that_its_long_run_leaves_out():
    for term, is_named in [("x", True), ("lags(x, 0)", False)]:
        form = linear(f"y ~ y.shift() + {term}", SERIES).error_correction()
        assert ("x is short run" in str(form)) == is_named
        assert ("x" in form.long_run.index) != is_named
