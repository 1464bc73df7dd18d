"""``python -m tests.panels.saved_fits`` writes ``tests/saved/panels_*``."""

import numpy as np

import statsmodels_dlag as dl
from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.panels.data import KEYS, panel
from tests.shared.saved_fits import FOLDER

DATA = panel(12, 14, holes=0).assign(
    q=lambda d: d.x + np.sin(d.index), season=lambda d: d.year % 3
)
PAST = DATA[DATA.year < 2002]


def fits():
    """Each fit by name. `DATA` has the two years that follow."""
    make, effects = dl.DistributedLag.from_formula, ["unit", "region:season"]
    model = make("y ~ almon(x, 3, 1)", PAST, absorb=effects, weights="w", **KEYS)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": ["unit", "year"]})
    yield "absorbed", res
    yield "applied", res.apply(PAST[PAST.unit > 5])
    options = {"endogenous": "x", "instruments": "lags(q, 2)", "absorb": "unit"}
    yield (
        "instruments",
        make("y ~ lags(x, 1)", PAST, **options, **KEYS).fit(cov_type="HC1"),
    )


def with_slopes():
    """A fit with a trend in each unit, which no file before format 3 has."""
    options = {"absorb": ["unit[year]", "season"], "weights": "w", **KEYS}
    return dl.DistributedLag.from_formula("y ~ lags(x, 1)", PAST, **options).fit()


if __name__ == "__main__":
    for name, res in fits():
        res.save(FOLDER / f"panels_{name}_{FORMAT_VERSION}.pickle")
    res.save(FOLDER / f"panels_without_data_{FORMAT_VERSION}.pickle", remove_data=True)
    with_slopes().save(FOLDER / f"panels_slopes_{FORMAT_VERSION}.pickle")
