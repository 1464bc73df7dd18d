"""A distributed lag with leads, read as an event study."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._checks import check_bool, check_int, listing, warn
from ..._inference.outcome import HypothesisTest, wald_outcome
from ..._inference.tables import COLUMNS
from ..._inference.wald import Restriction, warn_of_rank
from ..._numerics.absorbing import sparse_rows
from ..._output.plots import draw_events
from ..._typing import Array
from ..caveats.covariance import check_figures, check_tests
from ..fit import Fit, FitView
from ..presentation.charts import band_label
from .cohorts import CohortEffects
from .hypotheses import joint_test
from .lag_tables import pick_regressor, with_ratios


def by_event_time(cumulative: Array, first: int, reference: int) -> Array:
    """Turn cumulative multipliers from lag `first` into effects, one row more."""
    padded = np.concatenate([np.zeros((1, *cumulative.shape[1:])), cumulative])
    return padded - padded[reference + 1 - first]


def _is_pulse(fit: Fit, name: str) -> bool:
    """Whether a regressor marks single periods, while the response is a level."""
    if fit.spec.data is None:
        return False
    variables, units = fit.design.variables, fit.design.timeline.codes
    if (values := dict(variables.regressors()).get(name)) is None:
        return False
    on, off = np.abs(values) > 0, values == 0
    events = on[:-1] & (on | off)[1:] & (np.diff(units) == 0)
    is_brief = events.any() and off[1:][events].mean() > 0.8 and on.sum() < off.sum()
    return bool(is_brief) and not fit.recipe.differences().get(fit.layout.response_name)


class _CommonEffects:
    """The path that the fit gives all units, with the members of `CohortEffects`."""

    def __init__(
        self, fit: Fit, name: str, reference: int, horizon: int | None
    ) -> None:
        transfer = fit.transfer(name)
        if _is_pulse(fit, name):
            warn(
                f"{name} is back at zero after each event, like a dummy for its "
                "period, and event_study sums the weights. Unless the response is a "
                "change, the effects are then lag_weights() itself. To bin the end "
                "points and measure from -1, fit the level: 1 from adoption on.",
                SpecificationWarning,
            )
        horizon = max(transfer.horizon(), 0) if horizon is None else horizon
        first = int(transfer.lags(horizon)[0])
        self._fit, self.times = fit, np.arange(first - 1, horizon + 1)
        _check_time("reference", reference, self.times)
        dual = np.column_stack(transfer.weights(horizon, True))
        self._dual = by_event_time(dual, first, reference)

    def combine(self, rows: Any) -> Iterator[tuple[Fit, Array, Array]]:
        """The fit, with the values and the gradient of combinations of the times."""
        dual = rows @ self._dual
        yield self._fit, dual[:, 0], dual[:, 1:]


def _check_time(argument: str, time: Any, times: Array) -> int:
    if (time := check_int(argument, time, None)) not in times:
        raise ValueError(
            f"{argument} has the event time {time}, which the study lacks. Choose from "
            f"{listing(times.tolist(), 40)}, or add leads or a horizon. By cohort, "
            "only the data and the horizon set the times."
        )
    return time


def _effects(
    fit: Fit, name: str, horizon: int | None, reference: int, by_cohort: bool
) -> tuple[_CommonEffects | CohortEffects, Array]:
    """Check the keywords. Also return the event times within the horizon."""
    horizon = None if horizon is None else check_int("horizon", horizon)
    reference = check_int("reference", reference, None)
    if not check_bool("by_cohort", by_cohort):
        return (common := _CommonEffects(fit, name, reference, horizon)), common.times
    effects = CohortEffects(fit, name, reference)
    times = effects.times
    return effects, times if horizon is None else times[times <= horizon]


def _table(
    effects: _CommonEffects | CohortEffects, rows: Any, labels: list[str], alpha: float
) -> pd.DataFrame:
    """The intervals of combinations of the effects, with a warning if far too short."""
    table: list[Array] = []
    for fit, values, gradient in effects.combine(rows):
        check_figures(fit, gradient, labels[len(table) :][: len(values)])
        table.extend(fit.intervals(values, gradient, alpha))
    return pd.DataFrame(np.array(table), columns=COLUMNS)


class EventStudy(FitView):
    """Effects by event time, with their test and plot."""

    def event_study(
        self,
        name: str | None = None,
        alpha: float = 0.05,
        *,
        horizon: int | None = None,
        reference: int = -1,
        by_cohort: bool = False,
    ) -> pd.DataFrame:
        """
        The effect of a lasting unit rise in a regressor, by the periods since it rose.

        These are the cumulative multipliers, less their value at `reference`. With free
        weights they equal the event study on the regressor's changes whose end points
        are binned: the first row stands for all earlier times, and the last for all
        later ones.

        Parameters
        ----------
        name : str, optional
            The regressor: the level of the treatment, such as 1 from its adoption on,
            and not a dummy for the period of the event. Give it leads, with ``start``
            below 0.
        alpha, horizon
            As in `lag_weights`.
        reference : int, default -1
            The event time that the effects are measured from.
        by_cohort : bool, default False
            Use Sun and Abraham's (2021) estimator, for a policy that units adopt at
            several dates and then keep. Each cohort gets its own effect at every event
            time, whatever the regressor's lags and shape, and none is binned. A row
            averages the cohorts by their (weighted) rows at that time, and takes those
            shares as known. The fit's other terms, effects, weights and covariance are
            used, on every period that has a control: the units that never adopt, or
            else the last cohort until it does.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by event time. The reference
            time has zeros. `test_leads` tests the rows before -1 jointly. Under a
            log or logit link, ``ratio`` and its limits follow.

        Examples
        --------
        >>> import numpy as np, pandas as pd, statsmodels_dlag as dl
        >>> data = pd.DataFrame(np.ndindex(200, 20), columns=["unit", "t"])
        >>> data["on"] = 1.0 * (data.t >= 10) * (data.unit % 2)
        >>> data["y"] = 2 * data.on + np.random.default_rng(0).normal(0, 0.1, 4000)
        >>> panel = {"groups": "unit", "time": "t", "absorb": ["unit", "t"]}
        >>> formula = "y ~ lags(on, 1, start=-2)"
        >>> res = dl.DistributedLag.from_formula(formula, data, **panel).fit()
        >>> res.event_study().coef.round(1).abs().to_dict()
        {-3: 0.0, -2: 0.0, -1: 0.0, 0: 2.0, 1: 2.0}
        """
        fit = self._fit
        name = pick_regressor(fit, name)
        effects, times = _effects(fit, name, horizon, reference, by_cohort)
        others = times[times != reference]
        labels = [f"event time {time}" for time in others]
        places = effects.times.searchsorted(others)
        rows = sparse_rows([places], None, len(effects.times))  # A horizon may be long.
        table = _table(effects, rows, labels, alpha)
        table.index = pd.Index(others, name="event_time")
        return with_ratios(fit, table.reindex(times, fill_value=0.0))

    def event_average(
        self,
        name: str | None = None,
        times: int | Iterable[int] | None = None,
        *,
        alpha: float = 0.05,
        horizon: int | None = None,
        reference: int = -1,
        by_cohort: bool = False,
    ) -> pd.DataFrame:
        """
        The mean of some rows of `event_study`, each with the same weight.

        Parameters
        ----------
        name, alpha, horizon, reference, by_cohort
            As in `event_study`.
        times : int or iterable of int, optional
            The event times, such as ``range(5)``. By default those from 0 on.

        Returns
        -------
        DataFrame
            One row, labelled by the regressor, with the columns of `event_study`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, statsmodels_dlag as dl
        >>> data = pd.DataFrame(np.ndindex(200, 20), columns=["unit", "t"])
        >>> data["on"] = 1.0 * (data.t >= 10) * (data.unit % 2)
        >>> data["y"] = 2 * data.on + np.random.default_rng(0).normal(0, 0.1, 4000)
        >>> panel = {"groups": "unit", "time": "t", "absorb": ["unit", "t"]}
        >>> formula = "y ~ lags(on, 1, start=-2)"
        >>> res = dl.DistributedLag.from_formula(formula, data, **panel).fit()
        >>> res.event_average().coef.round(1).tolist()
        [2.0]
        """
        fit = self._fit
        name = pick_regressor(fit, name)
        effects, known = _effects(fit, name, horizon, reference, by_cohort)
        times = known[known >= 0] if times is None else times
        listed = times if isinstance(times, Iterable) else [times]
        chosen = {_check_time("times", time, known) for time in listed}
        if not chosen - {reference}:
            raise ValueError(
                f"times={times!r} has no event time but the reference, whose effect is "
                "zero. Give others, as in times=range(3)."
            )
        row = np.isin(effects.times, list(chosen)) / len(chosen)
        table = _table(effects, row[None], ["the mean effect"], alpha)
        return with_ratios(fit, table.set_axis([name]))

    def test_leads(
        self, name: str | None = None, *, by_cohort: bool = False
    ) -> HypothesisTest:
        """
        Test that a regressor's leads are zero, so that nothing moves before the event.

        It is a Wald test under the fit's covariance, in its F form if ``use_t``.

        Parameters
        ----------
        name : str, optional
            The regressor. It is optional with one lagged regressor.
        by_cohort : bool, default False
            Test the rows of ``event_study(by_cohort=True)`` that the leads reach: with
            ``start=-3``, the event times -4 to -2. Earlier ones rest on few cohorts.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``pvalue`` and ``df``.

        Examples
        --------
        >>> import numpy as np, pandas as pd, statsmodels_dlag as dl
        >>> data = pd.DataFrame(np.ndindex(200, 20), columns=["unit", "t"])
        >>> data["on"] = 1.0 * (data.t >= 10) * (data.unit % 2)
        >>> data["y"] = 2 * data.on + np.random.default_rng(0).normal(0, 0.1, 4000)
        >>> panel = {"groups": "unit", "time": "t", "absorb": ["unit", "t"]}
        >>> formula = "y ~ lags(on, 1, start=-2)"
        >>> res = dl.DistributedLag.from_formula(formula, data, **panel).fit()
        >>> bool(res.test_leads().pvalue > 0.05)
        True
        """
        fit = self._fit
        name = pick_regressor(fit, name)
        if obstacle := _lead_obstacle(fit, name):
            raise ValueError(
                f"test_leads cannot be used: {obstacle}. Fit free leads, as in "
                f"lags({name}, 4, start=-3)."
            )
        transfer = fit.transfer(name, feedback=False)
        values, gradient = transfer.weights(0)
        sizes = np.linalg.norm(gradient, axis=1)
        free = (transfer.lags(0) < 0) & (sizes > 1e-9 * sizes.max())
        if not free.any():
            raise ValueError(f"The fit imposes the leads of {name}: there is no test.")
        values, gradient = values[free], gradient[free]
        null = f"The leads of {name} are zero"
        if check_bool("by_cohort", by_cohort):
            effects = CohortEffects(fit, name, -1)
            tested = (effects.times >= transfer.lags(0)[0] - 1) & (effects.times < -1)
            if not (times := effects.times[tested].tolist()):
                raise ValueError(
                    f"No cohort has two periods before it adopts {name}, so there is "
                    "no test. Add earlier periods."
                )
            rows = np.eye(len(tested))[tested]
            fit, values, gradient = next(effects.combine(rows, whole=True))
            null = f"The mean effects of {name} at {listing(times)} are zero"
        test = joint_test(fit, Restriction(values, 0 * values, gradient))
        warn_of_rank(test, test.rank)
        check_tests(fit, [test], fit.covariance.use_t)
        return wald_outcome("Joint test of the leads", null, test, fit.covariance.use_t)

    def plot_event_study(
        self,
        name: str | None = None,
        *,
        horizon: int | None = None,
        alpha: float = 0.05,
        reference: int = -1,
        by_cohort: bool = False,
        ax: Any = None,
    ) -> Any:
        """
        Plot `event_study` with its intervals, and the p-value of any `test_leads`.

        Parameters
        ----------
        name, horizon, alpha, reference, by_cohort
            As in `event_study`.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import numpy as np, pandas as pd, statsmodels_dlag as dl
        >>> data = pd.DataFrame(np.ndindex(200, 20), columns=["unit", "t"])
        >>> data["on"] = 1.0 * (data.t >= 10) * (data.unit % 2)
        >>> data["y"] = 2 * data.on + np.random.default_rng(0).normal(0, 0.1, 4000)
        >>> panel = {"groups": "unit", "time": "t", "absorb": ["unit", "t"]}
        >>> formula = "y ~ lags(on, 1, start=-2)"
        >>> res = dl.DistributedLag.from_formula(formula, data, **panel).fit()
        >>> figure = res.plot_event_study()
        """
        fit = self._fit
        name = pick_regressor(fit, name)
        table = self.event_study(
            name, alpha, horizon=horizon, reference=reference, by_cohort=by_cohort
        )
        band = f"Estimate, {band_label(fit, alpha)}"
        # If the fit imposes the leads, all times before 0 have one standard error.
        errors, test = table["std_err"].loc[:-1], ""
        if errors.nunique(dropna=False) > 1 and not _lead_obstacle(fit, name):
            leads = self.test_leads(name, by_cohort=by_cohort)
            subject = f"Nearest {leads.df} leads" if by_cohort else "Leads all"
            test = f"{subject} zero: p = {leads.pvalue:.3f}"
        title = f"Effect of {name} on {fit.layout.response_name}"
        return draw_events(table, title, band, reference, test, ax)


def _lead_obstacle(fit: Fit, name: str) -> str | None:
    layout = fit.layout
    if fit.transfer(name, feedback=False).lags(0)[0] >= 0:
        return f"{name} has no leads"
    parts = layout.forms.parts(name, layout.expressions, False)
    for term in layout.terms:
        lags = parts.get(term.name)
        is_leading = lags and term.shape.first_lag < -min(lags)
        if is_leading and term.shape.kind != "linear":
            call = term.shape.call(term.name)
            return f"the test does not hold for the leads of {call}"
    return None
