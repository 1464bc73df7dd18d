"""``python -m tests.rational.saved_fits`` writes ``tests/saved/rational_*``."""

from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.helpers import fit_rational as fit
from tests.shared.saved_fits import DATA, FOLDER, PANEL


def fits():
    """Each fit by name, with the data to forecast it from."""
    formula = "y ~ season + geometric(center(x), delay=1)"
    yield "arma", fit(formula, DATA[:56], ar=1, ma=1), DATA
    past, options = PANEL.groupby("unit").head(-2), {"time": "day", "groups": "unit"}
    yield "panel", fit("y ~ rational(x, 1, 1)", past, **options), PANEL
    options = {"method": "iv", "iv_lags": 4, "cov_type": "HC1"}
    yield "liviatan", fit("y ~ geometric(x)", DATA[:56], fit_options=options), DATA


if __name__ == "__main__":
    for name, res, _ in fits():
        res.save(FOLDER / f"rational_{name}_{FORMAT_VERSION}.pickle")
    path = FOLDER / f"rational_without_data_{FORMAT_VERSION}.pickle"
    res.save(path, remove_data=True)
