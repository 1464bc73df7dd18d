"""Compile the tick kernels with numba when it is installed."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_unregistered_helpers: list[Callable[..., Any]] = []
_lock = threading.Lock()


def kernel_helper(function: Function) -> Function:
    """Mark a plain function as one that kernels may call."""
    _unregistered_helpers.append(function)
    return function


@cache
def has_numba() -> bool:
    """Say whether numba can be imported."""
    try:
        import numba  # noqa: F401
    except ImportError:
        return False
    return True


def compiled(kernel: Function, *, reorder_sums: bool = False) -> Function:
    """
    Return the compiled kernel, or the kernel itself without numba.

    ``reorder_sums`` lets the compiler vectorise dot products.
    """
    if not has_numba():
        return kernel
    with _lock:
        return cast(Function, _compile(kernel, reorder_sums))


@cache
def _compile(kernel: Callable[..., Any], reorder_sums: bool) -> Any:
    import numba
    from numba.extending import register_jitable

    while _unregistered_helpers:
        helper = _unregistered_helpers.pop()
        register_jitable(forceinline=True, error_model="numpy")(helper)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    if reorder_sums:
        options["fastmath"] = {"reassoc", "contract"}
    uncached = numba.njit(**options)(kernel)
    try:
        return _Cached(numba.njit(cache=True, **options)(kernel), uncached)
    except (RuntimeError, OSError):  # no writable directory for the cache
        return uncached


class _Cached:
    """A kernel that gives up its cache on disk if that is full or damaged."""

    def __init__(self, cached: Any, uncached: Any) -> None:
        self._current, self._uncached = cached, uncached

    def __call__(self, *arguments: Any) -> Any:
        kernel = self._current
        try:
            return kernel(*arguments)
        except Exception as error:
            # Kernels allocate before they write, so the arguments are still untouched.
            # Damage can show as any error, even a lack of memory while unpickling.
            if kernel is self._uncached:
                raise
            self._current = self._uncached
            if not isinstance(error, OSError):
                with suppress(Exception):
                    kernel.recompile()  # which empties the cache for the next process
        return self._uncached(*arguments)
