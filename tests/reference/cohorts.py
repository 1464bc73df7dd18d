"""Write cohorts.csv with pyfixest 0.60.0: ``python -m tests.reference.cohorts``."""

from pathlib import Path

import numpy as np
import pyfixest

from tests.panels.data import staggered

if __name__ == "__main__":
    data = staggered()
    data["date"] = data.date.replace(np.inf, 0).astype(int)
    fit = pyfixest.event_study(data, "y", "unit", "year", "date", estimator="saturated")
    table = fit.aggregate()[["Estimate", "Std. Error", "2.5%", "97.5%"]].astype(float)
    table.index = table.index.astype(int)
    table.to_csv(Path(__file__).with_suffix(".csv"), float_format="%.15g")
