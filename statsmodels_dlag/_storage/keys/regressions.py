"""The saved keys of the regressions' models, results and predictions."""

from operator import methodcaller
from typing import Any

from ..._results.fit import Fit
from ..._results.forecasts.nowcast import Nowcast, as_nowcast
from ..._results.forecasts.prediction import Prediction, _Stored
from ..._results.measures import Measures
from ..._results.model import model_with
from ..._results.resampling.results import BootstrapResults
from ...finite import DistributedLag, DistributedLagResults
from ...generalized import GeneralizedLag, GeneralizedLagResults
from ...generalized._fit import Deviances, GeneralizedFit
from ...generalized._prediction import GeneralizedNowcast, GeneralizedPrediction
from ...rational import RationalLag, RationalLagResults
from ...selection import Comparison, OrderSelection
from ..records import KINDS as ANY_KIND
from ..records import Record
from .estimators import COVARIANCE, ESTIMATE, ESTIMATOR, FAMILY, INFERENCE
from .specification import SPECIFICATION

MEASURES = Record(
    Measures,
    """ssr centered_tss uncentered_tss llf relative_error durbin_watson skew kurtosis
    first last units sample_notes calendar within_tss first_stage""",
)

DEVIANCES = Record(
    Deviances,
    "deviance pearson_chi2 null_deviance llnull correlation has_fractions chi2_error",
)


def _inference(fit: Fit) -> Any:
    # HAR inference is costly to sum up, so the data stand in for it if they can.
    if fit.covariance.cov_type == "HAR" and fit.spec.data and not fit.is_applied:
        return None
    return fit.inference.without_data()


def _findings(fit: Fit) -> dict[str, Any]:
    """What the summary needs that is no longer to be found from the data."""
    parts = {} if fit.spec.data else fit.lasting()
    return {name: part for name, part in parts.items() if isinstance(part, tuple)}


def _fit(
    inference: Any, figures: Measures, printed: Any, deviances: Any, **fields: Any
) -> Fit:
    known = dict(printed, inference=inference, measures=figures, deviances=deviances)
    kind = GeneralizedFit if deviances else Fit
    return kind(**FIT.by_attribute(fields), known=known)


FIT: Record = Record(
    Fit,
    """specification=spec estimator estimate covariance applied=is_applied inference
    figures=measures printed deviances""",
    {
        "specification": SPECIFICATION,
        "estimator": ESTIMATOR,
        "estimate": ESTIMATE,
        "covariance": COVARIANCE,
        "inference": INFERENCE,
        "figures": MEASURES,
        "deviances": DEVIANCES,
    },
    take={
        "inference": _inference,
        "printed": _findings,
        "deviances": lambda x: x.deviances if isinstance(x, GeneralizedFit) else None,
    },
    make=_fit,
    unsaved="cache",
)


def _assigned(kind: type, attributes: dict[str, Any]) -> Any:
    """An object with these attributes, made without its constructor."""
    made: Any = object.__new__(kind)
    vars(made).update(attributes)
    return made


def _regression(
    name: str, model: type, results: type, family: str = ""
) -> dict[str, Record]:
    """The records of a model and its results. `family` is the attribute for one."""
    parts = {"response_family": FAMILY} if family else {}

    def make_model(specification: Any, response_family: Any = None) -> Any:
        attributes = {family: response_family} if family else {}
        return model_with(_assigned(model, attributes), specification)

    return {
        name: Record(
            model,
            "specification=_spec" + (family and f" response_family={family}"),
            {"specification": SPECIFICATION, **parts},
            make=make_model,
        ),
        f"{name}Results": Record(
            results,
            "fit=_fit" + (family and f" response_family=model.{family}"),
            {"fit": FIT, **parts},
            make=lambda fit, **rest: results(make_model(fit.spec, **rest), fit),
        ),
    }


PREDICTION: Record = Record(
    Prediction,
    """index=_index df=_df mean_df=_mean_df labelled=_labelled outcomes=_outcomes
    conditional=_conditional path=_path""",
    {"path": Record(_Stored, "mean parameters errors")},
    take={"path": methodcaller("_stored")},
    make=lambda **saved: _assigned(Prediction, PREDICTION.by_attribute(saved)),
)

GENERALIZED_PREDICTION = Record(
    GeneralizedPrediction,
    "linear=_linear family=_family outcomes=_default excess=_excess",
    {"linear": ANY_KIND, "family": FAMILY},
    make=GeneralizedPrediction,
)


def _nowcast(kind: type[Nowcast], prediction: Record) -> Record:
    return Record(
        kind,
        "prediction used",
        {"prediction": prediction},
        take={"prediction": lambda nowcast: nowcast},
        make=lambda prediction, used: as_nowcast(kind, prediction, used, None),
    )


KINDS = {
    **_regression("DistributedLag", DistributedLag, DistributedLagResults),
    **_regression("RationalLag", RationalLag, RationalLagResults),
    **_regression("GeneralizedLag", GeneralizedLag, GeneralizedLagResults, "_family"),
    "Prediction": PREDICTION,
    "GeneralizedPrediction": GENERALIZED_PREDICTION,
    "Nowcast": _nowcast(Nowcast, PREDICTION),
    "GeneralizedNowcast": _nowcast(GeneralizedNowcast, GENERALIZED_PREDICTION),
    "BootstrapResults": Record(
        BootstrapResults,
        "fit=_fit coefficients=_coefficients numbers=_numbers record=_record",
        {"fit": FIT},
        make=BootstrapResults,
    ),
    "Comparison": Record(Comparison, "weights table name kind same_sample notes"),
    "OrderSelection": Record(
        OrderSelection,
        "best model results table skipped criterion notes",
        {"model": ANY_KIND, "results": ANY_KIND},
    ),
}
