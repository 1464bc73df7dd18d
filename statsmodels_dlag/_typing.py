"""Aliases for arrays, figures, and results that are labelled if the data were."""

from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # matplotlib is optional.
    Axes = Figure = Any

Array: TypeAlias = NDArray[Any]
# These are arrays if the data had no labels. With Any in place of the array, an editor
# offers the members of the usual pandas object, and asks for no check of the type.
SeriesLike: TypeAlias = pd.Series | Any
FrameLike: TypeAlias = pd.DataFrame | Any

# The name of a fast period, how many make a slow one on average, whether that number
# is constant, and lag 0 by an example. It is plain, because layouts are saved.
Frequency: TypeAlias = tuple[str, float, bool, str]

__all__ = ["Array", "Axes", "Figure", "FrameLike", "Frequency", "SeriesLike"]
