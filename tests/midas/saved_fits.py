"""``python -m tests.midas.saved_fits`` writes ``tests/saved/midas_*``."""

import numpy as np

import statsmodels_dlag as dl
from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.helpers import fit
from tests.shared.saved_fits import FOLDER

QUARTERLY = dl.datasets.nowcast_quarterly.load_pandas().data["1984Q3":"2009Q1"]
MONTHLY = dl.datasets.nowcast_monthly.load_pandas().data["1984-01":]


def fits():
    y, x, v = (f"np.log({name}).diff()" for name in ("gdp", "payems", "indpro"))
    formula = f"{y} ~ lags({y}, 1, 1) + betalag({x}, 8) + custom({v}, [3, 2, 1])"
    yield "formula", fit(formula, QUARTERLY, high_frequency=MONTHLY[:"2009-03"])
    shapes = {"payems": dl.ExpAlmon(8, 1), "indpro": dl.Spline(2, df=2)}
    growth = np.log(QUARTERLY.gdp).diff()
    model = dl.DistributedLag(growth, None, shapes, high_frequency=MONTHLY.diff())
    yield "arrays", model.fit()


if __name__ == "__main__":
    for name, res in fits():
        res.save(FOLDER / f"midas_{name}_{FORMAT_VERSION}.pickle")
    res.nowcast().save(FOLDER / f"midas_nowcast_{FORMAT_VERSION}.pickle")
