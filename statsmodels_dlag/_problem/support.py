"""
What goes together: the means by which an estimator declares it, and the refusals.

A *feature* is anything that a user can ask for. Features travel as a dict from their
names to the user's own spelling, which the messages quote.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from .._shapes import Term
from .options import FEASIBLE_GLS, Options

KINDS = ("linear", "constrained", "penalised", "nonlinear", "rational")
ERRORS = ("ar", "ma", "diff", "seasonal_order", "ar_method")
# Keywords that only choose rows, such as subset, suit every estimator.
OPTIONS = (
    *("response lags", "weights", *ERRORS, "absorb", "endogenous", "high_frequency"),
    *("offset", "exposure", "fit_constrained"),
)
COVARIANCES = ("nonrobust", "sandwich", "leverage", "HAR")
ANALYSES = (
    *("profile", "bootstrap", "test_shape", "residual tests", "get_influence"),
    *("comparisons", "error_correction", "bounds_test", "by_cohort", "select_order"),
)
# What an estimator must declare before it can be used with it.
FEATURES = (*KINDS, *OPTIONS, *COVARIANCES, *ANALYSES)

# The covariances that need only the scores and the bread.
_SANDWICHES = ("HC0", "HC1", "HAC", "cluster", "hac-panel", "hac-groupsum")


@dataclass(frozen=True, eq=False)
class Support:
    """
    What an estimator declares that it supports. All other `FEATURES` are refused.

    Attributes
    ----------
    name : str
        The estimator, as the refusals name it.
    features : collection of str
        Those of `FEATURES` that it gets right.
    reasons : dict, optional
        For some of the others, a message with a remedy. In it ``{0}`` is the feature
        and ``{1}`` the estimator.
    """

    name: str
    features: Collection[str] = ()
    reasons: Mapping[tuple[str, ...], str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if unknown := sorted(set(self.features).difference(FEATURES)):
            raise ValueError(f"{self.name} declares {unknown}. Choose from {FEATURES}.")

    def without(self, name: str, reasons: Mapping[tuple[str, ...], str]) -> Support:
        """That of a variant, which lacks the features that have these reasons."""
        kept = set(self.features).difference(*reasons)
        return Support(name, kept, {**self.reasons, **reasons})

    def refusals(self, features: Mapping[str, str]) -> Iterator[str]:
        """Every reason why the estimator cannot be used with some features at once."""
        # These come first, for no other estimator would be a remedy.
        for these, those, message in CONFLICTS:
            for this in filter(features.__contains__, these):
                for that in filter(features.__contains__, those):
                    yield message.format(features[this], features[that])
        for names, message in self.reasons.items():
            for name in filter(features.__contains__, names):
                yield message.format(features[name], self.name)
        for name, spelt in features.items():
            if name in FEATURES and name not in self.features:
                yield f"{spelt} is not supported by {self.name}. Use another estimator."

    def check(self, features: Mapping[str, str]) -> None:
        """Raise the first of `refusals`."""
        for message in self.refusals(features):
            raise ValueError(message)


class Conflict(NamedTuple):
    """
    Features of which none in `these` goes with any in `those`, under any estimator.

    In the `message`, ``{0}`` and ``{1}`` stand for the two as the user wrote them.
    """

    these: tuple[str, ...]
    those: tuple[str, ...]
    message: str


_FEASIBLE_GLS = tuple(f"ar_method={name!r}" for name in FEASIBLE_GLS)
NO_EQUALITIES = (
    "{0} is not offered with {1}. Use the default method and a linear or rational "
    "shape, or test the restriction with wald_test."
)
NO_LIKELIHOOD = (
    "{0} is not valid after {1}. Use a fit that maximises the likelihood, as the "
    "default method does."
)
NO_BOUNDS = (
    "{0} has bounds only for plain least squares on one series, not with {1}. Fit "
    "that, or use error_correction() for the form alone."
)
NO_ERROR_MODEL = (
    "{0} is not offered with {1}. Allow for serial correlation with "
    "cov_type='cluster' or 'HAC' instead."
)
_VARIES = "{0} is not offered with the interaction {1}. Fit each group with subset=."

CONFLICTS = [
    Conflict(
        ("error_correction", "bounds_test"),
        ("rational", "leads", "high_frequency", "diff", "seasonal differences"),
        "{0} needs finitely many lags of the levels, at one frequency, which {1} is "
        "not. Fit lags(y, p, start=1) beside a finite lag of each regressor.",
    ),
    Conflict(
        ("bounds_test",),
        ("ar", "ma", "seasonal_order"),
        "{0} has no bounds with {1}. Add lags of the response and the regressors "
        "until the errors are uncorrelated.",
    ),
    Conflict(
        ("bounds_test",),
        ("groups", "absorb", "constrained", "penalised", "nonlinear"),
        NO_BOUNDS,
    ),
    Conflict(
        ("error_correction", "bounds_test", "by_cohort"), ("interaction",), _VARIES
    ),
    Conflict(("bootstrap",), ("varying feedback",), _VARIES),
    Conflict(("absorb", "by_cohort"), ERRORS, NO_ERROR_MODEL),
    Conflict(
        ("by_cohort",),
        (*KINDS[1:], "response lags", "high_frequency", "fit_constrained"),
        "{0} is a linear regression on each cohort's event times, which cannot take "
        "{1}. Fit the model without it.",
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
        ("fit_constrained",),
        ("seasonal_order", "ar_method", "nonlinear"),
        NO_EQUALITIES,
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
        ("nonlinear",),
        ("basis",),
        "{0} would give each column of {1} a curve of its own, so the fit would depend "
        "on the choice of basis. Use a linear shape, such as spline.",
    ),
    Conflict(
        (*_FEASIBLE_GLS, "ar_method='cochrane-orcutt'"),
        ("ma", "seasonal_order"),
        "{0} cannot fit MA errors or seasonal ones ({1}). Use ar_method='exact'.",
    ),
    Conflict(
        ("seasonal differences",),
        ("presample='zero'",),
        "{0} differences the seasons, whose levels {1} would take as zero. Use "
        "presample='estimate'.",
    ),
    Conflict(
        _FEASIBLE_GLS,
        ("nonlinear", "profile"),
        "{1} needs a maximum of the likelihood, which {0} does not give. Use "
        "ar_method='exact'.",
    ),
    Conflict(
        ("ar_method='exact'", *_FEASIBLE_GLS),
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
]

# How the manual writes the features that are not written as they stand.
FEATURE_NAMES = {
    **{name: f"{name}=" for name in ("groups", *OPTIONS[1:-1])},
    "absorbed states": "absorb= with presample='estimate'",
    "basis": "a lagged expression with several columns",
    "by_cohort": "by_cohort=True",
    "comparisons": "compare_f_test and the like",
    "HAR": "HAR and CR2",
    "interaction": "an interaction with a lag term",
    "leverage": "covariances that use the leverages, such as HC3",
    "profile": "method='profile'",
    "response lags": "lags of the response",
    "sandwich": "HC0, HC1, HAC and cluster",
    "varying feedback": "an interaction with a lag term that is made from the response",
}


def covariance_feature(cov_type: str) -> dict[str, str]:
    """A covariance as a feature. The default is none, for it is never refused."""
    if cov_type == "nonrobust":
        return {}
    kind = "sandwich" if cov_type in _SANDWICHES else "leverage"
    # Like HAR, CR2 corrects itself by a model of the sample's own errors.
    kinds = {"HAR": ["HAR"], "CR2": [kind, "HAR"]}.get(cov_type, [kind])
    return dict.fromkeys(kinds, f"cov_type={cov_type!r}")


def features_of(
    terms: Iterable[Term],
    fed: Iterable[str],
    bases: Mapping[str, list[str]],
    options: Options,
    keywords: Iterable[str],
) -> dict[str, str]:
    """
    A model's features.

    `keywords` are those that brought data, `fed` names the expressions that are made
    from lags of the response, and `bases` the terms of each lagged basis.
    """
    found = {keyword: f"{keyword}=" for keyword in keywords}
    basis_of = {name: whole for whole, names in bases.items() for name in names}
    for name, shape, is_response in terms:
        call = shape.call(basis_of.get(name, name))
        found.setdefault(shape.kind, call)
        if is_response:
            found.setdefault("response lags", call)
        if shape.first_lag < 0:
            found.setdefault("leads", call)
        if shape.kind == "nonlinear" and name in basis_of:
            found.update(nonlinear=call, basis=basis_of[name])
    for name in fed:
        found.setdefault("response lags", name)
    for name in (*ERRORS, "presample"):
        if (value := getattr(options, name)) != getattr(Options, name):
            found[name] = found[f"{name}={value!r}"] = options.spelt(name)
    found |= {k: f"{k}=" for k in ("absorb", "endogenous") if getattr(options, k)}
    if options.seasonal_order[1]:
        found["seasonal differences"] = found["seasonal_order"]
    if options.absorb and options.presample == "estimate":
        found["absorbed states"] = "absorb= and estimated initial states"
    return found
