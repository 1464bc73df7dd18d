"""Lag shapes: small immutable descriptions of how weights may vary with the lag."""

from .almon import Almon
from .base import Shape, Term, lag_label
from .betalag import BetaLag
from .custom import CustomShape
from .expalmon import ExpAlmon
from .infinite import Geometric, Rational, RationalShape
from .piecewise import Piecewise
from .spline import Spline
from .windows import RConvex, Shiller, Unrestricted, freed

FORMULA_FUNCTIONS: dict[str, type[Shape]] = {
    shape.function: shape
    for shape in (
        Unrestricted,
        Almon,
        Piecewise,
        RConvex,
        Shiller,
        Spline,
        CustomShape,
        ExpAlmon,
        BetaLag,
        Geometric,
        Rational,
    )
}

__all__ = [
    "FORMULA_FUNCTIONS",
    "Almon",
    "BetaLag",
    "CustomShape",
    "ExpAlmon",
    "Geometric",
    "Piecewise",
    "RConvex",
    "Rational",
    "RationalShape",
    "Shape",
    "Shiller",
    "Spline",
    "Term",
    "Unrestricted",
    "freed",
    "lag_label",
]
