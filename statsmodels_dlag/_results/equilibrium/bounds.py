"""The bounds test of Pesaran, Shin and Smith (2001)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from ..._checks import check_alpha, check_choice, check_int, check_seed, listing
from ..._inference.wald import Wald
from ..._output.report import Facts, Printed, Summary, Table, number
from ..._typing import Array
from ..analysis.oversize import joint_finding
from ..caveats.caveat import Caveat, Remedy
from ..caveats.covariance import oversized_tests, serial_correlation
from ..fit import Fit, FitView
from .bootstrap import bootstrap_levels, bootstrap_verdict
from .correction import level_rows
from .levels import Levels, in_levels

_CASES = {
    1: "no constant or trend",
    2: "a constant, which is tested",
    3: "a constant",
    4: "a constant, and a trend which is tested",
    5: "a constant and a trend",
}
_LEVELS = [0.1, 0.05, 0.01, 0.001]
_MOST = 10
_SHORT = 80
_BOOTSTRAP = Remedy("bounds_test", {"method": "bootstrap"})
# The covariance that the bounds were made for.
_PLAIN: dict[str, str | bool] = {"cov_type": "nonrobust"}


@dataclass(frozen=True, eq=False, repr=False)
class BoundsTest(Printed):
    """
    The outcome of a test that no long-run relation ties the levels together.

    Attributes
    ----------
    statistic : float
        F, for the hypothesis that the coefficients in `tested` are zero.
    case, k : int
        The deterministic terms, from 1 to 5, and the number of regressors in levels.
    bounds : DataFrame
        The asymptotic critical values by size: ``lower`` if every regressor is
        stationary, and ``upper`` if every one has a unit root.
    pvalues : Series
        The ``lower`` and ``upper`` p-values under the same two assumptions. The
        bootstrap has instead those of ``F``, of the adjustment's ``t``, and of
        ``F_regressors``, which tests the regressors' levels alone.
    decision : {"reject", "inconclusive", "do not reject"}
        The outcome at the size `alpha`.
    verdict : str
        The same in words.
    notes : list of str
        What to bear in mind.
    """

    __module__ = "statsmodels_dlag"

    statistic: float
    case: int
    k: int
    tested: list[str]
    bounds: pd.DataFrame
    pvalues: pd.Series
    alpha: float
    decision: str
    verdict: str
    notes: list[str]
    _statistics: pd.Series | None = field(default=None, kw_only=True)

    def summary(self) -> Summary:
        """
        Return the statistic, its bounds and the verdict.

        Returns
        -------
        Summary
        """
        left = [("F-statistic", number(self.statistic)), ("Case", self.case)]
        right = [("Regressors in levels", self.k), ("Decision", self.decision)]
        rows = [
            [f"{100 * size:g}% bound", *(f"{value:.2f}" for value in pair)]
            for size, pair in self.bounds.iterrows()
        ]
        rows.append(["p-value", *(f"{value:.4f}" for value in self.pvalues)])
        table = Table("If the regressors are", ["", "all I(0)", "all I(1)"], rows)
        if self._statistics is not None:
            rows = [
                [str(name), f"{value:.2f}", f"{self.pvalues[name]:.4f}"]
                for name, value in self._statistics.items()
            ]
            table = Table("Wild bootstrap", ["", "statistic", "p-value"], rows)
        tables = [Facts("Bounds test of no long-run relation", left, right), table]
        return Summary(tables, [self.verdict, *self.notes])


class BoundsTesting(FitView):
    """The test for a relation in levels."""

    def bounds_test(
        self,
        case: int | None = None,
        *,
        alpha: float = 0.05,
        method: Literal["asymptotic", "bootstrap"] = "asymptotic",
        reps: int = 999,
        seed: int | np.random.Generator | None = None,
    ) -> BoundsTest:
        """
        Test for a long-run relation, whether or not the regressors have unit roots.

        This is the F test of Pesaran, Shin and Smith (2001) on the levels of the
        response and of the lagged regressors, under the fit's covariance. Its bounds
        are asymptotic.

        Parameters
        ----------
        case : {1, 2, 3, 4, 5}, optional
            1 for a model with no constant, 3 with a constant, and 5 with a trend too;
            by default whichever the model is. Case 2 also tests the constant, and 4 the
            trend.
        alpha : {0.1, 0.05, 0.01, 0.001}, default 0.05
            The size of the test that the verdict reports. The bootstrap takes any.
        method : {"asymptotic", "bootstrap"}, default "asymptotic"
            ``"bootstrap"`` suits short samples and a changing variance. It rebuilds the
            response under the null, from that fit's residuals, scaled by their leverage
            and given random signs, with the regressors held fixed. The verdict needs F,
            the adjustment's t and the F of the regressors' levels all to reject
            (McNown, Sam and Goh, 2018). They use plain errors under any ``cov_type``.
        reps : int, default 999
            The bootstrap's replications.
        seed : int or Generator, optional
            Makes them repeatable.

        Returns
        -------
        BoundsTest

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> formula = "y ~ lags(y, 1, start=1) + lags(x, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.bounds_test().decision
        'reject'
        """
        fit = self._fit
        alpha = check_alpha(alpha)
        if check_choice("method", method, ("asymptotic", "bootstrap")) == "bootstrap":
            # With fewer, no p-value could be as small as alpha.
            reps = check_int("reps", reps, int(np.ceil(1 / alpha)) - 1)
        elif reps != 999 or seed is not None:
            raise ValueError(
                "reps and seed have no use here. Pass method='bootstrap', or drop them."
            )
        elif alpha not in _LEVELS:
            raise ValueError(
                f"alpha={alpha!r} has no bounds: give one of {listing(_LEVELS)}."
            )
        fit.refuse_if_applied("bounds_test()")
        equation = in_levels(fit, "bounds_test")
        case, k = _choose_case(fit, equation, case), len(equation.levels)
        if not 1 <= k <= _MOST:
            raise ValueError(
                f"bounds_test() has bounds for 1 to {_MOST} regressors in levels, and "
                f"the model has {k}. A plain regressor x is not one: write it as "
                "lags(x, 0)."
            )
        rows = level_rows(equation)
        if extra := {2: equation.constant, 4: equation.trend}.get(case):
            rows[extra] = equation.fixed[extra]
        dual = np.array(list(rows.values()))
        _check_free(dual[:, 1:])
        bounds, statistics = critical_values(k, case), None
        notes = _notes(fit, equation, case, list(rows))
        if method == "bootstrap":
            rng = np.random.default_rng(check_seed(seed))
            statistics, pvalues = bootstrap_levels(fit, equation, dual, reps, rng)
            statistic, verdict = statistics["F"], bootstrap_verdict(pvalues, alpha)
            notes.append(f"{reps:,} replications, of statistics with plain errors.")
        else:
            statistic, caveats = _asymptotic(fit, dual)
            pvalues = _pvalues(statistic, k, case)
            verdict = _verdict(statistic, bounds.loc[alpha], alpha, dual[0, 0])
            notes += caveats
        parts = float(statistic), case, k, list(rows), bounds, pvalues, alpha
        return BoundsTest(*parts, *verdict, notes, _statistics=statistics)


def _choose_case(fit: Fit, equation: Levels, case: int | None) -> int:
    if equation.trend and not fit.k_constant:
        raise ValueError(
            f"bounds_test() has no case for the trend {equation.trend!r} without a "
            "constant. Add one to the model."
        )
    default = 5 if equation.trend else 3 if fit.k_constant else 1
    case = default if case is None else check_int("case", case, 1, 5)
    if case + (case % 2 == 0) != default:
        fitting = "case=1" if default == 1 else f"case={default - 1} or case={default}"
        raise ValueError(
            f"case={case} is for a model with {_CASES[case]}, but this one has "
            f"{_CASES[default]}. Pass {fitting}, or fit the model with those terms; "
            "any column that counts the periods is a trend."
        )
    if case == 2 and (equation.constant is None or fit.layout.forms.has_offsets):
        raise ValueError(
            "case=2 tests the constant, which here is spread over several terms. Pass "
            "case=3, or fit an intercept beside variables that are not centred."
        )
    return case


def _check_free(gradient: Array) -> None:
    sizes = np.linalg.norm(gradient, axis=1, keepdims=True)
    if not sizes.all() or np.linalg.matrix_rank(gradient / sizes, 1e-9) < len(sizes):
        raise ValueError(
            "bounds_test() needs a free coefficient on each level, but the model ties "
            "them together, as I(y - x).shift() does. Give each level its own term."
        )


def _asymptotic(fit: Fit, dual: Array) -> tuple[float, list[str]]:
    """F under the fit's covariance, and the notes on its size."""
    chi_square, df = fit.inference.wald(dual[:, 1:], dual[:, 0])
    if np.isnan(statistic := chi_square / len(dual)):
        raise ValueError(
            "bounds_test() needs a covariance of full rank, which this fit lacks. Use "
            "another cov_type."
        )
    notes = [fit.covariance.describe()] * (fit.covariance.cov_type != "nonrobust")
    if fit.nobs < _SHORT:
        short = (
            f"The bounds are asymptotic, and with {fit.nobs:.0f} rows too low, so the "
            "test rejects too often."
        )
        notes.append(str(Caveat(short, [_BOOTSTRAP])))
    test = Wald(statistic, len(dual), df, dual[:, 1:])
    finding = joint_finding(fit, test, fit.covariance.has_own_degrees)
    oversized = oversized_tests(fit, [finding and finding._replace(better=_PLAIN)])
    return statistic, [*notes, *map(str, oversized)]


def critical_values(k: int, case: int) -> pd.DataFrame:
    """The bounds in statsmodels' tables, whose `k` does not count the response."""
    from statsmodels.tsa.ardl import pss_critical_values as tables

    lower, upper = tables.crit_vals[k, case, False], tables.crit_vals[k, case, True]
    columns = {"lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.Index(_LEVELS, name="alpha"))


def _pvalues(statistic: float, k: int, case: int) -> pd.Series:
    from statsmodels.tsa.ardl import pss_critical_values as tables

    def tail(key: tuple[int, int, bool]) -> float:
        small = statistic > tables.stat_star[key]
        coefficients = (tables.small_p if small else tables.large_p)[key]
        curve = np.polynomial.Polynomial(coefficients)
        # Far from its data a fitted curve may turn back, which a p-value cannot.
        way = np.log(np.geomspace(tables.stat_star[key], max(statistic, 1e-300), 200))
        return float(special.ndtr(-(np.max if small else np.min)(curve(way))))

    return pd.Series({"lower": tail((k, case, False)), "upper": tail((k, case, True))})


def _verdict(
    statistic: float, bounds: pd.Series, alpha: float, adjustment: float
) -> tuple[str, str]:
    size = f"{100 * alpha:g}%"
    if statistic < bounds["lower"]:
        return "do not reject", (
            f"F is below the lower {size} bound: there is no evidence of a long-run "
            "relation."
        )
    if statistic <= bounds["upper"]:
        return "inconclusive", (
            f"F lies between the {size} bounds: the test is inconclusive, unless you "
            "know whether the regressors have unit roots."
        )
    meaning = "there is evidence of a long-run relation between the levels."
    if adjustment >= 0:
        meaning = "the levels matter, but the response does not return towards them."
    return "reject", f"F is above the upper {size} bound: {meaning}"


def _notes(fit: Fit, equation: Levels, case: int, tested: list[str]) -> list[str]:
    notes = [f"Case {case}: {_CASES[case]}. F tests {', '.join(tested)}."]
    others = [n for n in equation.fixed if n not in (equation.constant, equation.trend)]
    if others:
        taken = "stationary" + ", and to have a mean of zero" * (case == 2)
        notes.append(f"{listing(others)}: not tested, but taken to be {taken}.")
    if rho := serial_correlation(fit):
        notes.append(f"The errors are serially correlated ({rho:.2f}), so add lags.")
    return notes
