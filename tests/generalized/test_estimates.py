"""Estimates against statsmodels' GLM, and against a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import statsmodels_dlag as dl
from tests.generalized.data import DATA, POISSON, F, L, columns, fit, glm, quietly
from tests.helpers import lag_columns

FAMILIES = [
    ("count", F.Poisson()),
    ("count", quietly(F.Poisson, L.Sqrt())),
    ("count", quietly(F.Poisson, L.Identity())),
    ("wide", F.NegativeBinomial(alpha=0.5)),
    ("event", F.Binomial()),
    ("event", F.Binomial(L.Probit())),
    ("event", F.Binomial(L.CLogLog())),
    ("size", F.Gamma()),
    ("size", F.Gamma(L.Log())),
    ("size", F.Gaussian()),
    ("count", F.Gaussian(L.Log())),
    ("size", F.InverseGaussian(L.Log())),
    ("count", F.Tweedie(var_power=1.5)),
]
FIGURES = """params bse pvalues scale deviance pearson_chi2 null_deviance df_resid
df_model nobs fittedvalues resid_response resid_pearson resid_deviance resid_working"""
LIKELIHOOD = "llf llnull aic bic_llf"


def assert_same(res, expected, names=FIGURES):
    for name in names.split():
        ours, theirs = getattr(res, name), getattr(expected, name)
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7, err_msg=name)


@pytest.mark.parametrize(("response", "family"), FAMILIES)
def test_every_family_equals_glm(response, family):
    res = fit(f"{response} ~ z + lags(x, 3)", family=family)
    expected = glm(DATA[response], columns(), family)
    assert res.converged
    assert_same(res, expected, f"{FIGURES} {LIKELIHOOD}")
    assert_allclose(res.model.loglike(res.params), expected.llf)
    assert_allclose(res.pseudo_rsquared(), expected.pseudo_rsquared(), rtol=1e-6)
    robust = glm(DATA[response], columns(), family, fit_options={"cov_type": "HC0"})
    assert_allclose(res.get_robustcov_results("HC0").bse, robust.bse, rtol=1e-5)
    frame = res.get_prediction().summary_frame().iloc[:, :4]
    with np.errstate(divide="ignore"):
        theirs = expected.get_prediction().summary_frame().to_numpy()
    bounded = np.isfinite(frame).all(axis=1) & (frame.mean_ci_lower > 0)
    assert_allclose(frame[bounded].iloc[:, :2], theirs[bounded, :2], rtol=1e-6)
    assert_allclose(frame[bounded].iloc[:, 2:], np.sort(theirs[bounded, 2:]), rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"scale": "X2"},
        {"scale": "dev", "use_t": True},
        {"scale": 2.5},
        {"start_params": np.zeros(6)},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 5}},
    ],
)
def test_options_of_fit(options):
    res = fit("cases ~ z + lags(x, 3)", exposure="people", fit_options=options)
    expected = glm(DATA.cases, columns(), exposure=DATA.people, fit_options=options)
    assert_same(res, expected)


def test_offsets_weights_missing_values_and_order():
    data = DATA.assign(people=DATA.people.mask(DATA.index == "2001-03-01"))
    data = data.assign(x=data.x.mask(data.index == "2001-06-01"))
    by_row = {"exposure": data.people, "offset": 0.3 * data.z**2}
    expected = glm(data.cases, columns(data), var_weights=data.trials, **by_row)
    shuffled = data.sample(frac=1, random_state=0)
    res = fit("cases ~ z + lags(x, 3)", shuffled, weights="trials", **by_row)
    assert_same(res, expected, f"{FIGURES} {LIKELIHOOD}")
    arrays = dl.GeneralizedLag(
        data.cases.to_numpy(),
        data.x.to_numpy(),
        dl.Unrestricted(3),
        fixed=data.z.to_numpy(),
        family=POISSON,
        weights=data.trials.to_numpy(),
        offset=np.log(data.people.to_numpy()) + 0.3 * data.z.to_numpy() ** 2,
    )
    assert_same(arrays.fit(), expected)


def test_shares_of_trials_equal_successes_and_failures():
    res = fit("share ~ z + lags(x, 3)", family=F.Binomial(), weights="trials")
    pairs = np.column_stack([DATA.share, 1 - DATA.share]) * DATA[["trials"]].to_numpy()
    used = F.Binomial()
    assert_same(res, glm(pairs, columns(), used), "params bse deviance pearson_chi2")
    again = fit("share ~ z + lags(x, 3)", family=used, weights="trials")
    assert again.llf == res.llf


def test_a_panel_with_a_subset_and_clusters():
    data = DATA.assign(unit=DATA.month // 2)
    kept = data.day < 5
    exog = np.vstack([columns(part) for _, part in data.groupby("unit")])
    rows = kept & np.isfinite(exog).all(axis=1)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.unit[rows]}}
    family = F.NegativeBinomial(alpha=0.5)
    expected = glm(data.wide.where(kept), exog, family, fit_options=options)
    res = fit(
        "wide ~ z + lags(x, 3)",
        data,
        family,
        groups="unit",
        subset=kept,
        fit_options={"cov_type": "cluster"},
    )
    assert_same(res, expected)


@pytest.mark.parametrize(
    ("term", "basis"),
    [
        ("almon(x, 5, 2)", np.vander(np.arange(6.0), 3)),
        ("piecewise(x, [(0, 1, 0), (2, 5, 0)])", np.repeat(np.eye(2), [2, 4], axis=0)),
        ("custom(x, basis)", np.arange(6.0, 0, -1)[:, None]),
        ("lags(x, [0, 2, 5])", np.eye(6)[:, [0, 2, 5]]),
    ],
)
def test_linear_shapes(term, basis):
    res = fit(f"count ~ {term}")
    exog = np.column_stack([lag_columns(DATA.x, 5) @ basis, np.ones(len(DATA))])
    test = glm(DATA["count"], exog).t_test(np.pad(basis, ((0, 0), (0, 1)))[[0, 2, 5]])
    table = res.lag_weights().loc[[0, 2, 5]]
    assert_allclose(table[["coef", "std_err"]].T, [test.effect, test.sd], rtol=1e-7)
    assert_allclose(table[["ratio_lower", "ratio_upper"]], np.exp(test.conf_int()))


def deviance_and_gradient(family, response, exog):
    def loss(params):
        mean = family.link.inverse(exog @ params)
        score = (response - mean) / family.link.deriv(mean) / family.variance(mean)
        return family.deviance(response, mean), -2 * exog.T @ score

    return loss


@pytest.mark.parametrize(("response", "family"), [FAMILIES[k] for k in (0, 3, 5, 8)])
@pytest.mark.parametrize(("r", "sign"), [(1, -1), (2, 1), (3, -1)])
def test_r_convex_terms_equal_a_general_optimiser(response, family, r, sign):
    res = fit(f"{response} ~ z + rconvex(x, 9, r={r}, sign={sign})", family=family)
    loss = deviance_and_gradient(
        family, DATA[response].to_numpy()[9:], columns(last=9)[9:]
    )
    rows = sign * np.diff(np.eye(12)[2:], r, axis=0)
    best = optimize.minimize(
        lambda params: [part / 1000 for part in loss(params)],
        np.zeros(12),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": rows.__matmul__, "jac": lambda _: rows},
        options={"ftol": 1e-15, "maxiter": 500},
    )
    assert len(res.active_set)
    assert_allclose(res.params, best.x, atol=1e-6)
    gradient = loss(res.params.to_numpy())[1]
    assert_allclose(gradient, rows.T @ res.lagrange_multipliers, atol=1e-5)
    assert res.kkt_residuals.abs().max() < 1e-5
    face = linalg.null_space(rows[res.lagrange_multipliers.index.isin(res.active_set)])
    on_face = glm(DATA[response], columns(last=9) @ face, family)
    assert_allclose(res.cov_params(), face @ on_face.cov_params() @ face.T, atol=1e-9)


@pytest.mark.parametrize("penalty", [3000.0, "'gcv'"])
def test_a_shiller_term_penalises_the_deviance(penalty):
    res = fit(f"count ~ z + shiller(x, 9, 1, penalty={penalty})")
    exog, response = columns(last=9)[9:], DATA["count"].to_numpy()[9:]
    rough = np.diff(np.eye(12)[2:], 2, axis=0)
    prior, params = res.penalties["x"] * rough.T @ rough, res.params.to_numpy()
    gradient = deviance_and_gradient(POISSON, response, exog)(params)[1]
    assert_allclose(gradient + 2 * prior @ params, 0, atol=1e-3)
    information = (exog.T * res.mu) @ exog
    assert_allclose(res.cov_params(), np.linalg.inv(information + prior), atol=1e-10)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_units_change_nothing(factor):
    for family in F.Gamma(L.Log()), F.Gaussian(L.Log()):
        plain = fit("size ~ lags(x, 3)", family=family)
        scaled = fit(
            "size ~ lags(x, 3)", DATA.assign(size=DATA["size"] * factor), family
        )
        assert_allclose(scaled.lag_weights(), plain.lag_weights(), rtol=1e-6)
    scaled = fit("count ~ lags(x, 3)", DATA.assign(count=DATA["count"] * factor))
    assert_allclose(scaled.params[1:], fit("count ~ lags(x, 3)").params[1:], rtol=1e-6)


def test_an_exact_fit_converges():
    data = DATA.assign(y=np.exp(1 + 0.3 * DATA.x.shift()))
    for family in POISSON, F.Gamma(L.Log()), F.Gaussian(L.Log()):
        res = fit("y ~ lags(x, 1)", data, family)
        assert_allclose(res.params, [1, 0, 0.3], atol=1e-10)


@pytest.mark.parametrize(("response", "family"), [FAMILIES[k] for k in (0, 5, 8)])
def test_equalities_equal_a_smaller_model(response, family):
    formula = f"{response} ~ z + lags(x, 3)"
    model = dl.GeneralizedLag.from_formula(formula, DATA[:-1], family=family)
    res = model.fit_constrained("x.sum = 0.6").append(DATA[-1:], refit=True)
    exog = columns()
    smaller = np.column_stack([exog[:, :2], exog[:, 2:5] - exog[:, 5:]])
    expected = glm(DATA[response], smaller, family, offset=0.6 * exog[:, 5])
    assert_allclose(res.params[:5], expected.params, rtol=1e-6)
    assert_allclose(res.bse[:5], expected.bse, rtol=1e-6)
    assert_same(res, expected, "deviance df_resid llf")
    loss = deviance_and_gradient(family, DATA[response].to_numpy()[3:], exog[3:])
    gradient = loss(res.params.to_numpy())[1]
    assert_allclose(res.lagrange_multipliers, gradient[-1], rtol=1e-5)


def test_a_nonlinear_shape_equals_a_general_optimiser():
    res = fit("count ~ z + expalmon(x, 6)")
    exog, lags = columns(last=6)[6:], np.arange(7)

    def coefficients(params):
        curve = np.exp(params[3] * lags + params[4] * lags**2)
        return np.append(params[:2], params[2] * curve / curve.sum())

    def residuals(params):
        return POISSON.resid_dev(DATA["count"][6:], np.exp(exog @ coefficients(params)))

    best = optimize.least_squares(residuals, [1, 0, 0.5, 0, 0], ftol=1e-15, gtol=None).x
    assert_allclose(res.lag_weights().coef, coefficients(best)[2:], atol=1e-6)
    slopes = exog @ optimize.approx_fprime(best, coefficients)
    variance = np.linalg.inv((slopes.T * res.mu) @ slopes)[2, 2]
    assert_allclose(res.lag_summary().std_err.iloc[0], variance**0.5, rtol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "HAR"},
        {"cov_type": "HAC", "cov_kwds": {"kernel": "parzen", "prewhite": True}},
    ],
)
def test_serial_covariances_are_those_of_the_working_regression(options):
    res = fit("wide ~ z + lags(x, 3)", fit_options=options)
    mean = res.fittedvalues
    data = DATA.assign(y=np.log(mean) + DATA.wide / mean - 1, mean=mean)
    model = dl.DistributedLag.from_formula("y ~ z + lags(x, 3)", data, weights="mean")
    assert_allclose(res.conf_int(), model.fit(**options).conf_int(), rtol=1e-6)


def test_a_very_skewed_gamma_response_converges():
    y = np.random.default_rng(0).gamma(0.05, 1, len(DATA)) * np.exp(DATA.x)
    res = fit("y ~ z + lags(x, 3)", DATA.assign(y=y), F.Gamma(L.Log()))
    assert_allclose((y[3:] / res.mu - 1) @ columns()[3:], 0, atol=1e-4)


def test_profile_limits_raise_the_deviance_by_the_cut_off():
    res = fit("count ~ z + rconvex(x, 5, 2)")
    cutoff = optimize.brentq(lambda v: stats.chi2.sf(v, [1, 2]).mean() - 0.05, 1, 9)
    for limit in res.lag_weights(method="profile").loc[2, ["lower", "upper"]]:
        held = res.model.fit_constrained(f"x.L2 = {limit}")
        assert_allclose(held.deviance - res.deviance, cutoff, rtol=0.02)
