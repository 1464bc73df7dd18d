"""What can go wrong with a fit's lag polynomials, worded with advice."""

from __future__ import annotations

import numpy as np

from ..._distribution import BOUNDARY, RADIUS
from ..._problem.layout import Layout
from ..._problem.problem import Problem
from ..._typing import Array
from .stability import largest_root, roots_of

SINGULAR_ESTIMATE = (
    "The parameters are not identified at the estimate, so no standard error is "
    "valid. Lower the orders, or drop a regressor that has no effect."
)
_CANCELLING = 0.05
# For each factor of the errors, its name and the remedy for a root at the boundary.
_FACTORS = {
    "ar": ("AR", "The errors may have a unit root: use diff=1, or add a trend."),
    "ma": ("MA", "Lower ma, or check whether the data are over-differenced."),
    "ar.S": ("seasonal AR", "Use a seasonal difference, D=1 in seasonal_order."),
    "ma.S": ("seasonal MA", "If the seasons are fixed, use dummies for them instead."),
}


def not_converged(steps: int) -> str:
    """A descent ended away from a stationary point."""
    return (
        f"The fit did not converge: after {steps} step(s) the likelihood is not at a "
        "stationary point. Raise maxiter, or lower the orders."
    )


def error_problems(problem: Problem, coefficients: Array) -> list[str]:
    """Everything that may be wrong with a maximum of the likelihood."""
    layout = problem.layout
    found = at_boundary(layout, coefficients) + cancelling_roots(layout, coefficients)
    return found + _restarts(problem)


def _restarts(problem: Problem) -> list[str]:
    """The bias of conditional MA errors that often start afresh."""
    if problem.errors.has_finite_filter or problem.errors.is_exact:
        return []
    units, holes = problem.errors.rows.restarts
    # The bias grows with the share of restarts, and the standard error as its root.
    # A seasonal factor starts afresh in each season; half the share is tolerated.
    *_, seasonal_ma, period = problem.layout.orders.seasonal
    starts = units * (period / 2 if seasonal_ma else 1)
    if not holes and starts**2 <= len(problem.sample):
        return []
    where = f"in {units:,} units" if units > 1 else f"in each of {period} seasons"
    where = f"after {holes:,} hole(s) in the sample" if holes else where
    return [
        f"The conditional fit takes the unseen innovations as zero {where}, which "
        "biases the MA coefficients towards zero. Use ar_method='exact'."
    ]


def _denominators(layout: Layout, coefficients: Array) -> list[tuple[str, Array]]:
    name = "The denominator of {}"
    return [(name.format(t.name), coefficients[t.denominator]) for t in layout.terms]


def at_boundary(layout: Layout, coefficients: Array) -> list[str]:
    """Polynomials that the bound on their roots holds back."""
    advice = (
        "It has no long-run response, and the standard errors are not valid. Lower "
        "the orders, add ar= or a trend, or difference the data."
    )
    suspects = [(*each, advice) for each in _denominators(layout, coefficients)]
    for key, polynomial in layout.error_factors(coefficients).items():
        name, remedy = _FACTORS[key]
        advice = f"The standard errors are not valid. {remedy}"
        suspects.append((f"The {name} polynomial", polynomial, advice))
    return [
        f"{name} has a root at the boundary of stability (modulus {RADIUS}). {advice}"
        for name, polynomial, advice in suspects
        if largest_root(polynomial) > BOUNDARY
    ]


def unstable(layout: Layout, coefficients: Array) -> list[str]:
    """Polynomials that a method with no bound has left outside the stable region."""
    suspects = _denominators(layout, coefficients)
    suspects.append(("The AR polynomial", -coefficients[layout.ar]))
    return [
        f"{name} is unstable: a root has modulus {modulus:.4f}, so there are no "
        "standard errors. Use method='ml', which keeps it stable."
        for name, polynomial in suspects
        if (modulus := largest_root(polynomial)) >= 1
    ]


def cancelling_roots(layout: Layout, coefficients: Array) -> list[str]:
    """Ratios of polynomials that nearly have a common factor."""
    ratios = []
    for term in layout.terms:
        if term.shape.n_poles:
            name = f"numerator and denominator of {term.name}"
            zeros = np.roots(coefficients[term.numerator])
            poles = roots_of(coefficients[term.denominator])
            ratios.append((name, zeros, poles, "num and den"))
    roots = {k: roots_of(c) for k, c in layout.error_factors(coefficients).items()}
    lags = layout.orders.ar_lags, layout.orders.ma_lags
    if lags[0] == lags[1] or sum(map(len, lags)) == layout.ma.stop - layout.ar.start:
        ratios.append(("MA and AR polynomials", roots["ma"], roots["ar"], "ar and ma"))
    name = "seasonal MA and AR polynomials"
    ratios.append((name, roots["ma.S"], roots["ar.S"], "P and Q"))
    problems = []
    for name, zeros, poles, orders in ratios:
        gaps = np.abs(zeros[:, None] - poles)
        if gaps.min(initial=np.inf) < _CANCELLING:
            i, j = divmod(int(gaps.argmin()), len(poles))
            problems.append(
                f"The {name} have nearly cancelling roots, {root_text(zeros[i])} and "
                f"{root_text(poles[j])}, so their coefficients may be poorly "
                f"determined. Try lowering {orders} by {1 + bool(poles[j].imag)}."
            )
    return problems


def root_text(root: complex) -> str:
    """A real or complex root, to four decimals."""
    return f"{root.real:.4f}" + (f"{root.imag:+.4f}i" if root.imag else "")
