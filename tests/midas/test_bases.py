"""Spline and custom shapes, against regressions on columns made by hand."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit, lag_columns, quarterly

DATA = quarterly()
TWO = np.column_stack([np.arange(9.0, 0, -1) * 1e6, 0.5 ** np.arange(9) * 1e-6])


def truncated_powers(lags, knots):
    """The textbook basis of natural cubic splines."""
    cubes = [np.maximum(lags - knot, 0.0) ** 3 for knot in knots]
    d = [(cubes[k] - cubes[-1]) / (knots[-1] - knots[k]) for k in range(len(knots) - 1)]
    return np.column_stack([lags**0, lags, *(each - d[-1] for each in d[:-1])])


@pytest.mark.parametrize(
    ("term", "first", "basis"),
    [
        ("spline(x, 9, [5, 2.5])", 0, truncated_powers(np.arange(10), [0, 2.5, 5, 9])),
        (
            "spline(x, 6, [1], start=-2)",
            -2,
            truncated_powers(np.arange(-2, 7), [-2, 1, 6]),
        ),
        (  # dlnm's logknots(21, 3).
            "spline(x, 21, df=5)",
            0,
            truncated_powers(np.arange(22), [0, 1.011193, 2.779473, 7.639956, 21]),
        ),
        ("spline(x, 5, df=2)", 0, np.vander(np.arange(6.0), 2)),
        ("custom(x, [4, 3, 2, 1], 1)", 1, np.array([[4.0], [3], [2], [1]])),
        ("custom(x, TWO)", 0, TWO / TWO[0]),
    ],
)
def test_equals_ols_on_the_basis(term, first, basis):
    res = fit(f"y ~ {term} + z", DATA)
    lags = lag_columns(DATA.x, first + len(basis) - 1, first)
    ols, free = (
        sm.OLS(DATA.y, columns.assign(z=DATA.z, one=1), missing="drop").fit()
        for columns in (lags @ basis, lags)
    )
    spread = basis @ ols.cov_params().to_numpy()[:-2, :-2] @ basis.T
    table = res.lag_weights()
    assert_allclose(table.coef, basis @ ols.params.iloc[:-2], atol=1e-6)
    assert_allclose(table.std_err, np.sqrt(spread.diagonal()), atol=1e-6)
    assert_allclose(res.test_shape().statistic, free.compare_f_test(ols)[0], rtol=1e-5)
    assert_allclose(res.model.exog @ res.params, res.fittedvalues)
    assert str(pickle.loads(pickle.dumps(res)).summary()) == str(res.summary())


def test_parameters_mean_what_the_manual_says():
    res = fit("y ~ spline(x, 8, [2, 5])", DATA)
    assert_allclose(res.params.iloc[1:], res.lag_weights().coef[[0, 2, 5, 8]])
    res = fit("y ~ custom(x, TWO)", DATA)
    assert_allclose(TWO @ res.params.iloc[1:], res.lag_weights().coef)


def test_selection_leaves_a_custom_term_as_written():
    model = fit("y ~ custom(x, TWO) + spline(z, 6)", DATA).model
    chosen = dl.select_order(model, lags=[3, 5]).model
    assert_allclose(fit(chosen.formula, DATA).params, chosen.fit().params)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dl.Spline(8, [2], 4), "Give one of them"),
        (lambda: dl.Spline(8, 3), "as df="),
        (lambda: dl.Spline(8, [8]), "strictly between 0 and 8"),
        (lambda: dl.Spline(8, [2, 2]), "distinct"),
        (lambda: dl.Spline(8, [0.1, 0.2, 0.3, 0.4]), "too far apart"),
        (lambda: dl.Spline(2, df=4), "too few"),
        (lambda: dl.Spline(0), "too few"),
        (lambda: dl.Spline(8, df=1), "df=1"),
        (lambda: dl.CustomShape(TWO.T), "transposing"),
        (lambda: dl.CustomShape([[1, 2], [2, 4], [3, 6]]), "collinear"),
        (lambda: dl.CustomShape([1, np.nan]), "row 1"),
        (lambda: dl.CustomShape([]), "shape"),
        (lambda: dl.CustomShape(["1", "2"]), "real numbers"),
        (lambda: dl.CustomShape([[1], [2, 3]]), "real numbers"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
