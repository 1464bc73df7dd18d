"""Choosing between lag regressions, and setting them side by side."""

from ._columns import summary_col
from ._comparison import Comparison, compare
from ._order import select_order
from ._results import OrderSelection

__all__ = ["Comparison", "OrderSelection", "compare", "select_order", "summary_col"]
