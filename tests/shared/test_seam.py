"""A new estimator gets what it declares, and is refused the rest."""

import inspect
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_dlag as dl
from statsmodels_dlag._estimators import least_squares, two_stage
from statsmodels_dlag._estimators.base import Estimator
from statsmodels_dlag._estimators.estimate import Estimate
from statsmodels_dlag._estimators.inner_problem import linear_regression
from statsmodels_dlag._problem.support import FEATURES, Support
from statsmodels_dlag._results.results import fit_of
from statsmodels_dlag.generalized import _estimator as generalized
from statsmodels_dlag.rational import _estimation as rational

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(121, 2)), columns=["x", "z"])
DATA["y"] = 1 + DATA.x + 0.5 * DATA.x.shift(1, fill_value=0) + RNG.laplace(size=121)
DATA["w"], DATA["g"] = RNG.uniform(1, 2, 121), np.arange(121) % 3
PLAIN = "y ~ almon(x, 3, 1)"


@dataclass(frozen=True, eq=False)
class Silent(Estimator):
    """Least absolute deviations, with nothing declared."""

    def estimate(self, problem):
        directions, columns, response = linear_regression(problem)
        dual = optimize.linprog(
            -response, A_eq=columns.T, b_eq=0 * columns[0], bounds=(-1, 1)
        )
        return Estimate(directions @ -dual.eqlin.marginals, directions)

    def linearize(self, equation, directions):
        # The density of these errors at their median is 1/2.
        return equation.weighted_jacobian(directions), np.sign(equation.residuals)


class Bare(Silent):
    support = Support("LAD", {"linear"})


class Declared(Silent):
    support = Support("LAD", {"linear", "nonrobust", "sandwich", "select_order"})
    maximises_likelihood = True

    def log_likelihood(self, equation):
        errors = np.abs(equation.residuals)
        return -len(errors) * (np.log(2 * errors.mean()) + 1)


def model(estimator, formula=PLAIN, **options):
    class MedianLag(dl.DistributedLag):
        def _estimator(self, given, constraints):
            return self._configured(estimator, constraints)

    return MedianLag.from_formula(formula, DATA, **options)


def test_an_estimator_that_says_nothing_fits_nothing():
    with pytest.raises(ValueError, match=r"almon\(x.* is not supported by Silent"):
        model(Silent()).fit()


def test_a_misspelt_declaration_is_refused():
    with pytest.raises(ValueError, match="LAD declares .'weight'."):
        Support("LAD", {"linear", "weight"})


@pytest.mark.parametrize(
    ("formula", "options", "named"),
    [
        ("y ~ rconvex(x, 4, r=2)", {}, "rconvex"),
        ("y ~ shiller(x, 4, 1)", {}, "shiller"),
        ("y ~ expalmon(x, 4)", {}, "expalmon"),
        (f"{PLAIN} + y.shift(1)", {}, r"y.shift\(1\)"),
        (PLAIN, {"ar": 1}, "ar=1"),
        (PLAIN, {"diff": 1}, "diff=1"),
        (PLAIN, {"weights": "w"}, "weights="),
        (PLAIN, {"absorb": "g"}, "absorb="),
        (PLAIN, {"endogenous": "x", "instruments": "lags(z, 3)"}, "endogenous="),
    ],
)
def test_a_model_that_is_not_declared_is_refused_before_any_work(
    formula, options, named, monkeypatch
):
    monkeypatch.setattr(Silent, "estimate", None)
    with pytest.raises(ValueError, match=f"{named}.* is not supported by LAD"):
        model(Declared(), formula, **options).fit()


@pytest.mark.parametrize(
    "use",
    [
        lambda res: res.model.fit(cov_type="HC1"),
        lambda res: res.model.fit_constrained("x.sum = 1"),
        lambda res: res.model.loglike(res.params),
        lambda res: res.get_robustcov_results("HAR"),
        lambda res: res.HC3_se,
        lambda res: res.bootstrap(),
        lambda res: res.lag_weights(method="profile"),
        lambda res: res.test_shape(),
        lambda res: res.test_serial_correlation(),
        lambda res: res.test_heteroskedasticity(),
        lambda res: res.get_influence(),
        lambda res: res.compare_f_test(res),
        lambda res: res.compare_lr_test(res),
        lambda res: res.error_correction(),
        lambda res: res.get_prediction().se_obs,
        lambda res: res.resid_pearson,
        lambda res: dl.select_order(res.model, lags=[3, 4]),
    ],
)
def test_work_that_is_not_declared_is_refused_by_name(use):
    with pytest.raises(ValueError, match="LAD"):
        use(model(Bare()).fit())


def test_figures_that_are_not_declared_are_not_those_of_ols():
    res = model(Bare()).fit()
    assert np.isnan([res.llf, res.aic, res.scale, *res.bse, res.fvalue]).all()
    assert not fit_of(res).is_ols
    assert "no standard errors" in " ".join(str(res.summary()).split())
    with pytest.raises(ValueError, match="assumes ordinary least squares"):
        sm.stats.sandwich_covariance.cov_hac(res)
    with pytest.raises(TypeError, match="Bare cannot be saved"):
        pickle.dumps(res)


def test_curved_limits_need_no_variance_of_an_outcome():
    class Dynamic(Silent):
        support = Support("LAD", {"linear", "nonrobust", "response lags"})

    res = model(Dynamic(), "y ~ y.shift(1) + lags(x, 1)").fit()
    limits = res.multipliers("x", 2)[["lower", "upper"]]
    assert np.isfinite(limits).all(axis=None)
    # The first multiplier is a parameter.
    assert_allclose(limits.loc[0], res.conf_int().loc["x.L0"], rtol=1e-6)
    assert "params" in dict(inspect.getmembers(res))


def test_what_is_declared_follows_from_the_estimator():
    lags = pd.concat([DATA.x.shift(k) for k in range(3)], axis=1)[2:].to_numpy()
    columns, response = sm.add_constant(lags), DATA.y[2:].to_numpy()
    theirs = sm.QuantReg(response, columns).fit(p_tol=1e-10, max_iter=5000)
    res = model(Declared(), "y ~ lags(x, 2)").fit(cov_type="HC0")
    assert_allclose(res.params, theirs.params, atol=1e-5)
    bread, scores = (
        np.linalg.inv(columns.T @ columns),
        columns.T * np.sign(res.resid.values),
    )
    assert_allclose(res.cov_params(), bread @ scores @ scores.T @ bread)
    llf = -119 * (np.log(2 * np.abs(theirs.resid).mean()) + 1)
    assert res.aic == pytest.approx(8 - 2 * llf)
    ahead = [1, 0, DATA.x.iloc[-1], DATA.x.iloc[-2]] @ theirs.params
    assert_allclose(res.forecast(1, pd.DataFrame({"x": [0.0]})), ahead, atol=1e-4)
    assert "LAD" in str(res.summary())
    # The candidates are fitted by the estimator, and not from one shared OLS factor.
    chosen = dl.select_order(res.model, lags=[0, 1, 2], progress=False)
    assert chosen.table.llf.iloc[-1] == pytest.approx(llf)


@pytest.mark.parametrize(
    "support",
    [
        *(module.SUPPORT for module in (least_squares, two_stage, generalized)),
        *rational.SUPPORTS.values(),
    ],
    ids=lambda support: support.name,
)
def test_no_estimator_both_declares_and_refuses_a_feature(support):
    assert not set().union(*support.reasons) & set(support.features)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ rconvex(x, 4, r=2)", {}),
        ("y ~ shiller(x, 4, 1)", {}),
        ("y ~ expalmon(x, 4)", {}),
        (PLAIN, {"ar": 1}),
    ],
)
def test_ready_columns_are_refused_where_they_would_lose_something(formula, options):
    class Boastful(Silent):
        support = Support("LAD", FEATURES)

    with pytest.raises(ValueError, match="linear_regression takes linear shapes"):
        model(Boastful(), formula, **options).fit()


# The keywords that no estimator need declare, by the reason.
NOT_FEATURES = {
    "give the data": "self formula data eval_env endog exog shapes fixed trend",
    "only choose or order rows": "time freq groups subset hold_back missing",
    "come with a feature": "instruments presample",
    "set up the estimator": "family",
    "are refused": "others",
}


@pytest.mark.parametrize(
    "family", [dl.DistributedLag, dl.RationalLag, dl.GeneralizedLag]
)
def test_every_keyword_is_a_feature_or_is_known_to_suit_all(family):
    keywords = {
        name
        for method in (family.__init__, family.from_formula)
        for name in inspect.signature(method).parameters
    }
    assert keywords - set(" ".join(NOT_FEATURES.values()).split()) <= set(FEATURES)


def test_every_option_among_the_features_reaches_the_estimator():
    values = {"weights": "w", "ar": 1, "ma": 1, "diff": 1, "absorb": "g"}
    values |= {"seasonal_order": (1, 0, 0, 4), "ar_method": "exact"}
    cases = {name: {name: value} for name, value in values.items()}
    cases["endogenous"] = {"endogenous": "x", "instruments": "lags(z, 3)"}
    taken = set(inspect.signature(dl.DistributedLag.from_formula).parameters)
    assert taken & set(FEATURES) == {*cases, "high_frequency"}
    for name, options in cases.items():
        with pytest.raises(ValueError, match=f"{name}=.* is not supported by LAD"):
            model(Bare(), **options).fit()


def test_an_analysis_that_is_not_among_the_features_is_not_allowed():
    with pytest.raises(AssertionError, match="List 'jackknife' in FEATURES"):
        fit_of(model(Bare()).fit()).check_supported("jackknife", "The jackknife")


def test_a_plain_fit_runs_no_arma_or_mixed_frequency_file():
    def work():
        dated = DATA.set_axis(pd.period_range("1990Q1", periods=121, freq="Q"))
        res = dl.DistributedLag.from_formula(PLAIN, dated[:-2]).fit()
        return res.summary(), res.get_forecast(2, dated).summary_frame()

    work()  # The orders of white errors are worked out once in a process.
    files = set()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        work()
    finally:
        sys.setprofile(None)
    ours = {Path(name).parts[-2:] for name in files if "statsmodels_dlag" in name}
    assert ("_problem", "equation.py") in ours
    assert not {parts for parts in ours if parts[0] in ("mixed", "arma", "likelihood")}
