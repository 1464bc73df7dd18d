"""Everyday expressions in each layout, against columns that pandas made beforehand."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import statsmodels_dlag as dl


def growth(x):
    return 100 * np.log(x).diff()


def rises(x):
    return x.diff().clip(lower=0).fillna(0).cumsum()


def adstock(x, rate):
    return signal.lfilter([1 - rate], [1, -rate], x)


def patch(x):
    return x.where(x != 0, x.shift())


def filled(x):
    return x.ffill()


def zscore(x):
    return (x - x.mean()) / x.std()


def hill(x):
    return x**2 / (1 + x**2)


def switches(on):
    return on.diff()


NAMES = {
    **{f.__name__: f for f in (growth, rises, adstock, patch, filled, zscore, hill)},
    **{"np": np, "pd": pd, "stats": stats, "switches": switches, "n": 3},
    "rates": pd.Series([0.5, 2.0, 7.0]),
    "prices": np.array([1.0, 3.0, 4.0]),
}
# x is positive, z has both signs, h has missing values, r has a rare zero, k is 0, 1 or
# 2, and on and off are booleans. After "->" comes any other spelling in pandas.
BY_ROW = """
    x + z; x - 2 * z; x / (1 + z ** 2); -x; x % 1; x // 0.5; 100 * np.log(x); np.sqrt(x)
    np.log1p(x); np.exp(z / 3); np.abs(z); abs(z); z.abs(); np.sign(z); x.round(1)
    np.maximum(z, 0); z.clip(-1, 1); np.clip(z, None, 0.5); x.pow(2); x.div(z + 9)
    z > 0; (z > 0) & on; ~on; z.between(-1, 1); (z > 0).astype(int); k.isin([0, 2])
    k == 1; x * on; on * off; on + off -> 1 * on + off; on - off -> 1 * on - off
    -on -> -1 * on; np.exp(on) -> np.exp(1.0 * on); x.where(on, 0); x.mask(on, z)
    np.where(z > 0, np.log(z), 0); np.select([z > 1, z > 0], [2, np.log(z)], 0)
    x.where(z > -1.5); k.map(rates); k.map({0: 1, 1: 5, 2: 2}); k.replace(2, 7)
    prices[k] -> prices[k.astype(int)]; x / rates[k] -> x / k.map(rates); hill(x)
    x.apply(lambda v: v ** 0.5); [v + 1 for v in x]; stats.norm.cdf(z); x.values * 2
    h + x; h.fillna(0); h.fillna(x); h.isna(); h.combine_first(z); np.nan_to_num(h)
    h.add(z, fill_value=0); np.nanmean([h, z], axis=0); np.fmax(h, z)
    np.where(on, h, z); pd.concat([h, z], axis=1).mean(axis=1); x if n > 2 else z
    h > 0 -> (1.0 * (h > 0)).where(h.notna()); np.log(z).fillna(0)
"""
OF_THE_SAMPLE = """
    x - x.mean(); x / x.std(); x > x.median(); x / np.max(x); zscore(x); x.rank()
    stats.zscore(x); x.clip(upper=x.quantile(0.9)); h.fillna(h.mean()); x / x[on].mean()
    x - x.groupby(k).transform('mean'); k.map(x.groupby(k).mean()); x / x.sum() * 100
    pd.qcut(x, 4, labels=False); center(x) -> x - x.mean(); x.rank(pct=True)
"""
WINDOWS = """
    x.shift(); x.shift(n); x.shift(-2); x.shift(periods=2); x.diff(); x.diff(4)
    x.diff().diff(); x.diff().shift(2); np.log(x).diff(); np.log(x / x.shift())
    x.pct_change() -> x / x.shift() - 1; x - x.shift(2); (x * z).shift(); h.diff()
    x.shift(1, fill_value=0); x.diff().fillna(0); x.diff().clip(lower=0); growth(x)
    x.rolling(3).mean(); x.rolling(n + 1).sum(); x.rolling(4).std(); x.rolling(3).max()
    x.rolling(3, center=True).mean(); x.rolling(4, center=True).median()
    x.rolling(3, min_periods=1).mean(); h.rolling(3, 2).mean(); h.rolling(3).count()
    x.rolling(3, closed='left').mean(); x.rolling(4).quantile(0.3); x.rolling(5).corr(z)
    x.rolling(3).apply(np.ptp, raw=True); x.rolling(3, win_type='triang').mean()
    x.shift().rolling(2).mean(); x - x.rolling(4).mean(); on.rolling(3).sum()
    on.diff() -> (1 * on).diff(); switches(on) -> (1 * on).diff(); h.ffill(); h.bfill()
    on.shift() -> (1 * on).shift(); h.ffill(limit=1); h.interpolate(); filled(h)
    x.ewm(span=4).mean(); h.ewm(alpha=0.1).mean(); x.ewm(halflife=3).std()
    x.diff() > 0 -> (1.0 * (x.diff() > 0)).where(x.diff().notna()); patch(r)
"""
# These remember the past, or pass over holes, and so are not for data with gaps.
MEMORIES = """
    x.cumsum(); h.cumsum(); x.cummax(); (1 + z / 50).cumprod(); on.cumsum(); rises(x)
    x.diff().clip(lower=0).cumsum(); x.diff().clip(upper=0).fillna(0).cumsum()
    x.expanding().mean(); x.expanding(3).std(); x / x.cummax(); x / x.iloc[0]
    adstock(x, 0.6); x.pipe(adstock, 0.3); np.cumsum(x); np.arange(len(x)) * z
    x[::-1].rolling(3, 1).mean(); x[::-1].cumsum()[::-1]; x.groupby(k).cumsum()
    x.groupby(k).rolling(2, 1).mean().reset_index(level=0, drop=True); np.gradient(x)
    x.groupby(k).shift(); h.dropna().diff(); np.convolve(x, [1, 0.5])[:len(x)]
"""
BY_DATE = """
    x.rolling('3D').mean(); h.interpolate('time'); x * (x.index.day > 9)
    x.shift(1, freq='D'); x / x.loc['2020-01-05']; np.where(x.index.day > 9, x, z)
"""
BY_UNIT = """
    x.groupby(u).shift(); x.groupby(u).diff(2); x.groupby(u).ffill()
    x.groupby(u).rolling(3).mean().reset_index(level=0, drop=True)
    x.groupby(u).rolling(3).sum().droplevel(0); x - x.groupby(u).transform('mean')
    x.groupby(u).transform(lambda v: v.shift().rolling(2).mean())
"""


def listed(*texts):
    lines = "".join(texts).replace("\n", ";").split(";")
    return [line.strip() for line in lines if line.strip()]


@functools.cache
def table(units, periods, has_gaps):
    """Rows in order of unit and date."""
    rng, count = np.random.default_rng(0), units * periods
    u, t = np.divmod(np.arange(count), periods)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(t + u % 3, "D")
    data = pd.DataFrame({"u": u, "date": dates, "x": rng.gamma(3, 1 + u % 2)})
    data[["y", "z", "h"]] = rng.normal(size=(count, 3))
    data["k"] = rng.integers(3, size=count)
    data["on"], data["off"] = rng.random((2, count)) < 0.5
    data["r"] = data.x.mask(data.index.isin([periods, count - 5]), 0.0)
    data.loc[[7, 8, periods - 2, count - 11], "h"] = np.nan
    return data.drop([12, count - 8, count - 7] if has_gaps else [])


@functools.cache
def calendars(shape):
    """Each unit's columns on its full calendar, and which of those dates have rows."""
    found = []
    for u, rows in table(*shape).groupby("u"):
        full = rows.set_index("date").asfreq("D").assign(u=u)
        full = full.astype({"on": float}) if len(full) > len(rows) else full
        found.append((dict(full.items()), full.y.notna().to_numpy()))
    return found


@functools.cache
def by_pandas(code, shape):
    """The expression on the whole table, or if it reads other rows on each unit."""
    is_pooled, parts = code in listed(BY_ROW, OF_THE_SAMPLE), []
    for columns, rows in [(table(*shape), ...)] if is_pooled else calendars(shape):
        with np.errstate(all="ignore"):
            values = eval(code.split("->")[-1], {**NAMES, **columns})
        parts.append(pd.Series(values, columns["y"].index, float).to_numpy()[rows])
    return np.concatenate(parts)


def shuffled(data):
    return data.sample(frac=1, random_state=0)


def in_polars(data):
    polars = pytest.importorskip("polars")
    return polars.DataFrame({name: data[name].to_numpy() for name in data})[::-1]


KEYS = {"groups": "u", "time": "date"}
PLAIN = (BY_ROW, OF_THE_SAMPLE, WINDOWS)
# The table, how it is handed over, the keywords, and the expressions that suit it.
LAYOUTS = {
    "shuffled dates": (
        (1, 40, False),
        lambda data: shuffled(data).set_index("date"),
        {},
        (*PLAIN, MEMORIES, BY_DATE),
    ),
    "gaps": ((1, 40, True), lambda d: d.set_index("date"), {}, (*PLAIN, BY_DATE)),
    "panel with gaps": ((3, 24, True), shuffled, KEYS, (*PLAIN, BY_UNIT)),
    "dated panel": (
        (3, 24, False),
        lambda data: data.set_index("date"),
        {"groups": "u"},
        (OF_THE_SAMPLE, MEMORIES, BY_DATE),
    ),
    "MultiIndex": (
        (3, 24, False),
        lambda data: shuffled(data).set_index(["u", "date"]),
        KEYS,
        (*PLAIN, MEMORIES, BY_UNIT),
    ),
    "polars": ((1, 40, False), in_polars, {"time": "date"}, PLAIN),
    "long": ((3, 1500, False), lambda data: data, KEYS, (*PLAIN[1:], MEMORIES)),
}


@functools.cache
def arranged(layout):
    shape, arrange, *_ = LAYOUTS[layout]
    return arrange(table(*shape))


@pytest.mark.parametrize(
    ("layout", "code"),
    [
        (layout, code)
        for layout, (shape, *_, texts) in LAYOUTS.items()
        for code in listed(*texts)
        if not (shape[2] and code == "patch(r)")
    ],
)
def test_an_expression_is_what_pandas_computes(layout, code):
    shape, _, keys, _ = LAYOUTS[layout]
    formula = f"y ~ 0 + lags({code.split(' ->')[0]}, 0)"
    model = dl.DistributedLag.from_formula(
        formula, arranged(layout), eval_env=NAMES, **keys
    )
    expected = np.column_stack([table(*shape).y, by_pandas(code, shape)])
    expected = expected[~np.isnan(expected[:, 1])]
    assert_allclose(np.column_stack([model.endog, model.exog]), expected, 1e-8, 1e-9)


# These take something from later rows, and so are kept or refused on new data.
OF_LATER_ROWS = {"x[::-1].cumsum()[::-1]", "x - x.groupby(u).transform('mean')"}


@pytest.mark.parametrize(
    "code",
    [c for c in listed(WINDOWS, MEMORIES, BY_DATE, BY_UNIT) if c not in OF_LATER_ROWS],
)
def test_new_rows_continue_each_unit(code):
    data, formula = arranged("dated panel"), f"y ~ lags({code.split(' ->')[0]}, 0)"
    past = data[data.index < "2020-01-21"]
    res = dl.DistributedLag.from_formula(
        formula, past, eval_env=NAMES, groups="u"
    ).fit()
    expected = res.params.iloc[0] + res.params.iloc[1] * by_pandas(code, (3, 24, False))
    assert_allclose(res.apply(data).fittedvalues, expected[~np.isnan(expected)])
