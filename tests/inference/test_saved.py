"""Saved files of each new kind of inference open whole."""

import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.inference.saved_fits import FOLDER, fits


@pytest.mark.filterwarnings("ignore:With cov_type='HAC'.*too narrow")
def test_format_2_opens():
    for name, res, _ in fits():
        saved = dl.load(FOLDER / f"inference_{name}_2.pickle")
        assert saved.cov_type == res.cov_type
        tables = (
            each.multipliers(cumulative=True, method="wald") for each in (saved, res)
        )
        assert_allclose(*tables, rtol=1e-5)
        assert saved.summary().tables[2].as_text() == res.summary().tables[2].as_text()
