"""Every remedy that a caveat or a refusal offers is accepted by the fit that got it."""

import ast
import inspect
import itertools
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal

import statsmodels_dlag as dl
from statsmodels_dlag._problem.support import ERRORS
from statsmodels_dlag._results.caveats.checks import fit_caveats

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning"
)

FINITE, RATIONAL, COUNTS = dl.DistributedLag, dl.RationalLag, dl.GeneralizedLag
FREE = "y ~ lags(x, 1)"
ESTIMATORS = {
    "free": (FINITE, FREE, {}),
    "dynamic": (FINITE, "y ~ lags(y, 1, start=1) + lags(x, 1)", {}),
    "constrained": (FINITE, "y ~ rconvex(x, 4, 2)", {}),
    "penalised": (FINITE, "y ~ shiller(x, 4, 1)", {}),
    "curve": (FINITE, "y ~ expalmon(x, 4, 1)", {}),
    "instrumented": (FINITE, FREE, {"endogenous": "x", "instruments": "lags(z, 2)"}),
    "counts": (COUNTS, "count ~ lags(x, 1)", {"family": sm.families.Poisson()}),
    **{
        method: (RATIONAL, "y ~ geometric(x)", {"method": method})
        for method in ("ml", "modified", "iv", "ols")
    },
}
PANEL = {"groups": "unit", "time": "time"}
OPTIONS = [
    {},
    {"ar": 1},
    {"ma": 1},
    {"ar": 1, "ar_method": "exact"},
    {"ar": 1, "ar_method": "prais-winsten"},
    {"weights": "w"},
    {"presample": "zero"},
    {**PANEL, "absorb": "unit"},
    {**PANEL, "cov_type": "cluster"},
    {"cov_type": "HAC"},
    {"cov_type": "HAR"},
]


def faulty(root, rows=96):
    """Persistent series, whose errors are correlated and grow with the regressor."""
    rng = np.random.default_rng(1)
    z, y = signal.lfilter([1], [1, -root], rng.normal(size=(2, rows)))
    x = z + 0.3 * rng.normal(size=rows)
    y = 20 + (y if root == 1 else x + y * np.abs(x))
    unit, time = np.divmod(np.arange(rows), 24)
    columns = {"unit": unit, "time": time, "w": rng.uniform(1, 2, rows)}
    return pd.DataFrame({"y": y, "x": x, "z": z, "count": y.round() ** 2, **columns})


DATA = [faulty(1), faulty(0.6)]


def run(family, formula, arguments, data):
    """Give each argument to the model or to its fit, whichever takes it."""
    takes = inspect.signature(family.fit).parameters
    model = {key: value for key, value in arguments.items() if key not in takes}
    rest = {key: value for key, value in arguments.items() if key in takes}
    return family.from_formula(formula, data, **model).fit(**rest)


def offers(text):
    """The arguments that a message offers, after the sentence that gives the fault."""
    found = re.findall(r"(\w+)=('[^']*'(?: or '[^']*')*|\d+)", text.partition(". ")[2])
    return [
        {key: ast.literal_eval(value)}
        for key, values in found
        for value in values.split(" or ")
    ]


def follow(family, formula, arguments, data):
    """Fit, apply each remedy that comes back, and return those that were applied."""
    try:
        res = run(family, formula, arguments, data)
    except TypeError:  # The family has no such keyword.
        return []
    except ValueError as error:
        if "Allow for serial correlation with" in str(error):  # In place of a model.
            arguments = {k: v for k, v in arguments.items() if k not in ERRORS}
        for offer in (applied := offers(str(error))):
            # Clusters need groups, which are data and not a choice.
            panel = PANEL if offer == {"cov_type": "cluster"} else {}
            run(family, formula, arguments | panel | offer, data)
        return applied
    remedies = [each for caveat in fit_caveats(res._fit) for each in caveat.remedies]
    for call, changes in remedies:
        if call in ("model", "fit"):
            run(family, formula, arguments | changes, data)
        else:
            getattr(res, call)(**changes)
    return remedies


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_estimator_accepts_what_it_is_offered(name):
    family, formula, arguments = ESTIMATORS[name]
    crossed = zip(OPTIONS, itertools.cycle(DATA))
    cases = [({}, DATA[1]), *crossed]
    assert [
        r for more, d in cases for r in follow(family, formula, arguments | more, d)
    ]


def test_options_that_conflict_offer_ones_that_do_not():
    pairs = itertools.combinations(OPTIONS[1:8], 2)
    assert [r for a, b in pairs for r in follow(FINITE, FREE, a | b, DATA[1])]


ANALYSES = [
    *((call, {}) for call in ("bounds_test", "error_correction", "get_influence")),
    ("test_heteroskedasticity", {}),
    ("lag_summary", {"method": "profile"}),
]


def refusal(res, call, arguments):
    """The message with which a method refuses, or nothing if it answers."""
    try:
        getattr(res, call)(**arguments)
    except ValueError as error:
        return str(error)
    return ""


@pytest.mark.parametrize("name", ["free", "constrained", "instrumented", "counts"])
def test_the_remedy_for_a_refused_analysis_lifts_that_refusal(name):
    family, formula, arguments = ESTIMATORS[name]
    analyses = ANALYSES
    if name == "free":  # It refuses lags of the response too, with a second remedy.
        arguments, analyses = {"ar": 1, "ar_method": "prais-winsten"}, ANALYSES[2:]
    res, applied = run(family, formula, arguments, DATA[1]), []
    for call, given in analyses:
        if not hasattr(res, call) or not (text := refusal(res, call, given)):
            continue
        advice, tries = text.partition(". ")[2], []
        for term in re.findall(r"Add (lags\(.*\)) to the model", advice):
            tries += [
                (run(family, f"{formula} + {term}", arguments, DATA[1]), call, {})
            ]
        tries += [(res, other, {}) for other in re.findall(r"(\w+)\(\)", advice)]
        for offer in offers(re.sub(r"lags\(.*?\)", "", text)):
            if offer.keys() <= given.keys():
                assert not refusal(res, call, offer)
            elif given:
                assert not refusal(
                    run(family, formula, arguments | offer, DATA[1]), call, given
                )
            else:  # Another fit stands in for the analysis.
                run(family, formula, arguments | offer, DATA[1])
            applied.append(offer)
        assert all(refusal(*each) != text for each in tries)
        applied += tries
    assert applied
