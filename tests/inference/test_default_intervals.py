"""``method="auto"``, and the profiles of nonlinear shapes and of scenarios."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal, stats
from statsmodels.tools.sm_exceptions import EstimationWarning

import statsmodels_dlag as dl
from statsmodels_dlag._results.intervals import methods, surfaces
from tests.helpers import fit, fit_rational, lag_columns

LIMITS = ["lower", "upper"]
DYNAMIC = "y ~ lags(y, 1, start=1) + lags(x, 0)"
LAGS = np.arange(9)
DECAY, HUMP = 0.4 * 0.7**LAGS, 0.5 * np.exp(-((LAGS - 3) ** 2) / 6)


def sample(seed=0, weights=DECAY, root=0.0, rows=120):
    x, z, noise = np.random.default_rng(seed).normal(size=(3, rows))
    x = signal.lfilter([1], [1, -0.5], x)
    y = signal.lfilter([1], [1, -root], signal.lfilter(weights, [1], x) + noise)
    return pd.DataFrame({"y": y + 0.3 * z, "x": x, "z": z})


def normalised(logs):
    curves = np.exp(logs - logs.max(axis=1, keepdims=True))
    return curves / curves.sum(axis=1, keepdims=True)


def grid(first, second):
    return (each.reshape(-1, 1) for each in np.meshgrid(first, second))


def expalmon_curves():
    tilt, bend = grid(*np.sinh(np.linspace([-3.5, -4.5], [3.5, 3], 500)).T)
    return normalised(0.3 * tilt * (LAGS - 2) + 0.02 * bend * (LAGS - 2) ** 2)


def beta_curves(a=None):
    u = np.linspace(0, 1, 9).clip(2.0**-52, 1 - 2.0**-52)
    both = 1 + 0.01 * np.sinh(np.linspace(-3, 8.5, 600))
    a, b = grid(both, both) if a is None else grid([a], np.geomspace(1, 50, 9000))
    return normalised((a - 1) * np.log(u) + (b - 1) * np.log(1 - u))


@pytest.mark.parametrize(
    ("term", "curves", "weights", "seed"),
    [
        ("expalmon(x, 8)", expalmon_curves, DECAY, 0),
        ("expalmon(x, 8)", expalmon_curves, DECAY, 3),
        ("expalmon(x, 8)", expalmon_curves, HUMP, 1),
        ("betalag(x, 8)", beta_curves, HUMP, 1),
        ("betalag(x, 8)", beta_curves, DECAY, 2),
        ("betalag(x, 8, 'declining')", lambda: beta_curves(1.0), DECAY, 0),
    ],
)
def test_a_curve_is_profiled_as_on_a_dense_grid(term, curves, weights, seed):
    data, curves = sample(seed, weights), curves()
    res = fit(f"y ~ z + {term}", data)
    both = np.c_[lag_columns(data.x, 8), data.y][8:]
    others = np.c_[np.ones(112), data.z[8:]]
    both -= others @ np.linalg.lstsq(others, both, rcond=None)[0]
    x, y = both[:, :-1], both[:, -1]
    squares, products = ((curves @ (x.T @ x)) * curves).sum(axis=1), curves @ (x.T @ y)
    most = res.ssr + res.scale * stats.f.isf(0.05, 1, res.df_resid)
    inside = (room := most - y @ y + products**2 / squares) >= 0
    reach = np.sqrt(room[inside] / squares[inside])
    slopes = ((products / squares)[inside] + [[-1], [1]] * reach).reshape(-1, 1)
    curves = np.tile(curves[inside], (2, 1))
    figures = np.c_[slopes * curves, (slopes * curves).cumsum(1), slopes, curves @ LAGS]
    dense = np.c_[figures.min(axis=0), figures.max(axis=0)]
    tables = res.lag_weights(), res.multipliers(cumulative=True), res.lag_summary()[:2]
    found = np.vstack([table[LIMITS] for table in tables])
    beyond = (found - dense) * [-1, 1] / (np.ptp(dense, axis=1)[:, None] + 1e-4)
    # The grid lies within the region, so it can only fall short of a limit.
    assert beyond.min() > -2e-3
    assert beyond.max() < 0.05


def test_a_curve_with_a_level_meets_the_cutoff():
    data = sample(1, HUMP + 0.1, rows=300)
    res = fit("y ~ betalag(x, 8, 'nonzero')", data)
    x, y = lag_columns(data.x, 8)[8:], data.y[8:].to_numpy()
    u = np.linspace(0, 1, 9).clip(2.0**-52, 1 - 2.0**-52)
    for end in res.lag_weights().loc[3, LIMITS]:

        def ssr(point, end=end):
            curve = u ** (point[0] - 1) * (1 - u) ** (point[1] - 1)
            columns = np.c_[np.ones(292), x @ (curve / curve[3] - 1)]
            return np.linalg.lstsq(columns, y - end * x.sum(axis=1), rcond=None)[1][0]

        best = optimize.minimize(ssr, res.params.iloc[2:4], method="Nelder-Mead").fun
        cutoff = stats.f.isf(0.05, 1, res.df_resid)
        assert_allclose((best - res.ssr) / res.scale, cutoff, rtol=2e-3)


def counts():
    data = sample(4, DECAY / 3, rows=300)
    mean = np.exp(1 + signal.lfilter(DECAY / 3, [1], data.x))
    return data.assign(y=np.random.default_rng(0).poisson(mean))


def test_a_curve_in_a_count_model_nearly_meets_the_deviances_cutoff():
    data, family = counts(), sm.families.Poisson()
    model = dl.GeneralizedLag.from_formula("y ~ expalmon(x, 8, 1)", data, family=family)
    res, x = model.fit(), lag_columns(data.x, 8)[8:]
    for end in res.lag_summary()[LIMITS].iloc[1]:
        rate = optimize.brentq(
            lambda t, end=end: normalised(t * LAGS[None])[0] @ LAGS - end, -5, 5
        )
        exog = sm.add_constant(x @ np.exp(rate * LAGS))
        rise = sm.GLM(data.y[8:], exog, family).fit().deviance - res.deviance
        assert_allclose(rise, stats.chi2.isf(0.05, 1), rtol=0.03)


MODELS = {
    "almon": (fit, "y ~ z + almon(x, 8, 2)", {}, "wald", "wald"),
    "dynamic": (fit, DYNAMIC, {}, "wald", "profile"),
    "dynamic, AR": (fit, DYNAMIC, {"ar": 1}, "wald", "profile"),
    "differences": (fit, "y.diff() ~ y.shift() + lags(x, 1)", {}, "wald", "profile"),
    "convex": (fit, "y ~ z + rconvex(x, 8, 2)", {}, "profile", "profile"),
    "shiller": (fit, "y ~ z + shiller(x, 8, 1)", {}, "posterior", "posterior"),
    "curve": (fit, "y ~ z + expalmon(x, 8)", {}, "profile", "profile"),
    "curve, AR": (fit, "y ~ expalmon(x, 8, start=1)", {"ar": 1}, "profile", "profile"),
    "curve, dynamic": (
        fit,
        "y ~ lags(y, 1, start=1) + expalmon(x, 8, 1)",
        {},
        "profile",
        "profile",
    ),
    "geometric": (fit_rational, "y ~ z + geometric(x)", {}, "profile", "profile"),
    "geometric, dynamic": (
        fit_rational,
        "y ~ lags(y, 1, start=1) + geometric(x)",
        {},
        "profile",
        "profile",
    ),
}


def fitted(label, cov_type="nonrobust"):
    make, formula, options, *_ = MODELS[label]
    data = sample(5, 2 * DECAY, 0.4 * ("y." in formula or "(y" in formula))
    return make(formula, data, fit_options={"cov_type": cov_type}, **options), data


def assert_printed(cells, values):
    """The cells are those values, to four decimals or more."""
    assert_allclose(np.array(cells, float), values, rtol=0, atol=5.001e-5)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC"])
@pytest.mark.parametrize("label", MODELS)
def test_the_summary_and_the_tables_agree(label, cov_type):
    (res, _), (*_, weights, multipliers) = fitted(label, cov_type), MODELS[label]
    table, wald = res.lag_weights("x"), res.lag_weights("x", method="wald")
    assert_allclose(table, res.lag_weights("x", method=weights), atol=1e-5)
    assert_array_equal(table.iloc[:, :2], wald.iloc[:, :2])
    assert_allclose(
        res.multipliers("x", 5), res.multipliers("x", 5, method=multipliers), atol=1e-5
    )
    tables, ratios = res.summary().tables, res.lag_summary()
    for printed in [t.data[1:14] for t in tables if "(x" in t.title]:
        assert_printed([row[3] for row in printed], table.lower[: len(printed)])
    printed = next(t.data for t in tables if t.title.startswith("Long run"))
    assert_printed([row[4] for row in printed[1:3]], ratios.upper[:2])
    res.remove_data()
    assert_array_equal(res.lag_weights("x"), table)
    assert res.lag_summary().equals(ratios)


@pytest.mark.parametrize("label", MODELS)
def test_a_scenario_with_a_step_has_the_cumulative_multipliers_limits(label):
    res, data = fitted(label)
    if label == "differences":  # Its response is the change, which a pulse moves so.
        table = res.multipliers("x", 5)
    else:
        table = res.multipliers("x", 5, cumulative=True)
    step = data.loc[100:105, ["x"]] + 1
    assert_allclose(res.scenario(step)[LIMITS], table[LIMITS], atol=2e-4)
    old = res.scenario(step, method="wald")
    assert_allclose(old.upper - old.effect, old.effect - old.lower)


def test_each_unit_of_a_scenario_has_its_own_limits():
    data = pd.concat([sample(k, [0.5], 0.6, 40).assign(unit=k) for k in range(3)])
    data = data.rename_axis("t").reset_index()
    res = fit(DYNAMIC, data, groups="unit", time="t")
    pulse = data[data.t.isin([30, 31, 34])].drop(columns="y")
    pulse["x"] += (pulse.t == 30) * (pulse.unit - 1.0) * 2
    limits = res.multipliers("x", 4).loc[[0, 1, 4], LIMITS].to_numpy()
    expected = np.vstack([-2 * limits[:, ::-1], 0 * limits, 2 * limits])
    assert_allclose(res.scenario(pulse)[LIMITS], expected, atol=1e-4)


def test_multipliers_need_no_data_and_no_likelihood():
    res, data = fitted("dynamic")
    table = res.multipliers(horizon=6)
    assert_allclose(res.apply(data[20:]).multipliers(horizon=6), table)
    res.remove_data()
    assert_allclose(res.multipliers(horizon=6), table)
    data = fitted("geometric")[1]
    res = fit_rational("y ~ geometric(x)", data, fit_options={"method": "iv"})
    found = methods.by_lag(res._fit, "x", "weights", np.arange(9), 0.05)
    assert (found.method, found.is_in_doubt) == ("fieller", False)
    assert "method='iv'" in found.reason


@pytest.mark.parametrize("label", ["convex", "shiller", "curve"])
def test_a_table_that_falls_back_to_walds_limits_says_so(label):
    res, _ = fitted(label)
    res.remove_data()
    with pytest.warns(EstimationWarning, match="Wald's, and may be too narrow.*data"):
        table = res.lag_weights(alpha=0.1)
    assert_array_equal(table, res.lag_weights(alpha=0.1, method="wald"))


def test_a_plot_draws_the_tables_limits():
    plt = pytest.importorskip("matplotlib.pyplot")
    res, _ = fitted("dynamic")
    ax = res.plot_lags("x", kind="multipliers", horizon=6).axes[0]
    drawn = np.vstack([path.vertices for c in ax.collections for path in c.get_paths()])
    assert np.isin(res.multipliers("x", 6)[LIMITS], drawn[:, 1]).all()
    assert "95% profile interval" in [t.get_text() for t in ax.get_legend().get_texts()]
    plt.close("all")


def test_a_long_table_begins_with_the_limits_that_are_kept():
    res, _ = fitted("geometric")
    long = res.lag_weights(horizon=70)
    short = res.lag_weights()
    assert_array_equal(long[: len(short)], short)
    assert_allclose(long, res.lag_weights(horizon=70, method="profile"), 1e-3, 1e-5)


def test_a_penalty_beside_a_lagged_response_has_a_caveat():
    data = sample(5, 2 * DECAY, 0.4)
    for terms, has_caveat in [("lags(y, 1, start=1) + ", True), ("", False)]:
        res = fit(f"y ~ {terms}shiller(x, 8, 1)", data)
        assert ("penalty can bias" in " ".join(res.caveats)) == has_caveat


def test_a_table_too_long_to_search_is_not_set_up_for_it(monkeypatch):
    monkeypatch.setattr(methods, "Polynomials", None)
    dynamic = fit(DYNAMIC, sample(root=0.5))
    convex = fit("y ~ rconvex(x, 700, 2) + lags(z, 1)", sample(rows=2000))
    for res, horizon in (dynamic, 50_000), (convex, 700):
        with pytest.warns(EstimationWarning, match="Wald's"):
            table = res.multipliers("x", horizon)
        assert table.equals(res.multipliers("x", horizon, method="wald"))
    assert convex.lag_weights("z").equals(convex.lag_weights("z", method="wald"))


def test_a_mean_lag_reaches_a_spike_that_the_data_allow():
    rng = np.random.default_rng([2, 11])
    x, z = signal.lfilter([1], [1, -0.5], rng.normal(size=300)), rng.normal(size=300)
    y = 0.1 * signal.lfilter([1, 0.3], [1, -rng.uniform(0.3, 0.9)], x)
    y += 0.5 * signal.lfilter([1], [1, -0.4], z) + rng.normal(size=300)
    data = pd.DataFrame({"y": y, "x": x})
    with pytest.warns(EstimationWarning, match="boundary"):
        res = fit("y ~ betalag(x, 10)", data)
    spike = fit("y ~ x", data[10:])
    assert (spike.ssr - res.ssr) / res.scale < stats.f.isf(0.05, 1, res.df_resid)
    assert res.lag_summary().lower.iloc[1] < 0.01


@pytest.mark.parametrize(
    "terms", ["z + geometric(x)", "rational(x, 1, 2) + geometric(z) + lags(y, 1, 1)"]
)
def test_places_in_a_batch_have_the_losses_of_the_equation(terms):
    data = sample(5, 2 * DECAY, 0.4).assign(t=np.arange(120), unit=np.arange(120) // 60)
    data.loc[[30, 31, 90], "y"] = np.nan
    options = {
        "groups": "unit",
        "time": "t",
        "weights": 1.0 + data.t,
        "missing": "drop",
    }
    found = fit_rational(f"y ~ {terms}", data, **options)._fit
    used = np.ones(found.layout.size, bool)
    batch, single = surfaces.Filtered(found, used), surfaces.Refitted(found, used)
    places = np.random.default_rng(0).normal(size=(150, batch.width)) / 10
    for pair in zip(batch.losses(places), single.losses(places), strict=True):
        assert_allclose(*pair, rtol=1e-8, atol=1e-8)
