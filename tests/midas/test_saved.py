"""Saved mixed-frequency fits open, and go on working."""

from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.midas.saved_fits import FOLDER, MONTHLY, fits


def test_saved_files_open_whole():
    for (name, res), later in zip(fits(), [MONTHLY, MONTHLY.diff()], strict=True):
        old = dl.load(FOLDER / f"midas_{name}_2.pickle")
        assert_allclose(old.lag_summary().coef, res.lag_summary().coef, rtol=1e-5)
        assert_allclose(old.bse, res.bse, rtol=1e-4)
        assert old.caveats == res.caveats
        assert_allclose(
            *(r.forecast(3, high_frequency=later) for r in (old, res)), rtol=1e-5
        )
        assert_allclose(*(r.nowcast(later).conf_int() for r in (old, res)), rtol=1e-5)
    now = dl.load(FOLDER / "midas_nowcast_2.pickle")
    assert_allclose(now.conf_int(), res.nowcast().conf_int(), rtol=1e-5)
    assert now.used.latest.tolist() == ["2009-06"] * 2
