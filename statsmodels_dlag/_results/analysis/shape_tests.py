"""Tests of a term's shape against wider ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import check_bool, check_int, check_seed, listing
from ..._inference.mixture import face_shares, tail
from ..._inference.outcome import HypothesisTest
from ..._inference.wald import Wald
from ..._numerics.convex.linalg import length
from ..._numerics.convex.problem import Inequalities
from ..._numerics.convex.projection import MOST_WEIGHTS, Projector, check_size
from ..._numerics.least_squares import triangle
from ..._numerics.polynomials import orthonormal_basis
from ..._output.report import Summary, Table, number
from ..._problem.design import Design
from ..._shapes import Shape, freed
from ..._shapes.base import Relaxation
from ..._typing import Array
from ..caveats.caveat import warn_of
from ..caveats.checks import estimation_problems
from ..caveats.covariance import check_tests, wrong_scale
from ..fit import Fit, FitView

# The kinds of shape that are set free in the wider fit.
_FREED = ("constrained", "penalised")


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
        """
        Return the tests as a table.

        Returns
        -------
        Summary
        """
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
    wide: Fit
    df: float | None


class ShapeTests(FitView):
    """The test of a term's shape."""

    def test_shape(
        self,
        name: str | None = None,
        *,
        draws: int = 2000,
        seed: int | np.random.Generator | None = 0,
        progress: bool = True,
    ) -> ShapeTest:
        """
        Test whether the data agree with a term's shape.

        The model is refitted on the same rows with a free weight for each lag of the
        term, and the test uses that fit's covariance, of this fit's ``cov_type``. Any
        other r-convex or Shiller term is freed as well.

        A linear shape gets a Wald test, in its F form if ``use_t``. So do its endpoints
        or its continuity, against the same shape without them. So does a nonlinear
        shape, along its tangent at the estimate, and that test holds in large samples.
        An r-convex term gets the two chi-bar-square tests of Wolak (1987, 1989): the
        shape against free weights, and the polynomial of degree ``r - 1`` against the
        shape.

        Parameters
        ----------
        name : str, optional
            The regressor. It is optional with one restricted term. If a regressor has
            several, give the term as `wald_test_terms` prints it.
        draws : int, default 2000
            The number of draws that estimate the chi-bar-square weights.
        seed : int, Generator or None, default 0
            The source of those draws. The default gives the same p-value every time.
        progress : bool, default True
            Show a progress bar once the draws have taken a second.

        Returns
        -------
        ShapeTest
            ``statistic`` and ``pvalue`` belong to the shape against free weights, and
            ``table`` holds every test.

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.gdp_pce.load_pandas().data
        >>> res = dl.DistributedLag(data.pce, data.gdp, dl.Almon(7, 2)).fit()
        >>> res.test_shape().df
        5
        """
        fit = self._fit
        draws, seed = check_int("draws", draws, 100), check_seed(seed)
        progress = check_bool("progress", progress)
        fit.refuse_if_applied("test_shape")
        fit.check_supported("test_shape", "test_shape")
        k = _term(fit, name)
        term = fit.layout.terms[k]
        if simulated := bool(term.shape.inequalities):
            rng = np.random.default_rng(seed)
            tests = _inequality_tests(fit, k, draws, rng, progress)
        else:
            wider = term.shape.relaxations()
            tests = {key: _wald_test(fit, k, each) for key, each in wider.items()}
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
            _notes(fit, k, tests["shape"].wide, draws),
        )


def _term(fit: Fit, name: str | None) -> int:
    """The position of the term that `name` picks."""
    terms = fit.layout.terms
    names, calls = [t.name for t in terms], [t.shape.call(t.name) for t in terms]
    picks = enumerate(zip(names, calls, strict=True))
    named = [k for k, pair in picks if name is None or str(name) in pair]
    restricted = [k for k in named if terms[k].shape.relaxations()]
    if len(restricted) == 1:
        return restricted[0]
    if named and not restricted:
        raise ValueError(
            f"There is no restriction to test in {listing(calls[k] for k in named)}: "
            "test_shape needs a restricted term. To test the "
            "polynomial that a shiller term shrinks towards, fit it as an almon term."
        )
    choices = [
        names[k] if names.count(names[k]) == 1 else calls[k]
        for k in restricted or range(len(terms))
    ]
    raise ValueError(
        f"name={name!r} does not pick one term: choose from {listing(choices)}."
    )


def _refit(fit: Fit, k: int, shape: Shape) -> Fit:
    """The fit on the same rows with another shape for term `k`, and no inequality."""
    design = fit.design
    terms = [
        term._replace(shape=freed(term.shape)) if term.shape.kind in _FREED else term
        for term in design.variables.terms
    ]
    terms[k] = terms[k]._replace(shape=shape)
    if (count := sum(t.shape.n_params for t in terms)) > MOST_WEIGHTS:
        raise ValueError(
            f"test_shape needs a fit with {count:,} free weights, and takes at most "
            f"{MOST_WEIGHTS:,}. Compare two polynomial fits with compare_f_test."
        )
    variables = replace(design.variables, terms=terms)
    wider = Design(design.observations, variables, design.options)
    try:
        found = fit.estimator.estimate(wider.problem)
    except ValueError as error:
        raise ValueError(
            f"test_shape needs the fit with {shape.call(terms[k].name)}, which the "
            f"data do not allow. {error}"
        ) from None
    wide = replace(fit, spec=fit.spec.with_design(wider), estimate=found)
    warn_of(estimation_problems(wide))
    if wide.measures.is_rounding(wide.measures.ssr):
        raise ValueError("The fit is exact, so there is no noise to test a shape with.")
    return wide


def _whitener(wide: Fit, k: int, contrasts: Array) -> tuple[Array, float | None]:
    """
    Rows that span the `contrasts` of a term's weights, with unit covariance.

    The second value is the denominator degrees of freedom of their joint test.
    """
    moves = contrasts @ wide.estimate.directions[wide.layout.terms[k].numerator]
    plain = triangle((moves @ wide.inference.bread).T).T
    rows = linalg.solve_triangular(plain, np.hstack([contrasts, moves]), lower=True)
    rows, moves = np.split(rows, [contrasts.shape[1]], axis=1)
    left, sizes, _ = linalg.svd(wide.inference.spread(moves), full_matrices=False)
    # The statistic of one standard error, which is below 1 in Hotelling's test.
    unit, df = wide.inference.wald(moves, left[:, 0] * sizes[0])
    if not (sizes[-1] > 1e-6 * np.sqrt(wide.inference.scale) and unit > 0):
        raise ValueError(
            f"With cov_type={wide.covariance.cov_type!r} the {len(rows)} restrictions "
            "have no covariance of full rank, as with fewer clusters than "
            "restrictions. Use fewer lags, or another cov_type."
        )
    # A wrong shape would pass for overdispersion, so the wider fit is the judge.
    check_tests(wide, [Wald(unit, len(moves), df, moves)], wide.covariance.use_t)
    return np.sqrt(unit) * (left / sizes).T @ rows, wide.t_df and df


def _weights(wide: Fit, k: int) -> Array:
    return wide.estimate.coefficients[wide.layout.terms[k].numerator]


def _wald_test(fit: Fit, k: int, wider: Relaxation) -> _Test:
    name, shape, _ = fit.layout.specification[k]
    if shape.n_params == wider.shape.n_params:
        raise ValueError(
            f"{shape.call(name)} has a parameter for every lag, so there is no "
            "restriction to test. Lower the degree."
        )
    wide, basis = _refit(fit, k, wider.shape), wider.shape.span()
    # A nonlinear shape is tested by its tangent, which holds the fitted weights.
    moves = fit.estimate.directions[fit.layout.terms[k].numerator]
    span = moves[:, moves.any(axis=0)] if shape.kind == "nonlinear" else shape.span()
    contrasts = (basis @ linalg.qr(basis.T @ span)[0]).T[shape.n_params :]
    rows, df = _whitener(wide, k, contrasts)
    statistic = length(rows @ _weights(wide, k)) ** 2
    weights = np.append(np.zeros(len(contrasts)), 1.0)
    return _Test(wider.null, wider.alternative, statistic, weights, wide, df)


def _inequality_tests(
    fit: Fit, k: int, draws: int, rng: np.random.Generator, progress: bool
) -> dict[str, _Test]:
    shape = fit.layout.terms[k].shape
    runs, (null, free, outer) = shape.inequalities, shape.relaxations()["shape"]
    check_size("test_shape", runs, "Use fewer lags.")
    wide = _refit(fit, k, outer)
    used = np.subtract(shape.used_lags, shape.first_lag)

    def project(metric: Array, cones: Sequence[Inequalities]) -> tuple[Array, ...]:
        places = [np.searchsorted(used, c.offset + np.arange(c.size)) for c in cones]
        cone = Projector(metric[:, used], list(zip(places, cones, strict=True)))
        point = metric @ _weights(wide, k)
        return point, cone.project(point), face_shares(cone, draws, rng, progress)

    def squared(vector: Array, point: Array) -> float:
        return length(vector) ** 2 * (length(vector) > 1e-12 * length(point))

    tests, basis, r = {}, outer.span().T, runs[0].r
    if runs[0].size > r:
        basis = linalg.qr(orthonormal_basis(shape.n_weights, r - 1))[0].T
        # The polynomial part is free under every hypothesis, so any metric does for it.
        rows, df = _whitener(wide, k, basis[r:])
        metric = np.vstack([basis[:r] * length(rows[0]), rows])
        point, nearest, shares = project(metric, [runs[0]._replace(nonnegative=False)])
        words, shares = (f"degree {r - 1}", null.partition(",")[0]), shares[r:]
        statistic = squared(nearest[r:], point)
        tests["polynomial"] = _Test(*words, statistic, shares, wide, df)
    if runs[0].nonnegative:
        rows, df = _whitener(wide, k, basis)
        point, nearest, shares = project(rows, runs)
    whole = _Test(null, free, squared(point - nearest, point), shares[::-1], wide, df)
    return {"shape": whole, **tests}


def _row(test: _Test, simulated: bool) -> list[str | float]:
    degrees, statistic, df = len(test.weights) - 1, test.statistic, test.df
    pvalue = tail(statistic, test.weights, df)
    if simulated:
        law = "chi-bar2" if df is None else "F mixture"
    elif df is None:
        law = "chi2"
    else:
        law, statistic = f"F({degrees}, {df:.0f})", statistic / degrees
    return [test.null, test.alternative, law, statistic, degrees, pvalue]


def _notes(fit: Fit, k: int, wide: Fit, draws: int) -> tuple[str, ...]:
    terms = fit.layout.terms
    shape, notes = terms[k].shape, [wide.covariance.describe()]
    notes += map(str, wrong_scale(wide))
    if shape.inequalities:
        notes.append(
            f"The mixture's weights come from {draws:,} draws. The first p-value is "
            "that of the least favourable null, where every constraint binds."
            + " The second test leaves the bounds out."
            * any(run.nonnegative and run.size > run.r for run in shape.inequalities)
        )
    others = [t for j, t in enumerate(terms) if j != k]
    if names := ", ".join(t.name for t in others if t.shape.kind in _FREED):
        notes.append(f"The weights of {names} are left free in the test.")
    return tuple(notes)
