"""Whether a rational term has any effect. Without one it has no rate of decay."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from ..._typing import Array
from ..caveats.caveat import Caveat
from ..fit import Fit, once

# Below this p-value the effect is clear, and the usual tests of the decay stand.
_CLEAR = 1e-3
_WEAK = 0.05


class Effect(NamedTuple):
    """
    The test that a term's numerator is zero, given its fitted denominator.

    The denominator was chosen to make the statistic large, so `pvalue` counts two more
    degrees of freedom for each of its coefficients. `rates` are their places among
    the parameters.
    """

    name: str
    pvalue: float
    rates: slice


@once
def effects(fit: Fit) -> list[Effect]:
    """The test of each term whose denominator is estimated."""
    layout, found, stop = fit.layout, fit.estimate, fit.layout.fixed.stop
    tests = []
    for term, names in zip(layout.terms, layout.term_params, strict=True):
        stop, poles = stop + len(names), term.shape.n_poles
        if not (poles and fit.inference.exists):
            continue
        top = found.directions[term.numerator]
        bottom = found.directions[term.denominator]
        if np.linalg.matrix_rank(top, 1e-9) < len(top):  # It cannot be zero.
            continue
        bread = fit.inference.bread
        given = top - linalg.lstsq((bottom @ bread).T, (top @ bread).T)[0].T @ bottom
        statistic, df = fit.inference.wald(given, found.coefficients[term.numerator])
        degrees = len(top) + 2 * np.linalg.matrix_rank(bottom, 1e-9)
        pvalue = special.fdtrc(degrees, df, statistic / degrees)
        tests.append(Effect(term.name, float(pvalue), slice(stop - poles, stop)))
    return tests


def with_valid_rates(fit: Fit, pvalues: Array) -> Array:
    """
    Raise each decay rate's p-value to that of its term's effect.

    A rate differs from zero only if the term has an effect, so both tests count.
    """
    for effect in effects(fit):
        if effect.pvalue > _CLEAR:
            pvalues[effect.rates] = np.maximum(pvalues[effect.rates], effect.pvalue)
    return pvalues


def is_weak(fit: Fit, name: str, alpha: float = _WEAK) -> bool:
    """Whether a regressor's numerator may be zero, so that its decay means nothing."""
    parts = fit.layout.forms.parts(name, fit.layout.expressions, whole=True)
    return any(each.name in parts and each.pvalue > alpha for each in effects(fit))


def unidentified_decays(fit: Fit, gradient: Array | None = None) -> Iterator[Caveat]:
    """Each term that may have no effect. It is grave in a test of its decay."""
    for effect in effects(fit):
        moves = fit.param_gradient[effect.rates].any(axis=0)
        is_tested = gradient is not None and gradient[:, moves].any()
        if effect.pvalue > _WEAK:
            yield Caveat(
                f"{effect.name} may have no effect (p={effect.pvalue:.3f}, allowing "
                "for the choice of its decay). The decay is then not identified, and "
                "Wald tests and intervals for that term are not valid.",
                figures=fit.layout.param_names[effect.rates],
                category=InvalidTestWarning if is_tested else None,
            )
