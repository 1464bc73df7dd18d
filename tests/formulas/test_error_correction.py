"""The error-correction form and the bounds test, on Danish money demand."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tsa.ardl import pss_critical_values

import statsmodels_dlag as dl
from statsmodels_dlag._results.equilibrium.bounds import _pvalues, critical_values
from tests.helpers import fit, fit_rational

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference/error_correction.csv")
DATA = sm.datasets.danish_data.load_pandas().data.rename(columns=str.upper)
DATA = DATA.assign(t=np.arange(len(DATA)), quarter=DATA.index.quarter)
TERMS = "lags(LRM, 3, start=1) + lags(LRY, 1) + lags(IBO, 3) + lags(IDE, 2)"
BY_HAND = (
    "LRM.diff() ~ LRM.shift() + LRY.shift() + IBO.shift() + IDE.shift()"
    " + lags(LRM.diff(), 2, start=1) + LRY.diff() + lags(IBO.diff(), 2)"
    " + lags(IDE.diff(), 1)"
)
RES = fit(f"LRM ~ {TERMS}", DATA)
SMALL = "LRM ~ lags(LRM, 2, start=1) + lags(LRY, 1)"


def reference(case, quantity, source="COMPUTED"):
    rows = REFERENCE.query("case == @case and quantity == @quantity")
    return rows[rows.source.str.startswith(source)].set_index("term").value


def our_name(term):
    name, _, lag = term.partition("_")
    if name == "const":
        return "Intercept"
    name = f"{name[1:]}.diff()" if name[0] == "d" else name
    return f"{name}.L{lag}" if lag else name


@pytest.mark.parametrize("res", [RES, fit(BY_HAND, DATA)])
def test_the_form_matches_the_ardl_package(res):
    form = res.error_correction()
    both = pd.concat([form.levels, form.short_run])
    for case, table in (("uecm", both), ("long_run", form.long_run)):
        for quantity, column in (("coef", "coef"), ("se", "std_err")):
            expected = reference(case, quantity).rename(our_name)
            assert set(table.index) == set(expected.index)
            assert_allclose(table[column][expected.index], expected, rtol=1e-7)
    assert_allclose(form.adjustment[:2], [-0.41685, 0.09166], atol=5e-6)
    assert "41.7%" in repr(form)


@pytest.mark.parametrize("formula", [f"LRM ~ {TERMS}", BY_HAND])
@pytest.mark.parametrize(
    ("case", "extra", "decision"),
    [
        (1, " - 1", "do not reject"),
        (2, "", "reject"),
        (3, "", "reject"),
        (4, " + t", "reject"),
        (5, " + I(1974 + t / 4)", "reject"),
    ],
)
def test_the_five_cases(formula, case, extra, decision):
    res = fit(formula + extra, DATA)
    test, expected = res.bounds_test(case), reference(f"case{case}", "bounds_F")
    published = reference(f"case{case}", "bounds_F", "PUBLISHED")
    assert test.statistic == pytest.approx(expected["statistic"], rel=1e-7)
    assert_allclose(test.bounds.loc[0.05], published, atol=0.05)
    assert_allclose(test.pvalues, expected[["p_lower", "p_upper"]], rtol=1e-6)
    assert (test.k, test.decision) == (3, decision)
    assert res.bounds_test().case == case + (case % 2 == 0)


def test_the_verdict_follows_the_size():
    test = RES.bounds_test(alpha=0.001)
    assert test.decision == "inconclusive"
    assert "between the 0.1% bounds" in pickle.loads(pickle.dumps(test)).verdict
    assert "52 rows" in " ".join(repr(test).split())


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_fixed_regressors_and_differences_stay_in_the_model_untested(cov_type):
    res = fit(
        f"{SMALL} + C(quarter) + IDE + lags(np.log(IBO).diff(), 1) + LPY.pct_change()",
        DATA,
        fit_options={"cov_type": cov_type},
    )
    test = res.bounds_test()
    expected = res.f_test("LRM.L1 + LRM.L2 = 1, LRY.L0 + LRY.L1 = 0").fvalue
    assert (test.k, test.statistic) == (1, pytest.approx(expected))
    short_run = res.error_correction().short_run.coef
    assert short_run["np.log(IBO).diff().L1"] == res.params["np.log(IBO).diff().L1"]
    assert short_run["IDE"] == res.params["IDE"]


def test_a_level_without_changes_is_tested_in_any_spelling():
    one = fit(f"{SMALL} + lags(IBO, 1, start=1)", DATA).bounds_test()
    other = fit(f"{SMALL} + IBO.shift()", DATA).bounds_test()
    assert (other.k, other.statistic) == (2, pytest.approx(one.statistic))


def test_the_constructor_and_its_trend():
    shapes = {"LRM": dl.Unrestricted(2, start=1), "LRY": dl.Unrestricted(1)}
    res = dl.DistributedLag(DATA.LRM, DATA[["LRM", "LRY"]], shapes, trend="ct").fit()
    expected = fit(f"{SMALL} + t", DATA).bounds_test(4).statistic
    assert res.bounds_test(4).statistic == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"ar": 1}, {"weights": "IBO"}])
def test_the_long_run_is_the_fits_own_for_any_finite_shape(options):
    res = fit("LRM ~ lags(LRM, 1, start=1) + almon(LRY, 3, 1) + IBO", DATA, **options)
    expected = res.lag_summary(method="fieller").iloc[0, :4].to_numpy(float)
    assert_allclose(res.error_correction().long_run.loc["LRY"], expected)


def test_a_centred_response_has_no_long_run_constant():
    res = fit("LRM.diff() ~ center(LRM).shift() + lags(LRY, 1)", DATA)
    plain = fit("LRM ~ lags(LRM, 1, start=1) + lags(LRY, 1)", DATA)
    assert_frame_equal(
        res.error_correction().long_run, plain.error_correction().long_run[1:]
    )
    with pytest.raises(ValueError, match="spread over several terms"):
        res.bounds_test(2)


def test_an_explosive_response_has_no_long_run():
    data = DATA.assign(LRM=DATA.LRM + 1.1**DATA.t)
    res = fit("LRM ~ lags(LRM, 1, start=1) + lags(LRY, 1)", data)
    assert res.error_correction().long_run.isna().all(axis=None)
    assert "does not return" in res.bounds_test().verdict


@pytest.mark.parametrize(
    ("formula", "options", "arguments", "message"),
    [
        (SMALL, {}, {"case": 5}, "case=2 or case=3"),
        (SMALL, {}, {"case": 6}, "case=6"),
        (SMALL, {}, {"alpha": 0.2}, "alpha=0.2"),
        (f"{SMALL} + t - 1", {}, {}, "without a constant"),
        (SMALL, {"ar": 1}, {}, "no bounds with ar=1"),
        (SMALL, {"groups": DATA.t // 30}, {}, "one series"),
        ("LRM ~ lags(LRY, 2)", {}, {}, "needs lags of the response"),
        ("LRM ~ lags(LRM, 1, start=1) + LRY", {}, {}, r"lags\(x, 0\)"),
        (f"{SMALL} + rconvex(IBO, 4, 2)", {}, {}, "plain least squares"),
        (f"{SMALL} + lags(IBO, 1, start=-1)", {}, {}, "finitely many lags"),
        (f"{SMALL} + LRY.shift(-1)", {}, {}, "a lead of LRY"),
        ("LRM.diff() ~ I(LRM - LRY).shift() + lags(LRY.diff(), 1)", {}, {}, "ties"),
    ],
)
def test_refusals(formula, options, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, DATA, **options).bounds_test(**arguments)


def test_a_rational_lag_has_no_such_form():
    with pytest.raises(ValueError, match="finitely many lags"):
        fit_rational("LRM ~ geometric(LRY)", DATA).error_correction()


def test_statsmodels_tables_are_laid_out_as_we_read_them():
    assert pss_critical_values.crit_percentiles == (90, 95, 99, 99.9)
    for k in (1, 4, 10):
        for case in range(1, 6):
            bounds = critical_values(k, case)
            assert _pvalues(bounds.upper[0.05], k, case).upper == pytest.approx(
                0.05, abs=0.003
            )
            tails = [_pvalues(f, k, case).lower for f in (0, 1e-4, 0.1, 3, 50, 1e9)]
            assert tails == sorted(tails, reverse=True)


def test_partial_sums_of_changes_are_levels():
    sums = [f"LRY.diff().clip({side}=0).cumsum()" for side in ("lower", "upper")]
    res = fit(
        f"LRM.diff() ~ LRM.shift() + lags({sums[0]}, 1) + lags({sums[1]}, 1)", DATA
    )
    assert res.bounds_test().k == 2


@pytest.mark.parametrize("res", [RES, fit(BY_HAND, DATA)])
def test_the_long_run_has_fiellers_limits_as_in_the_summary(res):
    table, text = res.error_correction().long_run, res.summary().as_text()
    assert all(f"{end:.4f}" in text for end in table.loc["LRY", ["lower", "upper"]])
    for name, top in (("Intercept", "Intercept"), ("LRY", "LRY.sum")):
        for end in table.loc[name, ["lower", "upper"]]:
            test = RES.t_test(f"{top} + {end!r} * LRM.sum = {end!r}")
            assert test.pvalue == pytest.approx(0.05, rel=1e-5)
