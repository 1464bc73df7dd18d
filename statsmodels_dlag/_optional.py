"""Packages that are imported when first used."""

import importlib
from collections.abc import Iterable
from types import ModuleType
from typing import Any, TypeVar

from ._typing import Axes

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


def figure(fig: Any = None, figsize: tuple[float, float] | None = None) -> Any:
    """Return the given matplotlib figure, or a new one."""
    if fig is not None:
        return fig
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=figsize, layout="constrained")


def axes(ax: Axes | None = None) -> tuple[Any, Axes]:
    """Return the given axes with their figure, or new ones."""
    if ax is None:
        ax = figure(figsize=(6.4, 4.0)).add_subplot()
    return ax.figure, ax


def plot_text(name: Any) -> str:
    """Keep a user's name from being read as mathematics or hidden in a legend."""
    text = str(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def progress_bar(
    items: Iterable[T], *, total: int, label: str, show: bool = True
) -> Iterable[T]:
    """Show a progress bar on standard error, once the work has taken a second."""
    if not show:
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, desc=label, delay=1.0, leave=False)
