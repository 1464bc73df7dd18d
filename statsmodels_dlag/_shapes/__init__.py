"""Lag shapes: small immutable descriptions of how weights may vary with the lag."""

from .base import Shape, Term, lag_label
from .curved import BetaLag, ExpAlmon
from .custom import CustomShape, Spline
from .infinite import Geometric, Rational, RationalShape
from .polynomial import Almon, Piecewise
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


# Pickles name a class by its module, and only the top level is public.
for _shape in FORMULA_FUNCTIONS.values():
    _shape.__module__ = "statsmodels_dlag"
