"""Lag shapes: small immutable descriptions of how weights may vary with the lag."""

from .base import Shape, Term, lag_label
from .curved import BetaLag, ExpAlmon
from .custom import CustomShape, Spline
from .infinite import Geometric, Rational, RationalShape
from .polynomial import Almon, Piecewise
from .windows import RConvex, Shiller, Unrestricted, freed

# The weights of these are linear in their parameters, and those of the rest are not.
_LINEAR = Unrestricted, Almon, Piecewise, RConvex, Shiller, Spline, CustomShape
_SHAPES: list[type[Shape]] = [*_LINEAR, ExpAlmon, BetaLag, Geometric, Rational]
FORMULA_FUNCTIONS = {shape.function: shape for shape in _SHAPES}

# Pickles name a class by its module, and only the top level is public.
for _shape in _SHAPES:
    _shape.__module__ = "statsmodels_dlag"
