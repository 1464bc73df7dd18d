"""The Almon lag: example 1 of SAS/ETS PROC PDLREG, with gretl's figures beside it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import polynomial
from statsmodels.stats.stattools import durbin_watson

from .._output.report import Table
from .._shapes import Almon
from .._typing import Array
from ..datasets import capital_appropriations
from ..finite import DistributedLag
from ._record import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The figures are text, so that each is checked to its own last digit.
_FIT = {
    "Rows": "55",
    "Residual df": "48",
    "Sum of squares": "1205186.4",
    "R-squared": "0.9834",
    "Durbin-Watson": "0.6157",
    "AIC": "719.797878",
    "BIC": "733.84921",
    "Log-likelihood": "-352.8989",
}
_PARAMETERS = {
    "Intercept": ("210.0109", "73.2524"),
    "Q1": ("-10.5515", "61.0634"),
    "Q2": ("-20.9887", "59.9386"),
    "Q3": ("-30.4337", "59.9004"),
    "Orthonormal, degree 0": ("0.3760", "0.007318"),
    "Orthonormal, degree 1": ("0.1297", "0.0251"),
    "Orthonormal, degree 2": ("0.0247", "0.0593"),
}
_WEIGHTS = {
    "Lag 0": ("0.089467", "0.0359914"),
    "Lag 1": ("0.104317", "0.0109080"),
    "Lag 2": ("0.127237", "0.0254693"),
    "Lag 3": ("0.158230", "0.0253707"),
    "Lag 4": ("0.197294", "0.0111510"),
    "Lag 5": ("0.244429", "0.0370444"),
}
_POWERS = {"Degree 0": "0.0894672", "Degree 1": "0.0108136", "Degree 2": "0.00403575"}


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
        _compare("SAS PDLREG: fit", _FIT, [*fit, res.aic, res.bic, res.llf], note),
        _compare("SAS PDLREG: parameters", _PARAMETERS, np.c_[res.params, res.bse]),
        _compare(
            "SAS PDLREG: weights, with gretl's standard errors", _WEIGHTS, weights
        ),
        _compare("gretl: coefficients of the powers of the lag", _POWERS, powers),
        _note_formulas(powers, weights[:, 0]),
    ]


def figures() -> dict[str, Figure]:
    """Draw the lag weights."""
    return {"almon_weights": _fit(Almon(5, 2)).plot_lags()}


def _fit(shape: Almon) -> Any:
    data = capital_appropriations.load_pandas().data
    dummies = data[[]].assign(
        **{f"Q{k}": (data.index.quarter == k).astype(float) for k in (1, 2, 3)}
    )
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


def _compare(
    title: str, printed: Mapping[str, Any], computed: Iterable[Any], *notes: str
) -> Check:
    rows, mismatches = [], []
    for (label, texts), values in zip(printed.items(), computed, strict=True):
        rows.append([label])
        for text, value in zip(
            np.atleast_1d(texts), np.atleast_1d(values), strict=True
        ):
            ours = f"{value:.{len(text.partition('.')[2])}f}"
            rows[-1] += [text, ours]
            if ours != text:
                mismatches.append(
                    f"{label} is printed as {text}, and computed as {ours}."
                )
    header = ["", "printed", "computed", "printed s.e.", "computed s.e."]
    table = Table(f"Almon lag, {title}", header[: len(rows[0])], rows)
    return Check(table, tuple(mismatches), notes=notes)
