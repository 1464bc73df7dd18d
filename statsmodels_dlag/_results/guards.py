"""Stop the functions of statsmodels that would run on a fit and give a wrong number."""

from __future__ import annotations

from types import FrameType

import numpy as np

from .analysis.goodness import Residuals
from .fit import Fit
from .model import NOT_OLS, LagModel

# These run least squares again on ``results.model.exog``, with every column free.
_NEED_OLS = {
    "compare_cox",
    "compare_encompassing",
    "compare_j",
    "linear_rainbow",
    "plot_partregress_grid",
    "recursive_olsresiduals",
    "reset_ramsey",
}
# These are also right on the derivatives of an unconstrained nonlinear fit.
_NEED_MINIMUM = {"acorr_breusch_godfrey", "breaks_hansen", "_HCCM"}
# This leaves out the error of any absorbed effects.
_NEED_ALL_COLUMNS = "wls_prediction_std"
# anova_lm of one model takes the terms from a design matrix of patsy's.
_NEED_TERMS = "anova_single"
_GUARDED = {*_NEED_OLS, *_NEED_MINIMUM, _NEED_TERMS}
_ORTHOGONAL = 1e-4


def check_reader(frame: FrameType, fit: Fit, model: LagModel) -> None:
    """Refuse if the function in `frame`, which asks for the model, would misread it."""
    name = frame.f_code.co_name
    lacks_columns = name == _NEED_ALL_COLUMNS and fit.spec.options.absorb
    if not (name in _GUARDED or lacks_columns):
        return
    if not frame.f_globals.get("__name__", "").startswith("statsmodels."):
        return
    if name == _NEED_TERMS:
        raise ValueError(
            "anova_lm of one model cannot tell which columns make up a lag term. Use "
            "wald_test_terms() to test each term, or compare_f_test for nested fits."
        )
    if not (fit.is_ols or (name in _NEED_MINIMUM and _is_free_minimum(fit, model))):
        raise ValueError(NOT_OLS)


def _is_free_minimum(fit: Fit, model: LagModel) -> bool:
    """Whether the residuals are orthogonal to ``exog``, and nothing else was fitted."""
    if fit.spec.options.absorb or fit.spec.options.endogenous:
        return False
    columns, residuals = model.wexog, np.asarray(Residuals(fit).wresid)
    sizes = np.linalg.norm(columns, axis=0) * np.linalg.norm(residuals)
    return bool((np.abs(residuals @ columns) <= _ORTHOGONAL * sizes).all())
