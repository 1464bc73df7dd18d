"""Slow solutions of the graduation problem that share no code with the package."""

import decimal
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy import linalg

# These take seconds each, so `python -m tests.graduation.reference` stores them.
SLOW_ORDERS = [(40, 5, 5, 200), (40, 0, 5, 10**9)]
STORED = Path(__file__).parents[1] / "reference" / "graduation_90_digits.npy"


def dense_matrix(table, nobs):
    tail = table.shape[1] - 1
    matrix = np.zeros((nobs, nobs))
    for t in range(tail, nobs - tail):
        matrix[t, t - tail : t + tail + 1] = table[:, tail]
    for t in range(tail):
        for j in range(tail + t + 1):
            matrix[t, j] = matrix[-1 - t, -1 - j] = table[j, t]
    return matrix


def dense_minimum(tail, degree, z, nobs, central=None):
    """Minimise over the whole smoothing matrix. Return the table and the loss."""
    shape = (2 * tail + 1, tail + 1)
    cells = [[(j, t)] for t in range(tail) for j in range(tail + t + 1)]
    fixed = np.zeros(shape)
    if central is None:
        cells += [[(j, tail), (2 * tail - j, tail)] for j in range(tail + 1)]
    else:
        fixed[:, tail] = central
    units = np.zeros((len(cells), *shape))
    for unit, places in zip(units, cells, strict=True):
        unit[tuple(np.transpose(places))] = 1

    def differences(table):
        return np.diff(dense_matrix(table, nobs), z, axis=0).ravel()

    powers = np.vander(np.linspace(-1, 1, 2 * tail + 1), degree + 1)
    free_columns = tail + (central is None)
    constraints = np.array([(u.T @ powers)[:free_columns].ravel() for u in units]).T
    start = linalg.lstsq(constraints, powers[:free_columns].ravel(), cond=1e-11)[0]
    directions = linalg.null_space(constraints, rcond=1e-11)
    design = np.array([differences(unit) for unit in units]).T
    if directions.size:
        offset = differences(fixed) + design @ start
        start -= directions @ linalg.lstsq(design @ directions, offset)[0]
    table = fixed + np.tensordot(start, units, 1)
    return table, np.sum(differences(table) ** 2)


def precise_table(tail, degree, z, nobs):
    """Solve the normal equations with Lagrange multipliers, in 90 digits."""
    with decimal.localcontext(prec=90):
        return _precise_table(tail, degree + 1, z, nobs)


def _precise_table(a, d, z, nobs):
    differences = np.diff(np.eye(a + z), z, axis=0)
    gram = _exact(differences.T @ differences)
    fold = np.eye(a + 1)[[*range(a), *range(a, -1, -1)]]
    # following[j] maps the half of the central weights to column j of the next z rows.
    following = np.zeros((2 * a + z, z, a + 1))
    for i in range(z):
        following[i : i + 2 * a + 1, i] = fold
    following = _exact(following)
    powers = _exact([[j**s for s in range(d)] for j in range(2 * a + 1)])
    inside = np.diff(np.pad(fold, ((z, z), (0, 0))), z, axis=0)
    hessian = _exact(inside.T @ inside) * (nobs - 2 * a - z) / 2

    # Eliminate each column j of the tail weights, which starts at row max(0, j - a).
    inverses = _trailing_inverses(gram[:a, :a])
    schur, cross = _exact(np.zeros((a, d, a, d))), _exact(np.zeros((a, d, a + 1)))
    for j, rows in enumerate(following):
        hessian += rows.T @ (gram[a:, a:] @ rows)
        if j < 2 * a:
            first = max(0, j - a)
            pull = inverses[first] @ gram[first:a, a:]
            hessian -= rows.T @ (gram[a:, first:a] @ pull @ rows)
            cross[first:] += (pull @ rows)[:, None] * powers[j][:, None]
    for first, inverse in enumerate(inverses):
        shared = powers[a + first if first else 0 : a + first + 1]
        schur[first:, :, first:] += (
            inverse[:, None, :, None] * (shared.T @ shared)[:, None]
        )

    even = _exact([[(j - a) ** s for j in range(2 * a + 1)] for s in range(0, d, 2)])
    even = even @ _exact(fold)
    n, e = a * d, len(even)
    schur, cross = schur.reshape(n, n), cross.reshape(n, a + 1)
    zeros = _exact(np.zeros((n, e)))
    system = np.block(
        [[schur, -cross, zeros], [cross.T, hessian, even.T], [zeros.T, even, zeros[:e]]]
    )
    right = np.concatenate([powers[:a].ravel(), _exact(np.eye(a + 1 + e)[a + 1])])
    solution = _solve(system, right[:, None])[:, 0]
    multipliers, half = solution[:n].reshape(a, d), solution[n : n + a + 1]

    table = np.zeros((2 * a + 1, a + 1))
    table[:, a] = fold @ half.astype(float)
    for j in range(2 * a):
        first = max(0, j - a)
        force = multipliers[first:] @ powers[j] - gram[first:a, a:] @ (
            following[j] @ half
        )
        table[j, first:a] = inverses[first] @ force
    return table


def _exact(whole_numbers):
    convert = np.vectorize(lambda value: Decimal(int(value)), otypes=[object])
    return convert(np.array(whole_numbers, dtype=object))


def _trailing_inverses(matrix):
    inverses = [_solve(matrix, _exact(np.eye(len(matrix))))]
    while len(last := inverses[-1]) > 1:
        inverses.append(last[1:, 1:] - np.outer(last[1:, 0], last[0, 1:] / last[0, 0]))
    return inverses


def _solve(matrix, right):
    both, size = np.hstack([matrix, right]), len(matrix)
    for i in range(size):
        pivot = i + np.argmax(np.abs(both[i:, i]))
        both[[i, pivot]] = both[[pivot, i]]
        both[i, i:] = both[i, i:] / both[i, i]
        both[i + 1 :, i:] -= np.outer(both[i + 1 :, i], both[i, i:])
    solution = both[:, size:]
    for i in range(size - 1, 0, -1):
        solution[:i] -= np.outer(both[:i, i], solution[i])
    return solution


if __name__ == "__main__":
    np.save(STORED, [precise_table(*orders) for orders in SLOW_ORDERS])
