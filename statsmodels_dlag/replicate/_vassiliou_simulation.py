"""Vassiliou and Demetriou (2010): the simulations of Tables 1 and 2."""

import time
from itertools import product

import numpy as np

from .._shapes import RConvex
from .._typing import Array
from ..finite import DistributedLag
from ._rates import Rates
from ._record import Check, read_printed
from ._vassiliou_basis import PAPER, Problem

_SEED = 2010
_DAYS = 2099
_CASES = list(product((26, 51, 76, 101), (2, 3, 4, 5)))
# Another draw of the noise moves one line's S tenfold, but a table's median far less.
_MEDIAN_FACTOR = 3
# The weights of Table 2 break the constraints for these r, so S is bias, not noise.
_BIASED, _BIAS_FACTOR = (2, 4), 1.25

# The lines are in the order of the cases, with CPU times in hundredths of a second.
_TABLES = read_printed("vd_tables1_2")
_COLUMNS = ["distance", "relative_error", "changes", "active", "kkt"]
_PRINTED = {k: table[_COLUMNS].to_numpy() for k, table in _TABLES.groupby("table")}
_FUNCTIONS = {1: "exp(z)", 2: "1 + sin(2z + 1) / (1 + z^2)"}


def simulations(rates: Rates | None) -> list[Check]:
    """Both tables, on the first 2,099 rates or on a seeded random walk."""
    checks, times = zip(*(_table(number, rates) for number in _PRINTED), strict=True)
    return [*checks, _timings(np.array(times))]


def _random_walk() -> Rates:
    """A stand-in with the euro's first rate, and about its daily volatility."""
    steps = np.random.RandomState(_SEED).normal(0, 0.006, _DAYS)
    detail = "The paper's daily dollars per euro are not shipped; --rates reads a file."
    return Rates(1.18 * np.exp(np.cumsum(steps)), "a seeded random walk", detail)


def _true_weights(number: int, m: int) -> Array:
    z = np.linspace(0, number, m)
    return np.exp(z) if number == 1 else 1 + np.sin(2 * z + 1) / (1 + z**2)


def _compute(number: int, x: Array, m: int, r: int) -> tuple[Array, bool, float]:
    """A line by the paper's algorithm, whether it is proved optimal, and its time."""
    truth = _true_weights(number, m)
    # RandomState's streams never change, so every version prints the same table.
    noise = np.random.RandomState([_SEED, number, m]).uniform(-0.05, 0.05, len(x))
    y = np.convolve(x, truth)[: len(x)] + noise
    began = time.process_time()
    results = DistributedLag(y, x, RConvex(m - 1, r), trend="n").fit("dual")
    seconds = time.process_time() - began
    errors = np.linalg.norm(results.params - truth), results.relative_error
    counts = results.active_set_changes, len(results.active_set)
    line = np.array([*errors, *counts, results.kkt_residuals.abs().max()])
    return line, Problem.of(x, y, m, r).is_solved_by(results), seconds


def _table(number: int, given: Rates | None) -> tuple[Check, list[float]]:
    rates = given or _random_walk()
    x, ratios, times = rates.values[:_DAYS], [], []
    title = f"{PAPER}, Table {number}, printed / computed on {rates.source}"
    header = ["m, r", "S", "rel. error, %", "changes", "active", "KKT residual"]
    check = Check(title, header, misprints=[_kkt_misprint()] * (number == 2))
    for (m, r), printed in zip(_CASES, _PRINTED[number], strict=True):
        ours, optimal, seconds = _compute(number, x, m, r)
        forms = zip(printed, ours, [".4f", ".4f", ".0f", ".0f", ".0e"], strict=True)
        check.rows.append([f"{m}, {r}", *(f"{a:{f}} / {b:{f}}" for a, b, f in forms)])
        check.require(optimal, f"m={m}, r={r} does not meet the optimality conditions.")
        ratios.append(ours[:2] / printed[:2])
        times.append(seconds)
    agreement, is_near = _magnitudes(number, np.array(ratios))
    check.notes = [
        f"The weights are {_FUNCTIONS[number]}, and the regressor is {len(x):,} values "
        f"of {rates.source}. {rates.detail}",
        "The paper's noise is unpublished, so only magnitudes can agree. S is the "
        f"distance from the true weights. {agreement} Each fit must also meet the "
        "optimality conditions.",
    ]
    check.require(is_near or given, "The magnitudes differ by more than is allowed.")
    if given and not is_near:
        check.notes.append(
            "The magnitudes differ by more than that. The file need not hold the "
            "paper's series, so this is no mismatch."
        )
    return check, times


def _timings(times: Array) -> Check:
    printed = _TABLES["hundredths"].to_numpy().reshape(2, -1) / 100
    lines = np.column_stack([printed[0], times[0], printed[1], times[1]])
    labels = [*(f"{m}, {r}" for m, r in _CASES), "total"]
    rows = [
        [label, f"{a:.2f}", f"{b:.3f}", f"{c:.2f}", f"{d:.3f}"]
        for label, (a, b, c, d) in zip(labels, [*lines, lines.sum(axis=0)], strict=True)
    ]
    title = f"{PAPER}, Tables 1 and 2: CPU seconds"
    header = ["m, r", "Table 1", "this run", "Table 2", "this run"]
    note = (
        "The printed times are of Fortran 77 on a 2.4 GHz processor, and cover the "
        "calculation of the weights. Ours run the same active-set method from the raw "
        "series to the results. The machines differ, so no time is a mismatch."
    )
    return Check(title, header, rows, [note])


def _magnitudes(number: int, ratios: Array) -> tuple[str, bool]:
    """Describe computed over printed S and relative error, and say if they are near."""
    medians = np.median(ratios, axis=0)
    near = (np.abs(np.log(medians)) <= np.log(_MEDIAN_FACTOR)).all()
    text = (
        f"Computed over printed, the median is {medians[0]:.2f} for S and "
        f"{medians[1]:.2f} for the relative error; a factor of {_MEDIAN_FACTOR} is "
        "allowed."
    )
    if number == 2:
        biased = ratios[[r in _BIASED for _, r in _CASES], 0]
        near &= (np.abs(np.log(biased)) <= np.log(_BIAS_FACTOR)).all()
        text += (
            " At r=2 and r=4 the true weights break the constraints, so S hardly "
            f"depends on the noise: its ratios run from {biased.min():.2f} to "
            f"{biased.max():.2f}, and a factor of {_BIAS_FACTOR} is allowed."
        )
    return text, bool(near)


def _kkt_misprint() -> str:
    kkt = _TABLES["kkt"].to_numpy().reshape(-1, 4)  # A column for each r.
    return (
        "Section 3 says that the KKT residual falls as r rises. In the printed tables "
        f"it is larger at r=5 than at r=2 in {np.sum(kkt[:, 3] > kkt[:, 0])} of "
        f"{len(kkt)} cases."
    )
