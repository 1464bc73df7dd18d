"""The outcome of a test, as users get it."""

from dataclasses import dataclass, field

from scipy import stats

from .._output.report import Printed, Summary, Table, number
from .wald import Wald


@dataclass(frozen=True, repr=False)
class HypothesisTest(Printed):
    """
    The outcome of a test.

    Attributes
    ----------
    name : str
        The test.
    null : str
        The hypothesis that a small `pvalue` rejects.
    statistic, pvalue : float
        The statistic, and the chance of one as large under the null.
    df : int
        The degrees of freedom of its chi-square distribution, or of an F's numerator.
    df_denom : float or None
        Those of the denominator, if the statistic is an F.
    """

    __module__ = "statsmodels_dlag"

    name: str
    null: str
    statistic: float
    pvalue: float
    df: int
    df_denom: float | None = field(default=None, kw_only=True)

    def summary(self) -> Summary:
        """
        Return the outcome as a table.

        Returns
        -------
        Summary
        """
        row = [self.null, number(self.statistic), self.df, f"{self.pvalue:.4f}"]
        if self.df_denom is not None:
            row[2] = f"{self.df}, {self.df_denom:.0f}"
        law = "chi2" if self.df_denom is None else "F"
        return Summary([Table(self.name, ["Null", law, "df", "p-value"], [row])])


def wald_outcome(name: str, null: str, test: Wald, use_f: bool) -> HypothesisTest:
    """A Wald test, in its chi-square or its F form."""
    if not use_f:
        return chi_square(name, null, test.statistic, test.rank)
    statistic, pvalue = test.statistic / test.rank, test.pvalue(use_f=True)
    return HypothesisTest(name, null, statistic, pvalue, test.rank, df_denom=test.df)


def chi_square(name: str, null: str, statistic: float, df: int) -> HypothesisTest:
    """A test whose statistic is chi-square under the null."""
    pvalue = float(stats.chi2.sf(statistic, df))
    return HypothesisTest(name, null, float(statistic), pvalue, df)
