"""What the summary says of a doubtful graduation, and what outlives the data."""

import pickle

import numpy as np
import pandas as pd
import pytest

import statsmodels_dlag as dl


def notes(*arguments, **options):
    results = dl.Graduation(*arguments, **options).fit()
    found = results.summary().notes
    results.remove_data()
    assert pickle.loads(pickle.dumps(results)).summary().notes == found
    return " ".join(found)


def test_only_data_that_are_never_negative_are_noted_below_zero():
    spike = np.where(np.arange(40) == 20, 5.0, 0.01)
    frame = pd.DataFrame({"deaths": spike, "signed": spike - 1, "high": spike + 9})
    text = notes(frame, 6, 3, 3)
    assert "The data of 'deaths' are never negative" in text
    assert "logarithm" in text
    assert "negative" not in notes(np.arange(40.0) ** 2, 6, 3, 3)


def test_mortality_rates_need_their_variances():
    data = dl.datasets.henderson_sheppard_mortality.load_pandas().data
    rates = data["deaths"] / data["n"]
    assert "Give variances=" in notes(rates, 6, 3, 3)
    variances = rates * (1 - rates) / data["n"]
    assert "implausible" not in notes(rates, 6, 3, 3, variances=variances)


@pytest.mark.parametrize("nobs", [900, 45_000])
def test_a_variance_that_follows_a_cycling_level_is_noted(nobs):
    level = np.exp(1.5 * np.sin(np.arange(nobs) * np.pi / 50))
    series = level * np.random.default_rng(0).lognormal(0, 0.1, nobs)
    assert "implausible" in notes(series, 6, 3, 3)
    assert "implausible" not in notes(np.log(series), 6, 3, 3)


@pytest.mark.parametrize(("nobs", "tail"), [(20, 3), (45, 10), (60, 4), (300, 6)])
def test_one_variance_is_seldom_doubted(nobs, tail):
    noise = np.random.default_rng(nobs).normal(size=(nobs, 1000))
    values = noise + np.linspace(0, 9, nobs)[:, None]
    assert dl.Graduation(values, tail, 3, 3).fit()._doubts["uneven"].mean() <= 0.01


@pytest.mark.parametrize("values", [np.zeros(30), np.full(30, 0.1), np.arange(30.0)])
@pytest.mark.parametrize("orders", [(5, 2, 2), (2, 2, 0), (1, 1, 1)])
def test_exact_fits_raise_no_doubt(values, orders):
    assert not {"implausible", "negative,"} & set(notes(values, *orders).split())


def test_only_what_is_as_long_as_the_data_goes_with_them():
    def readable(item):
        return {k for k in dir(item) if k[0] != "_" and hasattr(item, k)}

    results = dl.Graduation(pd.Series(np.sin(np.arange(40)), name="v"), 6, 3, 3).fit()
    before = readable(results), readable(results.model)
    results.remove_data()
    assert (readable(results), readable(results.model)) == before
    assert (results.k_constant, results.model.endog_names) == (0, "v")
