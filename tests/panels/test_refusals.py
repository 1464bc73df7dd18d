"""What is refused or doubted with effects and instruments, and in which words."""

import pandas as pd
import pytest
from statsmodels.stats import diagnostic, sandwich_covariance
from statsmodels.tools.sm_exceptions import EstimationWarning, ValueWarning

import statsmodels_dlag as dl

from .data import KEYS, panel

DATA = panel(12, 14, holes=0).assign(q=lambda data: data.x + 0.1 * data.w)
INSTRUMENTS = {"endogenous": "x", "instruments": "lags(q, 2)"}


def model(formula="y ~ lags(x, 1)", **options):
    return dl.DistributedLag.from_formula(formula, DATA, **KEYS, **options)


@pytest.mark.parametrize("options", [{"absorb": "unit"}, INSTRUMENTS])
def test_statsmodels_cannot_misread_the_fit(options):
    res = model(**options).fit()
    for call in (diagnostic.linear_rainbow, diagnostic.recursive_olsresiduals):
        with pytest.raises(TypeError, match="results instance"):
            call(res)
    with pytest.raises(ValueError, match="assumes ordinary least squares"):
        sandwich_covariance.cov_hac(res)
    with pytest.raises(ValueWarning, match="assumes ordinary least squares"):
        sandwich_covariance.cov_hc1(res)  # Its warning is an error here.


def test_too_few_clusters_to_judge_the_instruments():
    with pytest.warns(EstimationWarning, match="strength cannot be judged"):
        model(**INSTRUMENTS).fit(cov_type="cluster", cov_kwds={"groups": "region"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"absorb": "unit + year"}, r"Write several as \['unit', 'year'\]"),
        ({"absorb": ["unit", "unit:z"]}, "'unit:z', which gives each of the 156 rows"),
        ({"formula": "y ~ lags(x, 1) | unit"}, "Fixed effects go in absorb="),
    ],
)
def test_other_spellings_of_effects(options, message):
    with pytest.raises(ValueError, match=message):
        model(**options).fit()


@pytest.mark.parametrize(
    ("absorb", "message"),
    [
        ("region", "no column 'region'"),
        ("year", r"future period\. Give a known level in exog\.$"),
        (DATA.region.to_numpy(), "labels without a name"),
    ],
)
def test_a_forecast_says_why_it_lacks_a_level(absorb, message):
    future = pd.DataFrame({"unit": [0], "year": [2004], "x": [1.0]})
    with pytest.raises(ValueError, match=message):
        model(absorb=absorb).fit().forecast(1, future)
