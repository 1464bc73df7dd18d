"""Bell and McCaffrey's clustered covariance, against R's clubSandwich."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

import statsmodels_dlag as dl

FOLDER = Path(__file__).parents[1] / "reference"
DATA = pd.read_csv(FOLDER / "cr2_panel.csv").eval("positive = 1.0 * (y > 0)")
R = pd.read_csv(FOLDER / "cr2.csv", index_col=[0, 1])
BOTH, POISSON = ["unit", "year"], sm.families.Poisson()
MODELS = {
    "plain": ("y", {}),
    "weighted": ("y", {"weights": "w"}),
    "effects": ("y", {"absorb": BOTH}),
    "weighted_effects": ("y", {"absorb": BOTH, "weights": "w"}),
    "instruments": ("y", {"endogenous": "x", "instruments": "lags(q, 1)"}),
    "poisson": ("count", {"family": POISSON}),
    "poisson_effects": ("count", {"family": POISSON, "absorb": "unit", "weights": "w"}),
    "probit": (
        "positive",
        {"family": sm.families.Binomial(sm.families.links.Probit())},
    ),
}
FIGURES = "x.L0, x.L1, x.sum"
# Some of these fits have few degrees of freedom, and are told so.
pytestmark = pytest.mark.filterwarnings("ignore:.*(true nulls|instruments are weak)")


def fit(formula, groups="unit", data=DATA, **options):
    kind = dl.GeneralizedLag if "family" in options else dl.DistributedLag
    model = kind.from_formula(formula, data, groups="unit", time="year", **options)
    tight = {"tol": 1e-13} if "family" in options else {}
    return model.fit(cov_type="CR2", cov_kwds={"groups": groups}, **tight)


def figures(res):
    each, joint = res.t_test(FIGURES), res.f_test("x.L0, x.L1")
    return [*each.sd, *each.df_denom, joint.fvalue, joint.df_denom]


@pytest.mark.parametrize(("model", "groups"), R.index)
def test_errors_degrees_and_the_joint_test_are_those_of_r(model, groups):
    response, options = MODELS[model]
    res = fit(f"{response} ~ lags(x, 1)", groups, **options)
    assert_allclose(figures(res), R.loc[model, groups], rtol=2e-6)


def test_dummies_give_what_absorbed_effects_do():
    res = fit("y ~ lags(x, 1) + C(unit) + C(year)", "state", weights="w")
    assert_allclose(figures(res), R.loc["weighted_effects", "state"], rtol=1e-7)


def test_clusters_of_one_row_give_hc2():
    res = fit("y ~ lags(x, 1)", np.arange(len(DATA)), absorb="unit")
    assert_allclose(res.bse, res.get_robustcov_results("HC2").bse)


def test_tables_use_each_figures_degrees_with_or_without_the_data():
    res, expected = fit("y ~ lags(x, 1)", absorb=BOTH), R.loc["effects", "unit"]
    reach = expected.se3 * stats.t.isf(0.025, expected.df3)
    text, slim = res.summary().as_text(), pickle.loads(pickle.dumps(res))
    slim.remove_data()
    for own in res, pickle.loads(pickle.dumps(res)), pickle.loads(pickle.dumps(slim)):
        total = own.lag_summary().iloc[0]
        assert_allclose(total.upper - total.coef, reach)
        assert_allclose(figures(own), expected, rtol=1e-7)
        assert own.summary().as_text() == text


def test_the_mean_of_a_prediction_has_its_own_degrees():
    res = fit("y ~ lags(x, 1)")
    row = res.get_prediction().summary_frame().iloc[0]
    limits = res.t_test(res.model.exog[0]).conf_int()[0]
    assert_allclose(row[["mean_ci_lower", "mean_ci_upper"]], limits)


def test_it_turns_students_t_on():
    usual = fit("y ~ lags(x, 1)").model.fit(cov_type="cluster")
    assert_allclose(figures(usual.get_robustcov_results("cr2")), R.loc["plain", "unit"])
    with pytest.raises(ValueError, match="use_t=False .* cov_type='CR2'"):
        usual.get_robustcov_results("CR2", use_t=False)


def test_what_it_cannot_do_is_said():
    with pytest.raises(ValueError, match="clusters in one way"):
        fit("y ~ lags(x, 1)", BOTH)
    model = dl.RationalLag.from_formula("y ~ geometric(x)", DATA, groups="unit")
    with pytest.raises(ValueError, match="'CR2' is not offered with method='iv'"):
        model.fit(method="iv", cov_type="CR2")
    with pytest.warns(InvalidTestWarning, match="NaN"):
        fit("y ~ lags(x, 2) + q", DATA.unit % 3).f_test("x.L0, x.L1, x.L2")
    alone = DATA.assign(x=1.0 * ((DATA.unit == 13) & (DATA.year > 4)))
    notes = fit("y ~ lags(x, 0)", data=alone, absorb="unit").summary().notes
    assert "say almost nothing" in " ".join(notes)
