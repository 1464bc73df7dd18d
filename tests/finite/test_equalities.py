"""Fits under equalities, against substitution by hand and a general optimiser."""

import pickle

import numpy as np
import pandas as pd
import pytest
import quadprog
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, signal

import statsmodels_dlag as dl
from tests.helpers import lag_columns, quarterly

DATA = quarterly(100)
LAGGED = lag_columns(DATA.x, 6).dropna()
COLUMNS = np.column_stack([np.ones(94), DATA.z[6:], LAGGED])
Y = DATA.y[6:].to_numpy()


def model(term, data=DATA, **options):
    return dl.DistributedLag.from_formula(f"y ~ z + {term}", data, **options)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_a_unit_sum_is_a_substitution(cov_type):
    res = model("lags(x, 6)").fit_constrained("x.sum = 1", cov_type=cov_type)
    last = COLUMNS[:, -1]
    columns = np.column_stack([COLUMNS[:, :2], COLUMNS[:, 2:-1] - last[:, None]])
    ols = sm.OLS(Y - last, columns).fit(cov_type=cov_type)
    assert_allclose(res.params[:-1], ols.params)
    assert_allclose(res.bse[:-1], ols.bse)
    assert_allclose([res.df_resid, res.aic], [ols.df_resid, ols.aic])
    assert_allclose(res.lag_summary().iloc[0, :2].astype(float), [1, 0], atol=1e-12)
    assert np.isnan(res.fvalue)
    assert np.isnan(res.wald_test_terms().table.pvalue.iloc[-1])
    assert "x.sum = 1" in res.summary().as_text()
    with pytest.raises(ValueError, match="imposes its value"):
        res.t_test("x.sum = 2")
    with pytest.raises(ValueError, match="ordinary least squares"):
        sm.stats.sandwich_covariance.cov_hac(res)


def test_every_spelling_gives_one_fit_and_the_wald_test():
    own = model("lags(x, 6)")
    rows, free = np.array([[0, 1, -1] + [0] * 6, [0] * 8 + [1]]), own.fit()
    for given in ("z = x.L0, x.L6 = 0.1", ["z = x.L0", "x.L6 = 0.1"], (rows, [0, 0.1])):
        res = own.fit_constrained(given)
        assert_allclose(free.compare_f_test(res)[0], free.f_test(given).fvalue)
        assert res.bse["x.L6"] == 0
        assert np.isnan(res.pvalues["x.L6"])
    assert_allclose(own.fit().params, res.model.fit().params)


@pytest.mark.parametrize(
    ("term", "options"),
    [
        ("almon(x, 6, 2, basis='power')", {}),
        ("almon(x, 6, 2)", {"ar": 2, "weights": "x"}),
        ("rconvex(x, 6, 2, nonnegative=True)", {}),
        ("rconvex(x, 6, 2, -1)", {"ar": 1}),
        ("lags(x, 2) + lags(y, 1, start=1)", {}),
    ],
)
def test_the_multiplier_is_the_slope_of_the_sum_of_squares(term, options):
    own = model(term, **options)
    low, res, high = (own.fit_constrained(f"x.sum = {q}") for q in (1.9999, 2, 2.0001))
    assert_allclose(
        res.lagrange_multipliers["x.sum = 2"], (high.ssr - low.ssr) / 2e-4, 1e-5
    )
    assert_allclose(res.lag_weights("x", method="wald").coef.sum(), 2)
    assert res.kkt_residuals.abs().max() < 1e-5
    loaded = pickle.loads(pickle.dumps(res))
    refitted = loaded.apply(DATA[5:], refit=True)
    assert_allclose(refitted.lag_weights("x", method="wald").coef.sum(), 2)
    assert loaded.summary().as_text() == res.summary().as_text()


@pytest.mark.parametrize("total", [0.3, 2.0, 4.0])
@pytest.mark.parametrize(("r", "sign"), [(1, -1), (2, 1), (2, -1), (3, 1)])
def test_inequalities_and_an_equality_agree_with_quadprog(r, sign, total):
    res = model(f"rconvex(x, 6, {r}, {sign}, True)").fit_constrained({"x.sum": total})
    unit = np.eye(9)[2:]
    rows = np.vstack([unit.sum(axis=0), sign * np.diff(unit, r, axis=0), unit])
    limits = total * np.eye(len(rows))[0]
    best = quadprog.solve_qp(COLUMNS.T @ COLUMNS, Y @ COLUMNS, rows.T, limits, 1)[0]
    assert_allclose(res.params, best, atol=1e-8)
    gradient = 2 * (COLUMNS @ best - Y) @ COLUMNS
    assert_allclose(res.lagrange_multipliers @ rows, gradient, atol=1e-6)
    assert res.lagrange_multipliers[1:].min() >= 0
    assert res.df_resid == 94 - 8 + len(res.active_set)


def test_a_penalty_is_kept():
    res = model("shiller(x, 6, 1, 25)").fit_constrained("x.sum = 2")
    rough, row = 5 * np.diff(np.eye(9)[2:], 2, axis=0), np.eye(9)[2:].sum(axis=0)
    system = np.block([[COLUMNS.T @ COLUMNS + rough.T @ rough, row[:, None]], [row, 0]])
    inverse = np.linalg.inv(system)
    assert_allclose(res.params, (inverse @ np.append(Y @ COLUMNS, 2))[:-1])
    assert_allclose(res.cov_params(), res.scale * inverse[:-1, :-1], atol=1e-10)


def test_a_geometric_lag_with_a_given_sum():
    own = dl.RationalLag.from_formula("y ~ z + geometric(x)", DATA, presample="zero")
    res = own.fit_constrained("x.sum = 3")

    def errors(p):
        return (
            DATA.y
            - p[0]
            - p[1] * DATA.z
            - signal.lfilter([3 * (1 - p[2])], [1, -p[2]], DATA.x)
        )

    best = optimize.least_squares(
        errors, [0, 1, 0.5], "3-point", ftol=1e-14, xtol=1e-14
    )
    spread = np.sqrt(res.scale * np.linalg.inv(best.jac.T @ best.jac).diagonal())
    assert_allclose(res.params.drop("x.alpha"), best.x, rtol=1e-5)
    assert_allclose(res.bse.drop("x.alpha"), spread, rtol=1e-5)


@pytest.mark.parametrize("lag", range(6))
@pytest.mark.parametrize("ar", [0, 1])
def test_an_equality_may_be_one_of_the_inequalities(lag, ar):
    falling = model("rconvex(x, 6, 1, -1, nonnegative=True)", ar=ar)
    res = falling.fit_constrained(f"x.L{lag} = x.L{lag + 1}, z = 1")
    rho = res.params.get("ar.L1", 0.0)
    columns, y = (v[ar:] - rho * v[: len(v) - ar] for v in (COLUMNS, Y))
    falls = (np.eye(9) - np.eye(9, k=1))[2:]
    rows = np.vstack([np.eye(9)[1], falls[lag], np.delete(falls, lag, axis=0)])
    best = quadprog.solve_qp(
        columns.T @ columns, columns.T @ y, rows.T, np.eye(8)[0], meq=2
    )
    assert_allclose(res.params[:9], best[0], atol=1e-6)


def test_steps_that_zigzag_are_shortened():
    # A shape that misses the weights leaves residuals too large for Gauss-Newton.
    rng = np.random.default_rng(52)
    x, z, noise = rng.normal(size=(3, 120))
    errors = signal.lfilter([1], [1, -0.5], 0.2 * noise)
    mean = 1 + 0.3 * z + signal.lfilter([1], [1, -0.5], x)
    y = signal.lfilter([1], [1, -0.3], mean + errors)
    data = pd.DataFrame({"y": y, "x": x, "z": z})[:115].drop(index=20)
    terms = "almon(x, 4, 2, 'far', start=-1) + lags(y, 1, start=1)"
    data = data.rename_axis("t")
    res = model(terms, data, ar=[1, 3]).fit_constrained("z = 0.3")
    moved = data.assign(net=data.y - 0.3 * data.z, past=data.y)
    formula = "net ~ " + terms.replace("(y,", "(past,")
    free = dl.DistributedLag.from_formula(formula, moved, ar=[1, 3]).fit()
    assert_allclose(res.params.drop("z"), free.params, atol=1e-6)


def test_the_bootstrap_keeps_the_equality():
    res = model("lags(x, 6)", ar=1).fit_constrained("x.sum = 2.8, ar.L1 = 0.4")
    draws = res.bootstrap(3, seed=0).draws
    assert_allclose(draws.filter(like="x.L").sum(axis=1), 2.8)
    assert_allclose(draws["ar.L1"], 0.4)


@pytest.mark.parametrize(
    ("term", "given", "words"),
    [
        ("lags(x, 6)", "x.total = 1", "cannot be read"),
        ("lags(x, 6)", "x.L0 = 1, x.L0 = 2", "not independent"),
        ("almon(x, 6, 0)", "x.L0 = x.L1", "not independent"),
        ("lags(x, 6, nonnegative=True)", "x.sum = -1", "cannot hold"),
    ],
)
def test_impossible_equalities(term, given, words):
    with pytest.raises(ValueError, match=words):
        model(term).fit_constrained(given)


def test_what_is_not_offered_afterwards():
    res = model("rconvex(x, 6, 2)").fit_constrained("x.sum = 2")
    with pytest.raises(ValueError, match="fit_constrained"):
        res.test_shape()
    with pytest.raises(ValueError, match="fit_constrained"):
        res.lag_weights(method="profile")
