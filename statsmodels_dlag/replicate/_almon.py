"""The Almon lag: example 1 of SAS/ETS PROC PDLREG, with gretl's figures beside it."""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from statsmodels.stats.stattools import durbin_watson

from .._output.report import Table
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
    note = (
        "Capital expenditures on an intercept, three quarterly dummies, and lags 0 to "
        "5 of appropriations on a polynomial of degree 2."
    )
    return [
        _compare("fit", np.c_[[*fit, res.aic, res.bic, res.llf]], note),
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
    rows = [
        [f"{name}, lag {lag}", *(f"{column[lag]:.6f}" for column in columns)]
        for name, columns in cases.items()
        for lag in lags
    ]
    mismatches = tuple(
        f"The corrected formula {name} does not give the fitted weights."
        for name, (_, right, fitted) in cases.items()
        if not np.allclose(right, fitted, rtol=1e-9, atol=0)
    )
    first, second = (np.abs(wrong - fit).max() for wrong, _, fit in cases.values())
    misprints = (
        "The rows of matrix (3) start at i=1, and should start at i=0. As printed, "
        f"they move the weights by up to {first:.4f}.",
        "The sum in (11) should run from j=1 to q-1, with the basis evaluated at i. As "
        f"printed it gives every lag one weight, which is off by up to {second:.4f} "
        "for a cubic that is tied down at both ends.",
    )
    title = "The note 'The Almon Lag': its formulas for the weights, on this example"
    table = Table(title, ["", "as printed", "corrected", "fitted"], rows)
    return Check(table, mismatches, misprints)


def _compare(name: str, computed: Array, *notes: str) -> Check:
    rows, mismatches, printed = [], [], _PRINTED.loc[name].dropna(axis=1)
    for (label, *texts), values in zip(printed.itertuples(), computed, strict=True):
        rows.append([label])
        for text, value in zip(texts, values, strict=True):
            ours = f"{value:.{len(text.partition('.')[2])}f}"
            rows[-1] += [text, ours]
            if ours != text:
                mismatches.append(
                    f"{label} is printed as {text}, and computed as {ours}."
                )
    header = ["", "printed", "computed", "printed s.e.", "computed s.e."]
    table = Table(f"Almon lag, {_TITLES[name]}", header[: len(rows[0])], rows)
    return Check(table, mismatches, notes=notes)
