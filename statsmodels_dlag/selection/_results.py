"""The outcome of a search over orders."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice
from .._output.plots import panel, plot_text
from .._output.report import Printed, Summary, Table
from .._results.model import model_with, specification_of
from .._storage.files import Saveable

COLUMNS = {name: name for name in ("aic", "bic", "hqic", "aicc")} | {"forecast": "rmse"}

_SHOWN = 30
_SKIPS_SHOWN = 6
_LINES = 10


@dataclass(eq=False, repr=False)
class OrderSelection(Saveable, Printed):
    """
    The results of `select_order`.

    Attributes
    ----------
    best : dict
        The chosen orders; None for a term that is dropped. Among equal scores, the
        fewest parameters win.
    model : DistributedLag, RationalLag or GeneralizedLag
        The model with those orders, on all the rows that it can use, ready to fit.
    results
        Its fit to the common sample, which is the one in the table.
    table : DataFrame
        By orders: the free parameters ``df``, ``ssr``, ``llf``, ``aic``, ``bic``,
        ``hqic``, ``aicc`` or the forecasts' ``rmse`` if that was the criterion, and a
        ``note`` on a doubtful fit. With r-convex terms it also has ``relative_error``
        and the largest ``kkt_residual``.
    skipped : Series
        By orders, the reason why a candidate could not be fitted.
    criterion : str
        What was minimised.
    notes : list of str
        What the summary says about the sample and the choice.
    """

    __module__ = "statsmodels_dlag"

    best: dict[str, int | None]
    model: Any
    results: Any
    table: pd.DataFrame
    skipped: pd.Series
    criterion: str
    notes: list[str]

    def summary(self) -> Summary:
        """
        The scores, or the best 30 of them, and the candidates that were skipped.

        Returns
        -------
        Summary
        """
        table, column = self.table, COLUMNS[self.criterion]
        ranks = table[column].rank(method="first").to_numpy()
        shown = table[(ranks <= _SHOWN) | self._is_best(table.index)]
        title = f"Best by {column.upper()}: {_describe(self.best)}"
        tables = [self._scores(title, shown)]
        notes = ["* marks the lowest score in its column.", *self.notes]
        if len(shown) < len(table):
            share = f"{len(shown)} of {len(table):,}"
            notes.append(f"These are the best {share}; .table has all.")
        if "kkt_residual" in table:
            tables.append(self._guides(shown))
            notes.append(
                "A value of r is adequate where the three guides change little from "
                "one r to the next, and the KKT residual is small (Vassiliou and "
                "Demetriou, 2010). df counts only what the active constraints leave "
                "free."
            )
        doubts = table["note"][table["note"] != ""]
        notes += self._listed("Doubtful", doubts, ".table")
        notes += self._listed("Skipped", self.skipped, ".skipped")
        return Summary(tables, notes)

    @property
    def _criteria(self) -> dict[str, str]:
        """The columns that have scores, by criterion."""
        return {
            name: column
            for name, column in COLUMNS.items()
            if column in self.table and self.table[column].notna().any()
        }

    def _is_best(self, index: pd.Index) -> Any:
        return np.array([row == self.best for row in _points(index)])

    def _labelled(
        self, title: str, shown: pd.DataFrame, cells: dict[str, Any]
    ) -> Table:
        orders = [", ".join(map(str, row.values())) for row in _points(shown.index)]
        rows = zip(orders, *cells.values(), strict=True)
        return Table(title, [", ".join(self.best), *cells], list(rows))

    def _scores(self, title: str, shown: pd.DataFrame) -> Table:
        cells = {"df": [f"{value:.4g}" for value in shown["df"]]}
        if "rmse" not in shown:
            cells["SSR"] = _aligned(shown["ssr"], 6)
        for column in self._criteria.values():
            values = [*shown[column], self.table[column].min()]
            fixed = [f"{value:.3f}" for value in values]
            *texts, lowest = _aligned(values, 6) if column == "rmse" else fixed
            cells[column.upper()] = ["*" * (text == lowest) + text for text in texts]
        return self._labelled(title, shown, cells)

    def _guides(self, shown: pd.DataFrame) -> Table:
        cells = {
            "SSR": _aligned(shown["ssr"], 8),
            "relative error, %": [f"{value:.4f}" for value in shown["relative_error"]],
            "KKT residual": [f"{value:.1e}" for value in shown["kkt_residual"]],
        }
        return self._labelled("Guides to the choice of r", shown, cells)

    def _listed(self, word: str, reasons: pd.Series, member: str) -> list[str]:
        """The first candidate with each kind of reason, then others while they fit."""
        points = _points(reasons.index)
        seen, turns = Counter[str](), []
        for reason in reasons:
            kind = "".join(filter(str.isalpha, reason))[:24]
            turns.append(seen[kind])
            seen[kind] += 1
        chosen = np.sort(np.argsort(turns, kind="stable")[:_SKIPS_SHOWN])
        notes = [f"{word}: {_describe(points[k])}. {reasons.iloc[k]}" for k in chosen]
        if len(reasons) > len(chosen):
            notes.append(f"{word}: {len(reasons) - len(chosen):,} more; see {member}.")
        return notes

    def plot_scores(self, criterion: str | None = None, *, ax: Any = None) -> Any:
        """
        Plot a criterion against the order with most values, with a line for the rest.

        Parameters
        ----------
        criterion : {"aic", "aicc", "bic", "hqic", "forecast"}, optional
            By default the one that was minimised. At most the 10 best lines are drawn.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        criterion = self.criterion if criterion is None else criterion
        column = COLUMNS[check_choice("criterion", criterion, self._criteria)]
        scores, orders = self.table[column].to_numpy(), self.table.index.to_frame()
        along = orders.nunique().idxmax()
        places = orders[along].to_numpy(float, na_value=np.nan)
        without = np.nanmin(places) - 1  # Where the model without the term is drawn.
        points = _points(self.table.index)
        labels = [
            _describe({k: v for k, v in row.items() if k != along}) for row in points
        ]
        drops, places = np.isnan(places).any(), np.nan_to_num(places, nan=without)
        best = list(dict.fromkeys(labels[k] for k in np.argsort(scores)))[:_LINES]
        name = "RMSE of forecasts" if column == "rmse" else column.upper()
        fig, ax = panel(ax, along, f"{name} (lower is better)")
        for label in sorted(best, key=labels.index):
            on_curve = np.array(labels) == label
            curve = places[on_curve], scores[on_curve]
            ax.plot(*curve, marker=".", label=plot_text(label))
        chosen = self._is_best(self.table.index)
        ax.plot(places[chosen], scores[chosen], "k*", markersize=11, label="Chosen")
        ax.locator_params(axis="x", integer=True)
        if drops:
            ax.xaxis.set_major_formatter(
                lambda x, _: "None" if x == without else f"{x:g}"
            )
        ax.legend()
        return fig

    def remove_data(self) -> None:
        """Drop the data, in place. The tables remain, and `model` cannot be fitted."""
        self.results.remove_data()
        self.model = model_with(self.model, specification_of(self.model).without_data())


def _aligned(values: Any, digits: int) -> list[str]:
    """One format for a column, which shows that many digits of its smallest value."""
    if min(values) < 1e-3 or max(values) >= 1e10:
        return [f"{value:.{digits - 1}e}" for value in values]
    decimals = max(digits - 1 - math.floor(math.log10(min(values))), 0)
    return [f"{value:.{decimals}f}" for value in values]


def _points(index: pd.Index) -> list[dict[Any, int | None]]:
    """The orders in each row of a table."""
    return [
        {label: None if pd.isna(value) else int(value) for label, value in row.items()}
        for row in index.to_frame().to_dict("records")
    ]


def _describe(orders: dict[Any, int | None]) -> str:
    return ", ".join(f"{label}={value}" for label, value in orders.items())
