"""``python -m tests.graduation.saved_fits`` writes this file, if it is absent."""

from pathlib import Path

import statsmodels_dlag as dl

PATH = Path(__file__).parents[1] / "saved" / "graduation_musgrave_2.pickle"


def build():
    """Musgrave's ends, and both of the summary's notes on the data."""
    lives = dl.datasets.henderson_sheppard_mortality.load_pandas().data
    rates = (lives.deaths / lives.n).rename("rate")
    return dl.Graduation(rates, 5, 3, 3, ends="musgrave", ic_ratio=2).fit()


if __name__ == "__main__" and not PATH.exists():
    build().save(PATH, remove_data=True)
