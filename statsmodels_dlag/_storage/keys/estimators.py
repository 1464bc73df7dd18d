"""The saved keys of the estimators, of what they find, and of its uncertainty."""

from typing import Any

from statsmodels.genmod import families

from ..._estimators.equalities import UnderEqualities
from ..._estimators.estimate import ConstraintReport, Estimate, Scan
from ..._estimators.least_squares import LeastSquares
from ..._estimators.two_stage import TwoStage
from ..._inference.covariance import Covariance
from ..._inference.robust.cr2 import AdjustedInference
from ..._inference.robust.har import HarInference
from ..._inference.uncertainty import Inference
from ...generalized._estimator import Scoring
from ...generalized._family import Family
from ...rational._estimation import RationalEstimator
from ..records import Converted, OneOf, Record, each

# statsmodels' classes, and the arguments of those that take any.
_FAMILIES = "Binomial Gamma Gaussian InverseGaussian NegativeBinomial Poisson Tweedie"
_LINKS = """Cauchy CLogLog Identity InversePower InverseSquared Log LogC Logit LogLog
NegativeBinomial Power Probit Sqrt"""
_ARGUMENTS = {"NegativeBinomial": "alpha", "Power": "power", "Tweedie": "var_power eql"}


def _describe(part: Any, known: str) -> tuple[str, dict[str, Any]]:
    """The class and arguments of one of statsmodels' own families or links."""
    kind = type(part)
    if kind.__module__.startswith("statsmodels.genmod"):
        for name in known.split():
            if name.lower() == kind.__name__.lower().replace("_", ""):
                keys = _ARGUMENTS.get(name, "").split()
                return name, {key: getattr(part, key) for key in keys}
    raise TypeError(
        f"A fit with {kind.__name__} cannot be saved, for a file carries no code. Use "
        "one of statsmodels' named families and links, or save the tables."
    )


def _write_family(family: Family) -> dict[str, Any]:
    link = _describe(family.given.link, _LINKS)
    return {"family": _describe(family.given, _FAMILIES), "link": link}


def _read_family(saved: dict[str, Any]) -> Family:
    (name, arguments), (link_name, link_arguments) = saved["family"], saved["link"]
    link = getattr(families.links, link_name)(**link_arguments)
    return Family(getattr(families, name)(link, **arguments, check_link=False))


FAMILY = Converted(_write_family, _read_family)

# An estimator that is not listed here is refused when its fit is saved.
ESTIMATOR = OneOf({})
ESTIMATOR.records |= {
    "least squares": Record(LeastSquares, "ar_method method maxiter"),
    "two-stage least squares": Record(TwoStage, "ar_method"),
    "equalities": Record(
        UnderEqualities, "ar_method inner constraints", {"inner": ESTIMATOR}
    ),
    "rational": Record(
        RationalEstimator, "ar_method method start_params maxiter iv_lags iv_components"
    ),
    "fisher scoring": Record(
        Scoring,
        "ar_method family scale maxiter tol start constraints",
        {"family": FAMILY},
    ),
}

CONSTRAINTS = Record(
    ConstraintReport, "active multipliers bound_active bound_multipliers kkt_residuals"
)

ESTIMATE = Record(
    Estimate,
    """coefficients directions penalty converged problems has_covariance constraints
    active_set_changes penalties equalities kkt_residuals history scan equation_rows
    effects""",
    {"constraints": each(CONSTRAINTS), "scan": Record(Scan, "names table")},
)

COVARIANCE = Record(
    Covariance, "cov_type use_t settings clusters given", unsaved="variances"
)

_SANDWICH = "root bread free scale df negative"

_CR2 = Record(AdjustedInference, f"{_SANDWICH} truth within between")
_HAR_KEYS = f"{_SANDWICH} transforms truth expected prior noise_form known"
_HAR = Record(HarInference, _HAR_KEYS, unsaved="model")
INFERENCE = OneOf({"sandwich": Record(Inference, _SANDWICH), "CR2": _CR2, "HAR": _HAR})
