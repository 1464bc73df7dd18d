"""Every replication, against one that is resampled and rebuilt row by row."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_dlag as dl
from tests.bootstrap.data import build, simulate
from tests.helpers import lag_columns

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.EstimationWarning"
)

FINITE, RATIONAL = dl.DistributedLag, dl.RationalLag
ALMON = "y ~ z + almon(x, 5, 2)"
DYNAMIC = "y ~ z + lags(y, 1, start=1) + almon(x, 5, 2)"
KOYCK = "y ~ z + geometric(x)"
GAPS = [("x", 25), ("y", 45)]
CASES = {
    "plain": (FINITE, ALMON, {}, {}),
    "weights": (FINITE, ALMON, {}, {"weighted": True}),
    "no constant": (FINITE, "y ~ 0 + z + lags(x, 3)", {}, {}),
    "ar": (FINITE, ALMON, {"rho": 0.5}, {"ar": 2}),
    "feedback": (FINITE, DYNAMIC, {"feedback": 0.5}, {"hold_back": 9}),
    "everything": (
        FINITE,
        DYNAMIC,
        {"feedback": 0.4, "rho": 0.4, "units": 3, "holes": GAPS},
        {"ar": 1, "weighted": True},
    ),
    "convex": (FINITE, "y ~ z + rconvex(x, 7, 2)", {"holes": GAPS}, {}),
    "shiller": (FINITE, "y ~ z + shiller(x, 7, 1)", {}, {}),
    "geometric": (RATIONAL, KOYCK, {}, {}),
    "zero start": (RATIONAL, KOYCK, {"rho": 0.5}, {"ar": 1, "presample": "zero"}),
    "ma": (RATIONAL, KOYCK, {"rho": 0.4, "holes": GAPS[1:]}, {"ma": 1}),
    "geometric panel": (
        RATIONAL,
        KOYCK + " + lags(y, 1, start=1)",
        {"feedback": -0.3, "rho": 0.5, "units": 2, "holes": GAPS[1:]},
        {"ar": 1, "weighted": True},
    ),
}


def resampled(residuals, method, length, rng, clusters=None):
    """Innovations by row label. Consecutive labels are consecutive periods."""
    rows = list(residuals.index)
    if method == "wild":
        codes = np.arange(len(rows)) if clusters is None else clusters[rows].to_numpy()
        return residuals * np.where(rng.integers(2, size=codes.max() + 1), 1, -1)[codes]
    pool = np.array(
        [
            residuals.loc[row : row + length - 1]
            for row in rows
            if all(row + k in rows for k in range(length))
        ]
    )
    pool, blocks = pool - pool.mean(axis=0), []
    for row in rows:
        if not blocks or len(blocks[-1]) == length or blocks[-1][-1] != row - 1:
            blocks.append([])
        blocks[-1].append(row)
    picks = zip(blocks, rng.integers(len(pool), size=len(blocks)), strict=True)
    return pd.Series(np.concatenate([pool[k, : len(b)] for b, k in picks]), rows)


def effect_of_x(res, unit, first):
    if "x.lambda" not in res.params:
        weights = res.lag_weights("x")["coef"]
        return lag_columns(unit["x"], len(weights) - 1) @ weights
    states, effect = res.initial_states, pd.Series(np.nan, unit.index)
    carried = 0 if states.empty else states.iloc[unit["unit"].iloc[0], 0]
    for row in unit.index[unit.index >= first]:
        effect[row] = carried + res.params["x.alpha"] * unit["x"][row]
        carried = res.params["x.lambda"] * effect[row]
    return effect


def rebuilt(res, data, shocks):
    p, y = res.params, data["y"].to_dict()
    ar = list(p.filter(like="ar.L"))
    for _, unit in data.groupby("unit"):
        first = unit.index.intersection(shocks.index)[0] - len(ar)
        mean = (
            p.get("Intercept", 0) + p["z"] * unit["z"] + effect_of_x(res, unit, first)
        )
        errors = {}
        for row in unit.index:
            level = mean[row] + (p["y.L1"] * y.get(row - 1, 0) if "y.L1" in p else 0)
            if row in shocks.index:
                past = sum(rho * errors.get(row - k, 0) for k, rho in enumerate(ar, 1))
                past += p.get("ma.L1", 0) * shocks.get(row - 1, 0)
                y[row] = level + past + shocks[row]
            errors[row] = y[row] - level
    return data.assign(y=pd.Series(y))


def replications(res, data, method, length, seed, count, weighted=False, clusters=None):
    roots = np.sqrt(data["w"][res.resid.index]) if weighted else 1
    residuals = res.resid * roots * np.sqrt(res.nobs / res.df_resid)
    for child in np.random.SeedSequence(seed).spawn(count):
        rng = np.random.default_rng(child)
        shocks = resampled(residuals, method, length, rng, clusters)
        yield rebuilt(res, data, shocks / roots)


SCHEMES = [("residual", 1), ("wild", 1), ("block", 4)]


@pytest.mark.parametrize(
    ("case", "method", "length"),
    # A scheme sees only the residuals, so all three go just where those are awkward.
    [
        (case, *scheme)
        for k, case in enumerate(CASES)
        for scheme in (
            SCHEMES if case in ("plain", "everything", "ma") else [SCHEMES[k % 3]]
        )
    ],
)
def test_replications_equal_those_made_by_hand(case, method, length):
    family, formula, process, options = CASES[case]
    data = simulate(**process)
    res = build(family, formula, data, **options).fit()
    boot = res.bootstrap(2, method, seed=7, block_length=length if length > 1 else None)
    samples = replications(res, data, method, length, 7, 2, "weighted" in options)
    expected = [
        build(family, formula, each, **options).fit().params for each in samples
    ]
    assert_allclose(boot.draws, expected, rtol=1e-5, atol=1e-6)
    assert np.abs(boot.draws - res.params).max(axis=None) > 0.01


def test_clusters_share_a_sign():
    data = simulate(20, units=6)
    res = build(FINITE, "y ~ z + lags(x, 2)", data).fit(cov_type="cluster")
    boot = res.bootstrap(5, "wild", seed=1)
    lagged = {f"x{k}": data.groupby("unit")["x"].shift(k) for k in range(3)}
    design = sm.add_constant(data[["z"]].assign(**lagged))
    samples = replications(res, data, "wild", 1, 1, 5, clusters=data["unit"])
    expected = [sm.OLS(s["y"], design, missing="drop").fit().params for s in samples]
    assert_allclose(boot.draws, expected)
    assert "only 6 clusters" in " ".join(boot.caveats)


@pytest.mark.parametrize("method", ["prefilter", "modified", "iv", "search"])
def test_refits_use_the_method_of_the_fit(method):
    data = simulate()
    res = build(RATIONAL, KOYCK, data).fit(method)
    samples = replications(res, data, "wild", 1, 0, 2)
    expected = [build(RATIONAL, KOYCK, each).fit(method).params for each in samples]
    assert_allclose(res.bootstrap(2, "wild", seed=0).draws, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("method", "cov_type"), [("residual", "nonrobust"), ("wild", "HC1")]
)
def test_standard_errors_tend_to_their_closed_forms(method, cov_type):
    data = simulate().eval("y = y + 2 * z * w * x")
    res = build(FINITE, "y ~ z + lags(x, 1)", data, weighted=True).fit(
        cov_type=cov_type
    )
    assert_allclose(res.bootstrap(800, method, seed=0).bse, res.bse, rtol=0.06)


def test_executors_do_not_change_the_answer():
    def damp(x):  # A local function cannot be sent to a process.
        return np.tanh(x)

    fits = [
        build(family, formula, simulate(**process), **options).fit()
        for family, formula, process, options in map(
            CASES.get, ["everything", "convex", "geometric panel"]
        )
    ]
    fits.append(FINITE.from_formula("y ~ lags(damp(x), 2)", simulate()).fit())
    spawn, filters = multiprocessing.get_context("spawn"), list(warnings.filters)
    serial = [res.bootstrap(4, "block", seed=3) for res in fits]
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, mp_context=spawn)):
        with executor:
            for res, expected in zip(fits, serial, strict=True):
                boot = res.bootstrap(4, "block", seed=3, executor=executor)
                assert_allclose(boot.draws, expected.draws, rtol=1e-9)
                assert boot.caveats == expected.caveats
    assert warnings.filters == filters


def test_the_seed_repeats_a_bootstrap_and_more_replications_extend_it():
    res = build(FINITE, ALMON, simulate()).fit()
    before = res.summary().as_text()
    boot = res.bootstrap(5)
    assert_array_equal(res.bootstrap(8, seed=boot.seed).draws[:5], boot.draws)
    assert not np.allclose(res.bootstrap(5, seed=boot.seed + 1).draws, boot.draws)
    one, two = (res.bootstrap(3, seed=np.random.default_rng(1)) for _ in range(2))
    assert_array_equal(one.draws, two.draws)
    assert res.model.fit().summary().as_text() == before


def test_shuffled_and_absent_rows_give_the_answer_of_missing_ones():
    data = simulate(units=2, feedback=0.5, holes=[("x", 30), ("y", 30)])
    other = data.drop(30).sample(frac=1, random_state=0).sort_values("unit")
    one, two = (build(FINITE, DYNAMIC, each).fit() for each in (data, other))
    assert_allclose(*(res.bootstrap(3, "block", seed=0).draws for res in (one, two)))


def test_default_blocks_grow_with_the_autocorrelation():
    calm, serial = (
        build(FINITE, "y ~ z + lags(x, 12)", simulate(1012, rho=rho)).fit()
        for rho in (0, 0.8)
    )
    assert calm.bootstrap(2, "block").block_length == 10
    assert 25 <= serial.bootstrap(2, "block").block_length <= 36
