"""Nowcasts keep a fit's clusters, and notice a misspelt indicator."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Gaussian
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl

RNG = np.random.default_rng(0)
MONTHS = pd.period_range("2000-01", periods=361, freq="M")
FAST = pd.DataFrame(RNG.normal(size=(361, 2)), MONTHS, ["jobs", "ip"])
QUARTERS = pd.period_range("2000Q1", periods=120, freq="Q")
SLOW = pd.DataFrame({"y": RNG.normal(size=120), "year": QUARTERS.year}, QUARTERS)
SLOW = SLOW.assign(cycle=np.arange(120) % 23).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "build",
    [
        dl.DistributedLag.from_formula,
        partial(dl.GeneralizedLag.from_formula, family=Gaussian()),
    ],
)
@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (SLOW.year.sort_index(), "year"),
        (SLOW.year.to_numpy(), "year"),
        (SLOW[["year", "cycle"]], ["year", "cycle"]),
    ],
)
def test_a_nowcast_keeps_clusters_that_were_given_as_labels(build, labels, names):
    def fit(term, groups):
        made = build(f"y ~ {term}", SLOW, high_frequency=FAST)
        return made.fit(cov_type="cluster", cov_kwds={"groups": groups})

    found = fit("almon(jobs, 5, 1)", labels).nowcast().results
    assert_allclose(found.bse, fit("almon(jobs, 7, 1, start=2)", names).bse)


@pytest.mark.parametrize("apart", [False, True])
def test_a_misspelt_indicator_beside_a_right_one_warns(apart):
    def frames(data):
        return [data[[name]] for name in data] if apart else data

    formula = "y ~ lags(jobs, 2) + lags(ip, 2)"
    res = dl.DistributedLag.from_formula(
        formula, SLOW, high_frequency=frames(FAST[:-1])
    ).fit()
    assert res.nowcast(frames(FAST[["jobs"]])).used.moved.tolist() == [2, 3]
    misspelt = frames(FAST.rename(columns={"ip": "IP"}))
    for call in (res.nowcast, res.predict):
        with pytest.warns(ValueWarning, match="'IP' of high_frequency.*'ip'"):
            call(high_frequency=misspelt)
