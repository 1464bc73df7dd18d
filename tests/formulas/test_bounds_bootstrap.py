"""The bootstrap of the bounds test, against a loop of statsmodels regressions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

import statsmodels_dlag as dl

RNG = np.random.default_rng(3)
DATA = pd.DataFrame(RNG.normal(size=(40, 3)).cumsum(axis=0), columns=["y", "a", "b"])
DATA = DATA.assign(t=np.arange(40.0), w=RNG.uniform(0.5, 2, 40))
TERMS = "lags(y, 2, start=1) + lags(a, 1) + lags(b, 1)"


def bootstrap(formula, data=DATA, case=None, reps=39, **keywords):
    res = dl.DistributedLag.from_formula(formula, data, **keywords).fit()
    return res.bounds_test(case, method="bootstrap", reps=reps, seed=5)


def slow(data, case, weights, reps=39):
    """The statistics and their p-values, with each response rebuilt row by row."""
    rows = [t for t in range(2, len(data)) if data.a[t - 1 : t + 1].notna().all()]
    a, b, weights = data.a.to_numpy(), data.b.to_numpy(), weights.to_numpy()[rows]

    def row(y, t):
        short_run = [y[t - 1] - y[t - 2], a[t] - a[t - 1], b[t] - b[t - 1]]
        return [y[t - 1], a[t - 1], b[t - 1], *[t, 1][2 - case // 2 :], *short_run]

    def regression(y, first=0, variances=1.0):
        columns = np.array([row(y, t)[first:] for t in rows])
        return sm.WLS(np.diff(y, prepend=0)[rows], columns, weights / variances).fit()

    def scaled(res):
        hat = res.model.wexog @ np.linalg.pinv(res.model.wexog)
        return res.resid / np.sqrt(1 - np.diag(hat))

    def statistics(y):
        res = regression(y)
        eye = np.eye(len(res.params))
        tests = res.f_test(eye[:tested]), res.f_test(eye[1:3])
        return np.array([tests[0].fvalue, -res.tvalues[0], tests[1].fvalue])

    tested, y = 3 + (case in (2, 4)), data.y.to_numpy()
    found, beyond, first = (
        statistics(y),
        1,
        weights * scaled(regression(y, tested)) ** 2,
    )
    null = regression(y, tested, gaussian_filter1d(first, len(rows) / 10))
    for signs in np.random.default_rng(5).choice([-1, 1], (reps, len(rows))):
        new, errors = y.copy(), signs * scaled(null)
        for t, error in zip(rows, errors, strict=True):
            new[t] = new[t - 1] + null.params[-3:] @ row(new, t)[-3:] + error
        beyond += statistics(new) >= found
    return found * [1, -1, 1], beyond / (reps + 1)


@pytest.mark.parametrize(
    ("case", "fixed", "weights", "gap"),
    [
        (1, "0", None, False),
        (2, "1", "w", False),
        (3, "1", None, True),
        (4, "t", None, False),
        (5, "t", "w", True),
    ],
)
@pytest.mark.filterwarnings("ignore:.*missing")
def test_a_slow_loop(case, fixed, weights, gap):
    data = DATA.assign(a=DATA.a.mask(gap & (DATA.t == 20)))
    test = bootstrap(f"y ~ {fixed} + {TERMS}", data, case, weights=weights)
    statistics, pvalues = slow(data, case, DATA.w ** bool(weights))
    assert test.pvalues.index.tolist() == ["F", "t", "F_regressors"]
    assert_allclose(test.pvalues, pvalues)
    assert_allclose(test.statistic, statistics[0])
    assert all(f"{value:.2f}" in str(test) for value in statistics)


def test_spellings_covariances_and_batches_change_nothing(monkeypatch):
    expected = bootstrap(f"y ~ {TERMS}", reps=199).pvalues
    by_hand = (
        "I(100 * y.diff()) ~ y.shift() + y.diff().shift() + lags(a, 1) + almon(b, 1, 1)"
    )
    assert_allclose(bootstrap(by_hand, reps=199).pvalues, expected)
    monkeypatch.setattr(
        "statsmodels_dlag._results.equilibrium.bounds._BLOCK_ENTRIES", 9000
    )
    res = dl.DistributedLag.from_formula(f"y ~ {TERMS}", DATA).fit(cov_type="HAC")
    test = res.bounds_test(method="bootstrap", reps=199, seed=np.random.default_rng(5))
    assert_allclose(test.pvalues, expected)
    assert "no robust covariance" in " ".join(test.notes)


@pytest.mark.parametrize(
    ("response", "decision", "words"),
    [
        (lambda noise: DATA.a + noise, "reject", "All three"),
        (lambda noise: DATA.y, "do not reject", "F does not"),
        (lambda noise: noise, "do not reject", "stationary by itself"),
        (lambda noise: (DATA.a + noise).cumsum(), "do not reject", "does not return"),
    ],
)
def test_the_verdict_needs_all_three(response, decision, words):
    data = DATA.assign(y=response(0.3 * np.random.default_rng(0).normal(size=40)))
    test = bootstrap("y ~ lags(y, 1, start=1) + lags(a, 1)", data, reps=199)
    assert test.decision == decision
    assert words in test.verdict


def test_a_model_with_levels_alone():
    test = bootstrap("y ~ 0 + lags(y, 1, start=1) + lags(a, 0)")
    assert test.pvalues.between(0.02, 1).all()


def test_the_remedy_and_bad_arguments():
    res = dl.DistributedLag.from_formula(f"y ~ {TERMS}", DATA).fit()
    assert "bounds_test(method='bootstrap')" in " ".join(res.bounds_test().notes)
    assert res.bounds_test(method="bootstrap", alpha=0.025).alpha == 0.025
    for arguments, message in [
        ({"method": "wild"}, "choose from"),
        ({"method": "bootstrap", "reps": 9}, "at least 19"),
        ({"method": "bootstrap", "seed": -1}, "seed=-1"),
        ({"seed": 0}, "method='bootstrap'"),
    ]:
        with pytest.raises(ValueError, match=message):
            res.bounds_test(**arguments)
