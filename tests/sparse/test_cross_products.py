import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ModuleUnavailableWarning

from statsmodels_dlag import Almon, Piecewise
from statsmodels_dlag.replicate import _hasbrouck
from statsmodels_dlag.sparse import (
    SparseChanges,
    SparseLevels,
    SparseVECM,
    pairwise_cross_products,
    sparse_cross_products,
)
from statsmodels_dlag.sparse._kernels import compilation

from . import dense

both_engines = pytest.mark.parametrize(
    "engine", [sparse_cross_products, pairwise_cross_products]
)


def assert_close_in_correlation(actual, expected, tolerance):
    size = np.sqrt(np.diag(expected)) + 1e-300
    assert np.abs((actual - expected) / size / size[:, None]).max() < tolerance


def random_terms(rng, highest_degree, n_bins=90):
    """Terms of every kind with offsets, and their dense columns."""
    terms, columns = ["const"], [np.ones(n_bins)]
    for _ in range(rng.integers(1, 4)):
        x = rng.integers(-9, 10, n_bins) * (rng.random(n_bins) < rng.random() ** 2)
        x[0], offset = 3, int(rng.integers(0, 4))
        changes = SparseChanges(np.flatnonzero(x), x[x != 0]).shift(offset)
        levels = SparseLevels(np.flatnonzero(x), x.cumsum()[x != 0])
        shifted = np.append(np.zeros(offset), x)[:n_bins]
        segments, lag = [], -1
        for _ in range(rng.integers(1, 4)):
            first = lag + 1 + int(rng.choice([0, 0, 3]))
            lag = first + int(rng.integers(0, 14))
            degree = min(int(rng.integers(0, highest_degree + 1)), lag - first)
            segments.append((first, lag, degree))
        lags = (changes, Piecewise(segments))
        kinds = [
            (changes, shifted),
            (levels, x.cumsum()),
            (lags, dense.lagged(shifted, dense.power_design(segments))),
        ]
        for k in [2, *rng.integers(0, 3, 2)]:
            terms.append(kinds[k][0])
            columns.append(kinds[k][1])
    return terms, np.column_stack(columns)


def check_against_dense(engine, degree, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        terms, columns = random_terms(rng, degree)
        first, last = np.sort(rng.integers(0, len(columns), 2))
        rows = columns[first : last + 1]
        actual = engine(terms, first, last, basis="power")
        assert_allclose(actual, rows.T @ rows, rtol=1e-12, atol=1e-6 * (degree > 2))


@both_engines
@pytest.mark.parametrize("degree", range(4))
def test_every_kind_of_pair_matches_dense_matrices(engine, degree):
    check_against_dense(engine, degree, range(25))


@both_engines
@pytest.mark.parametrize("degree", [0, 2])
def test_uncompiled_kernels_agree_and_name_the_extra(engine, degree, monkeypatch):
    monkeypatch.setattr(compilation, "has_numba", lambda: False)
    with pytest.warns(ModuleUnavailableWarning, match="'fast' extra"):
        check_against_dense(engine, degree, range(4))


def test_uncompiled_fit_and_responses(levels, monkeypatch):
    prices = dense.as_ticks(levels[:200])
    expected = SparseVECM(prices, "1s").fit().irf(40)
    monkeypatch.setattr(compilation, "has_numba", lambda: False)
    with pytest.warns(ModuleUnavailableWarning, match="'fast' extra"):
        res = SparseVECM(prices, "1s").fit()
    with pytest.warns(ModuleUnavailableWarning, match="'fast' extra"):
        assert_allclose(res.irf(40), expected, atol=1e-12)


@pytest.mark.parametrize("degree", [1, 3])
def test_more_blocks_than_a_tile_holds(degree):
    rng = np.random.default_rng(degree)
    series = SparseChanges(np.cumsum(rng.integers(1, 9, 200)), rng.normal(size=200))
    shape = Piecewise([(5 * k, 5 * k + 4, k % (degree + 1)) for k in range(131)])
    terms = ["const", (series, shape)]
    expected = pairwise_cross_products(terms, 300, 900)
    assert_allclose(sparse_cross_products(terms, 300, 900), expected, atol=1e-10)


@both_engines
def test_worked_matrices_are_exact(engine):
    x = SparseChanges([1], [1]), Piecewise([(1, 3, 2)])
    y = SparseChanges([2], [1]), Piecewise([(1, 4, 2)])
    products = engine([x, y, "const"], 1, 10, basis="power")
    assert_array_equal(products[:3, 3:6], [[2, 3, 5], [5, 8, 14], [13, 22, 40]])
    assert_array_equal(products[6, 3:], [4, 10, 30, 10])


def test_replication_agrees_and_can_disagree(monkeypatch):
    checks = _hasbrouck.replicate()
    assert [check.mismatches for check in checks] == [()] * 4
    text = "\n".join(check.table.as_text() for check in checks)
    assert max(map(len, text.splitlines())) <= 80
    monkeypatch.setitem(_hasbrouck._PRINTED, "sums", [[4, 10, 31]])
    assert len(_hasbrouck.replicate()[-1].mismatches) == 2


def power_sum(n, power):
    """1**power + ... + n**power, as an integer."""
    return [
        n,
        n * (n + 1) // 2,
        n * (n + 1) * (2 * n + 1) // 6,
        (n * (n + 1) // 2) ** 2,
        n * (n + 1) * (2 * n + 1) * (3 * n * n + 3 * n - 1) // 30,
    ][power]


def exact_products(x, y, n_lags, first, last):
    """The quadratic block in Python's integers, for lags 1 to n_lags."""
    total = np.zeros((3, 3), dtype=object)
    for t, v in x:
        for s, u in y:
            k = s - t
            low, high = max(1, k + 1, first - t), min(n_lags, n_lags + k, last - t)
            if low > high:
                continue
            sums = [power_sum(high, p) - power_sum(low - 1, p) for p in range(5)]
            for p in range(3):
                a, b, c = sums[p : p + 3]
                row = [a, b - k * a, c - 2 * k * b + k * k * a]
                total[p] += np.array([v * u * entry for entry in row], dtype=object)
    return total


def test_a_million_quadratic_lags_against_exact_integers():
    rng, n_lags, origin = np.random.default_rng(1), 10**6, 3_420_000_000
    # No window is ever empty, so rounding errors get no natural reset.
    bins = [origin + np.cumsum(rng.integers(1, 400_000, 600)) for _ in range(2)]
    values = [rng.integers(-50, 51, 600) for _ in range(2)]
    first, last = origin + 1_234_567, origin + 110_000_001
    pairs = list(zip(bins, values, strict=True))
    ticks = [list(zip(b.tolist(), v.tolist(), strict=True)) for b, v in pairs]
    exact = [[exact_products(x, y, n_lags, first, last) for y in ticks] for x in ticks]
    terms = [(SparseChanges(b, v), Piecewise([(1, n_lags, 2)])) for b, v in pairs]
    for engine in (sparse_cross_products, pairwise_cross_products):
        actual = engine(terms, first, last, basis="power")
        assert_allclose(actual, np.block(exact).astype(float), rtol=1e-9)


def test_the_sweep_does_not_drift_over_many_windows():
    rng = np.random.default_rng(2)
    x = rng.standard_normal(200_000)
    shape = Piecewise([(1, 10, 3)])
    columns = dense.lagged(x, dense.power_design(shape.segments))
    terms = [(SparseChanges(np.arange(len(x)), x), shape)]
    actual = sparse_cross_products(terms, 0, len(x) - 1, basis="power")
    assert_close_in_correlation(actual, columns.T @ columns, 1e-11)


@both_engines
@pytest.mark.parametrize("continuity", [None, 0, 1])
def test_default_basis_is_that_of_the_shape(engine, continuity):
    shape = Piecewise([(0, 6, 2), (7, 30, 3), (31, 40, 1)], continuity)
    x = np.random.default_rng(3).standard_normal(200)
    columns = dense.lagged(x, shape.span())[20:]
    actual = engine([(SparseChanges(range(200), x), shape)], 20, 199)
    assert_close_in_correlation(actual, columns.T @ columns, 1e-11)


@both_engines
def test_an_empty_series_and_the_longest_span(engine):
    terms = ["const", SparseChanges([], []), SparseChanges([5, 2**51], [2, 3])]
    expected = [[2**51 + 1, 0, 5], [0, 0, 0], [5, 0, 13]]
    assert_array_equal(engine(terms, 0, 2**51), expected)


def test_the_most_terms_with_two_edges_each():
    x = SparseChanges([0, 2], [1, 1])
    shape = Piecewise([(lag, lag, 0) for lag in range(0, 2048, 2)])
    expected = 2 * np.eye(1024) + np.eye(1024, k=1) + np.eye(1024, k=-1)
    assert_array_equal(sparse_cross_products([(x, shape)], 0, 9999), expected)


X = SparseChanges([1], [1.0])
JOINED = Piecewise([(0, 3, 1), (4, 9, 1)], 0)


@pytest.mark.parametrize(
    ("terms", "options", "error", "message"),
    [
        ([], {}, TypeError, "list of terms"),
        ([1], {}, TypeError, r"terms\[0\]=1"),
        ([(X, Almon(5, 2))], {}, TypeError, "DistributedLag"),
        ([(X, Piecewise([(0, 9, 4)]))], {}, ValueError, "limit on ticks is 3"),
        ([(X, Piecewise([(0, 2**60, 0)]))], {}, ValueError, "overflow"),
        ([(X, JOINED)], {"basis": "power"}, ValueError, "continuity"),
        ([(X, JOINED)], {"basis": "raw"}, ValueError, "basis="),
        ([SparseLevels([3], [1.0])], {}, ValueError, "no level yet"),
        ([X], {"last": -1}, ValueError, "last=-1"),
        ([X] * 1025, {}, ValueError, "limit is 1,024"),
        ([SparseChanges([1], [1e200])], {}, ValueError, "overflow"),
    ],
)
def test_bad_terms(terms, options, error, message):
    with pytest.raises(error, match=message):
        sparse_cross_products(terms, **{"first": 0, "last": 9, **options})


def test_terms_on_different_clocks_are_refused(prices):
    today = SparseChanges.from_series(prices["A"], "1s")
    later = prices["B"].shift(freq=pd.Timedelta(days=1))
    with pytest.raises(ValueError, match="binned differently"):
        sparse_cross_products([today, SparseChanges.from_series(later, "1s")], 0, 9)
    aligned = SparseChanges.from_series(later, "1s", origin=today.origin)
    assert aligned.bins[0] > 86_400
    assert sparse_cross_products([today, aligned], 0, 10**6)[0, 1] == 0
