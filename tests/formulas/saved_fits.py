"""
Fits whose formulas have linear forms, statistics and imported code.

Run this module once for each new format, and commit its files.
"""

from collections import namedtuple
from pathlib import Path

from scipy import stats

import statsmodels_dlag as dl
from statsmodels_dlag._storage.files import FORMAT_VERSION

FOLDER = Path(__file__).parents[1] / "saved"
DATA = dl.datasets.capital_appropriations.load_pandas().data
DATA = DATA.rename(columns={"expenditures": "y", "appropriations": "x"})
FORMULAS = {
    "correction": "y.diff() ~ y.shift() + x.shift() + lags(x.diff(), 2)",
    "imports": "y ~ lags(cdf(x / x.mean() - settings.centre), 2)",
    "interactions": "y ~ C(x.index.quarter % 2) * almon(x, 3, 1)",
    "shifts": "y.diff() ~ y.shift() + x.shift() + I(x > 3000) + I(x <= 3000)",
}
NAMES = {"cdf": stats.norm.cdf, "settings": namedtuple("Settings", "centre")(1.0)}


def fitted(name):
    return dl.DistributedLag.from_formula(
        FORMULAS[name], DATA[:56], eval_env=NAMES
    ).fit()


if __name__ == "__main__":
    for name in FORMULAS if FORMAT_VERSION > 1 else ["correction"]:
        fitted(name).save(FOLDER / f"formula_{name}_{FORMAT_VERSION}.pickle")
