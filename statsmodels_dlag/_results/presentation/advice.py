"""What a summary says of serial correlation, with remedies that this model can use."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..analysis.unit_effects import expected_correlation
from ..fit import Fit


def serial_notes(fit: Fit) -> Iterator[str]:
    """Read Durbin-Watson, allowing for what the fit itself does to it."""
    expected, kind = expected_correlation(fit), fit.covariance.cov_type
    correlation = abs(1 - fit.measures.durbin_watson / 2 - expected)
    usual = f"{2 * (1 - expected):.1f}".removesuffix(".0")
    if usual != "2":
        yield (
            "With these effects, errors that are not correlated would give a "
            f"Durbin-Watson of about {usual}."
        )
    # Both sizeable and clear, at 1%.
    is_serial = correlation > max(0.15, 2.58 / np.sqrt(fit.nobs))
    found = f"Durbin-Watson is far from {usual}, so the errors are serially correlated"
    if is_serial and fit.layout.has_response_lags and not fit.spec.options.endogenous:
        remedies = ["more lags of the response", *_error_models(fit)]
        yield (
            f"{found}. With lags of the response that biases the estimates, which no "
            f"cov_type mends. Try {', or '.join(remedies)}."
        )
    elif is_serial and not kind.lower().startswith(("hac", "har", "cluster", "cr2")):
        remedies = ["cov_type='HAR'", *_error_models(fit)]
        yield (
            f"{found} and these standard errors are not reliable. Try "
            f"{', or '.join(remedies)}."
        )


def _error_models(fit: Fit) -> list[str]:
    options = fit.spec.options
    if options.ar:
        return [f"more AR lags than {options.spelt('ar')}"]
    return ["ar="] if fit.supports("ar") else []
