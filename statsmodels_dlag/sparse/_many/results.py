"""Results of many sparse fits, by day or by resolution, and the pooling of days."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._checks import check_type, listing
from ..._output.report import Displayed, Facts, Summary, Table, abridge
from ..._storage.files import WithoutData
from ..._typing import Array, Axes, Figure
from .._alerts import alert, collecting_alerts, repeat_alerts
from .._data.binning import duration_text
from .._design.design import Design, Sample
from .._design.specification import Specification
from .._estimation.cross_products import is_clustered
from .._estimation.fit import add_parts
from .._output import plots
from .._output.summaries import BOUNDS_NOTE, share_text
from .._results.base import SparseResults, fit_of, name_index
from .._results.system import Groups, SparseSystemResults

NOT_RUN = "Not run: "


class _Fits(WithoutData, Displayed):
    """Sparse results by name, without their ticks."""

    _level: str

    def __init__(self, results: Mapping[Hashable, Any]) -> None:
        self.results = dict(results)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {listing(self.results, 6)}>"

    def information_shares(
        self,
        groups: Groups = None,
        *,
        target: Hashable | None = None,
        std_err: bool = False,
    ) -> pd.DataFrame:
        """
        Return every fit's ``lower`` and ``upper`` bounds in one table.

        Parameters
        ----------
        groups, target, std_err
            As in `SparseVECMResults.information_shares`. Standard errors need fits
            that were made with ``cov_type="cluster"``.

        Returns
        -------
        DataFrame
            By day or resolution, and then by series or group.
        """
        tables = []
        for name, fit in self.results.items():
            if not isinstance(fit, SparseSystemResults):
                raise TypeError(
                    "A single equation has no information shares. Fit SparseVECM or "
                    "SparseVAR, or read each fit from results."
                )
            label = f"{self._level.capitalize()} {name!r}: "
            try:
                with collecting_alerts() as alerts:
                    one = fit.information_shares(groups, target=target, std_err=std_err)
            except ValueError as error:
                raise ValueError(f"{label}{error}") from error
            tables.append(one)
            repeat_alerts(alerts, label)
        sizes = list(map(len, tables))
        outer = name_index(list(self.results), self._level).repeat(sizes)
        table = pd.concat(tables)
        return table.set_axis(pd.MultiIndex.from_arrays([outer, table.index]))

    @property
    def caveats(self) -> list[str]:
        """Those of every fit, each said once, with the fits that it touches."""
        return self._gathered(lambda fit: fit.caveats)

    def _sample_notes(self) -> list[str]:
        return self._gathered(lambda fit: fit_of(fit).design.notes)

    def _gathered(self, notes_of: Callable[[Any], list[str]]) -> list[str]:
        names: dict[str, list[Hashable]] = {}
        for name, fit in self.results.items():
            for note in notes_of(fit):
                names.setdefault(note, []).append(name)
        level = self._level.capitalize()
        return [f"{level} {listing(each)}: {note}" for note, each in names.items()]


class SparseDaysResults(_Fits):
    """
    The fits made by `fit_days`.

    Attributes
    ----------
    results : dict
        The results of each day that was fitted, without their ticks.
    failures : dict
        Why each of the other days has no results, those in `not_run` included.
    """

    _level = "day"

    def __init__(
        self, results: Mapping[Hashable, Any], failures: Mapping[Hashable, str]
    ) -> None:
        super().__init__(results)
        self.failures = dict(failures)

    @property
    def not_run(self) -> list[Hashable]:
        """The days that were cancelled, or had not started when their pool broke."""
        return [name for name, why in self.failures.items() if why.startswith(NOT_RUN)]

    def join(self, other: SparseDaysResults) -> SparseDaysResults:
        """
        Return these days followed by others. A day that either fitted is no failure.

        Parameters
        ----------
        other : SparseDaysResults
            Fits of other days, such as `not_run`, with the same model and options.

        Returns
        -------
        SparseDaysResults
        """
        check_type("other", other, SparseDaysResults, "what fit_days returns")
        if twice := [name for name in other.results if name in self.results]:
            raise ValueError(
                f"Both hold a fit of {listing(twice)}, which would count twice. Use "
                "select to keep each day once."
            )
        results = self.results | other.results
        check_alike(results)
        failed = (self.failures | other.failures).items()
        failures = {name: why for name, why in failed if name not in results}
        return SparseDaysResults(results, failures)

    def select(self, *labels: Hashable) -> SparseDaysResults:
        """
        Return some of the days, such as those of one symbol.

        Parameters
        ----------
        *labels
            Names of days, or parts of names that are tuples: ``select("IBM")`` keeps
            ``("IBM", "2024-01-02")``.

        Returns
        -------
        SparseDaysResults
        """

        def kept(days: Mapping[Hashable, Any], wanted: Any) -> dict[Hashable, Any]:
            parts = {n: (n, *n) if isinstance(n, tuple) else (n,) for n in days}
            return {n: days[n] for n in days if any(p in wanted for p in parts[n])}

        unknown = [label for label in labels if not kept(self.results, [label])]
        if unknown or not labels:
            raise ValueError(
                f"select({listing(unknown)}) matches no fitted day. The days are "
                f"{listing(self.results)}."
            )
        results, failures = kept(self.results, labels), kept(self.failures, labels)
        return SparseDaysResults(results, failures)

    def mean_information_shares(
        self, groups: Groups = None, *, target: Hashable | None = None
    ) -> pd.DataFrame:
        """
        Return the bounds averaged over days, with standard errors across days.

        Parameters
        ----------
        groups, target
            As in `SparseVECMResults.information_shares`.

        Returns
        -------
        DataFrame
            ``lower``, ``upper``, ``lower_std_err``, ``upper_std_err`` and the number
            of ``days`` averaged, by series or group. An unstable day is left out,
            with a warning.
        """
        shares = self.information_shares(groups, target=target)
        by_series = shares.groupby(level="series", sort=False)
        if by_series.size().nunique() > 1:
            alert(
                "The days do not all have the same series, so each mean covers only "
                "the days of its own series. See the days column."
            )
        errors = by_series.sem().add_suffix("_std_err")
        return by_series.mean().join(errors).assign(days=by_series["lower"].count())

    def pool(self, cov_type: Literal["nonrobust", "cluster"] = "nonrobust") -> Any:
        """
        Return one fit to all the days, by adding their cross products.

        No lag crosses a night, and each day keeps the mean of its own spreads.

        Parameters
        ----------
        cov_type : {"nonrobust", "cluster"}, default "nonrobust"
            ``"cluster"`` clusters the standard errors by day.

        Returns
        -------
        SparseVECMResults, SparseVARResults or SparseDistributedLagResults
            Of the same class as the results of each day.
        """
        clustered = is_clustered(cov_type)
        if clustered and len(self.results) < 2:
            raise ValueError("cov_type='cluster' needs at least two days, not one.")
        fits = {name: fit_of(day) for name, day in self.results.items()}
        design = _pooled_design({name: fit.design for name, fit in fits.items()})
        first_name, first = next(iter(self.results.items()))
        parts = []
        for name, fit in fits.items():
            if (change := _alignment(fit.spec, design.spec)) is None:
                raise ValueError(
                    f"Day {name!r}, with series {listing(fit.spec.shapes)}, cannot be "
                    f"pooled with {first_name!r}, with {listing(design.spec.shapes)}"
                    ": their series or beta differ. Use select to pool days that match."
                )
            parts.append(change.T @ fit.products.matrix @ change)
        nobs = sum(fit.nobs for fit in fits.values())
        products = add_parts(design.spec, parts, nobs, clustered)
        return type(first)(type(first.model), design, products, len(fits))

    def summary(
        self, groups: Groups = None, *, target: Hashable | None = None
    ) -> Summary:
        """
        Return the mean information shares, and the days fitted and failed.

        Parameters
        ----------
        groups, target
            As in `SparseVECMResults.information_shares`.

        Returns
        -------
        Summary
            Print it, or call ``as_latex``, ``as_html`` or ``as_csv``.
        """
        first, n_not_run = next(iter(self.results.values())), len(self.not_run)
        left = [
            ("Model", type(first.model).__name__),
            ("Days fitted", f"{len(self.results):,}"),
        ]
        right = [
            ("Resolution", duration_text(first.model.resolution.value)),
            ("Days failed", f"{len(self.failures) - n_not_run:,}"),
            ("Days not run", f"{n_not_run:,}" if n_not_run else None),
        ]
        tables: list[Table] = [Facts("Sparse Fits by Day", left, right)]
        notes = [f"Day {name} failed: {why}" for name, why in self.failures.items()]
        if groups is not None or target is not None or fit_of(first).spec.has_shares:
            with collecting_alerts() as alerts:
                means = self.mean_information_shares(groups, target=target)
            means = means[["lower", "lower_std_err", "upper", "upper_std_err", "days"]]
            shown = means.itertuples()
            rows = [[name, *map(share_text, row), n] for name, *row, n in shown]
            header = ["", "lower", "std err", "upper", "std err", "days"]
            tables.append(Table("Information shares, averaged over days", header, rows))
            notes += [*alerts, BOUNDS_NOTE]
        sizes = [
            [name, f"{day.nobs:,}", f"{fit_of(day).design.sample.n_changes:,}"]
            for name, day in self.results.items()
        ]
        rows = [["..."] if k is None else sizes[k] for k in abridge(len(sizes))]
        tables.append(Table("Days", ["", "bins", "changes"], rows))
        return Summary(tables, notes + self._sample_notes())


class ResolutionSweepResults(_Fits):
    """
    The fits made by `resolution_sweep`.

    Attributes
    ----------
    results : dict
        The results at each resolution, such as ``"10us"``, without their ticks.
    """

    _level = "resolution"

    def plot_shares(
        self,
        groups: Groups = None,
        *,
        target: Hashable | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """
        Plot the bounds on each information share against the resolution.

        Parameters
        ----------
        groups, target
            As in `SparseVECMResults.information_shares`.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        return plots.plot_shares(self.information_shares(groups, target=target), ax)

    def summary(
        self, groups: Groups = None, *, target: Hashable | None = None
    ) -> Summary:
        """
        Return the bounds on the information shares at each resolution.

        Parameters
        ----------
        groups, target
            As in `SparseVECMResults.information_shares`.

        Returns
        -------
        Summary
            Print it, or call ``as_latex``, ``as_html`` or ``as_csv``.
        """
        with collecting_alerts() as alerts:
            shares = self.information_shares(groups, target=target)
        lags = {width: fit_of(fit).spec.max_lag for width, fit in self.results.items()}
        rows = [
            [f"{name} at {width}", f"{lags[width]:,}", *map(share_text, bounds)]
            for name in shares.index.unique(1)
            for (width, series), *bounds in shares.itertuples()
            if series == name
        ]
        header = ["", "lags", "lower", "upper"]
        notes = [*alerts, BOUNDS_NOTE, *self._sample_notes()]
        return Summary([Table("Information Shares by Resolution", header, rows)], notes)


def check_alike(days: Mapping[Hashable, SparseResults]) -> None:
    """Refuse days that were fitted in different ways. Their series may differ."""
    seen: dict[str, tuple[Hashable, Any]] = {}
    for name, day in days.items():
        spec, width = fit_of(day).spec, day.model.resolution
        settings = {"model": type(day), "resolution": width, "trend": spec.trend}
        for series, shape in spec.shapes.items():
            settings[f"shape or max_lag for {series!r}"] = shape
            settings[f"flows for {series!r}"] = series in spec.flows
        for setting, value in settings.items():
            earlier, known = seen.setdefault(setting, (name, value))
            if value != known:
                raise ValueError(
                    f"Days {earlier!r} and {name!r} were fitted with different "
                    f"{setting}. Fit them with the same arguments to join them."
                )


def _pooled_design(days: Mapping[Hashable, Design]) -> Design:
    """Return a design that spans the days, with the first day's series and clock."""
    spec, clock, *_ = next(iter(days.values()))
    ends = [time.value for day in days.values() for time in (day.start, day.end)]
    bins = [(end - clock.origin.value) // clock.resolution for end in ends]
    n_changes = sum(day.sample.n_changes for day in days.values())
    noted = [name for name, day in days.items() if day.notes]
    notes = [f"See the notes on the samples of days {listing(noted)}."] * bool(noted)
    return Design(spec, clock, Sample(min(bins), max(bins), n_changes), {}, notes)


def _alignment(day: Specification, wanted: Specification) -> Array | None:
    """Map a day's columns to the wanted ones, or return None if they differ."""
    if day.shapes != wanted.shapes or set(day.responses) != set(wanted.responses):
        return None
    order = [day.responses.index(name) for name in wanted.responses]
    k = len(day.param_names)
    sources = [day.param_names.index(name) for name in wanted.param_names]
    change = np.eye(k + len(order))[:, sources + [k + i for i in order]]
    if day.rank:
        mix = np.linalg.lstsq(day.beta[order], wanted.beta, rcond=None)[0]
        if not np.allclose(day.beta[order] @ mix, wanted.beta, rtol=1e-10, atol=1e-12):
            return None
        change[day.corrections, day.corrections] = mix
    return change
