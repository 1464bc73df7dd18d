"""Nested fits are compared, and all others refused."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from tests.helpers import fit, fit_rational, quarterly

DATA = quarterly().assign(w=lambda d: 1 / d.x, year=lambda d: d.index.year)
pytestmark = pytest.mark.filterwarnings("ignore:.*(cancelling|boundary|determined)")


def made(right, options):
    make = fit_rational if "geometric" in right or "rational" in right else fit
    return make(f"y ~ {right}", DATA, hold_back=12, **options)


@pytest.mark.parametrize(
    ("big", "own", "small", "other"),
    [
        ("z + lags(x, 6)", {}, "almon(x, 4, 2)", {}),
        ("z + lags(x, 6)", {}, "I(z + x) + lags(2 * x + 1, 2, start=2)", {}),
        ("z + lags(x, 6)", {"weights": "w"}, "almon(x, 6, 1)", {"weights": "w"}),
        ("z + lags(x, 6)", {}, "z + expalmon(x, 6, 1)", {}),
        ("z + expalmon(x, 6, 2)", {"ar": 1}, "z + expalmon(x, 6, 1)", {}),
        ("z + lags(x, 6)", {"ar": 2}, "almon(x, 6, 2)", {"ar": 1}),
        ("z + lags(x, 6)", {"ar": 1, "ma": 1}, "z + lags(x, 6)", {"ar": 1}),
        ("lags(y, 1, start=1) + lags(x, 3)", {}, "lags(x, 2)", {"ar": 1}),
        ("z + rational(x, 1, 1)", {}, "z + geometric(x)", {}),
        ("z + rational(x, 0, 2)", {"ar": 1}, "geometric(x)", {}),
        ("z + geometric(x)", {}, "z + lags(x, 0)", {}),
        (
            "lags(x, 2)",
            {"absorb": ["year", "quarter"]},
            "lags(x, 2)",
            {"absorb": "year"},
        ),
        ("lags(x, 2) + C(quarter)", {}, "lags(x, 1)", {"absorb": "quarter"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Use compare_f_test")
def test_nested_fits_are_compared(big, own, small, other):
    big, small = made(big, own), made(small, other)
    statistic, _, df = big.compare_f_test(small)
    assert_allclose(statistic * df, (small.ssr - big.ssr) / big.scale)
    assert_allclose(big.compare_lr_test(small)[0], 2 * (big.llf - small.llf))


@pytest.mark.parametrize(
    ("big", "own", "small", "other", "words"),
    [
        ("shiller(x, 6, 1)", {}, "almon(x, 6, 1)", {}, "penalty"),
        ("lags(x, 6)", {}, "shiller(x, 6, 1)", {}, "penalty"),
        ("lags(x, 6)", {"weights": "w"}, "lags(x, 2)", {}, "different weights"),
        ("lags(x, 6)", {}, "lags(x, 2)", {"weights": "w"}, "different weights"),
        ("z + lags(x, 6)", {}, "lags(np.log(x), 2)", {}, "not nested"),
        ("z + lags(x, 6)", {}, "almon(x, 7, 2)", {}, "not nested"),
        ("z + almon(x, 6, 3)", {}, "almon(x, 5, 1)", {}, "not nested"),
        ("0 + z + lags(x, 6)", {}, "lags(x, 1)", {}, "not nested"),
        ("z + lags(x, 6)", {}, "lags(x, 1)", {"ar": 1}, "not nested"),
        ("z + lags(x, 6)", {}, "geometric(x)", {}, "not nested"),
        ("z + lags(x, 6)", {}, "lags(x, 1)", {"absorb": "quarter"}, "not nested"),
        ("z + lags(x, 6)", {"ar": 1}, "lags(x, 1)", {"ar": 2}, "not nested"),
        ("z + lags(x, 6)", {"ar": 1}, "quarter + lags(x, 1)", {}, "not nested"),
        ("z + lags(x, 6)", {"ar": 1}, "geometric(x)", {}, "not nested"),
        ("z + rational(x, 2, 1)", {}, "rational(x, 0, 2)", {}, "no fewer|not nested"),
        ("z + expalmon(x, 6, 2)", {}, "expalmon(x, 7, 1)", {}, "not nested"),
        ("rational(x, 1, 2)", {}, "geometric(x)", {}, "one order at a time"),
        ("rational(x, 1, 1)", {}, "lags(x, 0)", {}, "one order at a time"),
        ("lags(x, 4)", {"ar": 1, "ma": 1}, "lags(x, 4)", {}, "one order at a time"),
        ("lags(x, 4)", {"ar": 2, "ma": 1}, "lags(x, 4)", {"ar": 1}, "one order at"),
        ("lags(z, 0) + geometric(x)", {}, "lags(z, 0)", {}, "no term in x"),
        ("lags(z, 0) + expalmon(x, 6)", {}, "lags(z, 0)", {}, "no term in x"),
        ("z + lags(x, 4)", {"diff": 1}, "lags(x, 1)", {}, "diff=1"),
    ],
)
def test_other_pairs_are_refused(big, own, small, other, words):
    big, small = made(big, own), made(small, other)
    for test in (big.compare_f_test, big.compare_lr_test, big.compare_lm_test):
        with pytest.raises(ValueError, match=words):
            test(small)


def test_exact_errors_are_compared_by_their_likelihood_alone():
    big = fit("y ~ z + lags(x, 4)", DATA, ar=1, ar_method="exact")
    small = fit("y ~ z + lags(x, 4)", DATA)
    assert_allclose(big.compare_lr_test(small)[0], 2 * (big.llf - small.llf))
    with pytest.raises(ValueError, match="Use compare_lr_test"):
        big.compare_f_test(small)


def test_a_chi_square_comparison_warns_of_its_exact_size():
    big, small = (fit(f"y ~ lags(x, {n})", DATA[:52], hold_back=12) for n in (12, 2))
    size = stats.f.sf(np.expm1(stats.chi2.isf(0.05, 10) / 40) * 26 / 10, 10, 26)
    with pytest.warns(InvalidTestWarning, match=f"about {size:.0%}.*compare_f_test"):
        big.compare_lr_test(small)


def test_the_results_of_ols_are_checked_too():
    big, rows = made("z + lags(x, 6)", {}), DATA[12:]
    plain = sm.OLS(rows.y, sm.add_constant(rows.z)).fit()
    expected = big.f_test(np.eye(9)[2:]).fvalue
    assert_allclose(big.compare_f_test(plain)[0], expected)
    with pytest.raises(ValueError, match="not nested"):
        big.compare_f_test(sm.OLS(rows.y, rows.quarter).fit())
    with pytest.raises(ValueError, match="different weights"):
        big.compare_f_test(sm.WLS(rows.y, rows.z, rows.w).fit())
    with pytest.raises(TypeError, match="restricted is a str"):
        big.compare_f_test("z = 0")
