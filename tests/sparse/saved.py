"""
One result of every sparse class.

``python -m tests.sparse.saved`` writes any file that tests/saved/ lacks. It never
replaces one: the files stand for what earlier releases wrote.
"""

from pathlib import Path

import numpy as np

from statsmodels_dlag import Piecewise, sparse

from . import dense

FOLDER = Path(__file__).parents[1] / "saved"
# Each kind, with the format of its file.
KINDS = dict.fromkeys(["lag", "var", "vecm", "vecm_without_data", "days", "sweep"], 1)
KINDS["own_shapes"] = 2


def quotes(day, names="ABC"):
    prices = dense.as_ticks(dense.stale_quotes(day, n_bins=400), names)
    return {name: s.tz_localize("America/New_York") for name, s in prices.items()}


def build(kind, names="ABC"):
    prices = quotes(0, names)
    if kind == "lag":
        shape = Piecewise([(0, 4, 1), (5, 12, 2)], continuity=0)
        exog = {name: prices[name] for name in names[:2]}
        return sparse.SparseDistributedLag(
            prices[names[2]], exog, "1s", shape=shape
        ).fit("cluster")
    if kind == "var":
        prices[names[1]] = prices[names[1]].diff()
        shape = Piecewise([(1, 8, 1)])
        return sparse.SparseVAR(
            prices, "1s", shape=shape, trend="c", flows=[names[1]]
        ).fit()
    if kind == "own_shapes":
        shape = {names[1]: Piecewise([(1, 14, 2)])}
        res = sparse.SparseVECM(prices, "1s", shape=shape).fit(
            "cluster", {"n_groups": 8}
        )
        res.remove_data()
        return res
    if kind == "days":
        days = {(names[0], day): quotes(day, names) for day in range(3)}
        return sparse.fit_days(days, "1s")
    if kind == "sweep":
        return sparse.resolution_sweep(prices, ["2s", "1s"])
    res = sparse.SparseVECM(prices, "1s").fit()
    if kind == "vecm_without_data":
        res.remove_data()
    return res


def figures(kind, res):
    """Numbers that between them use every part of the saved state."""
    if kind == "days":
        parts = [res.mean_information_shares(), res.pool("cluster").bse]
    elif kind == "sweep":
        parts = [res.information_shares()]
    else:
        parts = [res.params, res.bse, res.long_run_response]
        if kind == "own_shapes":
            parts.append(res.information_shares(std_err=True))
        elif kind != "vecm_without_data":
            parts.append(res.forecast(20))
    return np.concatenate([np.ravel(part) for part in parts])


if __name__ == "__main__":
    for kind, version in KINDS.items():
        if not (path := FOLDER / f"sparse_{kind}_{version}.pickle").exists():
            build(kind).save(path)
