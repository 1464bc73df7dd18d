"""The effect of a raw variable, by its value and by lag."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._checks import check_bool, check_choice, check_int, listing, not_allowed
from ..._data.columns import numeric
from ..._data.observations import Observations
from ..._distribution import Transfer
from ..._formula.variables import Variables
from ..._inference.tables import COLUMNS
from ..._output.plots import draw_curves, draw_surface, panel
from ..._problem.aliasing import not_estimable
from ..._problem.design import Design
from ..._typing import Array
from ..fit import Fit, FitView
from ..presentation.charts import band_label
from .lag_tables import with_ratios

_MOST_ROWS = 10**6
_MOST_SLICES = 8
_PROBES = 200


class ExposureResponse(FitView):
    """The effect of a raw variable."""

    def exposure_response(
        self,
        name: str,
        at: Any,
        reference: float,
        lag: Any = None,
        *,
        cumulative: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """
        The effect of a raw variable at some values, against a reference value.

        It adds up every term that is made from the variable, with or without lags, and
        passes through any lags of the response.

        Parameters
        ----------
        name : str
            A column of the data, such as ``"temp"`` in ``lags(cr(temp, df=4), 7)``.
        at : float or array_like
            Its values. Beyond the data the terms are extrapolated.
        reference : float
            The value whose effect counts as zero.
        lag : int or sequence of int, optional
            By default the effect is summed over all lags.
        cumulative : bool, default False
            Sum the effects up to each `lag`.
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``. They hold at each point by itself.
            They are Wald's, even where the default of ``multipliers`` is a profile.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by value; by value and lag
            if `lag` is a sequence. Under a log or logit link, ``ratio``,
            ``ratio_lower`` and ``ratio_upper`` follow.

        Examples
        --------
        >>> import numpy as np, statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> data.columns = ["y", "x"]
        >>> formula = "y ~ almon(np.log(x), 7, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data, ar=2).fit()
        >>> res.exposure_response("x", at=4400, reference=4000).coef.round().tolist()
        [323.0]
        """
        fit = self._fit
        _check_size(at, lag)
        values, cumulative = _numbers("at", at), check_bool("cumulative", cumulative)
        if np.ndim(reference):
            raise TypeError(not_allowed("reference", reference, "one number"))
        base = _numbers("reference", reference)[0]
        regressors = _Regressors(fit, name)
        changes, transfers = regressors.changes(values, base), regressors.transfers()
        index = pd.Index(values, name=name)
        if lag is None:
            for transfer in transfers:
                transfer.warn_if_unstable(f"long-run response to {name}")
            figures = np.array([[np.append(*each.long_run())] for each in transfers])
        else:
            lags = _check_lags(lag, transfers)
            figures = np.array([_at_lags(each, lags, cumulative) for each in transfers])
            if np.ndim(lag):
                index = pd.MultiIndex.from_product([values, lags], names=[name, "lag"])
        effects = np.tensordot(changes, figures, 1).reshape(len(index), -1)
        table = fit.intervals(effects[:, 0], effects[:, 1:], alpha)
        return with_ratios(fit, pd.DataFrame(table + 0.0, index, COLUMNS))

    def plot_exposure_response(
        self,
        name: str,
        at: Any,
        reference: float,
        lag: Any = None,
        *,
        kind: Literal["curve", "slices", "surface"] = "curve",
        cumulative: bool = False,
        alpha: float = 0.05,
        ax: Any = None,
    ) -> Any:
        """
        Plot `exposure_response`; as ratios under a log or logit link.

        Parameters
        ----------
        name, at, reference, cumulative, alpha
            As in `exposure_response`.
        lag : int or sequence of int, optional
            By default the curve sums over all lags, and the other kinds show each.
        kind : {"curve", "slices", "surface"}, default "curve"
            The effect by value, with a curve for each `lag`; by lag, with a curve for
            each of a few values in `at`; or by both, in colour.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        fit = self._fit
        check_choice("kind", kind, ("curve", "slices", "surface"))
        if lag is None and kind != "curve":  # Until the effect has died down.
            transfers = _Regressors(fit, name).transfers()
            first = min(each.distribution.delay for each in transfers)
            lag = range(first, max(each.horizon(1e-2, 40) for each in transfers) + 1)
        lags = lag if lag is None or hasattr(lag, "__iter__") else [lag]
        table = self.exposure_response(
            name, at, reference, lags, cumulative=cumulative, alpha=alpha
        )
        table = table[~table.index.duplicated()].sort_index()
        label, neutral = "Effect", 0.0
        if ratio := fit.estimator.ratio_name:
            table = table.iloc[:, -3:].set_axis(["coef", "lower", "upper"], axis=1)
            label, neutral = ratio.capitalize(), 1.0
        label += ", cumulative" * (cumulative and lag is not None)
        title = f"Effect of {name} on {fit.layout.response_name}, against {reference:g}"
        if kind == "surface":
            return draw_surface(table["coef"].unstack(), title, label, neutral, ax)
        curves = {"All lags": table} if lag is None else _curves(table, name, kind)
        fig, ax = panel(ax, "Lag" if kind == "slices" else name, label, title, neutral)
        draw_curves(ax, curves, band_label(fit, alpha))
        return fig


def _at_lags(transfer: Transfer, lags: list[int], cumulative: bool) -> Array:
    """A row for each lag: the effect, and then its gradient."""
    last = max(*lags, 0)
    table = np.column_stack(transfer.weights(last, cumulative))
    places = np.subtract(lags, transfer.lags(last)[0])
    return table[np.maximum(places, 0)] * (places >= 0)[:, None]


def _check_size(at: Any, lag: Any) -> None:
    values, lags = (len(v) if isinstance(v, range) else np.size(v) for v in (at, lag))
    if values * lags > _MOST_ROWS:
        raise ValueError(
            f"at has {values:,} value(s) and lag {lags:,}, but the table may have "
            f"{_MOST_ROWS:,} rows. Ask for fewer: 100 values draw a smooth curve."
        )


def _check_lags(lag: Any, transfers: list[Transfer]) -> list[int]:
    given = list(lag) if np.ndim(lag) else [lag]
    if not given:
        raise ValueError(f"lag={lag!r} is empty. Leave it out to sum over all lags.")
    first = min(0, *(each.distribution.delay for each in transfers))
    endless = any(each.is_infinite for each in transfers)
    last = _MOST_ROWS if endless else max(each.horizon() for each in transfers)
    return [check_int("lag", each, first, last) for each in given]


def _numbers(argument: str, given: Any) -> Array:
    values = np.atleast_1d(np.asarray(given))
    usable = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not (usable and np.isfinite(values).all()):
        wanted = "finite values of the variable, in its own units"
        raise ValueError(not_allowed(argument, given, wanted))
    return values.astype(float)


def _curves(table: pd.DataFrame, name: str, kind: str) -> dict[str, pd.DataFrame]:
    """Split a table by lag, or for slices by value."""
    level = 0 if kind == "slices" else 1
    argument, word = ("lag", "Lag") if level else ("at", f"{name} =")
    parts = table.groupby(level=level)
    if len(parts) > _MOST_SLICES:
        raise ValueError(
            f"{argument} has {len(parts):,} values, and kind={kind!r} draws a curve "
            f"for each. Give at most {_MOST_SLICES}, or use kind='surface'."
        )
    return {f"{word} {key:g}": part.droplevel(level) for key, part in parts}


class _Regressors:
    """The lag terms and the plain columns that are made from one raw variable."""

    def __init__(self, fit: Fit, name: Hashable) -> None:
        self._fit, self._name = fit, name
        fitted, layout, users = fit.design.variables, fit.layout, _users(fit, name)
        self._terms = [k for k, term in enumerate(layout.terms) if term.name in users]
        self._is_plain = np.isin(fitted.fixed_terms, users)
        # The layout lacks the columns that were dropped as aliased.
        self._is_kept = self._is_plain & np.isin(fitted.fixed_names, layout.fixed_names)

    def transfers(self) -> list[Transfer]:
        """The lag distribution of each alone, whatever shares its name."""
        fit, layout = self._fit, self._fit.layout
        fit.refuse_curved_feedback(f"The effect of {self._name} over time")
        terms, fixed, names = list(layout.specification), list(layout.fixed_names), []
        for k in self._terms:
            names.append(f"(term {k})")
            terms[k] = terms[k]._replace(name=names[-1])
        for column in compress(fit.design.variables.fixed_names, self._is_kept):
            names.append(f"(plain {column})")
            fixed[fixed.index(column)] = names[-1]
        apart = replace(layout, specification=terms, fixed_names=fixed)
        renamed = replace(fit, spec=replace(fit.spec, layout=apart))
        return [renamed.transfer(each) for each in names]

    def changes(self, at: Array, reference: float) -> Array:
        """How far each (columns) moves from `reference` to each value (rows)."""
        design, found = self._fit.design, self._evaluate(np.append(at, reference))
        lagged, plain = np.hsplit(found[:-1] - found[-1], [len(self._terms)])
        controls = np.zeros((len(at), len(self._is_plain)))
        controls[:, self._is_plain] = plain
        if not_estimable(design, controls).any():
            raise ValueError(
                f"The effect of {self._name!r} cannot be told from other controls, for "
                f"the fit dropped {listing(design.options.aliased)} as aliased."
            )
        return np.hstack([lagged, controls[:, self._is_kept]])

    def _evaluate(self, values: Array) -> Array:
        """Their columns, with a row for each value of the variable."""
        design, name = self._fit.design, self._name

        def columns(variables: Variables) -> Array:
            lagged = [variables.series[k] for k in self._terms]
            return np.column_stack([*lagged, *variables.fixed[:, self._is_plain].T])

        # Fitted values in another order must give their fitted regressors again.
        raw = numeric(design.observations.frame[name], str(name))
        present = np.flatnonzero(~np.isnan(raw))
        probes = np.random.default_rng(0).choice(present, _PROBES)
        values = np.append(values, raw[probes])
        span = f"from {np.nanmin(raw):g} to {np.nanmax(raw):g}"
        advice = f"Keep at and reference within the data, which run {span}."
        try:
            found = columns(self._fit.recipe.evaluate(_varying(design, name, values)))
        except ValueError as error:
            raise ValueError(
                f"The terms in {name!r} cannot be computed from {values.min():g} to "
                f"{values.max():g}. {advice} The cause: {error}"
            ) from error
        expected = columns(design.variables)[probes]
        slack = 1e-9 * np.abs(np.nan_to_num(expected)).max()
        if not np.allclose(found[-_PROBES:], expected, 1e-9, slack):
            raise ValueError(
                f"A term in {name!r} depends on other periods too. Make that "
                "expression a column of the data, and ask for its exposure_response."
            )
        if (bad := values[~np.isfinite(found).all(axis=1)]).size:
            raise ValueError(f"A term in {name!r} is undefined at {bad[0]:g}. {advice}")
        return found[:-_PROBES]


def _users(fit: Fit, name: Hashable) -> list[str]:
    """The terms in a raw variable. It must act through them alone, and they on it."""
    recipe, layout, observations = fit.recipe, fit.layout, fit.design.observations
    if recipe.high_frequency and name in list(recipe.high_frequency.columns):
        raise ValueError(
            f"exposure_response is not offered for {name!r}, which comes from "
            "high_frequency. Use lag_weights."
        )
    sources = recipe.sources()
    used = set().union(*sources.values())
    choices = [column for column in recipe.regressor_columns if column in used]
    if not isinstance(name, Hashable) or name not in choices:
        raise ValueError(
            f"name={name!r} is not a raw variable of the regressors: choose from "
            f"{listing(choices)}."
        )
    users = [term for term, columns in sources.items() if name in columns]
    for term in users:
        if others := sorted(sources[term] - {name}, key=str):
            raise ValueError(
                f"The effect of {name!r} through {term} depends on {listing(others)} "
                "too, so it has no one curve. Make that expression a column of the "
                "data, or fit each group by itself."
            )
    roles = [key for key in observations.offsets if observations.keys[key] == name]
    if any({name, (name,)} & {*effect} for effect in fit.spec.options.absorb):
        roles.append("absorb")
    if roles:
        raise ValueError(
            f"{name!r} also acts through {roles[0]}=, so its terms are not its whole "
            "effect. For theirs alone, give them a copy of the column."
        )
    if varying := {i.label for i in layout.forms.interactions.values()} & {*users}:
        raise ValueError(
            f"exposure_response is not offered for {listing(varying)}, which joins "
            f"values of {name!r} from several periods. Use scenario()."
        )
    return users + [column for user in users for column in layout.bases.get(user, ())]


def _varying(design: Design, name: Hashable, values: Array) -> Observations:
    """Consecutive copies of a fitted row, in which one column takes these values."""
    fitted, rows = design.observations, np.arange(len(values))
    copies = np.full_like(rows, design.sample_rows[0])
    frame = fitted.frame.iloc[copies].reset_index(drop=True)
    frame[name] = values
    periods = fitted.timeline.periods[0] + rows
    timeline = replace(fitted.timeline, periods=periods, codes=np.zeros_like(rows))
    return Observations(frame, frame.index, timeline, fitted.keys, rows)
