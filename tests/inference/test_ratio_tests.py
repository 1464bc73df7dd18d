"""Tests of the long-run response and the mean lag agree with their intervals."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import fit
from tests.inference.test_default_intervals import DYNAMIC, LIMITS, fitted, sample


@pytest.mark.parametrize(
    ("label", "cov_type"),
    [
        ("almon", "nonrobust"),
        ("dynamic", "HAR"),
        ("dynamic", "HC1"),
        ("convex", "nonrobust"),
        ("curve", "HC3"),
        ("geometric", "nonrobust"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*true nulls")
def test_the_test_just_rejects_at_a_limit(label, cov_type):
    res, _ = fitted(label, cov_type)
    table = res.lag_summary(0.1)
    for row, name in enumerate(["x.long_run", "x.mean_lag"]):
        lower, upper = table[LIMITS].iloc[row]
        test = res.t_test(f"{name} = {lower:.12f}")
        assert_allclose(
            [test.pvalue, test.effect[0]], [0.1, table.coef.iloc[row]], 2e-4
        )
        assert test.tvalue > 0
        assert_allclose(test.sd, table.std_err.iloc[row])
        assert_allclose(test.conf_int(0.1), [[lower, upper]])
        joint = res.wald_test(f"-2 * {name} = {-2 * upper:.12f}")
        assert_allclose(joint.pvalue, 0.1, 2e-4)


@pytest.mark.parametrize("value", [0, 1, 1.9, 3])
def test_a_long_run_is_tested_by_its_linear_form(value):
    res = fit(f"{DYNAMIC} + lags(z, 1)", sample(0, [1], 0.5))
    linear = f"x.L0 + {value} * y.L1 = {value}"
    for ratios, weights in [
        (f"x.long_run = {value}", linear),
        (f"x.long_run = {value}, z.long_run = 0", f"{linear}, z.sum = 0"),
        (f"x.long_run - z.long_run = {value}", f"-z.sum + {linear}"),
    ]:
        found, expected = res.f_test(ratios), res.f_test(weights)
        assert_allclose(found.fvalue, expected.fvalue, rtol=1e-4)


def test_no_value_within_an_unbounded_interval_is_rejected():
    res = fit(DYNAMIC, sample(1, [0.1], 0.99, 25))
    assert res.lag_summary().upper.iloc[1] == np.inf
    test = res.t_test("x.mean_lag = 1e6")
    assert test.pvalue > 0.05
    assert "inf" in str(test)


def test_a_long_run_that_does_not_exist_is_refused():
    res = fit(DYNAMIC, sample(1, [1], 1.05, 60))
    with pytest.raises(ValueError, match="do not die out"):
        res.t_test("x.long_run = 1")


def test_a_difference_of_long_runs_is_rejected_just_outside_its_interval():
    data = sample().assign(other=lambda d: np.sin(np.arange(len(d)) ** 2))
    res = fit("y ~ lags(y, 1, start=1) + lags(x, 1) + lags(other, 1)", data)
    difference = "x.long_run - other.long_run"
    for limit in res.t_test(f"{difference} = 0").conf_int(0.1)[0]:
        assert_allclose(res.t_test(f"{difference} = {limit:.12f}").pvalue, 0.1)


@pytest.mark.parametrize("label", ["dynamic", "geometric"])
def test_the_test_of_a_ratio_can_be_pickled_like_any_other(label):
    test = fitted(label, "nonrobust")[0].t_test("x.long_run = 1")
    for other in pickle.loads(pickle.dumps(test)), copy.copy(test), copy.deepcopy(test):
        assert str(other) == str(test)
        assert_allclose(other.conf_int(), test.conf_int())
        assert_allclose(other.conf_int(0.13), test.conf_int(0.13), rtol=1e-5)


def test_the_test_of_a_ratio_outlives_remove_data():
    res = copy.copy(fitted("geometric", "nonrobust")[0])
    test = res.t_test("x.long_run = 1")
    res.remove_data()
    narrow, wide = np.diff(test.conf_int(0.17)), np.diff(test.conf_int())
    assert 0 < narrow < wide
