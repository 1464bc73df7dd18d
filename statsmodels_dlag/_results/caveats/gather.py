"""The one list of a fit's caveats: those of the checks, then those of its tables."""

from collections.abc import Iterator

from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._data.mixed.aligned import uneven_feedback
from ..._distribution import MIXED_SIGNS
from ..analysis import lag_tables
from ..fit import Fit
from ..intervals import methods
from .caveat import Caveat, in_words, ratios_of
from .checks import fit_caveats

# By the note of a row of ``lag_summary``. A regressor gets the first that it has.
_FINDINGS = {
    "unstable": "The multipliers of {} do not die out, so there is no long run.",
    "weights sum to zero": "The weights of {} sum to zero, so there is no mean lag.",
    "long-run response may be zero": (
        "The long run of {} may be zero, so the mean and median lag are poorly "
        "determined."
    ),
    MIXED_SIGNS: (
        "The weights of {} have both signs, so the mean and median lag are not those "
        "of a distribution."
    ),
    methods.UNBOUNDED: (
        "An interval of {} is unbounded: the data cannot rule out a long run of zero "
        "or, if the lag is infinite, a unit root."
    ),
    methods.IN_DOUBT: (
        "The median lag of {} has only a Wald interval, which may be too narrow."
    ),
}
# Weights against the main sign are taken as noise below this share of all.
_STRAY = 0.1


def caveats_of(fit: Fit, alpha: float = 0.05) -> list[Caveat]:
    """Each reason to doubt a figure of the summary, said once, the gravest first."""
    return [*fit_caveats(fit), *_of_weights(fit, alpha), *_of_long_runs(fit, alpha)]


def _of_weights(fit: Fit, alpha: float) -> Iterator[Caveat]:
    layout = fit.layout
    for name in dict.fromkeys(term.name for term in layout.terms):
        if name not in layout.basis_of and methods.has_shapes(fit):
            _, limits = lag_tables.shown_weights(fit, name, alpha)
            yield from limits.caveats(f"the lags of {name}")
    if layout.has_response_lags and fit.estimate.penalties:
        yield Caveat(
            "The smoothness penalty can bias the lags of the response, so the "
            "intervals of late multipliers may cover less than 92%.",
            advice="Compare a fit with lags() in place of shiller().",
        )
    for name, frequency in layout.frequencies.items():
        if layout.has_response_lags and not frequency[2]:
            yield Caveat(uneven_feedback(name, frequency), figures=ratios_of([name]))


def _of_long_runs(fit: Fit, alpha: float) -> Iterator[Caveat]:
    forms, names = fit.layout.forms, lag_tables.long_run_names(fit)
    shared: dict[str, dict[str, list[str]]] = {}
    if copies := forms.copy_caveat(names):
        yield Caveat(copies, category=SpecificationWarning)
    for name in names:
        limits, rows = lag_tables.long_run_rows(fit, name, alpha)
        figures = ratios_of([name])
        if limits.is_in_doubt:
            yield from limits.caveats(f"the long run of {name}", figures)
        if remark := forms.caveat(name):
            yield Caveat(f"The long run of {name} {remark}.", figures=figures)
        notes = [note for *_, note in rows]
        for note in _FINDINGS:
            touched = [figures[j] for j, each in enumerate(notes) if note in each]
            if touched and (note != MIXED_SIGNS or _opposed_share(fit, name) > _STRAY):
                shared.setdefault(note, {})[name] = touched
                break
    for note, by_name in shared.items():
        touched = [figure for each in by_name.values() for figure in each]
        yield Caveat(_FINDINGS[note].format(in_words([*by_name])), figures=touched)


def _opposed_share(fit: Fit, name: str) -> float:
    transfer = fit.transfer(name)
    weights = transfer.distribution.weights(transfer.horizon())
    return float(1 - abs(weights.sum()) / abs(weights).sum()) / 2
