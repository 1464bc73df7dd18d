"""Columns that say again what others say: aliased shifts, and precomputed lags."""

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
        "lags(z, 1) + before + x + x.shift()",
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
