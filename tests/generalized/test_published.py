"""Daily deaths in Chicago, against R's dlnm."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.generalized import chicago

REFERENCE = Path(__file__).parents[1] / "reference"
FITS = pd.read_csv(REFERENCE / "counts_fits.csv", index_col="case")
EFFECTS = pd.read_csv(REFERENCE / "counts_effects.csv")
# The relative risks that the vignette prints, with their limits.
PUBLISHED = {
    "A": (("pm10", 10, 0), "0.9997563 0.9916871 1.0078911"),
    "D": (("o3", 50.3, 40.3), "1.047313 1.004775 1.091652"),
}


@pytest.mark.parametrize("case", "ABCD")
def test_chicago(external_data, case):
    res = chicago.model(case, chicago.read(external_data)).fit(scale="X2")
    expected = FITS.loc[case]
    assert (res.nobs, res.df_resid) == (expected.nobs, expected.df_resid)
    assert_allclose([res.deviance, res.scale], expected[-2:], rtol=1e-6)
    own = EFFECTS[EFFECTS.case == case]
    for (name, reference), rows in own.groupby(["term", "ref"]):
        arguments = name, rows["at"].unique(), reference, rows.lag.unique()
        for prefix in ("", "cum_"):
            table = res.exposure_response(*arguments, cumulative=bool(prefix))
            assert_allclose(table.coef, rows[f"{prefix}log_rr"], rtol=0, atol=1e-8)
            assert_allclose(table.std_err, rows[f"{prefix}se"], rtol=1e-6)
    if case in PUBLISHED:
        arguments, printed = PUBLISHED[case]
        ratios = res.exposure_response(*arguments).iloc[0, -3:]
        digits = len(printed.split()[0]) - 2
        assert " ".join(f"{ratio:.{digits}f}" for ratio in ratios) == printed
