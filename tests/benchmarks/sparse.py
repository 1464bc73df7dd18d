"""Sparse models on simulated trading days of four series, once compiled."""

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.vecm import VECM

import statsmodels_dlag as dl

from .harness import Figure, peak_memory, report, seconds, timed

NAMES = ["A", "B", "C", "D"]
LAGS = 10**6


def day(n_ticks, duration="6.5h", seed=0):
    return dl.simulate_ticks(n_ticks, duration, names=NAMES, seed=seed)


def decades(degree):
    pieces = [(10**k + 1, 10 ** (k + 1), degree) for k in range(6)]
    return dl.Piecewise([(1, 1, 0), *pieces])


def leaders_share(prices, **options):
    res = dl.SparseVECM(prices, "10us", **options).fit()
    return res.information_shares()["lower"]["A"]


def time_a_day(n_ticks, options):
    leaders_share(day(50_000), **options)
    prices = day(n_ticks)
    return timed(lambda: leaders_share(prices, **options), repeat=6, budget=30)


def describe_day(n_ticks, **options):
    megabytes, (time, share) = peak_memory(time_a_day, n_ticks, options)
    text = f"{seconds(time)}, {megabytes:,.0f} MB" + ", WRONG LEADER" * int(share < 0.9)
    return time, megabytes, share > 0.9, text


def whole_days():
    case = "VECM at 10 µs, a million lags, ticks to shares"
    time, megabytes, right, text = describe_day(10**6)
    met = right and time < 2 and megabytes < 1000
    yield Figure(f"{case}: a million ticks", text, "about 2 s, under 1 GB", met)
    longer, _, right, text = describe_day(10**7)
    text += f"; {longer / time:.1f} times as long"
    met = right and longer <= 12 * time
    yield Figure(f"{case}: ten million ticks", text, "at most 12 times", met)
    curved, _, right, text = describe_day(10**6, shape=decades(2))
    text += f"; {curved / time:.1f} times as long"
    case, met = f"{case}: a million ticks, quadratic segments", curved <= 6 * time
    yield Figure(case, text, "at most 6 times", right and met)


def against_pairs(case, prices, target):
    changes = [dl.SparseChanges.from_series(s, "10us") for s in prices.values()]
    terms = changes + [(series, decades(0)) for series in changes]
    bins = np.sort(np.concatenate([series.bins for series in changes]))
    crowd = np.mean(np.arange(len(bins)) - np.searchsorted(bins, bins - LAGS))
    dl.pairwise_cross_products(terms, bins[0], bins[9])
    rows = bins[0] + LAGS, bins[-1]
    ours, swept = timed(lambda: dl.sparse_cross_products(terms, *rows), repeat=30)
    theirs, paired = timed(lambda: dl.pairwise_cross_products(terms, *rows))
    size = np.sqrt(np.diag(paired))
    agree = np.abs((swept - paired) / np.outer(size, size)).max() < 1e-9
    text = (
        f"{seconds(ours)} against {seconds(theirs)}: {theirs / ours:.0f} times faster"
    )
    return Figure(
        f"Sweep against the compiled, vectorised pairwise sum: {case} "
        f"({crowd:,.0f} ticks in the 10 s before a tick)",
        text if agree else "THE ENGINES DISAGREE",
        f"{target} times" if target else "",
        bool(agree and theirs >= target * ours) if target else None,
    )


def with_a_rush(n_ticks, duration):
    """A day with half of its ticks in an opening rush of at most five minutes."""
    rush, rest = day(n_ticks // 2, duration), day(n_ticks // 2, "385min", seed=1)
    return {n: pd.concat([rush[n], rest[n].shift(freq="301s")]) for n in NAMES}


def responses():
    res = dl.SparseVECM(day(300_000), "10us").fit()
    res.irf(10)
    time, table = timed(lambda: res.irf(5_000_000), repeat=3)
    # The path is still settling after five windows, so the check is loose.
    gap = np.abs(table.iloc[-1] - res.long_run_response.T.to_numpy().ravel()).max()
    case = "Five million response steps, for each of four shocks"
    return Figure(case, seconds(time), "about 2 s", bool(time < 2.2 and gap < 0.05))


def dense_vecm(prices):
    frame = pd.DataFrame({n: s.resample("100ms").last() for n, s in prices.items()})
    return VECM(frame.ffill().dropna().to_numpy(), k_ar_diff=100, coint_rank=3).fit()


def against_statsmodels():
    prices = day(10**6)
    ours, sparse = timed(lambda: dl.SparseVECM(prices, "100ms").fit())
    case = (
        "A day of a million ticks at 100 ms with 100 lags, against statsmodels' VECM, "
        f"which has more parameters (403 an equation to {len(sparse.params)})"
    )
    try:
        theirs, dense = timed(lambda: dense_vecm(prices), repeat=1)
    except MemoryError:  # statsmodels 0.14 forms a matrix of bins by bins
        return Figure(case, f"{seconds(ours)}; statsmodels ran out of memory")
    # Free weights can only fit a little better than the steps that they nest.
    ratio = np.diag(sparse.sigma_u) / np.diag(dense.sigma_u)
    agree = dense.nobs == sparse.nobs and np.all((ratio > 0.999) & (ratio < 1.1))
    text = (
        f"{seconds(ours)} against {seconds(theirs)}: {theirs / ours:.0f} times faster"
    )
    met = bool(agree and theirs >= 50 * ours)
    return Figure(case, text if agree else "THE FITS DISAGREE", "50 times", met)


def refusal():
    res = dl.SparseVAR(day(10_000), "1ns", max_lag="1h").fit()

    def refused():
        try:
            res.lag_weights("A", equation="B")
        except MemoryError:
            return True
        return False

    time, was_refused = timed(refused, repeat=1)
    case = "Refusing a table of 3.6 trillion lag weights"
    return Figure(case, seconds(time), "quickly", was_refused and time < 1)


def figures():
    yield from whole_days()
    for rush in ("5min", "1min"):
        case = f"300,000 ticks, half in a rush of {rush}"
        yield against_pairs(case, with_a_rush(300_000, rush), 30)
    yield against_pairs("a million ticks, no rush", day(10**6), 0)
    yield responses()
    yield against_statsmodels()
    yield refusal()


if __name__ == "__main__":
    report(figures())
