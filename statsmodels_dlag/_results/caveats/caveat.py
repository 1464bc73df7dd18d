"""A reason to doubt some figures, and the calls that may mend them, as values."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..._checks import warn
from ..._output.tables import STATISTICS
from ..._problem.support import covariance_feature
from ..fit import Fit

_MOST_NAMED = 4


class Remedy(NamedTuple):
    """
    A call that may do better.

    Attributes
    ----------
    call : str
        ``"model"`` or ``"fit"`` for other `arguments` of those, with the rest as they
        are. Otherwise it is a method of the results.
    """

    call: str
    arguments: Mapping[str, str | int] = {}

    def __str__(self) -> str:
        spelt = ", ".join(f"{key}={value!r}" for key, value in self.arguments.items())
        return spelt if self.call in ("model", "fit") else f"{self.call}({spelt})"

    def suits(self, fit: Fit) -> bool:
        """Whether the estimator declares all that it needs, and the model allows it."""
        kind = str(self.arguments.get("cov_type", "nonrobust"))
        features = [self.call, *self.arguments, *covariance_feature(kind)]
        return all(map(fit.supports, features))


class Caveat(NamedTuple):
    """
    A reason to doubt some figures. Its ``str`` is the entry of ``results.caveats``.

    Attributes
    ----------
    finding : str
        What was measured, and what follows from it.
    remedies : sequence of Remedy
        The calls that may mend it. Pass them through `offered`.
    advice : str
        Any remedy that is not one call.
    figures : sequence of str
        What it touches: parameters, weights such as ``x.L3``, and ``x.long_run``,
        ``x.mean_lag`` or ``x.median_lag``. Without any it touches the whole fit.
    note : str
        A few words for the ``note`` column of a table. Without them there is no note.
    category : type, optional
        The warning that it also is, if the figures are badly off.
    """

    finding: str
    remedies: Sequence[Remedy] = ()
    advice: str = ""
    figures: Sequence[str] = ()
    note: str = ""
    category: type[Warning] | None = None

    @property
    def message(self) -> str:
        """The finding, then what to do."""
        calls = self.remedies and f"Try {' or '.join(map(str, self.remedies))}."
        return " ".join(filter(None, [self.finding, calls or "", self.advice]))

    def touches(self, figure: str) -> bool:
        """Whether it casts doubt on a figure."""
        return not self.figures or figure in self.figures

    def __str__(self) -> str:
        return f"WARNING: {self.message}" if self.category else self.message


def offered(fit: Fit, *remedies: Remedy) -> list[Remedy]:
    """Those of some remedies that this fit would accept."""
    return [remedy for remedy in remedies if remedy.suits(fit)]


def warn_of(caveats: Iterable[Caveat]) -> None:
    """Give each caveat as a warning, if its figures are badly off."""
    for caveat in caveats:
        if caveat.category:
            warn(caveat.message, caveat.category)


def ratios_of(names: Iterable[str]) -> list[str]:
    """The figures of ``lag_summary`` for some regressors, in its order."""
    return [f"{name}.{key}" for name in names for key in STATISTICS]


def in_words(names: Sequence[str]) -> str:
    """``"a, b and c"``. Of many, the first few are named and the rest are counted."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
