"""``python -m tests.selection.saved_fits`` writes their files in ``tests/saved``."""

import statsmodels_dlag as dl
from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.shared.saved_fits import DATA, FOLDER


def selection():
    model = dl.DistributedLag.from_formula("y ~ season + almon(x, 5, 2)", DATA[:56])
    return dl.select_order(model, lags=[1, 5, 8], degree=[1, 2], criterion="forecast")


def comparison():
    finite = dl.DistributedLag(DATA.y, DATA.x, dl.RConvex(7, 2, sign=-1))
    rational = dl.RationalLag(DATA.y, DATA.x, dl.Geometric(1), hold_back=7)
    return dl.compare([finite.fit(), rational.fit()])


if __name__ == "__main__":
    selection().save(FOLDER / f"selection_almon_{FORMAT_VERSION}.pickle")
    selection().save(FOLDER / f"selection_without_data_{FORMAT_VERSION}.pickle", True)
    comparison().save(FOLDER / f"comparison_weights_{FORMAT_VERSION}.pickle")
