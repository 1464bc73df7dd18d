"""Fieller, profile and posterior limits, against their definitions."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

from statsmodels_dlag._output.report import number
from statsmodels_dlag._results.intervals import methods
from tests.helpers import fit, fit_rational, lag_columns, quarterly

DATA = quarterly()
LIMITS = ["lower", "upper"]
DYNAMIC = "y ~ lags(y, 1, start=1) + lags(x, 0)"


def persistent(seed, root=0.95, effect=0.5, feedback=True):
    x, noise = np.random.default_rng(seed).normal(size=(2, 200))
    y = signal.lfilter([1], [1, -root], effect * x + feedback * noise)
    return pd.DataFrame({"x": x, "y": y + (not feedback) * noise})[100:]


def printed(res, title):
    """The rows of a summary's table, as lists of cells."""
    table = next(each for each in res.summary().tables if each.title.startswith(title))
    return table.data[1:]


@pytest.mark.filterwarnings("ignore:With cov_type='HAC' a test")
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3", "HAC", "HAR"])
def test_at_fiellers_limits_the_t_test_just_rejects(cov_type):
    options = {"fit_options": {"cov_type": cov_type}}
    res = fit(DYNAMIC, persistent(0, 0.7), **options)
    total, mean, _ = res.lag_summary(0.1, method="fieller")[LIMITS].to_numpy()
    pvalues = [res.t_test(([0, end, 1], end)).pvalue for end in total]
    pvalues += [res.t_test(([0, 1 + end, 0], end)).pvalue for end in mean]
    res = fit("y ~ z + lags(x, 3)", DATA, **options)
    for end in res.lag_summary(0.1, method="fieller")[LIMITS].iloc[1]:
        pvalues.append(res.t_test([0, 0, *(np.arange(4) - end)]).pvalue)
    assert_allclose(np.hstack(pvalues), 0.1, rtol=1e-4)


def test_a_mean_lag_that_adds_two_ratios_is_profiled_exactly():
    res = fit("y ~ z + lags(y, 1, start=1) + lags(x, 1)", DATA)
    x, y = res.model.exog, res.model.endog
    for end in res.lag_summary(method="profile")[LIMITS].iloc[1]:

        def ssr(root, end=end):
            share = end - root / (1 - root)
            columns = np.c_[x[:, :2], x[:, 3:] @ [1 - share, share]]
            return np.linalg.lstsq(columns, y - root * x[:, 2], rcond=None)[1][0]

        best = optimize.minimize_scalar(ssr, bounds=(-0.5, 0.8)).fun
        assert_allclose(
            (best - res.ssr) / res.scale, stats.f.isf(0.05, 1, 114), rtol=1e-4
        )


def test_a_possible_unit_root_is_reported_as_unbounded():
    res = fit(DYNAMIC, persistent(1, 0.99))
    assert res.t_test("y.L1 = 1").pvalue > 0.05
    row = res.lag_summary(method="fieller").iloc[0]
    assert (0 < row.lower < row.coef, row.upper) == (True, np.inf)
    assert row.note == "unbounded interval; near a unit root"
    assert printed(res, "Long run")[0][-2:] == ["inf", "Fieller"]
    assert (
        res.lag_summary(method="wald").note.iloc[0].startswith("Wald interval in doubt")
    )
    assert not fit(DYNAMIC, persistent(1, 0.3, 2)).lag_summary().note.any()


def test_the_mean_lag_of_weights_that_may_cancel_is_unbounded():
    table = fit("y ~ lags(x, 2)", persistent(0, 0, 0)).lag_summary(method="fieller")
    assert table[LIMITS].iloc[1].tolist() == [-np.inf, np.inf]


def geometric_ssr(data, root, slope=None):
    """The least sum of squares at a decay rate, and perhaps a first weight."""
    drive = signal.lfilter([1], [1, -root], data.x)
    columns = np.c_[np.ones(100), root ** np.arange(100), drive]
    if slope is None:
        return np.linalg.lstsq(columns, data.y, rcond=None)[1][0]
    return np.linalg.lstsq(columns[:, :2], data.y - slope * drive, rcond=None)[1][0]


@pytest.mark.parametrize(("root", "effect"), [(0.6, 1), (0.9, 0.4), (0.95, 1)])
def test_the_likelihood_ratio_of_a_geometric_lag_is_the_cutoff(root, effect):
    data = persistent(2, root, effect, feedback=False)
    res = fit_rational("y ~ geometric(x)", data)
    total, mean, _ = res.lag_summary(method="profile")[LIMITS].to_numpy()
    third = res.lag_weights(horizon=2, method="profile").loc[2, LIMITS]

    def least(slope):
        def ssr(rate):
            return geometric_ssr(data, rate, slope(rate))

        return optimize.minimize_scalar(
            ssr, bounds=(0.2, 0.9999), options={"xatol": 1e-9}
        ).fun

    found = [geometric_ssr(data, end / (1 + end)) for end in mean]
    found += [least(lambda rate, end=end: end * (1 - rate)) for end in total]
    found += [least(lambda rate, end=end: end / rate**2) for end in third]
    ratios = (np.array(found) - res.ssr) / res.scale
    assert_allclose(ratios, stats.f.isf(0.05, 1, res.df_resid), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*boundary")
def test_a_geometric_lag_is_unbounded_just_when_a_unit_root_fits():
    outcomes = set()
    for seed in range(12):
        data = persistent(seed, 0.97, 0.2, feedback=False)
        if (res := fit_rational("y ~ geometric(x)", data)).is_stable:
            rise = (geometric_ssr(data, 0.99999) - res.ssr) / res.scale
            upper = res.lag_summary(method="profile").upper.iloc[0]
            outcomes.add((rise < stats.f.isf(0.05, 1, 96), upper == np.inf))
    assert outcomes == {(True, True), (False, False)}


def test_a_limit_lies_beyond_the_point_where_the_decay_meets_the_ar_root():
    x, noise = np.random.default_rng(2).normal(size=(2, 200))
    x = signal.lfilter([1], [1, -0.5], x)
    y = signal.lfilter([0.5], [1, -0.8], x) + signal.lfilter([1.5], [1, -0.7], noise)
    x, y = x[100:], y[100:]
    res = fit_rational("y ~ geometric(x)", {"x": x, "y": y}, ar=1)
    end = res.lag_summary(method="profile").lower.iloc[1]
    rate = end / (1 + end)
    rows = np.c_[
        np.ones(100), rate ** np.arange(100), signal.lfilter([1], [1, -rate], x), y
    ]

    def ssr(rho):
        white = rows[1:] - rho * rows[:-1]
        return np.linalg.lstsq(white[:, :3], white[:, 3], rcond=None)[1][0]

    best = optimize.minimize_scalar(ssr, bounds=(0, 0.95))
    assert rate < best.x
    assert_allclose(
        (best.fun - res.ssr) / res.scale, stats.f.isf(0.05, 1, 94), rtol=1e-3
    )


def test_multipliers_through_a_lag_of_the_response():
    res = fit(DYNAMIC, persistent(0, 0.7))
    x, y = res.model.exog, res.model.endog
    for end in res.multipliers(horizon=3, method="profile").loc[3, LIMITS]:

        def ssr(root, end=end):
            return 99 * np.var(y - root * x[:, 1] - end / root**3 * x[:, 2])

        best = optimize.minimize_scalar(ssr, bounds=(0.3, 1)).fun
        assert_allclose(
            (best - res.ssr) / res.scale, stats.f.isf(0.05, 1, 96), rtol=1e-3
        )


@pytest.mark.parametrize("penalty", ["'gcv'", 1e-3, 1e9])
def test_the_posterior_band_is_that_of_a_dense_integration(penalty):
    res = fit(f"y ~ z + shiller(x, 8, 1, {penalty})", DATA)
    x = np.c_[np.ones(112), DATA.z[8:], lag_columns(DATA.x, 8)[8:]]
    y, rough = DATA.y[8:].to_numpy(), np.diff(np.eye(11)[2:], 2, axis=0)
    scores, centres, errors = [], [], []
    for log in np.arange(-12, 20, 0.1):
        precision = x.T @ x + np.exp(log) * rough.T @ rough
        centre = np.linalg.solve(precision, x.T @ y)
        loss = y @ y - y @ x @ centre
        scores.append(
            2.5 * log - np.linalg.slogdet(precision)[1] / 2 - 54 * np.log(loss)
        )
        centres.append(centre[2:])
        errors.append(np.sqrt(np.diag(np.linalg.inv(precision))[2:] * loss / 108))
    weights = np.exp(scores - np.max(scores))
    table = res.lag_weights(method="posterior")
    for end, level in (("lower", 0.025), ("upper", 0.975)):
        below = weights @ stats.t.cdf(table[end].to_numpy(), 108, centres, errors)
        own = table[end] != table.coef
        assert own.sum() >= 4
        assert_allclose(below[own] / weights.sum(), level, atol=2e-5)


@pytest.mark.parametrize(
    ("make", "weights", "ratios"),
    [
        (lambda: fit("y ~ z + rconvex(x, 8, 2)", DATA), "profile", "profile"),
        (
            lambda: fit("y ~ z + lags(x, 8, nonnegative=True)", DATA, ar=1),
            "profile",
            "profile",
        ),
        (lambda: fit("y ~ z + shiller(x, 8, 1)", DATA), "posterior", "fieller"),
        (
            lambda: fit_rational("y ~ z + geometric(x)", DATA, ar=1),
            "profile",
            "profile",
        ),
        (lambda: fit(DYNAMIC, DATA), "wald", "fieller"),
    ],
)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HAR"])
def test_the_summary_prints_and_keeps_the_intervals_that_suit(
    make, weights, ratios, cov_type
):
    res = make().get_robustcov_results(cov_type)
    slim = copy.copy(res).get_robustcov_results(cov_type)
    slim.remove_data()
    assert (
        pickle.loads(pickle.dumps(slim)).summary().as_text() == res.summary().as_text()
    )
    lower = res.lag_weights("x", horizon=0, method=weights).lower.iloc[0]
    if weights == "wald":  # Free weights stand among the parameters.
        first = next(row[5] for row in printed(res, "Parameters") if row[0] == "x.L0")
    else:
        title = next(t.title for t in res.summary().tables if "(x" in t.title)
        first = printed(res, title)[0][3]
        assert weights in title
    assert first == number(lower, len(first.partition(".")[2]), 1)
    mean = printed(res, "Long run")[1]
    assert mean[3] == number(res.lag_summary(method=ratios).lower.iloc[1])
    assert mean[-1].lower() == ratios


def test_a_summary_that_cannot_afford_a_profile_says_so(monkeypatch):
    monkeypatch.setattr(methods, "_MOST_WEIGHTS", 5)
    res = fit("y ~ rconvex(x, 8, 2)", DATA)
    assert "with Wald intervals" in res.summary().as_text()
    assert "may be too narrow. The model is large" in " ".join(res.summary().notes)


def test_methods_that_do_not_apply_are_refused():
    res = fit("y ~ almon(x, 8, 2)", DATA)
    with pytest.raises(ValueError, match="shiller term"):
        res.lag_weights(method="posterior")
    with pytest.raises(ValueError, match="method='fieller'"):
        res.lag_weights(method="fieller")
    res = fit_rational("y ~ z + geometric(x)", DATA, fit_options={"method": "iv"})
    with pytest.raises(ValueError, match="method='iv'"):
        res.lag_summary(method="profile")
    assert printed(res, "Long run")[0][-1] == "Fieller"


def test_exact_errors_are_profiled_by_their_likelihood():
    data = persistent(3, 0.7, 1.0, feedback=False)
    data["y"] += signal.lfilter(
        [1], [1, -0.8], np.random.default_rng(9).normal(size=100)
    )
    res = fit_rational("y ~ geometric(x)", data, ar=1, ar_method="exact")

    def loss(rate):
        drive = signal.lfilter([1], [1, -rate], data.x)
        rows = np.c_[np.ones(100), rate ** np.arange(100), drive, data.y]

        def inflated(rho):
            white = np.vstack(
                [rows[0] * np.sqrt(1 - rho**2), rows[1:] - rho * rows[:-1]]
            )
            ssr = np.linalg.lstsq(white[:, :3], white[:, 3], rcond=None)[1][0]
            return ssr / (1 - rho**2) ** 0.01

        return optimize.minimize_scalar(inflated, bounds=(0, 0.99)).fun

    ends = res.lag_summary(method="profile")[LIMITS].iloc[1]
    rises = [loss(end / (1 + end)) / loss(res.params["x.lambda"]) - 1 for end in ends]
    assert_allclose(np.multiply(rises, 95), stats.f.isf(0.05, 1, 95), rtol=0.02)
