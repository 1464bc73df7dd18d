"""What is said where two options meet is true of both."""

import enum

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    RNG.normal(size=(40, 3)),
    pd.period_range("2000Q1", periods=40, freq="Q"),
    ["y", "x", "w"],
).assign(year=lambda data: data.index.year)
build = dl.DistributedLag.from_formula


@pytest.mark.parametrize("term", ["C(year)", "C(year):w"])
def test_a_category_that_only_supplies_lags_is_not_missing(term):
    formula = f"y ~ lags(x, 4) + {term}"
    assert build(formula, DATA, missing="raise").nobs == 36
    with pytest.raises(ValueError, match="have 9 rows, and each row needs 4"):
        build(formula, DATA[:9]).fit()


@pytest.mark.parametrize("term", ["C(year)", "C(year):w"])
def test_a_category_lost_to_a_hole_is_not_blamed_for_it(term):
    data = DATA.astype({"year": float})
    data.loc["2003Q4", "x"] = data.loc["2007Q2", "year"] = np.nan
    dropped = build(f"y ~ lags(x, 4) + {term}", data).dropped
    assert set(dropped["2004Q1":"2004Q4"]) == {"a lag or lead of 'x' is missing"}
    assert dropped["2007Q2"] == f"{term!r} is missing"


@pytest.mark.parametrize("absorb", ["firm", "firm:half"])
def test_labels_without_an_order_can_be_absorbed(absorb):
    firms = np.array(list(enum.Enum("Firm", "west east")))
    numbered = DATA.assign(firm=np.arange(40) % 2, half=np.arange(40) // 20)
    named = numbered.assign(firm=firms[numbered.firm])
    found, expected = (
        build("y ~ lags(x, 1)", data[:38], absorb=absorb).fit().forecast(2, data)
        for data in (named, numbered)
    )
    assert_allclose(found, expected)


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_anova_of_one_model_finds_no_terms(typ):
    with pytest.raises(AttributeError, match="model_spec|design_info"):
        sm.stats.anova_lm(build("y ~ lags(x, 1)", DATA).fit(), typ=typ)


@pytest.mark.parametrize("method", ["prais-winsten", "yule-walker"])
def test_selection_names_the_error_method_that_has_no_likelihood(method):
    model = build("y ~ lags(x, 1)", DATA, ar=1, ar_method=method)
    with pytest.raises(ValueError, match=f"{method}.*ar_method='exact'"):
        dl.select_order(model, lags=[0, 1])


def test_lags_in_months_are_not_silently_compared_with_quarters():
    months = pd.period_range("2000-01", periods=120, freq="M")
    fast = pd.DataFrame({"x": np.random.default_rng(1).normal(size=120)}, months)
    formula = "y ~ lags(x, 2)"
    fits = {
        "fast": build(formula, DATA[["y"]], high_frequency=fast, hold_back=2).fit(),
        "slow": build(formula, DATA).fit(),
    }
    with pytest.warns(ValueWarning, match="months in fast, the response's periods in"):
        assert "count months" in dl.compare(fits).notes[0]
    assert not dl.compare([fits["fast"]] * 2).notes
