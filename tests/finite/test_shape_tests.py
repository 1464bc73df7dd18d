"""Tests of shape, against OLS, a general solver and exact mixture weights."""

import pickle

import numpy as np
import pytest
import quadprog
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_dlag as dl
from tests.helpers import fit, lag_columns, quarterly

DATA = quarterly()
UNIT = np.eye(9)[2:]


def free_fit(**options):
    columns = np.c_[np.ones(120), DATA.z, lag_columns(DATA.x, 6)]
    return sm.OLS(DATA.y, columns, missing="drop").fit(**options)


def test_almon_and_its_endpoints_get_f_tests():
    tied, untied = (fit(f"y ~ z + almon(x, 6, 2, {e})", DATA) for e in ("'far'", None))
    table, free = tied.test_shape().table, free_fit()
    for row, wide in (("shape", free), ("endpoints", untied)):
        df = tied.df_resid - wide.df_resid
        statistic = (tied.ssr - wide.ssr) / df / wide.scale
        expected = [statistic, df, stats.f.sf(statistic, df, wide.df_resid)]
        assert_allclose(list(table.loc[row, ["statistic", "df", "pvalue"]]), expected)


@pytest.mark.filterwarnings("ignore:.*of true nulls")
def test_a_robust_test_is_the_wald_test_of_the_free_fit():
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
    test = fit("y ~ z + almon(x, 6, 2)", DATA, fit_options=options).test_shape()
    expected = free_fit(**options).wald_test(np.diff(UNIT, 3, axis=0), scalar=True)
    assert_allclose(
        [test.statistic, test.pvalue], [expected.statistic, expected.pvalue]
    )


def test_piecewise_and_its_continuity():
    formula = "y ~ z + piecewise(x, [(0, 2, 1), (3, 6, 1)], {})"
    joined, apart = (fit(formula.format(order), DATA) for order in (0, None))
    table = joined.test_shape().table
    expected = (joined.ssr - apart.ssr) / apart.scale
    assert_allclose(table.loc["continuity", "statistic"], expected)
    assert list(table["df"]) == [4, 1]


def test_rconvex_statistics_are_differences_in_sums_of_squares():
    res, free = fit("y ~ z + rconvex(x, 6, 2)", DATA), free_fit()
    line, test = fit("y ~ z + almon(x, 6, 1)", DATA), res.test_shape()
    expected = np.array([res.ssr - free.ssr, line.ssr - res.ssr]) / free.scale
    assert_allclose(test.table["statistic"], expected)
    degrees = np.arange(1, 6)
    for row, statistic in zip(test.table.index, expected, strict=True):
        tails = stats.f.sf(statistic / degrees, degrees, free.df_resid)
        assert_allclose(test.table.loc[row, "pvalue"], test.mixture[row][1:] @ tails)


@pytest.mark.filterwarnings("ignore:.*of true nulls")
def test_a_robust_rconvex_statistic_is_a_distance_to_the_cone():
    options = {"cov_type": "HC1"}
    res = fit("y ~ z + rconvex(x, 6, 2, sign=-1)", DATA, fit_options=options)
    free, rows = free_fit(**options), -np.diff(UNIT, 2, axis=0)
    point = rows @ free.params
    metric = np.linalg.inv(rows @ free.cov_params().to_numpy() @ rows.T)
    near = quadprog.solve_qp(metric, metric @ point, np.eye(5), np.zeros(5))[0]
    expected = [(point - near) @ metric @ (point - near), near @ metric @ near]
    assert_allclose(res.test_shape().table["statistic"], expected, atol=1e-9)


def test_two_constraints_have_the_exact_mixture_weights():
    rows = np.diff(np.eye(5)[1:], 2, axis=0)
    cov = rows @ fit("y ~ lags(x, 3)", DATA).cov_params().to_numpy() @ rows.T
    both = 0.25 + np.arcsin(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])) / (2 * np.pi)
    mixture = fit("y ~ rconvex(x, 3, 2)", DATA).test_shape(draws=5000).mixture
    assert_allclose(mixture["shape"], [both, 0.5, 0.5 - both], atol=0.02)
    assert_allclose(mixture["polynomial"], mixture["shape"][::-1])


def test_the_seed_fixes_the_weights():
    res = fit("y ~ z + rconvex(x, 6, 2, nonnegative=True)", DATA)
    first, again, other = (res.test_shape(draws=200, seed=k) for k in (1, 1, 2))
    assert first.pvalue == again.pvalue != other.pvalue
    assert first.statistic == pytest.approx(
        (res.ssr - free_fit().ssr) / free_fit().scale
    )
    assert max(map(len, str(first).splitlines())) <= 80
    assert str(pickle.loads(pickle.dumps(first))) == str(first)
    assert isinstance(first, dl.ShapeTest)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ lags(x, 4)", {}, "no restriction"),
        ("y ~ almon(x, 2, 2)", {}, "no restriction"),
        ("y ~ almon(x, 4, 1) + rconvex(z, 4, 1)", {}, "choose from 'x', 'z'"),
        ("y ~ almon(x, 70, 1)", {}, "data do not allow"),
        ("y ~ rconvex(x, 4, 1)", {"draws": 5}, "draws=5"),
        ("y ~ rconvex(x, 4, 1)", {"seed": "a"}, "seed='a'"),
    ],
)
def test_what_cannot_be_tested_says_why(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(formula, DATA).test_shape(**options)
