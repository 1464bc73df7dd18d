"""
The bounds test of Pesaran, Shin and Smith (2001).

Its wild bootstrap gives the tests of McNown, Sam and Goh (2018).
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from scipy import ndimage, special

from ..._checks import check_alpha, check_choice, check_int, check_seed, listing
from ..._inference.wald import Wald
from ..._numerics.filters import divide, lag_columns, scatter
from ..._numerics.least_squares import triangle
from ..._output.report import Facts, Printed, Summary, Table, number
from ..._typing import Array
from ..caveats.caveat import Caveat, Remedy
from ..caveats.covariance import joint_finding, oversized_tests, serial_correlation
from ..fit import Fit, FitView
from .correction import Levels, in_levels, level_rows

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
_BLOCK_ENTRIES = 1_000_000
_EVIDENCE = "there is evidence of a long-run relation between the levels."
# Why the bootstrap's F is not enough, by whether t and the regressors' F reject.
_SHORTFALLS = {
    (True, False): "F and t reject, but the regressors' levels may not matter. In this "
    "degenerate case the response is stationary by itself",
    (False, True): "both F tests reject, but t does not. In this degenerate case the "
    "regressors' levels matter, but the response does not return towards them",
    (False, False): "F rejects, but neither t nor the regressors' F does",
}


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
        if self._statistics is None:
            rows = [
                [f"{100 * size:g}% bound", f"{lower:.2f}", f"{upper:.2f}"]
                for size, lower, upper in self.bounds.itertuples()
            ]
            rows.append(["p-value", *(f"{value:.4f}" for value in self.pvalues)])
            table = Table("If the regressors are", ["", "all I(0)", "all I(1)"], rows)
        else:
            tests = zip(self.pvalues.index, self._statistics, self.pvalues, strict=True)
            rows = [[name, f"{value:.2f}", f"{p:.4f}"] for name, value, p in tests]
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
            raise ValueError(f"alpha={alpha} has no bounds. Choose from {_LEVELS}.")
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
            statistics, pvalues = _bootstrap(fit, equation, dual, reps, rng)
            statistic, verdict = statistics["F"], _bootstrap_verdict(pvalues, alpha)
            notes.append(
                "t tests that the response does not adjust, and F_regressors that the "
                f"regressors' levels do not matter. {reps:,} replications; no robust "
                "covariance is used."
            )
        else:
            statistic, caveats = _asymptotic(fit, dual)
            pvalues = _pvalues(statistic, k, case)
            verdict = _verdict(statistic, bounds.loc[alpha], alpha, dual[0, 0])
            notes += caveats
        parts = float(statistic), case, k, list(rows), bounds, pvalues, alpha
        return BoundsTest(*parts, *verdict, notes, _statistics=statistics)


def _choose_case(fit: Fit, equation: Levels, case: int | None) -> int:
    if equation.trend and not fit.spec.k_constant:
        raise ValueError(
            f"bounds_test() has no case for the trend {equation.trend!r} without a "
            "constant. Add one to the model."
        )
    default = 5 if equation.trend else 3 if fit.spec.k_constant else 1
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
    drifts = "the levels matter, but the response does not return towards them."
    meaning = drifts if adjustment >= 0 else _EVIDENCE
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


def _bootstrap(
    fit: Fit, equation: Levels, tested: Array, reps: int, rng: np.random.Generator
) -> tuple[pd.Series, pd.Series]:
    """
    The three statistics and their p-values, with the regressors held fixed.

    `tested` has a row for each coefficient that the null sets to zero, with its value
    and gradient: the response's level, the regressors', and any constant or trend.
    """
    problem, (jacobian, residuals) = fit.problem, fit.linearization()
    bread, sample = np.linalg.inv(triangle(jacobian)), problem.sample
    basis, contrasts = jacobian @ bread, tested[:, 1:] @ bread
    step, scaled = _fit_null(basis, residuals, contrasts, tested[:, 0])
    residuals = residuals - basis @ step
    slopes = equation.feedback[1:, 1:] @ bread
    feedback = equation.feedback[1:, 0] + slopes @ step
    # The paths get no drift, as behind the bounds. An estimated one would be mostly
    # noise, which makes them smoother than the data and the test too keen.
    layout, estimate = fit.layout, fit.estimate
    null = (estimate.coefficients + estimate.directions @ bread @ step)[layout.fixed]
    is_plain = [{*layout.forms.of(n)} <= {*equation.fixed} for n in layout.fixed_names]
    removed = residuals + problem.weigh(problem.fixed[sample] @ (null * is_plain))
    k, batch = len(equation.levels), max(_BLOCK_ENTRIES // basis.size, 1)
    found = _statistics(basis[None], residuals[None], contrasts, k)[0]
    beyond = np.ones(3)
    for start in range(0, reps, batch):
        signs = rng.choice([-1.0, 1.0], (min(batch, reps - start), len(sample)))
        errors = scaled * signs
        # New errors move the response's path, and with it the columns of its lags.
        path = divide(feedback, problem.weights.unweigh((errors - removed).T), sample)
        lagged = lag_columns(scatter(path, sample, problem.size), sample, len(slopes))
        columns = basis - problem.weigh(lagged).transpose(2, 0, 1) @ slopes
        drawn = _statistics(columns, errors, contrasts, k)
        # The test of t has one side. A replication that fails counts for the null.
        beyond += (~((drawn - found) * [1, -1, 1] < 0)).sum(axis=0)
    names = ["F", "t", "F_regressors"]
    return pd.Series(found, names), pd.Series(beyond / (reps + 1), names)


def _fit_null(
    basis: Array, residuals: Array, contrasts: Array, values: Array
) -> tuple[Array, Array]:
    """
    The step along the basis to the null, and its residuals scaled by their leverage.

    A second pass weights the rows by their local variance. Otherwise the noise of a
    volatile stretch would leak into the residuals of a calm one.
    """
    (axes, factor), count = np.linalg.qr(contrasts.T, "complete"), len(values)
    step = -axes[:, :count] @ np.linalg.solve(factor[:count].T, values)
    free, roots = axes[:, count:], np.ones(len(basis))
    for _ in range(2):
        unit, factor = np.linalg.qr(roots[:, None] * (basis @ free))
        sums = unit.T @ (roots * (residuals - basis @ step))
        step = step + free @ np.linalg.solve(factor, sums)
        spare = np.maximum(1 - (unit**2).sum(axis=1), 1e-12)
        scaled = (residuals - basis @ step) / np.sqrt(spare)
        roots = ndimage.gaussian_filter1d(scaled**2, len(basis) / 10) ** -0.5
    return step, scaled


def _statistics(columns: Array, responses: Array, contrasts: Array, k: int) -> Array:
    """The three statistics of each regression in a stack, under plain errors."""
    inverses = np.linalg.inv(columns.swapaxes(1, 2) @ columns)
    estimates = inverses @ (responses[:, None] @ columns).swapaxes(1, 2)
    squares = ((responses - (columns @ estimates)[..., 0]) ** 2).sum(axis=1)
    scales = squares[:, None, None] / (columns.shape[1] - columns.shape[2])
    covariances = contrasts @ inverses @ contrasts.T
    values = contrasts @ estimates / np.sqrt(scales)

    def f_ratio(rows: slice) -> Array:
        solved = np.linalg.solve(covariances[:, rows, rows], values[:, rows])
        return (values[:, rows] * solved).mean(axis=(1, 2))

    t_ratio = values[:, 0, 0] / np.sqrt(covariances[:, 0, 0])
    return np.column_stack([f_ratio(slice(None)), t_ratio, f_ratio(slice(1, k + 1))])


def _bootstrap_verdict(pvalues: pd.Series, alpha: float) -> tuple[str, str]:
    """The decision, which needs all three tests, and the same in words."""
    overall, adjusts, levels_matter = pvalues <= alpha
    if overall and adjusts and levels_matter:
        return "reject", f"All three tests reject at {100 * alpha:g}%: {_EVIDENCE}"
    meaning = _SHORTFALLS[adjusts, levels_matter] if overall else "F does not reject"
    lead = f"There is no evidence of a long-run relation at {100 * alpha:g}%"
    return "do not reject", f"{lead}: {meaning}."
