"""Shared figures that must allow for the family's scale and link."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

from tests.generalized.data import DATA, fit


@pytest.mark.parametrize("options", [{}, {"scale": 40}, {"cov_type": "HC0"}])
def test_a_posterior_band_widens_as_the_wald_interval_does(options):
    def widening(options):
        res = fit("wide ~ z + shiller(x, 6, 1)", fit_options=options)
        band, wald = res.lag_weights(method="posterior"), res.lag_weights()
        return (band.upper - band.lower) / (wald.upper - wald.lower)

    assert_allclose(widening(options), widening({"scale": "X2"}), 0.01)


@pytest.mark.parametrize("mean", [3, 100])
def test_the_bias_of_short_units_passes_through_the_link(mean):
    unit, year = np.divmod(np.arange(600 * 7), 7)
    counts = np.random.default_rng(0).poisson(mean, len(unit))
    data = pd.DataFrame({"unit": unit, "year": year, "y": counts})
    with pytest.warns(EstimationWarning, match="Nickell") as caught:
        res = fit(
            "y ~ lags(y, 1, start=1)", data, groups="unit", time="year", absorb="unit"
        )
    stated = re.search(r"roughly (\S+),", str(caught[0].message))[1]
    assert_allclose(float(stated), res.params.iloc[0], 0.25)  # The truth is zero.
    before = res.summary().as_text()
    res.remove_data()
    assert res.summary().as_text() == before
    res.use_t = True
    assert "Nickell" in res.summary().as_text()


@pytest.mark.parametrize(
    "run",
    [
        lambda res: res.test_shape(),
        lambda res: res.t_test("z = 0"),
        lambda res: res.f_test("x.L0 = x.L1, z = 0"),
        lambda res: res.wald_test_terms(),
        lambda res: res.test_leads(),
    ],
)
def test_tests_at_a_scale_of_one_warn_of_overdispersion(run):
    right = " ~ z + almon(x, 4, 3, start=-1)"
    with pytest.warns(InvalidTestWarning, match="Pearson chi-square is .*scale='X2'"):
        run(fit("wide" + right))
    run(fit("count" + right))
    run(fit("wide" + right, fit_options={"scale": "X2"}))
    run(fit("wide" + right, fit_options={"cov_type": "HC3"}))


def test_a_wrong_shape_does_not_pass_for_overdispersion():
    counts = np.random.default_rng(0).poisson(np.exp(2 + 0.5 * DATA.x))
    res = fit("y ~ almon(x, 5, 0)", DATA.assign(y=counts))
    assert "Pearson chi-square is" in res.summary().as_text()
    assert res.test_shape().pvalue < 1e-6


def test_one_rare_event_does_not_pass_for_overdispersion():
    x = np.linspace(-4, 2, 400)
    y = np.random.default_rng(0).poisson(np.exp(2 * x))
    y[0] = 1
    res = fit("y ~ lags(x, 0)", pd.DataFrame({"x": x, "y": y}))
    assert res.pearson_chi2 > 2 * res.df_resid
    assert res.t_test("x.L0 = 2").pvalue > 0.01
