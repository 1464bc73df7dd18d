"""statsmodels' own functions give OLS's answer on a linear fit, and refuse the rest."""

import inspect
import pickle
import warnings
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.graphics import regressionplots
from statsmodels.regression.linear_model import (
    RegressionResults,
    RegressionResultsWrapper,
)
from statsmodels.stats import sandwich_covariance as sandwich
from statsmodels.stats.diagnostic import linear_reset
from statsmodels.stats.outliers_influence import OLSInfluence

import statsmodels_dlag as dl
from tests.helpers import fit, fit_rational, quarterly

DATA = quarterly(60).reset_index(drop=True).assign(year=np.arange(1950, 2010))
HAND = DATA.assign(x1=DATA.x.shift(), x2=DATA.x.shift(2)).dropna()
GROUPS = np.arange(58) // 6
REFUSED = "assumes ordinary least squares|linear regression model|not available for"


@cache
def pair(**options):
    """Our fit on rows that come newest first, and OLS on columns built by hand."""
    ours = fit("y ~ z + lags(x, 2)", DATA[::-1], time="year", fit_options=options)
    return ours, smf.ols("y ~ z + x + x1 + x2", HAND).fit(**options)


def drawn(figure):
    """Every coordinate in a figure."""
    parts = [np.ravel(line.get_xydata()) for ax in figure.axes for line in ax.lines]
    parts += [np.ravel(c.get_offsets()) for ax in figure.axes for c in ax.collections]
    return np.concatenate(parts)


def outcome(test):
    return [np.squeeze(test.statistic), np.squeeze(test.pvalue)]


UNWRAPPING = {
    "cov_hac": lambda r: sandwich.cov_hac(r, 3),
    "cov_white_simple": sandwich.cov_white_simple,
    "cov_cluster": lambda r: sandwich.cov_cluster(r, GROUPS),
    "cov_cluster_2groups": lambda r: sandwich.cov_cluster_2groups(
        r, GROUPS, np.arange(58) % 7
    )[0],
    "cov_nw_panel": lambda r: sandwich.cov_nw_panel(r, 2, [(0, 30), (30, 58)]),
    "cov_nw_groupsum": lambda r: sandwich.cov_nw_groupsum(r, 2, np.arange(58) % 29),
    "OLSInfluence": lambda r: OLSInfluence(r).summary_frame(),
    "linear_reset": lambda r: outcome(linear_reset(r, 2, "exog")),
    "princomp": lambda r: outcome(linear_reset(r, 2, "princomp")),
    **{
        name: lambda r, name=name: drawn(getattr(regressionplots, name)(r, "z"))
        for name in (
            "plot_fit",
            "plot_regress_exog",
            "plot_ccpr",
            "plot_ceres_residuals",
        )
    },
}
OTHERS = {
    "influence_plot": lambda r: drawn(sm.graphics.influence_plot(r)),
    "plot_leverage_resid2": lambda r: drawn(sm.graphics.plot_leverage_resid2(r)),
    "plot_partregress_grid": lambda r: drawn(sm.graphics.plot_partregress_grid(r)),
    "plot_ccpr_grid": lambda r: drawn(sm.graphics.plot_ccpr_grid(r)),
    "outlier_test": lambda r: r.outlier_test("fdr_bh", order=True),
    "conf_int(True)": lambda r: r.get_prediction().conf_int(True),
    "model.predict": lambda r: r.model.predict(r.params, r.model.exog[:3]),
    "loglike(scale)": lambda r: r.model.loglike(r.params, scale=0.7),
    "t_test(cov_p)": lambda r: r.t_test("z = 1", r.cov_HC3).pvalue,
    "f_test(cov_p)": lambda r: outcome(r.f_test(np.eye(5)[1:3], r.cov_HC0)),
    "f_test(invcov)": lambda r: outcome(r.f_test(np.eye(5)[1:3], invcov=np.eye(2))),
    "df_constraints": lambda r: outcome(
        r.wald_test(np.eye(5)[3:], df_constraints=1, use_f=False, scalar=True)
    ),
    "info_criteria": lambda r: r.info_criteria("bic", dk_params=1),
    "sums": lambda r: [r.ess, r.mse_model, r.mse_resid, r.mse_total],
}


@pytest.mark.parametrize(
    ("name", "cov_type"),
    [(name, "nonrobust") for name in [*UNWRAPPING, *OTHERS]]
    + [(name, "HC1") for name in ("plot_fit", "OLSInfluence", "t_test(cov_p)")],
)
def test_a_linear_fit_gives_the_answer_of_ols(name, cov_type):
    ours, theirs = pair(cov_type=cov_type)
    with warnings.catch_warnings(action="ignore"):  # statsmodels' own deprecations.
        call = {**UNWRAPPING, **OTHERS}[name]
        assert_allclose(call(ours), call(theirs), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fit("y ~ z + rconvex(x, 2, 1)", DATA),
        lambda: fit("y ~ z + shiller(x, 2, 0)", DATA),
        lambda: fit("y ~ z + lags(x, 1)", DATA, ar=1),
        lambda: fit("y ~ z + lags(x, 2)", DATA[:40]).apply(DATA),
        lambda: fit_rational("y ~ z + geometric(x)", DATA),
    ],
)
def test_what_cannot_be_right_is_refused(make):
    res = make()
    for call in UNWRAPPING.values():
        with pytest.raises((ValueError, TypeError), match=REFUSED):
            call(res)


def on_arrays(last):
    y, x, z = DATA[["y", "x", "z"]].to_numpy().T
    ours = dl.DistributedLag(y, x, dl.Unrestricted(last), fixed=z, hold_back=2).fit()
    columns = sm.add_constant(HAND[["z", "x", "x1", "x2"][: last + 2]].to_numpy())
    return ours, sm.OLS(y[2:], columns).fit()


@pytest.mark.parametrize(
    "call",
    [
        sandwich.cov_hc3,
        lambda r: drawn(regressionplots.plot_added_variable(r, 1)),
        lambda r: drawn(regressionplots.plot_partial_residuals(r, 1)),
        lambda r: r.cov_params(column=[1, 3]),
        lambda r: r.cov_params(np.eye(5)[:2], other=np.ones((3, 5))),
        lambda r: r.compare_lr_test(on_arrays(0)[type(r.model) is sm.OLS], True),
    ],
)
def test_calls_that_ols_takes_only_on_arrays(call):
    assert_allclose(*map(call, on_arrays(2)), rtol=1e-6, atol=1e-9)


def test_weights_reach_the_sandwich_and_stop_a_refit():
    res = fit("y ~ z + lags(x, 2)", DATA, weights="x")
    wls = smf.wls("y ~ z + x + x1 + x2", HAND, weights=HAND.x).fit()
    assert_allclose(sandwich.cov_hac(res, 3), sandwich.cov_hac(wls, 3))
    for name in ("linear_reset", "plot_ceres_residuals"):
        with pytest.raises((ValueError, TypeError), match=REFUSED):
            UNWRAPPING[name](res)


def test_only_an_array_of_ready_columns_gives_ols_itself():
    ours, theirs = pair()
    assert ours.model.__class__ is type(ours.model) is dl.DistributedLag
    again = dl.DistributedLag(ours.model.endog, ours.model.exog).fit()
    assert_allclose(again.params, theirs.params)
    for exog in (DATA.x, DATA[["x"]], DATA.x.to_numpy()):
        model = dl.DistributedLag(DATA.y, exog)
        assert type(model) is dl.DistributedLag
        assert model.exog_names[0] == "const"
    assert "shapes" in inspect.signature(dl.DistributedLag).parameters


def test_the_results_are_a_regression_wrapper_only_while_they_are_ols():
    res = fit("y ~ z + lags(x, 2)", DATA[:40])
    carried = res.apply(DATA)
    kept = [res.get_robustcov_results(), pickle.loads(pickle.dumps(res))]
    for each in (res, *kept, carried.apply(DATA, refit=True)):
        assert isinstance(each, RegressionResultsWrapper)
    for each in (carried, res.model.fit_constrained("x.sum = 1")):
        assert isinstance(each, dl.DistributedLagResults)
        assert not isinstance(each, RegressionResultsWrapper)


def test_every_inherited_member_works_or_says_why_not():
    ours, theirs = pair()
    for name in dir(RegressionResults):
        base = getattr(RegressionResults, name)
        if name.startswith("_") or name in ("initialize", "load"):
            continue
        if inspect.isfunction(base) and callable(getattr(theirs, name)):
            own = inspect.signature(getattr(ours, name)).parameters
            wanted = list(inspect.signature(base).parameters.values())[1:]
            wanted = [p.name for p in wanted if p.kind is p.POSITIONAL_OR_KEYWORD]
            assert list(own)[: len(wanted)] == wanted or "kwargs" in own, name
        else:
            assert_allclose(getattr(ours, name), getattr(theirs, name), err_msg=name)


def test_keywords_that_ols_takes():
    ours, theirs = pair()
    assert_allclose(ours.cov_params(scale=1.0), theirs.normalized_cov_params)
    extra = [("equal", np.array([[0, 0, 1, -1, 0]]))]
    tables = [
        r.wald_test_terms(True, extra, ["x"], scalar=True).table for r in (ours, theirs)
    ]
    assert_allclose(*(table.loc[["x", "equal"]].astype(float) for table in tables))
    text = ours.summary("Sales", list("abcde"), slim=True).as_text()
    assert "Sales" in text
    assert "\ne " in text
    assert "Kurtosis" not in text
    ours.use_t = False
    assert_allclose(ours.pvalues, theirs.model.fit(use_t=False).pvalues)


@pytest.mark.parametrize("cov_type", ["hac-panel", "hac-groupsum"])
def test_panel_covariances_have_the_degrees_of_freedom_of_ols(cov_type):
    panel = DATA.assign(u=DATA.index // 12, t=DATA.index % 12)
    hand = panel.assign(x1=panel.groupby("u").x.shift()).dropna()
    keys = {"groups": hand.u.to_numpy(), "time": hand.t.to_numpy() - 1}
    keys.pop("time" if cov_type == "hac-panel" else "groups")
    model = dl.DistributedLag.from_formula(
        "y ~ z + lags(x, 1)", panel, groups="u", time="t"
    )
    ours = model.fit(cov_type=cov_type, cov_kwds={"maxlags": 2}, use_t=True)
    theirs = smf.ols("y ~ z + x + x1", hand).fit(
        cov_type=cov_type, cov_kwds={"maxlags": 2, **keys}, use_t=True
    )
    assert ours.df_resid_inference == 4
    assert_allclose(ours.pvalues, theirs.pvalues)
    assert_allclose(ours.conf_int(), theirs.conf_int())
    assert_allclose(ours.f_test("z = 1").pvalue, theirs.f_test("z = 1").pvalue)


def test_stargazer():
    stargazer = pytest.importorskip("stargazer.stargazer")
    ours, theirs = pair()
    theirs.model.data.xnames[2:] = ["x.L0", "x.L1", "x.L2"]
    tables = [stargazer.Stargazer([r]).render_html() for r in (ours, theirs)]
    assert tables[0] == tables[1]
    counts = dl.GeneralizedLag.from_formula(
        "np.round(x) ~ lags(z, 1)", DATA, family=sm.families.Poisson()
    )
    for res in (counts.fit(), fit("y ~ z + rconvex(x, 2, 1)", DATA)):
        assert f"{res.params.iloc[-1]:.3f}" in stargazer.Stargazer([res]).render_html()
