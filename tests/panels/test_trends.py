"""A trend for each unit beside time effects, against dummies in statsmodels."""

import pickle

import numpy as np
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg

import statsmodels_dlag as dl

from .data import KEYS, panel, with_lags

DATA = panel(12, 14).assign(t=lambda data: data.year - 1996)
SAMPLE = with_lags(DATA, "x", range(2))
LAGS = ["x.L0", "x.L1"]


def model(terms, absorb=("unit", "year"), data=DATA, **options):
    formula = f"y ~ lags(x, 1) + {terms}"
    return dl.DistributedLag.from_formula(
        formula, data, absorb=absorb, weights="w", **KEYS, **options
    )


@pytest.mark.parametrize(
    ("terms", "time", "dummies"),
    [
        ("C(unit):year", "year", "C(unit):t + C(year)"),
        ("t:C(state)", "year", "C(state):t + C(year)"),
        ("C(unit):t + C(unit):I(t**2)", "year", "C(unit):(t + I(t**2)) + C(year)"),
        ("C(unit):year", "region:year", "C(unit):t + region:C(year)"),
    ],
)
def test_equals_dummies(terms, time, dummies):
    res = model(terms, ["unit", time]).fit()
    others = linalg.orth(patsy.dmatrix(f"C(unit) + {dummies}", SAMPLE))
    columns = np.column_stack([SAMPLE[["x0", "x1"]], others])
    direct = sm.WLS(SAMPLE.y.to_numpy(), columns, SAMPLE.w).fit()
    assert_allclose(res.params[LAGS], direct.params[:2])
    assert_allclose(res.bse[LAGS], direct.bse[:2])
    assert res.df_resid == direct.df_resid
    again = pickle.loads(pickle.dumps(res))
    predicted = again.get_prediction(DATA, weights=1.0)
    assert_allclose(predicted.predicted_mean, direct.fittedvalues)
    assert_allclose(predicted.se_mean, direct.get_prediction().se_mean, rtol=1e-6)
    assert "Dropped as aliased" in " ".join(str(res.summary()).split())


def test_other_data_and_other_orders():
    res, rest = model("C(unit):year").fit(), DATA[DATA.unit > 0]
    assert "C(unit)[0]:year" not in res.params
    assert_allclose(res.apply(rest).resid, res.resid[SAMPLE.unit > 0], atol=1e-8)
    fresh = model("C(unit):year", data=rest).fit()
    assert_allclose(res.apply(rest, refit=True).params, fresh.params)
    assert_allclose(dl.select_order(res.model).results.params, res.params)
    assert res.bootstrap(3, seed=0).draws.shape == (3, len(res.params))


def test_without_time_effects_every_unit_keeps_its_trend():
    assert len(model("C(unit):year", "unit").fit().params) == 14


@pytest.mark.parametrize("terms", ["C(unit):np.sin(year)", "C(year):t"])
def test_other_surplus_controls_are_dropped(terms):
    res = model(terms).fit()
    others = linalg.orth(patsy.dmatrix(f"C(unit) + C(year) + {terms}", SAMPLE))
    columns = np.column_stack([SAMPLE[["x0", "x1"]], others])
    direct = sm.WLS(SAMPLE.y.to_numpy(), columns, SAMPLE.w).fit()
    assert_allclose(res.bse[LAGS], direct.bse[:2])
    assert_allclose(res.predict(DATA).dropna(), direct.fittedvalues)


def test_a_dropped_control_cannot_be_moved():
    data = DATA.assign(size=DATA.unit**2.0)
    res = model("C(year) * size", "unit", data).fit()
    assert "Dropped as aliased: size." in " ".join(res.summary().notes)
    assert_allclose(res.predict(data).dropna(), res.fittedvalues)
    with pytest.raises(ValueError, match="dropped 'size' as aliased"):
        res.scenario(data.assign(size=data["size"] + 1))
