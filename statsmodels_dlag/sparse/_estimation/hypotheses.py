"""Linear hypotheses about one equation, which may name the weight at any lag."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from patsy import DesignInfo, PatsyError
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from ..._typing import Array
from .._design.specification import Specification
from .._kernels.blocks import MAX_BINS
from .least_squares import dependent_columns


def restrictions(spec: Specification, hypothesis: Any) -> tuple[Array, Array]:
    """Return ``R`` and ``q`` in ``R @ params = q``."""
    rows = dict(zip(spec.param_names, np.eye(len(spec.param_names)), strict=True))
    texts = hypothesis if isinstance(hypothesis, list) else [hypothesis]
    if all(isinstance(text, str) for text in texts):
        rows = _weights_named(spec, ",".join(texts)) | rows
        # Longest first, so that A.L2 is not read at the start of A.L2-10.
        rows = dict(sorted(rows.items(), key=lambda item: -len(item[0])))
    try:
        parsed = DesignInfo(list(rows)).linear_constraint(hypothesis)
    except PatsyError as error:
        raise ValueError(
            f"r_matrix={hypothesis!r} cannot be read. Use the names in params, or "
            f"name.L3 for a weight.\n{error}"
        ) from error
    meanings = np.array(list(rows.values()))
    matrix = parsed.coefs @ meanings
    sizes = np.abs(parsed.coefs) @ np.linalg.norm(meanings, axis=1)
    if (np.linalg.norm(matrix, axis=1) <= 1e-12 * sizes).any():
        raise ValueError(
            f"r_matrix={hypothesis!r} cannot be tested: the shape already fixes what "
            "it restricts. Fit a freer shape to test it."
        )
    return matrix, parsed.constants[:, 0]


def _weights_named(spec: Specification, text: str) -> dict[str, Array]:
    rows = {}
    for name, basis in spec.bases.items():
        for lag in re.findall(re.escape(f"{name}.L") + r"(\d+)", text):
            row = rows[f"{name}.L{lag}"] = np.zeros(len(spec.param_names))
            lags = np.array([min(int(lag), MAX_BINS + 1)])
            row[spec.positions[name]] = basis.weight_rows(lags)[0]
    return rows


def t_test(effects: Array, targets: Array, cov: Array, df: int) -> ContrastResults:
    """Return a t test of each contrast."""
    errors = np.sqrt(np.diag(cov))
    statistic = (effects - targets) / errors
    return ContrastResults(effect=effects, t=statistic, sd=errors, df_denom=df)


def wald_test(
    effects: Array, targets: Array, cov: Array, df: int | None
) -> ContrastResults:
    """Return a joint F test, or a chi-squared test without `df`."""
    if dependent_columns(cov).size:
        raise ValueError(
            "The hypotheses cannot be tested jointly: some follow from the others and "
            "the shape, or there are as many as clusters. Test fewer."
        )
    errors = np.sqrt(np.diag(cov))
    gaps = (effects - targets) / errors
    statistic = float(gaps @ np.linalg.solve(cov / errors / errors[:, None], gaps))
    count = len(gaps)
    if df is not None:
        return ContrastResults(F=statistic / count, df_denom=df, df_num=count)
    result = ContrastResults(
        statistic=statistic, df_denom=count, distribution="chi2", dist_args=(count,)
    )
    result.pvalue = stats.chi2.sf(statistic, count)
    return result
