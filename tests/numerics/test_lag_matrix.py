import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_dlag._numerics.lag_matrix import LagMatrix


def by_definition(series, rows, first, size, scale, padding):
    matrix = series[rows[:, None] - first - np.arange(size)]
    if scale is not None:
        matrix = scale[:, None] * matrix
    return np.vstack([matrix, np.zeros((padding, size))])


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("nobs", "size"),
    [(1, 1), (40, 5), (30, 90), (2100, 101), (300, 700), (7000, 300), (70_000, 49)],
)
def test_products_equal_those_of_the_formed_matrix(nobs, size, gaps):
    rng = np.random.default_rng(nobs)
    series = rng.normal(size=nobs + 3 * size + 9).cumsum()
    rows = size + 4 + np.arange(nobs)
    scale, padding = None, 0
    if gaps:
        rows[nobs // 2 :] += 2 * size
        rows = rows[(rng.random(nobs) < 0.9) | (rows == rows[0])]
        scale, padding = rng.uniform(0.5, 2, len(rows)), 3
        unused = np.ones(len(series), dtype=bool)
        unused[rows[:, None] - 2 - np.arange(size)] = False
        series[unused] = np.nan
    expected = by_definition(series, rows, 2, size, scale, padding)
    matrix = LagMatrix(series, rows, 2, size, scale, padding)
    assert matrix.shape == expected.shape
    assert_array_equal(matrix.dense(), expected)
    for columns in [(), (0,), (1,), (2,), (30,)]:
        weights = rng.normal(size=(size, *columns))
        values = rng.normal(size=len(expected))
        assert_allclose(matrix.dot(weights), expected @ weights, rtol=0, atol=1e-10)
        assert_allclose(matrix.tdot(values), expected.T @ values, rtol=0, atol=1e-9)


def test_a_large_level_costs_no_accuracy():
    rng = np.random.default_rng(0)
    small = rng.integers(-9, 10, 5300).astype(float)
    rows = np.arange(300, 5300)
    weights = np.diff(rng.integers(-9, 10, 299), prepend=0, append=0).astype(float)
    values = np.diff(rng.integers(-9, 10, 4999), prepend=0, append=0).astype(float)
    exact = by_definition(small, rows, 0, 300, None, 0)
    matrix = LagMatrix(small + 1e12, rows, 0, 300)
    assert_allclose(matrix.dot(weights), exact @ weights, rtol=0, atol=1e-10)
    # Each block's level is about 1e12, and their sum cancels to about eps of that.
    assert_allclose(matrix.tdot(values), exact.T @ values, rtol=0, atol=1e-2)


def test_no_rows():
    matrix = LagMatrix(np.arange(5.0), [], 0, 3, padding=2)
    assert_array_equal(matrix.dot(np.ones(3)), np.zeros(2))
    assert_array_equal(matrix.tdot(np.ones(2)), np.zeros(3))
    assert_array_equal(matrix.dense(), np.zeros((2, 3)))


@pytest.mark.parametrize(
    ("rows", "message"),
    [([1, 2], "reach outside"), ([9, 10], "reach outside"), ([5, 5], "rise strictly")],
)
def test_bad_layouts_are_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        LagMatrix(np.arange(10.0), rows, 0, 3)
