"""Orders beyond which a fit would take hours, refused before any work is done."""

from __future__ import annotations

from .._formula.variables import Term
from .options import Options

MOST_POLES = 50
MOST_COEFFICIENTS = {"ar": 400, "ma": 100}
LONGEST_ERROR_LAG = 1000


def check_orders(terms: list[Term], options: Options) -> None:
    """Refuse a huge denominator, or huge AR or MA errors."""
    for term in terms:
        if term.shape.n_poles > MOST_POLES:
            raise ValueError(
                f"{term.shape.call(term.name)} is too large: a denominator's degree is "
                f"at most {MOST_POLES}. A degree of 1 or 2 already gives a long tail; "
                "for many free weights use lags(...)."
            )
    for name, most in MOST_COEFFICIENTS.items():
        largest = getattr(options, name)
        count = largest - len(getattr(options, f"{name}_skipped"))
        if count > most or largest > LONGEST_ERROR_LAG:
            raise ValueError(
                f"{name}= is too large, with {count:,} coefficient(s) up to lag "
                f"{largest:,}: the limit is {most} of them, up to lag "
                f"{LONGEST_ERROR_LAG:,}. List the lags that matter, as in "
                f"{name}=[1, 24, 168], or use dummies for a long season."
            )
