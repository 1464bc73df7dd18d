"""Fit one model to each day or at each resolution, and keep whatever finishes."""

from __future__ import annotations

import inspect
import os
import tempfile
import uuid
from collections.abc import Callable, Generator, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Literal

from statsmodels.tools.sm_exceptions import EstimationWarning, ModuleUnavailableWarning

from ..._checks import check_bool, check_choice, check_keywords, check_type, listing
from ..._optional import progress_bar
from .._alerts import Alerts, alert, collecting_alerts, repeat_alerts
from .._data.binning import duration_ns, duration_text
from .._design.specification import DEFAULT_MAX_LAG, resolve_shapes
from .._estimation.cross_products import count_stretches
from .._models import Prices, SparseDistributedLag, SparseVAR, SparseVECM
from .results import NOT_RUN, ResolutionSweepResults, SparseDaysResults

Outcomes = Generator[tuple[Hashable, Any], None, None]
INTERRUPTED = NOT_RUN + "it was interrupted."


def fit_days(
    days: Mapping[Any, Any] | Iterable[Any],
    resolution: Any,
    *,
    load: Callable[[Any], Any] | None = None,
    model: type = SparseVECM,
    executor: Executor | None = None,
    progress: bool = True,
    cov_type: Literal["nonrobust", "cluster"] = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    **options: Any,
) -> SparseDaysResults:
    """
    Fit a sparse model to each of many days or symbols, in parallel if asked.

    A day that fails is named in a warning and in ``failures``, and the rest are kept.
    So are the finished days of a pool that is cancelled or loses a worker. After
    Ctrl-C they are the ``results`` attribute of the ``KeyboardInterrupt``.

    Parameters
    ----------
    days : dict or iterable
        Each day's prices by its name. With `load`, the names alone, such as paths,
        dates or ``(symbol, date)`` pairs; or a dict of what to load, by name.
    resolution : str or timedelta
        The width of a bin, such as ``"10us"``.
    load : callable, optional
        Takes one of `days` and returns its prices. It runs in the worker, so only
        the small results travel. For `SparseDistributedLag`, a day's data is the
        pair ``(endog, exog)``.
    model : class, default SparseVECM
        `SparseVECM`, `SparseVAR` or `SparseDistributedLag`.
    executor : concurrent.futures.Executor, optional
        Where to run, such as a thread pool, a process pool or Dask's
        ``client.get_executor()``. It is left open. The default is this thread.
    progress : bool, default True
        Show a progress bar once the work has taken a second.
    cov_type : {"nonrobust", "cluster"}, default "nonrobust"
        As in ``fit``. ``"cluster"`` allows ``information_shares(std_err=True)``.
    cov_kwds : dict, optional
        As in ``fit``: ``{"n_groups": 12}`` sets the number of stretches.
    **options
        Keywords of `model`, such as ``start="09:45"``.

    Returns
    -------
    SparseDaysResults

    Examples
    --------
    >>> from statsmodels_dlag import simulate_ticks
    >>> fits = fit_days(range(3), "1ms", load=lambda day: simulate_ticks(seed=day))
    >>> fits.mean_information_shares()["days"].tolist()
    [3, 3, 3]
    """
    _check_options(model, [resolution], executor, options)
    count_stretches(cov_type, cov_kwds)
    sources, show = _named_days(days, load), check_bool("progress", progress)
    task = partial(_fit, model, options, (cov_type, cov_kwds), resolution, load=load)
    run = _run_here if executor is None else partial(_run_on, executor)
    outcomes = dict.fromkeys(sources, DayError(INTERRUPTED))
    try:
        with closing(run(task, sources)) as finished:
            bar = progress_bar(finished, total=len(sources), label="Days", show=show)
            outcomes.update(bar)
    except KeyboardInterrupt as interrupt:
        _attach(interrupt, outcomes)
        raise
    return _gather(outcomes)


def resolution_sweep(
    prices: Prices,
    resolutions: Sequence[Any] = ("1s", "100ms", "10ms", "1ms", "100us", "10us"),
    *,
    progress: bool = True,
    cov_type: Literal["nonrobust", "cluster"] = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> ResolutionSweepResults:
    """
    Fit a `SparseVECM` at each resolution, to see where the share bounds close.

    Parameters
    ----------
    prices : dict of Series, or DataFrame
        Prices indexed by time.
    resolutions : sequence of str or timedelta
        The default runs from 1 s to 10 microseconds in tenfold steps.
    progress : bool, default True
        Show a progress bar once the work has taken a second.
    cov_type : {"nonrobust", "cluster"}, default "nonrobust"
        As in ``fit``. ``"cluster"`` allows ``information_shares(std_err=True)``.
    cov_kwds : dict, optional
        As in ``fit``: ``{"n_groups": 12}`` sets the number of stretches.
    executor : concurrent.futures.Executor, optional
        Where to run, as in `fit_days`. Each resolution is one task.
    **options
        Keywords of `SparseVECM`. Give ``max_lag`` as a duration to cover the same
        time at every resolution; an integer or a ``shape`` counts bins.

    Returns
    -------
    ResolutionSweepResults

    Examples
    --------
    >>> from statsmodels_dlag import simulate_ticks
    >>> prices = simulate_ticks(seed=0)
    >>> fits = resolution_sweep(prices, ["1s", "10us"], progress=False)
    >>> shares = fits.information_shares().xs("A", level="series")
    >>> (shares["upper"] - shares["lower"]).idxmin()
    '10us'
    """
    listed = isinstance(resolutions, Iterable) and not isinstance(resolutions, str)
    given = list(resolutions) if listed else []
    texts = [duration_text(duration_ns("resolutions", each)) for each in given]
    if not 0 < len(set(texts)) == len(texts):
        wanted = "a list of distinct durations, such as ['1s', '1ms']"
        raise ValueError(f"resolutions={resolutions!r} is not allowed: give {wanted}.")
    _check_options(SparseVECM, texts, executor, options)
    count_stretches(cov_type, cov_kwds)
    show = check_bool("progress", progress)
    fit = partial(_fit, SparseVECM, options, (cov_type, cov_kwds), data=prices)
    run: Callable[..., Iterable[Any]] = executor.map if executor else map
    tasks = run(partial(_fit_resolution, fit), texts)
    fits = list(progress_bar(tasks, total=len(texts), label="Resolutions", show=show))
    repeat_alerts({text: kind for _, alerts in fits for text, kind in alerts.items()})
    results = [result for result, _ in fits]
    return ResolutionSweepResults(dict(zip(texts, results, strict=True)))


def _check_options(
    model: Any, resolutions: Sequence[Any], executor: Any, options: dict[str, Any]
) -> None:
    """Refuse, before any data are loaded, what would fail in every fit."""
    if model not in (SparseVECM, SparseVAR, SparseDistributedLag):
        wanted = "the class SparseVECM, SparseVAR or SparseDistributedLag"
        raise TypeError(f"model={model!r} is not allowed: give {wanted}.")
    parameters = inspect.signature(model.__init__).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    check_keywords(model.__name__, options, known)
    wanted = "a concurrent.futures.Executor, such as Dask's client.get_executor()"
    check_type("executor", executor, Executor | None, wanted)
    check_choice("trend", options.get("trend", "n"), ("n", "c"))
    shape, max_lag = options.get("shape"), options.get("max_lag", DEFAULT_MAX_LAG)
    # None stands for the series that a dict leaves out, which are not known.
    names = [*shape, None] if isinstance(shape, Mapping) else [None]
    for resolution in resolutions:
        width = duration_ns("resolution", resolution)
        if model is not SparseDistributedLag:
            resolve_shapes(shape, max_lag, width, names, True)


def _named_days(days: Any, load: Any) -> dict[Hashable, Any]:
    """Return each day's data, or what to load for it, by name."""
    if load is not None and not callable(load):
        raise TypeError(f"load={load!r} is not allowed: give a function of one day.")
    if isinstance(days, Mapping):
        pairs = list(days.items())
    elif load is None or isinstance(days, str) or not isinstance(days, Iterable):
        raise TypeError(
            f"days is a {type(days).__name__}: give a dict of each day's prices, or a "
            "list of names together with load=."
        )
    else:
        pairs = [(day, day) for day in days]
    sources: dict[Hashable, Any] = {}
    for name, day in pairs:
        name = os.fspath(name) if isinstance(name, os.PathLike) else name
        if name in sources:
            raise ValueError(f"days has {name!r} twice, which would count it twice.")
        sources[name] = day
    if not sources:
        raise ValueError("days is empty. Give at least one day.")
    return sources


def _fit(
    model: Any, options: Any, covariance: Any, width: Any, data: Any, load: Any = None
) -> tuple[Any, Alerts]:
    """Return a fit without its ticks, and its warnings as values that can travel."""
    data = data if load is None else load(data)
    arguments = data if model is SparseDistributedLag else [data]
    if not isinstance(arguments, tuple | list):
        raise TypeError("A day of SparseDistributedLag is a pair (endog, exog).")
    with collecting_alerts() as alerts:
        results = model(*arguments, width, **options).fit(*covariance)
    results.remove_data()
    return results, alerts


def _fit_resolution(fit: Callable[..., Any], resolution: str) -> Any:
    try:
        return fit(resolution)
    except ValueError as error:
        raise ValueError(f"Resolution {resolution!r}: {error}") from error


def _attach(interrupt: KeyboardInterrupt, outcomes: Mapping[Hashable, Any]) -> None:
    """Let an interrupt carry the finished days, with their warnings as notes."""
    if all(isinstance(day, DayError) for day in outcomes.values()):
        vars(interrupt)["results"] = None
        return
    with collecting_alerts() as alerts:
        fits = vars(interrupt)["results"] = _gather(outcomes)
    for message in alerts:
        interrupt.add_note(message)
    interrupt.add_note(
        f"The {len(fits.results):,} finished day(s) are this interrupt's results "
        "attribute. At a prompt or in a notebook: fits = sys.last_value.results"
    )


def _gather(outcomes: Mapping[Hashable, Any]) -> SparseDaysResults:
    failures = {n: str(day) for n, day in outcomes.items() if isinstance(day, DayError)}
    fitted = {name: day for name, day in outcomes.items() if name not in failures}
    fits = SparseDaysResults({name: day[0] for name, day in fitted.items()}, failures)
    not_run = fits.not_run
    shown = sorted(failures, key=set(not_run).__contains__)[:12]
    reasons = "\n".join(f"Day {name!r}: {failures[name]}" for name in shown)
    if not fitted:
        raise ValueError(f"No day could be fitted.\n{reasons}")
    once: Alerts = {}
    for name, (_, alerts) in fitted.items():
        for text, kind in alerts.items():
            label = "" if kind is ModuleUnavailableWarning else f"Day {name!r}: "
            once[label + text] = kind
    repeat_alerts(once)
    if failures:
        again = "fit the results' not_run again, and join the two"
        advice = f" {len(not_run):,} of them never ran: {again}."
        alert(
            f"{len(failures):,} of {len(outcomes):,} days failed and are left out: "
            f"{listing(failures)}. They are all in the results' failures."
            f"{advice if not_run else ''}\n{reasons}",
            EstimationWarning,
        )
    return fits


class DayError(Exception):
    """Why a day has no results, as text: not every exception survives a journey."""


def _run_here(task: Callable[[Any], Any], days: Mapping[Hashable, Any]) -> Outcomes:
    """Yield each day's name as it finishes, with its answer or a `DayError`."""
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
) -> Outcomes:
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
    if error is None or isinstance(error, DayError):
        return error or future.result()
    if isinstance(error, CancelledError):
        return DayError(NOT_RUN + "it was cancelled.")
    if isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches worker processes too.
        return DayError(INTERRUPTED)
    if not isinstance(error, BrokenExecutor):
        return DayError(_text(error))
    if mark.exists():
        return DayError(f"{type(error).__name__}: a worker died while this day ran.")
    return DayError(NOT_RUN + _text(error))
