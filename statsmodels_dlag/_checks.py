"""Argument checks and warnings, worded alike in every family."""

import contextlib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator
from pathlib import Path
from types import FrameType, UnionType
from typing import Any, TypeVar

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

T = TypeVar("T")

_PACKAGE = os.path.dirname(__file__) + os.sep
_CGROUPS = Path("/sys/fs/cgroup")


class UnavailableError(AttributeError, ValueError):
    """
    A member that this object cannot give.

    It is an AttributeError too, so that ``hasattr`` and ``getmembers`` pass over it.
    """


def warn(message: str, category: type[Warning] = ValueWarning) -> None:
    """Warn, blaming the first caller outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "functools"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_other_lags(argument: str, values: Any, keyword: str, first: int) -> None:
    """Warn of values that are read from lag `first`, but are labelled otherwise."""
    index = getattr(values, "index", None)
    if getattr(index, "name", None) == "lag":
        lags, read = list(index), range(first, first + len(values))  # type: ignore[arg-type]
        if lags != list(read):
            warn(
                f"{argument} is labelled with the lags {listing(lags)}, but is read in "
                f"order as lags {first} to {read[-1]}. Give a row for every lag, in "
                f"order, and the first of them as {keyword}=.",
                UserWarning,
            )


def not_allowed(name: str, value: Any, wanted: str) -> str:
    """The message for an argument that should have been `wanted`."""
    return f"{name}={value!r} is not allowed: give {wanted}."


def check_type(name: str, value: Any, kind: type | UnionType, wanted: str) -> None:
    """Refuse an argument that is not of this kind."""
    if not isinstance(value, kind):
        raise TypeError(not_allowed(name, value, wanted))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _bad_number(name: str, value: Any, wanted: str) -> Exception:
    error = ValueError if _is_number(value) else TypeError
    return error(not_allowed(name, value, wanted))


def check_int(
    name: str, value: Any, minimum: int | None = 0, maximum: int | None = None
) -> int:
    """Return a whole number within bounds as an ``int``."""
    if _is_number(value) and math.isfinite(value) and value == int(value):
        is_low = minimum is not None and value < minimum
        if not (is_low or (maximum is not None and value > maximum)):
            return int(value)
    bounds = {"at least": minimum, "at most": maximum}
    limits = " and ".join(f"{k} {n:,}" for k, n in bounds.items() if n is not None)
    raise _bad_number(name, value, "a whole number" + f" of {limits}" * bool(limits))


def check_positive(name: str, value: Any, *, zero: bool = False) -> float:
    """Return a finite positive number, or zero if allowed, as a ``float``."""
    if _is_number(value) and (0 < value < math.inf or (zero and value == 0)):
        return float(value)
    raise _bad_number(name, value, "zero or " * zero + "a positive number")


def check_bool(name: str, value: Any) -> bool:
    """Return a true boolean, so that ``"no"`` is never read as yes."""
    check_type(name, value, bool | np.bool_, "True or False")
    return bool(value)


def check_choice(name: str, value: T, choices: Collection[Any]) -> T:
    """Return a value that is one of the choices."""
    single = value is None or np.isscalar(value)
    if not (single and any(value == choice for choice in choices)):
        raise ValueError(
            f"{name}={value!r} is not allowed: choose from {listing(choices)}."
        )
    return value


def pick(name: str, value: Any, series: list[Any]) -> int:
    """Return the position of a series, whose label is optional if it is alone."""
    if value is None and len(series) == 1:
        return 0
    if not isinstance(value, Hashable) or value not in series:
        choices = listing(series)
        raise ValueError(f"{name}={value!r} names no series: choose from {choices}.")
    return series.index(value)


def check_seed(seed: Any) -> int | np.random.Generator | None:
    """Return a whole number, a generator or None."""
    is_ready = seed is None or isinstance(seed, np.random.Generator)
    return seed if is_ready else check_int("seed", seed)


def check_alpha(alpha: Any) -> float:
    """Return a significance level."""
    if not _is_number(alpha) or not 0 < alpha < 1:
        wanted = "a number between 0 and 1, such as 0.05 for 95% intervals"
        raise ValueError(not_allowed("alpha", alpha, wanted))
    return float(alpha)


def check_keywords(name: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse the unknown keys of an options dictionary."""
    unknown = [key for key in given if key not in known]
    if unknown:
        takes = listing(known) if known else "none"
        raise TypeError(f"{name} does not take {listing(unknown)}; it takes {takes}.")


def listing(values: Iterable[Any], most: int = 12) -> str:
    """Quote values for a message, cutting a long list short."""
    items = list(values)
    shown = ", ".join(
        repr(item.item() if isinstance(item, np.generic) else item)
        for item in items[:most]
    )
    return shown + (f" and {len(items) - most} more" if len(items) > most else "")


def memory_limit() -> float:
    """Bytes that new arrays may take, within the limits of process and container."""
    limit = 64e9  # Windows has no sysconf.
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([limit, *_container_limits(), *_process_limits()])


def _container_limits() -> Iterator[float]:
    """The limits of this process's control groups and their parents, on Linux."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.rpartition(":")[2].lstrip("/"))
            groups |= {group, *group.parents}
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with contextlib.suppress(ValueError, OSError):
                yield int((_CGROUPS / file).read_text())


def _process_limits() -> Iterator[float]:
    """What ``ulimit -v`` and ``ulimit -d`` leave over."""
    if sys.platform == "win32":
        return
    import resource

    pages = [0] * 6
    with contextlib.suppress(ValueError, OSError):
        pages = [int(count) for count in Path("/proc/self/statm").read_text().split()]
    for kind, used in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - pages[used] * resource.getpagesize()


def check_memory(nbytes: float, what: str, remedy: str) -> None:
    """Refuse, before allocating, work that cannot fit in memory."""
    if nbytes > 1e8 and nbytes > (limit := memory_limit()):
        raise MemoryError(
            f"{what} needs about {nbytes / 1e9:,.1f} GB, and this process may use "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
