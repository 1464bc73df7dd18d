"""Shared figures that must allow for the family's scale and link."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import EstimationWarning

from tests.generalized.data import fit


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
