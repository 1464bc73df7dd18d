import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_dlag as dl
from tests.helpers import fit, quarterly

DATA = quarterly(40).assign(
    one=1.0,
    nil=0.0,
    twice=lambda d: 2 * d.x,
    line=np.arange(40.0),
    word=list("ab") * 20,
)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("almon(x, 40, 2)", "too few rows"),
        ("almon(x, 10**12, 2)", "too few rows"),
        ("lags(x, 20)", "20 can be fitted, for 22 parameters"),
        ("almon(x, 3, 4)", "degree=4 is too large"),
        ("rconvex(x, 3, r=4)", "r=4 is too large"),
        ("rconvex(x, 3, r=0)", "r=0"),
        ("rconvex(x, 3, r=1, sign=2)", "sign=2"),
        ("rconvex(x, 3, r=1, nonnegative='no')", "nonnegative='no'"),
        ("lags(x, -1)", "lags=-1"),
        ("lags(x, 2.5)", "lags=2.5"),
        ("lags(x, True)", "lags=True"),
        ("lags(x, [1, 4.5])", "whole number"),
        ("lags(x, 2, start=3)", "start=3 is past"),
        ("almon(x, 4, 1, 'both')", "every weight zero"),
        ("almon(x, 4, 1, 'left')", "endpoints='left'"),
        ("almon(x, 4, 1, nodes=[0, 1])", "basis='lagrange'"),
        ("almon(x, 4, 1, basis='lagrange', nodes=[1, 1])", "distinct"),
        ("almon(x, 4, degre=1)", "degre"),
        ("almon(x, 4)", r"Write almon\(x, lags, degree"),
        ("almon(x, k, 1)", "'k' is not defined"),
        ("piecewise(x, [(0, 3, 1), (3, 6, 1)])", "overlap"),
        ("piecewise(x, [(0, 3, 1), (5, 6, 1)], 0)", "not adjacent"),
        ("piecewise(x, [(0, 1, 2)])", "degree=2"),
        ("piecewise(x, [0, 3, 1])", "give a list"),
        ("shiller(x, 5, 1, penalty=-1)", "penalty=-1"),
        ("geometric(x)", "Use RationalLag"),
        ("almon(one, 4, 1)", "'one' are constant or collinear"),
        ("0 + almon(one, 4, 1)", "'one' are constant or collinear"),
        ("0 + rconvex(one, 4, 1)", "'one' are constant or collinear"),
        ("0 + rconvex(one, 4, 2)", "'one' are constant or collinear"),
        ("0 + shiller(one, 4, 1)", "'one' are constant or collinear"),
        ("lags(nil, 1)", "'nil' are constant or collinear"),
        ("shiller(nil, 4, 1)", "'nil' are constant or collinear"),
        ("0 + almon(line, 6, 2)", "'line' are constant or collinear"),
        ("lags(x, 1) + rconvex(twice, 4, 2)", "'x', 'twice'|'twice'"),
        ("x + lags(x, 1)", "'x' are constant or collinear"),
        ("lags(word, 1)", "'word' is not numeric"),
        ("lags(xx, 1)", "'xx', which is neither"),
        ("lags(np.log(z), 1)", r"np.log\(z\) is undefined at 195"),
        ("lags(1 / nil, 1)", "inf at 1953Q1"),
        ("lags(np.diff(x), 1)", "keep the length"),
        ("lags(y, 1)", "start=1"),
        ("lags(x, 1):lags(z, 1)", "times factors without lags"),
        ("np.log(lags(x, 1))", "Put transforms inside it"),
        ("lags(DATA.x, 1)", "the table 'DATA'"),
    ],
)
def test_bad_terms(term, message):
    with pytest.raises((ValueError, TypeError, NameError), match=message):
        fit(f"y ~ {term}", DATA)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ar": -1}, "ar=-1"),
        ({"ar": 10**9}, "too few rows"),
        ({"hold_back": 2}, "hold_back=2 is less than the 4"),
        ({"missing": "none"}, "missing='none'"),
        ({"time": "when"}, "time='when' is not a column"),
        ({"groups": [1, 2]}, "groups has shape"),
        ({"weights": "nil"}, "weights is 0.0 at 1954Q1"),
        ({"weights": DATA.x.where(DATA.line != 9)}, "weights is missing at 1955Q2"),
        ({"subset": [1]}, "subset"),
        ({"fit_options": {"covtype": "HAC"}}, "covtype"),
        ({"fit_options": {"method": "ml"}}, "method='ml'"),
        ({"fit_options": {"cov_type": "HC4"}}, "cov_type='HC4'"),
        ({"fit_options": {"cov_type": "HAC", "cov_kwds": {"maxlag": 1}}}, "'maxlag'"),
        ({"fit_options": {"cov_kwds": {"maxlags": 1}}}, "it takes none"),
        ({"fit_options": {"cov_type": "cluster"}}, "groups"),
        ({"fit_options": {"cov_type": "hac-panel"}}, "needs a panel"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit("y ~ almon(x, 4, 1)", DATA, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((DATA.y, DATA.x, 4), "shapes=4"),
        ((DATA.y, None, dl.Almon(4, 1)), "exog has no regressor"),
        ((DATA[["y", "z"]], DATA.x, dl.Almon(4, 1)), "endog has 2 columns"),
        (
            (DATA.y, DATA[["x", "z"]], {"x": dl.Almon(4, 1)}),
            "one shape for each column",
        ),
        ((DATA.y, DATA.x.to_numpy()[1:], dl.Almon(4, 1)), "39 rows"),
        ((DATA.y, DATA.x.reset_index(drop=True), dl.Almon(4, 1)), "different indexes"),
        ((DATA.y, DATA.x.rename("y"), dl.Almon(4, 1)), "the response's name"),
        ((DATA.y, DATA[["x", "x"]], dl.Almon(4, 1)), "more than one column"),
        ((DATA.y[:0], DATA.x[:0], dl.Almon(4, 1)), "no rows"),
        ((DATA.y * np.nan, DATA.x, dl.Almon(4, 1)), "40 with 'y' missing"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dl.DistributedLag(*arguments)


def test_missing_raise_names_the_place():
    with pytest.raises(ValueError, match="'x' is missing at 1955Q2"):
        fit(
            "y ~ lags(x, 1)",
            DATA.assign(x=DATA.x.where(DATA.line != 9)),
            missing="raise",
        )
    with pytest.raises(ValueError, match="1955Q2 has no row"):
        fit("y ~ lags(x, 1)", DATA[DATA.line != 9], missing="raise")


def test_a_home_made_lag_of_the_response_warns():
    with pytest.warns(SpecificationWarning, match="feedback") as caught:
        fit("y ~ np.tanh(y.shift(1)) + lags(x, 1)", DATA)
    assert caught[0].filename.endswith("helpers.py")


def test_what_cannot_fit_in_memory_is_refused():
    x = np.arange(700_000.0) % 7
    with pytest.raises(MemoryError, match="300,001 lags"):
        dl.DistributedLag(x**2, x, dl.Unrestricted(300_000)).fit()
    with pytest.raises(MemoryError, match="steps"):
        fit("y ~ lags(x, 1)", DATA).forecast(10**12)


def test_inputs_are_neither_changed_nor_shared():
    data = DATA.iloc[::-1].copy()
    res = fit("y ~ almon(x, 4, 1) + C(word)", data)
    pd.testing.assert_frame_equal(data, DATA.iloc[::-1])
    data.iloc[:, :2] = 0.0
    assert res.ssr == fit("y ~ almon(x, 4, 1) + C(word)", DATA).ssr
