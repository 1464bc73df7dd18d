"""How often each test rejects a true null at 5% without a warning."""

import sys
import warnings

import numpy as np
from scipy import signal

import statsmodels_dlag as dl

from .intervals import shares, table

F, R = dl.DistributedLag.from_formula, dl.RationalLag.from_formula
BURN = 50


def draw(seed, rows, units=1, top=(1.0, 0.5), bottom=(1.0,), rho=0.0, spread=0.0):
    """An AR(1) regressor. `spread` varies the errors' size by unit, or with it."""
    rng = np.random.default_rng(seed)
    x, noise = rng.normal(size=(2, units, BURN + rows))
    x = signal.lfilter([1], [1, -0.7], x)
    noise *= np.exp(spread * (rng.normal(size=(units, 1)) if units > 1 else x))
    y = signal.lfilter(top, bottom, x) + signal.lfilter([1], [1, -rho], noise)
    i, t = np.indices((units, rows)).reshape(2, -1)
    return {"y": y[:, BURN:].ravel(), "x": x[:, BURN:].ravel(), "i": i, "t": t}


def residual_tests(res, lags=None):
    return {
        "serial correlation": lambda: res.test_serial_correlation(lags).pvalue,
        "heteroskedasticity": lambda: res.test_heteroskedasticity().pvalue,
        "normality": lambda: res.test_normality().pvalue,
    }


def comparisons(big, small):
    return {
        "compare_f_test": lambda: big.compare_f_test(small)[1],
        "compare_lr_test": lambda: big.compare_lr_test(small)[1],
    }


def plain(seed):
    data = draw(seed, 68)
    big, small = (
        F("y ~ lags(x, 8)", data).fit(),
        F("y ~ lags(x, 1)", data, hold_back=8).fit(),
    )
    later = np.eye(10)[-3:]
    joint = {
        f"f_test of 3, {kind}": lambda kind=kind: (
            big.get_robustcov_results(kind).f_test(later).pvalue
        )
        for kind in ("HC1", "HC3", "HAC")
    }
    return {**residual_tests(big), **comparisons(big, small), **joint}


def autoregressive(seed):
    data = draw(seed, 100, rho=0.7)
    big = F("y ~ lags(x, 4)", data, ar=1).fit()
    small = F("y ~ lags(x, 1)", data, ar=1, hold_back=5).fit()
    return {**residual_tests(big, 4), **comparisons(big, small)}


def uneven(seed):
    res = F("y ~ lags(x, 1)", draw(seed, 200, spread=0.5)).fit(cov_type="HC3")
    return {"serial correlation": lambda: res.test_serial_correlation(2).pvalue}


def yearly(seed):
    res = F("y ~ lags(x, 1) + C(t // 4)", draw(seed, 80)).fit()
    return {"serial correlation": lambda: res.test_serial_correlation(4).pvalue}


def panel(seed, units, rows, spread):
    data = draw(seed, rows + 1, units, spread=spread)
    res = F("y ~ lags(x, 1)", data, time="t", groups="i", absorb=["i", "t"]).fit()
    tests = {} if spread else residual_tests(res)
    for lags in (1, None):
        name = "serial correlation" + ", one lag" * bool(lags)
        tests[name] = lambda lags=lags: res.test_serial_correlation(lags).pvalue
    return tests


def idle(seed):
    res = R("y ~ geometric(x)", draw(seed, 100, top=[0.0])).fit()
    return {"p-value of the decay": lambda: res.pvalues["x.lambda"]}


def geometric(seed):
    data = draw(seed, 100, top=[1.0], bottom=[1.0, -0.6])
    small, big = (
        R(f"y ~ {term}", data, hold_back=1).fit()
        for term in ("geometric(x)", "rational(x, 1, 1)")
    )
    decay = {"t_test of the decay": lambda: small.t_test("x.lambda = 0.6").pvalue}
    return {**residual_tests(small, 4), **comparisons(big, small), **decay}


CASES = {
    "9 lags, 60 rows": (plain,),
    "`ar=1`, 100 rows": (autoregressive,),
    "Uneven variance, HC3, 200 rows": (uneven,),
    "A dummy for every 4 of 80 rows": (yearly,),
    "Two-way effects, 100 units of 5": (panel, 100, 5, 0.0),
    "The same, 20 units of 20, uneven variances": (panel, 20, 20, 0.5),
    "Geometric, no effect, 100 rows": (idle,),
    "Geometric, 0.6, 100 rows": (geometric,),
}


def outcomes(seed, make, *arguments):
    """For each test, whether it rejects in silence, and whether it warns or refuses."""
    found = []
    for test in make(seed, *arguments).values():
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            try:
                rejects = bool(test() < 0.05)
            except ValueError:
                found.append([False, True])
            else:
                found.append([rejects and not seen, bool(seen)])
    return found


def rows(labels):
    for label in labels:
        make, *arguments = CASES[label]
        found = shares(outcomes, make, *arguments)
        for name, own in zip(make(0, *arguments), found, strict=True):
            yield [label, name], own


def main():
    warnings.simplefilter("ignore")
    found = table(["Design", "Test", "Rejects", "Warns or refuses"], rows(CASES))
    return int(found[:, 0].max() > 0.08)


if __name__ == "__main__":
    sys.exit(main())
