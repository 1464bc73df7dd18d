"""The instruments' strength and validity, as users get them."""

from dataclasses import dataclass

import pandas as pd

from ..._inference.outcome import HypothesisTest, wald_outcome
from ..._inference.wald import Wald
from ..._output.report import Printed, Summary, Table, number
from ..._output.tables import figure_table
from ..fit import FitView


@dataclass(frozen=True, eq=False, repr=False)
class FirstStage(Printed):
    """
    The strength and validity of a fit's instruments.

    Attributes
    ----------
    cragg_donald : float
        Cragg and Donald's statistic: the classical first-stage F of the combination of
        regressors that the instruments explain worst. Below 10 they are weak.
    weakest_f : float
        The F of that combination under the fit's covariance.
    n_endogenous, n_instruments : int
        The endogenous directions and the excluded instruments, counted by rank.
    overidentification : HypothesisTest or None
        Sargan's test or, if the fit's covariance is robust, Hansen's. There is none if
        the model is just identified.
    wu_hausman : HypothesisTest or None
        The F test that the regressors are exogenous, under the fit's covariance.
    table : DataFrame
        ``partial_rsquared`` and ``f`` for the column of each endogenous parameter.
        These change with a shape's basis, and large values do not show strength.
    """

    __module__ = "statsmodels_dlag"

    cragg_donald: float
    weakest_f: float
    n_endogenous: int
    n_instruments: int
    overidentification: HypothesisTest | None
    wu_hausman: HypothesisTest | None
    table: pd.DataFrame

    def summary(self) -> Summary:
        """
        Return the tests, and the first stage of each column.

        Returns
        -------
        Summary
        """
        table = self.table.set_axis(["partial R2", "F"], axis=1)
        columns = figure_table("First stage by column", table)
        return Summary([tests_table(self), columns], rejection(self))


class InstrumentTests(FitView):
    """The tests of a fit with instruments."""

    @property
    def first_stage(self) -> FirstStage:
        """The instruments' strength and validity; see `FirstStage`."""
        fit = self._fit
        if not fit.spec.options.endogenous:
            raise AttributeError("first_stage needs a model with instruments=.")
        if fit.measures.first_stage is None:
            raise AttributeError(
                "first_stage needs parameters that were estimated on these data. Pass "
                "refit=True to apply or append."
            )
        figures, kind = dict(fit.measures.first_stage), fit.covariance.cov_type
        name = {"nonrobust": "Sargan", "HAR": "Robust Basmann"}.get(kind, "Hansen")
        for key, title, null, use_f in [
            ("overidentification", name, "The instruments are valid", kind == "HAR"),
            ("wu_hausman", "Wu-Hausman", "The regressors are exogenous", True),
        ]:
            if found := figures[key]:
                figures[key] = wald_outcome(f"{title} test", null, Wald(*found), use_f)
        columns = ["partial_rsquared", "f"]
        table = pd.DataFrame.from_dict(figures.pop("columns"), "index", columns=columns)
        return FirstStage(**figures, table=table)


def tests_table(stage: FirstStage) -> Table:
    """The statistics in one table."""
    rows = [["Cragg-Donald F", "", number(stage.cragg_donald), ""]]
    if not abs(stage.weakest_f - stage.cragg_donald) <= 1e-6 * stage.cragg_donald:
        label = "The same combination's robust F"
        rows.append([label, "", number(stage.weakest_f), ""])
    for test in filter(None, [stage.overidentification, stage.wu_hausman]):
        label = f"{test.name}: {test.null.lower()}"
        law = f"chi2({test.df})"
        law = law if test.df_denom is None else f"F({test.df}, {test.df_denom:.0f})"
        rows.append([label, law, number(test.statistic), f"{test.pvalue:.4f}"])
    title = (
        f"Instruments: {stage.n_instruments} excluded, for {stage.n_endogenous} "
        "endogenous direction(s)"
    )
    return Table(title, ["", "distribution", "statistic", "p-value"], rows)


def rejection(stage: FirstStage) -> list[str]:
    """What the tests say against the instruments."""
    test = stage.overidentification
    if test is None or not test.pvalue < 0.05:
        return []
    meaning = "an instrument is not valid, or the model or its shapes are wrong"
    return [f"The {test.name} rejects at 5%: {meaning}."]
