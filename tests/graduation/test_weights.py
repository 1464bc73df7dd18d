import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse

from statsmodels_dlag.graduation import graduation_weights

from .reference import SLOW_ORDERS, STORED, dense_matrix, dense_minimum, precise_table

PRINTED = np.array(
    [
        [95681, 31121, 982, -7533],
        [12956, 27224, 21356, 9656],
        [-12956, 31605, 39794, 29177],
        [4319, 30636, 42668, 37401],
        [0, -20586, 4951, 29177],
        [0, 0, -9751, 9656],
        [0, 0, 0, -7533],
    ]
)
PRINTED_HALF = [-0.07533, 0.09656, 0.29177, 0.37401]
HENDERSON_FROM_CENTRE = [
    0.240057157,
    0.214336747,
    0.147356514,
    0.065491784,
    0,
    -0.027863777,
    -0.019349845,
]


def test_first_printed_table_and_trace():
    weights = graduation_weights(3, 2, 1, 50)
    assert_array_equal(np.rint(weights.table * 1e5), PRINTED)
    assert weights.trace == pytest.approx(9.037141782, abs=1e-9)


@pytest.mark.parametrize("central", [PRINTED_HALF, PRINTED[:, 3] / 1e5])
def test_second_printed_table(central):
    expected = PRINTED.copy()
    expected[1, 2] = 21355
    weights = graduation_weights(3, 2, 1, 50, central)
    assert_array_equal(np.rint(weights.table * 1e5), expected)
    assert_array_equal(weights.central[:4], PRINTED_HALF)
    assert "sum to 1.00001" in str(weights)


def test_printed_form_holds_the_papers_rows():
    lines = [line.split() for line in str(graduation_weights(3, 2, 1, 50)).splitlines()]
    for j, row in enumerate(PRINTED, 1):
        assert [str(j), *map(str, row)] in lines
    assert lines[4][-1] == "9.03714"


@pytest.mark.parametrize("orders", [(40, 5, 5), (50, 10, 6), (7, 3, 3), (1, 0, 0)])
def test_printed_form_has_every_weight_within_80_columns(orders):
    weights = graduation_weights(*orders, 10**9)
    assert max(map(len, str(weights).splitlines())) <= 80
    blocks = weights.summary().tables[1:]
    cells = [int(c) for block in blocks for row in block.data[1:] for c in row[1:]]
    assert np.abs(cells).sum() == np.abs(np.rint(weights.table * 1e5)).sum()


@pytest.mark.parametrize("nobs", [10**9, 10**18])
def test_long_series_gives_hendersons_weights(nobs):
    central = graduation_weights(6, 3, 3, nobs).central
    assert_allclose(central[6:], HENDERSON_FROM_CENTRE, rtol=0, atol=1e-8)


@pytest.mark.parametrize("tail", [3, 4, 6, 11, 40])
def test_hendersons_formula_is_the_limit(tail):
    named = graduation_weights(tail, 3, 3, 10**18, "henderson")
    limit = graduation_weights(tail, 3, 3, 10**18)
    assert_allclose(named.table, limit.table, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "factors"),
    [
        ("spencer15", [[1] * 4, [1] * 4, [1] * 5, [-3, 3, 4, 3, -3]]),
        ("spencer21", [[1] * 5, [1] * 5, [1] * 7, [-1, 0, 1, 2, 1, 0, -1]]),
    ],
)
def test_spencers_weights_are_his_repeated_sums(name, factors):
    expected = np.ones(1)
    for factor in factors:
        expected = np.convolve(expected, factor) / sum(factor)
    weights = graduation_weights(len(expected) // 2, 3, 3, 60, name)
    assert_allclose(weights.central, expected, rtol=0, atol=1e-15)
    assert weights.central_source == name


@pytest.mark.parametrize(("tail", "degree"), [(1, 0), (4, 1), (6, 3), (12, 4)])
def test_z_zero_is_local_least_squares(tail, degree):
    weights = graduation_weights(tail, degree, 0, 100)
    for point, average in enumerate([*weights.tails, weights.central]):
        expected = signal.savgol_coeffs(len(average), degree, pos=point, use="dot")
        assert_allclose(average, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_dense_minimisation_agrees(seed):
    rng = np.random.default_rng(seed)
    tail, z = int(rng.integers(1, 8)), int(rng.integers(0, 7))
    degree = int(rng.integers(0, min(tail, 5) + 1))
    nobs = 2 * tail + z + int(rng.choice([1, 2, 20]))
    other = graduation_weights(tail, degree, 1, 99).central
    for central in [None, other]:
        weights = graduation_weights(tail, degree, z, nobs, central)
        table, loss = dense_minimum(tail, degree, z, nobs, central)
        assert_allclose(weights.table, table, rtol=1e-9, atol=1e-9)
        assert weights.trace == pytest.approx(loss, rel=1e-9)


def test_top_of_the_range_agrees_with_90_digits():
    expected = dict(zip(SLOW_ORDERS, np.load(STORED), strict=True))
    expected[14, 10, 6, 35] = precise_table(14, 10, 6, 35)
    for orders, table in expected.items():
        assert_allclose(graduation_weights(*orders).table, table, rtol=0, atol=1e-8)


def test_tails_and_sparse_matrix_follow_the_table():
    weights = graduation_weights(4, 2, 2, 15)
    expected = dense_matrix(weights.table, 15)
    matrix = weights.smoothing_matrix()
    assert sparse.issparse(matrix)
    assert matrix.nnz == np.count_nonzero(expected)
    assert_array_equal(matrix.toarray(), expected)
    assert [len(average) for average in weights.tails] == [5, 6, 7, 8]
    assert_array_equal(weights.tails[2], expected[2, :7])


def test_weights_cannot_be_changed_and_the_input_is_not():
    central = PRINTED[:, 3] / 1e5
    weights = graduation_weights(3, 2, 1, 50, central)
    with pytest.raises(ValueError, match="read-only"):
        weights.central[0] = 1
    assert central.flags.writeable


def test_noisy_ends_get_a_note():
    assert "variance of noise by 24." in str(graduation_weights(40, 5, 5, 200))
    assert "variance of noise" not in str(graduation_weights(6, 3, 3, 200))


def test_matrix_too_large_for_memory_is_refused():
    with pytest.raises(MemoryError, match="nobs=1,000,000,000,000"):
        graduation_weights(6, 3, 3, 10**12).smoothing_matrix()


@pytest.mark.parametrize(
    "half",
    [
        [-0.019, -0.028, 0, 0.066, 0.147, 0.214, 0.240],
        np.float32([-0.019, -0.028, 0, 0.066, 0.147, 0.214, 0.240]),
        np.round(HENDERSON_FROM_CENTRE[::-1], 4),
        np.round(HENDERSON_FROM_CENTRE[::-1], 5),
        HENDERSON_FROM_CENTRE[::-1],
    ],
)
def test_published_roundings_are_accepted_as_given(half):
    assert_array_equal(graduation_weights(6, 3, 3, 50, half).central[:7], half)


def test_rounding_that_shifts_the_level_warns():
    with pytest.warns(UserWarning, match="sum to 0.998.*-0.20%"):
        graduation_weights(6, 3, 3, 50, np.round(HENDERSON_FROM_CENTRE[::-1], 3))


@pytest.mark.parametrize(
    ("central", "message"),
    [
        (np.full(7, 1 / 7), r"offset\*\*2 is 4, not 0.*degree=1 or less"),
        (PRINTED[:4, 3], "sum to 100001, not 1.*plain fractions"),
        ([-0.07533, 0.09656, 0.29177, 0.37410], "sum to 1.0001, not 1"),
        ([-0.1, 0.1, 0.3, 0.3], "sum to 0.9, not 1"),
        (PRINTED_HALF[::-1], "Reverse them"),
        (
            [0, 0, 0, 0.5, 0.5, 0, 0],
            "not symmetric: weight 3 is 0, and weight 5 is 0.5",
        ),
        ([0.25, 0.5, 0.25], r"shape \(3,\).*4 weights.*all 7"),
        ([0, 0, np.nan, 1], "missing or infinite"),
        ("spencer15", "15 terms.*Give tail=7"),
        ("musgrave", "choose from 'henderson'"),
    ],
)
def test_bad_central_weights_are_refused_with_the_cause(central, message):
    with pytest.raises(ValueError, match=message):
        graduation_weights(3, 2, 1, 50, central)


@pytest.mark.parametrize("tail", [6, 40, 200])
def test_hendersons_numbers_are_not_exact_for_quartics(tail):
    rounded = graduation_weights(tail, 3, 0, 999, "henderson").central.round(5)
    with pytest.raises(ValueError, match=r"offset\*\*4"):
        graduation_weights(tail, 4, 0, 999, rounded)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0, 0, 0, 50), ValueError, "tail=0"),
        ((2.5, 1, 1, 50), ValueError, "tail=2.5"),
        ((True, 1, 1, 50), TypeError, "tail=True"),
        ((10**6, 3, 3, 10**9), ValueError, "at most 500"),
        ((101, 3, 5, 999), ValueError, "too long for z=5.*tail=100 or less"),
        ((3, 4, 1, 50), ValueError, "degree=4 is too high for tail=3"),
        ((3, -1, 1, 50), ValueError, "degree=-1"),
        ((20, 11, 1, 50), ValueError, "degree=11.*at most 10"),
        ((3, 2, -1, 50), ValueError, "z=-1"),
        ((9, 2, 7, 50), ValueError, "z=7.*at most 6"),
        ((3, 2, 1, 7), ValueError, "nobs is 7.*= 8 observations.*tail=2 or less"),
        ((3, 2, 1, "50"), TypeError, "nobs='50'"),
        ((6, 4, 3, 50, "henderson"), ValueError, "cubics, not for degree=4"),
        ((1, 1, 0, 50, "henderson"), ValueError, "smooths nothing"),
        ((1, 1, 0, 50, ["a", "b"]), TypeError, "real numbers"),
        ((1, 1, 0, 50, np.array([0.25j, 0.5])), TypeError, "real numbers"),
    ],
)
def test_impossible_requests(arguments, error, message):
    with pytest.raises(error, match=message):
        graduation_weights(*arguments)
