"""None among the values tries the model without that term."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit, quarterly

DATA = quarterly(150).assign(w=np.random.default_rng(1).normal(size=150))
FORMULA = "y ~ z + almon(x, 5, 2) + almon(w, 4, 1)"


@pytest.mark.parametrize("criterion", ["bic", "forecast"])
def test_the_candidate_is_the_model_without_the_term(criterion):
    data = DATA.assign(w=DATA.w.mask(np.arange(150) == 70))
    model = dl.DistributedLag.from_formula(FORMULA, data)
    orders = {"lags": {"w": [None, 2, 4]}, "degree": {"w": [0, 1]}}
    found = dl.select_order(model, **orders, criterion=criterion)
    common = ~np.isin(np.arange(150), range(70, 75))
    without = fit("y ~ z + almon(x, 5, 2)", data, subset=common)
    assert len(found.table) == 5
    assert_allclose(found.table.bic.iloc[0], without.bic)
    assert "None, None" in pickle.loads(pickle.dumps(found)).summary().as_text()
    assert found.plot_scores().axes[0].xaxis.get_major_formatter()(1) == "None"


@pytest.mark.parametrize("by_formula", [True, False])
def test_the_chosen_model_needs_nothing_of_a_dropped_regressor(by_formula):
    past, shapes = DATA[:-2], {"x": dl.Almon(5, 2), "w": dl.Almon(4, 1)}
    model = dl.DistributedLag(past.y, past[["x", "w"]], shapes, fixed=past.z)
    model = dl.DistributedLag.from_formula(FORMULA, past) if by_formula else model
    found = dl.select_order(model, lags={"w": [None, 2, 4]})
    assert found.best == {"lags": None}
    expected = fit("y ~ z + almon(x, 5, 2)", past).predict(DATA[-2:])
    assert_allclose(found.model.fit().predict(DATA[["x", "z"]][-2:]), expected)


@pytest.mark.parametrize(("row", "longest"), [(1, 2), (3, 2), (3, 4)])
def test_surplus_controls_are_those_of_the_common_sample(row, longest):
    data = DATA.assign(pulse=np.eye(len(DATA))[row])
    model = dl.DistributedLag.from_formula(
        "y ~ pulse + lags(x, 4 - (row == 1) * 4)", data
    )
    found = dl.select_order(model, lags=[0, longest])
    assert ("pulse" in found.results.params) == (row >= longest)
    assert_allclose(found.table.bic.min(), found.results.bic)


@pytest.mark.parametrize("none", [None, 0])
def test_an_autoregression_of_order_zero_is_scored(none):
    model = dl.DistributedLag.from_formula("y ~ lags(y, 2, start=1)", DATA)
    table = dl.select_order(model, lags=[none, 1, 2]).table
    rest = DATA.y[2:]
    assert_allclose(table.ssr.iloc[0], ((rest - rest.mean()) ** 2).sum())
    assert len(table) == 3
