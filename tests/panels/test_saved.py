"""Files of format 2 with effects and instruments must keep opening."""

import pickle

import pytest
from numpy.testing import assert_allclose

from .saved_fits import DATA, FOLDER, fits


def load(name):
    return pickle.loads((FOLDER / f"panels_{name}_2.pickle").read_bytes())


@pytest.mark.filterwarnings("ignore:The two-way clustered")
def test_saved_fits():
    for name, res in fits():
        loaded, future = load(name), DATA[DATA.unit > 5]
        assert_allclose(loaded.lag_weights(), res.lag_weights())
        assert_allclose(loaded.estimated_effects["unit"], res.estimated_effects["unit"])
        assert_allclose(
            *(fit.get_forecast(2, future).summary_frame() for fit in (loaded, res))
        )
        assert_allclose(*(fit.apply(DATA, refit=True).bse for fit in (loaded, res)))
    slim = load("without_data")
    assert_allclose(slim.first_stage.cragg_donald, res.first_stage.cragg_donald)
    assert "Hansen test" in slim.summary().as_text()
