"""The coverage that is predicted of a covariance, against dense algebra."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats
from statsmodels.tools.sm_exceptions import EstimationWarning, InvalidTestWarning

import statsmodels_dlag as dl
from statsmodels_dlag._inference import coverage
from statsmodels_dlag._inference.robust.working_model import ArErrors
from statsmodels_dlag._results.caveats import covariance
from tests.helpers import fit, fit_rational

KEYS = {"groups": "unit", "time": "time"}
RHO, POISSON = 0.5, sm.families.Poisson()


def panel(lengths, seed=0):
    unit = np.repeat(np.arange(len(lengths)), lengths)
    x, y, w = np.random.default_rng(seed).normal(size=(3, len(unit)))
    time = np.concatenate([np.arange(length) for length in lengths])
    x = signal.lfilter([1], [1, -0.7], x)
    return pd.DataFrame(
        {"unit": unit, "time": time, "x": x, "y": y, "w": np.exp(w / 2)}
    )


def robust(formula, data, cov_type, cov_kwds=None, **options):
    chosen = {"cov_type": cov_type, "cov_kwds": cov_kwds}
    return fit(formula, data, fit_options=chosen, **options)


def long_run(res):
    found = covariance.printed_findings(res._fit)
    return next((each for each in found if each.figure == "x.long_run"), None)


def notes(res):
    return " ".join(res.summary().notes)


@pytest.mark.parametrize(
    "kind", ["HC0", "HC3", "cluster", "two ways", "HAC", "hac-panel", "hac-groupsum"]
)
def test_the_bias_and_degrees_are_those_of_the_quadratic_form(kind, monkeypatch):
    for name, value in {
        "_PRECISION": 1e-3,
        "_MOST_DRAWS": 4000,
        "_MOST_SCORES": 10**7,
    }.items():
        monkeypatch.setattr(coverage, name, value)
    monkeypatch.setattr(ArErrors, "rough_rho", lambda *_: RHO)
    data = panel([8] * 6 + [25] * 2).drop([50, 51, 80])
    unit, time, root = (
        data.unit.to_numpy(),
        data.time.to_numpy(),
        data.w.to_numpy() ** 0.5,
    )
    same, gaps = unit[:, None] == unit, np.abs(time[:, None] - time)
    design = root[:, None] * np.column_stack([data.x, np.eye(8)[unit]])
    effect, maker = (
        np.linalg.pinv(design)[0],
        np.eye(len(data)) - design @ np.linalg.pinv(design),
    )
    bartlett, plain = np.maximum(1 - gaps / 3, 0), {"use_correction": False}
    pairs, keywords = {
        "HC0": (np.eye(len(data)), None),
        "HC3": (np.diag(maker.diagonal() ** -2), None),
        "cluster": (same, plain),
        "two ways": (same | (gaps == 0), {**plain, "groups": ["unit", "time"]}),
        "hac-groupsum": (bartlett, {**plain, "maxlags": 2}),
    }.get(kind, (bartlett * same, {**plain, "maxlags": 2}))
    errors = np.eye(len(data)) if kind.startswith("HC") else RHO**gaps * same
    form = maker @ (np.outer(effect, effect) * pairs) @ maker @ errors
    options = {"weights": "w", "absorb": "unit", **KEYS}
    cov_type = kind.replace("two ways", "cluster")
    found = long_run(robust("y ~ lags(x, 0)", data, cov_type, keywords, **options))
    assert_allclose(found.bias, form.trace() / (effect @ errors @ effect), 0.04)
    assert_allclose(found.degrees, form.trace() ** 2 / (form @ form).trace(), 0.15)
    reach = stats.norm.isf(0.025) * found.bias**0.5
    assert_allclose(found.coverage, 1 - 2 * stats.t.sf(reach, found.degrees))


def test_a_joint_tests_size_is_that_of_a_dense_simulation():
    data, rng = panel([60]), np.random.default_rng(1)
    res = robust("y ~ lags(x, 2)", data, "HC0")
    design = np.asarray(res.model.exog)
    errors, effects = rng.normal(size=(20_000, len(design))), np.linalg.pinv(design)[1:]
    basis = linalg.orth(design)
    scores = (errors - errors @ basis @ basis.T)[:, None] * effects
    misses = (errors @ effects.T)[..., None]
    wald = misses * np.linalg.solve(scores @ scores.swapaxes(1, 2), misses)
    size = np.mean(wald.sum(axis=(1, 2)) > stats.chi2.isf(0.05, 3))
    with pytest.warns(InvalidTestWarning, match="3 restrictions.*'HC3'") as seen:
        res.wald_test("x.L0, x.L1, x.L2")
    stated = str(seen[0].message).split("% of true")[0].split()[-1]
    assert int(stated) / 100 == pytest.approx(size, abs=0.02)


@pytest.mark.parametrize("lengths", [[100] * 17 + [1500] * 3, [4] * 2000])
def test_the_shortcuts_of_large_samples_agree_with_the_draws(lengths, monkeypatch):
    def predicted():
        return long_run(robust("y ~ lags(x, 0)", panel(lengths), "cluster", **KEYS))

    quick = predicted()
    monkeypatch.setattr(coverage, "_LARGE", 10**6)
    monkeypatch.setattr(coverage, "_MOST_SCORES", 10**6)
    assert quick != predicted()
    assert quick.coverage == pytest.approx(predicted().coverage, abs=0.03)


@pytest.mark.parametrize("rows", [200, 20_000])
@pytest.mark.parametrize("cov_type", ["HC1", "HAC", "HAR"])
def test_a_step_in_one_series_warns(cov_type, rows):
    data = panel([rows]).assign(x=lambda d: 1.0 * (d.time >= 100))
    res = robust("y ~ lags(x, 3, start=-2)", data, cov_type)
    with pytest.warns(EstimationWarning, match="cover 0%.*cov_type='nonrobust'"):
        res.event_study()


def test_the_remedy_is_taken_and_mends_the_figure():
    data = panel([8] * 17 + [60] * 3)
    res = robust("y ~ lags(x, 2)", data, "cluster", absorb=["unit", "time"], **KEYS)
    assert long_run(res).coverage < 0.9
    assert long_run(res).better == {"cov_type": "CR2"}
    assert "too narrow" not in notes(res.model.fit(cov_type="CR2"))


def test_a_remedy_that_the_estimator_refuses_is_not_offered():
    data = panel([60]).assign(y=lambda d: signal.lfilter([1], [1, -0.6], d.x + d.y))
    options = {"method": "iv", "cov_type": "HAC"}
    found = long_run(fit_rational("y ~ geometric(x)", data, fit_options=options))
    assert "cov_type" not in found.better


def test_a_test_is_still_judged_without_the_data():
    res = robust("y ~ lags(x, 3)", panel([20] * 8), "cluster", **KEYS)
    res.remove_data()
    with pytest.warns(InvalidTestWarning, match="true nulls"):
        pickle.loads(pickle.dumps(res)).wald_test("x.L0, x.L1, x.L2")


def test_the_bounds_test_under_hac_says_that_it_rejects_too_often():
    walks = np.random.default_rng(0).normal(size=(100, 3)).cumsum(axis=0)
    formula = "y ~ lags(y, 2, start=1) + lags(a, 1) + lags(b, 1)"
    res = fit(formula, pd.DataFrame(walks, columns=list("yab")))
    assert "true nulls" not in " ".join(res.bounds_test().notes)
    assert "true nulls" in " ".join(
        res.get_robustcov_results("HAC").bounds_test().notes
    )


def test_plain_errors_are_judged_by_whites():
    res = fit("y ~ lags(x, 0)", panel([400]).assign(y=lambda d: d.y * d.x))
    white = res.get_robustcov_results("HC1")
    assert_allclose(long_run(res).bias, (res.bse / white.bse).iloc[1] ** 2)
    assert "cov_type='HC3'" in (before := notes(res))
    res.remove_data()
    assert notes(pickle.loads(pickle.dumps(res))) == before


def test_noise_seldom_contradicts_plain_errors():
    fits = (fit("y ~ lags(x, 3)", panel([100], seed)) for seed in range(60))
    assert sum(bool(covariance.printed_findings(res._fit)) for res in fits) <= 5


def counts(data, means, **options):
    data = data.assign(y=np.random.default_rng(0).poisson(means))
    model = dl.GeneralizedLag.from_formula("y ~ lags(x, 0)", data, family=POISSON)
    return model.fit(**options)


def test_the_deviance_is_no_scale_for_rare_counts():
    data = panel([400])
    assert long_run(counts(data, np.full(400, 0.08), scale="dev")).coverage < 0.88
    assert long_run(counts(data, np.full(400, 0.08))) is None


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "HAR"])
def test_a_counts_outcome_allows_for_its_dispersion(cov_type):
    data = panel([400])
    res = counts(
        data, 20 * np.random.default_rng(1).gamma(5, 0.2, 400), cov_type=cov_type
    )
    forecast = res.get_forecast(1, data[["x"]][-1:].set_axis([400]))
    expected = res.pearson_chi2 / res.df_resid * forecast.predicted_mean
    assert_allclose(pickle.loads(pickle.dumps(forecast)).var_resid, expected)
    even = counts(data, np.full(400, 20), cov_type=cov_type).get_prediction()
    assert_allclose(even.var_resid, even.predicted_mean)
