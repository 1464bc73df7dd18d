"""Panels whose units share each period's shock, and other marks of narrow intervals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import statsmodels_dlag as dl
from statsmodels_dlag._results.caveats.covariance import shared_shocks

UNITS, PERIODS = 24, 30


def panel(shock=0.6):
    """All units see the regressor ``national``, and each has its own ``local``."""
    rng = np.random.default_rng(3)
    unit, time = np.divmod(np.arange(UNITS * PERIODS), PERIODS)
    national, common = rng.normal(size=(2, PERIODS))[:, time]
    local, noise = rng.normal(size=(2, len(time)))
    mean = 0.5 * (national + local) + shock * common
    columns = {"national": national, "local": local, "count": rng.poisson(np.exp(mean))}
    return pd.DataFrame({"unit": unit, "time": time, "y": mean + noise, **columns})


def model(
    formula="y ~ lags(national, 1)", shock=0.6, kind=dl.DistributedLag, **options
):
    return kind.from_formula(
        formula, panel(shock), groups="unit", time="time", **options
    )


def said(res):
    return [each for each in res.caveats if "share shocks" in each]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster", "CR2", "HAR"])
def test_a_regressor_that_the_units_share_is_in_doubt(cov_type):
    res = model(absorb="unit").fit(cov_type=cov_type)
    (caveat,) = said(res)
    assert "cov_type='hac-groupsum'" in caveat
    assert res.lag_summary().note.str.contains("shared shocks").all()
    res.remove_data()
    assert said(res) == [caveat]


def test_counts_are_judged_too():
    options = {"kind": dl.GeneralizedLag, "family": sm.families.Poisson()}
    assert said(model("count ~ lags(national, 1)", **options).fit(cov_type="cluster"))


def test_the_coverage_is_that_of_a_dense_covariance():
    data, res = panel(), model("y ~ lags(national, 0)").fit()
    plain = sm.OLS(data.y, sm.add_constant(data.national)).fit()
    pairs = np.equal.outer(*[data.time.to_numpy()] * 2) & ~np.eye(len(data), dtype=bool)
    shock = np.outer(plain.resid, plain.resid)[pairs].mean()
    row = np.linalg.pinv(plain.model.exog)[1]
    error = np.sqrt(plain.scale * row @ row + shock * row @ pairs @ row)
    covered = 2 * stats.norm.cdf(stats.norm.ppf(0.975) * plain.bse.iloc[1] / error) - 1
    assert shared_shocks(res._fit)["national.L0"] == pytest.approx(covered, rel=1e-5)


def test_nothing_is_said_where_the_shocks_do_no_harm():
    for res in [
        model(shock=0).fit(),
        model("y ~ lags(local, 1)").fit(cov_type="cluster"),
        model("y ~ lags(local, 1)", absorb="time").fit(),
        model().fit(cov_type="hac-groupsum"),
        model().fit(cov_type="cluster", cov_kwds={"groups": "time"}),
        model().fit(cov_type="cluster", cov_kwds={"groups": ["unit", "time"]}),
    ]:
        assert not said(res)


def test_the_mean_lag_shares_the_doubts_of_its_weights():
    few = panel(0).query("unit < 6")
    fit = dl.DistributedLag.from_formula(
        "y ~ lags(local, 1)", few, groups="unit", time="time"
    ).fit(cov_type="cluster")
    assert fit.lag_summary().note.str.contains("interval too narrow").all()
