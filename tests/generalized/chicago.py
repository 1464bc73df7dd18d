"""
Four models of daily deaths in Chicago, 1987-2000.

The reference values in ``tests/reference/counts_*.csv`` are from R 4.2.2 with dlnm
2.4.10 and gnm 1.1-2, by quasi-Poisson fits. Models A and D are those of sections 3 and
4 of dlnm's vignette on time series.
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import statsmodels_dlag as dl

TREND = "dow + cr(time, knots=trend, constraints='center')"
TEMPERATURE = "spline(cr(temp, knots=tails, constraints='center'), 21, df=5)"
STRATA = "[(0, 1, 0), (2, 5, 0), (6, 10, 0)]"
FORMULAS = {
    "A": "death ~ almon(pm10, 15, 4) + piecewise(cr(temp, knots=fifths, "
    f"constraints='center'), [(0, 0, 0), (1, 3, 0)]) + {TREND}",
    "B": f"death ~ {TEMPERATURE} + {TREND}",
    "C": f"death ~ {TEMPERATURE}",
    "D": "death ~ lags(np.maximum(o3 - 40.3, 0), 5) + dow"
    f" + piecewise(np.maximum(15 - temp, 0), {STRATA})"
    f" + piecewise(np.maximum(temp - 25, 0), {STRATA})"
    " + cr(doy, knots=[182, 213, 243], constraints='center')"
    " + cr(time, knots=[1694, 3480], constraints='center')",
}


def read(folder):
    return pd.read_csv(folder / "chicago.csv", index_col="date", parse_dates=True)


def model(case, data):
    knots = {
        "trend": np.linspace(1, 5114, 99)[1:-1],
        "fifths": data.temp.quantile([0.2, 0.4, 0.6, 0.8]).to_numpy(),
        "tails": data.temp.quantile([0.1, 0.75, 0.9]).to_numpy(),
    }
    options = {"C": {"absorb": "year:month:dow"}, "D": {"groups": "year"}}.get(case, {})
    return dl.GeneralizedLag.from_formula(
        FORMULAS[case],
        data[data.month.between(6, 9)] if case == "D" else data,
        family=sm.families.Poisson(),
        eval_env=knots,
        **options,
    )
