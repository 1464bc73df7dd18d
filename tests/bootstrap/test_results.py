"""Tables, warnings, output and saving."""

import io
import itertools
import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    ValueWarning,
)

import statsmodels_dlag as dl
from statsmodels_dlag._estimators.least_squares import LeastSquares
from tests.bootstrap.data import HOSTILE, assert_names_are_text, build, simulate
from tests.bootstrap.saved_fits import FOLDER, bootstraps

SPREAD = ["std_err", "lower", "upper"]
FREE = "y ~ z + lags(x, 8)"


def fit(formula=FREE, cov_type="nonrobust", **process):
    return build(dl.DistributedLag, formula, simulate(**process)).fit(cov_type=cov_type)


@pytest.fixture(scope="module")
def dynamic():
    res = fit("y ~ z + lags(y, 1, start=1) + lags(x, 0)")
    return res, res.bootstrap(79, "wild", seed=0)


def spread(values):
    """Of 79 replications, the 2.5% points are the second from each end."""
    ordered = np.sort(values, axis=0)
    return np.transpose([np.std(values, axis=0, ddof=1), ordered[1], ordered[-2]])


def test_tables_follow_from_the_draws(dynamic):
    res, boot = dynamic
    beta, phi = boot.draws["x.L0"].to_numpy(), boot.draws["y.L1"].to_numpy()
    paths = beta[:, None] * phi[:, None] ** np.arange(6)
    assert_allclose(np.c_[boot.bse, boot.conf_int()], spread(boot.draws))
    assert_allclose(boot.cov_params(), boot.draws.cov())
    assert_allclose(boot.lag_weights("y")[SPREAD].loc[1], spread(phi))
    assert_allclose(boot.multipliers(horizon=5)[SPREAD], spread(paths))
    assert_allclose(boot.multipliers("x", 5, True)[SPREAD], spread(paths.cumsum(1)))
    figures = [
        beta / (1 - phi),
        phi / (1 - phi),
        np.ceil(np.log(0.5) / np.log(phi)) - 1,
    ]
    assert_allclose(boot.lag_summary()[SPREAD], spread(np.transpose(figures)))
    assert_allclose(boot.lag_summary()["coef"], res.lag_summary()["coef"])
    mirrored = 2 * res.params.to_numpy()[:, None] - boot.conf_int().to_numpy()[:, ::-1]
    assert_allclose(boot.conf_int(method="basic"), mirrored)


def test_weights_of_a_polynomial_and_a_delayed_geometric_lag():
    boot = fit("y ~ z + almon(x, 8, 2, basis='power')").bootstrap(79, "wild", seed=0)
    weights = boot.draws.filter(like="x.a") @ np.vander(np.arange(9), 3, True).T
    assert_allclose(boot.lag_weights()[SPREAD], spread(weights))
    data = simulate().eval("x = x.shift(-2)")
    res = build(dl.RationalLag, "y ~ z + geometric(x, 2)", data).fit()
    boot = res.bootstrap(79, seed=0)
    alpha, decay = boot.draws["x.alpha"], boot.draws["x.lambda"]
    assert_allclose(boot.lag_weights()[SPREAD].loc[5], spread(alpha * decay**3))
    assert_allclose(boot.lag_summary()[SPREAD].iloc[1], spread(2 + decay / (1 - decay)))


def test_unstable_replications_leave_the_long_run_unbounded():
    data = simulate(25)
    y = np.zeros(25)
    for t in range(1, 25):
        y[t] = 0.97 * y[t - 1] + data["x"][t] + 0.7 * data["z"][t]
    data["y"] = y
    res = build(dl.DistributedLag, "y ~ 0 + lags(y, 1, 1) + lags(x, 0)", data).fit()
    boot = res.bootstrap(199, "wild", seed=0)
    total, unstable = boot.lag_summary().iloc[0], (boot.draws["y.L1"] >= 1).sum()
    assert unstable >= 5
    assert (total["lower"], total["upper"]) == (-np.inf, np.inf)
    assert np.isnan(total["std_err"])
    assert total["note"] == f"undefined in {unstable} replication(s)"
    assert "Near a unit root" in " ".join(boot.caveats)
    assert "undefined in" in boot.summary().as_text()


@cache
def heteroskedastic():
    data = simulate(400).eval("y = x + z * x**2")
    return build(dl.DistributedLag, "y ~ lags(x, 0)", data).fit()


@pytest.mark.parametrize(
    ("make", "method", "message"),
    [
        (
            lambda: fit("y ~ z + rconvex(x, 9, 2)"),
            "wild",
            "constraint binds in the fit",
        ),
        (lambda: fit(rho=0.8), "residual", "autocorrelation of 0.* ignores"),
        (lambda: fit(rho=0.8), "wild", "autocorrelation of 0.* ignores"),
        (
            lambda: fit("y ~ z + lags(y, 1, 1) + lags(x, 0)", rho=0.8, rows=300),
            "block",
            "inconsistent",
        ),
        (heteroskedastic, "residual", "larger where the regressors are extreme"),
        (lambda: fit(cov_type="HAC"), "wild", "Use method='block'"),
        (lambda: fit(cov_type="HC1"), "residual", "Use method='wild'"),
        (lambda: fit(cov_type="hac-groupsum", units=3), "block", "across units"),
        (
            lambda: build(dl.RationalLag, "y ~ geometric(x)", simulate()).fit("ols"),
            "wild",
            "estimator is inconsistent",
        ),
    ],
)
def test_invalid_intervals_are_warned_of(make, method, message):
    res = make()
    with pytest.warns(EstimationWarning, match=message) as caught:
        boot = res.bootstrap(39, method, seed=0)
    assert caught[0].filename == __file__
    assert "[1] WARNING" in boot.summary().as_text()


def test_a_suitable_bootstrap_has_no_caveat():
    assert fit().bootstrap(39, seed=0).caveats == []
    assert heteroskedastic().bootstrap(39, "wild", seed=0).caveats == []
    assert fit(rho=0.6, rows=300).bootstrap(39, "block", seed=0).caveats == []


def test_bias_is_pointed_out():
    data = simulate(8, units=12, feedback=0.6).eval("y = y + z")
    formula = "y ~ C(unit) + lags(y, 1, 1) + lags(x, 0)"
    with pytest.warns(EstimationWarning, match="Nickell"):
        res = build(dl.DistributedLag, formula, data).fit()
    assert "replications of y.L1 lie" in res.bootstrap(99, "wild", seed=0).caveats[-1]


def test_tables_need_nothing_of_a_robust_covariance():
    boot = fit("y ~ z + lags(x, 30)", rows=200, cov_type="HAR").bootstrap(
        39, "block", seed=0
    )
    assert_allclose(boot.lag_weights().std_err, boot.bse[2:])
    assert "Long run" in boot.summary().as_text()


def test_failed_replications_are_counted(monkeypatch):
    res, calls = fit(), itertools.count()
    whole = res.bootstrap(8, seed=0)

    def fail(every):
        def flaky(design):
            if next(calls) % every == 0:
                raise ValueError("No luck.")
            return LeastSquares().estimate(design)

        monkeypatch.setattr(LeastSquares, "refitter", lambda *_: flaky)

    fail(every=4)
    with pytest.warns(ConvergenceWarning, match="2 failed.*No luck"):
        boot = res.bootstrap(8, seed=0)
    assert (boot.reps, boot.failed, boot.unconverged) == (8, 2, 0)
    assert_allclose(boot.draws, whole.draws.drop([0, 4]))
    assert boot.draws.index.tolist() == [1, 2, 3, 5, 6, 7]
    fail(every=1)
    with pytest.raises(RuntimeError, match="8 failed.*No luck"):
        res.bootstrap(8)


def test_refits_that_do_not_converge_give_no_answer():
    model = build(dl.DistributedLag, FREE, simulate(rho=0.5), ar=1)
    with pytest.warns(ConvergenceWarning):
        res = model.fit(maxiter=1)
    with pytest.raises(RuntimeError, match="3 did not converge. Raise maxiter"):
        res.bootstrap(3, seed=0)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"reps": 1}, ValueError, "reps=1"),
        ({"reps": 10**12}, MemoryError, "fewer replications"),
        ({"method": "pairs"}, ValueError, "choose from 'residual'"),
        ({"block_length": 4}, ValueError, "no use with method='residual'"),
        ({"method": "block", "block_length": 62}, ValueError, "fewer than two blocks"),
        ({"method": "block", "block_length": 0}, ValueError, "block_length=0"),
        ({"seed": -1}, ValueError, "seed=-1"),
        ({"executor": 4}, TypeError, "ProcessPoolExecutor"),
        ({"progress": "no"}, TypeError, "True or False"),
        ({"n_jobs": 2}, TypeError, "n_jobs"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        fit().bootstrap(**arguments)


def test_what_cannot_be_bootstrapped():
    res = fit()
    with pytest.raises(ValueError, match="refit=True"):
        res.apply(simulate(seed=1)).bootstrap()
    boot = res.bootstrap(20, seed=0)
    with pytest.warns(ValueWarning, match="reps=39"):
        boot.conf_int()
    with pytest.raises(ValueError, match="choose from 'percentile'"):
        boot.lag_weights(method="profile")
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.bootstrap()


def test_names_stay_text():
    data = simulate()
    model = dl.DistributedLag(data["y"], data["x"].rename(HOSTILE), dl.Almon(8, 3))
    boot = model.fit().bootstrap(39, "wild", seed=0)
    assert_names_are_text(boot.summary())
    assert boot._repr_html_() == boot.summary().as_html()
    boot.plot_lags().savefig(io.BytesIO())


def test_the_plot_draws_the_bootstrap_band(dynamic):
    _, boot = dynamic
    fig, ax = plt.subplots()
    assert boot.plot_lags(kind="cumulative", horizon=4, method="basic", ax=ax) is fig
    table = boot.multipliers(horizon=4, cumulative=True, method="basic")
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(heights), np.unique(table[["lower", "upper"]]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Lag", "Cumulative multiplier")


def test_arrays_give_arrays():
    y, x = simulate()[["y", "x"]].to_numpy().T
    boot = dl.DistributedLag(y, x, dl.Almon(8, 3)).fit().bootstrap(39, "wild", seed=0)
    assert isinstance(boot.bse, np.ndarray)
    assert boot.conf_int().shape == (5, 2)
    assert "Long run" in boot.summary().as_text()


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_opens(version):
    for name, boot in bootstraps():
        loaded = dl.BootstrapResults.load(FOLDER / f"bootstrap_{name}_{version}.pickle")
        assert_allclose(loaded.draws, boot.draws, rtol=1e-5)
        assert_allclose(loaded.multipliers(), boot.multipliers(), rtol=1e-4)
        assert (loaded.seed, loaded.block_length) == (0, boot.block_length)
        assert "Long run" in loaded.summary().as_text()


def test_a_pickle_holds_no_data():
    boot = fit(rows=5000).bootstrap(39, "wild", seed=0)
    content = pickle.dumps(boot)
    assert len(content) < 15_000
    assert pickle.loads(content).summary().as_text() == boot.summary().as_text()
