"""Functions of statsmodels that read ``model.exog`` are right, refuse or warn."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats import diagnostic, sandwich_covariance
from statsmodels.stats.outliers_influence import reset_ramsey
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl

# statsmodels announces changes to what these functions return.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

X, Z, NOISE = np.random.default_rng(0).normal(size=(3, 80))
Y = np.convolve(X, [0.3, 1, 0.6, 0.2])[:80] + NOISE
RIVAL = sm.OLS(Y[3:], sm.add_constant(Z[3:])).fit()


def model(shape=None, **options):
    return dl.DistributedLag(Y, X, shape or dl.Unrestricted(3), **options)


REFITTING = {
    "linear_rainbow": diagnostic.linear_rainbow,
    "recursive": lambda r: diagnostic.recursive_olsresiduals(r, skip=10)[0][10:],
    "compare_j": lambda r: diagnostic.compare_j(RIVAL, r)[:2],
    "compare_cox": lambda r: diagnostic.compare_cox(r, RIVAL)[:2],
    "compare_encompassing": lambda r: diagnostic.compare_encompassing(r, RIVAL),
}
AT_A_MINIMUM = {
    "cov_hc0": sandwich_covariance.cov_hc0,
    "cov_hc3": sandwich_covariance.cov_hc3,
}
# These read only model.exog and the residuals, so nothing can stop them.
UNCHECKED = {
    "reset_ramsey": lambda r: reset_ramsey(r, 3).pvalue,
    "breusch_godfrey": lambda r: diagnostic.acorr_breusch_godfrey(r, 2)[:2],
}
CALLS = REFITTING | AT_A_MINIMUM | UNCHECKED
NOT_A_WRAPPER = "linear (regression )?model|regression results"
CONSTRAINED = {
    "rconvex": lambda: model(dl.RConvex(3, 2)).fit(),
    "shiller": lambda: model(dl.Shiller(3, 0, 5.0)).fit(),
    "equality": lambda: model().fit_constrained(([0, 1, 1, 1, 1], 1)),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_linear_fit_gives_the_answer_of_ols(name):
    columns = np.column_stack([np.ones(77), *(X[3 - k : 80 - k] for k in range(4))])
    call = CALLS[name]
    assert_allclose(call(model().fit()), call(sm.OLS(Y[3:], columns).fit()), atol=1e-9)


@pytest.mark.parametrize("kind", CONSTRAINED)
def test_a_constrained_fit_is_refused_or_warned_of(kind):
    res = CONSTRAINED[kind]()
    for call in REFITTING.values():
        with pytest.raises(TypeError, match=NOT_A_WRAPPER):
            call(res)
    for call in AT_A_MINIMUM.values():
        with pytest.warns(ValueWarning, match="assumes ordinary least squares"):
            call(res)


@pytest.mark.parametrize("kind", CONSTRAINED)
def test_the_released_pseudoinverse_remains(kind):
    fitted = CONSTRAINED[kind]().model
    with pytest.warns(ValueWarning, match="assumes ordinary least squares"):
        assert_allclose(fitted.pinv_wexog @ fitted.wexog, np.eye(5), atol=1e-12)


def test_a_nonlinear_fit_is_refused_only_where_it_would_be_refitted():
    res = model(dl.Unrestricted(2), ar=1).fit()
    for call in REFITTING.values():
        with pytest.raises(TypeError, match=NOT_A_WRAPPER):
            call(res)
    assert_allclose(CALLS["cov_hc0"](res), res.cov_HC0, atol=1e-8)
    statistic = CALLS["breusch_godfrey"](res)[0]
    assert_allclose(statistic, res.test_serial_correlation(2).statistic, rtol=1e-4)
