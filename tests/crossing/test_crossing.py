"""Every pair of a shape and an option matches a dense version, or is refused."""

import pickle
import re
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import signal

import statsmodels_dlag as dl
from statsmodels_dlag._estimators import least_squares, two_stage
from statsmodels_dlag.generalized import _estimator as generalized
from statsmodels_dlag.rational import _estimation as rational
from tests.crossing.dense import Dense
from tests.crossing.terms import SHAPES

AHEAD = 5
ERRORS = {
    "white": {},
    "ar": {"ar": 1},
    "ar list": {"ar": [1, 3]},
    "ma": {"ma": 1},
    "exact": {"ar": 1, "ar_method": "exact"},
    "diff": {"diff": 1},
    "seasons": {"ar": 1, "seasonal_order": (1, 1, 0, 3)},
}
# The conditional estimates with other standard errors.
KEYWORDS = {**ERRORS, "cochrane-orcutt": {"ar": 1, "ar_method": "cochrane-orcutt"}}
FACTORS = {
    "shape": list(SHAPES),
    "estimator": ["least squares", "instruments", "poisson"],
    "errors": list(ERRORS),
    "covariance": ["nonrobust", "HC1", "HC3", "HAC", "cluster", "hac-groupsum"],
    "gap": ["none", "response", "period"],
    "panel": [False, True],
    "weights": [False, True],
    "subset": [False, True],
    "absorb": [False, True],
    "equality": [False, True],
    "high_frequency": [False, True],
    "own lag": [0, 1],
    "saved": [False, True],
}


def family(case):
    if case["estimator"] == "poisson":
        return dl.GeneralizedLag
    is_rational = SHAPES[case["shape"]].kind == "rational"
    return dl.RationalLag if is_rational else dl.DistributedLag


def refusals(case):
    """Patterns of the messages that may refuse a case; none if it can be fitted."""
    kind, named = SHAPES[case["shape"]].kind, ["weights", "absorb", "high_frequency"]
    features = {kind, *KEYWORDS[case["errors"]]}
    features.update(f"{k}={v!r}" for k, v in KEYWORDS[case["errors"]].items())
    features.update(name for name in named if case[name])
    features.update(["endogenous"] * (case["estimator"] == "instruments"))
    features.update(["response lags"] * case["own lag"])
    features.update(["fit_constrained"] * case["equality"])
    features.update(["absorbed states"] * bool(case["absorb"] and kind == "rational"))
    home = {dl.GeneralizedLag: generalized, dl.RationalLag: rational}.get(
        family(case), two_stage if "endogenous" in features else least_squares
    )
    messages = home.SUPPORT.refusals(dict.fromkeys(features, "@"))
    found = [max(message.split("@"), key=len) for message in messages]
    if case["gap"] == "period" and kind == "rational":
        found.append("An infinite lag cannot pass over a hole")
    if case["covariance"] == "hac-groupsum" and not case["panel"]:
        found.append("needs a panel")
    return found


def pairs(case):
    return set(combinations(case.items(), 2))


def covering():
    """Seeded cases that fit every pair which can be fitted, and refuse the others."""
    rng, chosen = np.random.default_rng(0), []
    columns = [rng.choice(len(values), 12_000) for values in FACTORS.values()]
    pool = [
        {name: own[k] for (name, own), k in zip(FACTORS.items(), row, strict=True)}
        for row in zip(*columns, strict=True)
    ]
    # A pair that is refused comes with as few other reasons as may be.
    groups = [[], [], []]
    for case in pool:
        groups[min(len(refusals(case)), 2)].append(case)
    wanted = set().union(*map(pairs, pool[:2000]))
    for group in groups:
        options = [(pairs(case), case) for case in group] if wanted else []
        while options := [each for each in options if not wanted.isdisjoint(each[0])]:
            own, case = max(options[:150], key=lambda each: len(each[0] & wanted))
            wanted -= own
            chosen.append(case)
    return chosen


CASES = covering()
# CR2 meets every option that plain clusters do.
CASES += [{**c, "covariance": "CR2"} for c in CASES if c["covariance"] == "cluster"]
CASES += [{**c, "absorb": "slope"} for c in CASES if c["absorb"] and not refusals(c)]


def variants(changes, applies=lambda case: True, refused=False):
    """Changed cases that are fitted, or `refused`: one for each shape and option."""
    seen = set()
    for case in ({**each, **changes} for each in CASES):
        is_new = applies(case) and not seen.issuperset(case.items())
        if is_new and len(refusals(case)) == refused:
            seen.update(case.items())
            yield case


# Today's d multiplies the lags.
CASES += list(
    variants({"factor": "d:"}, lambda c: SHAPES[c["shape"]].kind != "rational")
)
CASES += list(variants({"errors": "cochrane-orcutt"}))
CASES += list(variants({"errors": "cochrane-orcutt"}, refused=True))
# No lag term: the regressors are shifted by hand.
SHIFTED = {"shape": "lags(x, [0, 1, 4])", "spelling": "x + x.shift(1) + x.shift(4)"}
CASES += list(variants(SHIFTED, lambda c: not (c["high_frequency"] or "factor" in c)))


def test_every_pair_is_covered():
    covered = set().union(*map(pairs, CASES))
    for one, other in combinations(FACTORS, 2):
        for first, second in product(FACTORS[one], FACTORS[other]):
            assert ((one, first), (other, second)) in covered


def simulate(case, seed):
    """Tables of units by periods, in which the last few responses are still to come."""
    rng, every = np.random.default_rng(seed), 4 if case["high_frequency"] else 1
    size = (3, 50) if case["panel"] else (1, 120)
    x = rng.normal(size=(size[0], size[1] * every))
    z, noise, stray = rng.normal(size=(3, *size))
    w = rng.uniform(0.5, 2, size) if case["weights"] else np.ones(size)
    decay = [1, -0.9, 0.3] if "rational" in case["shape"] else [1, -0.5]
    drive = signal.lfilter([1], decay, x)[:, every - 1 :: every]
    d = 1 + np.sin(np.indices(size).sum(axis=0)) / 2 * ("factor" in case)
    level, drive = np.indices(size).sum(axis=0) % 4, d * drive
    mean = 1 + 0.3 * z + 0.2 * level * bool(case["absorb"])
    rate = {"white": 0, "ma": 0.2, "diff": 1}.get(case["errors"], 0.5)
    errors = signal.lfilter([1], [1, -rate], 0.2 * noise / np.sqrt(w))
    if case["errors"] == "seasons":
        errors = signal.lfilter([1], [1, 0, 0, -1], errors)
    y = signal.lfilter([1], [1, -0.3 * case["own lag"]], mean + drive + errors)
    if case["estimator"] == "poisson":
        y = rng.poisson(np.exp(1 + mean + 0.3 * drive)).astype(float)
    y[:, -AHEAD:] = np.nan
    keep = rng.random(size) < (0.8 if case["subset"] else 1)
    keep[:, :8] = keep[:, -AHEAD - 1 :] = True
    q = x[:, ::every] + 0.2 * stray
    tables = {"y": y, "x": x, "z": z, "q": q, "w": w, "keep": keep, "level": level}
    tables.update(age=np.indices(size)[1] / size[1], d=d)
    for name in {"none": "", "response": "y", "period": "yxzq"}[case["gap"]]:
        tables[name][0, 20] = np.nan
    return {**tables, "cluster": rng.integers(12, size=size)}


def frame(tables, freq, seed):
    """The rows in a random order, without any period that is absent."""
    unit, period = np.indices(next(iter(tables.values())).shape)
    times = pd.period_range("1900", periods=period.max() + 1, freq=freq)
    data = pd.DataFrame({name: table.ravel() for name, table in tables.items()})
    data = data.assign(unit=unit.ravel(), t=times[period.ravel()])
    return data.dropna(subset="z" if "z" in data else "x").sample(
        frac=1, random_state=seed
    )


def fit(case, data, fast):
    by = case.get("factor", "")
    formula = f"y ~ z + {by}{case.get('spelling', case['shape'])}"
    formula += " + lags(y, 1, start=1)" * case["own lag"]
    given = {
        "groups": case["panel"] and "unit",
        "weights": case["weights"] and "w",
        "subset": case["subset"] and "keep",
        "absorb": {True: "level", "slope": "level[age]"}.get(case["absorb"]),
        "high_frequency": case["high_frequency"] and [fast],
    }
    options = {name: value for name, value in given.items() if value}
    options.update(KEYWORDS[case["errors"]])
    if case["estimator"] == "instruments":
        named = case.get("spelling", f"{by}x").split(" + ")
        options.update(endogenous=named, instruments=f"{by}lags(q, 5, start=-2)")
    if case["estimator"] == "poisson":
        options.update(family=sm.families.Poisson())
    model = family(case).from_formula(formula, data, time="t", **options)
    settings = {"HAC": {"maxlags": 2}, "hac-groupsum": {"maxlags": 2}}
    settings["cluster"] = settings["CR2"] = {"groups": "cluster"}
    chosen = {
        "cov_type": case["covariance"],
        "cov_kwds": settings.get(case["covariance"]),
    }
    res = (
        model.fit_constrained("z = 0.3", **chosen)
        if case["equality"]
        else model.fit(**chosen)
    )
    return pickle.loads(pickle.dumps(res)) if case["saved"] else res


@pytest.mark.filterwarnings("ignore:The conditional fit takes the unseen innovations")
# CR2 may leave 12 clusters too few degrees of freedom to test 8 instruments.
@pytest.mark.filterwarnings("ignore:The instruments' strength cannot be judged")
@pytest.mark.parametrize("seed", range(len(CASES)))
def test_a_case_matches_the_dense_version(seed):
    case = CASES[seed]
    shape, tables = SHAPES[case["shape"]], simulate(case, seed)
    slow = {k: v for k, v in tables.items() if k != "x" or not case["high_frequency"]}
    data, fast = frame(slow, "Y", seed), frame({"x": tables["x"]}, "Q", seed)
    past = data[data.t <= data.t.max() - AHEAD + 2]
    if words := refusals(case):
        with pytest.raises(ValueError, match="|".join(map(re.escape, words))):
            fit(case, past, fast)
        return
    res = fit(case, past, fast)
    dense = Dense(case, shape, tables, AHEAD)
    # The exact likelihood's standard errors come from its curvature; see tests/errors.
    width = 1 if case["errors"] == "exact" else 2

    def check(ours, theirs):
        ours, theirs = np.asarray(ours, float)[:, :width], theirs[:, :width]
        assert_allclose(ours, theirs, rtol=5e-5, atol=1e-6, err_msg=str(case))

    assert res.nobs == dense.rows.sum()
    name, last = case.get("factor", "") + "x", shape.lags[-1]
    check(
        res.lag_weights(name, horizon=last, method="wald").loc[shape.lags],
        dense.lag_weights(),
    )
    is_curved = case["estimator"] == "poisson" and case["own lag"]
    if not is_curved:
        check(
            res.multipliers(name, last, cumulative=True, method="wald"),
            dense.cumulative(),
        )
    if case["absorb"] and case["covariance"] != "nonrobust":
        width = 1  # The effects' own variance is the classical one.
    forecast = res.get_forecast(steps := 1 if is_curved else 3, data)
    check(
        np.column_stack([forecast.predicted_mean, forecast.se_mean]),
        dense.forecast(steps),
    )
