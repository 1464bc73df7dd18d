"""
X-11's ends.

reference/henderson_x13_quarterly.csv is table D12 of X-13ARIMA-SEATS 1.1 build 61, with
x11{mode=add type=trend trendma=m sigmalim=(40 50)} and no model.
reference/musgrave_weights.csv is the closed form, evaluated separately in NumPy.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from statsmodels_dlag import Graduation, graduation_weights, load, select_tail

from . import saved_fits

REFERENCE = Path(__file__).parents[1] / "reference"
QUARTERS = pd.read_csv(REFERENCE / "henderson_x13_quarterly.csv")


def trend(series, terms):
    return Graduation(series, terms // 2, 3, 3, ends="musgrave").fit()


def test_the_weights_match_the_reference_at_x11s_ratios():
    table = pd.read_csv(REFERENCE / "musgrave_weights.csv")
    for (terms, ratio, future), rows in table.groupby(list(table.columns[:3])):
        weights = graduation_weights(terms // 2, 3, 3, 99, ends="musgrave")
        assert (weights.ends, weights.ic_ratio) == ("musgrave", ratio)
        last_rows = weights.smoothing_matrix().toarray()
        assert_allclose(last_rows[-1 - future, -len(rows) :], rows.weight, 0, 1e-9)


@pytest.mark.parametrize(("tail", "ratio"), [(2, 0.3), (5, 2), (16, 7.5)])
def test_the_ends_minimise_the_revision_of_a_noisy_line(tail, ratio):
    weights = graduation_weights(
        tail, 2, 1, 50, "henderson", ends="musgrave", ic_ratio=ratio
    )
    times = np.arange(2.0 * tail + 1)
    loss = np.eye(len(times)) + 4 / (np.pi * ratio**2) * np.outer(times, times)
    for found in weights.tails:
        m = len(found)
        system = np.block([[loss[:m, :m], np.ones((m, 1))], [np.ones(m), 0]])
        expected = np.linalg.solve(system, [*(loss @ weights.central)[:m], 1])[:m]
        assert_allclose(found[::-1], expected, atol=1e-11)


def test_quarterly_trends_match_x13_with_its_exception_at_seven_terms():
    five, seven = (trend(QUARTERS.real_investment, terms) for terms in (5, 7))
    assert_allclose(five.fittedvalues, QUARTERS.x13_h5, 0, 1e-9)
    assert np.abs(seven.fittedvalues - QUARTERS.x13_h7).max() > 30
    spliced = five.fittedvalues.copy()
    spliced.iloc[3:-3] = seven.fittedvalues.iloc[3:-3]
    assert_allclose(spliced, QUARTERS.x13_h7, 0, 1e-9)
    assert ["X-13 differs" in str(r.summary()) for r in (five, seven)] == [False, True]


@pytest.mark.parametrize("terms", [9, 13, 23])
def test_monthly_trends_match_x13(external_data, terms):
    months = pd.read_csv(external_data / "henderson_x13_monthly.csv")
    found = trend(months.unemployed, terms).fittedvalues
    assert_allclose(found, months[f"x13_h{terms}"], 0, 1e-9)


def test_the_ends_are_named_and_saved():
    results = trend(QUARTERS.real_investment, 13)
    text = str(results.summary())
    assert "3 (ends: 0)" in text
    assert "I/C ratio of 3.5" in text
    results.remove_data()
    assert str(pickle.loads(pickle.dumps(results)).summary()) == text


def test_the_saved_file_still_opens():
    old, fresh = load(saved_fits.PATH), saved_fits.build()
    assert_allclose(old.weights.table, fresh.weights.table, atol=1e-14)
    assert str(old.summary()) == str(fresh.summary())
    assert {"implausible", "negative,"} <= set(str(old.summary()).split())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ends": "x11"}, "ends='x11'"),
        ({"ends": "optimal", "ic_ratio": 1}, "no use"),
        ({"central": "spencer15", "tail": 7}, "goes with Henderson"),
        ({"central": np.ones(13) / 13}, "goes with Henderson"),
        ({"tail": 5}, "no default ic_ratio"),
        ({"tail": 1, "ic_ratio": 1}, "smooths nothing"),
        ({"degree": 4}, "exact for cubics"),
        ({"ic_ratio": 0}, "ic_ratio=0"),
        ({"ic_ratio": np.nan}, "ic_ratio=nan"),
    ],
)
def test_bad_requests(options, message):
    given = {"tail": 6, "degree": 3, "z": 3, "ends": "musgrave"} | options
    with pytest.raises(ValueError, match=message):
        Graduation(QUARTERS.real_investment, **given)


def test_select_tail_chooses_among_musgrave_filters():
    y = np.random.default_rng(0).normal(size=60).cumsum()
    found = select_tail(y, 3, 3, ends="musgrave")
    assert list(found.scores.index) == [2, 3, 4, 6, 11]
    fits = [Graduation(y, k, 3, 3, ends="musgrave").fit() for k in found.scores.index]
    assert_allclose(found.scores["gcv"], [res.gcv for res in fits])
    given = select_tail(y, 3, 3, tails=[5], ends="musgrave", ic_ratio=2)
    assert given.model.weights.ic_ratio == 2
