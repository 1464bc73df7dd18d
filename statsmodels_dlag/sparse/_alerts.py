"""Warnings that a worker can hand back, since catching warnings is not thread-safe."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from statsmodels.tools.sm_exceptions import ModuleUnavailableWarning, ValueWarning

from .._checks import warn
from .._optional import missing_extra
from ._kernels import compilation

Alert = tuple[str, type[Warning]]

_collected: ContextVar[list[Alert] | None] = ContextVar("alerts", default=None)


def alert(message: str, category: type[Warning] = ValueWarning) -> None:
    """Warn, or add to the innermost collection."""
    collected = _collected.get()
    if collected is None:
        warn(message, category)
    elif (message, category) not in collected:
        collected.append((message, category))


def repeat_alerts(alerts: Iterable[Alert]) -> None:
    """Give the alerts that were collected, each once."""
    for message, category in dict.fromkeys(alerts):
        alert(message, category)


@contextmanager
def collecting_alerts() -> Iterator[list[Alert]]:
    """Gather this thread's alerts in a list, each once, in place of warning."""
    collected: list[Alert] = []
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
