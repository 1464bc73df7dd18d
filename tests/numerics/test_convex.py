import csv
from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.optimize import linprog

from statsmodels_dlag._numerics.convex import Block, solve
from statsmodels_dlag._numerics.convex.linalg import Householder
from statsmodels_dlag._numerics.lag_matrix import LagMatrix
from statsmodels_dlag.datasets import gdp_pce

from .convex_cases import (
    WEIGHT_FUNCTIONS,
    exact_fit,
    exchange_rate,
    lagged,
    paper_response,
)

METHODS = pytest.mark.parametrize("method", ["primal", "dual"])


def fit(x, y, m, r, sign=1, nonnegative=False, **options):
    block = Block(lagged(x, m), r, sign, nonnegative)
    return solve(y, np.empty((len(y), 0)), [block], **options)


def published(name, order):
    columns = {}
    with files("statsmodels_dlag.replicate").joinpath(name).open() as file:
        for row in csv.DictReader(file):
            if "convex" in row.get("model", "convex"):
                key = int(row["m"]), int(row[order])
                columns.setdefault(key, []).append(float(row["exact"]))
    return columns


@METHODS
def test_consumption_example(method):
    data = gdp_pce.load_pandas().data
    weights = published("vd_table4.csv", "order")
    multipliers = published("vd_multipliers.csv", "r")
    assert len(weights) == len(multipliers) == 23
    for (m, r), expected in weights.items():
        y = data.pce.to_numpy()[m - 1 :]
        solution = fit(data.gdp.to_numpy(), y, m, r, method=method)
        (block,) = solution.blocks
        assert (solution.converged, solution.unique) == (True, True)
        assert_allclose(block.weights, expected, rtol=0, atol=1e-8)
        assert_allclose(block.multipliers, multipliers[m, r], rtol=1e-6)
        assert_array_equal(block.active, np.array(multipliers[m, r]) > 0)
        assert solution.deletions - solution.additions == np.sum(~block.active)


def largest_kkt_residual(x):
    largest = 0.0
    for m in (26, 51, 76, 101):
        design = lagged(x, m).dense()
        for function in WEIGHT_FUNCTIONS:
            y = paper_response(x, m, function)
            for r in (2, 3, 4, 5):
                (block,) = fit(x, y, m, r).blocks
                pull = block.multipliers @ np.diff(np.eye(m), r, axis=0)
                own = 2 * design.T @ (design @ block.weights - y) - pull
                largest = max(largest, *np.abs(own), *np.abs(block.kkt_residuals))
    return largest


def test_kkt_residuals_on_a_random_walk():
    assert largest_kkt_residual(exchange_rate(2099)) < 1e-6


def test_kkt_residuals_on_the_papers_exchange_rates(external_data):
    path = external_data / "usd_eur.csv"
    rates = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    assert largest_kkt_residual(rates[:2099]) < 1e-6


@pytest.mark.parametrize(("m", "r"), [(401, 5), (301, 8), (201, 12), (101, 20)])
def test_high_orders_reach_the_exact_minimum(m, r):
    x = exchange_rate(3 * m)
    y = paper_response(x, m, "wave")
    (block,) = fit(x, y, m, r).blocks
    weights, jumps, multipliers = exact_fit(x, y, m, r, np.flatnonzero(~block.active))
    assert (jumps > 0).all()
    assert (multipliers >= 0).all()
    assert_allclose(block.weights, weights, rtol=0, atol=1e-9)
    assert_allclose(block.multipliers, multipliers, atol=1e-7 * multipliers.max())


def test_crowded_knots_reach_the_exact_minimum():
    rng = np.random.default_rng(0)
    x, m, r = rng.integers(-9, 10, 500).astype(float), 151, 6
    y = lagged(x, m).dot(np.exp(np.linspace(-9, 0, m))) + 1e-6 * rng.normal(size=350)
    (block,) = fit(x, y, m, r).blocks
    weights, jumps, multipliers = exact_fit(x, y, m, r, np.flatnonzero(~block.active))
    assert len(jumps) > 15
    assert (jumps > 0).all()
    assert (multipliers >= 0).all()
    assert_allclose(block.weights, weights, rtol=0, atol=1e-12)


def random_problem(seed, *, bounds, rows=None, noise=1.0):
    """Up to three blocks, with gaps between rows, row weights and padding."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 18, rng.integers(1, 4))
    n = rows or 3 * sizes.sum() + 10
    where = 20 + np.sort(rng.choice(2 * n, n, replace=False))
    scale, padding = rng.uniform(0.5, 2, n), rng.integers(3)
    free = rng.normal(size=(n + padding, rng.integers(3)))
    y, blocks = noise * rng.normal(size=n + padding), []
    for m in sizes:
        x, z = rng.normal(size=2 * n + 20), np.linspace(0, 1, m)
        x = x.cumsum() if rng.random() < 0.3 else x
        matrix = LagMatrix(x, where, rng.integers(3), m, scale, padding)
        shapes = [np.exp(-5 * z), np.maximum(1 - 3 * z, 0), np.sin(7 * z), 0 * z]
        y += matrix.dot(shapes[rng.integers(4)])
        r, sign = int(rng.integers(1, min(m, 5) + 1)), int(rng.choice([-1, 1]))
        blocks.append(Block(matrix, r, sign, bounds and rng.random() < 0.8))
    return y, free, blocks


def dense_problem(free, blocks):
    design = np.hstack([free, *(block.matrix.dense() for block in blocks)])
    parts = [np.empty((0, free.shape[1]))]
    for block in blocks:
        rows = block.sign * np.diff(np.eye(block.size), block.r, axis=0)
        parts.append(np.vstack([rows, np.eye(block.size)[: block.nonnegative * 999]]))
    return design, block_diag(*parts)


def coefficients(solution):
    return np.concatenate([solution.free_coef, *(b.weights for b in solution.blocks)])


def assert_optimal(y, free, blocks, solution):
    """Check the conditions that prove a minimum, and what each field promises."""
    assert (solution.converged, solution.trouble) == (True, None)
    design = dense_problem(free, blocks)[0]
    residual = y - design @ coefficients(solution)
    small = 1e-10 * np.linalg.norm(y) * np.linalg.norm(design)
    assert_allclose(free.T @ residual, 0, atol=small)
    for block, found in zip(blocks, solution.blocks, strict=True):
        rows = block.sign * np.diff(np.eye(block.size), block.r, axis=0)
        pull = found.multipliers @ rows + found.bound_multipliers
        assert_allclose(-2 * block.matrix.dense().T @ residual, pull, atol=small)
        assert_allclose(found.kkt_residuals, 0, atol=small)
        assert (rows @ found.weights > -1e-10).all()
        assert not block.nonnegative or (found.weights >= 0).all()
        assert block.nonnegative or not found.bound_active.any()
        for multipliers, active in (
            (found.multipliers, found.active),
            (found.bound_multipliers, found.bound_active),
        ):
            assert (multipliers >= 0).all()
            assert not multipliers[~active].any()
        basis = found.basis
        held = np.vstack([rows[found.active], np.eye(block.size)[found.bound_active]])
        rank = np.linalg.matrix_rank(held) if len(held) else 0
        assert basis.shape == (block.size, block.size - rank)
        assert not basis[found.bound_active].any()
        assert not found.weights[found.bound_active].any()
        assert_allclose(held @ basis, 0, atol=1e-11)
        assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-12)
        assert_allclose(basis @ (found.weights @ basis), found.weights, atol=1e-10)


@pytest.mark.parametrize(
    ("method", "bounds"), [("primal", False), ("primal", True), ("dual", False)]
)
def test_random_problems_agree_with_a_general_solver(method, bounds):
    quadprog = pytest.importorskip("quadprog")
    for seed in range(16):
        y, free, blocks = random_problem(seed, bounds=bounds)
        solution = solve(y, free, blocks, method=method)
        assert_optimal(y, free, blocks, solution)
        assert solution.unique
        design, rows = dense_problem(free, blocks)
        if len(rows):
            # Uneven slack keeps quadprog from cycling on stretches of zeros.
            slack = -1e-12 * np.random.default_rng(0).uniform(1, 2, len(rows))
            peer = quadprog.solve_qp(design.T @ design, design.T @ y, rows.T, slack)
            assert_allclose(coefficients(solution), peer[0], atol=1e-7)


@pytest.mark.parametrize("noise", [0.0, 1e-8, 1.0])
def test_more_weights_than_rows(noise):
    for seed in range(12):
        y, free, blocks = random_problem(seed, bounds=True, rows=18, noise=noise)
        solution = solve(y, free, blocks)
        assert_optimal(y, free, blocks, solution)
        pairs = zip(blocks, solution.blocks, strict=True)
        face = np.hstack([free, *(b.matrix.dense() @ s.basis for b, s in pairs)])
        assert not face.size or np.linalg.matrix_rank(face) == face.shape[1]


def test_uniqueness_agrees_with_linear_programming():
    verdicts = set()
    for seed in range(20):
        y, free, blocks = random_problem(seed, bounds=seed % 2, rows=17, noise=0.0)
        solution = solve(y, free, blocks)
        design, rows = dense_problem(free, blocks)
        fitted = design @ coefficients(solution)
        cost = np.random.default_rng(seed).normal(size=design.shape[1])
        ends = [
            linprog(c, -rows, np.zeros(len(rows)), design, fitted, bounds=(-99, 99)).fun
            for c in (cost, -cost)
        ]
        assert solution.unique == (-sum(ends) < 1e-6)
        verdicts.add(solution.unique)
    assert verdicts == {True, False}


def test_a_seasonal_regressor_leaves_the_weights_open():
    x = np.tile([1.0, 0.0, 0.0, 0.0], 60)
    noise = 0.01 * np.random.default_rng(0).normal(size=229)
    solution = fit(x, lagged(x, 12).dot(0.7 ** np.arange(12)) + noise, 12, 1, -1)
    assert (solution.converged, solution.unique) == (True, False)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("r", [1, 2, 3, 4, 5])
def test_long_stretches_of_zeros(r, sign):
    rng = np.random.default_rng(r)
    x, z = rng.normal(size=599), np.linspace(0, 1, 200)
    for weights in (np.maximum(1 - 4 * z, 0) ** r - 0.1, np.abs(4 * z - 2) - 1.5):
        y = lagged(x, 200).dot(weights) + 0.01 * rng.normal(size=400)
        solution = fit(x, y, 200, r, sign, True)
        (block,) = solution.blocks
        assert solution.converged
        assert (block.weights >= 0).all()
        assert (sign * np.diff(block.weights, r) > -1e-12).all()
        assert (
            np.abs(block.kkt_residuals).max() < 1e-9 + 1e-14 * block.multipliers.max()
        )
    y = np.linalg.lstsq(lagged(x, 200).dense().T, -1 - z, rcond=None)[0]
    (block,) = fit(x, y, 200, r, sign, True).blocks
    assert block.bound_active.all()
    assert block.basis.shape == (200, 0)


@METHODS
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_fit_does_not_depend_on_units(method, factor):
    for seed in range(3):
        y, free, blocks = random_problem(seed, bounds=method == "primal")
        base = solve(y, free, blocks, method=method)
        old, first = blocks[0].matrix, base.blocks[0]
        matrix = LagMatrix(
            factor * old.series, old.rows, old.first, old.size, old.scale, old.padding
        )
        block = Block(matrix, blocks[0].r, blocks[0].sign, blocks[0].nonnegative)
        for ratio, solution in (
            (factor, solve(factor * y, free, blocks, method=method)),
            (1 / factor, solve(y, free / factor, [block, *blocks[1:]], method=method)),
        ):
            assert solution.converged
            assert_array_equal(solution.blocks[0].active, first.active)
            assert_array_equal(solution.blocks[0].bound_active, first.bound_active)
            assert_allclose(
                solution.blocks[0].weights / ratio, first.weights, atol=1e-9
            )


def test_a_large_level_is_absorbed_by_the_intercept():
    rng = np.random.default_rng(0)
    x = rng.integers(-50, 50, 3000).astype(float)
    y = lagged(x, 80).dot(0.9 ** np.arange(80)) + rng.normal(size=2921)
    low, high = (
        solve(y, np.ones((2921, 1)), [Block(lagged(x + level, 80), 3, -1, False)])
        for level in (0, 1e8)
    )
    assert (high.converged, high.unique) == (True, True)
    assert_allclose(high.blocks[0].weights, low.blocks[0].weights, atol=1e-8)


@METHODS
@pytest.mark.parametrize(
    ("weights", "r", "knots"),
    [
        (np.zeros(13), 2, []),
        (1 - np.arange(13) / 13, 2, []),
        (np.arange(13.0) ** 2, 4, []),
        (np.maximum(1 - np.arange(13) / 4, 0), 2, [3]),
        (np.repeat([1.0, 2.0, 4.0], 4), 1, [3, 7]),
        (0.7 ** np.arange(13), 2, list(range(11))),
    ],
)
def test_exact_data_give_the_true_weights_and_knots(method, weights, r, knots):
    x = np.random.default_rng(3).normal(size=90).cumsum()
    m = len(weights)
    solution = fit(x, lagged(x, m).dot(weights), m, r, method=method)
    (block,) = solution.blocks
    assert (solution.trouble, solution.unique) == (None, True)
    assert_allclose(block.weights, weights, atol=1e-10)
    assert np.flatnonzero(~block.active).tolist() == knots
    assert not block.multipliers.any()


def test_exact_data_at_a_high_order_end_cleanly():
    x, weights = np.random.default_rng(1).normal(size=700), 0.96 ** np.arange(201)
    solution = fit(x, lagged(x, 201).dot(weights), 201, 8)
    assert solution.converged
    assert_allclose(solution.blocks[0].weights, weights, atol=1e-10)


@METHODS
def test_stopping_early_is_reported(method):
    x = exchange_rate(600)
    solution = fit(x, paper_response(x, 40, "exp"), 40, 2, method=method, maxiter=1)
    assert not solution.converged
    assert "Raise maxiter" in solution.trouble


def test_the_dual_method_owns_up_to_rounding():
    x = exchange_rate(400)
    y = paper_response(x, 81, "wave")
    primal, dual = (fit(x, y, 81, 10, method=method) for method in ("primal", "dual"))
    assert np.abs(primal.blocks[0].weights - dual.blocks[0].weights).max() > 1e-6
    assert not dual.converged
    assert "Rounding errors" in dual.trouble


def test_the_dual_method_names_the_remedy_for_what_it_cannot_do():
    x = exchange_rate(30)
    with pytest.raises(ValueError, match='nonnegative.*method="primal"'):
        fit(x, x[4:], 5, 2, 1, True, method="dual")
    with pytest.raises(ValueError, match='20 coefficients and 11 rows.*"primal"'):
        fit(x, x[19:], 20, 2, method="dual")


@METHODS
def test_collinear_polynomial_parts_are_refused(method):
    x = exchange_rate(60)
    y, block, none = x[5:] ** 2, Block(lagged(x, 6), 2, 1, False), np.empty((55, 0))
    for free, blocks in (
        (none, [Block(lagged(np.full(60, 3.3), 6), 2, 1, False)]),
        (none, [Block(lagged(np.zeros(60), 6), 1, 1, False)]),
        (none, [Block(lagged(np.tile([0.1, -0.1], 30), 6), 1, 1, False)]),
        (none, [block, Block(lagged(3e5 * x, 6), 1, 1, False)]),
        (np.ones((55, 2)), [block]),
        (np.zeros((55, 1)), [block]),
        (1e-9 * block.matrix.dot(np.ones((6, 1))), [block]),
        (np.random.default_rng(0).normal(size=(55, 54)), [block]),
    ):
        with pytest.raises(np.linalg.LinAlgError, match="collinear"):
            solve(y, free, blocks, method=method)


def test_bad_arguments_are_refused():
    x = exchange_rate(300)
    with pytest.raises(ValueError, match="'simplex'"):
        fit(x, x[4:], 5, 2, method="simplex")
    with pytest.raises(ValueError, match="same rows"):
        fit(x, x, 5, 2)
    with pytest.raises(ValueError, match="r=6"):
        fit(x, x[4:], 5, 6)
    with pytest.raises(ValueError, match="lower r"):
        fit(x, x[99:], 100, 90)
    with pytest.raises(ValueError, match="NaN"):
        fit(np.append(x, np.nan), x[3:], 5, 2)
    with pytest.raises(ValueError, match="NaN"):
        fit(x, np.append(x[5:], np.inf), 5, 2)


@METHODS
def test_inputs_are_left_alone(method):
    y, free, blocks = random_problem(1, bounds=False)
    arrays = [y, np.asfortranarray(free), *(block.matrix.series for block in blocks)]
    copies = [array.copy() for array in arrays]
    solve(*arrays[:2], blocks, method=method)
    for array, copy in zip(arrays, copies, strict=True):
        assert_array_equal(array, copy)


@pytest.mark.parametrize("shape", [(30, 4), (4000, 70), (200, 700)])
def test_householder_factors_of_small_and_large_matrices(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    factors = Householder(np.array(matrix, order="F"))
    assert_allclose(factors.basis() @ factors.upper, matrix, atol=1e-12)
    coordinates, rest = factors.split(matrix[:, 0])
    assert_allclose(
        [*coordinates, *rest], [*factors.upper[:, 0], *0 * rest], atol=1e-12
    )
