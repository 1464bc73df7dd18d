"""Optimal moving-average graduation with tail weights (Lindberg, 1984)."""

from ._model import Graduation, GraduationResults
from ._selection import TailSelection, select_tail
from ._weights import GraduationWeights, graduation_weights

__all__ = [
    "Graduation",
    "GraduationResults",
    "GraduationWeights",
    "TailSelection",
    "graduation_weights",
    "select_tail",
]
