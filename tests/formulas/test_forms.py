"""One model, spelt in several ways, gives one answer."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_dlag as dl
from tests.helpers import fit, fit_rational, quarterly

DATA = quarterly(90).eval("y = y + 10")
PAST = DATA[:80]


def lag(x, n):
    return x.shift(n)


def spellings(name, first, last):
    """Right-hand sides that span lags `first` to `last` of a variable."""
    plain = f"lags({name}, {last}, start={first})"
    if first == last:
        return [plain]
    changes = f"lags({name}.diff(), {last - 1}, start={first})"
    shorter = f"lags({name}, {last - 1}, start={first})"
    nearest = f"lags({name}, {first}, start={first})"
    return [
        plain,
        f"{shorter} + {name}.shift({last})",
        f"{shorter} + I(3 - lag({name}, {last}) / 7)",
        f"{shorter} + {name}.shift({first}).rolling({last - first + 1}).mean()",
        f"{changes} + {name}.shift({first})",
        f"{changes} + lags({name}, {last}, start={last})",
        f"lags(100 * {name}, {last}, start={first + 1}) + {nearest}",
        " + ".join(f"{name}.shift({k})" for k in range(first, last + 1)),
    ]


def assert_alike(one, other, name, key=None):
    key = key or name
    assert_allclose(one.long_run_response[key], other.long_run_response[name])
    assert_allclose(
        one.multipliers(key, 12, method="wald"),
        other.multipliers(name, 12, method="wald"),
        rtol=1e-5,
        atol=1e-7,
    )
    figures = ["coef", "std_err"]
    assert_allclose(
        one.lag_summary().loc[key, figures],
        other.lag_summary().loc[name, figures],
        rtol=1e-4,
    )


@pytest.mark.parametrize("seed", range(16))
def test_equivalent_spellings_of_random_models_agree(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.choice(["x", "np.log(x)"]), rng.choice(["y", "np.log(y)"])
    p, first, width = map(int, (rng.integers(4), rng.integers(2), rng.integers(1, 4)))
    data, options = quarterly(90, seed).eval("y = y + 10"), {}
    if rng.random() < 0.4:
        data = data.drop(data.index[[30, 50, 51]])
    if rng.random() < 0.3:
        options["weights"] = "x"
    if panel := rng.random() < 0.3:
        other = quarterly(90, seed + 100).eval("y = y + 10")[5:]
        data = pd.concat([data.assign(u=0), other.assign(u=1)])
        options["groups"] = "u"
    past = data[data.index < DATA.index[80]]
    right = [spellings(x, first, first + width), spellings(y, 1, p) if p else ["1"]]
    levels = fit(f"{y} ~ lags(z, 0) + {right[0][0]} + {right[1][0]}", past, **options)
    # With one lag of the response, only its difference is another spelling.
    left = f"{y}.diff()" if p == 1 or (p and rng.random() < 0.5) else y
    terms = [rng.choice(choices) for choices in right]
    res = fit(f"{left} ~ lags(z, 0) + {' + '.join(terms)}", past, **options)

    assert_allclose(res.resid, levels.resid, atol=1e-9)
    for name in (x, "z"):
        assert_alike(res, levels, name)
    ahead = np.asarray(res.forecast(6, data)).reshape(-1, 6)
    if left != y:
        last = past[past.index == DATA.index[79]]
        start = np.asarray(eval(y, {"np": np, "y": last.y}))
        ahead = start[:, None] + ahead.cumsum(axis=1)
    assert ahead.shape == (1 + panel, 6)
    assert_allclose(ahead.ravel(), levels.forecast(6, data))


LEVELS = "y ~ lags(y, 2, start=1) + lags(x, 2)"
CORRECTION = "y.diff() ~ y.shift() + y.diff().shift() + x.shift() + lags(x.diff(), 1)"


def test_the_capital_data_have_one_long_run():
    data = dl.datasets.capital_appropriations.load_pandas().data
    data = data.rename(columns={"expenditures": "y", "appropriations": "x"})
    res, plain = fit("y ~ lags(x, 3) + x.shift(4)", data), fit("y ~ lags(x, 4)", data)
    assert res.long_run_response["x"] == pytest.approx(0.90, abs=0.005)
    assert_allclose(res.lag_weights(), plain.lag_weights())
    assert_allclose(res.t_test("x.L4").tvalue, plain.t_test("x.L4").tvalue)
    assert "x.shift(4) + lags(x, lags=3)" in res.summary().as_text()


@pytest.mark.parametrize("options", [{}, {"ar": 1}])
def test_forecasts_of_a_difference_have_the_variance_of_the_levels_difference(options):
    res, levels = fit(CORRECTION, PAST, **options), fit(LEVELS, PAST, **options)
    mine, theirs = res.get_forecast(5, DATA), levels.get_forecast(5, DATA)
    path = np.append(PAST.y.iloc[-1], theirs.predicted_mean)
    assert_allclose(mine.predicted_mean, np.diff(path), atol=1e-6)
    assert_allclose(mine.se_obs.iloc[0], theirs.se_obs.iloc[0], rtol=1e-5)
    memory = np.convolve(
        [1, *-levels.params[["y.L1", "y.L2"]]], [1, -levels.params.get("ar.L1", 0)]
    )
    impulse = signal.lfilter([1, -1], memory, np.eye(1, 5)[0])
    assert_allclose(mine.var_resid, levels.scale * np.cumsum(impulse**2), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The residuals are larger where")
@pytest.mark.parametrize("options", [{}, {"ar": 1}])
def test_the_bootstrap_rebuilds_every_form_of_the_response(options):
    data = DATA.assign(x=DATA.x.where(np.arange(90) != 40))
    tables = [
        fit(formula, data, **options)
        .bootstrap(3, seed=0, progress=False)
        .multipliers("x", 6, alpha=0.5)
        for formula in (CORRECTION, LEVELS)
    ]
    assert_allclose(*tables, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        "y.diff() ~ I(y.shift() - x.shift()) + x.shift() + lags(x.diff(), 0)",
        "I(y.diff() - x.diff()) ~ I(y - x).shift() + lags(x, 1)",
        "I(100 * y.diff()) ~ lags(y, 1, start=1) + lags(x, 1)",
        "y ~ center(y).shift() + lags(x, 1)",
    ],
)
def test_forms_of_several_variables(formula):
    assert_alike(
        fit(formula, PAST), fit("y ~ lags(y, 1, start=1) + lags(x, 1)", PAST), "x"
    )


def test_an_imposed_unit_elasticity_is_the_long_run():
    formula = "np.log(y).diff() ~ np.log(y / x).shift() + lags(np.log(x).diff(), 1)"
    assert fit(formula, PAST).long_run_response["np.log(x)"] == pytest.approx(1)


def test_a_shift_inside_a_logarithm_is_a_lag_of_the_logarithm():
    res = fit("np.log(y / y.shift()) ~ np.log(y.shift()) + lags(x, 1)", PAST)
    levels = fit("np.log(y) ~ lags(np.log(y), 1, start=1) + lags(x, 1)", PAST)
    assert_alike(res, levels, "x")


def test_lags_of_a_differenced_response_stay_in_differences():
    own = fit("y.diff() ~ lags(y.diff(), 2, start=1) + lags(x.diff(), 2)", PAST)
    res = fit(
        "y.diff() ~ y.diff().shift() + y.shift(2).diff() + lags(x.diff(), 1)"
        " + x.diff().shift(2)",
        PAST,
    )
    assert list(res.long_run_response.index) == ["x.diff()"]
    assert_alike(res, own, "x.diff()")
    assert_allclose(res.forecast(5, DATA), own.forecast(5, DATA))


def test_a_terms_own_name_keeps_its_weights_and_says_what_it_is():
    res = fit("y ~ lags(x.diff(), 2) + x.shift(3)", PAST)
    own = res.params.filter(like="diff")
    assert_allclose(res.lag_weights().coef, own)
    assert res.long_run_response["x.diff()"] == pytest.approx(own.sum())
    assert "only one term" in res.lag_summary().note["x.diff()"].iloc[0]
    assert "only one term" in res.long_run_response.attrs.get("note", "")
    assert_allclose(res.multipliers(), fit("y ~ lags(x, 3)", PAST).multipliers())
    assert "x.diff(): " not in res.summary().as_text()


@pytest.mark.parametrize("term", ["x.shift(4)", "x.diff()", "y.shift(3)"])
@pytest.mark.parametrize(
    ("left", "own"),
    [
        ("y", "lags(y, 1, start=1)"),
        ("y", "y.shift(1)"),
        ("y", "lag(y, 1)"),
        ("y.diff()", "y.diff().shift(1)"),
    ],
)
def test_one_term_passes_through_the_left_sides_lag_however_written(term, left, own):
    res = fit(f"{left} ~ {own} + lags({term}, 1) + x.shift(1)", PAST)
    weights = res.params[[f"{term}.L0", f"{term}.L1"]]
    rate = res.params["y.L1" if own.startswith("lags") else own]
    expected = signal.lfilter(weights, [1, -rate], np.eye(6)[0])
    assert_allclose(res.multipliers(term, 5, method="wald").coef, expected)


def test_one_term_of_an_error_correction_model_says_that_the_level_is_fixed():
    res = fit("y.diff() ~ y.shift(1) + lags(x.diff(), 2) + x.shift(1)", PAST)
    figures = res.long_run_response
    assert figures["x.diff()"] == pytest.approx(res.params.filter(like="diff").sum())
    assert "holds the level of y fixed" in figures.attrs["note"]
    levels = fit("y ~ y.shift(1) + lags(x.diff(), 2) + x.shift(1)", PAST)
    assert "level" not in levels.long_run_response.attrs["note"]


@pytest.mark.parametrize("other", ["x", "lags(x, 1)", "lags(x.diff(), 0)"])
def test_a_shifted_term_keeps_its_own_multipliers_beside_other_forms(other):
    res = fit(f"y ~ lags(x.shift(4) / 2, 1) + {other}", PAST)
    own = res.params.filter(like="shift").to_numpy()
    assert_allclose(res.multipliers("x.shift(4) / 2").coef.loc[[0, 1]], own)
    assert res.multipliers("x.shift(4) / 2").index[0] == 0
    assert res.long_run_response["x.shift(4) / 2"] == pytest.approx(own.sum())
    rest = 0 if "diff" in other else res.params.iloc[1:].sum() - own.sum()
    assert res.long_run_response["x"] == pytest.approx(own.sum() / 2 + rest)


def test_the_terms_keep_the_order_of_the_formula():
    res = fit("y ~ lags(x.diff(), 1) + lags(z, 1) + x.shift(2)", PAST)
    assert list(res.long_run_response.index) == ["x.diff()", "z", "x"]


def test_a_rational_lag_counts_a_shifted_copy():
    res = fit_rational("y ~ geometric(x, delay=2) + x.diff() + z", PAST)
    other = fit_rational(
        "y ~ geometric(x, delay=2) + w + z", PAST.assign(w=PAST.x.diff())
    )
    with pytest.warns(SpecificationWarning, match=r"w is exactly x.diff\(\)"):
        expected = other.multipliers("x", 5).coef
    expected += other.params["w"] * np.array([1, -1, 0, 0, 0, 0])
    assert_allclose(res.multipliers("x", 5).coef, expected, atol=1e-6)


@pytest.mark.parametrize(
    "other",
    [
        "I(x ** 2)",
        "x:z",
        "x.shift(3).clip(upper=x.nlargest(3).min())",
        "lags(x - z, 1)",
        "x.cumsum()",
    ],
)
def test_what_is_not_counted_is_named(other):
    res = fit(f"y ~ lags(x, 2) + {other}", PAST)
    assert res.long_run_response["x"] == pytest.approx(
        res.params[["x.L0", "x.L1", "x.L2"]].sum()
    )
    assert "fixed" in res.lag_summary().note["x"].iloc[0]
    assert "The long run of x holds" in res.summary().as_text()


def test_two_regimes_of_one_regressor_are_not_mixed():
    data = PAST.assign(d=1.0 * (PAST.z > 0))
    res = fit("y ~ lags(x * d, 1) + I(x * (1 - d))", data)
    assert res.long_run_response["x * d"] == pytest.approx(res.params.iloc[-2:].sum())


@pytest.mark.parametrize(
    "own",
    [
        "np.log(y.shift())",
        "y.shift():z",
        "y.shift().rolling(3, min_periods=1).mean()",
        "y.ffill().shift().pow(2)",
        "y.fillna(0).shift().pow(2)",
    ],
)
def test_nonlinear_feedback_warns_and_is_never_forecast_blindly(own):
    with pytest.warns(SpecificationWarning, match="feedback"):
        res = fit(f"y ~ {own} + lags(x, 1)", PAST)
    assert_allclose(res.forecast(1, DATA), res.predict(DATA[80:82]).iloc[0])
    for call in (lambda: res.forecast(2, DATA), lambda: res.predict(dynamic=True)):
        with pytest.raises(ValueError, match="made from an unknown response"):
            call()
    options = {"lags": [0, 1], "criterion": "forecast", "holdout": 4, "progress": False}
    assert len(dl.select_order(res.model, **options).table) == 2
    with pytest.raises(ValueError, match="still to come"):
        dl.select_order(res.model, steps=2, **options)


@pytest.mark.parametrize("own", ["y.rolling(2).mean()", "y.shift(-1)"])
def test_a_present_or_future_response_is_no_lag(own):
    with pytest.warns(SpecificationWarning, match="feedback"):
        res = fit(f"y ~ {own} + lags(x, 1)", PAST)
    with pytest.raises(ValueError, match="still to come"):
        dl.select_order(res.model, lags=[0, 1], criterion="forecast")


def test_the_forecast_criterion_is_recursive_in_every_spelling():
    def errors(formula, steps):
        model = dl.DistributedLag.from_formula(formula, PAST)
        options = {"criterion": "forecast", "holdout": 8, "progress": False}
        return dl.select_order(
            model, lags={"x": [1, 2]}, steps=steps, **options
        ).table.rmse

    levels = "y ~ lags(y, 1, start=1) + lags(x, 2)"
    assert_allclose(errors("y ~ y.shift() + lags(x, 2)", 4), errors(levels, 4))
    correction = "y.diff() ~ y.shift() + lags(x, 2)"
    misses = [
        fit(correction, PAST[:end]).forecast(4, PAST) - PAST.y.diff()[end : end + 4]
        for end in (72, 76)
    ]
    assert_allclose(errors(correction, 4).iloc[1], np.sqrt(np.mean(np.square(misses))))


def test_the_forms_survive_saving_and_new_data():
    res, levels = fit(CORRECTION, PAST), fit(LEVELS, PAST)
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.forecast(4, DATA), res.forecast(4, DATA))
    assert_alike(res.append(DATA[80:]), levels, "x")
    assert_alike(res.apply(DATA, refit=True), fit(LEVELS, DATA), "x")
    loaded.remove_data()
    assert_alike(pickle.loads(pickle.dumps(loaded)), levels, "x")


@pytest.mark.parametrize("options", [{}, {"ar": 1}])
def test_a_missing_control_beside_a_rational_lag_is_a_missing_response(options):
    hole = np.arange(90) == 40
    formula = "y ~ geometric(x) + z"
    res = fit_rational(formula, DATA.assign(z=DATA.z.mask(hole)), **options)
    other = fit_rational(formula, DATA.assign(y=DATA.y.mask(hole)), **options)
    assert res.nobs == other.nobs
    assert_allclose(res.params, other.params, rtol=1e-6)
    assert_allclose(res.bse, other.bse, rtol=1e-5)


def test_a_boolean_counts_as_its_dummy():
    data = PAST.assign(d=PAST.z > 1)
    res = fit("y ~ d + lags(d, 1, start=1) + d.shift(2)", data)
    assert_alike(res, fit("y ~ lags(d, 2)", data), "d")


@pytest.mark.parametrize("options", [{"diff": 1}, {"ar": 1, "ar_method": "exact"}])
def test_forms_beside_other_errors(options):
    res = fit("y ~ lags(x.diff(), 1) + x.shift(2)", PAST, **options)
    plain = fit("y ~ lags(x, 2)", PAST, **options)
    assert_alike(res, plain, "x")
    assert_allclose(res.forecast(4, DATA), plain.forecast(4, DATA), rtol=1e-6)


def test_every_lag_term_keeps_its_key_and_its_figure():
    terms = "lags(y.diff(), 1, start=1) + lags(x.diff(), 1) + lags(x, 1, start=1)"
    res = fit(f"y.diff() ~ lags(y, 1, start=1) + {terms}", PAST)
    p, found = res.params, res.long_run_response
    alone = np.array([p["y.L1"], p["x.diff().L0"] + p["x.diff().L1"]])
    assert_allclose(found[["y", "x.diff()"]], alone / (1 - p["y.diff().L1"]))
    assert "own past" in res.lag_summary().note["y"].iloc[0]
    assert_allclose(
        res.multipliers(horizon=5, method="wald"),
        fit(LEVELS, PAST).multipliers(horizon=5, method="wald"),
    )
    assert "y: long-run" not in res.summary().as_text()
    only = fit("y.diff() ~ lags(y, 1, start=1) + z", PAST)
    assert "Long run" not in only.summary().as_text()
