"""Exponential Almon and beta lags, against scipy on the definitions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import statsmodels_dlag as dl
from tests.helpers import fit, fit_rational, lag_columns
from tests.midas.reference import COUNTS, TERMS, Problem, weights

HUMP = [0.4, 0.8, 0.9, 0.6, 0.35, 0.2, 0.1, 0.05, 0.02]


def simulated(true=HUMP, rows=200, seed=0, rho=0.0, noise=0.5):
    rng = np.random.default_rng(seed)
    x, z, e = rng.normal(size=(3, rows))
    y = np.convolve(x, true)[:rows] + np.convolve(z, [1, 0.5, 0.25, 0.1])[:rows]
    y += noise * np.convolve(e, rho ** np.arange(50))[:rows]
    return pd.DataFrame({"y": y, "x": x, "z": z, "w": rng.uniform(0.5, 2, rows)})


DATA = simulated()
FALLING = simulated([1, 0.7, 0.5, 0.3, 0.2, 0.1], rho=0.6)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_two_terms_are_no_worse_than_random_starts(seed):
    problem = Problem(seed)
    res = fit(problem.formula, problem.data)
    assert_allclose(problem.residuals(res.params.to_numpy()), res.resid, atol=1e-8)
    assert res.ssr <= problem.best_of(3) * (1 + 1e-8)


@pytest.mark.parametrize("kind", COUNTS)
def test_with_weights_ar_errors_a_panel_and_the_response(kind):
    data = FALLING.assign(unit=np.arange(200) // 100)
    formula = f"y ~ {TERMS[kind].format('x', 7, 0)} + lags(z, 3) + lags(y, 1, 1)"
    res = fit(formula, data, ar=1, weights="w", groups="unit")
    count = COUNTS[kind]

    def residuals(p):
        parts = []
        for _, d in data.groupby("unit"):
            u = d.y - p[0] - lag_columns(d.x, 7) @ weights(kind, p[1 : 1 + count], 8)
            u -= lag_columns(d.z, 3) @ p[-6:-2] + p[-2] * d.y.shift()
            parts.append(((u - p[-1] * u.shift()) * d.w**0.5).dropna())
        return np.concatenate(parts)

    params = res.params.to_numpy()
    jacobian = approx_fprime(params, residuals, centered=True)
    errors = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)) * res.scale)
    step = np.linalg.lstsq(jacobian, residuals(params), rcond=None)[0]
    assert_allclose(step / errors, 0, atol=1e-3)
    assert_allclose(res.ssr, (residuals(params) ** 2).sum())
    assert res.df_resid == len(jacobian) - len(params)
    assert_allclose(res.bse, errors, rtol=1e-4)


@pytest.mark.parametrize(
    "errors", [{"ar": 1, "ar_method": "exact"}, {"ma": 1, "diff": 1}]
)
def test_maximises_the_likelihood_of_other_errors(errors):
    res = fit("y ~ expalmon(x, 7) + lags(z, 3)", FALLING[:80], **errors)
    params, sizes = res.params.to_numpy(), res.bse.to_numpy()
    slopes = approx_fprime(
        0 * params, lambda d: res.model.loglike(params + d * sizes), 1e-4, centered=True
    )
    assert_allclose(slopes, 0, atol=1e-3)


@pytest.mark.parametrize(
    "other", ["rconvex(z, 8, 1, -1, True)", "shiller(z, 8, 1, 30.0)"]
)
def test_beside_a_constrained_or_penalised_term(other):
    def loss(res):
        rough = np.diff(res.lag_weights("z").coef, 2)
        return res.ssr + 30 * (rough @ rough) * ("shiller" in other)

    def held(theta):
        basis = weights("nealmon", [1, *theta], 9)  # noqa: F841
        return loss(fit(f"y ~ custom(x, basis) + {other}", DATA))

    res = fit(f"y ~ expalmon(x, 8) + {other}", DATA)
    theta, steps = res.params.to_numpy()[2:4], np.array([[3e-3, -4e-4], [0, 1e-4]])
    assert_allclose(held(theta), loss(res), rtol=1e-10)
    assert all(held(theta + step) > loss(res) for step in [*steps, *-steps])


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_shape_test_is_the_wald_test_along_the_tangent(cov_type):
    res = fit("y ~ betalag(x, 8) + z", DATA, fit_options={"cov_type": cov_type})
    lags, params = lag_columns(DATA.x, 8), res.params.to_numpy()[2:]
    free = sm.OLS(DATA.y, lags.assign(z=DATA.z, one=1), missing="drop").fit(
        cov_type=cov_type
    )
    tangent = approx_fprime(params, lambda p: weights("beta0", p, 9), centered=True)
    contrasts = np.pad(np.linalg.svd(tangent)[0].T[3:], ((0, 0), (0, 2)))
    expected, test = free.wald_test(contrasts, scalar=True), res.test_shape()
    assert test.df == 6
    assert_allclose(
        [test.statistic, test.pvalue], [expected.statistic, expected.pvalue], rtol=1e-4
    )


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("term", ["expalmon(x, 8)", "betalag(x, 8, 'nonzero')"])
def test_units_do_not_matter(term, scale):
    plain, scaled = (
        fit(f"y ~ {term}", d) for d in (DATA, DATA.assign(x=DATA.x * scale))
    )
    assert_allclose(scaled.tvalues, plain.tvalues, rtol=1e-5)
    assert_allclose(scaled.lag_weights() * scale, plain.lag_weights(), atol=1e-6)
    assert_allclose(
        scaled.test_shape().statistic, plain.test_shape().statistic, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("shape", "exponent"),
    [
        (dl.ExpAlmon(20, 1), [-0.3]),
        (dl.ExpAlmon(120), [2.5, -0.02]),
        (dl.ExpAlmon(14, 3), [-1.5, 0.24, -0.01]),
        (dl.ExpAlmon(14, 4, start=-2), [3, -0.75, 0.066, -0.0019]),
    ],
)
def test_recovers_exact_weights(shape, exponent):
    x = pd.Series(np.random.default_rng(0).normal(size=400), name="x")
    curve = np.exp(np.polyval([*exponent[::-1], 0], np.arange(1, shape.n_weights + 1)))
    y = lag_columns(x, shape.lags, shape.start) @ (-2 * curve / curve.sum())
    res = dl.DistributedLag(y.rename("y"), x, shape).fit()
    assert_allclose(res.params.iloc[1:], [-2, *exponent], rtol=1e-6)


def test_two_curves_in_one_regressor():
    true = weights("nealmon", [2, -0.8, 0], 21) - weights("nealmon", [3, 3, -0.125], 21)
    res = fit(
        "y ~ expalmon(x, 20, 1) + expalmon(x, 20) + lags(z, 3)",
        simulated(true, noise=0.01),
    )
    assert_allclose(res.lag_weights("x").coef, true, atol=5e-3)


@pytest.mark.parametrize(
    ("true", "term", "message"),
    [
        ([0], "expalmon(x, 8)", "not identified: the curve may have no effect"),
        ([0.3] * 9, "betalag(x, 8, 'nonzero')", "adds little to its level"),
        ([0, -0.3, 2, 1, -0.3], "expalmon(x, 8)", r"collapsed onto lag\(s\) 2, 3"),
        ([0, -0.3, 2, -0.3], "betalag(x, 8)", r"collapsed onto lag\(s\) 2,"),
        (np.arange(9) / 9, "betalag(x, 8, 'declining')", "boundary.* b=1,"),
    ],
)
def test_doubtful_shapes_say_so(true, term, message):
    with pytest.warns(EstimationWarning, match=message):
        res = fit(f"y ~ {term} + lags(z, 3)", simulated(true))
    assert res.converged
    assert "WARNING" in str(res.summary())
    assert_allclose(res.bse["z.L0"], np.sqrt(res.scale / 192), rtol=0.2)


def test_a_constant_response_identifies_no_shape():
    with pytest.warns(EstimationWarning, match="not identified"):
        fit("y ~ expalmon(x, 8)", DATA.assign(y=3.0))


def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(ConvergenceWarning, match="Raise maxiter"):
        res = fit("y ~ expalmon(x, 8)", DATA, fit_options={"maxiter": 1})
    assert not res.converged


def test_the_vocabulary():
    res = fit("y ~ expalmon(x, 8) + lags(z, 3)", DATA[:190])
    table = res.lag_weights("x")
    assert_allclose(
        res.lag_summary().loc["x"].iloc[0, :2].astype(float),
        [res.params["x.slope"], res.bse["x.slope"]],
    )
    assert_allclose(res.t_test("x.L2 = 0").sd, table.std_err[2])
    lags = np.hstack(
        [np.ones((200, 1)), lag_columns(DATA.x, 8), lag_columns(DATA.z, 3)]
    )
    every = [res.params.iloc[0], *table.coef, *res.params.iloc[-4:]]
    assert_allclose(res.forecast(10, DATA[190:]), lags[190:] @ every)
    assert_allclose(res.append(DATA[190:]).fittedvalues, lags[8:] @ every)
    assert_allclose(res.model.loglike(res.params), res.llf)
    draws = res.bootstrap(reps=40, seed=0, progress=False)
    assert_allclose(draws.lag_weights("x").std_err[:5], table.std_err[:5], rtol=0.4)
    assert dl.select_order(res.model, degree=[1, 2]).best == {"degree": 2}


def test_refusals():
    for call, message in [
        (lambda: fit_rational("y ~ betalag(x, 8) + geometric(z)", DATA), "nonlinear"),
        (lambda: fit("y ~ expalmon(bs(x, df=3), 8)", DATA), "choice of basis"),
        (lambda: fit("y ~ expalmon(x, 8) + lags(x, 8)", DATA), "not identified"),
        (lambda: fit("y ~ expalmon(x, 8)", DATA[:12]), "too few rows"),
        (lambda: dl.ExpAlmon(1), "3 parameters for 2"),
        (lambda: dl.ExpAlmon(8, 0), "degree=0"),
        (lambda: dl.BetaLag(8, "last"), "form='last'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
