"""The long run says its units where they are not those of the formula."""

import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl


@pytest.mark.parametrize(
    ("left", "scale"),
    [("I(100 * np.log(y).diff())", 100), ("I(100 * np.log(y)).diff()", 1)],
)
def test_a_rescaled_level_is_named(left, scale):
    data = dl.datasets.capital_appropriations.load_pandas().data
    data = data.rename(columns={"expenditures": "y", "appropriations": "x"})
    formula = f"{left} ~ I(100 * np.log(y)).shift(1) + lags(x, 0)"
    res = dl.DistributedLag.from_formula(formula, data).fit()
    _, adjustment, slope = res.params
    assert_allclose(res.long_run_response["x"], -slope / adjustment / scale)
    assert ("units of np.log(y)" in res.long_run_response.attrs.get("note", "")) == (
        scale != 1
    )
