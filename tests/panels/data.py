"""A small unbalanced panel, and its lags by pandas alone."""

import numpy as np
import pandas as pd


def panel(units=24, periods=20, seed=0, holes=0.05):
    rng = np.random.default_rng(seed)
    unit, year = np.divmod(np.arange(units * periods), periods)
    level, shock = rng.normal(size=units)[unit], rng.normal(size=periods)[year]
    x, z, noise = rng.normal(size=(3, len(unit)))
    x = x + level + shock
    lagged = np.apply_along_axis(
        np.convolve, 1, x.reshape(units, periods), 0.6 ** np.arange(periods)
    )
    y = lagged[:, :periods].ravel() + 0.5 * z + 2 * level - shock + 0.5 * noise
    data = pd.DataFrame({"unit": unit, "year": 1990 + year, "y": y, "x": x, "z": z})
    data["region"] = np.array(list("abc"))[unit % 3]
    data["state"] = unit // 2
    data["w"] = rng.uniform(0.5, 2, len(data))
    return data[rng.random(len(data)) >= holes].reset_index(drop=True)


def staggered():
    """An unbalanced panel with three cohorts, whose effects differ, and controls."""
    data = panel(80, 12, holes=0).assign(one=1.0)
    data["date"] = np.array([1994, 1996, 1999, np.inf])[data.unit % 4]
    since = data.year - data.date
    data["x"] = 1.0 * (since >= 0)
    data["y"] += (3 - data.unit % 4) * (since + 1).clip(0, 4)
    return data[(data.index % 13 > 0) | since.between(-1, 0)].reset_index(drop=True)


def with_lags(data, name, lags):
    """The rows that have those lags, with a column for each, such as x0."""
    values = data.set_index(["unit", "year"])[name]
    for lag in lags:
        earlier = pd.MultiIndex.from_arrays([data.unit, data.year - lag])
        data = data.assign(**{f"{name}{lag}": values.reindex(earlier).to_numpy()})
    return data.dropna()


KEYS = {"groups": "unit", "time": "year", "freq": 1}
