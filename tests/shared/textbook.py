"""
Ordinary fits, as a course would make them.

``python -m tests.shared.textbook`` prints the lengths of their summaries.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_dlag as dl

DANISH = "lrm ~ lags(lrm, 3, start=1) + lags(lry, 1) + lags(ibo, 3) + lags(ide, 2)"
PANEL = {"groups": "firm", "time": "year"}
POISSON = {"family": sm.families.Poisson()}


@cache
def data(name):
    if name == "capital":
        frame = dl.datasets.capital_appropriations.load_pandas().data
        return frame.set_axis(["y", "x"], axis=1)
    if name == "counts":
        rng = np.random.default_rng(0)
        x, z = rng.normal(size=(2, 400))
        effect = np.convolve(x, [0.05, 0.1, 0.08, 0.04, 0.02])[:400] + 0.1 * z
        cases = rng.poisson(np.exp(2 + effect))
        columns = {"x": x, "z": z, "cases": cases, "high": 1 * (cases > 7)}
        return pd.DataFrame(columns | {"day": np.arange(400) % 7})
    frame = getattr(sm.datasets, name).load_pandas().data
    if name == "macrodata":
        growth = 400 * np.log(frame[["realgdp", "realcons", "realinv", "m1"]]).diff()
        frame[["g", "c", "i", "m"]], frame["du"] = growth, frame.unemp.diff()
        return frame.set_axis(pd.period_range("1959Q1", periods=203, freq="Q"))[1:]
    return frame.astype({"year": int}) if name == "grunfeld" else frame


# The data, the formula, the options of the model and those of its fit.
FITS = [
    ("capital", "y ~ lags(x, 7)", {}, {}),
    ("capital", "y ~ almon(x, 7, 2)", {}, {}),
    ("capital", "y ~ almon(x, 7, 2)", {}, {"cov_type": "HAC"}),
    ("capital", "y ~ almon(x, 7, 2)", {"ar": 1}, {}),
    ("capital", "y ~ almon(x, 7, 2)", {"ar": 1, "ar_method": "prais-winsten"}, {}),
    ("capital", "y ~ rconvex(x, 7, 2, sign=-1)", {}, {}),
    ("capital", "y ~ lags(x, 7, nonnegative=True)", {}, {}),
    ("capital", "y ~ shiller(x, 7, 1)", {}, {}),
    ("capital", "y ~ expalmon(x, 7)", {}, {}),
    ("capital", "y ~ geometric(x)", {}, {}),
    ("capital", "y ~ geometric(x)", {}, {"method": "iv"}),
    ("capital", "y ~ geometric(x)", {}, {"method": "ols"}),
    ("capital", "y ~ rational(x, 1, 2)", {}, {}),
    ("capital", "y ~ lags(y, 1, start=1) + lags(x, 0)", {}, {}),
    ("danish_data", DANISH, {}, {}),
    ("danish_data", "lrm ~ lags(lry, 0) + lags(ibo, 0)", {}, {}),
    (
        "danish_data",
        "lrm ~ lags(lrm, 1, start=1) + lags(lry, 1) + lags(ibo, 1)",
        {},
        {},
    ),
    (
        "danish_data",
        "lrm.diff() ~ lrm.shift() + lry.shift() + lags(lry.diff(), 1)",
        {},
        {},
    ),
    ("macrodata", "du ~ lags(g, 4)", {}, {}),
    ("macrodata", "du ~ lags(g, 4)", {}, {"cov_type": "HAR"}),
    ("macrodata", "du ~ lags(du, 1, start=1) + lags(g, 1)", {}, {"cov_type": "HC1"}),
    ("macrodata", "du ~ lags(g, 2)", {"ma": 1}, {}),
    ("macrodata", "du ~ geometric(g)", {}, {}),
    ("macrodata", "du ~ C(quarter) + spline(g, 12, [4, 8])", {}, {}),
    ("macrodata", "infl ~ lags(unemp, 0)", {"ar": 1, "ar_method": "prais-winsten"}, {}),
    ("macrodata", "infl ~ lags(infl, 4, start=1) + lags(du, 4)", {}, {}),
    ("macrodata", "infl ~ almon(m, 16, 3)", {}, {"cov_type": "HAC"}),
    ("macrodata", "g ~ almon(m, 4, 2) + almon(i, 4, 2)", {}, {}),
    ("macrodata", "g ~ lags(g, 2, start=1)", {}, {}),
    ("macrodata", "c ~ rconvex(g, 8, 2)", {}, {}),
    ("macrodata", "c ~ lags(g, 2)", {"weights": "pop"}, {}),
    (
        "macrodata",
        "c ~ lags(g, 1)",
        {"endogenous": "g", "instruments": "lags(i, 3)"},
        {},
    ),
    ("macrodata", "realinv ~ lags(realgdp, 2) + tbilrate", {}, {}),
    ("grunfeld", "invest ~ lags(value, 2) + capital", PANEL | {"absorb": "firm"}, {}),
    (
        "grunfeld",
        "invest ~ almon(value, 4, 1) + capital",
        PANEL | {"absorb": ["firm", "year"]},
        {"cov_type": "cluster"},
    ),
    ("counts", "cases ~ lags(x, 4) + z", POISSON, {}),
    ("counts", "cases ~ almon(x, 6, 2) + z + C(day)", POISSON, {}),
    ("counts", "cases ~ lags(x, 2) + lags(np.log1p(cases), 1, start=1)", POISSON, {}),
    (
        "counts",
        "cases ~ lags(x, 2)",
        {"family": sm.families.NegativeBinomial(alpha=0.1)},
        {},
    ),
    ("counts", "high ~ lags(x, 3) + z", {"family": sm.families.Binomial()}, {}),
]


def fitted(name, formula, options, fit_options):
    is_rational = "geometric" in formula or "rational" in formula
    family = dl.RationalLag if is_rational else dl.DistributedLag
    family = dl.GeneralizedLag if "family" in options else family
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Several are as faulty as in the textbooks.
        return family.from_formula(formula, data(name), **options).fit(**fit_options)


if __name__ == "__main__":
    lengths = [len(str(fitted(*each).summary()).splitlines()) for each in FITS]
    print(f"{len(FITS)} fits: median {np.median(lengths):g}, largest {max(lengths)}")
