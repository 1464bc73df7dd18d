import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.base.model import Model, Results
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import InvalidTestWarning, ValueWarning

from statsmodels_dlag import LagDistribution, Piecewise
from statsmodels_dlag.sparse import (
    SparseDistributedLag,
    SparseVAR,
    SparseVECM,
    resolution_sweep,
    simulate_ticks,
)

from . import dense

STEPS = [(1, 1, 0), (2, 10, 0), (11, 30, 0)]
CURVES = [(0, 4, 1), (5, 20, 3), (21, 40, 2)]
SPREADS = np.array([[1.0, 1], [-1, 0], [0, -1]])


@pytest.mark.parametrize("engine", ["sweep", "pairwise"])
@pytest.mark.parametrize("trend", ["n", "c"])
@pytest.mark.parametrize("beta", [None, SPREADS, np.array([[1.0], [-0.4], [-0.6]])])
def test_systems_match_dense_least_squares(levels, prices, engine, trend, beta):
    options = {"max_lag": "30s", "trend": trend, "start": "00:00:20", "end": "00:23"}
    if beta is None:
        model = SparseVAR(prices, "1s", **options)
    else:
        model = SparseVECM(prices, "1s", beta=beta, **options)
    res = model.fit(engine=engine)
    design = dense.power_design(STEPS)
    y, x = dense.regressors(levels, design, 20, 1380, beta, trend == "c")
    fits = [sm.OLS(column, x).fit() for column in y.T]
    for name, fit in zip("ABC", fits, strict=True):
        for member in ("params", "bse", "tvalues", "pvalues"):
            assert_allclose(getattr(res, member)[name], getattr(fit, member), atol=1e-9)
        assert_allclose(res.conf_int(0.1).loc[name], fit.conf_int(0.1), atol=1e-10)
    resid = np.array([fit.resid for fit in fits])
    assert_allclose(res.sigma_u, resid @ resid.T / 1361)
    between = resid[0] @ resid[2] / fits[0].df_resid * np.linalg.inv(x.T @ x)
    assert_allclose(res.cov_params().loc["A", "C"], between, atol=1e-13)
    assert (res.nobs, res.df_resid) == (1361, fits[0].df_resid)
    assert isinstance(model, Model)
    assert isinstance(res, Results)


def test_free_weights_match_the_var_of_statsmodels(levels, prices):
    shape = Piecewise([(lag, lag, 0) for lag in range(1, 5)])
    res = SparseVAR(prices, "1s", shape=shape, trend="c").fit()
    expected = sm.tsa.VAR(np.diff(levels, axis=0)).fit(4)
    assert res.nobs == expected.nobs
    assert_allclose(dense.lag_matrices(res), expected.coefs, atol=1e-11)
    assert_allclose(res.sigma_u, expected.sigma_u_mle)
    assert_allclose(res.llf, expected.llf)
    assert_allclose(res.long_run_response, expected.long_run_effects(), atol=1e-11)
    assert_allclose(res.irf(20)["B"], expected.irf(20).cum_effects[:, :, 1], atol=1e-11)
    ahead = expected.forecast(np.diff(levels, axis=0)[-4:], 15)
    assert_allclose(res.forecast(15), levels[-1] + ahead.cumsum(axis=0))


def joined_design(continuity):
    """The power design, with the polynomials made to meet at lags 5 and 21."""
    design, rows, starts = dense.power_design(CURVES), [], [0, 2, 6, 9]
    for order in range(0 if continuity is None else continuity + 1):
        for k in range(2):
            row = np.zeros(9)
            for piece, sign in ((k, 1), (k + 1, -1)):
                at = CURVES[k + 1][0] - CURVES[piece][0] + 1
                for power in range(CURVES[piece][2] + 1):
                    term = np.polynomial.Polynomial.basis(power).deriv(order)
                    row[starts[piece] + power] = sign * term(at)
            rows.append(row)
    design = design @ linalg.null_space(np.array(rows)) if rows else design
    return np.linalg.qr(design)[0]


@pytest.mark.parametrize("continuity", [None, 0, 1])
@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster"])
def test_one_equation_matches_ols(levels, prices, continuity, cov_type):
    shapes = {"A": Piecewise(CURVES, continuity)}
    exog = {"A": prices["A"], "B": prices["B"]}
    model = SparseDistributedLag(
        prices["C"], exog, "1s", shape=shapes, max_lag=30, trend="c", end="00:24"
    )
    clustered = cov_type == "cluster"
    res = model.fit(cov_type, {"n_groups": 20} if clustered else None)

    changes, design = (
        np.diff(levels, axis=0, prepend=levels[:1]),
        joined_design(continuity),
    )
    columns = (
        dense.lagged(changes[:, 0], design),
        dense.lagged(changes[:, 1], dense.power_design(STEPS)),
    )
    x = sm.add_constant(np.hstack(columns))[41:1441]
    options = {"cov_kwds": {"groups": np.arange(1400) // 70}} if clustered else {}
    fit = sm.OLS(changes[41:1441, 2], x).fit(cov_type=cov_type, use_t=True, **options)
    for member in (
        "nobs",
        "df_model",
        "df_resid",
        "ssr",
        "rsquared",
        "llf",
        "aic",
        "bic",
    ):
        assert_allclose(getattr(res, member), getattr(fit, member))
    rows = np.pad(design, [(0, 0), (1, 3)])
    for table, contrast in (
        (res.lag_weights("A", 0.1), fit.t_test(rows)),
        (res.multipliers("A", "40s", True, 0.1), fit.t_test(rows.cumsum(axis=0))),
    ):
        expected = np.column_stack(
            [contrast.effect, contrast.sd, contrast.conf_int(0.1)]
        )
        assert_allclose(table, expected, atol=1e-9)
    ours = res.t_test("A.L13 = 0.5, B.L2-10 = B.L1")
    contrasts = np.array([rows[13], np.eye(x.shape[1])[-2] - np.eye(x.shape[1])[-3]])
    assert_allclose(ours.pvalue, fit.t_test((contrasts, [0.5, 0])).pvalue, rtol=1e-6)
    for use_f in (True, False):
        ours = res.wald_test("A.L13 = 0, B.L7 = B.L1", use_f=use_f)
        expected = fit.wald_test(contrasts, use_f=use_f, scalar=True)
        assert_allclose(
            [ours.statistic, ours.pvalue], [expected.statistic, expected.pvalue]
        )
        assert "p-value" in str(ours) or "p=" in str(ours)


def test_a_restriction_that_the_shape_imposes_cannot_be_tested(vecm):
    for hypothesis in ("A.L2 = A.L3", "A.L99 = 1"):
        with pytest.raises(ValueError, match="already fixes"):
            vecm.t_test(hypothesis, equation="B")
    with pytest.warns(ValueWarning, match="amount to 1"):
        twice = vecm.f_test("A.L2 = 0, A.L3 = 0", equation="B")
    assert_allclose(twice.pvalue, vecm.pvalues.loc["A.L2-10", "B"])
    few = vecm.model.fit("cluster", {"n_groups": 3})
    with pytest.warns(InvalidTestWarning, match="fewer clusters"):
        assert np.isnan(few.f_test(np.eye(8)[:3], equation="B").pvalue)
    with pytest.raises(ValueError, match="cannot be read"):
        vecm.t_test("Z.L2 = 0", equation="B")
    with pytest.raises(ValueError, match="equation=None"):
        vecm.lag_weights("A")
    assert_allclose(vecm.t_test(np.eye(8), equation="B").tvalue, vecm.tvalues["B"])


def flows_with_weights(weights, seed, noise):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(3000) * (rng.random(3000) < 0.2)
    x[0] = 1
    y = np.convolve(x, weights)[:3000] + noise * rng.standard_normal(3000)
    index = dense.DAY + pd.to_timedelta(np.arange(3000), unit="s")
    return pd.Series(y.cumsum(), index, name="y"), pd.Series(x, index, name="x")[x != 0]


@pytest.mark.parametrize("seed", range(8))
def test_lag_figures_match_those_of_the_listed_weights(seed):
    design = joined_design(None)
    weights = design @ np.random.default_rng(seed).standard_normal(9) + 0.5 * (seed % 3)
    y, x = flows_with_weights(weights, seed, 0.1)
    res = SparseDistributedLag(y, x, "1s", shape=Piecewise(CURVES), flows=["x"]).fit()
    fitted = res.lag_weights()["coef"].to_numpy()
    assert_allclose(fitted, weights, atol=0.02)
    listed, table = LagDistribution(fitted), res.lag_summary().loc["x"]
    for figure in ("long_run_response", "mean_lag", "median_lag"):
        assert_allclose(getattr(res, figure)["x"], getattr(listed, figure))
    for text in (table["note"]["mean_lag"], res.mean_lag.name, str(res.summary())):
        assert ("both signs" in text) == listed.has_mixed_signs
    basis = res._spec.bases["x"].weight_rows(np.arange(41))
    gradients = approx_fprime(
        res.params.to_numpy(), lambda p: smooth_figures(basis @ p), centered=True
    )
    variances = np.diag(gradients @ res.cov_params().to_numpy() @ gradients.T)
    assert_allclose(table["std_err"], np.sqrt(variances), rtol=1e-5)
    assert (
        table["lower"]["median_lag"]
        <= listed.median_lag
        <= table["upper"]["median_lag"]
    )


def smooth_figures(weights):
    """The sum, the mean lag, and where the interpolated sum first reaches a half."""
    arrived = np.append(0, weights.cumsum() / weights.sum())
    k = np.argmax(arrived >= 0.5)
    crossing = np.interp(0.5, arrived[k - 1 : k + 1], [k - 2, k - 1])
    return np.array([weights.sum(), np.average(range(41), weights=weights), crossing])


def test_only_clustered_intervals_cover_when_ticks_come_in_bursts():
    covered = {"nonrobust": [], "cluster": []}
    for seed in range(40):
        # Without noise the leader is a martingale, so every true weight is zero.
        prices = simulate_ticks(20_000, names=["A", "B"], noise=0, seed=seed)
        model = SparseDistributedLag(prices["A"], prices["B"], "1ms", max_lag="100ms")
        for res in (model.fit(), model.fit("cluster", {"n_groups": 30})):
            covered[res.cov_type] += list(res.pvalues > 0.05)
    assert np.mean(covered["cluster"]) > 0.88
    assert np.mean(covered["nonrobust"]) < 0.4


def test_an_exact_equation_forecasts_exactly():
    weights = dense.power_design(STEPS) @ [0.5, 0.1, -0.02]
    y, x = flows_with_weights(weights, 0, 0.0)
    for exog, flows in ((x, ["x"]), (x.cumsum() + 100, [])):
        model = SparseDistributedLag(
            y, exog, "1s", max_lag=30, flows=flows, end="00:40"
        )
        res = model.fit()
        assert_allclose(res.params, [0.5, 0.1, -0.02])
        forecast = res.forecast("5min", exog, points=20)
        assert_allclose(forecast, y[forecast.index])
        assert forecast.index[-1] == dense.DAY + pd.Timedelta("45min")
        pd.testing.assert_series_equal(
            res.forecast(50), res.forecast(50, exog[: model.end])
        )
        assert_allclose(res.forecast(1), y.iloc[2401])
    with pytest.raises(ValueError, match="exog lacks 'x'"):
        res.forecast(5, {"z": x})


@pytest.fixture(scope="module")
def quotes(external_data):
    rows = pd.read_csv(external_data / "quotes.csv.gz", parse_dates=["time"])
    rows = rows[(rows.bid > 0) & (rows.ask > 0)].set_index("time")
    middle = (rows.bid + rows.ask) / 2
    return {name: middle[rows.exchange == name] for name in "NTP"}


@pytest.mark.parametrize("resolution", ["1s", "100ms", "10ms"])
def test_real_quotes_match_the_dense_reference(quotes, resolution):
    table = pd.read_csv(Path(__file__).parents[1] / "reference" / "quotes_vecm.csv")
    expected = table[table.resolution == resolution].set_index("exchange")
    res = SparseVECM(quotes, resolution, start="09:45:00", end="15:59:00").fit()
    assert res.nobs == expected.nobs["N"]
    assert_allclose(np.diag(res.sigma_u), expected.resid_variance, rtol=1e-8)
    bounds = res.information_shares().loc[expected.index]
    assert_allclose(bounds, expected[["share_lower", "share_upper"]], rtol=1e-8)


def test_real_quotes_at_a_millisecond(quotes):
    model = SparseVECM(quotes, "1ms", start="09:45:00", end="15:59:00")
    res = model.fit()
    assert res.nobs == 22_440_001
    assert_allclose(
        res.information_shares(), model.fit(engine="pairwise").information_shares()
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_leader_200_microseconds_ahead_is_found_only_in_fine_bins(seed):
    prices = simulate_ticks(names=["leader", "B", "C"], lead="200us", seed=seed)
    shuffled = {name: prices[name] for name in ("B", "leader", "C")}
    shares = resolution_sweep(shuffled, ["1s", "10us"]).information_shares()
    widths = shares["upper"] - shares["lower"]
    assert widths["1s"].min() > 0.5
    assert widths["10us"].max() < 0.05
    assert shares["lower"]["10us", "leader"] > 0.9


def test_nothing_is_allocated_for_each_bin_or_lag(vecm):
    prices = simulate_ticks(6000, "6.5h", seed=0)
    tracemalloc.start()
    try:
        res = SparseVECM(prices, "1ns").fit()
        res.summary()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert res.nobs > 2e13
    assert peak < 2e7
    with pytest.raises(MemoryError, match="lags="):
        res.lag_weights("A", equation="B")
    assert len(res.lag_weights("A", equation="B", lags=[1, 10**10])) == 2


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"engine": "dense"}, ValueError, "engine="),
        ({"cov_type": "HAC"}, ValueError, "cov_type="),
        ({"cov_kwds": {"n_groups": 5}}, TypeError, "n_groups"),
        (
            {"cov_type": "cluster", "cov_kwds": {"n_groups": 1}},
            ValueError,
            "n_groups=1",
        ),
    ],
)
def test_bad_options_of_fit(vecm, options, error, message):
    with pytest.raises(error, match=message):
        vecm.model.fit(**options)
