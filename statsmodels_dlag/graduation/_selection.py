"""The choice of a graduation's tail by cross-validation."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._checks import check_bool, check_choice
from .._optional import progress_bar
from .._output.plots import panel
from .._output.report import Printed, Summary, Table, number
from .._storage.files import Saveable
from .._typing import Axes, Figure
from . import _weights
from ._model import Graduation, assemble, without_data
from ._sample import Sample, read_sample
from ._smoothing import cross_validation, df_model, smooth
from ._tables import X11_RATIOS
from ._weights import Ends, GraduationWeights, check_tail, graduation_weights

_LONGEST_DEFAULT = 40
_CRITERIA = {"gcv": "Generalised cross-validation score", "cv": "Leave-one-out score"}


@dataclass(frozen=True, eq=False, repr=False)
class TailSelection(Saveable, Printed):
    """
    The results of `select_tail`.

    Attributes
    ----------
    model : Graduation
        The model with the best tail, ready to fit.
    scores : DataFrame
        ``df_model``, ``cv`` and ``gcv`` for each tail that was tried.
    criterion : str
        The column of `scores` that was minimised.
    """

    model: Graduation
    scores: pd.DataFrame
    criterion: str

    @property
    def tail(self) -> int:
        """The tail with the lowest score."""
        return self.model.weights.tail

    def summary(self) -> Summary:
        """
        Return the scores, with the best marked.

        Returns
        -------
        Summary
            Print it, or call ``as_latex``, ``as_html`` or ``as_csv``.
        """
        scores, best = self.scores, self.tail
        rows = [
            [f"{'* ' if tail == best else ''}{tail}", *map(number, figures)]
            for tail, *figures in scores.itertuples()
        ]
        notes = [f"* marks the lowest {self.criterion}."]
        if isinstance(self.model.endog_names, list):
            notes.append("The scores are geometric means over the series.")
        if scores[self.criterion].isna().any():
            notes.append("A score is undefined where a point has weight 1 on itself.")
        if len(scores) > 1 and best == scores.index[-1]:
            notes.append("The longest tail tried is the best, so try longer ones.")
        elif len(scores) > 1 and best == scores.index[0]:
            notes.append(
                "The shortest tail tried is the best. Serially correlated noise, as in "
                "economic series, makes cross-validation smooth too little."
            )
        table = Table("Choice of Tail", ["tail", *scores.columns], rows, left=())
        return Summary([table], notes)

    def plot_scores(self, *, ax: Axes | None = None) -> Figure:
        """
        Plot the criterion against the tail.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        scores, best = self.scores[self.criterion], self.tail
        fig, ax = panel(ax, "Tail (points on each side)", _CRITERIA[self.criterion])
        ax.plot(scores.index, scores, marker="o", markersize=3)
        ax.plot(best, scores[best], "o", color="C1", label=f"lowest, at tail {best}")
        ax.legend()
        return fig

    def remove_data(self) -> None:
        """Drop the series, in place. The scores and the weights remain."""
        object.__setattr__(self, "model", without_data(self.model))


def select_tail(
    endog: Any,
    degree: int,
    z: int,
    *,
    tails: Iterable[int] | None = None,
    criterion: Literal["gcv", "cv"] = "gcv",
    central: Literal["henderson"] | None = None,
    ends: Ends = "optimal",
    ic_ratio: float | None = None,
    variances: Any = None,
    time: Hashable | Any = None,
    progress: bool = True,
) -> TailSelection:
    """
    Choose the tail of a `Graduation` by cross-validation.

    The noise must be independent. Serially correlated noise, as in most economic
    series, makes the choice too short.

    Parameters
    ----------
    endog : Series, DataFrame or array_like
        As in `Graduation`. Several series get one tail, which minimises the geometric
        mean of their scores, so that their units do not matter.
    degree, z : int
        As in `Graduation`.
    tails : iterable of int, optional
        The tails to try. The default runs from ``degree + 1`` to 40, or to the longest
        that the series has room for.
    criterion : {"gcv", "cv"}, default "gcv"
        ``"cv"`` is the mean squared error of predicting each point from its neighbours.
        The end points can dominate it; the generalised form, ``"gcv"``, evens that out.
    central : {"henderson"}, optional
        Use Henderson's central average of each length.
    ends, ic_ratio : optional
        As in `Graduation`. For Musgrave's ends without `ic_ratio`, the default tails
        are those of X-11: 2, 3, 4, 6 and 11.
    variances, time : optional
        As in `Graduation`. Known variances divide the squared errors.
    progress : bool, default True
        Show a progress bar once the work has taken a second.

    Returns
    -------
    TailSelection

    Examples
    --------
    >>> from statsmodels_dlag import datasets
    >>> rates = datasets.spencer_mortality.load_pandas().endog
    >>> select_tail(rates, 3, 3, ends="musgrave").scores.index.tolist()
    [2, 3, 4, 6, 11]
    """
    degree, z = _weights.check_degree_and_z(degree, z)
    check_choice("criterion", criterion, _CRITERIA)
    check_choice("central", central, [None, "henderson"])
    progress = check_bool("progress", progress)
    sample = read_sample(endog, variances, time)
    if sample.variances is not None and not sample.variances.all():
        raise ValueError(
            "variances holds a zero, and cross-validation divides by it. For crude "
            "rates, compute the variances from smoothed rates."
        )
    nobs = len(sample.require_values())
    if tails is None:
        first = 2 if ends == "musgrave" else max(degree + 1, 2 if central else 1)
        last = min(_LONGEST_DEFAULT, _weights.longest_tail(nobs, z))
        tails = range(first, max(first, last) + 1)
        if ends == "musgrave" and ic_ratio is None:
            tails = [tail for tail in tails if 2 * tail + 1 in X11_RATIOS]
    wanted = "give the tails to try, such as range(4, 13)."
    if isinstance(tails, str) or not isinstance(tails, Iterable):
        raise TypeError(f"tails={tails!r} is not allowed: {wanted}")
    tails = sorted({check_tail("tails", t, degree, z, nobs, ends) for t in tails})
    if not tails:
        raise ValueError(f"tails is empty: {wanted}")

    def weights(tail: int) -> GraduationWeights:
        orders = tail, degree, z, nobs
        return graduation_weights(*orders, central, ends=ends, ic_ratio=ic_ratio)

    tried = progress_bar(tails, total=len(tails), label="Tails", show=progress)
    rows = [_scores(sample, weights(tail)) for tail in tried]
    scores = pd.DataFrame(rows, index=pd.Index(tails, name="tail"))
    if scores[criterion].isna().all():
        raise ValueError(
            f"criterion={criterion!r} is undefined for every tail tried, because a "
            "point has weight 1 on itself. Try tails above the degree."
        )
    model = assemble(sample, weights(int(scores[criterion].idxmin())))
    return TailSelection(model, scores, criterion)


def _scores(sample: Sample, weights: GraduationWeights) -> dict[str, float]:
    values, table = sample.require_values(), weights.table
    # A constant series has only rounding for residuals, and must not sway the rest.
    varying = np.ptp(values, axis=0) > 0
    counted = varying if varying.any() else ~varying
    resid = values - smooth(table, values)
    scores = {"df_model": df_model(table, weights.nobs)}
    for key, found in cross_validation(table, resid, sample.variances).items():
        scores[key] = float(np.prod(found[counted] ** (1 / counted.sum())))
    return scores
