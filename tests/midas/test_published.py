"""
Six cases by six shapes, against ``tests/reference/midas.csv``.

Its "numpy" rows are a dense calculation from the best of a grid search and sixty
random starts, which gretl 2022c and midasr 0.9 confirm where they converge. The others
are printed in the MIDAS chapter of gretl's User Guide.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit
from tests.midas.reference import TERMS

TABLE = pd.read_csv(Path(__file__).parents[1] / "reference" / "midas.csv")
GROUPS = TABLE.groupby(["case", "shape", "quantity", "source"]).indices
QUARTERLY = dl.datasets.nowcast_quarterly.load_pandas().data
MONTHLY = dl.datasets.nowcast_monthly.load_pandas().data
WINDOWS = {
    "A": (5, 13),
    "N0": (0, 8),
    "N1": (1, 9),
    "N2": (2, 10),
    "B": (3, 11),
    "D": (0, 65),
}
GROWTH = "I(100 * np.log({}).diff())"


def rows(case, kind, quantity, source="numpy"):
    places = GROUPS.get((case, kind, quantity, source), [])
    return TABLE.iloc[places].set_index("term").value


def data_of(case, request):
    """The response, the faster frame and its expression, and the dates of the fit."""
    names = {
        "B": ["gdp_2014_quarterly", "payems_2014_monthly"],
        "D": ["prime_monthly", "fedfunds_daily"],
    }
    slow, fast = QUARTERLY, MONTHLY
    if case in names:
        folder = request.getfixturevalue("external_data")
        slow, fast = (
            pd.read_csv(folder / f"midas_{n}.csv", index_col=0) for n in names[case]
        )
    if case == "D":
        return slow.prime.diff(), fast, "fedfunds.diff()", "1990-01", "2006-12"
    first = "1985Q4" if case == "B" else "1985Q1"
    return 100 * np.log(slow.gdp).diff(), fast, GROWTH.format("payems"), first, "2009Q1"


@pytest.mark.parametrize("kind", TERMS)
@pytest.mark.parametrize("case", WINDOWS)
def test_case(case, kind, request):
    y, fast, x, first, last = data_of(case, request)
    data, (start, lags) = y.to_frame("y"), WINDOWS[case]
    formula = f"y ~ lags(y, 1, 1) + {TERMS[kind].format(x, lags, start)}"
    res = fit(
        formula, data[:last], subset=data[:last].index >= first, high_frequency=fast
    )
    stats, errors = rows(case, kind, "stat"), rows(case, kind, "se")
    assert res.nobs == stats["nobs"]
    assert_allclose(res.ssr, stats["ssr"], rtol=1e-8)
    shared = 2 if kind == "almonp" else None  # Its basis counts positions, not lags.
    robust = res.get_robustcov_results("HAC", maxlags=4)
    misses = (res.params.to_numpy() - rows(case, kind, "coef")) / errors
    assert misses.abs().iloc[:shared].max() < 1e-3
    assert_allclose(res.bse.iloc[:shared], errors.iloc[:shared], rtol=1e-3)
    assert_allclose(
        robust.bse.iloc[:shared], rows(case, kind, "se_hac4").iloc[:shared], rtol=1e-3
    )
    table = res.lag_weights()
    assert list(table.index) == list(range(start, lags + 1))
    if kind != "umidas":  # Whose weights are its parameters.
        assert_allclose(table.coef, rows(case, kind, "weight"), atol=1e-5)
        assert_allclose(table.std_err, rows(case, kind, "weight_se"), atol=1e-4)
    expected = rows(case, kind, "forecast")
    future = data[expected.index[0] : expected.index[-1]]
    predicted = res.predict(future)
    assert_allclose(predicted, expected, atol=1e-5)
    if len(printed := rows(case, kind, "stat", "gretl guide")):
        rmse = np.sqrt(((future.y - predicted) ** 2).mean())
        assert_allclose(rmse, printed["rmse"], atol=5e-5)


@pytest.mark.parametrize("kind", ["nealmon", "beta0", "umidas"])
@pytest.mark.parametrize(("case", "month"), [("N0", "06"), ("N1", "05"), ("N2", "04")])
def test_nowcasts_are_the_fits_with_later_lags(case, month, kind):
    y = GROWTH.format("gdp")
    formula = (
        f"{y} ~ lags({y}, 1, 1) + {TERMS[kind].format(GROWTH.format('payems'), 8, 0)}"
    )
    data = QUARTERLY[:"2009Q1"]
    res = fit(formula, data, subset=data.index >= "1985Q1", high_frequency=MONTHLY)
    now = res.nowcast(MONTHLY[: f"2009-{month}"])
    assert_allclose(
        now.predicted_mean["2009Q2"], rows(case, kind, "forecast")["2009Q2"], atol=1e-5
    )
    assert_allclose(now.results.ssr, rows(case, kind, "stat")["ssr"], rtol=1e-8)
    assert now.used.iloc[0].tolist() == [
        f"2009-{month}",
        WINDOWS[case][0],
        *WINDOWS[case],
    ]
