"""The base of each group of members that the results offer."""

from .fit import Fit


class FitView:
    """
    The members of the results that serve one task, such as the lag tables.

    A results class inherits the groups that it offers. Code that has only a fit makes
    the group by itself, as in ``Residuals(fit).resid``.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
