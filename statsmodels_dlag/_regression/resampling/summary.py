"""The printed summary of a bootstrap."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._report import Facts, Summary, Table, number
from ..._typing import Array
from ..output.summary import _STATISTICS, _limits, _rows

if TYPE_CHECKING:
    from .results import BootstrapResults, Interval


def summarize(boot: BootstrapResults, alpha: float, method: Interval) -> Summary:
    """Put the tables and notes together."""
    tables = [_head(boot, method), _parameters(boot, alpha, method)]
    names = dict.fromkeys(term.name for term in boot._layout.terms)
    tables += [_weights(boot, name, alpha, method) for name in names]
    notes = [*boot.caveats, boot._record["description"]]
    if boot._layout.regressors:
        table, remarks = _long_run(boot, alpha, method)
        tables.append(table)
        notes += remarks
    return Summary(tables, notes)


def _head(boot: BootstrapResults, method: Interval) -> Table:
    blocks = f" (length {boot.block_length:,})" if boot.block_length else ""
    left = [
        ("Dep. Variable", boot._layout.response_name),
        ("Model", type(boot._fit.model).__name__),
        ("Bootstrap", boot.method + blocks),
        ("Intervals", method),
        ("Seed", str(boot.seed)),
    ]
    right = [
        ("No. Observations", f"{boot._fit.nobs:.0f}"),
        ("Replications", str(boot.reps)),
        ("Used", str(len(boot._numbers))),
        ("Failed", str(boot.failed)),
        ("Not converged", str(boot.unconverged)),
    ]
    return Facts("Bootstrap Results", left, right)


def _abridged(labels: list[str], values: Array) -> list[list[str]]:
    width = 1 + values.shape[1]
    return _rows(len(labels), width, lambda k: [labels[k], *map(number, values[k])])


def _parameters(boot: BootstrapResults, alpha: float, method: Interval) -> Table:
    params = boot._fit._params
    bias = boot._draws.mean(axis=0) - params
    values = np.column_stack(
        [params, bias, boot.bse, boot.conf_int(alpha, method=method)]
    )
    header = ["", "coef", "bias", "std err", *_limits(alpha)]
    return Table("Parameters", header, _abridged(boot._layout.param_names, values))


def _weights(
    boot: BootstrapResults, name: str, alpha: float, method: Interval
) -> Table:
    distribution = boot._fit._distribution(name, feedback=False)
    infinite = len(distribution.denominator) > 1
    horizon = distribution._horizon(1e-2, 12) if infinite else None
    table = boot.lag_weights(name, alpha, horizon=horizon, method=method)
    rows = _abridged([f"L{lag}" for lag in table.index], table.to_numpy())
    rows += [["..."] + [""] * 4] * infinite
    header = ["lag", "coef", "std err", *_limits(alpha)]
    return Table(f"Lag weights: {name}", header, rows)


def _long_run(
    boot: BootstrapResults, alpha: float, method: Interval
) -> tuple[Table, list[str]]:
    table = boot._with_spread(boot._fit._lag_summary(alpha, "wald"), alpha, method)
    rows, remarks = [], []
    for (name, statistic), (*values, note) in table.iterrows():
        label, cells = f"{name}: {_STATISTICS[statistic]}", list(map(number, values))
        if statistic == "median_lag":
            cells = [f"{values[0]:.0f}", cells[1], *(f"{v:.0f}" for v in values[2:])]
        rows.append([label + " *" * bool(note), *cells])
        remarks += [f"* The {_STATISTICS[statistic]} of {name}: {note}."] * bool(note)
    header = ["", "coef", "std err", *_limits(alpha)]
    return Table("Long run", header, rows), remarks
