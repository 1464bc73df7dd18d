"""``python -m tests.time.saved_fits`` writes ``tests/saved/time_*``."""

import pandas as pd

from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.helpers import fit
from tests.shared.saved_fits import FOLDER
from tests.time.calendars import series


def fits():
    """Each fit by name, with the data to forecast it from."""
    formula, days = "y ~ lags(x, 1)", pd.bdate_range("2021-01-04", periods=25)
    closed = pd.offsets.CustomBusinessDay(holidays=[days[22]])
    data = series(24).assign(t=days.delete(22).strftime("%d/%m/%Y"))
    yield "declared", fit(formula, data[:21], time="t", freq=closed), data
    units = [series(24, k).assign(u=k, t=days.delete(5 + 4 * k)) for k in range(2)]
    data = pd.concat(units, ignore_index=True)
    past, keys = data.groupby("u").head(21), {"time": "t", "groups": "u"}
    yield "holidays", fit(formula, past, **keys), data
    yield "consecutive", fit(formula, past, **keys, freq="consecutive"), data
    months = pd.period_range("1990-01", periods=48, freq="M")
    data = series(48).assign(year=months.year, month=months.month)
    data["y"] = data.y[2::3]
    yield "quarters", fit(formula, data[:45], time=["year", "month"], ar=1), data


if __name__ == "__main__":
    for name, res, _ in fits():
        res.save(FOLDER / f"time_{name}_{FORMAT_VERSION}.pickle")
