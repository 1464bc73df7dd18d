"""Labelled arguments are matched by their labels, whatever the order of the rows."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit

RNG = np.random.default_rng(0)
# Stored year by year, where predictions go unit by unit.
PANEL = pd.DataFrame({"unit": ["a", "b"] * 22, "t": np.repeat(range(2000, 2022), 2)})
PANEL[["x", "z", "y"]] = RNG.normal(size=(44, 3))
PANEL["w"] = RNG.uniform(1, 100, 44)
OLD, NEW = PANEL[:-4], PANEL[-4:]
KEYS = {"groups": "unit", "time": "t"}
WEIGHTED = fit("y ~ lags(x, 0)", OLD, weights="w", **KEYS)
ORDERED = NEW.sort_values(["unit", "t"])
PEER = smf.wls("y ~ x", OLD, weights=OLD.w).fit()
EXPECTED = PEER.get_prediction(ORDERED, weights=ORDERED.w.to_numpy())


def predictions(new, **keywords):
    new = new.drop(columns="w")
    yield WEIGHTED.get_forecast(2, new, **keywords)
    yield WEIGHTED.get_prediction(new, **keywords)


@pytest.mark.parametrize(
    ("new", "weights"),
    [
        (NEW, NEW.w),
        (NEW, NEW.w[::-1]),
        (NEW, PANEL.w),
        (NEW[::-1], NEW.w),
        (NEW.reset_index(drop=True), NEW.w.reset_index(drop=True)),
        (NEW.set_axis([0, 0, 1, 1]), NEW.w.set_axis([0, 0, 1, 1])),
        (ORDERED, ORDERED.w.to_numpy()),
    ],
)
def test_weights_of_predictions_follow_their_rows(new, weights):
    for found in predictions(new, weights=weights):
        assert_allclose(found.se_obs, EXPECTED.se_obs)


def test_weights_may_have_the_labels_of_the_forecast():
    weights = NEW.set_index(["unit", "t"]).w
    found = WEIGHTED.get_forecast(2, NEW.drop(columns="w"), weights=weights)
    assert_allclose(found.se_obs, EXPECTED.se_obs)


@pytest.mark.parametrize(
    ("new", "weights"),
    [(NEW, ORDERED.w.to_numpy()), (ORDERED, ORDERED.w.set_axis([7, 8, 9, 10]))],
)
def test_weights_whose_order_is_in_doubt_warn(new, weights):
    with pytest.warns(ValueWarning, match="in order of unit and time"):
        found = list(predictions(new, weights=weights))
    for each in found:
        assert_allclose(each.se_obs, EXPECTED.se_obs)


def test_row_labels_follow_their_rows():
    labels = NEW.unit + NEW.t.astype(str)
    found = WEIGHTED.get_prediction(NEW, row_labels=labels).predicted_mean
    assert_allclose(found[labels], PEER.predict(NEW))


def test_labelled_restrictions_are_read_by_name():
    res = fit("y ~ lags(x, 1) + z", PANEL, **KEYS)
    total, error = res.lag_summary().iloc[0][["coef", "std_err"]]
    whole = pd.Series({"Intercept": 0, "x.L0": 1, "x.L1": 1, "z": 0})
    for row in (whole, whole[1:3], whole.to_frame().T):
        assert_allclose(res.t_test(row).effect, total)
        assert_allclose(res.f_test((row, [1])).fvalue, ((total - 1) / error) ** 2)
        assert_allclose(res.cov_params(row), error**2)
        held, file = res.model.fit_constrained((row, [1])), io.BytesIO()
        assert_allclose(held.long_run_response, 1)
        held.save(file)
        again = dl.load(io.BytesIO(file.getvalue())).apply(PANEL, refit=True)
        assert_allclose(again.params, held.params)
    assert_allclose(res.t_test(pd.Series([0, 0, 1, 1])).effect, total)
    with pytest.raises(ValueError, match="has the labels"):
        res.t_test(whole.rename({"Intercept": "const"}))


def test_other_data_need_their_own_weights_and_cluster_labels():
    model = dl.DistributedLag.from_formula("y ~ lags(x, 1)", OLD, weights=OLD.w, **KEYS)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": OLD.t})
    with pytest.raises(ValueError, match="The fit is weighted"):
        res.apply(OLD)
    with pytest.raises(ValueError, match="given as labels"):
        res.apply(OLD, weights=OLD.w, refit=True)
    again = {"cov_kwds": {"groups": OLD.t}}
    found = res.apply(OLD, weights=OLD.w, refit=True, fit_kwargs=again)
    assert_allclose(found.bse, res.bse)
