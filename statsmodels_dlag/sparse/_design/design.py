"""A specification with its data, and the statsmodels model that holds one."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, NoReturn, TypeVar

import pandas as pd
from statsmodels.base.model import Model

from .._alerts import collecting_alerts, repeat_alerts
from .._data.binning import Ticks, bin_series
from .._data.clock import Clock
from .sample import Sample, choose_sample, sample_notes
from .specification import Specification


class Design(NamedTuple):
    """What is fitted, and over which bins. `ticks` is empty once they are removed."""

    spec: Specification
    clock: Clock
    sample: Sample
    ticks: dict[Hashable, Ticks]
    notes: list[str]

    @classmethod
    def of(
        cls,
        spec: Specification,
        series: Mapping[Hashable, Any],
        width: int,
        start: Any,
        end: Any,
    ) -> Design:
        """Put the series into bins, and choose the sample."""
        with collecting_alerts() as alerts:
            binned = bin_series(series, width, spec.flows)
            sample = choose_sample(spec, binned, start, end)
        repeat_alerts(alerts)
        notes = [message for message, _ in alerts] + sample_notes(spec, binned, sample)
        return cls(spec, binned.clock, sample, binned.ticks, notes)

    @property
    def start(self) -> Any:
        """When the first bin of the sample opens."""
        return self.clock.time(self.sample.first)

    @property
    def end(self) -> Any:
        """When the last bin of the sample opens."""
        return self.clock.time(self.sample.last)

    def require_ticks(self, task: str) -> dict[Hashable, Ticks]:
        """Return the ticks, unless they were removed."""
        if not self.ticks:
            raise ValueError(
                f"{task} needs the ticks, which remove_data, fit_days and "
                "resolution_sweep do not keep. Build the model from the data again."
            )
        return self.ticks


class DesignedModel(Model):
    """What the sparse models share. None holds an array with a row for each bin."""

    endog = exog = data = None

    def __init__(self, design: Design) -> None:
        self._design = design  # The base constructor needs dense data.

    @property
    def resolution(self) -> pd.Timedelta:
        """The width of a bin."""
        return pd.Timedelta(self._design.clock.resolution, "ns")

    @property
    def start(self) -> Any:
        """When the first bin of the sample opens."""
        return self._design.start

    @property
    def end(self) -> Any:
        """When the last bin of the sample opens."""
        return self._design.end

    @property
    def k_constant(self) -> int:
        """1 with a constant, and otherwise 0."""
        return int(self._design.spec.has_constant)

    @property
    def endog_names(self) -> Any:
        """Names of the series whose changes are explained."""
        return list(self._design.spec.responses)

    @property
    def exog_names(self) -> list[str]:
        """Names of the regressors, one for each parameter of an equation."""
        return list(self._design.spec.param_names)

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: tick series do not share rows."""
        raise NotImplementedError(
            f"{cls.__name__} takes time-indexed Series, not a formula. For regular "
            "data, use DistributedLag.from_formula with a piecewise term."
        )

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: there would be a value for every bin."""
        raise NotImplementedError(
            "Sparse models keep no fitted value for each bin. Use the results' "
            "forecast, or DistributedLag on resampled data."
        )


Kind = TypeVar("Kind", bound=DesignedModel)


def design_of(model: DesignedModel) -> Design:
    """Return a model's design."""
    return model._design


def assemble(kind: type[Kind], design: Design) -> Kind:
    """Build a model on a design that is already checked."""
    model = kind.__new__(kind)
    DesignedModel.__init__(model, design)
    return model
