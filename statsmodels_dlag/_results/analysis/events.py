"""A distributed lag with leads, read as an event study."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._checks import check_int, warn
from ..._inference.outcome import HypothesisTest, wald_outcome
from ..._inference.tables import COLUMNS
from ..._inference.wald import Restriction, warn_of_rank
from ..._output.plots import draw_events
from ..._typing import Array
from ..caveats.covariance import check_figures, check_tests
from ..fit import Fit
from ..presentation.charts import band_label
from ..view import FitView
from .hypotheses import joint_test
from .lag_tables import pick_regressor


def by_event_time(cumulative: Array, first: int) -> Array:
    """Turn cumulative multipliers from lag `first` into effects, one row more."""
    padded = np.concatenate([np.zeros((1, *cumulative.shape[1:])), cumulative])
    return padded - padded[-first]


def _is_pulse(fit: Fit, name: str) -> bool:
    """Whether a regressor marks single periods, while the response is a level."""
    if fit.spec.data is None:
        return False
    variables, units = fit.design.variables, fit.design.timeline.codes
    if (values := dict(variables.regressors()).get(name)) is None:
        return False
    on, off = np.abs(values) > 0, values == 0
    events = on[:-1] & (on | off)[1:] & (np.diff(units) == 0)
    if not (events.any() and off[1:][events].mean() > 0.8 and on.sum() < off.sum()):
        return False
    return not fit.recipe.differences().get(fit.layout.response_name)


class EventStudy(FitView):
    """Effects by event time, with their test and plot."""

    def event_study(
        self,
        name: str | None = None,
        alpha: float = 0.05,
        *,
        horizon: int | None = None,
    ) -> pd.DataFrame:
        """
        The effect of a lasting unit rise in a regressor, by the periods since it rose.

        These are the cumulative multipliers, less their value at -1. With free weights
        they equal the event study on the regressor's changes whose end points are
        binned: the first row stands for all earlier times, and the last for all later
        ones.

        Parameters
        ----------
        name : str, optional
            The regressor: the level of the treatment, such as 1 from its adoption on,
            and not a dummy for the period of the event. Give it leads, with ``start``
            below 0.
        alpha, horizon
            As in `lag_weights`.

        Returns
        -------
        DataFrame
            ``coef``, ``std_err``, ``lower`` and ``upper``, by event time. The reference
            time, -1, has zeros. `test_leads` tests the earlier rows jointly. Under a
            log or logit link, ``ratio`` and its limits follow.
        """
        fit = self._fit
        transfer = fit.transfer(name := pick_regressor(fit, name))
        if _is_pulse(fit, name):
            warn(
                f"{name} is back at zero after each event, like a dummy for its "
                "period, and event_study sums the weights. Unless the response is a "
                "change, the path of effects is then lag_weights() itself. To bin the "
                "end points and measure from -1, fit the level, such as 1 from "
                "adoption on.",
                SpecificationWarning,
            )
        horizon = (
            transfer.horizon() if horizon is None else check_int("horizon", horizon)
        )
        horizon = max(horizon, 0)
        first = int(transfer.lags(horizon)[0])
        values, gradient = (
            by_event_time(a, first) for a in transfer.weights(horizon, True)
        )
        times = pd.Index(np.arange(first - 1, horizon + 1), name="event_time")
        table = pd.DataFrame(fit.intervals(values, gradient, alpha), times, COLUMNS)
        table.loc[-1] = 0.0
        check_figures(fit, gradient, [f"event time {time}" for time in times])
        return fit.with_ratios(table)

    def test_leads(self, name: str | None = None) -> HypothesisTest:
        """
        Test that a regressor's leads are zero, so that nothing moves before the event.

        It is a Wald test under the fit's covariance, in its F form if ``use_t``.

        Parameters
        ----------
        name : str, optional
            The regressor. It is optional with one lagged regressor.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``pvalue`` and ``df``.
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
            raise ValueError(
                f"The fit imposes the leads of {name}, so there is no test."
            )
        test = joint_test(
            fit, Restriction(values[free], 0 * values[free], gradient[free])
        )
        warn_of_rank(test, test.rank)
        check_tests(fit, [test], fit.covariance.use_t)
        null = f"The leads of {name} are zero"
        return wald_outcome("Joint test of the leads", null, test, fit.covariance.use_t)

    def plot_event_study(
        self,
        name: str | None = None,
        *,
        horizon: int | None = None,
        alpha: float = 0.05,
        ax: Any = None,
    ) -> Any:
        """
        Plot `event_study` with its intervals, and the p-value of any `test_leads`.

        Parameters
        ----------
        name, horizon, alpha
            As in `event_study`.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        fit = self._fit
        name = pick_regressor(fit, name)
        table = self.event_study(name, alpha, horizon=horizon)
        band = f"Estimate, {band_label(fit, alpha)}"
        is_free = table["std_err"].loc[:-2].ne(0).any()
        testable = is_free and not _lead_obstacle(fit, name)
        pvalue = self.test_leads(name).pvalue if testable else None
        title = f"Effect of {name} on {fit.layout.response_name}"
        return draw_events(table, title, band, pvalue, ax)


def _lead_obstacle(fit: Fit, name: str) -> str | None:
    layout = fit.layout
    if fit.transfer(name, feedback=False).lags(0)[0] >= 0:
        return f"{name} has no leads"
    parts = layout.forms.parts(name, layout.expressions, False)
    for term in layout.terms:
        is_leading = (lags := parts.get(term.name)) and term.shape.first_lag < -min(
            lags
        )
        if is_leading and term.shape.kind != "linear":
            call = term.shape.call(term.name)
            return f"the test does not hold for the leads of {call}"
    return None
