"""Exact fits against statsmodels' ARIMA, and the coverage of their intervals."""

import warnings

import numpy as np
from scipy import signal
from statsmodels.tsa.arima.model import ARIMA

import statsmodels_dlag as dl

SAMPLES, PROBLEMS = 1000, 60
# Rows, the true AR and MA coefficients, the share missing, and the options.
COVERAGE = [
    (100, [0.6], [], 0, {"ar": 1}),
    (100, [0.6], [], 0, {"ar": 1, "ar_method": "exact"}),
    (100, [0.6], [], 0, {"ar": 1, "ar_method": "prais-winsten"}),
    (100, [0.6], [], 0, {"ar": 1, "ar_method": "yule-walker"}),
    (200, [], [0.8], 0.1, {"ma": 1}),
    (200, [], [0.8], 0.1, {"ma": 1, "ar_method": "exact"}),
    (100, [1.0], [-0.4], 0, {"ma": 1, "diff": 1, "ar_method": "exact"}),
]


def draw(rng, rows, ar, ma, missing=0):
    x, shocks = rng.normal(size=(2, rows + 100))
    x = signal.lfilter([1], [1, -0.7], x)
    errors = signal.lfilter([1, *ma], [1, *-np.array(ar)], shocks)
    y = (1 + signal.lfilter([0.5, 0.3, 0.2], 1, x) + errors)[100:]
    y[3:-4][rng.random(rows - 7) < missing] = np.nan
    return y, x[100:]


def coverage(rows, ar, ma, missing, options):
    rng, truth, found = np.random.default_rng(0), (ma or ar)[0], []
    for _ in range(SAMPLES):
        y, x = draw(rng, rows + 4, ar, ma)
        if missing:  # The forecast starts from the last row, so that one is kept.
            y[:-5][rng.random(rows - 1) < missing] = np.nan
        res = dl.DistributedLag(y[:-4], x[:-4], dl.Unrestricted(2), **options).fit()
        total = res.t_test("x1.sum = 1").pvalue
        low, high = res.conf_int()[-1]
        below, above = res.get_forecast(4, x[-4:]).conf_int()[-1]
        hits = total > 0.05, low < truth < high, below < y[-1] < above
        found.append([res.params[-1], *hits])
    mean, *rates = np.mean(found, axis=0)
    spelt = ", ".join(f"{key}={value!r}" for key, value in options.items())
    cells = rows, f"{missing:.0%}", f"`{spelt}`", truth, f"{mean:.3f}"
    return *cells, *(f"{rate:.1%}" for rate in rates)


def problem(seed, order):
    """Random roots, with a tenth of the responses missing in every other problem."""
    rng = np.random.default_rng([seed, *order])
    ar, ma = (np.poly(rng.uniform(-0.95, 0.95, n))[1:] if n else [] for n in order)
    return draw(rng, 80, -np.array(ar), ma, 0.1 * (seed % 2))


def by_arima(y, x, order):
    lags = np.lib.stride_tricks.sliding_window_view(x, 3)
    return ARIMA(y[2:], lags, (order[0], 0, order[1])).fit().llf


def maxima(order):
    gaps, options = [], {"ar": order[0], "ma": order[1], "ar_method": "exact"}
    for y, x in (problem(seed, order) for seed in range(PROBLEMS)):
        ours = dl.DistributedLag(y, x, dl.Unrestricted(2), **options).fit().llf
        gaps.append(ours - by_arima(y, x, order))
    gaps = np.array(gaps)
    return (
        order,
        (gaps > -1e-3).sum(),
        (gaps > 0.01).sum(),
        f"{max(-gaps.min(), 0):.3f}",
    )


def table(header, rows):
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    orders = [(2, 0), (0, 2), (1, 1), (2, 1), (2, 2)]
    table(["Orders", "No worse", "Better", "Largest shortfall"], map(maxima, orders))
    header = "Rows", "Missing", "Fit", "True", "Mean", "Long run", "Coefficient"
    table([*header, "Forecast"], (coverage(*case) for case in COVERAGE))
