"""Seasonal errors, against R's arima, dense versions and their other spellings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal
from statsmodels.tools.sm_exceptions import EstimationWarning, ValueWarning
from statsmodels.tsa.arima_process import arma_acovf

from tests.errors import dense
from tests.errors.dense import fit

FOLDER = Path(__file__).parents[1] / "reference"
REFERENCE = pd.read_csv(FOLDER / "seasonal_errors.csv", index_col=[0, 1, 2])
REFERENCE = REFERENCE.value.sort_index()
BELTS = pd.read_csv(FOLDER / "seatbelts.csv", index_col="month")
BELTS.index = pd.PeriodIndex(BELTS.index, freq="M")
NAMES = {"ar1": "ar.L1", "ar2": "ar.L2", "ma1": "ma.L1", "intercept": "Intercept"}
NAMES |= {"sar1": "ar.S.L12", "sar2": "ar.S.L24", "sma1": "ma.S.L12"}
NAMES |= {"petrol": "np.log(petrol).L0"}
TEXTBOOK = {"ar": 1, "seasonal_order": (0, 1, 1, 12)}
AIRLINE = {"ma": 1, "diff": 1, "seasonal_order": (0, 1, 1, 12)}
FORMULA = "y ~ z + lags(x, 1)"


def fit_belts(data, options, **more):
    formula = "np.log(drivers) ~ law + lags(np.log(petrol), 0)"
    return fit(formula + " - 1" * options["seasonal_order"][1], data, **options, **more)


def check_estimates(case, res):
    errors = REFERENCE[case, "se"].rename(NAMES)
    assert set(res.params.index) == set(errors.index)
    gaps = (res.params - REFERENCE[case, "coef"].rename(NAMES)) / errors
    assert gaps.abs().max() < 1e-3
    assert res.ssr / res.nobs == pytest.approx(REFERENCE[case, "stat", "sigma2"], 1e-5)
    return errors


@pytest.mark.parametrize(
    ("case", "options", "used"),
    [
        ("belts", TEXTBOOK, 192),
        ("belts_forecast", TEXTBOOK, 176),
        ("belts_missing", TEXTBOOK, 176),
        ("airline", AIRLINE, 176),
        ("stationary", {"ar": 1, "ma": 1, "seasonal_order": (2, 0, 0, 12)}, 176),
    ],
)
def test_exact_likelihood_as_in_r(case, options, used):
    data = BELTS[:used].astype(float)
    data.iloc[[29, 30, 41, 169] * ("missing" in case), 0] = np.nan
    res = fit_belts(data, options, ar_method="exact")
    errors, theirs = check_estimates(case, res), REFERENCE[case, "stat"]
    assert res.nobs == theirs["nobs"]
    assert res.llf == pytest.approx(theirs["loglik"], abs=2e-5)
    shrinkage = np.sqrt(res.df_resid / res.nobs)
    assert_allclose(res.bse[errors.index] * shrinkage, errors, rtol=2e-3)
    if used < len(BELTS):
        forecast = res.get_forecast(len(BELTS) - used, BELTS[used:])
        assert_allclose(forecast.predicted_mean, REFERENCE[case, "forecast"], 1e-5)
        spread = np.sqrt(forecast.var_resid) * shrinkage
        assert_allclose(spread, REFERENCE[case, "forecast_se"], rtol=1e-4)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("belts_css", TEXTBOOK),
        ("airline_css", AIRLINE),
        ("both_css", {"ar": 2, "seasonal_order": (1, 1, 1, 12)}),
    ],
)
def test_conditional_likelihood_as_in_r(case, options):
    check_estimates(case, fit_belts(BELTS, options))


def simulate(rows=100, seed=0, holes=(), is_integrated=False):
    data = dense.simulate(rows, ar=(), seed=seed)
    memory = np.convolve([1, -0.4], [1, 0, 0, 0, -1 if is_integrated else -0.6])
    shocks = np.random.default_rng(seed + 100).normal(size=rows)
    y = 3 + data.z + 2 * data.x + signal.lfilter([1, 0, 0, 0, 0.3], memory, shocks)
    y.iloc[list(holes)] = np.nan
    return data.assign(y=y)


def product(params, side):
    """The plain factor times the seasonal one, for a period of 4."""
    sign = 1 if side == "ma" else -1
    seasonal = [1, 0, 0, 0, sign * params.get(f"{side}.S.L4", 0)]
    return np.convolve(np.r_[1, sign * dense.polynomial(params, side)], seasonal)


@pytest.mark.parametrize("differences", [0, 1])
def test_exact_likelihood_of_a_panel_with_holes(differences):
    holes = (11, 12, 15, 19, 30, 58)
    units = [simulate(60 + k, k, holes[k:], differences) for k in range(2)]
    panel = pd.concat(units, keys=["a", "b"], names=["unit"]).reset_index()
    options = {"ar": 1, "seasonal_order": (1 - differences, differences, 1, 4)}
    res = fit(FORMULA, panel, time="date", groups="unit", ar_method="exact", **options)

    def llf(params):
        squares = logs = 0
        for data in units:
            errors = dense.errors_of(params, data).to_numpy()
            errors = errors - params["Intercept"] * (
                np.arange(len(errors)) / 4 if differences else 1
            )
            if differences:
                errors = (errors - np.resize(errors[:4], len(errors)))[4:]
            count, seen = len(errors), ~np.isnan(errors)
            sums = signal.lfilter([1], [1, 0, 0, 0, -differences], np.eye(count), 0)
            moments = arma_acovf(product(params, "ar"), product(params, "ma"), count)
            covariance = sums @ linalg.toeplitz(moments) @ sums.T
            root = np.linalg.cholesky(covariance[seen][:, seen])
            squares += (np.linalg.solve(root, errors[seen]) ** 2).sum()
            logs += np.log(root.diagonal()).sum()
        return -logs - res.nobs / 2 * (np.log(2 * np.pi * squares / res.nobs) + 1)

    assert res.llf == pytest.approx(llf(res.params), abs=1e-7)
    assert np.abs(dense.gradient(llf, res.params) * res.bse).max() < 1e-3


@pytest.mark.parametrize("ma", [0, 1])
def test_conditional_fit_with_weights(ma):
    data = simulate(160).assign(w=np.linspace(1, 3, 160))
    res = fit(FORMULA, data, ar=1, ma=ma, seasonal_order=(1, 0, ma, 4), weights="w")

    def innovations(values):
        params = pd.Series(values, res.params.index)
        errors = dense.centred(params, data, 0)
        filtered = np.convolve(errors, product(params, "ar"), "valid")
        return signal.lfilter([1], product(params, "ma"), filtered) * data.w[6:] ** 0.5

    peer = optimize.least_squares(innovations, 0 * res.params, xtol=1e-14, ftol=1e-14)
    assert res.params.index[-1] == ("ma.S.L4" if ma else "ar.S.L4")
    assert_allclose(res.params, peer.x, atol=1e-5)
    variances = res.scale * np.linalg.inv(peer.jac.T @ peer.jac).diagonal()
    assert_allclose(res.bse**2, variances, rtol=1e-4)


@pytest.mark.parametrize("ar_method", ["conditional", "exact"])
@pytest.mark.parametrize(
    "term",
    [
        "almon(x, 4, 2)",
        "rconvex(x, 6, 2)",
        "shiller(x, 6, 1, penalty=3)",
        "expalmon(x, 6, 1)",
        "geometric(x)",
    ],
)
def test_seasonal_factors_are_lists_of_lags_in_the_differences(term, ar_method):
    data = simulate(is_integrated=True, seed=1)
    data["y"] += signal.lfilter([0, 1], [1, -0.5], data.x)
    formula, changes = f"y ~ z + {term}", data.diff(4)[4:]
    res = fit(
        formula, data[:-6], ar=1, seasonal_order=(0, 1, 1, 4), ar_method=ar_method
    )
    by_hand = fit(formula, changes[:-6], ar=1, ma=[4], ar_method=ar_method)
    if "geometric" in term:  # Differences of the regressor start another filter.
        assert_allclose(res.params, by_hand.params, atol=by_hand.bse.min())
        return
    for name in ("params", "bse", "llf", "rsquared", "df_resid", "resid"):
        assert_allclose(getattr(res, name), getattr(by_hand, name), 1e-4, 1e-4)
    levels = pd.concat([data.y[-10:-6], res.forecast(6, data)])
    assert_allclose(levels.diff(4)[4:], by_hand.forecast(6, changes), atol=1e-4)
    effect = res.scenario(data[["x"]][:-6] + 1).effect
    assert_allclose(effect, res.long_run_response["x"], rtol=1e-7)


@pytest.mark.filterwarnings("ignore:The residuals have an autocorrelation")
@pytest.mark.parametrize("ar_method", ["conditional", "exact"])
@pytest.mark.parametrize("term", ["lags(x, 1)", "geometric(x)"])
def test_a_seasonal_factor_alone_is_a_list_of_lags(term, ar_method):
    data, formula = simulate(holes=[40]), f"y ~ z + {term}"
    res = fit(formula, data[:-6], seasonal_order=(2, 0, 0, 4), ar_method=ar_method)
    listed = fit(formula, data[:-6], ar=[4, 8], ar_method=ar_method)
    for name in ("params", "bse", "llf", "fvalue"):
        assert_allclose(getattr(res, name), getattr(listed, name), 1e-4, 1e-5)
    tables = [each.get_forecast(6, data).summary_frame() for each in (res, listed)]
    assert_allclose(*tables, rtol=1e-4, atol=1e-5)
    draws = [each.bootstrap(4, seed=0, progress=False).draws for each in (res, listed)]
    assert_allclose(*draws, atol=1e-3)


def test_a_conditional_fit_of_few_seasons_warns():
    data = simulate(208, is_integrated=True)
    with pytest.warns(EstimationWarning, match="each of 52 seasons.*exact"):
        fit(FORMULA, data, seasonal_order=(0, 0, 1, 52))


def test_an_exact_fit_starts_after_a_whole_season():
    data, options = simulate(holes=[3], is_integrated=True), {"ar_method": "exact"}
    res = fit(FORMULA, data, ar=1, seasonal_order=(0, 1, 0, 4), **options)
    later = fit(FORMULA, data[3:], ar=1, seasonal_order=(0, 1, 0, 4), **options)
    assert (res.nobs, res.llf) == (92, pytest.approx(later.llf))
    assert len(res.model.dropped) == 8


def test_a_zero_start_refuses_seasonal_differences():
    options = {"seasonal_order": (0, 1, 0, 4), "presample": "zero"}
    with pytest.raises(ValueError, match="presample='estimate'"):
        fit("y ~ geometric(x)", simulate(), **options)


def test_fixed_seasons_leave_an_ma_root_at_the_boundary():
    data = dense.simulate(120, ar=(), seed=1)
    with pytest.warns(EstimationWarning, match="seasonal MA.*dummies"):
        fit("y ~ z + lags(x, 6)", data, seasonal_order=(0, 1, 1, 4), ar_method="exact")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasonal_order": (1, 0, 1)}, "four whole numbers"),
        ({"seasonal_order": 12}, "four whole numbers"),
        ({"seasonal_order": (1, 0, 0, 1)}, "period"),
        ({"seasonal_order": (-1, 0, 0, 4)}, "seasonal_order"),
        ({"seasonal_order": (0, 1, 1, 120)}, "too few rows"),
        ({"seasonal_order": (0, 0, 1, 8760)}, "too"),
        ({"seasonal_order": (1, 0, 0, 4), "ar_method": "prais-winsten"}, "exact"),
        ({"seasonal_order": (1, 0, 0, 4), "ar": [4]}, "only seasonal lags"),
        ({"seasonal_order": (0, 1, 1, 4), "ma": [4, 8]}, "only seasonal lags"),
    ],
    ids=str,
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(FORMULA, simulate(), **options)


@pytest.mark.parametrize("method", ["cochrane-orcutt", "prais-winsten", "yule-walker"])
def test_a_method_for_ar_errors_warns_if_there_are_none(method):
    with pytest.warns(ValueWarning, match="Pass ar=1"):
        res = fit(FORMULA, simulate(), ar_method=method)
    assert_allclose(res.params, fit(FORMULA, simulate()).params)
