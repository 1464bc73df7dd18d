"""A ratio of lag polynomials as partial fractions, and as a first-order system."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.sparse.csgraph import connected_components

from .._typing import Array

# Roots count as one repeated root if that changes B and the weights this little.
_SAME = 1e-10


class Fractions(NamedTuple):
    """The terms ``coef * L**lag / (1 - root * L)**power`` of a sum."""

    coef: Array
    root: Array
    power: Array
    lag: Array


def state_space(numerator: Array, denominator: Array) -> tuple[Array, Array, Array]:
    """Return A, b and c for a state that holds the latest values of ``x / B(L)``."""
    numerator, feedback = _trimmed(numerator), -_trimmed(denominator)[1:]
    size = max(len(numerator), len(feedback))
    transition = np.eye(size, k=-1)
    transition[0, : len(feedback)] = feedback
    return transition, np.eye(1, size)[0], np.pad(numerator, (0, size - len(numerator)))


def partial_fractions(
    numerator: Array, denominator: Array, horizon: int
) -> tuple[Fractions, float]:
    """
    Return the terms, and the relative error of their weights over `horizon` lags.

    Weights that come before the geometric decay get terms of their own. Dividing the
    polynomials instead would give huge terms that cancel, if any root is small.
    """
    numerator, denominator = _trimmed(numerator), _trimmed(denominator)
    order = len(denominator) - 1
    start = max(len(numerator) - order, 0)
    impulse = np.eye(1, start + order + horizon)[0]
    weights = signal.lfilter(numerator, denominator, impulse)
    zeros = np.zeros(start)
    head = Fractions(weights[:start], zeros, zeros.astype(int), np.arange(start))
    if not order:
        return head, 0.0
    tail, error = _geometric_terms(weights[start:], denominator)
    tail = tail._replace(lag=tail.lag + start)
    return Fractions(*map(np.concatenate, zip(head, tail, strict=True))), error


def _trimmed(polynomial: Array) -> Array:
    return polynomial[: np.flatnonzero(polynomial).max(initial=0) + 1]


def _polynomial(roots: Array) -> Array:
    """
    Multiply out the factors, each as far as can be from those before it.

    In this order of Leja's the partial products stay small. Neighbours on a circle,
    as a seasonal lag has, would give huge coefficients that later cancel.
    """
    order, distances = [], np.zeros(len(roots))
    for _ in roots:
        order.append(k := distances.argmax())
        distances += np.log(np.abs(roots - roots[k]) + 1e-300)
        distances[k] = -np.inf
    return np.atleast_1d(np.poly(roots[order]))


def _geometric_terms(weights: Array, denominator: Array) -> tuple[Fractions, float]:
    """Use the fewest distinct roots that give the weights, or else the closest fit."""
    tried = []
    for roots in _groupings(denominator):
        terms = _expand(weights, denominator, roots)
        gap = np.abs(_weights(terms, len(weights)) - weights).max()
        tried.append((terms, float(gap / (np.abs(weights).max() or 1.0))))
    return min(tried, key=lambda each: max(each[1], _SAME))


def _groupings(denominator: Array) -> Iterator[Array]:
    """
    Yield the roots with neighbours merged, from the most merging to none.

    Rounding scatters a root of multiplicity k by its own k-th root, so no fixed
    distance tells repeated roots from close ones.
    """
    roots = np.roots(denominator).astype(complex)
    distances = np.abs(roots[:, None] - roots)
    # Only a root at which B is nearly flat can be moved far by rounding.
    slopes = np.abs(np.polyval(np.polyder(denominator), roots))
    heights = np.polyval(np.abs(denominator), np.abs(roots))
    distances[distances * slopes > 100 * _SAME * heights] = np.inf
    rounding, count = _SAME * np.poly(-np.abs(roots)), 0
    for reach in np.unique(distances[np.isfinite(distances)])[::-1]:
        found, groups = connected_components(distances <= reach)
        if found > count:
            count = found
            sizes = np.bincount(groups)
            merged = np.array([roots[groups == k].mean() for k in range(count)])
            if reach and count < len(roots):
                merged = _refined(merged, sizes, denominator)
            merged = merged.repeat(sizes)
            if not reach or (abs(_polynomial(merged) - denominator) <= rounding).all():
                yield merged[np.lexsort((-merged.imag, -merged.real, -np.abs(merged)))]


def _refined(roots: Array, sizes: Array, denominator: Array) -> Array:
    """Take Gauss-Newton steps towards the denominator, keeping the multiplicities."""
    for _ in range(3):
        lowered = sizes - np.eye(len(roots), dtype=int)
        columns = [_polynomial(roots.repeat(counts)) for counts in lowered]
        slopes = sizes * np.column_stack(columns)
        gap = (_polynomial(roots.repeat(sizes)) - denominator)[1:]
        roots = roots + np.linalg.lstsq(slopes, gap, rcond=None)[0]
    return (roots + roots[_conjugates(roots, 0)].conj()) / 2


def _conjugates(roots: Array, powers: Array | int) -> Array:
    """Return the position of each root's conjugate, with the same power."""
    alike = np.equal.outer(powers, powers)
    return np.where(alike, np.abs(roots[:, None] - roots.conj()), np.inf).argmin(axis=1)


def _expand(weights: Array, denominator: Array, roots: Array) -> Fractions:
    """Put the terms over one denominator, and match the numerator."""
    order = len(roots)
    same = np.tril(roots[:, None] == roots)
    columns = np.zeros((order, order), complex)
    for k, cancelled in enumerate(same):
        rest = _polynomial(roots[~cancelled])
        columns[: len(rest), k] = rest
    coefs = np.linalg.solve(columns, np.convolve(weights[:order], denominator)[:order])
    powers = same.sum(axis=1)
    coefs = (coefs + coefs[_conjugates(roots, powers)].conj()) / 2
    if not roots.imag.any():
        coefs, roots = coefs.real, roots.real
    return Fractions(coefs, roots, powers, np.zeros(order, int))


def _weights(terms: Fractions, count: int) -> Array:
    total = np.zeros(count, complex)
    for coef, root, power, _ in zip(*terms, strict=True):
        series = coef * np.eye(1, count)[0]
        for _ in range(power):
            series = signal.lfilter([1], [1, -root], series)
        total += series
    return total
