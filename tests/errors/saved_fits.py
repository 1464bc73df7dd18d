"""``python -m tests.errors.saved_fits`` writes ``tests/saved/errors_*``."""

from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.errors.dense import fit, simulate
from tests.shared.saved_fits import FOLDER

DATA = simulate(64, ma=(0.4,), diff=1, holes=[20])


def fits():
    """Each fit by name."""
    past, options = DATA[:60], {"diff": 1, "ar_method": "exact"}
    yield "exact", fit("y ~ z + almon(x, 4, 2)", past, ar=[1, 4], ma=1, **options)
    options = {"ar": 1, "diff": 1, "ar_method": "yule-walker"}
    yield "yule_walker", fit("y ~ z + geometric(x)", past, **options)


def fits_since_format_3():
    """Seasons and Cochrane and Orcutt's method, by name."""
    formula, past = "y ~ z + lags(x, 2)", DATA[:60]
    options = {"diff": 1, "seasonal_order": (1, 1, 0, 4)}
    yield "seasons", fit(formula, past, **options)
    yield "exact_seasons", fit(formula, past, ar_method="exact", **options)
    options = {"ar": 1, "diff": 1, "ar_method": "cochrane-orcutt"}
    yield "cochrane_orcutt", fit(formula, past, **options)


if __name__ == "__main__":
    for name, res in (*fits_since_format_3(), *fits()):
        res.save(FOLDER / f"errors_{name}_{FORMAT_VERSION}.pickle")
    res.save(FOLDER / f"errors_without_data_{FORMAT_VERSION}.pickle", remove_data=True)
