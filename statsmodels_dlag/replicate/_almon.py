"""The Almon lag: example 1 of SAS/ETS PROC PDLREG, with gretl's figures beside it."""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from statsmodels.stats.stattools import durbin_watson

from .._shapes import Almon
from .._typing import Array, Figure
from ..datasets import capital_appropriations
from ..finite import DistributedLag
from ._record import Check, read_printed

# The figures are text, so that each is checked to its own last digit.
_PRINTED = read_printed("almon_example", str).set_index(["table", "label"])
_TITLES = {
    "fit": "SAS PDLREG: fit",
    "parameters": "SAS PDLREG: parameters",
    "weights": "SAS PDLREG: weights, with gretl's standard errors",
    "powers": "gretl: coefficients of the powers of the lag",
}


def replicate() -> list[Check]:
    """Recompute the fit, the parameters and the lag weights."""
    res = _fit(Almon(5, 2))
    fit = [res.nobs, res.df_resid, res.ssr, res.rsquared, durbin_watson(res.resid)]
    weights = res.lag_weights()[["coef", "std_err"]].to_numpy()
    powers = _fit(Almon(5, 2, basis="power")).params.to_numpy()[-3:]
    overall = _compare("fit", np.c_[[*fit, res.aic, res.bic, res.llf]])
    overall.notes.append(
        "Capital expenditures on an intercept, three quarterly dummies, and lags 0 to "
        "5 of appropriations on a polynomial of degree 2."
    )
    return [
        overall,
        _compare("parameters", np.c_[res.params, res.bse]),
        _compare("weights", weights),
        _compare("powers", np.c_[powers]),
        _note_formulas(powers, weights[:, 0]),
    ]


def figures() -> dict[str, Figure]:
    """Draw the lag weights."""
    return {"almon_weights": _fit(Almon(5, 2)).plot_lags()}


def _fit(shape: Almon) -> Any:
    data = capital_appropriations.load_pandas().data
    quarters = {f"Q{k}": data.index.quarter == k for k in (1, 2, 3)}
    dummies = data[[]].assign(**quarters).astype(float)
    response, regressor = data["expenditures"], data["appropriations"]
    return DistributedLag(response, regressor, shape, fixed=dummies).fit()


def _note_formulas(powers: Array, weights: Array) -> Check:
    """Try two formulas of the note "The Almon Lag" on this example."""
    lags = np.arange(6)
    printed, corrected = (polynomial.polyval(i, powers) for i in (lags + 1, lags))
    tied = _fit(Almon(5, 3, "both", "lagrange", nodes=[1, 4]))
    nodes, values = [-1, 1, 4, 6], [0, *tied.params.iloc[-2:], 0]
    through = polynomial.polyval(lags, polynomial.polyfit(nodes, values, 3))
    tied_weights = tied.lag_weights()["coef"].to_numpy()
    cases = {
        "(3)": (printed, corrected, weights),
        # The printed sum starts at j=2, and each basis polynomial is 1 at its own node.
        "(11)": (np.full(6, sum(values[2:])), through, tied_weights),
    }
    title = "The note 'The Almon Lag': its formulas for the weights, on this example"
    check = Check(title, ["", "as printed", "corrected", "fitted"])
    for name, columns in cases.items():
        for lag, row in enumerate(np.transpose(columns)):
            check.rows.append([f"{name}, lag {lag}", *(f"{w:.6f}" for w in row)])
        is_right = np.allclose(columns[1], columns[2], rtol=1e-9, atol=0)
        check.require(is_right, f"The corrected formula {name} is not the fit.")
    first, second = (np.abs(wrong - fit).max() for wrong, _, fit in cases.values())
    check.misprints = [
        "The rows of matrix (3) start at i=1, and should start at i=0. As printed, "
        f"they move the weights by up to {first:.4f}.",
        "The sum in (11) should run from j=1 to q-1, with the basis evaluated at i. As "
        f"printed it gives every lag one weight, which is off by up to {second:.4f} "
        "for a cubic that is tied down at both ends.",
    ]
    return check


def _compare(name: str, computed: Array) -> Check:
    printed = _PRINTED.loc[name].dropna(axis=1)
    errors = ["printed s.e.", "computed s.e."] * (printed.shape[1] - 1)
    check = Check(f"Almon lag, {_TITLES[name]}", ["", "printed", "computed", *errors])
    for (label, *texts), values in zip(printed.itertuples(), computed, strict=True):
        check.rows.append([label])
        for text, value in zip(texts, values, strict=True):
            ours = f"{value:.{len(text.partition('.')[2])}f}"
            check.rows[-1] += [text, ours]
            check.require(ours == text, f"{label} is printed as {text}, not {ours}.")
    return check
