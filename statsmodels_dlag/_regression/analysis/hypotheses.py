"""Wald tests on parameters and lag weights, and comparisons of nested fits."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from scipy import stats
from statsmodels.stats.contrast import ContrastResults, WaldTestResults
from statsmodels.tools.sm_exceptions import InvalidTestWarning, ValueWarning

from ..._checks import check_bool, listing, warn
from ..._shapes import RConvex
from ..._typing import Array
from ..fit import ratio
from .lag_tables import LagTables

_ROUNDING = 1e-9


class _Restriction(NamedTuple):
    """``effect = target``, with the effect's derivatives along the free directions."""

    effect: Array
    target: Array
    gradient: Array


class Hypotheses(LagTables):
    """Tests that know what the shapes already impose."""

    @property
    def _has_inequalities(self) -> bool:
        return any(isinstance(term.shape, RConvex) for term in self._layout.terms)

    def _quantities(self, text: str) -> tuple[list[str], Array]:
        """Names, values and gradients: the parameters, then any weights in `text`."""
        estimate, names = self._estimate, list(self._layout.param_names)
        rows = [
            self._layout.params(
                np.column_stack([estimate.coefficients, estimate.directions])
            )
        ]
        for name in dict.fromkeys(term.name for term in self._layout.terms):
            lags = sorted(
                set(map(int, re.findall(re.escape(name) + r"\.L(\d+)", text)))
            )
            distribution, d_num, d_den = self._transfer(
                name, False, estimate.directions
            )
            if len(distribution.denominator) == 1:
                lags = [
                    k
                    for k in lags
                    if distribution.delay <= k <= distribution._horizon()
                ]
            if lags := [lag for lag in lags if f"{name}.L{lag}" not in names]:
                weights = distribution.weights(lags[-1])
                gradient = distribution._weights_gradient(d_num, d_den, lags[-1])
                rows.append(np.column_stack([weights, gradient])[lags])
                names += [f"{name}.L{lag}" for lag in lags]
        return names, np.vstack(rows)

    def _restriction(self, given: Any) -> _Restriction:
        parts = [given] if isinstance(given, str) else given
        worded = isinstance(parts, list | tuple | dict) and all(
            isinstance(p, str) for p in parts
        )
        names, table = self._quantities(" ".join(parts) if worded else "")
        try:
            constraint = patsy.DesignInfo(names).linear_constraint(given)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"r_matrix={given!r} cannot be read. Use the {len(self._params)} "
                f"parameters {listing(self._layout.param_names)}, or weights within a "
                f"term's lags, such as '{self._layout.terms[0].name}.L1'.\n{error}"
            ) from None
        matrix = constraint.coefs
        gradient = matrix @ table[:, 1:]
        size = np.abs(matrix) @ np.linalg.norm(table[:, 1:], axis=1)
        if (imposed := np.linalg.norm(gradient, axis=1) <= _ROUNDING * size).any():
            raise ValueError(
                f"Restriction {imposed.argmax() + 1} of r_matrix cannot be tested: the "
                "fit imposes its value, through a shape or an active constraint. Use "
                "test_shape(), or test it in an unrestricted fit."
            )
        return _Restriction(matrix @ table[:, 0], constraint.constants[:, 0], gradient)

    def _wald(self, restriction: _Restriction) -> tuple[float, int]:
        """The chi-square statistic and its degrees of freedom."""
        effect, target, gradient = restriction
        sizes = np.linalg.norm(gradient, axis=1)
        gap = (effect - target) / sizes
        left, singular, right = np.linalg.svd(
            gradient / sizes[:, None], full_matrices=False
        )
        rank = int((singular > _ROUNDING * singular[0]).sum())
        left, right = left[:, :rank], right[:rank]
        noise = 1e-7 * np.linalg.norm((np.abs(effect) + np.abs(target)) / sizes)
        if np.linalg.norm(gap - left @ (left.T @ gap)) > noise:
            raise ValueError(
                "The restrictions in r_matrix contradict each other, or what the fit "
                "imposes through a shape or an active constraint. Drop some of them."
            )
        root = right @ self._inference.root
        if not np.isfinite(root).all():
            return np.nan, rank
        errors = np.linalg.norm(root, axis=1)
        if not errors.all():
            return np.nan, rank
        if self.cov_type == "cluster" and rank > self._inference.df:
            return np.nan, rank
        standard = np.linalg.lstsq(
            root / errors[:, None], left.T @ gap / singular[:rank] / errors, rcond=1e-15
        )[0]
        return float(standard @ standard), rank

    def t_test(self, r_matrix: Any, *, use_t: bool | None = None) -> ContrastResults:
        """
        Test linear restrictions one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Text such as ``"gdp.L0 = gdp.L1"``, which may name parameters and, for
            every shape, lag weights; or a matrix ``R``, or ``(R, q)``, for
            ``R @ params = q``. A restriction that the fit imposes is an error.
        use_t : bool, optional
            Use Student's t rather than the normal. By default as for the fit.
        """
        effect, target, gradient = self._restriction(r_matrix)
        errors = np.linalg.norm(gradient @ self._inference.root, axis=1)
        shared = {"effect": effect, "sd": errors, "df_denom": self._inference.df}
        statistic = ratio(effect - target, errors)
        if self.use_t if use_t is None else check_bool("use_t", use_t):
            return ContrastResults(t=statistic, **shared)
        return ContrastResults(statistic=statistic, distribution="norm", **shared)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """
        Test linear restrictions jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            As in `t_test`. Restrictions that follow from the others and the shape are
            not counted, with a warning.
        use_f : bool, optional
            Use F rather than chi-square. By default F goes with Student's t.
        scalar : bool, default True
            Give the statistic as a number, rather than as a 1-by-1 array.
        """
        restriction = self._restriction(r_matrix)
        value, rank = self._wald(restriction)
        if rank < len(restriction.effect):
            warn(
                f"Given what the fit imposes, the {len(restriction.effect)} "
                f"restrictions amount to {rank}, and the test has that many degrees of "
                "freedom.",
                ValueWarning,
            )
        if np.isnan(value):
            warn(
                "The statistic is NaN: these restrictions have no covariance of full "
                "rank, as with fewer clusters than restrictions.",
                InvalidTestWarning,
            )
        statistic: Any = value if check_bool("scalar", scalar) else np.array([[value]])
        if self.use_t if use_f is None else check_bool("use_f", use_f):
            return ContrastResults(
                F=statistic / rank, df_num=rank, df_denom=self._inference.df
            )
        return ContrastResults(
            statistic=statistic, distribution="chi2", df_denom=rank, dist_args=(rank,)
        )

    def f_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear restrictions jointly by F; see `wald_test`."""
        return self.wald_test(r_matrix, use_f=True)

    def _test_zero(self, combinations: Array) -> tuple[float, int]:
        """Test that independent combinations of the free coordinates are zero."""
        effect = combinations @ (
            self._estimate.directions.T @ self._estimate.coefficients
        )
        return self._wald(_Restriction(effect, 0 * effect, combinations))

    def wald_test_terms(
        self, skip_single: bool = False, *, scalar: bool = True
    ) -> WaldTestResults:
        """
        Test that each term has no effect.

        The p-value is NaN for an r-convex or rational term, where this test is not
        valid: zero is the tip of the constraints' cone, and leaves a denominator
        unidentified.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out terms with one parameter.
        scalar : bool, default True
            Accepted as in statsmodels; the table always holds numbers.
        """
        layout = self._layout
        owners = np.full(layout.size, None)
        owners[layout.fixed] = layout.fixed_terms
        invalid = []
        for term in layout.terms:
            owners[term.numerator] = label = term.shape.call(term.name)
            invalid += [label] * bool(
                isinstance(term.shape, RConvex) or term.shape.n_poles
            )
        columns = owners[np.abs(self._estimate.directions).argmax(axis=0)]
        rows = {}
        for label in dict.fromkeys(filter(None, columns)):
            value, rank = self._test_zero(np.eye(len(columns))[columns == label])
            pvalue = np.nan if label in invalid else self._wald_pvalue(value, rank)
            if rank > 1 or not skip_single:
                rows[label] = [value / rank if self.use_t else value, pvalue, rank]
        table = pd.DataFrame(
            list(rows.values()), list(rows), ["statistic", "pvalue", "df_constraint"]
        )
        if self.use_t:
            table["df_denom"] = self._inference.df
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def _wald_pvalue(self, value: float, rank: int) -> float:
        if self.use_t:
            return float(stats.f.sf(value / rank, rank, self._inference.df))
        return float(stats.chi2.sf(value, rank))

    @cached_property
    def _overall(self) -> tuple[float, int]:
        plain = self.model._is_linear and self._estimate.penalty is None
        if self._has_inequalities or self._is_applied or not plain or self.df_model < 1:
            return np.nan, 1
        directions = self._estimate.directions
        if self.model._constant is None:
            return self._test_zero(np.eye(directions.shape[1]))
        constant = self.model._constant @ directions[self._layout.fixed]
        others = np.delete(
            np.eye(len(constant)), pivot := np.abs(constant).argmax(), axis=0
        )
        others[:, pivot] = -np.delete(constant, pivot) / constant[pivot]
        return self._test_zero(others)

    @property
    def fvalue(self) -> float:
        """F for all but the constant; NaN unless the fit is plain least squares."""
        value, rank = self._overall
        return value / rank

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return float(stats.f.sf(self.fvalue, self._overall[1], self._inference.df))

    def _check_nested(self, restricted: Any) -> None:
        own, other = self.model.endog, np.asarray(restricted.model.endog)
        if not np.array_equal(own, other):
            raise ValueError(
                f"The two fits have different samples, of {len(own)} and {len(other)} "
                "rows. Give both models the same response and hold_back."
            )
        if self._has_inequalities or getattr(restricted, "_has_inequalities", False):
            raise ValueError(
                "This test is not valid with inequality constraints. Use test_shape()."
            )
        if restricted.df_resid <= self.df_resid:
            raise ValueError(
                "restricted has no fewer parameters than this fit. Call the test on "
                "the larger model."
            )

    def compare_f_test(self, restricted: Any) -> Any:
        """F, its p-value and degrees of freedom, against a nested fit on these rows."""
        self._check_nested(restricted)
        return super().compare_f_test(restricted)

    def compare_lr_test(self, restricted: Any) -> Any:
        """The likelihood ratio test against a nested fit on these rows."""
        self._check_nested(restricted)
        return super().compare_lr_test(restricted)

    def compare_lm_test(self, restricted: Any) -> Any:
        """The Lagrange multiplier test against a nested linear fit on these rows."""
        self._check_nested(restricted)
        if (
            not self.model._is_linear
            or self._estimate.penalty is not None
            or self.cov_type != "nonrobust"
        ):
            raise ValueError(
                "compare_lm_test needs a plain least-squares fit with "
                "cov_type='nonrobust'. Use wald_test."
            )
        statistic = self.nobs * (1 - self.ssr / restricted.ssr)
        df = restricted.df_resid - self.df_resid
        return statistic, float(stats.chi2.sf(statistic, df)), df

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Not offered: write the contrasts out for `t_test`."""
        raise NotImplementedError(
            "t_test_pairwise needs statsmodels' own formula machinery. Write the "
            "contrasts out for t_test, as in 'C(quarter)[T.2] = C(quarter)[T.3]'."
        )
