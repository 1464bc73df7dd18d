"""Tests of a term's shape against wider ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from .._checks import check_bool, check_int, listing
from .._design.grid import Design
from .._estimators.estimate import warn_of_problems
from .._estimators.least_squares import estimate
from .._inference.mixture import face_shares, tail
from .._numerics.convex.linalg import length
from .._numerics.convex.projection import MOST_WEIGHTS, Projector, check_size
from .._numerics.least_squares import triangle
from .._numerics.polynomials import orthonormal_basis
from .._regression.analysis.diagnostics import HypothesisTest
from .._report import Summary, Table, number
from .._shapes import Almon, Piecewise, RConvex, Shape, Shiller, Unrestricted
from .._typing import Array

if TYPE_CHECKING:
    from ._results import DistributedLagResults

_FREE = "free weights"
_WORDS = {1: ("decreasing", "increasing"), 2: ("concave", "convex")}


@dataclass(frozen=True, eq=False, repr=False)
class ShapeTest(HypothesisTest):
    """
    The tests of one term's shape.

    ``null``, ``statistic``, ``pvalue`` and ``df`` are those of the first, the shape
    against free weights. A small ``pvalue`` says that the data reject the shape.

    Attributes
    ----------
    table : DataFrame
        ``null``, ``alternative``, ``distribution``, ``statistic``, ``df`` and
        ``pvalue`` in the row ``"shape"`` and, where they apply, ``"polynomial"``,
        ``"endpoints"`` or ``"continuity"``. A mixture's ``df`` is its highest degree.
    mixture : DataFrame
        By degrees of freedom, the weights of each test's chi-squares or F's.
    notes : tuple of str
        What the tests assume.
    """

    __module__ = "statsmodels_dlag"

    table: pd.DataFrame
    mixture: pd.DataFrame
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """Return the tests as a table."""
        header = ["Null", "against", "law", "statistic", "df", "p-value"]
        rows = [
            [*words, number(statistic), df, f"{pvalue:.4f}"]
            for *words, statistic, df, pvalue in self.table.itertuples(index=False)
        ]
        return Summary([Table(self.name, header, rows, left=(0, 1, 2))], self.notes)


class _Test(NamedTuple):
    """A statistic in chi-square form, with the weight of each degree from 0."""

    null: str
    alternative: str
    statistic: float
    weights: Array
    wide: DistributedLagResults


def test_shape(
    results: DistributedLagResults,
    name: str | None,
    draws: int,
    seed: int | np.random.Generator | None,
    progress: bool,
) -> ShapeTest:
    """See `DistributedLagResults.test_shape`."""
    draws, progress = check_int("draws", draws, 100), check_bool("progress", progress)
    if not (seed is None or isinstance(seed, np.random.Generator)):
        seed = check_int("seed", seed)
    results._refuse_if_applied("test_shape")
    k = _term(results, name)
    term = results._layout.terms[k]
    if isinstance(term.shape, RConvex):
        rng = np.random.default_rng(seed)
        tests = _convex_tests(results, k, term.shape, draws, rng, progress)
    else:
        assert isinstance(term.shape, Almon | Piecewise)
        tests = _linear_tests(results, k, term.shape)
    simulated = isinstance(term.shape, RConvex)
    table = pd.DataFrame(
        [_row(test, simulated) for test in tests.values()],
        pd.Index(list(tests), name="test"),
        ["null", "alternative", "distribution", "statistic", "df", "pvalue"],
    )
    mixture = pd.DataFrame({key: pd.Series(t.weights) for key, t in tests.items()})
    null, *_, statistic, df, pvalue = table.iloc[0]
    return ShapeTest(
        f"Shape test: {term.shape.call(term.name)}",
        null,
        float(statistic),
        float(pvalue),
        int(df),
        table,
        mixture.fillna(0.0).rename_axis("df"),
        _notes(results, k, tests["shape"].wide, draws),
    )


def _term(results: DistributedLagResults, name: str | None) -> int:
    """The position of the term that `name` picks."""
    terms = results._layout.terms
    calls = [term.shape.call(term.name) for term in terms]
    named = [
        k
        for k, term in enumerate(terms)
        if name is None or str(name) in (term.name, calls[k])
    ]
    restricted = [
        k for k in named if isinstance(terms[k].shape, Almon | Piecewise | RConvex)
    ]
    if len(restricted) == 1:
        return restricted[0]
    if named and not restricted:
        raise ValueError(
            f"There is no restriction to test in {listing(calls[k] for k in named)}: "
            "test_shape needs an almon, piecewise or rconvex term. To test the "
            "polynomial that a shiller term shrinks towards, fit it as an almon term."
        )
    names = [term.name for term in terms]
    choices = [
        names[k] if names.count(names[k]) == 1 else calls[k]
        for k in restricted or range(len(terms))
    ]
    raise ValueError(
        f"name={name!r} does not pick one term: choose from {listing(choices)}."
    )


def _freed(shape: Shape) -> Unrestricted:
    return Unrestricted(shape.last_lag, shape.first_lag)


def _refit(
    results: DistributedLagResults, k: int, shape: Shape
) -> DistributedLagResults:
    """The fit on the same rows with another shape for term `k`, and no inequality."""
    design = results.model._design
    terms = [
        term._replace(shape=_freed(term.shape))
        if isinstance(term.shape, RConvex | Shiller)
        else term
        for term in design.variables.terms
    ]
    terms[k] = terms[k]._replace(shape=shape)
    if (count := sum(t.shape.n_params for t in terms)) > MOST_WEIGHTS:  # type: ignore[attr-defined]
        raise ValueError(
            f"test_shape needs a fit with {count:,} free weights, and takes at most "
            f"{MOST_WEIGHTS:,}. Compare two polynomial fits with compare_f_test."
        )
    variables = replace(design.variables, terms=terms)
    wider = Design(design.observations, variables, design.options)
    try:
        found = estimate(wider, "primal", None)
    except ValueError as error:
        raise ValueError(
            f"test_shape needs the fit with {shape.call(terms[k].name)}, which the "
            f"data do not allow. {error}"
        ) from None
    warn_of_problems(found)
    model = results.model._of_design(results.model._recipe, wider)
    wide = type(results)(model, found, results._covariance)
    if not wide.ssr > 1e-26 * wide.uncentered_tss:
        raise ValueError("The fit is exact, so there is no noise to test a shape with.")
    return wide


def _whitener(wide: DistributedLagResults, k: int, contrasts: Array) -> Array:
    """Rows that span the `contrasts` of a term's weights, with unit covariance."""
    moves = contrasts @ wide._estimate.directions[wide._layout.terms[k].numerator]
    plain = triangle((moves @ wide._inference.bread).T).T
    rows = linalg.solve_triangular(plain, np.hstack([contrasts, moves]), lower=True)
    rows, moves = np.split(rows, [contrasts.shape[1]], axis=1)
    left, sizes, _ = linalg.svd(moves @ wide._inference.root, full_matrices=False)
    if not sizes[-1] > 1e-6 * np.sqrt(wide.scale):
        raise ValueError(
            f"With cov_type={wide.cov_type!r} the {len(rows)} restrictions have no "
            "covariance of full rank, as with fewer clusters than restrictions. Use "
            "fewer lags, or another cov_type."
        )
    return (left / sizes).T @ rows


def _weights(wide: DistributedLagResults, k: int) -> Array:
    return wide._estimate.coefficients[wide._layout.terms[k].numerator]


def _linear_tests(
    results: DistributedLagResults, k: int, shape: Almon | Piecewise
) -> dict[str, _Test]:
    if shape.n_params == shape.n_weights:
        raise ValueError(
            f"{shape.call(results._layout.terms[k].name)} has a parameter for every "
            "lag, so there is no restriction to test. Lower the degree."
        )

    def wald(null: str, alternative: str, wider: Almon | Piecewise | None) -> _Test:
        outer = wider or _freed(shape)
        wide, basis = _refit(results, k, outer), outer.span()
        contrasts = (basis @ linalg.qr(basis.T @ shape.span())[0]).T[shape.n_params :]
        statistic = length(_whitener(wide, k, contrasts) @ _weights(wide, k)) ** 2
        weights = np.append(np.zeros(len(contrasts)), 1.0)
        return _Test(null, alternative, statistic, weights, wide)

    if isinstance(shape, Piecewise):
        tests = {"shape": wald("piecewise", _FREE, None)}
        if (pieces := Piecewise(shape.segments)).n_params > shape.n_params:
            tests["continuity"] = wald("joined", "separate pieces", pieces)
        return tests
    degree = f"degree {shape.degree}"
    tests = {"shape": wald(degree + ", tied" * bool(shape.endpoints), _FREE, None)}
    if shape.endpoints:
        untied = Almon(shape.lags, shape.degree, start=shape.start)
        tests["endpoints"] = wald(f"{degree}, tied", degree, untied)
    return tests


def _convex_tests(
    results: DistributedLagResults,
    k: int,
    shape: RConvex,
    draws: int,
    rng: np.random.Generator,
    progress: bool,
) -> dict[str, _Test]:
    check_size("test_shape", [shape], "Use fewer lags.")
    wide, size, r = _refit(results, k, _freed(shape)), shape.n_weights, shape.r
    basis = linalg.qr(orthonormal_basis(size, r - 1))[0].T

    def project(metric: Array, cone_shape: RConvex) -> tuple[Array, Array, Array]:
        cone = Projector(metric, [(np.arange(size), cone_shape)])
        point = metric @ _weights(wide, k)
        return point, cone.project(point), face_shares(cone, draws, rng, progress)

    def squared(vector: Array, point: Array) -> float:
        return length(vector) ** 2 * (length(vector) > 1e-12 * length(point))

    # The polynomial part is free under every hypothesis, so any metric does for it.
    rows = _whitener(wide, k, basis[r:])
    metric = np.vstack([basis[:r] * length(rows[0]), rows])
    point, nearest, shares = project(metric, replace(shape, nonnegative=False))
    words = _WORDS.get(r, (f"{r}-concave", f"{r}-convex"))
    name = words[shape.sign > 0]
    polynomial = _Test(
        f"degree {r - 1}", name, squared(nearest[r:], point), shares[r:], wide
    )
    weights = shares[r:][::-1]
    if shape.nonnegative:
        point, nearest, shares = project(_whitener(wide, k, basis), shape)
        name, weights = f"{name}, >= 0", shares[::-1]
    whole = _Test(name, _FREE, squared(point - nearest, point), weights, wide)
    return {"shape": whole, "polynomial": polynomial}


def _row(test: _Test, simulated: bool) -> list[str | float]:
    df = test.wide._t_df
    degrees, statistic = len(test.weights) - 1, test.statistic
    pvalue = tail(statistic, test.weights, df)
    if simulated:
        law = "chi-bar2" if df is None else "F mixture"
    elif df is None:
        law = "chi2"
    else:
        law, statistic = f"F({degrees}, {df:.0f})", statistic / degrees
    return [test.null, test.alternative, law, statistic, degrees, pvalue]


def _notes(
    results: DistributedLagResults, k: int, wide: DistributedLagResults, draws: int
) -> tuple[str, ...]:
    terms = results._layout.terms
    shape, notes = terms[k].shape, [wide._covariance.describe()]
    if wide.cov_type != "nonrobust":
        notes.append(
            "A robust test of many restrictions rejects too often unless the sample "
            "is large."
        )
    if isinstance(shape, RConvex):
        notes.append(
            f"The mixture's weights come from {draws:,} draws. The first p-value is "
            "that of the least favourable null, where every constraint binds."
            + " The second test leaves the bounds out."
            * shape.nonnegative
        )
    others = [
        term.name
        for j, term in enumerate(terms)
        if j != k and isinstance(term.shape, RConvex | Shiller)
    ]
    if others:
        notes.append(f"The weights of {', '.join(others)} are left free in the test.")
    return tuple(notes)
