"""Expressions against columns that pandas builds unit by unit on a full calendar."""

import enum

import numpy as np
import pandas as pd
import patsy  # noqa: F401 (for the formulas)
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats  # noqa: F401 (for the formulas)
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit, quarterly

DATA = quarterly(60)
PAST = DATA[:50]
HOLED = DATA.drop(DATA.index[[20, 35, 36]])
KEYS = {"groups": "u", "time": "t"}


def panel(holes=()):
    rng = np.random.default_rng(1)
    rows = [(u, t) for u in range(4) for t in range(u, 22 + 2 * u)]
    data = pd.DataFrame(rows, columns=["u", "t"])
    data["x"] = rng.gamma(3, 1 + data.u)
    data[["y", "z"]] = rng.normal(size=(len(data), 2))
    return data.drop(list(holes)).sample(frac=1, random_state=0)


def adstock(x, rate):
    return signal.lfilter([1], [1, -rate], x)


def looped(x):
    for k in range(1, len(x)):
        x[k] += 0.5 * x[k - 1]
    return x


def lag(x, n):
    return x.shift(n)


def rose(x):
    return (x > x.shift()).astype(float)


def zscore(x):
    return (x - x.mean()) / x.std()


def rescaled(x):
    return adstock(x, 0.5) / adstock(x, 0.5).max()


def total(x):
    return np.asarray_chkfinite(x).cumsum()


def by_unit(data, code):
    parts = []
    for u, rows in data.groupby("u"):
        full = rows.set_index("t").reindex(range(rows.t.min(), rows.t.max() + 1))
        columns = {k: v.reset_index(drop=True) for k, v in full.assign(u=u).items()}
        values = eval(code, {**globals(), **columns})
        ready = pd.Series(np.asarray(values, float), full.index)
        parts.append(rows.assign(ready=ready[rows.t].to_numpy()))
    return pd.concat(parts)


def assert_same_fit(one, other):
    assert one.nobs == other.nobs
    assert_allclose(one.params, other.params, rtol=1e-8, atol=1e-10)


WINDOWS = [
    "x.shift(2)",
    "x.shift(-1)",
    "x.diff(3)",
    "np.log(x).diff()",
    "x.diff().diff()",
    "x.pct_change(fill_method=None)",
    "x.rolling(3).mean()",
    "x.rolling(3, center=True).max()",
    "x.rolling(3, min_periods=1).mean()",
    "x - z.shift()",
    "x.groupby(u).shift(1)",
    "lag(x, 2)",
    "pd.Series.shift(x, 1)",
    "getattr(x, 'shift')(1)",
    "np.r_[np.nan, np.diff(x)]",
]
MEMORIES = [
    "x.cumsum()",
    "x.ewm(alpha=0.1).mean()",
    "adstock(x, 0.8)",
    "looped(x)",
    "x.pipe(adstock, 0.3)",
    "np.convolve(x, [1, 0.5])[:len(x)]",
    "x / x.iloc[0]",
    "x[::-1].cumsum()[::-1]",
]


@pytest.mark.parametrize(
    ("code", "holes"),
    [(code, (9, 30, 31)) for code in WINDOWS] + [(code, ()) for code in MEMORIES],
)
def test_other_rows_are_read_by_the_calendar_within_each_unit(code, holes):
    data = panel(holes)
    assert_same_fit(
        fit(f"y ~ lags({code}, 1)", data, **KEYS),
        fit("y ~ lags(ready, 1)", by_unit(data, code), **KEYS),
    )


def test_a_change_never_jumps_a_gap_on_any_pandas():
    ready = DATA.assign(x=HOLED.x).eval("ready = x / x.shift() - 1").loc[HOLED.index]
    assert_same_fit(
        fit("y ~ lags(x.pct_change(), 1)", HOLED), fit("y ~ lags(ready, 1)", ready)
    )


@pytest.mark.parametrize("data", [HOLED, DATA.assign(x=HOLED.x)])
@pytest.mark.parametrize("code", ["adstock(x, 0.8)", "looped(x)"])
def test_an_endless_memory_is_refused_at_a_hole(code, data):
    with pytest.raises(ValueError, match="cannot pass over the hole at 1958Q1"):
        fit(f"y ~ lags({code}, 0)", data)


@pytest.mark.parametrize("code", ["x.cumsum()", "rose(x)", "adstock(x.fillna(0), 0.5)"])
def test_what_carries_on_over_a_gap_says_so(code):
    with pytest.raises((ValueWarning, ValueError), match="the hole at 1958Q1"):
        fit(f"y ~ lags({code}, 0)", HOLED)


def test_missing_ends_do_not_spoil_a_filter():
    ready = DATA[1:].assign(ready=adstock(DATA.x.diff()[1:], 0.5))
    res = fit("y ~ lags(adstock(x.diff(), 0.5), 1, start=1)", PAST)
    other = fit("y ~ lags(ready, 1, start=1)", ready[:49])
    assert_same_fit(res, other)
    assert_allclose(res.forecast(1), other.forecast(1))
    assert_allclose(res.forecast(4, DATA), other.forecast(4, ready))


@pytest.mark.parametrize("code", ["x.ewm(alpha=0.5).mean()", "rose(x)", "x.cumsum()"])
def test_a_filter_does_not_invent_a_future(code):
    with pytest.raises(ValueError, match="1965Q4, which is missing"):
        fit(f"y ~ lags({code}, 0)", PAST).forecast(2, DATA[:51])


@pytest.mark.parametrize("code", ["x.ffill()", "x.interpolate()", "x.fillna(x.mean())"])
def test_missing_values_are_filled_on_request(code):
    data = DATA.assign(x=HOLED.x)
    ready = data.assign(ready=eval(code, {"x": data.x}))
    assert_same_fit(fit(f"y ~ lags({code}, 1)", data), fit("y ~ lags(ready, 1)", ready))


@pytest.mark.parametrize(
    ("code", "ready"),
    [
        ("x.diff() > 0", (DATA.x.diff() > 0)[1:] * 1.0),
        ("(z > 0).shift() * x", (DATA.z > 0).astype(float).shift() * DATA.x),
        ("np.where(z > 0, np.log(z), 0)", np.log(DATA.z.where(DATA.z > 0, 1))),
        ("center(x.diff())", DATA.x.diff() - DATA.x.diff().mean()),
        ("center(x).diff()", DATA.x.diff()),
        ("[v * 2 for v in x]", 2 * DATA.x),
        ("x.map(lambda v: v + 1)", DATA.x + 1),
        ("Q('x').diff()", DATA.x.diff()),
    ],
)
def test_steps_combine(code, ready):
    assert_same_fit(
        fit(f"y ~ lags({code}, 1)", DATA),
        fit("y ~ lags(ready, 1)", DATA.assign(ready=ready)),
    )


def test_a_shifted_category_is_a_category():
    data = DATA.assign(word=DATA.quarter.map(dict(enumerate("abcde"))))
    res = fit("y ~ lags(x, 0) + word.shift()", data.drop(data.index[9]))
    assert_same_fit(
        res,
        fit(
            "y ~ lags(x, 0) + w",
            data.assign(w=data.word.shift()).drop(data.index[9:11]),
        ),
    )


X = PAST.x


@pytest.mark.parametrize(
    ("code", "rule"),
    [
        ("x / x.mean()", lambda x: x / X.mean()),
        ("x - np.median(x)", lambda x: x - X.median()),
        ("x / max(x)", lambda x: x / X.max()),
        ("x / x.iloc[0]", lambda x: x / X.iloc[0]),
        ("x / (x.sum() / len(x))", lambda x: x / X.mean()),
        ("x > x.quantile(0.6)", lambda x: 1.0 * (x > X.quantile(0.6))),
        (
            "x.clip(*np.percentile(x, [5, 95]))",
            lambda x: x.clip(*X.quantile([0.05, 0.95])),
        ),
        ("x.diff() / x.diff().std()", lambda x: x.diff() / X.diff().std()),
        ("zscore(x)", lambda x: (x - X.mean()) / X.std()),
        ("stats.zscore(x)", lambda x: (x - X.mean()) / X.std(ddof=0)),
        ("patsy.center(x)", lambda x: x - X.mean()),
    ],
)
def test_a_statistic_keeps_its_fitted_value(code, rule):
    res = fit(f"y ~ lags({code}, 1)", PAST)
    other = fit("y ~ lags(x, 1)", PAST.assign(x=rule(X)))
    ready, doubled = DATA.assign(x=rule(DATA.x)), PAST.assign(x=2 * X)
    assert_allclose(res.forecast(4, DATA), other.forecast(4, ready))
    assert_allclose(res.predict(doubled), other.predict(PAST.assign(x=rule(2 * X))))
    assert_allclose(res.apply(DATA[30:]).resid[-9:], other.apply(ready[30:]).resid[-9:])
    assert_allclose(res.append(DATA[50:]).resid, other.append(ready[50:]).resid)
    assert_same_fit(res.apply(DATA, refit=True), fit(f"y ~ lags({code}, 1)", DATA))


def test_a_statistic_of_a_panel_is_pooled_unless_it_is_grouped():
    data = panel()
    past = data[data.t < 20]
    means = past.groupby("u").x.mean()
    for code, ready in [
        ("zscore(x)", (data.x - past.x.mean()) / past.x.std()),
        ("x - x.groupby(u).transform('mean')", data.x - data.u.map(means)),
    ]:
        res, full = fit(f"y ~ lags({code}, 1)", past, **KEYS), data.assign(x=ready)
        other = fit("y ~ lags(x, 1)", full[data.t < 20], **KEYS)
        assert_allclose(res.forecast(2, data), other.forecast(2, full))


@pytest.mark.parametrize(
    "code",
    [
        "x.rank()",
        "pd.qcut(x, 3, labels=False)",
        "rescaled(x)",
        "zscore(x * z) * zscore(x).rank()",
    ],
)
def test_a_statistic_that_cannot_be_kept_is_refused(code):
    res, new = fit(f"y ~ lags({code}, 1)", PAST), DATA.assign(x=3 * DATA.x)
    assert_allclose(res.predict(PAST), res.fittedvalues)
    for use in (
        lambda: res.predict(new[:50]),
        lambda: res.forecast(9, new[50:]),
        lambda: res.apply(new[20:]),
        lambda: res.append(new[50:]),
    ):
        with pytest.raises(ValueError, match="depends on the whole sample"):
            use()


def test_a_count_of_the_rows_goes_on():
    res = fit("y ~ np.arange(len(x)) + lags(x, 0)", PAST)
    ready = DATA.assign(t=np.arange(60))
    other = fit("y ~ t + lags(x, 0)", ready[:50])
    assert_allclose(res.forecast(3, DATA), other.forecast(3, ready))


@pytest.mark.parametrize("code", ["lag(x, -2)", "x.shift(periods=0 - 2)"])
def test_a_lead_in_any_spelling_reads_past_the_horizon(code):
    expected = fit("y ~ lags(x.shift(-2), 1)", PAST).forecast(3, DATA)
    assert_allclose(fit(f"y ~ lags({code}, 1)", PAST).forecast(3, DATA), expected)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("x(-1)", "lags(x, 1, start=1) or x.shift(1)"),
        ("x(0 to -4)", "lags(x, 4)"),
        ("x(+2)", "x.shift(-2)"),
        ("L.x", "lags(x, 1, start=1)"),
        ("L2.x", "x.shift(2)"),
        ("LD.x", "x.diff().shift(1)"),
        ("L(1/4).x", "lags(x, 4, start=1)"),
        ("L(x, 1)", "x.shift(1)"),
        ("L(x, 0:4)", "lags(x, 4)"),
        ("lags(x, 1:4)", "lags(x, 4, start=1)"),
        ("lags(x, c(1, 4))", "lags(x, [1, 4])"),
        ("x{1 to 4}", "lags(x, 4, start=1)"),
        ("shift(x, 2)", "x.shift(2)"),
        ("f(x, 2)", "x.shift(-2)"),
        ("x[-1]", "x.shift(1)"),
        ("x.lag(2)", "x.shift(2)"),
        ("x.L2", "x.shift(2)"),
        ("x^2", "I(x ** 2)"),
        ("ar(4)", "ar=[4]"),
        ("offset(np.log(x))", "exposure="),
        ("cbind(x, z)", "weights="),
        ("d(x)", "x.diff()"),
        ("log(x)", "np.log(x)"),
        ("i.quarter", "C(quarter)"),
        ("pdl(x, 8, 2)", "almon(x, 8, 2)"),
        ("lags(`Adj Close`, 2)", "Q('Adj Close')"),
    ],
)
@pytest.mark.parametrize("rest", ["", " + lags(z, 1)"])
def test_other_programs_spellings_get_ours(theirs, ours, rest):
    with pytest.raises(ValueError, match="Write") as caught:
        fit(f"y ~ {theirs}{rest}", DATA)
    assert ours in str(caught.value)


def test_a_shift_within_seasons_does_not_jump_a_gap_silently():
    with pytest.warns(ValueWarning, match="the hole at 1958Q1"):
        fit("y ~ lags(x.groupby(quarter).shift(), 0)", HOLED)


def test_a_category_is_not_lagged_as_its_codes():
    with pytest.raises(ValueError, match="each dummy"):
        fit("y ~ lags(C(quarter), 1)", DATA)


@pytest.mark.parametrize(
    "code", ["adstock(x, 0.5)", "lag(x, 3).fillna(0)", "lag(x, 4200)"]
)
def test_a_rare_event_in_long_data_still_shows_a_filter(code):
    u, t = np.divmod(np.arange(9000), 4500)
    x = np.isin(np.arange(9000), [101, 4499]) * 1.0
    data = pd.DataFrame({"u": u, "t": t, "x": x, "y": np.sin(t) + u})
    assert_same_fit(
        fit(f"y ~ lags({code}, 0)", data, **KEYS),
        fit("y ~ lags(ready, 0)", by_unit(data, code), **KEYS),
    )


@pytest.mark.parametrize("width", [3, 4])
def test_a_rolling_correlation_is_a_window(width):
    whole = HOLED.reindex(DATA.index)
    ready = whole.assign(c=whole.x.rolling(width).corr(whole.z))
    res = fit(f"y ~ lags(x.rolling({width}).corr(z), 0)", HOLED)
    assert_allclose(res.params, fit("y ~ lags(c, 0)", ready).params)


@pytest.mark.parametrize(
    ("known", "tried"),
    [
        *(
            (f"x.rolling(3).{summary}()", f"x.rolling(window=3).{summary}()")
            for summary in ("mean", "sum", "std", "var", "min", "max", "median")
        ),
        ("x.pct_change(2)", "x.pct_change(periods=2)"),
        ("x.diff(-2)", "x.diff(periods=-2)"),
        ("I(x.shift(2) / x.std())", "I(x.shift(2) / x.std(ddof=1))"),
    ],
)
def test_what_needs_no_trial_is_what_a_trial_finds(known, tried):
    data = panel([5, 40])
    one, other = (fit(f"y ~ lags(x, 0) + {c}", data, **KEYS) for c in (known, tried))
    assert_allclose(one.params, other.params)
    assert_allclose(one.multipliers("x"), other.multipliers("x"), atol=1e-10)


def test_categories_need_no_order():
    Season = enum.Enum("Season", "A B C D")
    data = DATA.assign(season=DATA.quarter.map(Season))
    expected = fit("y ~ lags(x, 1) + C(quarter)", DATA).params
    assert_allclose(fit("y ~ lags(x, 1) + C(season)", data).params, expected)


def test_a_number_called_l_is_no_lag_operator():
    formula = "y ~ lags(z, L) + L(x, 1)"
    with pytest.raises(ValueError, match=r"x\.shift\(1\) for"):
        dl.DistributedLag.from_formula(formula, DATA, eval_env={"L": 4})


def test_a_filter_that_fails_on_a_hole_names_it():
    with pytest.raises(ValueError, match="fails on the hole at 1958Q1 with ValueError"):
        fit("y ~ lags(total(x), 0)", HOLED)


def test_a_column_of_floats_with_holes_indexes_a_table():
    data = DATA.assign(k=DATA.quarter.where(DATA.z < 1) - 1.0)
    ready = data.assign(ready=data.x * data.k.map({0: 1, 1: 3, 2: 4, 3: 9}))
    assert_same_fit(
        fit("y ~ lags(x * np.array([1, 3, 4, 9])[k], 0)", data),
        fit("y ~ lags(ready, 0)", ready),
    )
