"""
Coverage of 95% intervals for counts whose rate has an unseen, persistent part.

Run ``python -m tests.simulations.generalized``.
"""

import numpy as np
import statsmodels.api as sm
from scipy import signal

import statsmodels_dlag as dl

WEIGHTS = np.array([0.15, 0.1, 0.05])
CHOICES = {
    "plain": {},
    '`scale="X2"`': {"scale": "X2"},
    "HAC": {"cov_type": "HAC"},
    "HAR": {"cov_type": "HAR"},
}


def persistent(rng, rows, rho):
    shocks = rng.normal(size=rows + 50) * np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], shocks)[50:]


def covered(rng, rows, rho):
    """Whether each interval covers the summed weights, and the next count."""
    x = persistent(rng, rows + 1, 0.7)
    rate = np.exp(2 + np.convolve(x, WEIGHTS)[: rows + 1])
    y = rng.poisson(rate * np.exp(0.3 * persistent(rng, rows + 1, rho)))
    model = dl.GeneralizedLag(
        y[:-1], x[:-1], dl.Unrestricted(2), family=sm.families.Poisson()
    )
    fits = [model.fit(**options) for options in CHOICES.values()]
    limits = [res.t_test([0, 1, 1, 1]).conf_int()[0] for res in fits]
    low, high = fits[1].get_forecast(1, x[-1:]).conf_int()[0]
    return [*(a <= WEIGHTS.sum() <= b for a, b in limits), low <= y[-1] <= high]


def main(samples=1000, rows=300):
    print(f"| Persistence | {' | '.join(CHOICES)} | Next count |\n" + "|---" * 6 + "|")
    for rho in (0.0, 0.8):
        rng = np.random.default_rng(0)
        shares = np.mean([covered(rng, rows, rho) for _ in range(samples)], axis=0)
        print(f"| {rho} | " + " | ".join(f"{100 * v:.1f}" for v in shares) + " |")


if __name__ == "__main__":
    main()
