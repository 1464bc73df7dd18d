"""Stable polynomials as a box of reflection coefficients, and warnings of roots."""

from collections.abc import Sequence

import numpy as np

from ..._distribution import BOUNDARY, RADIUS, LagDistribution
from ..._numerics.filters import scatter, slices
from ..._problem.layout import Layout
from ..._problem.problem import Problem
from ..._typing import Array

_EDGE_ANGLE = RADIUS * np.pi / 2
_EDGE_SINE = np.sin(_EDGE_ANGLE)
# An imaginary step this small gives derivatives that are exact to rounding.
_IMAGINARY_STEP = 1e-100
_CANCELLING = 0.05
# For each factor of the errors, its name and the remedy for a root at the boundary.
_FACTORS = {
    "ar": ("AR", "The errors may have a unit root: use diff=1, or add a trend."),
    "ma": ("MA", "Lower ma, or check whether the data are over-differenced."),
    "ar.S": ("seasonal AR", "Use a seasonal difference, D=1 in seasonal_order."),
    "ma.S": ("seasonal MA", "If the seasons are fixed, use dummies for them instead."),
}


class Polynomials:
    """
    Some polynomials ``1 + c1 L + ...`` with no root beyond `RADIUS`, as one *place*.

    A polynomial with evenly spaced lags is placed by its reflection coefficients, in
    the box ``[-1, 1]``, whose faces have a root at that radius. One with other lags
    has no such box: it is *loose*, and is placed by its own coefficients.

    Parameters
    ----------
    lags : list
        For each polynomial, the lags that have a coefficient: any denominators, then
        the errors' AR, MA, seasonal AR and seasonal MA factors.
    is_bounded : bool
        False lifts the bound, and then every polynomial is loose.
    is_mirrored : bool
        Whether the criterion is the same if a root of an MA factor is inverted, as an
        exact likelihood is. It is then flat across the box's faces, where a descent
        would stall, so that box holds sines of the reflection coefficients.

    Attributes
    ----------
    blocks : list of slice
        Each polynomial's coordinates. `denominators` and `errors` divide them, and
        `ar` is that of the plain AR factor.
    """

    def __init__(
        self,
        lags: Sequence[Sequence[int]],
        is_bounded: bool = True,
        is_mirrored: bool = False,
    ) -> None:
        self.lags, self.blocks = lags, slices(map(len, lags))
        self.denominators, self.errors = self.blocks[:-4], self.blocks[-4:]
        self.ar, self.size = self.errors[0], self.blocks[-1].stop
        self.is_loose = np.full(self.size, not is_bounded)
        self._boxed: list[slice] = []
        self._loose: list[tuple[slice, Array]] = []
        self._shrinkage = np.ones(self.size)
        pairs = zip(self.blocks, lags, strict=True)
        for block, given in pairs if is_bounded else ():
            if any(lag != k * given[0] for k, lag in enumerate(given, 1)):
                self.is_loose[block] = True
                self._loose.append((block, np.array(given)))
            elif len(given):
                self._boxed.append(block)
                self._shrinkage[block] = RADIUS ** np.arange(1, len(given) + 1)
        self._sines = [b for b in self.errors[1::2] if is_mirrored and b in self._boxed]
        self._limits = np.where(self.is_loose, np.inf, 1.0)
        self._steps = 1j * _IMAGINARY_STEP * np.eye(self.size + 1, self.size, -1)

    def neutral(self) -> Array:
        """White errors, and a different moderate root in each denominator."""
        place = np.zeros(self.size)
        for k, block in enumerate(self.denominators):
            place[block.start] = -0.6 * 0.8**k
        return place

    def dense(self, coefficients: Array) -> list[Array]:
        """Each polynomial's coefficients, with zeros at the lags that it lacks."""
        pairs = zip(self.blocks, self.lags, strict=True)
        return [_dense(coefficients[block], lags) for block, lags in pairs]

    def coefficients(self, places: Array) -> Array:
        """Those at a place, or at the place in each row, by Levinson's recursion."""
        found = places.copy()
        for block in self._sines:
            found[..., block] = np.arcsin(found[..., block] * _EDGE_SINE) / _EDGE_ANGLE
        for block in self._boxed:
            part = found[..., block]
            for j in range(1, part.shape[-1]):
                part[..., :j] += part[..., j, None] * part[..., j - 1 :: -1]
        return found * self._shrinkage

    def differentiate(self, place: Array) -> tuple[Array, Array]:
        """The coefficients at a place, and their derivatives by it."""
        moved = self.coefficients(place + self._steps)
        return moved[0].real, moved[1:].imag.T / _IMAGINARY_STEP

    def place(self, coefficients: Array) -> Array:
        """Invert `coefficients`, after moving any unstable root inside."""
        place = coefficients.copy()
        for block in self._boxed:
            scaled = stabilised(coefficients[block])
            scaled = scaled / RADIUS ** np.arange(1, len(scaled) + 1)
            for j in reversed(range(len(scaled))):
                place[block.start + j] = value = np.clip(scaled[j], -0.999999, 0.999999)
                scaled = (scaled[:j] - value * scaled[:j][::-1]) / (1 - value**2)
        for block in self._sines:
            place[block] = np.sin(place[block] * _EDGE_ANGLE) / _EDGE_SINE
        return self.confine(place)

    def confine(self, point: Array) -> Array:
        """The place that stands for a point that may lie outside, or for each row."""
        place = np.minimum(np.maximum(point, -self._limits), self._limits)
        for block, lags in self._loose:
            for row in np.atleast_2d(place):
                row[block] = shrunk(_dense(row[block], lags))[lags - 1]
        return place

    def along_walls(self, place: Array, gradient: Array) -> Array | None:
        """A projector that keeps loose polynomials from descending through the edge."""
        projector = None
        for block, lags in self._loose:
            polynomial = np.append(1.0, _dense(place[block], lags))
            root = roots_of(polynomial[1:])[0]
            slope = np.polyval(np.polyder(polynomial), root)
            if abs(root) < BOUNDARY or not slope:
                continue
            outward = -(root.conjugate() * root ** (lags[-1] - lags) / slope).real
            if outward @ gradient[block] < 0:
                projector = np.eye(self.size) if projector is None else projector
                square = outward @ outward
                projector[block, block] -= np.outer(outward, outward) / square
        return projector


def _dense(coefficients: Array, lags: Sequence[int] | Array) -> Array:
    if not len(lags) or lags[-1] == len(lags):
        return coefficients
    return scatter(coefficients, np.subtract(lags, 1), lags[-1])


def roots_of(coefficients: Array) -> Array:
    """The rates of decay of ``1 / (1 + c1 L + ...)``, largest modulus first."""
    if len(coefficients) < 2:
        return 0j - coefficients
    roots = np.roots(np.append(1.0, coefficients)).astype(complex)
    return roots[np.argsort(-np.abs(roots), kind="stable")]


def largest_root(coefficients: Array) -> float:
    """The largest modulus among `roots_of`."""
    return float(np.abs(roots_of(coefficients)).max(initial=0.0))


def largest_pole(layout: Layout, coefficients: Array) -> float:
    """The largest modulus among the roots of the terms' denominators."""
    poles = (coefficients[term.denominator] for term in layout.terms)
    return max(map(largest_root, poles), default=0.0)


def shrunk(coefficients: Array) -> Array:
    """Scale all the roots until none is beyond `RADIUS`. Zeros stay zero."""
    ratio = RADIUS / max(largest_root(coefficients), RADIUS)
    return coefficients * ratio ** np.arange(1, len(coefficients) + 1)


def stabilised(coefficients: Array) -> Array:
    """Mirror in the unit circle any roots that lie outside it."""
    roots = roots_of(coefficients)
    if not (outside := np.abs(roots) > RADIUS).any():
        return coefficients
    roots[outside] *= RADIUS**2 / np.abs(roots[outside]) ** 2
    return np.poly(roots).real[1:]


def is_stable(coefficients: Array) -> bool:
    """Whether the weights of ``1 / (1 + c1 L + ...)`` die out."""
    polynomial = np.append(1.0, coefficients)
    return len(polynomial) == 1 or LagDistribution([1.0], polynomial).is_stable


def not_stationary(ar: Array, remedy: str) -> list[str]:
    """What to say of AR coefficients that no bound has kept stationary."""
    if is_stable(-ar):
        return []
    return [
        f"The AR errors are not stationary: a root has modulus {largest_root(-ar):.4f}"
        f", so standard errors are not valid. Use diff=1, or {remedy}."
    ]


def error_problems(problem: Problem, coefficients: Array) -> list[str]:
    """Everything that may be wrong with a maximum of the likelihood."""
    layout = problem.layout
    found = at_boundary(layout, coefficients) + cancelling_roots(layout, coefficients)
    return found + _restarts(problem)


def _restarts(problem: Problem) -> list[str]:
    """The bias of conditional MA errors that often start afresh."""
    if problem.errors.has_finite_filter or problem.errors.is_exact:
        return []
    is_within = np.diff(problem.rows.sample_units) == 0
    is_hole = is_within & (np.diff(problem.sample) > problem.errors.rows.stride)
    units, holes = 1 + np.count_nonzero(~is_within), np.count_nonzero(is_hole)
    # The bias grows with the share of restarts, and the standard error as its root.
    # A seasonal factor starts afresh in each season; half the share is tolerated.
    *_, seasonal_ma, period = problem.layout.orders.seasonal
    starts = units * (period / 2 if seasonal_ma else 1)
    if not holes and starts**2 <= len(problem.sample):
        return []
    where = f"in {units:,} units" if units > 1 else f"in each of {period} seasons"
    where = f"after {holes:,} hole(s) in the sample" if holes else where
    return [
        f"The conditional fit takes the unseen innovations as zero {where}, which "
        "biases the MA coefficients towards zero. Use ar_method='exact'."
    ]


def _denominators(layout: Layout, coefficients: Array) -> list[tuple[str, Array]]:
    name = "The denominator of {}"
    return [(name.format(t.name), coefficients[t.denominator]) for t in layout.terms]


def at_boundary(layout: Layout, coefficients: Array) -> list[str]:
    """Polynomials that the bound on their roots holds back."""
    advice = (
        "It has no long-run response, and the standard errors are not valid. Lower "
        "the orders, add ar= or a trend, or difference the data."
    )
    suspects = [(*each, advice) for each in _denominators(layout, coefficients)]
    for key, polynomial in layout.error_factors(coefficients).items():
        name, remedy = _FACTORS[key]
        advice = f"The standard errors are not valid. {remedy}"
        suspects.append((f"The {name} polynomial", polynomial, advice))
    return [
        f"{name} has a root at the boundary of stability (modulus {RADIUS}). {advice}"
        for name, polynomial, advice in suspects
        if largest_root(polynomial) > BOUNDARY
    ]


def unstable(layout: Layout, coefficients: Array) -> list[str]:
    """Polynomials that a method with no bound has left outside the stable region."""
    suspects = _denominators(layout, coefficients)
    suspects.append(("The AR polynomial", -coefficients[layout.ar]))
    return [
        f"{name} is unstable: a root has modulus {modulus:.4f}, so there are no "
        "standard errors. Use method='ml', which keeps it stable."
        for name, polynomial in suspects
        if (modulus := largest_root(polynomial)) >= 1
    ]


def cancelling_roots(layout: Layout, coefficients: Array) -> list[str]:
    """Ratios of polynomials that nearly have a common factor."""
    ratios = []
    for term in layout.terms:
        if term.shape.n_poles:
            name = f"numerator and denominator of {term.name}"
            zeros = np.roots(coefficients[term.numerator])
            poles = roots_of(coefficients[term.denominator])
            ratios.append((name, zeros, poles, "num and den"))
    roots = {k: roots_of(c) for k, c in layout.error_factors(coefficients).items()}
    lags = layout.orders.ar_lags, layout.orders.ma_lags
    if lags[0] == lags[1] or sum(map(len, lags)) == layout.ma.stop - layout.ar.start:
        ratios.append(("MA and AR polynomials", roots["ma"], roots["ar"], "ar and ma"))
    name = "seasonal MA and AR polynomials"
    ratios.append((name, roots["ma.S"], roots["ar.S"], "P and Q"))
    problems = []
    for name, zeros, poles, orders in ratios:
        gaps = np.abs(zeros[:, None] - poles)
        if gaps.min(initial=np.inf) < _CANCELLING:
            i, j = divmod(int(gaps.argmin()), len(poles))
            problems.append(
                f"The {name} have nearly cancelling roots, {root_text(zeros[i])} and "
                f"{root_text(poles[j])}, so their coefficients may be poorly "
                f"determined. Try lowering {orders} by {1 + bool(poles[j].imag)}."
            )
    return problems


def root_text(root: complex) -> str:
    """A real or complex root, to four decimals."""
    return f"{root.real:.4f}" + (f"{root.imag:+.4f}i" if root.imag else "")
