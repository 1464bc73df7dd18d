"""Score each candidate by its own fit, or many linear ones from one QR factor."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, count
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._checks import check_memory
from .._estimators.base import Estimator
from .._estimators.gaussian import normal_likelihood
from .._estimators.identification import (
    check_enough_rows,
    check_identified,
    direction_sizes,
)
from .._numerics.filters import scatter
from .._numerics.least_squares import dependent_columns, triangle
from .._problem.design import Design
from .._problem.equation import Equation
from .._problem.layout import Layout
from .._results.analysis import goodness
from .._results.analysis.constraints import Optimality
from .._results.fit import Fit
from .._results.forecasts.path import fitted_effects
from .._results.model import (
    LagModel,
    estimator_of,
    model_with,
    silent_fit,
    specification_of,
)
from .._results.resampling.draws import response_to
from .._shapes import Shape, Unrestricted
from .._shapes.base import Term
from .._typing import Array
from ._candidates import Candidate, Orders
from ._sample import CommonSample, Windows

_BLOCK_ENTRIES = 1_000_000
# A separate fit costs, for each row, about as much as a factor of this many entries.
_ENTRIES_PER_FIT = 2_000
_KEPT_BLOCKS = 32


def with_criteria(
    rows: Collection[dict[str, Any]], estimator: Estimator, corrected: bool
) -> tuple[dict[str, Any], list[str]]:
    """The table's columns, with the criteria in the place of ``nobs``, and any note."""
    names = dict.fromkeys(chain.from_iterable(dict.fromkeys(map(tuple, rows))))
    table, notes = {name: [row.get(name, np.nan) for row in rows] for name in names}, []
    nobs, free, llf = map(np.array, (table.pop("nobs"), table["df"], table["llf"]))
    if "scale" in table:
        # Each candidate's own scale would reward it for fitting badly.
        scale = table["scale"][free.argmax()]
        llf = llf / scale
        notes.append(
            f"The criteria divide each log-likelihood by one scale, {scale:.6g}, that "
            "of the largest candidate (QAIC)."
        )
    penalties = {name: cost * free for name, cost in goodness.costs(nobs).items()}
    if corrected:  # Hurvich and Tsai (1989), who count the variance as a parameter.
        count = free + _estimates_scale(estimator)
        with np.errstate(divide="ignore"):
            correction = 2 * count * (count + 1) / np.maximum(nobs - count - 1, 0)
        penalties["aicc"] = penalties["aic"] + correction
    criteria: dict[str, Any] = {k: cost - 2 * llf for k, cost in penalties.items()}
    return dict([*table.items()][:3]) | criteria | table, notes


def _estimates_scale(estimator: Estimator) -> bool:
    if scale := estimator.arguments.get("scale"):
        return isinstance(scale, str)
    return not (hasattr(estimator, "family") and estimator.family.is_discrete)


@dataclass(frozen=True, eq=False)
class SeparateFits:
    """The candidates share the evaluated columns and the calendar, and no more."""

    template: LagModel
    common: CommonSample
    windows: Windows | None
    arguments: Mapping[str, Any]

    def score(self, candidate: Candidate) -> dict[str, Any]:
        """A row of the table, or a ValueError that says why there is none."""
        design = self.common.design(candidate)
        fit = self._fit(design)
        ssr, llf = fit.measures.ssr, fit.measures.llf
        row = {"df": fit.free, "ssr": ssr, "llf": llf, "nobs": len(design.sample)}
        if fit.estimator.is_quasi:
            row["scale"] = fit.inference.scale
        if self.windows is not None:
            row["rmse"] = self._forecast_error(candidate, fit, self.windows)
        if fit.estimate.constraints:
            row["relative_error"] = fit.measures.relative_error
            row["kkt_residual"] = float(Optimality(fit).kkt_residuals.abs().max())
        return {**row, "note": " ".join(fit.estimate.problems)}

    def _fit(self, design: Design) -> Fit:
        spec = specification_of(self.template)
        spec = spec.of(spec.family, self.common.recipe, design)
        with np.errstate(all="ignore"):
            fit = silent_fit(model_with(self.template, spec), self.arguments)
        if not fit.estimate.converged:
            problems = " ".join(fit.estimate.problems)
            raise ValueError(f"The fit did not converge. {problems}")
        return fit

    def _forecast_error(
        self, candidate: Candidate, fit: Fit, windows: Windows
    ) -> float:
        if windows.steps > 1:
            fit.refuse_curved_feedback("A forecast of more than one step")
        squares, total, whole = 0.0, 0.0, fit.design
        for number in range(windows.count):
            common = windows.origins[number] if windows.origins else self.common
            past = common.design(candidate, common.rows & (windows.numbers < number))
            with _at_origin(number):
                earlier = self._fit(past)
            design = whole
            # Either the variables are the origin's own, or a unit is still to come.
            if windows.origins or not np.array_equal(past.origins, whole.origins):
                design = common.design(candidate, origins=past.origins)
            if effects := fitted_effects(earlier):  # They too come from the past alone.
                variables = replace(design.variables, effects=effects)
                observations, options = design.observations, design.options
                design = Design(observations, variables, options, past.origins)
            ahead = windows.numbers[design.sample_rows] == number
            slots = design.sample[ahead]
            equation = Equation(design.problem, earlier.estimate.coefficients)
            if fit.estimator.has_link:
                means = fit.estimator.means(equation.mean[slots])[0]
                errors = design.response[slots] - means
            else:
                # A forecast takes the innovations to come as zero; they are its error.
                errors = response_to(equation, equation.innovations[slots], slots)
            weights = design.weights.weigh(np.ones(len(ahead)))[ahead] ** 2
            squares, total = squares + weights @ errors**2, total + weights.sum()
        if not (total and np.isfinite(squares)):
            raise ValueError(
                "The forecasts explode, or no row can be forecast, as with absorbed "
                "time effects."
            )
        return float(np.sqrt(squares / total))


@contextmanager
def _at_origin(number: int) -> Iterator[None]:
    """Say before which forecast a candidate cannot be fitted."""
    try:
        yield
    except ValueError as error:
        where = f"At forecast origin {number + 1}, where a shorter holdout may help"
        raise ValueError(f"{where}: {error}") from None


def shared_scorers(
    separate: SeparateFits, candidates: list[Candidate]
) -> dict[Orders, "SharedFactor"]:
    """One factor for the candidates that are plain least squares, if it saves time."""
    spec, windows = specification_of(separate.template), separate.windows
    is_recursive = windows and windows.steps > 1 and spec.layout.has_response_lags
    estimator = estimator_of(separate.template, separate.arguments)
    is_ols = estimator.reduces_to_ols(Layout(spec.layout.response_name, [], [], []))
    if (
        is_recursive
        or (windows and windows.origins)
        or spec.options.absorb
        or not is_ols
    ):
        return {}
    linear = [each for each in candidates if not each.options.has_error_model]
    terms = chain.from_iterable(versions := _versions(linear))
    if others := {id(term) for term in terms if not _is_linear(term.shape)}:
        linear = [each for each in linear if others.isdisjoint(map(id, each.written))]
        versions = _versions(linear)
    if not linear:
        return {}
    envelope = linear[0]._replace(written=list(map(_envelope, versions)))
    lags = sum(term.shape.n_weights for term in envelope.terms)
    if lags**2 > _ENTRIES_PER_FIT * len(linear) * (1 + windows.count if windows else 1):
        return {}
    shared = SharedFactor(separate.common, envelope, windows)
    return {each.orders: shared for each in linear}


def _is_linear(shape: Shape) -> bool:
    return shape.kind == "linear" and len(shape.used_lags) == shape.n_weights


def _versions(candidates: list[Candidate]) -> list[list[Term]]:
    """The versions of each term. Candidates share them, and shapes hash slowly."""
    by_term = zip(*[each.written for each in candidates], strict=True)
    distinct = (dict(zip(map(id, terms), terms, strict=True)) for terms in by_term)
    return [list(filter(None, terms.values())) for terms in distinct]


def _envelope(versions: list[Term]) -> Term | None:
    """The term with a free weight at every lag that any of its versions uses."""
    if not versions:
        return None
    last = max(term.shape.last_lag for term in versions)
    return versions[0]._replace(shape=Unrestricted(last, versions[0].shape.first_lag))


def _block(width: int, places: list[list[int]], k: int, term: Term | None) -> Array:
    """Term `k`'s columns, which start at `places`, as rows of weights on a factor's."""
    if term is None:
        return np.zeros((0, width))
    span = term.shape.span()
    parts = [scatter(span, slice(j, j + len(span)), width) for j in places[k]]
    return np.concatenate(parts, axis=1).T.copy()


class SharedFactor:
    """
    The data, reduced to the R factor of the fixed columns, every lag and the response.

    A candidate's regressors are combinations of those columns, so its fit needs only
    the factor. For forecasts the factor is updated from one origin to the next.
    """

    def __init__(
        self, common: CommonSample, envelope: Candidate, windows: Windows | None
    ) -> None:
        self._design = design = common.design(envelope)
        width, origins = design.layout.size + 1, windows.count if windows else 0
        rows = design.sample_rows
        numbers = windows.numbers[rows] if windows else np.full(len(rows), -1)
        ahead = np.flatnonzero(numbers >= 0)
        check_memory(
            24.0 * width * ((origins + 1) * width + len(ahead)),
            f"A search over {width - 1:,} columns at {origins:,} forecast origins",
            "Use fewer lags, a shorter holdout or more steps.",
        )
        factors, unit = [np.zeros((width, width))], np.eye(width)
        sizes = direction_sizes(design.problem, unit[1:, 1:])
        for number in range(-1, origins):
            factors.append(self._add(factors[-1], np.flatnonzero(numbers == number)))
        self._factor, self._earlier = factors[-1], np.array(factors[1:-1])
        self._first_count = len(numbers) - len(ahead)
        # Spans are orthonormal, so if all the lags are identified so is each candidate.
        least = factors[1][:-1, :-1]
        self._is_identified = not dependent_columns(least, sizes).size
        starts = (term.numerator.start for term in design.layout.terms)
        places = [[next(starts) for _ in envelope.columns(t)] for t in envelope.written]
        self._ends = unit[: design.layout.fixed.stop], unit[-1:]
        self._block = lru_cache(_KEPT_BLOCKS)(partial(_block, width, places))
        if windows:
            self._ahead, self._numbers = self._rows(ahead), numbers[ahead]
            roots = design.weights.weigh(np.ones(len(numbers)))
            self._weight = (roots[ahead] ** 2).sum()

    def _rows(self, positions: Array) -> Array:
        """The weighted columns at some positions in the sample."""
        design = self._design
        slots = design.sample[positions]
        lagged = [design.lags[k].matrix(slots).dense() for k in range(len(design.lags))]
        rows = np.column_stack([design.fixed[slots], *lagged, design.response[slots]])
        if design.weights.roots is not None:
            rows *= design.weights.roots[positions, None]
        return rows

    def _add(self, factor: Array, positions: Array) -> Array:
        step = max(_BLOCK_ENTRIES // len(factor), 8 * len(factor))
        for start in range(0, len(positions), step):
            rows = self._rows(positions[start : start + step])
            factor = triangle(np.vstack([factor, rows]))
        return factor

    def _check(self, factor: Array, combinations: Array) -> None:
        if self._is_identified:
            return
        directions = combinations[:-1, :-1]
        upper = np.triu(factor[: directions.shape[1], :-1])
        check_identified(self._design.problem, upper, directions)

    def score(self, candidate: Candidate) -> dict[str, Any]:
        """A row of the table, or a ValueError that says why there is none."""
        problem, (fixed, response) = self._design.problem, self._ends
        blocks = map(self._block, count(), candidate.written)
        combinations = np.concatenate([fixed, *blocks, response]).T
        free, nobs = combinations.shape[1] - 1, len(problem.sample)
        check_enough_rows(problem, free)
        # On small matrices numpy's wrapper would cost several times the work.
        factor = lapack.dgeqrf(self._factor.dot(combinations), 64 * (free + 1))[0]
        self._check(factor, combinations)
        ssr = factor.item(free, free) ** 2
        llf = normal_likelihood(problem, ssr)
        row = {"df": float(free), "ssr": ssr, "llf": llf, "nobs": nobs}
        if len(self._earlier):
            row["rmse"] = self._forecast_error(combinations)
        return row | {"note": ""}

    def _forecast_error(self, combinations: Array) -> float:
        factors = np.asarray(np.linalg.qr(self._earlier @ combinations, mode="r"))
        with _at_origin(0):
            if self._first_count < combinations.shape[1]:
                raise ValueError(
                    f"There are too few rows: {self._first_count:,} can be fitted, for "
                    f"{combinations.shape[1] - 1:,} parameters."
                )
            self._check(factors[0], combinations)  # Later origins only add rows.
        params = np.linalg.solve(factors[:, :-1, :-1], factors[:, :-1, -1:])[..., 0]
        ahead = self._ahead @ combinations
        forecasts = np.einsum("ij,ij->i", ahead[:, :-1], params[self._numbers])
        errors = ahead[:, -1] - forecasts
        return float(np.sqrt(errors @ errors / self._weight))
