"""Published tables and other software."""

from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit

REFERENCE = Path(__file__).parents[1] / "reference"
PAPER = resources.files("statsmodels_dlag.replicate")
TABLE4 = pd.read_csv(PAPER / "vd_table4.csv").fillna({"order": 0})
MULTIPLIERS = pd.read_csv(PAPER / "vd_multipliers.csv")
R = pd.read_csv(REFERENCE / "finite_lags.csv", comment="#")
GDP = dl.datasets.gdp_pce.load_pandas().data
CAPITAL = dl.datasets.capital_appropriations.load_pandas().data


def from_r(case, quantity):
    return R.value[(R.case == case) & (R.quantity == quantity)].to_numpy()


def test_all_52_columns_of_table_4():
    columns = TABLE4.groupby(["m", "model", "order"])
    assert len(columns) == 52
    for (m, model, order), column in columns:
        term = {"almon": f"almon(gdp, {m - 1}, {order})"}.get(
            model, f"lags(gdp, {m - 1})"
        )
        term = f"rconvex(gdp, {m - 1}, r={order})" if model == "rconvex" else term
        res = fit(f"pce ~ 0 + {term}", GDP)
        assert res.nobs == 79 - m
        assert_allclose(res.lag_weights()["coef"], column.exact, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("method", "every"), [("primal", 1), ("dual", 5)])
def test_exact_multipliers(method, every):
    # The solvers' own tests have every column, by both methods.
    for (m, r), column in list(MULTIPLIERS.groupby(["m", "r"]))[::every]:
        model = dl.DistributedLag(GDP.pce, GDP.gdp, dl.RConvex(m - 1, r), trend="n")
        res = model.fit(method)
        assert_allclose(res.lagrange_multipliers, column.exact, rtol=1e-6)
        assert list(res.active_set) == [
            f"gdp.D{j}" for j in column.constraint[column.exact > 0]
        ]


def test_knots_and_relative_error_of_figure_5():
    res = fit("pce ~ 0 + rconvex(gdp, 7, r=2)", GDP)
    assert list(res.knots) == [1, 3]
    assert res.df_model == 4
    assert res.relative_error == pytest.approx(
        100 * res.resid.abs().max() / np.ptp(GDP.pce[7:])
    )
    assert res.kkt_residuals.abs().max() < 1e-5


def sas_example(basis="orthonormal"):
    term = f"almon(appropriations, 5, 2, basis={basis!r})"
    data = CAPITAL.assign(quarter=CAPITAL.index.quarter)
    return fit(f"expenditures ~ C(quarter, Treatment(4)) + {term}", data)


def assert_printed(values, printed):
    for value, text in zip(values, printed.split(), strict=True):
        assert f"{value:.{len(text.partition('.')[2])}f}" == text


def test_sas_pdlreg_to_every_printed_digit():
    res = sas_example()
    assert_printed(
        [res.nobs, res.df_resid, res.ssr, res.rsquared], "55 48 1205186.4 0.9834"
    )
    assert_printed([res.aic, res.bic, res.llf], "719.797878 733.84921 -352.8989")
    assert_printed(
        res.params, "210.0109 -10.5515 -20.9887 -30.4337 0.3760 0.1297 0.0247"
    )
    assert_printed(res.bse, "73.2524 61.0634 59.9386 59.9004 0.007318 0.0251 0.0593")
    weights = res.lag_weights()
    assert_printed(
        weights.coef, "0.089467 0.104317 0.127237 0.158230 0.197294 0.244429"
    )
    assert_printed(
        weights.std_err, "0.0359914 0.0109080 0.0254693 0.0253707 0.0111510 0.0370444"
    )
    assert "Durbin-Watson:                 0.6157" in res.summary().as_text()
    assert_printed(sas_example("power").params[4:], "0.0894672 0.0108136 0.00403575")


POWER = "expenditures ~ almon(appropriations, 5, 2, basis='power')"


def test_ar_errors_agree_with_r():
    res = fit(POWER, CAPITAL, ar=2)
    assert list(res.params.index[-2:]) == ["ar.L1", "ar.L2"]
    assert_allclose(res.params, from_r("ar2", "params"), rtol=1e-6)
    assert_allclose(res.bse, from_r("ar2", "bse"), rtol=1e-6)
    assert_allclose(res.ssr, from_r("ar2", "ssr"), rtol=1e-10)


def test_weights_agree_with_r():
    res = fit(POWER, CAPITAL, weights=1 / CAPITAL.appropriations)
    for quantity, values in [
        ("params", res.params),
        ("bse", res.bse),
        ("HC3", res.HC3_se),
        ("llf", res.llf),
    ]:
        assert_allclose(values, from_r("weighted", quantity), rtol=1e-9)


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds"),
    [
        ("nonrobust", None),
        ("cluster", None),
        ("hac-panel", {"maxlags": 2, "use_correction": False}),
        ("hac-groupsum", {"maxlags": 2, "use_correction": False}),
    ],
)
def test_panel_agrees_with_plm(cov_type, cov_kwds):
    panel = pd.read_csv(REFERENCE / "finite_panel.csv").sample(frac=1, random_state=0)
    options = {"cov_type": cov_type, "cov_kwds": cov_kwds}
    formula = "y ~ almon(x, 3, 1, basis='power')"
    res = fit(formula, panel, time="year", groups="firm", fit_options=options)
    assert_allclose(res.params, from_r("panel", "params"), rtol=1e-9)
    assert_allclose(res.bse, from_r("panel", cov_type), rtol=1e-9)
