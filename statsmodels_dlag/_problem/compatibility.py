"""The one table of what does not go together. Every such refusal comes from it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .._shapes import Shape
from .options import ROW_KEYWORDS, Options


class Conflict(NamedTuple):
    """
    Features of which none in `these` goes with any in `those`.

    A feature is a family, a shape's ``kind``, a keyword, ``"response lags"``, or an
    argument of ``fit`` such as ``"method='iv'"``. In the `message`, ``{0}`` and ``{1}``
    stand for the two as the user wrote them.
    """

    these: tuple[str, ...]
    those: tuple[str, ...]
    message: str


_BY_EQUATION = ("method='iv'", "method='ols'")
_NOT_ML = (*_BY_EQUATION, "method='prefilter'", "method='modified'", "method='search'")
_FEASIBLE_GLS = ("ar_method='prais-winsten'", "ar_method='yule-walker'")

CONFLICTS = [
    Conflict(
        ("endogenous",),
        ("RationalLag",),
        "{1} cannot fit {0}. Use DistributedLag with a linear shape. method='iv' is "
        "Liviatan's estimator, which takes the regressors as exogenous.",
    ),
    Conflict(
        ("error_correction", "bounds_test"),
        ("rational", "leads", "high_frequency", "diff"),
        "{0} needs finitely many lags of the levels, at one frequency, which {1} is "
        "not. Fit lags(y, p, start=1) beside a finite lag of each regressor.",
    ),
    Conflict(
        ("bounds_test",),
        ("ar", "ma"),
        "{0} has no bounds with {1}. Add lags of the response and the regressors "
        "until the errors are uncorrelated.",
    ),
    Conflict(
        ("bounds_test",),
        ("groups", "absorb", "endogenous", "constrained", "penalised", "nonlinear"),
        "{0} has bounds only for plain least squares on one series, not with {1}. "
        "Fit that, or use error_correction() for the form alone.",
    ),
    Conflict(
        ("absorb", "endogenous"),
        ("ar", "ma", "diff", "ar_method"),
        "{0} is not offered with {1}. Allow for serial correlation with "
        "cov_type='cluster' or 'HAC' instead.",
    ),
    Conflict(
        ("absorb",),
        (*_BY_EQUATION, "method='prefilter'", "method='modified'"),
        "{0} is not offered with {1}. Use method='ml'.",
    ),
    Conflict(
        ("absorbed states",),
        ("fit_constrained",),
        "{1} is not offered with {0}. Pass presample='zero'.",
    ),
    Conflict(
        ("absorb",),
        ("get_influence",),
        "{1} is not offered with {0}. Write the effects as C(...) in the formula.",
    ),
    Conflict(
        ("endogenous",),
        ("constrained", "penalised", "nonlinear", "high_frequency"),
        "{0} needs linear shapes at the response's frequency, and the model has {1}. "
        "Use lags, almon, piecewise, spline or custom.",
    ),
    Conflict(
        ("instruments", "endogenous"),
        ("bootstrap", "select_order", "residual tests"),
        "{1} is not valid with {0}, for it takes the regressors as exogenous. Use a "
        "robust cov_type, wald_test and first_stage.",
    ),
    Conflict(
        ("fit_constrained",),
        (*_NOT_ML, "method='dual'", "ar_method", "nonlinear"),
        "{0} is not offered with {1}. Use the default method and a linear or rational "
        "shape, or test the restriction with wald_test.",
    ),
    Conflict(
        ("test_shape", "profile"),
        ("fit_constrained",),
        "{0} is not offered after {1}. Use it on the fit without equalities.",
    ),
    Conflict(
        ("rational",),
        ("high_frequency",),
        "{0} has infinitely many weights, and {1} takes only finite shapes. Use "
        "expalmon, whose degree=1 is a geometric decay.",
    ),
    Conflict(
        ("high_frequency",),
        ("RationalLag",),
        "{1} cannot fit {0}. Use DistributedLag, with finite shapes.",
    ),
    Conflict(
        ("rational",),
        ("DistributedLag",),
        "{0} has infinitely many weights, which {1} cannot fit. Use RationalLag.",
    ),
    Conflict(
        ("constrained", "penalised"),
        ("RationalLag",),
        "{0} has constraints or a penalty, which {1} cannot fit. Use DistributedLag, "
        "or an almon term.",
    ),
    Conflict(
        ("nonlinear",),
        ("RationalLag",),
        "{0} is nonlinear, and {1} takes only linear finite terms. Use DistributedLag, "
        "or an almon or spline term.",
    ),
    Conflict(
        ("nonlinear",),
        ("profile",),
        "{1} is not offered with {0}. Use method='wald', or the bootstrap.",
    ),
    Conflict(
        ("nonlinear",),
        ("basis",),
        "{0} would give each column of {1} a curve of its own, so the fit would depend "
        "on the choice of basis. Use a linear shape, such as spline.",
    ),
    Conflict(
        ("rational",),
        ("GeneralizedLag",),
        "{0} has infinitely many weights, which {1} cannot fit. Use a finite shape, "
        "such as expalmon.",
    ),
    Conflict(
        ("ar", "ma", "diff", "ar_method"),
        ("GeneralizedLag",),
        "{0} does not apply to {1}, which has no error term to model. Allow for serial "
        "correlation with cov_type='HAC'.",
    ),
    Conflict(
        ("endogenous", "instruments"),
        ("GeneralizedLag",),
        "{0} does not apply to {1}: two-stage least squares needs a linear mean. Use "
        "DistributedLag.",
    ),
    Conflict(
        ("bootstrap",),
        ("GeneralizedLag",),
        "{0} is not offered by {1}, for resampled residuals do not give valid "
        "responses. Use cov_type='HAC' or 'cluster'.",
    ),
    Conflict(
        ("test_heteroskedasticity", "test_normality"),
        ("GeneralizedLag",),
        "{0} does not apply to {1}, whose family sets the errors' variance and law. "
        "Compare pearson_chi2 with df_resid, and use scale='X2' or a robust cov_type.",
    ),
    Conflict(
        ("plot_diagnostics", "get_influence", "outlier_test"),
        ("GeneralizedLag",),
        "{0} is not offered by {1}, for it takes the errors as normal. Look at "
        "resid_deviance or resid_pearson, and use test_serial_correlation().",
    ),
    Conflict(
        ("compare_f_test", "compare_lr_test", "compare_lm_test"),
        ("GeneralizedLag",),
        "{0} is not offered by {1}. Use wald_test, wald_test_terms or test_shape() on "
        "the larger fit, which allow for its scale and cov_type.",
    ),
    Conflict(
        ("error_correction", "bounds_test"),
        ("GeneralizedLag",),
        "{0} does not apply to {1}, for it needs a linear mean. Use DistributedLag.",
    ),
    Conflict(_NOT_ML, ("ma",), "{0} cannot fit MA errors ({1}). Use method='ml'."),
    Conflict(_NOT_ML, ("diff", "ar_method"), "{0} cannot fit {1}. Use method='ml'."),
    Conflict(
        _FEASIBLE_GLS, ("ma",), "{0} cannot fit MA errors ({1}). Use ar_method='exact'."
    ),
    Conflict(
        _FEASIBLE_GLS,
        ("nonlinear", "profile"),
        "{1} needs a maximum of the likelihood, which {0} does not give. Use "
        "ar_method='exact'.",
    ),
    Conflict(
        ("ar_method",),
        ("weights",),
        "{0} starts the errors from their stationary law, which errors with {1} do "
        "not have. Use ar_method='conditional'.",
    ),
    Conflict(
        ("ar_method",),
        ("response lags",),
        "{0} takes the regressors as independent of the errors, and {1} is not. Use "
        "ar_method='conditional'.",
    ),
    Conflict(_BY_EQUATION, ("ar",), "{0} cannot fit AR errors ({1}). Use method='ml'."),
    Conflict(
        _BY_EQUATION,
        ("response lags",),
        "{0} cannot tell lags of the response from the denominators. Use method='ml'.",
    ),
    Conflict(
        ("method='iv'",),
        ("cov_type='HAR'",),
        "{1} is not offered with {0}, whose errors reach back before the sample. Use "
        "method='ml', or cov_type='HAC'.",
    ),
    Conflict(
        ("method='ols'",),
        ("cov_type",),
        "{1} has no use with {0}, which is inconsistent and has no covariance. Use "
        "method='ml'.",
    ),
]


# How the manual writes the features that are not written as they stand.
FEATURE_NAMES = {
    **{name: f"{name}=" for name in (*vars(Options()), *ROW_KEYWORDS)},
    **{name: f"{name}=" for name in ("instruments", "high_frequency", "cov_type")},
    "absorbed states": "absorb= with presample='estimate'",
    "basis": "a lagged expression with several columns",
    "profile": "method='profile'",
    "response lags": "lags of the response",
}


def partners(feature: str) -> set[str]:
    """The features that one does not go with."""
    sides = [
        side
        for these, those, _ in CONFLICTS
        for side in ((these, those), (those, these))
    ]
    return {other for own, others in sides if feature in own for other in others}


def features_of(
    family: str,
    terms: Iterable[tuple[str, Shape, bool]],
    options: Options,
    keywords: Iterable[str],
    fed: Iterable[str] = (),
) -> dict[str, str]:
    """A model's features, each with the user's spelling of it."""
    found = {family: family, **{keyword: f"{keyword}=" for keyword in keywords}}
    for name, shape, is_response in terms:
        found.setdefault(shape.kind, shape.call(name))
        if is_response:
            found.setdefault("response lags", shape.call(name))
        if shape.first_lag < 0:
            found.setdefault("leads", shape.call(name))
    for name in fed:
        found.setdefault("response lags", name)
    for name, value in vars(options).items():
        if value != getattr(Options, name):
            found[name] = found[f"{name}={value!r}"] = options.spelt(name)
    found.update({k: f"{k}=" for k in ("absorb", "endogenous") if k in found})
    if options.absorb and options.presample == "estimate":
        found["absorbed states"] = "absorb= and estimated initial states"
    return found


def refuse_conflicts(features: Mapping[str, str]) -> None:
    """Refuse the first pair of features that the table lists."""
    for these, those, message in CONFLICTS:
        for this in filter(features.__contains__, these):
            for that in filter(features.__contains__, those):
                raise ValueError(message.format(features[this], features[that]))
