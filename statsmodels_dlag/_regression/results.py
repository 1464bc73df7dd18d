"""The base of the lag regression results: output and saving, on top of the rest."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, Self

from .._checks import check_alpha, check_int
from .._estimators.estimate import Estimate
from .._inference.covariance import Covariance, Inference
from .._report import Displayed, Summary, Table
from .._saving import Saveable, pack, unpack
from .analysis.diagnostics import Diagnostics
from .analysis.hypotheses import Hypotheses
from .analysis.lag_tables import Method
from .measures import Measures
from .output import plots
from .output.summary import summarize
from .resampling.bootstrap import Resampling


class LagResults(Saveable, Displayed, Hypotheses, Diagnostics, Resampling):
    """A family adds its own members, and fills the three hooks of the summary."""

    def _method_name(self) -> str:
        """The estimator, in at most 28 characters."""
        raise NotImplementedError

    def _own_tables(self) -> list[Table]:
        """Tables that follow the long-run one. They must not need the data."""
        return []

    def _own_notes(self) -> list[str]:
        """Notes that follow the shared ones. They must not need the data."""
        return []

    def __repr__(self) -> str:
        terms = " + ".join(term.shape.call(term.name) for term in self._layout.terms)
        return f"<{type(self).__name__}: {self._layout.response_name} on {terms}>"

    def summary(self, *, alpha: float = 0.05, title: str | None = None) -> Summary:
        """
        The fit, parameters, lag weights and long run, in 80 columns.

        Parameters
        ----------
        alpha : float, default 0.05
            Intervals have the level ``1 - alpha``.
        title : str, optional
            Replaces the heading.

        Returns
        -------
        Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return summarize(self, check_alpha(alpha), title)

    summary2 = summary

    def plot_lags(
        self,
        name: str | None = None,
        *,
        kind: Literal["weights", "multipliers", "cumulative"] = "weights",
        horizon: int | None = None,
        alpha: float = 0.05,
        method: Method = "wald",
        ax: Any = None,
        fig: Any = None,
    ) -> Any:
        """
        Plot lag weights or multipliers, with their intervals.

        Parameters
        ----------
        name : str, optional
            The regressor. By default each one gets a panel.
        kind : {"weights", "multipliers", "cumulative"}, default "weights"
            What to draw.
        horizon, alpha, method
            As in `lag_weights`.
        ax : Axes, optional
            Where to draw one regressor.
        fig : Figure, optional
            Where to add the panels.

        Returns
        -------
        Figure
        """
        options = {"horizon": horizon, "alpha": alpha, "method": method}
        return plots.plot_lags(self, name, kind, options, ax, fig)

    def plot_predict(
        self,
        steps: int = 0,
        exog: Any = None,
        *,
        fixed: Any = None,
        weights: Any = None,
        alpha: float = 0.05,
        group: Any = None,
        ax: Any = None,
    ) -> Any:
        """
        Plot the response, the fitted values and a forecast with its interval.

        Parameters
        ----------
        steps : int, default 0
            The number of periods to forecast.
        exog, fixed, weights
            As in `get_forecast`.
        alpha : float, default 0.05
            The interval has the level ``1 - alpha``.
        group : optional
            The unit of a panel to draw.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Figure
        """
        forecast = None
        if check_int("steps", steps):
            forecast = self.get_forecast(steps, exog, fixed=fixed, weights=weights)
        elif exog is not None or fixed is not None:
            raise ValueError(
                "exog has no use with steps=0. Say how many steps to forecast."
            )
        return plots.plot_predict(self, forecast, alpha, group, ax)

    def plot_diagnostics(
        self,
        lags: int = 10,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """
        Plot the standardised residuals, their histogram, Q-Q plot and correlogram.

        Parameters
        ----------
        lags : int, default 10
            The length of the correlogram.
        fig : Figure, optional
            Where to add the four panels.
        figsize : (float, float), optional
            The size of a new figure, in inches.

        Returns
        -------
        Figure
        """
        return plots.plot_diagnostics(self, lags, fig, figsize)

    def remove_data(self) -> None:
        """
        Drop the data, in place, to make a small object.

        Parameters, lag tables, Wald tests and the summary remain. Residuals,
        predictions and forecasts are then errors.
        """
        _ = self._inference, self._figures, self.k_constant
        self.model = self.model._without_data()
        self._covariance = replace(self._covariance, clusters=None)
        self.__dict__.pop("_equation", None)

    def _to_state(self) -> dict[str, Any]:
        return {
            "model": pack(self.model),
            "estimate": vars(self._estimate),
            "covariance": vars(self._covariance),
            "inference": vars(self._inference),
            "figures": vars(self._figures),
            "applied": self._is_applied,
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        model = unpack(state["model"])
        estimate, covariance = (
            Estimate(**state["estimate"]),
            Covariance(**state["covariance"]),
        )
        results = cls(model, estimate, covariance, Inference(**state["inference"]))
        results._is_applied = state["applied"]
        results._figures = Measures(**state["figures"])
        return results
