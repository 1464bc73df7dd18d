import numpy as np
import pytest

import statsmodels_dlag as dl
from tests.helpers import fit_rational as fit
from tests.rational.data import simulate

DATA = simulate()
KOYCK = "y ~ geometric(x)"


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        (KOYCK, DATA.assign(x=DATA.x.where(np.arange(150) != 50)), "'x'.*1965Q3"),
        (KOYCK, DATA.drop(DATA.index[50:60]), "'x'.*1965Q3"),
        (KOYCK, DATA.assign(x=np.inf), "inf"),
        (KOYCK, DATA[:4], "too few rows"),
        (KOYCK, DATA.assign(x=1.0), "not identified"),
        (KOYCK, DATA.assign(x=0.0), "not identified"),
        ("y ~ lags(z, 0) + I(2 * z) + geometric(x)", DATA, "not identified"),
        ("y ~ almon(x, 4, 2)", DATA, "Use DistributedLag"),
        ("y ~ geometric(x) + rconvex(w, 4, 2)", DATA, "Use DistributedLag"),
        ("y ~ rational(x, -1, 1)", DATA, "num=-1"),
        ("y ~ rational(x, 1, 1.5)", DATA, "den=1.5"),
        ("y ~ geometric(y, 1)", DATA, "response"),
    ],
)
def test_bad_models(formula, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(formula, data)


@pytest.mark.parametrize(
    ("options", "fit_options", "message"),
    [
        ({"presample": "mean"}, {}, "presample='mean'"),
        ({"ma": -1}, {}, "ma=-1"),
        ({"lags": 2}, {}, "lags"),
        ({}, {"method": "newton"}, "method='newton'"),
        ({}, {"tol": 1e-3}, "tol"),
        ({"ma": 1}, {"method": "prefilter"}, "cannot fit MA errors"),
        ({"ar": 1}, {"method": "iv"}, "cannot fit AR errors"),
        ({}, {"iv_lags": 3}, "no use with method='ml'"),
        ({}, {"method": "iv", "iv_components": 1}, "iv_components=1"),
        ({}, {"method": "iv", "iv_lags": 149}, "too few rows"),
        ({}, {"method": "ols", "cov_type": "HAC"}, "no covariance"),
        ({}, {"start_params": [0.5]}, "'x.alpha', 'x.lambda'"),
    ],
)
def test_bad_options(options, fit_options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(KOYCK, DATA, fit_options=fit_options, **options)


def test_the_search_needs_first_order_denominators():
    with pytest.raises(ValueError, match="degree 1"):
        fit("y ~ rational(x, 0, 2)", DATA, fit_options={"method": "search"})


def test_tests_that_need_the_likelihood_refuse_other_fits():
    model = dl.RationalLag.from_formula(KOYCK, DATA)
    with pytest.raises(ValueError, match="not valid after method='ols'"):
        model.fit("ols").test_serial_correlation()
    with pytest.raises(ValueError, match="not valid after method='iv'"):
        model.fit("iv").get_influence()
