"""Results for geometric and rational lags."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._distribution import BOUNDARY
from .._estimators.likelihood.stability import root_text, roots_of
from .._output.report import Table, number
from .._results.gaussian_results import GaussianResults


class RationalLagResults(GaussianResults):
    """
    A fitted `RationalLag`.

    Whatever the method, residuals are those of the rational lag itself, so `ssr` can
    be compared across methods. After ``"modified"``, ``"iv"`` or ``"ols"``, which do
    not maximise the likelihood, `llf` and the information criteria are NaN.
    """

    __module__ = "statsmodels_dlag"

    @property
    def method(self) -> str:
        """The method of the fit."""
        return self._fit.estimator.arguments["method"]

    @property
    def history(self) -> pd.DataFrame:
        """The sum of squares and the parameters at each step, from the best start."""
        table = self._fit.estimate.history
        assert table is not None
        index = pd.RangeIndex(len(table), name="iteration")
        names = ["ssr", *self._fit.layout.param_names]
        return pd.DataFrame(table, index, names, copy=True)

    @property
    def scan(self) -> pd.Series:
        """
        The sum of squares at each value that a search tried; empty without one.

        The values are of lambda for ``method="search"``, and otherwise of rho for
        AR(1) errors. It is NaN where an iteration did not converge.
        """
        if (scan := self._fit.estimate.scan) is None:
            return pd.Series([], name="ssr", dtype=float)
        *values, losses = scan.table.T.copy()
        index = pd.MultiIndex.from_arrays(values, names=scan.names)
        index = index if len(values) > 1 else index.get_level_values(0)
        return pd.Series(losses, index, name="ssr")

    @property
    def roots(self) -> pd.DataFrame:
        """
        The roots of each denominator, and of the AR and MA polynomials.

        They are rates of decay, stable below a modulus of 1: a geometric lag has the
        one root lambda. Each row has the ``root``, its ``modulus``, and the ``period``
        of its cycle, which is infinite for a positive root. A seasonal factor
        (``ar.S`` or ``ma.S``) counts time in whole seasons.
        """
        layout, coefficients = self._fit.layout, self._fit.estimate.coefficients
        parts = [(term.name, coefficients[term.denominator]) for term in layout.terms]
        parts += layout.error_factors(coefficients).items()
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
        layout, coefficients = self._fit.layout, self._fit.estimate.coefficients
        columns = {}
        for term, names in zip(layout.terms, layout.term_params, strict=True):
            name, poles = names[0].rpartition(".")[0], term.shape.n_poles
            for j in range(poles if layout.state_units else 0):
                columns[f"{name}.state{j}"] = coefficients[term.states][j::poles].copy()
        design = self._fit.design
        if design.timeline.units is None or not columns:
            return pd.DataFrame(columns)
        codes = design.locate(design.problem.presample.state_slots)[0]
        return pd.DataFrame(columns, design.timeline.units[codes])

    def _extra_tables(self) -> list[Table]:
        # The root of a first-order polynomial is its parameter.
        roots = (roots := self.roots)[roots.index.duplicated(keep=False)]
        rows = [
            [name, root_text(root), number(modulus), f"{period:.2f}" * bool(root.imag)]
            for name, root, modulus, period in roots.itertuples()
        ]
        header = ["", "root", "modulus", "period" * any(row[3] for row in rows)]
        table = Table("Roots (stable below modulus 1)", header, rows)
        return [table] * bool(rows) + super()._extra_tables()
