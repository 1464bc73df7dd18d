"""``python -m tests.inference.saved_fits`` writes ``tests/saved/inference_*``."""

from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.helpers import fit
from tests.shared.saved_fits import DATA, FOLDER, PANEL

HAR = {"cov_type": "HAR"}
KERNEL = {"cov_type": "HAC", "cov_kwds": {"kernel": "qs", "prewhite": True}}


def fits():
    """Each fit by name, and whether it is saved without its data."""
    yield "har", fit("y ~ almon(x, 8, 2)", DATA, fit_options=HAR), False
    hump = fit("y ~ rconvex(x, 8, 2, -1)", DATA, ar=1, fit_options=HAR)
    yield "har_without_data", hump, True
    yield "kernel", fit("y ~ lags(x, 4)", DATA, fit_options=KERNEL), False


def fits_since_format_3():
    """CR2, whose degrees of freedom differ by figure, as `fits` gives them."""
    data = PANEL.assign(block=PANEL.index // 5)
    options = {"groups": "unit", "time": "day", "absorb": "unit"}
    chosen = {"cov_type": "CR2", "cov_kwds": {"groups": "block"}}
    res = fit("y ~ almon(x, 3, 1)", data, fit_options=chosen, **options)
    yield "cr2", res, False
    yield "cr2_without_data", res, True


if __name__ == "__main__":
    for name, res, slim in (*fits(), *fits_since_format_3()):
        res.save(FOLDER / f"inference_{name}_{FORMAT_VERSION}.pickle", remove_data=slim)
