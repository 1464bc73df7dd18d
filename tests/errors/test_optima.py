"""Fits whose best AR errors lie near a unit root."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning
from statsmodels.tsa.arima_process import arma_acovf

import statsmodels_dlag as dl
from tests.errors.dense import fit, log_likelihood, simulate
from tests.simulations import exact_errors
from tests.simulations import unit_roots as scans

PAIRS = {name: (y, x) for name, y, x in scans.pairs()}


def quietly(model, *arguments):
    with warnings.catch_warnings(action="ignore"):
        return model.fit(*arguments)


@pytest.mark.parametrize("method", ["ml", "search"])
def test_consumption_on_output_has_a_unit_root(method):
    y, x = PAIRS["realcons on realgdp"]
    with pytest.warns(EstimationWarning, match="unit root: use diff=1"):
        res = dl.RationalLag(y, x, dl.Geometric(), ar=1).fit(method)
    assert res.llf >= scans.scan_geometric(y, x) - 1e-4


def test_prefilter_says_that_a_unit_root_fits_better():
    model = dl.RationalLag(*PAIRS["realcons on realgdp"], dl.Geometric(), ar=1)
    with pytest.warns(EstimationWarning, match=r"13\.\d+ higher.*root of 1.0000"):
        model.fit("prefilter", maxiter=30)


def test_prefilter_does_not_call_its_edge_convergence():
    data = simulate(80, ar=())
    data["y"] = data.y + 0.02 * 1.1 ** np.arange(80)
    options = {"method": "prefilter", "maxiter": 30}
    with pytest.warns((ConvergenceWarning, EstimationWarning)) as caught:
        res = fit("y ~ z + geometric(x)", data, ar=1, fit_options=options)
    assert "ends at the edge" in str(caught[0].message)
    assert not res.converged


@pytest.mark.parametrize(
    ("pair", "options"),
    [("realint on cpi", {}), ("infl on cpi", {"ar_method": "exact"})],
)
def test_a_denominator_that_fits_only_near_a_unit_root(pair, options):
    res = quietly(dl.RationalLag(*PAIRS[pair], dl.Geometric(), ar=1, **options))
    assert res.llf >= scans.scan_geometric(*PAIRS[pair], bool(options)) - 1e-4


@pytest.mark.parametrize(
    ("pair", "ar"),
    [("realgovt on pop", 1), ("realcons on realgdp", 2), ("unemp on realcons", 2)],
)
def test_finite_lags(pair, ar):
    y, x = PAIRS[pair]
    rates = np.append(scans.RATES, scans.EXPLOSIVE)
    filters = scans.first_order(rates) if ar == 1 else scans.second_order()
    best = scans.scan_finite(y, x, filters)
    for shape in (dl.Unrestricted(4), dl.Shiller(4, 1, penalty=1e-9)):
        assert quietly(dl.DistributedLag(y, x, shape, ar=ar)).llf >= best - 1e-4


def test_constrained_lags():
    y, x = PAIRS["realcons on realgdp"]
    res = quietly(dl.DistributedLag(y, x, dl.RConvex(4, 2), ar=2))
    differenced = dl.DistributedLag(y, x, dl.RConvex(4, 2), ar=1, diff=1).fit()
    assert res.llf >= differenced.llf - 1e-6


def test_a_valley_that_the_first_knots_hide():
    shape = dl.RConvex(30, 3, sign=-1, nonnegative=True)
    assert quietly(dl.DistributedLag(*PAIRS["pop on cpi"], shape, ar=2)).ssr < 1.2443


@pytest.mark.parametrize("seed", [7, 41, 50])
def test_ma_roots_near_the_unit_circle(seed):
    y, x = exact_errors.problem(seed, (0, 2))
    model = dl.DistributedLag(y, x, dl.Unrestricted(2), ma=2, ar_method="exact")
    with warnings.catch_warnings(action="ignore"):
        assert model.fit().llf >= exact_errors.by_arima(y, x, (0, 2)) - 1e-4


def test_a_list_of_lags_at_the_boundary():
    model = dl.RationalLag(*PAIRS["realcons on realgdp"], dl.Geometric(), ar=[1, 4])
    with pytest.warns(EstimationWarning, match="AR polynomial has a root at the bound"):
        res = model.fit()
    assert res.converged
    for step in (-0.01, 0.01):
        moved = res.params + step * np.array([0, 0, 0, 1, -1])
        assert model.loglike(moved) < res.llf


@pytest.mark.parametrize("method", ["prefilter", "modified"])
@pytest.mark.parametrize("ar", [0, 1, 2])
def test_prefilter_ignores_a_constant_in_the_data(method, ar):
    data, options = (
        simulate(150, ar=(-0.3,)),
        {
            "ar": ar,
            "fit_options": {"method": method, "maxiter": 30 if ar < 2 else None},
        },
    )
    data.loc[data.index[:3], "x"] = np.nan
    res, moved = (fit("y ~ z + geometric(x)", data + c, **options) for c in (0, 1e5))
    assert_allclose(moved.params[1:], res.params[1:], atol=1e-5)
    assert_allclose(moved.resid, res.resid, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_prefilter_is_quick_where_the_errors_share_the_lags_root(seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, 120))
    y = signal.lfilter([1], [1, -0.6], x + noise)
    model = dl.RationalLag(y, x, dl.Geometric(), ar=2)
    res = model.fit(method="prefilter", maxiter=40)
    assert_allclose(res.params, model.fit().params, atol=1e-5)


def test_a_maximum_just_inside_an_ma_unit_root():
    rng = np.random.default_rng(137)
    x, shocks = rng.normal(size=(2, 150))
    y = x + signal.lfilter([1, 0.93], [1], shocks)
    res = dl.DistributedLag(y, x, dl.Unrestricted(0), ma=1, ar_method="exact").fit()
    grid = [[*res.params[:2], ma] for ma in np.linspace(0.8, 1, 41)]
    assert res.llf >= max(map(res.model.loglike, grid))


def test_standard_errors_along_a_narrow_valley():
    data = simulate(100, ar=(1.6, -0.61), seed=2)
    res = fit("y ~ z + lags(x, 1)", data, ar=2, ar_method="exact")
    axes = np.linalg.cholesky(res.cov_params() * res.df_resid / res.nobs)

    def llf(steps):
        return log_likelihood(res.params + axes @ steps, [data])

    hessian = approx_hess3(np.zeros(len(axes)), llf, 1e-2)
    assert_allclose(hessian, -np.eye(len(axes)), atol=2e-3)


@pytest.mark.parametrize("seed", [10, 23])
def test_a_penalised_maximum_just_inside_an_ma_unit_root(seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, 60))
    y = signal.lfilter([1], [1, -0.6], x) + noise
    options = {"ar": 1, "ma": 1, "diff": 1, "ar_method": "exact"}
    res = dl.DistributedLag(y, x, dl.Shiller(4, 1, 0.1), **options).fit()
    lags = [np.diff(x)[4 - lag : 59 - lag] for lag in range(5)]
    data = np.column_stack([np.ones(55), *lags, np.diff(y)[4:]])
    rough = 0.1**0.5 * np.diff(np.eye(7)[1:6], 2, axis=0)

    def criterion(errors):
        covariances = arma_acovf([1, -errors[0]], [1, errors[1]], 55)
        root = np.linalg.cholesky(linalg.toeplitz(covariances))
        factor = np.linalg.qr(np.vstack([np.linalg.solve(root, data), rough]), "r")
        return 55 * np.log(abs(factor[-1, -1])) + np.log(root.diagonal()).sum()

    best = optimize.minimize(criterion, [0, -0.9], method="Nelder-Mead", tol=1e-9)
    assert_allclose(res.params[-2:], best.x, atol=1e-5)
