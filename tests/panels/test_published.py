"""Two panels from the literature, against pyfixest 0.60.0."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl

REFERENCE = Path(__file__).parents[1] / "reference"
KINDS = {
    "iid": ("nonrobust", {}, 3468 - 126),
    "unit": ("cluster", {}, 50),
    "twoway": ("cluster", {"groups": ["state", "t"]}, 50),
    "dk": ("hac-groupsum", {"maxlags": 4}, 67),
}


@pytest.mark.filterwarnings("ignore:.*is too narrow")
@pytest.mark.parametrize("kind", KINDS)
def test_job_search(external_data, kind):
    """Schmidheiny and Siegloch (2023), on the data of Baker and Fradkin (2017)."""
    data = pd.read_csv(external_data / "ui_search.csv")
    expected = pd.read_csv(REFERENCE / "panel_ui_search.csv", index_col="term")
    model = dl.DistributedLag.from_formula(
        "np.log(gjsi) ~ lags(pbd, 4, start=-2) + claims",
        data,
        groups="state",
        time="t",
        subset=data.year <= 2011,
        absorb=["state", "t"],
    )
    cov_type, options, df = KINDS[kind]
    if kind == "twoway":
        with pytest.warns(ValueWarning, match="not positive semidefinite"):
            res = model.fit(cov_type=cov_type, cov_kwds=options)
    else:
        res = model.fit(cov_type=cov_type, cov_kwds=options)
    found = pd.concat(
        [
            pd.DataFrame({"coef": res.params, "std_err": res.bse}),
            res.event_study().drop(-1).rename("event_{}".format),
        ]
    ).rename(lambda name: name.replace(".", "_"))
    found = found.loc[expected.index]
    assert (res.nobs, res.df_resid_inference) == (3468, df)
    assert_allclose(res.ssr, 25.63952016, rtol=1e-9)
    assert_allclose(found["coef"], expected["coef"], rtol=1e-8)
    assert_allclose(found["std_err"], expected[f"se_pyfixest_{kind}"], rtol=1e-8)


@pytest.mark.filterwarnings("ignore:The two-way clustered")
@pytest.mark.parametrize(("last", "rain"), [(0, 0), (1, 0), (5, 0), (10, 0), (5, 1)])
def test_temperature_and_growth(external_data, last, rain):
    """Dell, Jones and Olken (2012): unbalanced, with three effects that overlap."""
    data = pd.read_csv(external_data / "djo.csv")
    expected = pd.read_csv(REFERENCE / "panel_djo.csv", index_col="term")
    expected = expected.query("max_lag == @last and with_precip == @rain")
    names = {"poor": "temp * poor", "rich": "temp * (1 - poor)"}
    terms = [*names.values(), *["precip * poor", "precip * (1 - poor)"] * rain]
    res = dl.DistributedLag.from_formula(
        "growth ~ " + " + ".join(f"lags({term}, {last})" for term in terms),
        data,
        groups="country",
        time="year",
        absorb=["country", "region:year", "poor:year"],
    ).fit(cov_type="cluster", cov_kwds={"groups": ["parent", "region:year"]})
    assert res.nobs == expected["nobs"].iloc[0]
    assert res.nobs - res.df_resid - len(res.params) == 420
    for label, name in names.items():
        found = pd.concat(
            [res.lag_weights(name), res.multipliers(name, cumulative=True)[-1:]]
        )
        own = expected.loc[
            [*(f"{label}_L{k}" for k in range(last + 1)), f"{label}_sum"]
        ]
        assert_allclose(found["coef"], own["coef"], rtol=1e-8)
        assert_allclose(found["std_err"], own["se_pyfixest"], rtol=1e-8)
    assert np.isfinite(res.rsquared_within)
