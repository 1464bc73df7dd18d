"""Results for geometric and rational lags."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._distribution import BOUNDARY
from .._inference.covariance import Covariance, Inference
from .._regression.analysis.diagnostics import HypothesisTest
from .._regression.measures import Measures, measure
from .._regression.results import LagResults
from .._report import Table, number
from .._typing import Array
from ._estimation import difference_equation
from ._inference import liviatan_inference, modified_inference, no_inference
from ._problems import root_text
from ._stability import roots_of

_MAXIMISERS = ("ml", "prefilter", "search")
_NAMES = {
    "ml": "Maximum Likelihood",
    "prefilter": "ML by prefiltering",
    "modified": "Modified ML",
    "iv": "Liviatan's IV",
    "ols": "OLS (inconsistent)",
    "search": "ML by Klein's search",
}
_CAVEATS = {
    "modified": (
        "The modified estimator is consistent only if the innovations are serially "
        "uncorrelated. Its standard errors are those of an instrumental-variable "
        "estimator."
    ),
    "iv": (
        "Liviatan's estimator uses the {rows:,} rows that have all of its lags. Its "
        "standard errors allow for the moving average that the denominators put into "
        "the errors."
    ),
    "ols": (
        "OLS regresses the response on its own lags, over {rows:,} rows. These are "
        "correlated with that regression's errors, so the estimates are inconsistent "
        "and have no standard errors or tests."
    ),
}


class RationalLagResults(LagResults):
    """
    A fitted `RationalLag`.

    Whatever the method, residuals are those of the rational lag itself, so `ssr` can
    be compared across methods. After ``"modified"``, ``"iv"`` or ``"ols"``, which do
    not maximise the likelihood, `llf` and the information criteria are NaN.
    """

    __module__ = "statsmodels_dlag"
    _saved_kind = "RationalLagResults"

    @property
    def method(self) -> str:
        """The method of the fit."""
        return self._estimate.details["arguments"]["method"]

    @property
    def history(self) -> pd.DataFrame:
        """The sum of squares and the parameters at each step, from the best start."""
        table = self._estimate.details["history"]
        index = pd.RangeIndex(len(table), name="iteration")
        names = ["ssr", *self._layout.param_names]
        return pd.DataFrame(table, index, names, copy=True)

    @property
    def scan(self) -> pd.Series:
        """
        The sum of squares at each value that a search tried; empty without one.

        The values are of lambda for ``method="search"``, and otherwise of rho for
        AR(1) errors. It is NaN where an iteration did not converge.
        """
        if (scan := self._estimate.details.get("scan")) is None:
            return pd.Series([], name="ssr", dtype=float)
        *values, losses = scan["table"].T.copy()
        index = pd.MultiIndex.from_arrays(values, names=scan["names"])
        index = index if len(values) > 1 else index.get_level_values(0)
        return pd.Series(losses, index, name="ssr")

    @property
    def roots(self) -> pd.DataFrame:
        """
        The roots of each denominator, and of the AR and MA polynomials.

        They are rates of decay, stable below a modulus of 1: a geometric lag has the
        one root lambda. Each row has the ``root``, its ``modulus``, and the ``period``
        of its cycle, which is infinite for a positive root.
        """
        layout, coefficients = self._layout, self._estimate.coefficients
        parts = [(term.name, coefficients[term.denominator]) for term in layout.terms]
        parts += [("ar", -coefficients[layout.ar]), ("ma", coefficients[layout.ma])]
        names = [name for name, polynomial in parts for _ in polynomial]
        roots = np.concatenate([roots_of(polynomial) for _, polynomial in parts])
        with np.errstate(divide="ignore"):
            periods = 2 * np.pi / np.abs(np.angle(roots))
        columns = {"root": roots, "modulus": np.abs(roots), "period": periods}
        return pd.DataFrame(columns, pd.Index(names, name="polynomial"))

    @property
    def is_stable(self) -> bool:
        """Whether all `roots` are inside the unit circle, and none at its boundary."""
        return bool((self.roots["modulus"] <= BOUNDARY).all())

    @property
    def initial_states(self) -> pd.DataFrame:
        """
        What the unobserved past adds to each term's recursion, in its first periods.

        There is a row for each unit, and no column with ``presample="zero"``.
        """
        layout, coefficients = self._layout, self._estimate.coefficients
        columns = {
            f"{names[0].rpartition('.')[0]}.state{j}": coefficients[term.states][
                j :: term.shape.n_poles
            ].copy()
            for term, names in zip(layout.terms, layout.term_params, strict=True)
            for j in range(term.shape.n_poles if layout.state_units else 0)
        }
        design = self.model._design
        if design.timeline.units is None or not columns:
            return pd.DataFrame(columns)
        units = design.timeline.units[design.locate(design.state_slots)[0]]
        return pd.DataFrame(columns, units)

    @staticmethod
    def _check_covariance(method: str, covariance: Covariance) -> None:
        if method == "ols" and covariance.cov_type != "nonrobust":
            raise ValueError(
                f"cov_type={covariance.cov_type!r} has no use with method='ols', which "
                "is inconsistent and has no covariance. Use method='ml'."
            )

    def _infer(self, covariance: Covariance) -> Inference:
        self._check_covariance(self.method, covariance)
        details, directions = self._estimate.details, self._estimate.directions
        if self.method == "ols" or not details.get("has_covariance", True):
            return no_inference(self._equation, directions)
        if self.method == "modified":
            return modified_inference(self._equation, directions, covariance)
        if self.method == "iv":
            solved = difference_equation(self.model._design, details["arguments"])
            return liviatan_inference(self._equation, directions, covariance, solved)
        return super()._infer(covariance)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> Self:
        """
        Return the same fit with another covariance; see ``fit`` for the choices.

        As in statsmodels, `use_t` stays as it is unless it is given.
        """
        results = super().get_robustcov_results(cov_type, use_t, **cov_kwds)
        self._check_covariance(self.method, results._covariance)
        return results

    @cached_property
    def _figures(self) -> Measures:
        figures = measure(self.model._design, self._innovations)
        return figures if self.method in _MAXIMISERS else replace(figures, llf=np.nan)

    def _require(self, what: str, methods: tuple[str, ...]) -> None:
        if self.method not in methods:
            raise ValueError(
                f"{what} is not valid after method={self.method!r}. Use method='ml'."
            )

    def _auxiliary(self) -> tuple[Array, Array]:
        # The tests project out the Jacobian, so any consistent estimate will do.
        self._require("A residual test", (*_MAXIMISERS, "modified", "iv"))
        return super()._auxiliary()

    def test_normality(self) -> HypothesisTest:
        """The Jarque-Bera test on the (weighted) residuals; NaN after ``"ols"``."""
        test = super().test_normality()
        if self.method == "ols":
            return replace(test, statistic=np.nan, pvalue=np.nan)
        return test

    def get_influence(self) -> Any:
        """Leverage and influence in the linearised fit, as ``OLSInfluence``."""
        self._require("get_influence", _MAXIMISERS)
        return super().get_influence()

    def _check_nested(self, restricted: Any) -> None:
        for results in (self, restricted):
            if isinstance(results, RationalLagResults):
                results._require("A comparison of nested fits", _MAXIMISERS)
        super()._check_nested(restricted)

    def _method_name(self) -> str:
        return _NAMES[self.method]

    def _own_tables(self) -> list[Table]:
        rows = [
            [name, root_text(root), number(modulus), f"{period:.2f}" * bool(root.imag)]
            for name, root, modulus, period in self.roots.itertuples()
        ]
        header = ["", "root", "modulus", "period"]
        return [Table("Roots (stable below modulus 1)", header, rows)] * bool(rows)

    def _own_notes(self) -> list[str]:
        details, layout, notes = self._estimate.details, self._layout, []
        if self.method in _CAVEATS:
            notes.append(
                _CAVEATS[self.method].format(rows=details.get("equation_rows"))
                + " It does not maximise the likelihood, so none is given."
            )
        if self.method != "ols" and not np.isfinite(self._inference.root).all():
            notes.append("This fit has no covariance, and so no standard errors.")
        if self.model._options.presample == "zero":
            notes.append(
                "Regressors and errors are taken as zero before the data begin, which "
                "biases a fit on data in levels."
            )
        elif count := layout.size - layout.states.start:
            notes.append(
                f"{count:,} initial state(s) stand for the unobserved past, and count "
                "against the degrees of freedom."
            )
        return notes
