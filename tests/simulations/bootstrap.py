"""
How often the bootstrap's 95% intervals cover the truth, and where they do not.

``python -m tests.simulations.bootstrap [samples]`` prints the table of
docs/bootstrap.md.
"""

import sys
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import signal

import statsmodels_dlag as dl

SAMPLES, REPS, BURN_IN = 300, 199, 200
LAGS = np.arange(13)
HUMP = (LAGS + 1) * (13 - LAGS) / 100
KINK = np.maximum(1 - LAGS / 4, 0)
ALMON = "y ~ almon(x, 12, 2)"
DYNAMIC = "y ~ lags(y, 1, start=1) + lags(x, 0)"


@dataclass(frozen=True)
class Case:
    """A process, the model fitted to it, and the bootstraps to try."""

    label: str
    formula: str = ALMON
    methods: tuple[str, ...] = ("residual",)
    numerator: object = tuple(HUMP)
    feedback: float = 0.0
    decay: float = 0.0
    rho: float = 0.0
    heteroskedastic: bool = False
    rows: int = 200
    units: int = 1
    options: dict = field(default_factory=dict)

    @property
    def truth(self):
        """The multipliers at `LAGS`, and the long-run response."""
        root = self.feedback + self.decay
        multipliers = signal.lfilter(self.numerator, [1, -root], LAGS == 0)
        return np.append(multipliers, sum(self.numerator) / (1 - root))

    def unit(self, rng):
        x, noise = rng.normal(size=(2, BURN_IN + self.rows))
        x = signal.lfilter([1], [1, -0.8], x)
        noise *= 1.2 * np.abs(x) if self.heteroskedastic else 2
        y = signal.lfilter(self.numerator, [1, -self.decay], x)
        y += signal.lfilter([1], [1, -self.rho], noise)
        y = signal.lfilter([1], [1, -self.feedback], y)
        return pd.DataFrame({"y": y[BURN_IN:], "x": x[BURN_IN:]})

    def fit(self, rng):
        parts = [self.unit(rng).assign(unit=k) for k in range(self.units)]
        data, panel = pd.concat(parts, ignore_index=True), self.units > 1
        family = dl.RationalLag if self.decay else dl.DistributedLag
        model = family.from_formula(
            self.formula, data, groups="unit" if panel else None, **self.options
        )
        return model.fit(cov_type="cluster" if panel else "nonrobust")


CASES = [
    Case("Almon, independent errors", methods=("residual", "wild", "block")),
    Case("Almon, heteroskedastic", ALMON, ("residual", "wild"), heteroskedastic=True),
    Case("Almon, AR(1) errors ignored", methods=("residual", "block"), rho=0.6),
    Case("Almon, AR(1) errors fitted", rho=0.6, options={"ar": 1}),
    Case("Geometric, 0.7", "y ~ geometric(x)", numerator=(1,), decay=0.7),
    Case("Lagged response, 0.5", DYNAMIC, numerator=(1,), feedback=0.5),
    Case(
        "Lagged response, 0.95, 50 rows",
        DYNAMIC,
        numerator=(0.2,),
        feedback=0.95,
        rows=50,
    ),
    Case("Panel of 30 clusters", methods=("wild",), rho=0.6, rows=40, units=30),
    Case("Panel of 5 clusters", methods=("wild",), rho=0.6, rows=40, units=5),
    Case("Shiller, a kink", "y ~ shiller(x, 12, 1)", numerator=tuple(KINK)),
    Case("r-convex, a kink", "y ~ rconvex(x, 12, 2)", numerator=tuple(KINK)),
    Case("r-convex, a line", "y ~ rconvex(x, 12, 2)", numerator=tuple(1 - LAGS / 13)),
]


def covers(source, truth, **options):
    columns = ["lower", "upper"]
    limits = np.vstack(
        [
            source.multipliers(horizon=LAGS[-1], **options)[columns],
            source.lag_summary(**options)[columns].iloc[0],
        ]
    )
    return (limits[:, 0] <= truth) & (truth <= limits[:, 1])


def cell(hits):
    rates = 100 * np.mean(hits, axis=0)
    return f"{rates[:-1].min():.0f}, {rates[-1]:.0f}"


def rows(case, samples):
    rng = np.random.default_rng(0)
    fits = [case.fit(rng) for _ in range(samples)]
    wald = cell([covers(fit, case.truth, method="wald") for fit in fits])
    for method in case.methods:
        percentile, basic, flagged = [], [], []
        for seed, fit in enumerate(fits):
            boot = fit.bootstrap(REPS, method, seed=seed, progress=False)
            percentile.append(covers(boot, case.truth))
            basic.append(covers(boot, case.truth, method="basic"))
            flagged.append(bool(boot.caveats))
        cells = cell(percentile), cell(basic), wald, f"{100 * np.mean(flagged):.0f}"
        yield case.label, method, *cells


def main(samples=SAMPLES):
    warnings.simplefilter("ignore")  # The last column counts them.
    print("| Model and truth | Method | Percentile | Basic | Wald | Caveat |")
    print("|---" * 6 + "|")
    for case in CASES:
        for row in rows(case, samples):
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
