"""Coverage of 95% intervals for a rational lag at 500 rows."""

import sys
import warnings

import numpy as np
from scipy import signal
from statsmodels.tools.sm_exceptions import EstimationWarning

import statsmodels_dlag as dl

ROWS, BURN, STEPS, SAMPLES = 500, 200, 4, 1000
LAGS = {
    "geometric": (dl.Geometric(), [0.8], [1, -0.7], [0.8, 0.7]),
    "(1, 2)": (dl.Rational(1, 2), [1, 0.5], [1, -1.1, 0.4], [1, 0.5, -1.1, 0.4]),
}
CASES = [
    *((lag, rho, "ml") for lag in LAGS for rho in (0.0, 0.6)),
    ("geometric", 0.0, "modified"),
    ("geometric", 0.0, "iv"),
]


def covered(seed, lag, rho, method):
    """For the long-run response, the mean lag, a forecast, then each parameter."""
    shape, a, b, params = LAGS[lag]
    x, shocks = np.random.default_rng(seed).normal(size=(2, BURN + ROWS + STEPS))
    x = signal.lfilter([1], [1, -0.5], x)
    y = 2 + signal.lfilter(a, b, x) + signal.lfilter([1], [1, -rho], shocks)
    past = slice(BURN, BURN + ROWS)
    res = dl.RationalLag(y[past], x[past], shape, ar=int(rho > 0)).fit(method)
    weights = signal.lfilter(a, b, np.eye(1, 500)[0])
    mean = np.arange(500) @ weights / weights.sum()
    truth = np.array([weights.sum(), mean, y[-1], 2, *params, *[rho] * (rho > 0)])
    lower, upper = np.vstack(
        [
            res.lag_summary(method="wald")[["lower", "upper"]][:2],
            np.asarray(res.get_forecast(STEPS, x[-STEPS:]).conf_int())[-1:],
            res.conf_int(),
        ]
    ).T
    return (lower <= truth) & (truth <= upper)


def main():
    warnings.simplefilter("ignore", EstimationWarning)
    print(
        "| Lag | Errors | Method | Parameters | Long run | Mean lag "
        f"| Forecast at {STEPS} steps |\n" + "|---" * 7 + "|"
    )
    missed = False
    for lag, rho, method in CASES:
        rates = np.mean([covered(k, lag, rho, method) for k in range(SAMPLES)], axis=0)
        missed |= rates.min() < 0.92 or rates.max() > 0.97
        cells = [lag, "AR(1)" if rho else "white", method]
        cells.append(f"{rates[3:].min():.1%} to {rates[3:].max():.1%}")
        cells += [f"{rate:.1%}" for rate in rates[:3]]
        print(f"| {' | '.join(cells)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
