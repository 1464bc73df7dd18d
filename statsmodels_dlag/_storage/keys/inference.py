"""The saved keys of a fit's uncertainty."""

from __future__ import annotations

from ..._inference.covariance import Covariance
from ..._inference.robust.cr2 import AdjustedInference
from ..._inference.robust.har import HarInference
from ..._inference.uncertainty import Inference
from ..records import OneOf, Record

COVARIANCE = Record(
    Covariance, "cov_type use_t settings clusters given", unsaved="variances"
)

_SANDWICH = "root bread free scale df negative"

INFERENCE = OneOf(
    {
        "sandwich": Record(Inference, _SANDWICH),
        "CR2": Record(AdjustedInference, f"{_SANDWICH} truth within between"),
        "HAR": Record(
            HarInference,
            f"{_SANDWICH} transforms truth expected prior noise_form known",
            unsaved="model",
        ),
    }
)
