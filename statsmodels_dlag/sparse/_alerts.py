"""Warnings that a worker can hand back, since catching warnings is not thread-safe."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from statsmodels.tools.sm_exceptions import ModuleUnavailableWarning, ValueWarning

from .._checks import warn
from .._optional import missing_extra
from ._kernels import compilation

# The category of each message, which is therefore given only once.
Alerts = dict[str, type[Warning]]

_collected: ContextVar[Alerts | None] = ContextVar("alerts", default=None)


def alert(message: str, category: type[Warning] = ValueWarning) -> None:
    """Warn, or add to the innermost collection."""
    if (collected := _collected.get()) is None:
        warn(message, category)
    else:
        collected[message] = category


def repeat_alerts(alerts: Alerts, label: str = "") -> None:
    """Give the alerts that were collected, each after a `label`."""
    for message, category in alerts.items():
        alert(label + message, category)


@contextmanager
def collecting_alerts() -> Iterator[Alerts]:
    """Gather this thread's alerts, in place of warning."""
    collected: Alerts = {}
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def alert_if_uncompiled() -> None:
    """Say that the kernels will be slow, and how to mend it."""
    if not compilation.has_numba():
        alert(
            "The tick kernels run uncompiled, several hundred times slower, because "
            + missing_extra("numba", "fast"),
            ModuleUnavailableWarning,
        )
