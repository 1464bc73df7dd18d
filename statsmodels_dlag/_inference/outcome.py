"""The outcome of a test, as users get it."""

from __future__ import annotations

from dataclasses import dataclass

from scipy import stats

from .._report import Displayed, Summary, Table, number


@dataclass(frozen=True)
class HypothesisTest(Displayed):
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
        The degrees of freedom of its chi-square distribution.
    """

    __module__ = "statsmodels_dlag"

    name: str
    null: str
    statistic: float
    pvalue: float
    df: int

    def summary(self) -> Summary:
        """Return the outcome as a table."""
        row = [self.null, number(self.statistic), self.df, f"{self.pvalue:.4f}"]
        return Summary([Table(self.name, ["Null", "chi2", "df", "p-value"], [row])])

    def __repr__(self) -> str:
        return self.summary().as_text()


def chi_square(name: str, null: str, statistic: float, df: int) -> HypothesisTest:
    """A test whose statistic is chi-square under the null."""
    return HypothesisTest(
        name, null, float(statistic), float(stats.chi2.sf(statistic, df)), df
    )
