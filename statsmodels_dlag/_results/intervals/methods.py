"""The kinds of interval, and the one that ``method="auto"`` takes for each figure."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning

from ..._distribution import Transfer
from ..._output.report import abridge
from ..._typing import Array
from ..analysis.decay import effects, is_weak
from ..caveats.caveat import Caveat, warn_of
from ..fit import Fit
from . import profile
from .figures import Polynomials, Responses, kinds_in
from .posterior import posterior_limits
from .ratios import LONG_RUN, MEAN, Sums, ellipsoid, is_curved

Method = Literal["auto", "wald", "profile", "posterior"]
RatioMethod = Literal["auto", "wald", "profile", "fieller"]

IN_DOUBT = "Wald interval in doubt"
UNBOUNDED = "unbounded interval"
LABELS = {
    "wald": "Wald",
    "profile": "profile",
    "posterior": "posterior",
    "fieller": "Fieller",
}
# Beyond these a table would take more than about a second.
MOST_FIGURES, _MOST_WEIGHTS, _MOST_WORK, _MOST_REFITTED_WORK = 1100, 600, 3e9, 3e5
_MOST_KEPT = 60  # Of the weights of an infinite lag.
TOO_MANY = (
    "So many lags, periods or units take long: ask for fewer, or pass method='profile'."
)
_SILENCER = " method='wald' gives Wald's limits without a warning."
_BY_LAG = {
    "profile": profile.profile_limits,
    "posterior": posterior_limits,
    "fieller": profile.fieller_limits,
}
_RATIOS = {"profile": profile.profile_ratios, "fieller": profile.fieller_ratios}


class Limits(NamedTuple):
    """
    The intervals of some figures.

    Attributes
    ----------
    method : str
        The method that gave them. It is never ``"auto"``.
    limits : ndarray, optional
        A row for each figure, unless they are Wald's.
    reason : str
        Why ``"auto"`` could not take the method that it wanted. Otherwise it is empty.
    is_in_doubt : bool
        Whether they may then cover much less often than they claim.
    """

    method: str
    limits: Array | None = None
    reason: str = ""
    is_in_doubt: bool = False

    def at(self, rows: Array, is_nonzero: Any = True) -> "Limits":
        """Those of some `rows`, with zeros for the figures known to be zero."""
        if self.limits is None:
            return self
        return self._replace(limits=np.where(is_nonzero, self.limits[rows].T, 0.0).T)

    def caveats(self, subject: str, figures: Sequence[str] = ()) -> Iterator[Caveat]:
        """Say so if the intervals of `subject` are not those that were wanted."""
        if self.reason:
            doubt = ", and may be too narrow" * self.is_in_doubt
            yield Caveat(
                f"The intervals of {subject} are {LABELS[self.method]}'s{doubt}.",
                advice=self.reason + _SILENCER * self.is_in_doubt,
                figures=figures,
                category=EstimationWarning if self.is_in_doubt else None,
            )

    def warn_if_in_doubt(self, subject: str) -> None:
        """Give that caveat as a warning, if it matters."""
        warn_of(self.caveats(subject))


def by_lag(
    fit: Fit, name: str, quantity: str, lags: Array, alpha: float, method: str = "auto"
) -> Limits:
    """The intervals of some weights, multipliers or cumulative multipliers."""
    layout, feedback = fit.layout, quantity != "weights"
    is_dynamic = feedback and layout.has_response_lags
    parts = layout.forms.parts(name, layout.expressions, feedback)
    kinds = {t.shape.kind for t in layout.terms if t.name in parts} - {"linear"}
    if method == "wald" or (method == "auto" and not (is_dynamic or kinds)):
        return Limits("wald")
    transfer = fit.transfer(name, feedback)
    first, last = transfer.distribution.delay, transfer.horizon()

    def find(lags: Array) -> Limits:
        # The later lags of a finite distribution repeat the first beyond its last.
        lags = lags.clip(first - 1, None if transfer.is_infinite else last + 1)
        # The searches for a curve's weights help each other, so all are made.
        others = np.arange(first, last + 1)[: MOST_FIGURES * fit.layout.has_curves]
        steps, rows = np.unique(np.append(lags, others) - first, return_inverse=True)
        # What is too large is found first, for figures take memory in its square.
        if method == "auto" and fit.inference.exists:
            if transfer.d_den.any() and steps[-1] >= MOST_FIGURES:
                return Limits("wald", None, TOO_MANY, True)
            is_static = kinds == {"constrained"} and not is_dynamic
            if is_static and (obstacle := _obstacle(fit, "profile", 3)):
                return Limits("wald", None, obstacle, not fit.estimate.problems)
        polynomials = Polynomials.of(fit, name, feedback)
        figures = Responses([polynomials], steps, quantity == "cumulative")
        return of_responses(fit, figures, alpha, method).at(rows[: len(lags)])

    is_transformed = is_dynamic or (feedback and layout.forms.linear)
    if method != "auto" or is_transformed or quantity == "cumulative":
        return find(lags)
    # These are the summary's weights, whose limits are kept.
    key = f"weights of {name} at {alpha!r}"
    is_abridged = bool(kinds & {"constrained", "penalised"})
    kept = _kept_lags(transfer, is_abridged, fit.cache.get(key, (None, None))[1])
    is_kept, rows = np.isin(lags, kept), kept.searchsorted(lags).clip(max=len(kept) - 1)
    is_zero = (lags < first) | ((lags > last) & (not transfer.is_infinite))
    is_covered = (is_kept | is_zero).all()
    if is_covered or transfer.is_infinite:
        found = _remembered(fit, key, lambda: find(kept))
        if is_covered:
            return found.at(rows, is_kept)
    found, known = find(lags), fit.cache.get(key, (None, None))[1]
    if known is None:
        return found
    # A longer table still agrees with the summary, also when the data are gone.
    wald = fit.intervals(*transfer.weights(int(lags[-1])), alpha)
    limits = wald[lags - min(first, 0), 2:] if found.limits is None else found.limits
    limits[is_kept] = known[rows[is_kept]]
    return found._replace(limits=limits)


def _kept_lags(transfer: Transfer, is_abridged: bool, known: Array | None) -> Array:
    """The lags whose limits outlive the data. `known` has any that are kept so far."""
    first, last = transfer.distribution.delay, transfer.horizon()
    lags = transfer.lags(last)[:_MOST_KEPT]
    lags = lags if transfer.is_infinite else np.arange(first, last + 1)
    if not is_abridged:
        return lags
    peak = np.abs(transfer.distribution.weights(lags[-1])[-len(lags) :]).argmax()
    shown = [k for k in abridge(len(lags), [peak]) if k is not None]
    # A file of format 2 without its data has no limits at a peak in the middle.
    is_older = known is not None and len(known) < len(shown)
    return lags[[k for k in shown if not (is_older and k == peak)]]


def has_shapes(fit: Fit) -> bool:
    """Whether a term is constrained, penalised, nonlinear or rational."""
    return any(term.shape.kind != "linear" for term in fit.layout.terms)


def of_responses(fit: Fit, figures: Responses, alpha: float, method: str) -> Limits:
    """The intervals of any responses to the regressors, as in a table or a scenario."""
    if method != "auto":
        return Limits(method, _BY_LAG[method](fit, figures, alpha))
    kinds = kinds_in(fit, figures.used) - {"linear", "rational"}
    if not (fit.inference.exists and (kinds or figures.is_dynamic)):
        return Limits("wald")
    wanted = "posterior" if kinds == {"penalised"} else "profile"
    methods = [wanted, *["fieller"] * figures.is_dynamic]
    needs_data = kinds or profile.has_poles(fit) or fit.layout.error_places.size
    if figures.is_dynamic and figures.length > MOST_FIGURES:
        return Limits("wald", None, TOO_MANY, True)
    obstacle = _obstacle(fit, wanted, 3) if needs_data else ""
    if figures.count > _MOST_KEPT and any(e.pvalue > 0.01 for e in effects(fit)):
        obstacle = TOO_MANY  # Without a clear effect the searches share little.
    found = _first_that_works(
        methods, lambda each: _BY_LAG[each](fit, figures, alpha), obstacle
    )
    if found.method == "fieller" and not (kinds or profile.has_poles(fit)):
        return found._replace(reason="")  # In a linear model it is as good.
    is_in_doubt = bool(found.reason and (kinds or found.method == "wald"))
    return found._replace(is_in_doubt=is_in_doubt and not fit.estimate.problems)


def of_ratios(fit: Fit, name: str, alpha: float, method: str = "auto") -> Limits:
    """The intervals of the long-run response, then of the mean lag."""
    transfer, layout = fit.transfer(name), fit.layout
    is_wald = method == "wald" or (method == "auto" and not fit.inference.exists)
    if is_wald or not transfer.distribution.is_stable:
        return Limits("wald")
    if method != "auto":
        return Limits(method, _RATIOS[method](fit, name, alpha))
    parts = layout.forms.parts(name, layout.expressions, whole=True)
    terms = [t for t in layout.terms if t.name in parts or t.is_response]
    has_curve = any(term.shape.kind == "nonlinear" for term in terms)
    needs_profile = has_curve or layout.has_inequalities or profile.has_poles(fit)

    def find() -> Limits:
        found = _first_that_works(
            [*["profile"] * needs_profile, "fieller"],
            lambda each: _RATIOS[each](fit, name, alpha),
            _obstacle(fit, "profile", 1) if needs_profile else "",
        )
        is_in_doubt = bool(found.reason) and not fit.estimate.problems
        if is_in_doubt and not has_curve:
            is_in_doubt = found.method == "wald" and any(wald_doubts(fit, name, alpha))
        return found._replace(is_in_doubt=is_in_doubt)

    return _remembered(fit, f"ratios of {name} at {alpha!r}", find)


def wald_doubts(fit: Fit, name: str, alpha: float) -> list[bool]:
    """Whether the Wald limits of the long run, mean lag and median lag may mislead."""
    transfer = fit.transfer(name)
    if not (transfer.distribution.is_stable and fit.inference.exists):
        return [False] * 3
    if is_weak(fit, name):
        return [True] * 3
    sums = Sums.of(transfer)
    furthest = ellipsoid(fit, sums, alpha)
    centre = not np.isnan(transfer.figures[MEAN]) and is_curved(sums, MEAN, furthest)
    return [is_curved(sums, LONG_RUN, furthest), centre, centre]


def _remembered(fit: Fit, key: str, find: Callable[[], Limits]) -> Limits:
    """Keep the limits that needed the data, for when those are gone."""
    if key in fit.cache:
        return Limits(*fit.cache[key])
    needed_data = (found := find()).method in ("profile", "posterior") or found.reason
    if needed_data and fit.spec.data is not None:
        fit.cache[key] = tuple(found)
    return found


def _first_that_works(
    methods: list[str], find: Callable[[str], Array], obstacle: str
) -> Limits:
    """Try some methods in turn, but not the first if there is an `obstacle` to it."""
    for method in methods[bool(obstacle) :]:
        try:
            return Limits(method, find(method), obstacle)
        except ValueError as error:
            obstacle = obstacle or str(error)
    return Limits("wald", None, obstacle)


def _obstacle(fit: Fit, method: str, cost: int) -> str:
    """Why ``"auto"`` does not try a method that needs the data, or else nothing."""
    if fit.spec.data is None:
        return (
            f"method={method!r} needs the data, so make the table before remove_data."
        )
    width, layout = fit.estimate.directions.shape[1], fit.layout
    weights = sum(run.size for t in layout.terms for run in t.shape.inequalities)
    work = fit.nobs * (width + weights) ** 2
    work *= 20 if fit.covariance.has_own_degrees else 1
    if weights:
        is_large = weights > _MOST_WEIGHTS or work > _MOST_WORK
    else:  # A posterior, or the surface of a curve, costs less than the fit did.
        is_refitted = not (layout.has_curves or method == "posterior")
        is_large = is_refitted and cost * fit.nobs * width > _MOST_REFITTED_WORK
    return "The model is large: pass method='profile' to wait for it." * bool(is_large)
