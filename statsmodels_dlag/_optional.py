"""Packages that are imported when first used."""

import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


def missing_extra(module: str, extra: str) -> str:
    """Say which extra supplies a module."""
    package = module.partition(".")[0]
    return (
        f"{package} is not installed. It comes with the {extra!r} extra of "
        f'statsmodels_dlag: run pip install ".[{extra}]" in a clone, or pip install '
        f"{package}."
    )


def require(module: str, extra: str) -> ModuleType:
    """Import an optional module, or name the extra that supplies it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(missing_extra(module, extra)) from error


def progress_bar(
    items: Iterable[T], *, total: int, label: str, show: bool = True
) -> Iterable[T]:
    """Show a progress bar on standard error, once the work has taken a second."""
    if not show:
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, desc=label, delay=1.0, leave=False)
