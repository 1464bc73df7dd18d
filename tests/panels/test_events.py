"""Event studies, against the regression on binned changes."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_dlag as dl

from .data import KEYS, panel

DATA = panel(20, 20, holes=0)
DATA["x"] = 1.0 * (DATA.year >= 1995 + DATA.unit)


def fit(right, **options):
    model = dl.DistributedLag.from_formula(
        f"y ~ {right}", DATA, absorb=["unit", "year"], **KEYS
    )
    return model.fit(**options)


@pytest.mark.parametrize("use_t", [True, False])
def test_equals_the_regression_on_event_times(use_t):
    res = fit("lags(x, 2, start=-2)", cov_type="HC1", use_t=use_t)
    sample = DATA.assign(since=(DATA.year - 1995 - DATA.unit).clip(-3, 2))
    direct = smf.ols(
        "y ~ C(unit) + C(year) + C(since, Treatment(-1))",
        sample[sample.year.between(1992, 2007)],
    ).fit(cov_type="HC1", use_t=use_t)
    table = res.event_study()
    assert table.index.tolist() == [-3, -2, -1, 0, 1, 2]
    assert (table.loc[-1] == 0).all()
    expected = np.column_stack([direct.params, direct.bse, direct.conf_int()])[-5:]
    assert_allclose(table.drop(-1), expected)
    test = direct.wald_test(np.eye(len(direct.params))[-5:-3], scalar=True)
    leads = res.test_leads()
    assert_allclose(
        [leads.statistic, leads.pvalue, leads.df], [test.statistic, test.pvalue, 2]
    )
    assert ("  F " in repr(leads)) == use_t


def test_other_shapes_and_horizons():
    res = fit("almon(x, 3, 1, start=-3)")
    assert res.test_leads().df == 2
    assert_allclose(res.event_study(horizon=6).loc[6], res.event_study().loc[3])
    res = fit("lags(x, 2)")
    assert_allclose(res.event_study().loc[0:], res.multipliers(cumulative=True))
    with pytest.raises(ValueError, match="x has no leads"):
        res.test_leads()
    with pytest.raises(ValueError, match="does not hold"):
        fit("rconvex(x, 3, 2, start=-2)").test_leads()


def test_the_plot():
    res = fit("lags(x, 2, start=-2)")
    (ax,) = res.plot_event_study().axes
    assert_allclose(ax.lines[-2].get_ydata(), res.event_study()["coef"])
    assert f"{res.test_leads().pvalue:.3f}" in ax.get_legend().get_title().get_text()
    assert (
        not fit("lags(x, 2)")
        .plot_event_study()
        .axes[0]
        .get_legend()
        .get_title()
        .get_text()
    )


def test_the_bootstrap_sums_each_replication():
    res = fit("lags(x, 1, start=-2)", cov_type="cluster")
    boot = res.bootstrap(39, "wild", seed=0)
    sums = np.array(
        [[-1, -1, 0, 0], [0, -1, 0, 0], [0] * 4, [0, 0, 1, 0], [0, 0, 1, 1]]
    )
    table = boot.event_study()
    assert_allclose(table["coef"], sums @ res.params, atol=1e-12)
    assert_allclose(table["std_err"] ** 2, np.diag(sums @ boot.cov_params() @ sums.T))


@pytest.mark.parametrize(
    "right",
    [
        "lags(x, 1) + x.shift(-1) + x.shift(-2)",
        "lags(x, 1, start=-1) + x.shift(-2)",
        "lags(x.diff(), 0, start=-2) + x.shift(1)",
        "lags(x.shift(-2), 1) + lags(x, 1)",
    ],
)
def test_leads_in_other_forms(right):
    res, plain = fit(right), fit("lags(x, 1, start=-2)")
    assert_allclose(res.event_study("x"), plain.event_study(), atol=1e-9)
    assert_allclose(res.test_leads("x").statistic, plain.test_leads().statistic)


def test_constrained_leads_in_another_form():
    with pytest.raises(ValueError, match="does not hold"):
        fit("rconvex(x.shift(-2), 4, 2) + x.shift(3)").test_leads("x")


@pytest.mark.parametrize("pulse", ["x.diff()", "I(1.0 * (year == 1995 + unit))"])
def test_a_dummy_for_the_period_of_the_event_warns(pulse):
    right = f"lags({pulse}, 2, start=-2)"
    with pytest.warns(SpecificationWarning, match="back at zero after each event"):
        fit(right).event_study()
    # The sums are right for the level of a response that is a change.
    model = dl.DistributedLag.from_formula(f"y.diff() ~ {right}", DATA, **KEYS)
    res = model.fit()
    assert_allclose(res.event_study().loc[1, "coef"], res.params.iloc[3:5].sum())


def test_another_reference_and_the_mean_effect():
    res = fit("lags(x, 2, start=-2)", cov_type="HC1")
    sample = DATA.assign(since=(DATA.year - 1995 - DATA.unit).clip(-3, 2))
    direct = smf.ols(
        "y ~ C(unit) + C(year) + C(since, Treatment(-3))",
        sample[sample.year.between(1992, 2007)],
    ).fit(cov_type="HC1")
    table = res.event_study(reference=-3)
    assert (table.loc[-3] == 0).all()
    expected = np.column_stack([direct.params, direct.bse, direct.conf_int()])[-5:]
    assert_allclose(table.drop(-3), expected)
    mean = direct.t_test(np.eye(len(direct.params))[-3:].mean(axis=0))
    row = res.event_average(reference=-3).loc["x"]
    assert_allclose(row, [*mean.effect, mean.sd.item(), *mean.conf_int()[0]])
    assert_allclose(res.event_average(times=1, reference=-3), table.loc[[1]])
    assert res.plot_event_study(reference=-3).axes[0].get_ylabel().endswith("time -3")
    plain = fit("lags(x, 2, start=-2)")
    drawn = plain.bootstrap(49, "block", seed=0).event_study(reference=-3)
    assert (drawn.loc[-3] == 0).all()
    assert_allclose(drawn["std_err"], table["std_err"], rtol=0.5)
    with pytest.raises(ValueError, match="reference has the event time -4"):
        res.event_study(reference=-4)
    with pytest.raises(ValueError, match="times has the event time 3"):
        res.event_average(times=range(4))
    with pytest.raises(ValueError, match="no event time but the reference"):
        res.event_average(times=[])
