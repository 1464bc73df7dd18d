"""Fit one model many times: to each day, or at each resolution."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from functools import partial
from typing import Any, NamedTuple

from statsmodels.tools.sm_exceptions import EstimationWarning, ModuleUnavailableWarning

from ..._checks import check_bool, check_choice, check_keywords, listing
from ..._optional import progress_bar
from .._alerts import Alert, alert, collecting_alerts
from .._data.clock import duration_ns, duration_text
from .._design.specification import DEFAULT_MAX_LAG
from .._models import Prices, SparseDistributedLag, SparseVAR, SparseVECM, system_shape
from .results import ResolutionSweepResults, SparseDaysResults


class _Outcome(NamedTuple):
    """What comes back from a worker: results, or else why there are none."""

    results: Any
    failure: str
    alerts: list[Alert]


def fit_days(
    days: Mapping[Any, Any] | Iterable[Any],
    resolution: Any,
    *,
    load: Callable[[Any], Any] | None = None,
    model: type = SparseVECM,
    executor: Executor | None = None,
    progress: bool = True,
    **options: Any,
) -> SparseDaysResults:
    """
    Fit a sparse model to each of many days or symbols, in parallel if asked.

    A day that fails is named in a warning and in ``failures``, and the rest are kept.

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
    **options
        Keywords of `model`, such as ``start="09:45"``.

    Examples
    --------
    >>> from statsmodels_dlag import simulate_ticks
    >>> fits = fit_days(range(3), "1ms", load=lambda day: simulate_ticks(seed=day))
    >>> fits.mean_information_shares()["days"].tolist()
    [3, 3, 3]
    """
    _check_options(model, [resolution], options)
    sources = _named_days(days, load)
    task = partial(
        _fit_day, load=load, model=model, resolution=resolution, options=options
    )
    if executor is None:
        finished: Iterable[Any] = ((name, task(day)) for name, day in sources.items())
    elif isinstance(executor, Executor):
        finished = _run_on(executor, task, sources)
    else:
        raise TypeError(
            f"executor={executor!r} is not a concurrent.futures.Executor. For a Dask "
            "client, give client.get_executor()."
        )
    show = check_bool("progress", progress)
    outcomes = dict(progress_bar(finished, total=len(sources), label="Days", show=show))
    return _gather({name: outcomes[name] for name in sources})


def resolution_sweep(
    prices: Prices,
    resolutions: Sequence[Any] = ("1s", "100ms", "10ms", "1ms", "100us", "10us"),
    *,
    progress: bool = True,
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
    **options
        Keywords of `SparseVECM`. Give ``max_lag`` as a duration to cover the same
        time at every resolution; an integer or a ``shape`` counts bins.
    """
    listed = isinstance(resolutions, Iterable) and not isinstance(resolutions, str)
    given = list(resolutions) if listed else []
    texts = [duration_text(duration_ns("resolutions", each)) for each in given]
    if not 0 < len(set(texts)) == len(texts):
        raise ValueError(
            f"resolutions={resolutions!r} is not allowed: give a list of distinct "
            "durations, such as ['1s', '1ms']."
        )
    _check_options(SparseVECM, texts, options)
    show = check_bool("progress", progress)
    results: dict[Hashable, Any] = {}
    with collecting_alerts() as alerts:
        for text in progress_bar(
            texts, total=len(texts), label="Resolutions", show=show
        ):
            try:
                results[text] = SparseVECM(prices, text, **options).fit()
            except ValueError as error:
                raise ValueError(f"Resolution {text!r}: {error}") from error
            results[text].remove_data()
    for message, category in alerts:
        alert(message, category)
    return ResolutionSweepResults(results)


def _check_options(
    model: Any, resolutions: Sequence[Any], options: dict[str, Any]
) -> None:
    """Refuse, before any data are loaded, what would fail in every fit."""
    if model not in (SparseVECM, SparseVAR, SparseDistributedLag):
        raise TypeError(
            f"model={model!r} is not allowed: give the class SparseVECM, SparseVAR or "
            "SparseDistributedLag."
        )
    parameters = inspect.signature(model.__init__).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    check_keywords(model.__name__, options, known)
    check_choice("trend", options.get("trend", "n"), ("n", "c"))
    for resolution in resolutions:
        width = duration_ns("resolution", resolution)
        if model is not SparseDistributedLag:
            system_shape(
                options.get("shape"), options.get("max_lag", DEFAULT_MAX_LAG), width
            )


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


def _fit_day(
    day: Any, *, load: Any, model: Any, resolution: Any, options: dict[str, Any]
) -> _Outcome:
    with collecting_alerts() as alerts:
        try:
            data = day if load is None else load(day)
            arguments = data if model is SparseDistributedLag else [data]
            if not isinstance(arguments, tuple | list):
                raise TypeError(
                    "A day of SparseDistributedLag is a pair (endog, exog)."
                )
            results = model(*arguments, resolution, **options).fit()
        except Exception as error:
            return _failed(error)
    results.remove_data()
    return _Outcome(results, "", alerts)


def _failed(error: BaseException) -> _Outcome:
    # As text, since not every exception survives the journey from a worker.
    return _Outcome(None, f"{type(error).__name__}: {error}", [])


def _run_on(
    executor: Executor, task: Callable[[Any], _Outcome], sources: Mapping[Hashable, Any]
) -> Iterator[tuple[Hashable, _Outcome]]:
    """Yield the days as they finish. A lost worker fails only what it left undone."""
    names: dict[Future[_Outcome], Hashable] = {}
    try:
        for name, day in sources.items():
            try:
                names[executor.submit(task, day)] = name
            except Exception as error:
                yield name, _failed(error)
        for future in as_completed(names):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = _failed(error)
            yield names[future], outcome
    finally:
        for future in names:
            future.cancel()


def _gather(outcomes: Mapping[Hashable, _Outcome]) -> SparseDaysResults:
    results = {name: day.results for name, day in outcomes.items() if not day.failure}
    failures = {name: day.failure for name, day in outcomes.items() if day.failure}
    reasons = "\n".join(
        f"Day {name!r}: {why}" for name, why in list(failures.items())[:12]
    )
    if not results:
        raise ValueError(f"No day could be fitted.\n{reasons}")
    with collecting_alerts() as distinct:
        for name, day in outcomes.items():
            for message, category in day.alerts:
                about_day = category is not ModuleUnavailableWarning
                alert(f"Day {name!r}: " * about_day + message, category)
    for message, category in distinct:
        alert(message, category)
    if failures:
        alert(
            f"{len(failures):,} of {len(outcomes):,} days failed and are left out: "
            f"{listing(failures)}. They are all in the results' failures.\n{reasons}",
            EstimationWarning,
        )
    return SparseDaysResults(results, failures)
