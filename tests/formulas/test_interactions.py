"""Interactions with lag terms, against regressions on columns built by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import signal

import statsmodels_dlag as dl

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(164, 4)), columns=["x", "z", "e", "q"])
DATA = DATA.assign(d=1.0 * (RNG.random(164) < 0.4), g=RNG.choice(list("abc"), 164))
DATA["y"] = DATA.x * (1 + DATA.d) + DATA.x.shift(fill_value=0) + DATA.e
DATA["q"] += DATA.x
PAST, FUTURE = DATA[:-4], DATA[-4:].drop(columns="y")
SHIFTS = "(x + x.shift(1) + x.shift(2))"


def fit(formula, data=PAST, **options):
    return dl.DistributedLag.from_formula(formula, data, **options).fit()


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("d:{}", ["d:x"]),
        ("{} * d", ["x", "d:x"]),
        ("C(g):{}", ["C(g)[a]:x", "C(g)[b]:x", "C(g)[c]:x"]),
        ("g * {}", ["x", "g[T.b]:x", "g[T.c]:x"]),
        ("C(g, Sum) * {}", ["x", "C(g, Sum)[S.a]:x", "C(g, Sum)[S.b]:x"]),
        ("I(z > 0) * {}", ["x", "I(z > 0)[T.True]:x"]),
        ("d * z.shift(3) * {}", ["x", "d:x", "z.shift(3):x", "d:z.shift(3):x"]),
    ],
)
def test_the_columns_are_patsys(right, terms):
    data = PAST.assign(d=PAST.d.where(PAST.index != 50))
    res = fit("y ~ " + right.format("lags(x, 2)"), data)
    ols = smf.ols("y ~ " + right.format(SHIFTS), data).fit()
    assert list(res.long_run_response.index) == terms
    assert_allclose(np.sort(res.params), np.sort(ols.params))
    assert_allclose(np.sort(res.bse), np.sort(ols.bse))
    assert res.t_test(f"{terms[-1]}.L2 = 0").effect == res.params[f"{terms[-1]}.L2"]
    res = pickle.loads(pickle.dumps(res))
    assert_allclose(res.forecast(4, FUTURE), ols.predict(DATA)[-4:])
    higher = DATA.assign(x=DATA.x + (DATA.index >= 150), d=DATA.d + (DATA.index >= 150))
    effect = (ols.predict(higher) - ols.predict(DATA))[150:160]
    assert_allclose(res.scenario(higher[150:160]).effect, effect)


def test_a_chow_test_and_multipliers_that_say_where_they_hold():
    res = fit("y ~ lags(y, 1, start=1) + d * lags(x, 1)")
    p = res.params
    small = fit("y ~ lags(y, 1, start=1) + lags(x, 1)")
    chow = res.f_test("d = 0, d:x.L0 = 0, d:x.L1 = 0")
    assert_allclose(chow.fvalue, res.compare_f_test(small)[0])
    for name in ("x", "d:x"):
        weights = [p[f"{name}.L0"], p[f"{name}.L1"]]
        right = signal.lfilter(weights, [1, -p["y.L1"]], np.eye(1, 5)[0])
        assert_allclose(res.multipliers(name, 4).coef, right)
    both = res.t_test("x.long_run + d:x.long_run = 0").effect
    assert_allclose(both, res.long_run_response.sum())
    res.remove_data()
    res = pickle.loads(pickle.dumps(res))
    assert res.multipliers("x", method="wald").attrs["note"] == "x holds where d = 0"
    assert "The long run of x holds where d = 0." in res.caveats
    assert "adds to that of x" in res.long_run_response.attrs["note"]


def test_an_interaction_names_the_forms_that_it_leaves_out():
    res = fit("y ~ d:lags(x, 1) + d:x.shift(2)")
    assert "holds 'd:x.shift(2)' fixed" in res.long_run_response.attrs["note"]


def test_interacted_lags_of_the_response_have_no_one_path():
    res = fit("y ~ d * (lags(y, 1, start=1) + lags(x, 2))")
    ols = smf.ols(f"y ~ d * (y.shift() + {SHIFTS})", PAST).fit()
    assert_allclose(res.lag_weights("d:y").coef, ols.params["d:y.shift()"])
    assert_allclose(res.forecast(1, FUTURE), ols.predict(DATA)[160])
    assert "no long run" in " ".join(res.summary().as_text().split())
    for call in (
        lambda: res.multipliers("x"),
        lambda: res.forecast(2, FUTURE),
        lambda: res.bootstrap(99),
        res.lag_summary,
        res.bounds_test,
    ):
        with pytest.raises(ValueError, match="d:[xy]"):
            call()


def test_the_bootstrap_refuses_an_autoregression_that_changes():
    with pytest.raises(ValueError, match="d:y"):
        fit("y ~ d * lags(y, 1, start=1)").bootstrap(99)


def test_a_nowcast_moves_every_part_of_an_interaction():
    fast = DATA[["x"]][:161].set_axis(pd.period_range("1990", periods=161, freq="M"))
    slow = DATA[["y", "g"]][:54].set_axis(pd.period_range("1990", periods=54, freq="Q"))
    res = fit("y ~ g * lags(x, 2)", slow[:-1], high_frequency=fast)
    right = fit("y ~ g * lags(x, 3, start=1)", slow[:-1], high_frequency=fast)
    assert_allclose(
        res.nowcast(exog=slow[["g"]][-1:]).predicted_mean,
        right.forecast(1, slow[["g"]][-1:]),
    )


def test_a_panel_of_counts_with_weights_by_group():
    data = DATA.assign(unit=DATA.index // 41, t=DATA.index % 41)
    data["n"] = np.random.default_rng(1).poisson(np.exp(1 + 0.3 * data.x))
    data["x1"], family = data.groupby("unit").x.shift(), sm.families.Poisson()
    glm = smf.glm("n ~ C(unit) + g:(x + x1)", data, family=family).fit()
    keys = {"groups": "unit", "time": "t", "absorb": "unit", "family": family}
    shuffled = data.sample(frac=1, random_state=0)
    res = dl.GeneralizedLag.from_formula("n ~ g:lags(x, 1)", shuffled, **keys).fit()
    names = ["g[b]:x", "g[b]:x1"]
    assert_allclose(res.lag_weights("g[b]:x").coef, glm.params[names], 1e-6)
    assert_allclose(res.lag_weights("g[b]:x").std_err, glm.bse[names], 1e-5)


def test_interacted_instruments():
    res = fit("y ~ g:lags(x, 1)", endogenous="g:x", instruments="g:lags(q, 1)")
    x, q = (smf.ols(f"y ~ g:({v} + {v}.shift())", PAST).exog for v in "xq")
    right = np.linalg.solve(q.T @ x, q.T @ PAST.y[1:])
    assert_allclose(np.sort(res.params), np.sort(right))


def test_missing_factors_and_unknown_levels_are_named():
    data = PAST.assign(d=PAST.d.where(PAST.index != 50))
    assert fit("y ~ d:lags(x, 2)", data).model.dropped[50] == "'d' is missing"
    with pytest.raises(ValueError, match="'d' is missing at"):
        fit("y ~ d:lags(x, 2)", data, missing="raise")
    assert fit("y ~ d.shift(3):lags(x.diff(), 1)", missing="raise").nobs == 157
    early = PAST.assign(g=PAST.g.where(PAST.index > 0, "first"))
    res = fit("y ~ g:lags(x, 2)", early)
    assert len(res.long_run_response) == 3
    with pytest.raises(ValueError, match="needs 'g'"):
        res.forecast(4, FUTURE.assign(g="new"))


def test_terms_that_share_a_call_are_searched_together():
    model = dl.DistributedLag.from_formula("y ~ g * lags(x, 3)", PAST)
    found = dl.select_order(model, criterion="aic", lags=[None, 0, 1, 2])
    rights = ["g", "g * x", "g * (x + x.shift())", f"g * {SHIFTS}"]
    fits = [smf.ols(f"y ~ {each}", PAST.assign(y=PAST.y[2:])) for each in rights]
    assert_allclose(found.table.ssr, [each.fit().ssr for each in fits])
    assert "g[T.c]:x.L1" in found.model.exog_names


@pytest.mark.parametrize(
    ("right", "call", "message"),
    [
        ("d:lags(bs(x, df=3), 2)", None, "finite shape of one column"),
        ("d:geometric(x)", None, "finite shape of one column"),
        ("d * lags(y, 1)", None, "start=1"),
        ("I(x > 0):lags(x, 1)", lambda r: r.exposure_response("x", 1, 0), "scenario"),
        ("y.shift() + d * lags(x, 1)", lambda r: r.error_correction(), "d:"),
    ],
)
def test_refusals(right, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit(f"y ~ {right}"))
