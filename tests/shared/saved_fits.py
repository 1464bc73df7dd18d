"""
The fits behind ``tests/saved/finite_*``.

``python -m tests.shared.saved_fits`` writes the files of the current format version.
Never replace those of a released version.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_dlag as dl
from statsmodels_dlag._storage.files import FORMAT_VERSION

FOLDER = Path(__file__).parents[1] / "saved"
DATA = dl.datasets.capital_appropriations.load_pandas().data.set_axis(
    ["y", "x"], axis=1
)
DATA["season"] = np.array(["winter", "spring", "summer", "autumn"] * 15)
PANEL = DATA.assign(
    unit=["a"] * 30 + ["b"] * 30, day=[*pd.bdate_range("2020-01-01", periods=30)] * 2
)
PANEL = PANEL.reset_index(drop=True)


def fits():
    """Each fit by name, with the data to forecast it from."""
    log, degree = np.log, 1
    formula = "y ~ season + lags(y, 1, start=1) + rconvex(center(log(x)), 5, r=2)"
    build = dl.DistributedLag.from_formula
    yield "formula", build(formula, DATA[:56], ar=1, eval_env={"log": log}).fit(), DATA
    past = PANEL.groupby("unit").head(-2)
    options = {
        "time": "day",
        "groups": "unit",
        "weights": "x",
        "eval_env": {"k": degree},
    }
    panel = build("y ~ shiller(x, 4, k, 1e9)", past, **options)
    yield "panel", panel.fit(cov_type="hac-panel"), PANEL
    shape = dl.Almon(5, 2, "far", "lagrange", nodes=[0, 3])
    arrays = dl.DistributedLag(DATA.y.to_numpy(), DATA.x.to_numpy(), shape, trend="ct")
    yield "arrays", arrays.fit(cov_type="HC1"), [5000, 5100]


def restricted():
    """Leads, chosen lags, bounds, a subset and an equality: all new in format 2."""
    formula = "y ~ lags(x, 4, start=-1, nonnegative=True) + lags(np.log(x), [0, 4])"
    rows = DATA.index.year < 1966
    model = dl.DistributedLag.from_formula(formula, DATA, subset=rows)
    return model.fit_constrained("x.sum = 1")


if __name__ == "__main__":
    restricted().save(FOLDER / f"finite_restricted_{FORMAT_VERSION}.pickle")
    for name, res, future in fits():
        res.save(FOLDER / f"finite_{name}_{FORMAT_VERSION}.pickle")
        forecast = res.get_forecast(2, future)
        forecast.save(FOLDER / f"finite_{name}_forecast_{FORMAT_VERSION}.pickle")
    res.save(FOLDER / f"finite_without_data_{FORMAT_VERSION}.pickle", remove_data=True)
