"""Find and read the bundled files."""

from pathlib import Path
from typing import Any

import pandas as pd
from statsmodels.datasets import utils


class Dataset(utils.Dataset):
    """statsmodels' container, with the types that its members have here."""

    # A DataFrame. Checkers that read pandas' source would refuse data.index.quarter.
    data: Any
    names: list[str]
    endog: pd.Series
    exog: pd.DataFrame


def read(name: str, endog: str, exog: str | None = None) -> Dataset:
    """Read one file, indexed by its first column."""
    here = Path(__file__).parent
    # A wheel carries the files inside the package; a checkout has them at its top.
    folder = (
        here / "_files" if (here / "_files").is_dir() else here.parents[1] / "datasets"
    )
    data = pd.read_csv(folder / f"{name}.csv", index_col=0).astype(float)
    if freq := {"quarter": "Q", "month": "M"}.get(data.index.name):
        # Not named "quarter", so that users can add a column of that name.
        data.index = pd.PeriodIndex(data.index, freq=freq, name="period")
    dataset = Dataset(data=data, names=list(data), endog=data[endog], endog_name=endog)
    if exog is not None:
        dataset.update(exog=data[[exog]], exog_name=[exog])
    return dataset
