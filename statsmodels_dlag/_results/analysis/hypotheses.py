"""
Wald tests on a fit's parameters and lag weights.

Those of ``x.long_run`` and ``x.mean_lag`` invert the printed intervals.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import linalg, optimize
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..._checks import check_bool, check_int, listing
from ..._inference import wald
from ..._inference.sandwich import square_root
from ..._inference.tables import critical_value, pvalues
from ..._inference.uncertainty import Inference
from ..._inference.wald import Restriction, Wald, naming_hint, quantities, wording
from ..._typing import Array
from ..caveats.caveat import warn_of
from ..caveats.covariance import check_t_tests, check_tests
from ..fit import Fit, FitView
from ..intervals.methods import of_ratios
from ..intervals.profile import has_poles
from ..intervals.ratios import LONG_RUN, MEAN, Sums
from .constraints import warn_if_shaped
from .decay import unidentified_decays
from .parameters import check_cov_p

_SUFFIXES = {LONG_RUN: "long_run", MEAN: "mean_lag"}
# No interval is sought at a lower level; beyond it the t ratio is extrapolated.
_LEAST_PVALUE = {"fieller": 1e-100, "profile": 1e-20}


class Ratio(NamedTuple):
    """A regressor's long-run response or mean lag, times a factor."""

    name: str
    which: int
    factor: float

    def method(self, fit: Fit) -> str:
        """That of its interval in the summary."""
        return of_ratios(fit, self.name, 0.05).method

    def limits(self, fit: Fit, alpha: float) -> Array:
        """Its limits by that method, which must not be Wald's, at any level."""
        method = "auto" if alpha == 0.05 else self.method(fit)
        limits = cast(Array, of_ratios(fit, self.name, alpha, method).limits)
        return np.sort(self.factor * limits[self.which])


class LongRunSum(NamedTuple):
    """A sum of long-run responses, and the gradient of the log of their divisor."""

    estimate: float
    gradient: Array
    divisor: Array

    def limits(self, fit: Fit, alpha: float) -> Array:
        """Fieller's limits, which are the roots of a quadratic."""
        rows = np.array([self.gradient, self.divisor, self.gradient + self.divisor])
        of_sum, of_divisor, of_both = fit.inference.errors(rows) ** 2
        cross = (of_both - of_sum - of_divisor) / 2
        critical = np.squeeze(critical_value(alpha, fit.degrees(rows[:1])))
        if (leading := critical**-2 - of_divisor) <= 0:
            return np.array([-np.inf, np.inf])
        root = np.sqrt(cross**2 + leading * of_sum)
        return self.estimate - (cross + np.array([root, -root])) / leading


Inverted = dict[int, Ratio | LongRunSum]


def _named_ratios(fit: Fit, given: Any) -> dict[str, tuple[Ratio, Array]]:
    """The ratios that restrictions name, each with its value and then its gradient."""
    found = {}
    for name in fit.layout.regressors:
        for which, suffix in _SUFFIXES.items():
            if (label := f"{name}.{suffix}") in wording(given):
                transfer = fit.transfer(name)
                row = np.append(*(transfer.mean if which else transfer.long_run)())
                if np.isnan(row[0]):
                    raise ValueError(
                        f"{label} cannot be tested, for the multipliers do not die out "
                        f"or sum to zero. Test the weights, as in '{name}.sum = 0'."
                    )
                found[label] = Ratio(name, which, 1.0), row
    return found


def _calibrated(
    fit: Fit, restriction: Restriction, matrix: Array, ratios: list[Ratio]
) -> tuple[Restriction, Inverted]:
    """
    Change the gradients of restrictions on ratios, so that Wald's test holds for them.

    The last columns of `matrix` belong to the `ratios`. Restrictions on long-run
    responses are multiplied by their divisor, after Fieller. One on a single ratio is
    scaled to the t ratio at which its interval reaches the value. What gives their
    limits is returned too, by row.
    """
    gaps = restriction.effect - restriction.target
    gradient = restriction.gradient.copy()
    inverted, first = Inverted(), matrix.shape[1] - len(ratios)
    for k in np.flatnonzero(~matrix[:, :first].any(axis=1)):
        pairs = zip(ratios, matrix[k, first:], strict=True)
        named = [ratio._replace(factor=factor) for ratio, factor in pairs if factor]
        if not has_poles(fit) and all(each.which == LONG_RUN for each in named):
            sums = Sums.of(fit.transfer(named[0].name))
            divisor = sums.gradient[2] / sums.values[2]
            gradient[k] += gaps[k] * divisor
            parts = restriction.effect[k], restriction.gradient[k], divisor
            inverted[int(k)] = LongRunSum(*parts)
        if len(named) == 1 and named[0].method(fit) != "wald":
            inverted[int(k)], row = named[0], gradient[k : k + 1]
            if wald := abs(gaps[k]) / fit.inference.errors(row)[0]:
                ends = restriction.effect[k], restriction.target[k]
                row *= wald / _reaching_ratio(fit, named[0], *ends, fit.degrees(row))
    return restriction._replace(gradient=gradient), inverted


def _reaching_ratio(
    fit: Fit, ratio: Ratio, estimate: float, value: float, df: Any
) -> float:
    """The t ratio whose p-value is the level at which the interval reaches a value."""

    def pvalue(t: float) -> float:
        return float(np.squeeze(pvalues(np.array(t), df)))

    def share(t: float) -> float:
        """How much of the way to the value the interval goes."""
        limit = ratio.limits(fit, pvalue(t))[int(value > estimate)]
        return float((limit - estimate) / (value - estimate))

    low, high, reached = 1e-3, 1.0, share(1e-3)
    while reached < 1 and pvalue(high) > _LEAST_PVALUE[ratio.method(fit)]:
        try:
            further = share(high)
        except ValueError:  # Far from the estimate a search may fail.
            if pvalue(low) > 1e-3:
                raise
            break
        if further >= 1:
            return optimize.brentq(lambda t: min(share(t), 3) - 1, low, high, rtol=1e-6)
        low, high, reached = high, 2 * high, further
    return low / np.clip(reached, 1e-6, 1e12)


class RatioContrasts(ContrastResults):
    """t tests with the standard errors and intervals that ``lag_summary`` has."""

    def __init__(
        self, test: ContrastResults, results: FitView, gradient: Array, ratios: Inverted
    ) -> None:
        self.__dict__.update(vars(test), sd=results._fit.inference.errors(gradient))
        # Unlike a bare fit, results can be pickled. The copy outlives remove_data.
        self._results, self._ratios = copy(results), ratios

    def conf_int(self, alpha: float = 0.05) -> Array:
        """The limits of each restriction's left side."""
        limits = np.array(super().conf_int(alpha))
        for row, ratio in self._ratios.items():
            limits[row] = ratio.limits(self._results._fit, alpha)
        return limits


def _restriction(
    fit: Fit, given: Any, is_own_covariance: bool = True
) -> tuple[Restriction, Array, Inverted]:
    """Restrictions as they are tested, their true gradient, and those on ratios."""
    found, layout = fit.estimate, fit.layout
    names, table = quantities(layout, found.coefficients, found.directions, given)
    ratios = _named_ratios(fit, given)
    names += ratios
    table = np.vstack([table, *(row for _, row in ratios.values())])
    if found.equalities:
        table[: len(fit.params), 1:] = fit.param_gradient
        table[np.linalg.norm(table[:, 1:], axis=1) < 1e-12, 1:] = 0.0
    hint = f"{naming_hint(layout)} x.long_run and x.mean_lag need lags(x, 0) or more."
    restriction = wald.testable(given, names, table, hint)
    gradient, inverted = restriction.gradient, Inverted()
    if ratios and is_own_covariance:
        unit = np.eye(len(names), len(names) + 1, 1)
        matrix = wald.testable(given, names, unit, hint).gradient
        named = [ratio for ratio, _ in ratios.values()]
        restriction, inverted = _calibrated(fit, restriction, matrix, named)
    single = [k for k, each in inverted.items() if isinstance(each, Ratio)]
    others = np.delete(gradient, single, axis=0)
    warn_of(unidentified_decays(fit, others))
    warn_if_shaped(fit, others)
    return restriction, gradient, inverted


def _inference(fit: Fit, cov_p: Any) -> Inference:
    """The fit's own, or that of a user's covariance of the parameters."""
    fitted = fit.inference
    if cov_p is None:
        return fitted
    given = check_cov_p(fit, cov_p)
    sizes = np.sqrt(given.diagonal()) + 1e-300
    root = sizes[:, None] * square_root(given / sizes / sizes[:, None])
    free = np.linalg.lstsq(fit.param_gradient, root, rcond=None)[0]
    return Inference(free, fitted.bread, fitted.free, fitted.scale, fitted.df)


def joint_test(fit: Fit, restriction: Restriction, cov_p: Any = None) -> Wald:
    """Test restrictions jointly, under the fit's covariance."""
    clustered = fit.covariance.cov_type == "cluster" and cov_p is None
    most = fit.inference.df if clustered else np.inf
    return wald.joint(restriction, _inference(fit, cov_p), most)


class WaldTests(FitView):
    """Tests of linear restrictions."""

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """
        Test linear restrictions one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Text such as ``"gdp.L0 = gdp.L1"``, which may name parameters and, for every
            shape, lag weights (``gdp.F2`` is a lead) and their sum (``gdp.sum``); or a
            matrix ``R``, or ``(R, q)``, for ``R @ params = q``. A restriction that the
            fit imposes is an error. Text may also name ``gdp.long_run`` and
            ``gdp.mean_lag``. The test of either rejects just the values outside its
            interval in `lag_summary`: the p-value is the `alpha` at which a limit
            reaches the value, and the statistic is the t ratio with that p-value.
        cov_p : array_like, optional
            A covariance of the parameters to use in place of the fit's.
        use_t : bool, optional
            Use Student's t rather than the normal. By default as for the fit.

        Returns
        -------
        ContrastResults
            statsmodels' class, with a row for each restriction.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> test = res.t_test("appropriations.sum = 1")
        >>> print(f"{test.effect[0]:.2f}")
        0.96
        """
        fit = self._fit
        use_t = fit.covariance.use_t if use_t is None else check_bool("use_t", use_t)
        restriction, gradient, ratios = _restriction(fit, r_matrix, cov_p is None)
        if cov_p is None:
            check_t_tests(fit, restriction.gradient, use_t)
        test = wald.t_results(restriction, _inference(fit, cov_p), use_t)
        is_linear = restriction.gradient is gradient
        return test if is_linear else RatioContrasts(test, self, gradient, ratios)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """
        Test linear restrictions jointly.

        Parameters
        ----------
        r_matrix, cov_p
            As in `t_test`. Restrictions that follow from the others and the shape are
            not counted, with a warning.
        invcov : array_like, optional
            The inverse covariance of the restrictions, in place of the computed one.
        use_f : bool, optional
            Use F rather than chi-square. By default F goes with Student's t.
        df_constraints : int, optional
            The degrees of freedom, in place of the restrictions' rank.
        scalar : bool, default True
            Give the statistic as a number, rather than as a 1-by-1 array.

        Returns
        -------
        ContrastResults
            statsmodels' class, with ``statistic`` and ``pvalue``.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> res = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", data, ar=2).fit()
        >>> test = res.wald_test("x.L0 = 0, x.L7 = 0", scalar=True)
        >>> print(f"{test.pvalue:.3f}")
        0.022
        """
        fit = self._fit
        restriction = _restriction(fit, r_matrix, cov_p is None and invcov is None)[0]
        test = joint_test(fit, restriction, cov_p)
        gaps = restriction.effect - restriction.target
        if invcov is not None:
            test = test._replace(statistic=float(gaps @ np.atleast_2d(invcov) @ gaps))
        wald.warn_of_rank(test, len(gaps))
        if df_constraints is not None:
            test = test._replace(rank=check_int("df_constraints", df_constraints, 1))
        use_f = fit.covariance.use_t if use_f is None else check_bool("use_f", use_f)
        if cov_p is None and invcov is None:
            check_tests(fit, [test], use_f)
        return wald.wald_results(test, use_f, check_bool("scalar", scalar))

    def f_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None
    ) -> ContrastResults:
        """
        Test linear restrictions jointly by F.

        Parameters
        ----------
        r_matrix : str, sequence of str, array_like or tuple
            Restrictions such as ``"x.L1 = 0, x.L2 = 0"`` or ``"x.long_run =
            z.long_run"``, or a matrix. `t_test` lists the names that they may use.
        cov_p, invcov
            As in `wald_test`.

        Returns
        -------
        ContrastResults
            statsmodels' class, with ``fvalue`` and ``pvalue``.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> test = res.f_test("appropriations.L0 = 0, appropriations.L7 = 0")
        >>> int(test.df_num)
        2
        """
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """
        Test that each term has no effect.

        The p-value is NaN for a constrained, nonlinear or rational term, where this
        test is not valid: zero is the tip of the constraints' cone, or leaves the other
        parameters unidentified.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out terms with one parameter.
        extra_constraints : sequence of (str, restrictions), optional
            More rows: a label, and restrictions as for `wald_test`.
        combine_terms : sequence of str, optional
            More rows, each for all the regressors whose names hold that text.
        scalar : bool, default True
            Accepted as in statsmodels; the table always holds numbers.

        Returns
        -------
        WaldTestResults
            statsmodels' class, whose ``table`` has a row for each term.
        """
        fit, use_f = self._fit, self._fit.covariance.use_t
        tests = list(_term_tests(fit, combine_terms or (), skip_single))
        for label, given in extra_constraints or ():
            tests.append((label, joint_test(fit, _restriction(fit, given)[0]), True))
        check_tests(fit, [test for _, test, valid in tests if valid], use_f)
        rows = []
        for _, test, valid in tests:
            statistic = test.statistic / (test.rank if use_f else 1)
            pvalue = test.pvalue(use_f) if valid else np.nan
            rows.append([statistic, pvalue, test.rank, test.df])
        columns = ["statistic", "pvalue", "df_constraint", "df_denom"]
        table = pd.DataFrame(rows, [label for label, *_ in tests], columns)
        table = table if use_f else table.drop(columns="df_denom")
        return WaldTestResults(None, "F" if use_f else "chi2", None, table=table)


def _term_tests(
    fit: Fit, combined: Sequence[str], skip_single: bool
) -> Iterator[tuple[str, Wald, bool]]:
    """The label and test of each term that can move, and whether its law holds."""
    layout, found = fit.layout, fit.estimate
    labels, invalid = np.full(layout.size, "", object), np.zeros(layout.size, bool)
    labels[layout.fixed] = layout.fixed_terms
    for term in layout.terms:
        shape, place = term.shape, term.numerator
        labels[place] = shape.call(layout.basis_of.get(term.name, term.name))
        invalid[place] = bool(shape.inequalities or shape.n_poles or shape.n_carried)
        if found.equalities:  # They may keep the term from being zero.
            rank = np.linalg.matrix_rank(found.directions[place], 1e-9)
            invalid[place] |= rank < shape.n_params
    groups = [(label, labels == label) for label in dict.fromkeys(labels) if label]
    names = np.where(labels != "", layout.owners(), "")
    for part in combined:
        if not any(chosen := np.array([bool(name) and part in name for name in names])):
            raise ValueError(
                f"combine_terms has {part!r}, which is in no regressor's name. "
                f"Choose from {listing(dict.fromkeys(filter(None, names)))}."
            )
        groups.append((part, chosen))
    for label, chosen in groups:
        if (moves := found.directions[chosen]).any():
            basis = linalg.orth(moves[:, moves.any(axis=0)], 1e-9).T
            effect = basis @ found.coefficients[chosen]
            test = joint_test(fit, Restriction(effect, 0 * effect, basis @ moves))
            if test.rank > 1 or not skip_single or label in combined:
                yield label, test, not invalid[chosen].any()


def overall_test(fit: Fit) -> Wald:
    """Test all but the constant; NaN unless the model is linear and unrestricted."""
    layout, restricted = fit.layout, fit.is_applied or fit.estimate.equalities
    is_linear = all(term.shape.kind == "linear" for term in layout.terms)
    is_linear &= not len(layout.error_places)
    if restricted or not is_linear or fit.free - fit.spec.k_constant < 1:
        return Wald(np.nan, 1, fit.inference.df)
    directions = fit.estimate.directions
    rows = np.eye(directions.shape[1])
    if fit.spec.constant is not None:
        constant = fit.spec.constant @ directions[fit.layout.fixed]
        rows = np.delete(rows, pivot := np.abs(constant).argmax(), axis=0)
        rows[:, pivot] = -np.delete(constant, pivot) / constant[pivot]
    effect = rows @ (directions.T @ fit.estimate.coefficients)
    return joint_test(fit, Restriction(effect, 0 * effect, rows))
