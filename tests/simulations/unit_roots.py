"""Fits with AR errors on every pair of macrodata's series, against a dense scan."""

import itertools
import sys
import warnings

import numpy as np
import statsmodels.api as sm
from scipy import signal

import statsmodels_dlag as dl

EDGE = 0.99999
NEAR_ONE = 1 - np.geomspace(0.09, 1 - EDGE, 40)
RATES = np.concatenate([-NEAR_ONE[::5], np.linspace(-0.9, 0.9, 61), NEAR_ONE])
EXPLOSIVE = 1 + np.geomspace(1e-5, 0.1, 30)


def pairs():
    data = sm.datasets.macrodata.load_pandas().data.drop(columns=["year", "quarter"])
    for frame, form in [(data, "{}"), (np.log(data.loc[:, data.min() > 0]), "log {}")]:
        for y, x in itertools.permutations(frame, 2):
            name = f"{form.format(y)} on {form.format(x)}"
            yield name, frame[y].to_numpy(), frame[x].to_numpy()


def best_over(filters, columns, exact=False):
    """The highest log-likelihood over AR polynomials. The response comes last."""
    order, width = filters.shape[1] - 1, columns.shape[1]
    rows = len(columns) - order
    lagged = np.hstack([columns[order - j :][:rows] for j in range(order + 1)])
    factor = np.linalg.qr(lagged, mode="r").reshape(-1, order + 1, width)
    stacked, extra = np.einsum("fj,ijk->fik", filters, factor), 0.0
    if exact:
        roots = np.sqrt(1 - filters[:, 1] ** 2)
        first = roots[:, None, None] * columns[0]
        stacked, extra = np.concatenate([stacked, first], axis=1), np.log(roots)
    ssr, rows = np.linalg.qr(stacked, mode="r")[:, -1, -1] ** 2, rows + exact
    return np.max(extra - rows / 2 * (np.log(2 * np.pi * ssr / rows) + 1))


def first_order(rates):
    return np.column_stack([np.ones(len(rates)), -rates])


def second_order():
    first, second = np.array(list(itertools.product(RATES, RATES[8:-20:2]))).T
    return np.column_stack([np.ones(len(first)), -first * (1 - second), -second])


def scan_finite(y, x, filters, exact=False):
    lags = np.lib.stride_tricks.sliding_window_view(x, 5)
    return best_over(filters, np.column_stack([np.ones(len(lags)), lags, y[4:]]), exact)


def scan_geometric(y, x, exact=False):
    def columns(rate):
        lag = signal.lfilter([1], [1, -rate], x)
        return np.column_stack([np.ones(len(y)), lag, rate ** np.arange(len(y)), y])

    # Where rho equals lambda the state's column is rounding noise, and would fit some.
    filters = first_order(RATES * (1 - 1e-7))
    return max(best_over(filters, columns(rate), exact) for rate in RATES)


def cases(y, x):
    """Each estimator by name, as a model, the arguments of fit, and the scan's best."""
    finite, geometric = dl.Unrestricted(4), dl.Geometric()
    for name, options, filters in [
        ("ar=1", {"ar": 1}, first_order(np.append(RATES, EXPLOSIVE))),
        ("ar=2", {"ar": 2}, second_order()),
        ("ar=1, exact", {"ar": 1, "ar_method": "exact"}, first_order(RATES)),
    ]:
        best = scan_finite(y, x, filters, "exact" in name)
        yield (
            f"lags(x, 4), {name}",
            dl.DistributedLag(y, x, finite, **options),
            {},
            best,
        )
    model, best = dl.RationalLag(y, x, geometric, ar=1), scan_geometric(y, x)
    for method in ("ml", "search", "prefilter"):
        arguments = {"method": method, "maxiter": 25 if method == "prefilter" else None}
        yield f"geometric(x), ar=1, {method}", model, arguments, best
    model = dl.RationalLag(y, x, geometric, ar=1, ar_method="exact")
    yield "geometric(x), ar=1, exact", model, {}, scan_geometric(y, x, exact=True)


def main():
    found = {}
    for pair, y, x in pairs():
        for name, model, arguments, best in cases(y, x):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                gap = best - model.fit(**arguments).llf
            found.setdefault(name, []).append((not gap < 1e-3, bool(caught)))
            if not gap < 1e-3 and not (caught and "prefilter" in name):
                print(f"{pair}: {name} is {gap:.4f} short", file=sys.stderr)
    print("| Model | Pairs | At the scan's best | Short, and warns | Short, silently |")
    print("|---|---|---|---|---|")
    for name, results in found.items():
        short, warned = np.array(results).T
        counts = len(short), sum(~short), sum(short & warned), sum(short & ~warned)
        print(f"| {name} |", " | ".join(map(str, counts)), "|")


if __name__ == "__main__":
    main()
