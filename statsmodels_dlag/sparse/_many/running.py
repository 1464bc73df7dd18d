"""Run a task for each day, and keep what finishes whatever happens to the rest."""

from __future__ import annotations

import tempfile
import uuid
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

NOT_RUN = "Not run: "
INTERRUPTED = NOT_RUN + "it was interrupted."


class DayError(Exception):
    """Why a day has no results, as text: not every exception survives a journey."""


def run_days(
    task: Callable[[Any], Any], days: Mapping[Hashable, Any], executor: Executor | None
) -> Generator[tuple[Hashable, Any], None, None]:
    """Yield each day's name as it finishes, with its answer or a `DayError`."""
    if executor is not None:
        yield from _run_on(executor, task, days)
        return
    for name, day in days.items():
        try:
            yield name, task(day)
        except Exception as error:
            yield name, DayError(_text(error))


def _text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _attempt(task: Callable[[Any], Any], day: Any, mark: Path) -> Any:
    """Run in a worker. A failure is raised, so that the executor may retry it."""
    with suppress(OSError):  # another machine has no such folder
        mark.touch()
    try:
        return task(day)
    except Exception as error:
        raise DayError(_text(error)) from None


def _run_on(
    executor: Executor, task: Callable[[Any], Any], days: Mapping[Hashable, Any]
) -> Iterator[tuple[Hashable, Any]]:
    # A broken pool gives all its days one error, so each day marks its own start.
    # The folder's new name also keeps Dask from reusing an earlier call's answer.
    with ExitStack() as stack:
        folder = Path(uuid.uuid4().hex)
        with suppress(OSError):
            temporary = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(temporary))
        # as_completed is never told of futures that a pool cancels as it shuts down.
        done: SimpleQueue[Future[Any]] = SimpleQueue()
        waiting = {}
        for k, (name, day) in enumerate(days.items()):
            try:
                future = executor.submit(_attempt, task, day, folder / str(k))
            except Exception as error:
                yield name, DayError(NOT_RUN + _text(error))
                continue
            stack.callback(future.cancel)
            waiting[future] = name, folder / str(k)
            future.add_done_callback(done.put)
        while waiting:
            name, mark = waiting.pop(future := done.get())
            yield name, _answer(future, mark)


def _answer(future: Future[Any], mark: Path) -> Any:
    error = CancelledError() if future.cancelled() else future.exception()
    if error is None:
        return future.result()
    if isinstance(error, DayError):
        return error
    if isinstance(error, CancelledError):
        return DayError(NOT_RUN + "it was cancelled.")
    if isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches worker processes too.
        return DayError(INTERRUPTED)
    if not isinstance(error, BrokenExecutor):
        return DayError(_text(error))
    if mark.exists():
        return DayError(f"{type(error).__name__}: a worker died while this day ran.")
    return DayError(NOT_RUN + _text(error))
