"""What must hold before one fit is tested against a nested one."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import linalg
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from ..._checks import warn
from ..._inference.coverage import TOLERATED, exact_size
from ..._numerics.arma import Orders
from ..._problem.equation import Equation
from ..._problem.layout import Layout
from ..._shapes import Shape
from ..._typing import Array
from ..fit import Fit

_ROUNDING = 1e-6


def check_nested(fit: Fit, restricted: Any, inner: Fit | None, by_ssr: bool) -> None:
    """
    Refuse a comparison that is not valid.

    `inner` is None for statsmodels' own results. The test is `by_ssr`, or else by the
    likelihood.
    """
    if inner is None and not hasattr(getattr(restricted, "model", None), "wexog"):
        raise TypeError(
            f"restricted is a {type(restricted).__name__}. Give the results of a lag "
            "regression, or of OLS or WLS."
        )
    for each in [fit] if inner is None else [fit, inner]:
        _check_estimator(each, by_ssr)
    _check_samples(fit, restricted, inner)
    if restricted.df_resid <= fit.df_resid:
        raise ValueError(
            "restricted has no fewer parameters than this fit. Call the test on the "
            "larger model."
        )
    if fit.layout.is_linear:
        larger = fit.linearization()[0]
        smaller = _linear_part(inner) if inner else restricted.model.wexog
    else:
        _check_errors(fit.layout, inner)
        _check_curves(fit, inner)
        curved = [term.name for term in fit.layout.terms if term.shape.n_carried]
        larger = _mean_columns(fit)
        smaller = _mean_columns(inner, curved) if inner else restricted.model.wexog
    _check_span(fit, larger, np.c_[smaller, _effects(inner)] if inner else smaller)
    if restricted.llf > fit.measures.llf + _ROUNDING * fit.nobs:
        raise ValueError(
            "restricted fits better than this model. Either it breaks this fit's "
            "equalities, or this fit has missed its optimum: try other start_params."
        )


def warn_if_few_rows(fit: Fit, restricted: Any, by_likelihood: bool) -> None:
    """Warn where the chi-square law of a comparison is far from the exact one."""
    rank = restricted.df_resid - fit.df_resid
    if (size := exact_size(fit.nobs, fit.df_resid, rank, by_likelihood)) > TOLERATED:
        remedy = "f_test" if fit.spec.options.is_exact else "compare_f_test"
        warn(
            f"With {fit.free:.0f} parameters on {fit.nobs:,.0f} rows, this test "
            f"rejects about {size:.0%} of true nulls at the 5% level. Use {remedy}.",
            InvalidTestWarning,
        )


def _check_estimator(fit: Fit, by_ssr: bool) -> None:
    what = "A comparison of nested fits"
    fit.refuse_if_applied(what)
    fit.check_supported("comparisons", what)
    fit.check_likelihood(what)
    is_shrunk = fit.estimate.penalty is not None and fit.estimate.penalty.any()
    if fit.layout.has_inequalities or is_shrunk:
        cause = "a smoothness penalty" if is_shrunk else "inequality constraints"
        remedy = "test_shape()" + " on the almon fit" * bool(is_shrunk)
        raise ValueError(f"This test is not valid with {cause}. Use {remedy}.")
    if by_ssr and fit.spec.options.is_exact:
        raise ValueError(
            f"With {fit.spec.options.spelt('ar_method')} the fit does not minimise the "
            "sum of squares, so this test is not valid. Use compare_lr_test."
        )
    if not fit.estimate.converged:
        raise ValueError(f"{what} needs both to have converged. Follow their warnings.")


def _check_samples(fit: Fit, restricted: Any, inner: Fit | None) -> None:
    design, model = fit.design, restricted.model
    response, other = design.response[design.sample], model.endog
    if not np.array_equal(response, other):
        how = f"of {len(response)} and {len(other)} rows"
        how = "or different responses" if len(response) == len(other) else how
        raise _unlike(f"different samples, {how}", "response and hold_back")
    ones = np.ones(len(response))
    roots = model.whiten(ones) if inner is None else inner.problem.weigh(ones)
    wanted = design.weights.weigh(ones)
    if np.shape(roots) != ones.shape or not np.allclose(roots, wanted, 1e-10, 0):
        raise _unlike("different weights in their sums of squares", "weights")
    larger = fit.spec.options
    smaller = type(larger)() if inner is None else inner.spec.options
    if larger.orders.difference_periods != smaller.orders.difference_periods:
        both = f"{larger.orders.differencing} and {smaller.orders.differencing}"
        raise _unlike(f"{both}, so they explain different series", "differences")
    if smaller.orders.size and larger.is_exact != smaller.is_exact:
        raise _unlike("an exact and a conditional likelihood", "ar_method")


def _unlike(what: str, setting: str) -> ValueError:
    return ValueError(f"The two fits have {what}. Give both models the same {setting}.")


def _linear_part(inner: Fit) -> Array:
    """The smaller fit's weighted derivatives and fitted values, as columns."""
    design, (jacobian, residuals) = inner.design, inner.linearization()
    response = design.weights.weigh(design.problem.errors.changes(design.response))
    return np.column_stack([jacobian, response - residuals])


def _effects(fit: Fit) -> Array:
    """A random combination of the absorbed dummies: a span with it has them all."""
    noise = np.random.default_rng(0).standard_normal(int(fit.nobs))
    return noise - fit.problem.project(noise)


def _mean_columns(fit: Fit, curved: Collection[str] = ()) -> Array:
    """
    The regression's own columns, with white errors and with no denominators.

    The nonlinear terms of the `curved` regressors are left out.
    """
    layout, coefficients = fit.layout, fit.estimate.coefficients.copy()
    coefficients[layout.ar.start :] = 0.0
    counted = np.arange(layout.size) < layout.ar.start
    for term in layout.terms:
        coefficients[term.denominator], counted[term.denominator] = 0.0, False
        if term.shape.n_carried and term.name in curved:
            counted[term.coefficients] = False
    directions = fit.estimate.directions * counted[:, None]
    equation = Equation(fit.problem, coefficients)
    return fit.problem.weigh(equation.jacobian(directions[:, directions.any(axis=0)]))


def _check_span(fit: Fit, larger: Array, columns: Array) -> None:
    """Refuse columns that are not combinations of the larger model's."""
    basis = linalg.orth(larger / (np.linalg.norm(larger, axis=0) + 1e-300), 1e-13)
    sizes, columns = np.linalg.norm(columns, axis=0), fit.problem.project(columns)
    outside = np.linalg.norm(columns - basis @ (basis.T @ columns), axis=0)
    # Measured about the mean, so that a large level hides nothing.
    spreads = np.sqrt(len(columns)) * columns.std(axis=0)
    if (outside > _ROUNDING * spreads + 1e-10 * sizes).any():
        raise _not_nested("it has a regressor, a lag or a shape that this one lacks")


def _check_errors(layout: Layout, inner: Fit | None) -> None:
    pairs = layout.orders.factors, (inner.layout.orders if inner else Orders()).factors
    larger, smaller = ([{lag * f.period for lag in f.lags} for f in p] for p in pairs)
    if not all(map(set.issubset, smaller, larger)):
        raise _not_nested("it has AR or MA lags that this one lacks")
    for k in (0, 2):  # The plain factors, then the seasonal ones.
        sides = list(zip(larger[k : k + 2], smaller[k : k + 2], strict=True))
        if set.intersection(*(lags - fewer for lags, fewer in sides)) or all(
            max(lags, default=0) > max(fewer, default=0)
            and max(lags) == len(lags) * pairs[0][k].period
            for lags, fewer in sides
        ):
            raise _common_factor("AR and MA orders")


def _not_nested(reason: str) -> ValueError:
    return ValueError(
        f"restricted is not nested in this model: {reason}. Fit a model that holds "
        "both, or compare their AIC."
    )


def _common_factor(orders: str) -> ValueError:
    return ValueError(
        f"This model raises both the {orders} of restricted. Under the null they share "
        "a factor that is not identified, and the test rejects far too often. Raise "
        "one order at a time."
    )


def _orders(fit: Fit, name: str) -> tuple[int, int]:
    """The last lag of a regressor's numerator, and the degree of its denominator."""
    distribution, d_num, _ = fit.transfer(name, feedback=False)
    used = np.flatnonzero(d_num.any(axis=1) | (distribution.numerator != 0))
    last = distribution.delay + int(used.max(initial=0))
    return last, len(distribution.denominator) - 1


def _contains(shape: Shape, other: Shape) -> bool:
    """Whether a nonlinear shape has another's form and lags, and no fewer terms."""
    alike = shape.function == other.function and shape.used_lags == other.used_lags
    return alike and shape.n_params >= other.n_params


def _check_curves(fit: Fit, inner: Fit | None) -> None:
    """Check that rational and nonlinear terms are nested; columns cannot show it."""
    inner_terms = [] if inner is None else inner.layout.terms
    both = *fit.layout.terms, *inner_terms
    curved = [t.name for t in both if t.shape.n_poles or t.shape.n_carried]
    for name in dict.fromkeys(curved):
        larger = [t.shape for t in fit.layout.terms if t.name == name]
        smaller = [t.shape for t in inner_terms if t.name == name]
        if not larger:
            raise _not_nested(f"it has lags of {name}")
        if inner is None or name not in inner.layout.expressions:
            raise ValueError(
                f"restricted has no term in {name}. Without an effect that term's "
                "shape is not identified, and the test rejects far too often. Compare "
                "finite lags, such as an almon term."
            )
        big, small = _orders(fit, name), _orders(inner, name)
        last, poles = np.subtract(big, small)
        nested = (any(_contains(s, c) for s in larger) for c in smaller if c.n_carried)
        lacks_curve = any(s.n_carried for s in larger) and not all(nested)
        starts = fit.spec.options.presample, inner.spec.options.presample
        lacks_states = small[1] and starts == ("zero", "estimate")
        if poles < 0 or lacks_states or lacks_curve:
            raise _not_nested(f"its lags of {name} have another form")
        if poles > 0 and last > 0:
            raise _common_factor(f"numerator and denominator of {name}")
