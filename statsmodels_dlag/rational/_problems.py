"""What can go wrong with a rational lag, worded with advice."""

from __future__ import annotations

import numpy as np

from .._design.layout import Layout
from .._distribution import BOUNDARY, RADIUS
from .._typing import Array
from ._stability import largest_root, roots_of

_CANCELLING = 0.05


def not_converged(steps: int) -> str:
    """A descent ended away from a stationary point."""
    return (
        f"The fit did not converge: after {steps} step(s) the likelihood is not at a "
        "stationary point. Raise maxiter, or lower the orders."
    )


def singular() -> str:
    """The derivatives are collinear at the estimate."""
    return (
        "The parameters are not identified at the estimate, so no standard error is "
        "valid. Lower the orders, or drop a regressor that has no effect."
    )


def at_boundary(layout: Layout, coefficients: Array) -> list[str]:
    """Polynomials that the bound on their roots holds back."""
    suspects = [
        (
            f"The denominator of {term.name}",
            coefficients[term.denominator],
            "It has no long-run response, and the standard errors are not valid. Lower "
            "the orders, add ar= or a trend, or difference the data.",
        )
        for term in layout.terms
    ]
    invalid = "The standard errors are not valid."
    suspects += [
        (
            "The AR polynomial",
            -coefficients[layout.ar],
            f"{invalid} Difference the data, or add a trend.",
        ),
        (
            "The MA polynomial",
            coefficients[layout.ma],
            f"{invalid} Lower ma, or check whether the data are over-differenced.",
        ),
    ]
    return [
        f"{name} has a root at the boundary of stability (modulus {RADIUS}). {advice}"
        for name, polynomial, advice in suspects
        if largest_root(polynomial) > BOUNDARY
    ]


def unstable(layout: Layout, coefficients: Array) -> list[str]:
    """Polynomials that a method with no bound has left outside the stable region."""
    suspects = [
        (f"The denominator of {term.name}", coefficients[term.denominator])
        for term in layout.terms
    ]
    suspects.append(("The AR polynomial", -coefficients[layout.ar]))
    return [
        f"{name} is unstable: a root has modulus {modulus:.4f}, so there are no "
        "standard errors. Use method='ml', which keeps it stable."
        for name, polynomial in suspects
        if (modulus := largest_root(polynomial)) >= 1
    ]


def cancelling_roots(layout: Layout, coefficients: Array) -> list[str]:
    """Ratios of polynomials that nearly have a common factor."""
    ratios = [
        (
            f"numerator and denominator of {term.name}",
            np.roots(coefficients[term.numerator]),
            roots_of(coefficients[term.denominator]),
            "num and den",
        )
        for term in layout.terms
        if term.shape.n_poles
    ]
    errors = roots_of(coefficients[layout.ma]), roots_of(-coefficients[layout.ar])
    ratios.append(("MA and AR polynomials", *errors, "ar and ma"))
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
