"""Linear restrictions, the figures that they may name, and their Wald tests."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from scipy import special
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._checks import listing, warn
from .._problem.layout import Layout
from .._shapes import lag_label
from .._typing import Array
from .tables import ratio
from .uncertainty import Inference

_ROUNDING = 1e-9


class Restriction(NamedTuple):
    """``effect = target``, with the effect's derivatives by the free parameters."""

    effect: Array
    target: Array
    gradient: Array


class Wald(NamedTuple):
    """
    A chi-square statistic of `rank` degrees, and the denominator's of its F form.

    `gradient` has independent rows that span the restrictions.
    """

    statistic: float
    rank: int
    df: float
    gradient: Array = np.zeros((0, 0))

    def pvalue(self, use_f: bool) -> float:
        """The chance of a statistic this large."""
        statistic = np.maximum(self.statistic, 0.0)
        if use_f:
            return float(special.fdtrc(self.rank, self.df, statistic / self.rank))
        return float(special.chdtrc(self.rank, statistic))


def wording(given: Any) -> str:
    """The text of restrictions, which is empty if they are matrices."""
    parts = [given] if isinstance(given, str) else given
    listed = isinstance(parts, list | tuple | dict)
    return " ".join(parts) if listed and all(isinstance(p, str) for p in parts) else ""


def named_lags(name: str, text: str) -> list[int]:
    """The lags that a text names as ``name.L3`` or, for a lead, as ``name.F2``."""
    found = re.findall(re.escape(name) + r"\.([LF])(\d+)", text)
    return sorted({int(lag) * (1 if side == "L" else -1) for side, lag in found})


def by_name(matrix: Any, names: list[str], argument: str = "r_matrix") -> Any:
    """Put the labelled columns of a Series or DataFrame in the order of `names`."""
    if not isinstance(matrix, pd.Series | pd.DataFrame):
        return matrix
    labels = matrix.axes[-1]
    known = labels.isin(names)
    if known.all() and labels.is_unique:
        return matrix.reindex(names, axis=matrix.ndim - 1, fill_value=0).to_numpy()
    pairs = zip(labels, names, known, strict=False)
    if any(is_known and label != name for label, name, is_known in pairs):
        raise ValueError(
            f"{argument} has the labels {listing(labels)}. Use each of the parameters "
            f"{listing(names)} at most once, or give an array in their order."
        )
    return matrix.to_numpy()


def _in_order(target: Any, rows: pd.Index) -> Any:
    """The right side, by its labels if they are those of the restrictions."""
    labelled = isinstance(target, pd.Series | pd.DataFrame) and target.index.is_unique
    return target.loc[rows] if labelled and set(target.index) == set(rows) else target


def read_restriction(
    given: Any, names: list[str], table: Array, hint: str, argument: str = "r_matrix"
) -> tuple[Restriction, Array]:
    """
    Read restrictions on named figures, and mark those that nothing can move.

    `table` has a row for each name: the value, then its gradient. `hint` says which
    names there are.
    """
    # Longest first, so that x.L2 is not read at the start of x.L2-10.
    order = list(range(len(names)))
    if wording(given):
        order.sort(key=lambda k: -len(names[k]))
    elif isinstance(given, tuple) and given:
        rows, *targets = given
        if isinstance(rows, pd.DataFrame):
            targets = [_in_order(target, rows.index) for target in targets]
        given = (by_name(rows, names, argument), *targets)
    else:
        given = by_name(given, names, argument)
    try:
        columns = patsy.DesignInfo([names[k] for k in order])
        constraint = columns.linear_constraint(given)
    except (patsy.PatsyError, ValueError) as error:
        message = f"{argument}={given!r} cannot be read. {hint}\n{error}"
        raise ValueError(message) from None
    matrix = constraint.coefs[:, np.argsort(order)]
    gradient = matrix @ table[:, 1:]
    size = np.abs(matrix) @ np.linalg.norm(table[:, 1:], axis=1)
    imposed = np.linalg.norm(gradient, axis=1) <= _ROUNDING * size
    effect, target = matrix @ table[:, 0], constraint.constants[:, 0]
    return Restriction(effect, target, gradient), imposed


def testable(given: Any, names: list[str], table: Array, hint: str) -> Restriction:
    """Read restrictions as `read_restriction` does, refusing any that are imposed."""
    restriction, imposed = read_restriction(given, names, table, hint)
    if imposed.any():
        raise ValueError(
            f"Restriction {imposed.argmax() + 1} of r_matrix cannot be tested: the "
            "fit imposes its value, through a shape or an active constraint. Test it "
            "in a fit with a freer shape, or use test_shape()."
        )
    return restriction


def joint(restriction: Restriction, inference: Inference, most: float = np.inf) -> Wald:
    """Test the independent restrictions, of which the covariance can bear `most`."""
    effect, target, gradient = restriction
    sizes = np.linalg.norm(gradient, axis=1)
    gap = (effect - target) / sizes
    unit_rows = gradient / sizes[:, None]
    left, singular, right = np.linalg.svd(unit_rows, full_matrices=False)
    rank = int((singular > _ROUNDING * singular[0]).sum())
    left, right = left[:, :rank], right[:rank]
    noise = 1e-7 * np.linalg.norm((np.abs(effect) + np.abs(target)) / sizes)
    if np.linalg.norm(gap - left @ (left.T @ gap)) > noise:
        raise ValueError(
            "The restrictions in r_matrix contradict each other, or what the fit "
            "imposes through a shape or an active constraint. Drop some of them."
        )
    statistic, df = inference.wald(right, left.T @ gap / singular[:rank])
    return Wald(np.nan if rank > most else statistic, rank, df, right)


def warn_of_rank(test: Wald, count: int) -> None:
    """Say if `count` restrictions amount to fewer, or have no statistic."""
    if test.rank < count:
        warn(
            f"Given what the fit imposes, the {count} restrictions amount to "
            f"{test.rank}, and the test has that many degrees of freedom."
        )
    if np.isnan(test.statistic):
        warn(
            "The statistic is NaN: these restrictions have no covariance of full "
            "rank, as with fewer clusters than restrictions, or with two-way clusters.",
            InvalidTestWarning,
        )


def t_results(
    restriction: Restriction, inference: Inference, use_t: bool
) -> ContrastResults:
    """Test each restriction alone."""
    effect, target, gradient = restriction
    errors = inference.errors(gradient)
    shared = {"effect": effect, "sd": errors, "df_denom": inference.degrees(gradient)}
    statistic = ratio(effect - target, errors)
    if use_t:
        return ContrastResults(t=statistic, **shared)
    return ContrastResults(statistic=statistic, distribution="norm", **shared)


def wald_results(test: Wald, use_f: bool, scalar: bool = True) -> ContrastResults:
    """A joint test in statsmodels' form."""
    value: Any = test.statistic if scalar else np.array([[test.statistic]])
    if use_f:
        return ContrastResults(F=value / test.rank, df_num=test.rank, df_denom=test.df)
    return ContrastResults(
        statistic=value, distribution="chi2", df_denom=test.rank, dist_args=(test.rank,)
    )


def quantities(
    layout: Layout, coefficients: Array, directions: Array, given: Any
) -> tuple[list[str], Array]:
    """
    The parameters, then any weights and sums of weights that `given` names.

    Each has a name, and a row: its value, then its derivatives along `directions`.
    """
    names, text = list(layout.param_names), wording(given)
    rows = [layout.params(np.column_stack([coefficients, directions]))]
    for name in dict.fromkeys([*(t.name for t in layout.terms), *layout.regressors]):
        lags = named_lags(name, text)
        lags = [lag for lag in lags if f"{name}.{lag_label(lag)}" not in names]
        if not (lags or f"{name}.sum" in text):
            continue
        transfer = layout.transfer(name, coefficients, directions, feedback=False)
        if f"{name}.sum" in text:
            rows.append(np.append(*transfer.long_run())[None])
            names.append(f"{name}.sum")
        first, last = transfer.distribution.delay, transfer.horizon()
        if transfer.is_infinite:
            first, last = min(first, 0), max(lags, default=0)
        if lags := [lag for lag in lags if first <= lag <= last]:
            table = np.column_stack(transfer.weights(lags[-1]))
            rows.append(table[np.subtract(lags, min(first, 0))])
            names += [f"{name}.{lag_label(lag)}" for lag in lags]
    return names, np.vstack(rows)


def naming_hint(layout: Layout) -> str:
    """Say which names a restriction may use."""
    names, lagged = layout.param_names, [t.name for t in layout.terms]
    weights = [
        f", the weight '{x}.Lk' at a lag k within its term, or their sum, '{x}.sum'"
        for x in (layout.regressors or lagged)[:1]
    ]
    return f"Use the {len(names)} parameters {listing(names)}{''.join(weights)}."
