"""The manual's translation of dLagM's ``koyckDlm``."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import signal

from tests.helpers import fit, fit_rational


def test_instrumenting_x_by_its_lag_is_inconsistent_under_koycks_model():
    x, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    x = signal.lfilter([1], [1, -0.7], x)
    data = pd.DataFrame({"x": x, "y": signal.lfilter([1], [1, -0.6], x) + 2 * noise})
    res = fit(
        "y ~ lags(y, 1, start=1) + lags(x, 0)",
        data,
        endogenous="x",
        instruments="lags(x, 1, start=1)",
    )
    one, y = np.ones(len(x) - 1), data.y.to_numpy()
    columns, instruments = (np.column_stack([one, y[:-1], v]) for v in (x[1:], x[:-1]))
    by_hand = np.linalg.solve(instruments.T @ columns, y[1:] @ instruments)
    assert_allclose(res.params, by_hand)
    assert 0.6 - res.params["y.L1"] > 20 * res.bse["y.L1"]
    liviatan = fit_rational("y ~ geometric(x)", data, fit_options={"method": "iv"})
    assert abs(liviatan.params["x.lambda"] - 0.6) < 3 * liviatan.bse["x.lambda"]
