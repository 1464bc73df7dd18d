"""Optimal moving-average weights that reach both ends of a series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._checks import check_int, check_memory
from .._output.plots import panel
from .._output.report import Facts, Printed, Summary, Table
from .._storage.files import WithoutData
from .._typing import Array, Axes, Figure
from . import _smoothing
from ._tables import central_weights, check_ends, musgrave_table, optimal_table

Central: TypeAlias = Literal["henderson", "spencer15", "spencer21"] | ArrayLike | None
Ends: TypeAlias = Literal["optimal", "musgrave"]

MAX_DEGREE = 10
# Rounding in the tail weights grows like tail**z; these leave about six digits.
MAX_TAIL_BY_Z = (500, 500, 500, 500, 200, 100, 50)
MAX_NOBS = 10**18
_COLUMNS_IN_BLOCK = 7


@dataclass(frozen=True, eq=False, repr=False)
class GraduationWeights(WithoutData, Printed):
    """
    A central moving average and its tail averages, from `graduation_weights`.

    Attributes
    ----------
    table : ndarray
        ``2 * tail + 1`` rows by ``tail + 1`` columns, read-only. Column ``t``, counted
        from 0, weights the first observations to graduate observation ``t``. The last
        column is the central average. The end of a series mirrors its start.
    degree : int
        Polynomials up to this degree pass through unchanged. Musgrave's ends keep
        only constants.
    z : int
        The order of the differences that measure roughness.
    nobs : int
        The length of series for which the weights are optimal.
    central_source : str
        ``"optimal"``, ``"given"``, or the name of a classical average.
    ends : str
        ``"optimal"`` or ``"musgrave"``.
    ic_ratio : float or None
        The I/C ratio of Musgrave's ends.
    """

    table: Array
    degree: int
    z: int
    nobs: int
    central_source: str
    ends: str = "optimal"
    ic_ratio: float | None = None

    def __post_init__(self) -> None:
        self.table.setflags(write=False)

    @property
    def tail(self) -> int:
        """The number of points on each side of the centre."""
        return self.table.shape[1] - 1

    @property
    def central(self) -> Array:
        """The ``2 * tail + 1`` weights of the central average."""
        return self.table[:, -1]

    @property
    def tails(self) -> tuple[Array, ...]:
        """The tail averages. Item ``t`` has ``tail + t + 1`` weights, end first."""
        return tuple(self.table[: self.tail + t + 1, t] for t in range(self.tail))

    @property
    def trace(self) -> float:
        """
        The roughness that the optimal weights minimise.

        It is the summed variance of the ``z``-th differences of graduated unit white
        noise. The trace of the smoothing matrix itself is a fit's ``df_model``.
        """
        return _smoothing.roughness(self.table, self.z, self.nobs)

    def smoothing_matrix(self) -> sparse.csr_array:
        """
        Return the sparse ``nobs`` by ``nobs`` matrix that graduates a series.

        Returns
        -------
        scipy.sparse.csr_array
            Its product with a series is the graduated series.
        """
        what = f"The smoothing matrix for nobs={self.nobs:,}"
        remedy = "Graduation(...).fit() smooths a series without it."
        check_memory(16.0 * self.nobs * (len(self.table) + 1), what, remedy)
        return _smoothing.smoothing_matrix(self.table, self.nobs)

    def summary(self) -> Summary:
        """
        Return the table as Lindberg (1984) prints it, in units of 0.00001.

        Returns
        -------
        Summary
            Print it, or call ``as_latex``, ``as_html`` or ``as_csv``.
        """
        units = np.rint(self.table * 1e5).astype(np.int64)
        header = [*(f"t={t}" for t in range(1, self.tail + 1)), "central"]
        # Very large weights leave room for fewer columns.
        step = min(_COLUMNS_IN_BLOCK, 68 // (len(str(-np.abs(units).max())) + 2))
        facts = weight_facts(self)
        tables: list[Table] = [Facts("Graduation Weights", facts[:3], facts[3:])]
        for first in range(0, len(header), step):
            block = units[: self.tail + first + step, first : first + step]
            rows = [[j, *row] for j, row in enumerate(block.tolist(), 1)]
            title = "Weights times 100,000" + (", continued" if first else "")
            labels = ["j", *header[first : first + step]]
            tables.append(Table(title, labels, rows, left=()))
        reading = (
            "Column t weights observations j = 1, 2, ... to graduate observation t. "
            "The end of a series mirrors its start."
        )
        return Summary(tables, [reading, *weight_notes(self)])

    def plot_weights(
        self, points: Sequence[int] | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """
        Plot the central average beside some of the averages at the end of a series.

        Parameters
        ----------
        points : sequence of int, optional
            The tail averages to draw, each as its distance from the last observation,
            0 to ``tail - 1``. The default is 0, 1 and ``tail // 2``.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        table, curves = self.table, _curves(self.tail, points)
        title = f"Weights of the {len(table)}-term graduation"
        xlabel = "Offset from the graduated point (negative is earlier)"
        fig, ax = panel(ax, xlabel, "Weight", title, 0)
        for column, style in curves.items():
            reach = self.tail + column + 1
            offsets = column - np.arange(reach)
            ax.plot(offsets, table[:reach, column], marker="o", markersize=3, **style)
        ax.legend()
        return fig

    def plot_gain(
        self, points: Sequence[int] | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """
        Plot the factor by which the averages multiply a wave of each frequency.

        Parameters
        ----------
        points : sequence of int, optional
            The tail averages to draw, as in `plot_weights`.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        table, curves = self.table, _curves(self.tail, points)
        xlabel = "Frequency (cycles per observation)"
        ylabel = "Gain (1 keeps a wave, 0 removes it)"
        title = f"Gain of the {len(table)}-term graduation"
        fig, ax = panel(ax, xlabel, ylabel, title, 1)
        frequencies = np.linspace(0, 0.5, max(501, 8 * len(table)))
        waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(table))))
        gains = np.abs(waves @ table[:, list(curves)])
        for curve, style in zip(gains.T, curves.values(), strict=True):
            ax.plot(frequencies, curve, **style)
        # The curves leave no corner free for a legend.
        ax.set(xlim=(0, 0.5), ylim=(0, 1.3 * gains.max()))
        ax.legend(loc="upper left", ncols=2)
        return fig


def graduation_weights(
    tail: int,
    degree: int,
    z: int,
    nobs: int,
    central: Central = None,
    *,
    ends: Ends = "optimal",
    ic_ratio: float | None = None,
) -> GraduationWeights:
    r"""
    Find the smoothest moving average that reaches both ends of a series.

    A symmetric central average and `tail` one-sided averages at each end make up the
    smoothing matrix :math:`S`. Together they minimise :math:`\|\Delta^z S\|_F^2`, and
    leave polynomials of the given degree unchanged. The cost does not depend on `nobs`.

    Parameters
    ----------
    tail : int
        The central average has ``2 * tail + 1`` terms. From 1 to 500, but at most 200,
        100 and 50 for `z` of 4, 5 and 6.
    degree : int
        The degree of the polynomials that are kept, from 0 to 10 and at most `tail`.
    z : int
        The order of the differences that measure roughness, from 0 to 6. Zero
        minimises the variance, and gives local least-squares polynomials.
    nobs : int
        The length of the series, more than ``2 * tail + z``.
    central : {"henderson", "spencer15", "spencer21"} or array_like, optional
        Fix the central average, and choose only the tails. Give a name, all the
        weights, or the ``tail + 1`` from the outermost to the centre. They must be
        exact for `degree`, up to rounding to three or more decimals, and are used
        as given.
    ends : {"optimal", "musgrave"}, default "optimal"
        ``"musgrave"`` gives X-11's trend filter: Henderson's central average, with
        Musgrave's ends. Those keep only constants, and `degree` (at most 3), `z` and
        `nobs` do not change them.
    ic_ratio : float, optional
        For Musgrave's ends, the mean absolute change of the noise over that of the
        trend. The default is X-11's: 0.001, 4.5, 1, 3.5 and 4.5 for 5, 7, 9, 13 and 23
        terms. Other lengths need it.

    Returns
    -------
    GraduationWeights

    References
    ----------
    Lindberg, B. (1984). A numerical algorithm for the calculation of coefficients in
    moving averages. Stockholm Research Reports in Demography 17.

    Examples
    --------
    >>> weights = graduation_weights(tail=3, degree=2, z=1, nobs=50)
    >>> weights.tails[0].round(5).tolist()
    [0.95681, 0.12956, -0.12956, 0.04319]
    >>> round(weights.trace, 5)
    9.03714
    """
    nobs = check_int("nobs", nobs, 1, MAX_NOBS)
    degree, z = check_degree_and_z(degree, z)
    tail = check_tail("tail", tail, degree, z, nobs, ends)
    if ratio := check_ends(ends, ic_ratio, central, tail):
        table = musgrave_table(central_weights("henderson", tail, degree), ratio)
        return GraduationWeights(table, degree, z, nobs, "henderson", ends, ratio)
    fixed, source = None, "optimal"
    if central is not None:
        fixed = central_weights(central, tail, degree)
        source = str(central) if isinstance(central, str) else "given"
    table = optimal_table(tail, degree, z, nobs, fixed)
    return GraduationWeights(table, degree, z, nobs, source)


def check_degree_and_z(degree: Any, z: Any) -> tuple[int, int]:
    """Return the degree and the order of differences as integers."""
    degree = check_int("degree", degree, 0, MAX_DEGREE)
    return degree, check_int("z", z, 0, len(MAX_TAIL_BY_Z) - 1)


def check_tail(name: str, given: Any, degree: int, z: int, nobs: int, ends: Any) -> int:
    """Return a tail as an integer, if it suits the other orders and the length."""
    tail = check_int(name, given, 1, max(MAX_TAIL_BY_Z))
    if degree > tail and ends != "musgrave":
        raise ValueError(
            f"degree={degree} is too high for tail={tail}: the first average has "
            f"{tail + 1} points, too few to determine such a polynomial. Give "
            f"degree={tail} or less, or tail={degree} or more."
        )
    if tail > MAX_TAIL_BY_Z[z]:
        raise ValueError(
            f"tail={tail} is too long for z={z}: rounding would spoil the tail "
            f"weights. Give tail={MAX_TAIL_BY_Z[z]} or less, or a lower z."
        )
    if tail > (longest := longest_tail(nobs, z)):
        has_room = longest >= max(degree, 1)
        remedy = f"tail={longest} or less" if has_room else "lower orders"
        raise ValueError(
            f"A series of {nobs} rows is too short: nobs is {nobs}, and tail={tail} "
            f"and z={z} need at least 2 * tail + z + 1 = {2 * tail + z + 1} "
            f"observations. Give a longer series, or {remedy}."
        )
    return tail


def longest_tail(nobs: int, z: int) -> int:
    """Return the longest tail that a series has room for."""
    return (nobs - z - 1) // 2


def weight_facts(weights: GraduationWeights) -> list[tuple[str, object]]:
    """Return the orders, and then what the weights were chosen for."""
    degree = f"{weights.degree}" + " (ends: 0)" * bool(weights.ic_ratio)
    return [
        ("Tail", f"{weights.tail} ({len(weights.table)} terms)"),
        ("Exact for degree", degree),
        ("Order of differences, z", weights.z),
        ("No. Observations", f"{weights.nobs:,}"),
        ("Central weights", weights.central_source),
        ("Roughness trace", f"{weights.trace:.6g}"),
    ]


def weight_notes(weights: GraduationWeights) -> list[str]:
    """Return what a summary should say about the weights."""
    notes = []
    if abs((total := weights.table[:, -1].sum()) - 1) > 1e-9:
        notes.append(
            f"The central weights are used as given, and sum to {total:.10g}. They "
            "keep polynomials only to that rounding."
        )
    if weights.ic_ratio:
        notes.append(
            f"The ends are Musgrave's, for an I/C ratio of {weights.ic_ratio:g}. They "
            "keep only constants, so they lag behind a steady trend."
        )
    if weights.ic_ratio and weights.tail == 3:
        notes.append(
            "At 7 terms X-13 differs: its first and last three points come from the "
            "5-term filter with an I/C ratio of 0.001, which is tail=2 here."
        )
    if (worst := _smoothing.noise_ratio(weights.table).max()) >= 1.05:
        notes.append(
            f"One of the averages multiplies the variance of noise by {worst:,.1f}: "
            "its value is less certain than the observation itself. A lower z "
            "steadies the ends."
        )
    return notes


def _curves(tail: int, points: Sequence[int] | None) -> dict[int, dict[str, Any]]:
    """Return the label and style of each column to draw."""
    if points is None:
        points = sorted({0, min(1, tail - 1), tail // 2})
    curves = {tail: {"label": "central", "color": "black", "linewidth": 2, "zorder": 3}}
    for given in np.ravel(points).tolist():
        point = check_int("points", given, 0, tail - 1)
        label = f"{point} before the last" if point else "last point"
        curves[point] = {"label": label, "linewidth": 1}
    return curves
