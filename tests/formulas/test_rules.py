"""The rules for failures, tables, first rows, linear forms and precomputed columns."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.tools.sm_exceptions import SpecificationWarning

from tests.helpers import fit, quarterly

DATA = quarterly(90)
KEYS = {"groups": "u", "time": "t"}
PANEL = DATA.reset_index(drop=True).assign(u=np.arange(90) // 10, t=np.arange(90) % 10)
PRICES = DATA.x.to_numpy()
TABLE = pd.DataFrame({"weight": [1.0, 2.0, 3.0, 5.0]}, [1, 2, 3, 4])


def rises(x):
    return x.diff().clip(lower=0).fillna(0).cumsum()


def adstock(x, rate):
    return signal.lfilter([1], [1, -rate], x)


def patch(x):
    return x.where(x != 0, x.shift())


@pytest.mark.parametrize("bad", [-1.0, 0.0])
@pytest.mark.parametrize(
    "code",
    [
        "np.log(x).diff()",
        "(2 * np.log(x)).rolling(3).mean()",
        "np.log(x).diff().fillna(0).cumsum()",
        "adstock(np.log(x), 0.5)",
        "np.where(z < 99, np.log(x), 0).cumsum()",
    ],
)
def test_a_failure_on_a_present_value_is_an_error_at_any_depth(code, bad):
    data = DATA.assign(x=DATA.x.mask(np.arange(90) == 20, bad))
    with pytest.raises(ValueError, match=r"np\.log\(x\).* is undefined at 1958Q1"):
        fit(f"y ~ lags({code}, 1)", data)
    with pytest.raises(ValueError, match="undefined at 1958Q1"):
        fit(f"y ~ lags({code}, 1)", DATA).apply(data)


@pytest.mark.parametrize(
    ("code", "ready"),
    [
        ("z / PRICES[k]", DATA.z / DATA.x),
        ("z / PRICES[0]", DATA.z / PRICES[0]),
        ("np.interp(k, np.arange(90), PRICES)", DATA.x),
        ("z * quarter.map(TABLE.weight)", DATA.z * DATA.quarter.map(TABLE.weight)),
        ("z * TABLE.loc[quarter, 'weight']", DATA.z * DATA.quarter.map(TABLE.weight)),
        ("z * TABLE.loc[2, 'weight']", 2 * DATA.z),
        ("PRICES * PRICES[k]", PRICES[::-1] * DATA.x),
    ],
)
def test_a_table_of_the_script_is_a_column_only_where_it_is_used_as_one(code, ready):
    data = DATA.assign(k=np.arange(90))
    expected = fit("y ~ lags(ready, 1)", data.assign(ready=ready))
    res = fit(f"y ~ lags({code}, 1)", data[::-1])
    assert_allclose(res.params, expected.params)
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(), expected.predict())


@pytest.mark.parametrize(("data", "keys"), [(DATA, {}), (PANEL, KEYS)])
@pytest.mark.parametrize(
    ("formula", "first", "last"),
    [
        ("y.diff() ~ lags(x.diff(), 2)", 3, 0),
        ("y ~ lags(x, 1) + z.rolling(4).mean():x", 3, 0),
        ("y.shift(-2) ~ lags(x, 0) + lags(y, 1, start=1)", 1, 2),
        ("y ~ lags(x.rolling(3, center=True).mean(), 1, start=1)", 2, 0),
        ("y ~ lags(x / x.expanding(3).mean(), 0) + z.diff().fillna(0)", 2, 0),
    ],
)
def test_the_rows_that_an_expression_needs_are_not_missing(
    formula, first, last, data, keys
):
    res, units = fit(formula, data, missing="raise", **keys), 9 if keys else 1
    reasons = ["it only supplies lags"] * first + ["it only supplies leads"] * last
    assert list(res.model.dropped) == reasons * units
    assert "Missing values" not in res.summary().as_text()
    for row in (0, 1, 15):
        holed = data.assign(x=data.x.mask(np.arange(90) == row))
        with pytest.raises(ValueError, match="missing='raise'"):
            fit(formula, holed, missing="raise", **keys)


@pytest.mark.parametrize(
    ("level", "change"),
    [
        ("rises(x)", "rises(x).diff()"),
        ("rises(x)", "x.diff().clip(lower=0)"),
        ("x.diff().clip(lower=0).cumsum()", "x.diff().clip(lower=0).cumsum().diff()"),
        ("x.diff().clip(lower=0).fillna(0).cumsum()", "np.maximum(x.diff(), 0)"),
    ],
)
def test_partial_sums_written_inline_have_their_multipliers(level, change):
    res = fit(f"y.diff() ~ y.shift() + {level}.shift() + lags({change}, 1)", DATA)
    data = DATA.assign(
        p=rises(DATA.x), y=DATA.y.where(np.arange(90) >= 90 - res.nobs - 1)
    )
    expected = fit("y ~ lags(y, 1, start=1) + lags(p, 2)", data)
    assert_allclose(res.multipliers(level, 6).coef, expected.multipliers("p", 6).coef)


@pytest.mark.parametrize(("data", "keys"), [(DATA[:12], {}), (DATA, {}), (PANEL, KEYS)])
@pytest.mark.parametrize(
    ("code", "total"),
    [
        ("adstock(x, 0.6)", 2.5),
        ("adstock(x, 0.9)", 0),
        ("x.ewm(span=7).mean()", 1),
        ("x.ewm(span=8).mean()", 0),
        ("x.rolling(4).sum()", 4),
        ("x.rolling(4).max()", 0),
    ],
)
def test_what_counts_as_a_form_does_not_depend_on_the_rows(code, total, data, keys):
    res = fit(f"y ~ lags(x, 0) + {code}", data, **keys)
    expected = res.params["x.L0"] + total * res.params[code]
    assert res.long_run_response["x"] == pytest.approx(expected)


@pytest.mark.parametrize("end", [0, -1])
def test_each_unit_has_its_own_ends_where_the_datas_ends_are_alike(end):
    data = PANEL.assign(d=PANEL.u.isin([3, 4]) ^ PANEL.t.between(2, 5)).astype(float)
    ready = data.d - data.groupby("u").d.transform(lambda d: d.iloc[end])
    res = fit(f"y ~ lags(d - d.iloc[{end}], 0)", data, **KEYS)
    assert_allclose(res.model.exog[:, 1], ready)


def test_new_data_may_be_the_first_to_show_that_a_function_reads_other_rows():
    res, data = fit("y ~ lags(patch(x), 0)", PANEL, **KEYS), PANEL.copy()
    data.loc[[10, 25], "x"] = 0.0
    expected = res.params @ [np.ones(90), data.groupby("u").x.transform(patch)]
    assert_allclose(res.apply(data).fittedvalues, expected[~np.isnan(expected)])


@pytest.mark.parametrize(
    ("data", "keys"), [(DATA.drop(DATA.index[9]), {}), (PANEL, KEYS)]
)
@pytest.mark.parametrize(
    "code",
    ["x.diff()", "x.shift(3)", "x.diff(4)", "x.diff().shift(2)", "np.log(x).diff()"],
)
def test_a_precomputed_lag_or_difference_is_named(code, data, keys):
    data = data.assign(made=eval(code, {"np": np, "x": data.x}).round(9))
    source = "np.log(x)" if "log" in code else "x"
    res = fit(f"y ~ lags({source}, 0) + made + lags(z, 1)", data, **keys)
    res.multipliers("z")
    res.lag_weights(source)
    res.remove_data()
    for each in (res, pickle.loads(pickle.dumps(res))):
        with pytest.warns(SpecificationWarning) as caught:
            each.long_run_response[source]
        assert f"made is exactly {code}," in str(caught[0].message)


def test_the_bounds_test_names_precomputed_differences():
    data = DATA.assign(dy=DATA.y.diff(), dx=DATA.x.diff())
    res = fit("dy ~ y.shift() + x.shift() + lags(dy, 1, start=1) + lags(dx, 1)", data)
    with pytest.warns(SpecificationWarning, match=r"dy is exactly y.diff\(\), and dx"):
        res.bounds_test()


def test_dummies_that_are_lags_of_each_other_do_not_warn():
    count = np.arange(90)
    data = DATA.assign(a=count % 4 == 0, b=count % 4 == 1, c=count == 30, d=count == 35)
    formula = "y ~ lags(x, 1) + a + b + lags(c, 1) + d"
    assert len(fit(formula, data.astype(float)).long_run_response) == 2


def test_a_local_projection_is_ordinary_input():
    res = fit("y.shift(-4) ~ lags(x, 0) + y.shift()", DATA)
    expected = smf.ols("y.shift(-4) ~ x + y.shift()", DATA).fit()
    assert res.params["x.L0"] == pytest.approx(expected.params["x"])


def test_a_b_spline_continues_its_outer_pieces():
    new = DATA.assign(x=3 * DATA.x - 2 * DATA.x.mean())
    cubic = fit("y ~ x + I(x ** 2) + I(x ** 3) + lags(z, 0)", DATA)
    spline = fit("y ~ bs(x, df=3) + lags(z, 0)", DATA)
    assert_allclose(spline.predict(new), cubic.predict(new))


@pytest.mark.parametrize("code", ["bs(x, df=10**5)", "cr(x, 20000)", "cc(x, df=10**4)"])
def test_an_oversized_basis_is_refused(code):
    with pytest.raises(ValueError, match="more columns than the 90 rows"):
        fit(f"y ~ lags(z, 0) + {code}", DATA)


@pytest.mark.parametrize("name", ["inf", "TV.advert", "yield", "gdp growth"])
def test_a_column_that_needs_quoting_is_given_its_spelling(name):
    data = DATA.rename(columns={"x": name})
    with pytest.raises(ValueError, match=rf"Write Q\('{name}'\) for {name}"):
        fit(f"{name} ~ lags(z, 1)", data)
    assert fit(f"Q('{name}') ~ lags(z, 1)", data).nobs == 89
