"""Clusters in two ways, and by name."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import (
    InvalidTestWarning,
    ValueWarning,
)

import statsmodels_dlag as dl

from .data import KEYS, panel, with_lags

DATA = panel(30, 30)
SAMPLE = with_lags(DATA, "x", range(2))
WAYS = ["state", "year"]


def clustered(groups, data=DATA, formula="y ~ lags(x, 1)", **more):
    model = dl.DistributedLag.from_formula(formula, data, **KEYS)
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups, **more})


@pytest.mark.filterwarnings("ignore:With cov_type='cluster' a test")
@pytest.mark.parametrize("corrected", [True, False])
@pytest.mark.parametrize(
    "groups",
    [
        WAYS,
        ("year", "state"),
        DATA[WAYS].to_numpy(),
        SAMPLE[WAYS].to_numpy(),
        DATA[WAYS][::-1],
        SAMPLE[WAYS],
        [DATA.state, DATA.year.to_numpy()],
    ],
)
def test_two_ways_as_in_ols(groups, corrected):
    options = {"groups": SAMPLE[WAYS].to_numpy(), "use_correction": corrected}
    ols = smf.ols("y ~ x0 + x1", SAMPLE).fit(cov_type="cluster", cov_kwds=options)
    res = clustered(groups, use_correction=corrected)
    assert_allclose(res.cov_params(), ols.cov_params(), rtol=1e-9)
    assert res.df_resid_inference == ols.df_resid_inference == 14
    assert_allclose(res.f_test("x.L0, x.L1").fvalue, ols.f_test("x0, x1").fvalue)


def test_names_follow_the_rows_and_carry_over():
    res, shuffled = clustered(WAYS), DATA.sample(frac=1, random_state=0)
    assert_allclose(clustered(WAYS, shuffled).bse, res.bse)
    assert_allclose(res.apply(shuffled, refit=True).bse, res.bse)
    labels = DATA.region + DATA.year.astype(str)
    assert_allclose(clustered("region:year").bse, clustered(labels).bse)
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.bse, res.bse)
    with pytest.raises(ValueError, match="saved or extended fit keeps only"):
        loaded.get_robustcov_results("cluster", groups="region")


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["state", "year", "region"], "3 ways"),
        ("sate", "names 'sate'"),
        (np.ones((5, 2)), "each of the data's"),
        ([DATA.state, DATA.year.where(DATA.year > 1995)], "label for every row"),
    ],
)
def test_bad_clusters(groups, message):
    with pytest.raises(ValueError, match=message):
        clustered(groups)


def test_the_samples_labels_need_sorted_data():
    with pytest.raises(ValueError, match="each of the data's"):
        clustered(SAMPLE[WAYS].to_numpy(), DATA[::-1])


def test_an_indefinite_matrix_is_kept_and_warned_of():
    data = DATA.assign(half=DATA.year % 2, pair=DATA.unit % 2, x=DATA.z)
    ways, sample = ["half", "pair"], with_lags(data, "x", range(6))
    ols = smf.ols("y ~ x0 + x1 + x2 + x3 + x4 + x5", sample).fit(
        cov_type="cluster",
        cov_kwds={
            "groups": np.column_stack([sample.half, sample.pair]),
            "use_correction": False,
        },
    )
    with pytest.warns(ValueWarning, match="not positive semidefinite"):
        res = clustered(ways, data, "y ~ lags(x, 5)", use_correction=False)
    assert_allclose(res.cov_params(), ols.cov_params(), atol=1e-12)
    variances = np.diag(ols.cov_params())
    assert (variances < 0).any()
    with pytest.warns(ValueWarning, match="negative variance"):
        assert_allclose(res.bse**2, np.where(variances < 0, np.nan, variances))
    with pytest.warns(InvalidTestWarning):
        assert np.isnan(res.wald_test(np.eye(7)[variances.argmin()]).statistic)
    res.remove_data()
    with pytest.warns(ValueWarning):
        assert "WARNING: The two-way" in " ".join(
            pickle.loads(pickle.dumps(res)).summary().notes
        )


def test_the_wild_bootstrap_follows_the_way_with_fewer_clusters():
    two = clustered(WAYS).bootstrap(39, "wild", seed=0)
    one = clustered("state").bootstrap(39, "wild", seed=0)
    assert_allclose(two.lag_weights(), one.lag_weights())
    assert "two ways" in " ".join(two.caveats)


@pytest.mark.parametrize("index", [DATA.groupby("unit").cumcount(), DATA.unit])
def test_a_series_for_data_whose_index_repeats(index):
    expected = clustered("state").bse
    data = DATA.set_index(index.to_numpy())
    mixed = data.sample(frac=1, random_state=0)
    for own in data, mixed:
        for groups in own.state, own.state.reset_index(drop=True):
            assert_allclose(clustered(groups, own).bse, expected)
    assert_allclose(clustered(SAMPLE.state.reset_index(drop=True), data).bse, expected)
    with pytest.raises(ValueError, match="index is not that of the data"):
        clustered(mixed.state, data)


def test_a_series_may_map_units_to_clusters():
    data, states = DATA.set_index(DATA.unit.to_numpy()), DATA.groupby("unit").state
    assert_allclose(clustered(states.first(), data).bse, clustered("state").bse)


@pytest.mark.parametrize("groups", ["unit", "state"])
def test_few_treated_clusters_are_noted_even_without_the_data(groups):
    def summary(treated):
        x = (DATA.unit < treated) * (DATA.year > 2005) * 1.0
        model = dl.DistributedLag.from_formula(
            "y ~ lags(x, 0)", DATA.assign(x=x), absorb=["unit", "year"], **KEYS
        )
        res = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
        res.remove_data()
        return " ".join(pickle.loads(pickle.dumps(res)).summary().notes)

    assert "too narrow" in summary(3)
    assert "too narrow" not in summary(16)
