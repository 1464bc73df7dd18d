"""What the search tries, skips, refuses, prints and saves."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

import statsmodels_dlag as dl
from tests.bootstrap.data import HOSTILE, assert_names_are_text, build, simulate
from tests.selection.saved_fits import DATA, FOLDER, selection

SERIES = simulate()


def finite(formula="y ~ z + almon(x, 5, 2)", data=SERIES, **options):
    return build(dl.DistributedLag, formula, data, **options)


def test_by_default_the_model_is_the_largest_candidate():
    found = dl.select_order(finite())
    assert found.table.index[-1] == (5, 2)
    assert len(found.table) == 6 * 3 - 3
    assert list(found.skipped.index) == [(0, 1), (0, 2), (1, 2)]
    assert "degree=2 is too large" in found.skipped[1, 2]
    assert "lags=5 is the largest value tried" in " ".join(found.notes)


def test_a_candidate_that_is_too_long_does_not_shorten_the_sample():
    found = dl.select_order(finite("y ~ lags(x, 1)"), lags=[2, 6, 40, 500])
    assert list(found.skipped.index) == [40, 500]
    assert found.skipped.str.contains("too few rows").all()
    assert found.results.nobs == 64


def test_a_short_common_sample_is_warned_of():
    with pytest.warns(ValueWarning, match="to 20 rows.*could use 67"):
        found = dl.select_order(finite(), lags=[3, 50])
    assert "WARNING" in found.summary().as_text()


def test_collinear_candidates_are_skipped():
    data = SERIES.assign(x=np.sin(SERIES["t"]))
    found = dl.select_order(finite("y ~ lags(x, 3)", data))
    assert list(found.table.index) == [0, 1]
    assert found.skipped.str.contains("not identified").all()


def test_the_search_skips_what_a_fit_refuses_and_no_more():
    x, refusals = SERIES["x"], set()
    for noise in np.geomspace(1e-12, 1e-11, 12):  # Around the limit of collinearity.
        data = SERIES.assign(near=x.shift(2) + noise * SERIES["z"], same=x.shift(3))
        model = finite("y ~ lags(x, 2) + near + same", data, hold_back=3)
        try:
            model.fit()
        except ValueError:
            is_refused = True
        else:
            is_refused = False
        assert (2 in dl.select_order(model, lags=range(4)).skipped) == is_refused
        refusals.add(is_refused)
    assert refusals == {False, True}


def test_candidates_that_do_not_converge_are_skipped():
    with pytest.warns(ConvergenceWarning, match="1 candidate"):
        found = dl.select_order(finite(), ar=[0, 2], fit_kwargs={"maxiter": 1})
    assert (found.best, list(found.skipped.index)) == ({"ar": 0}, [2])


def test_fits_that_are_equal_but_for_rounding_give_the_first():
    found = dl.select_order(finite("y ~ shiller(x, 9, 7, penalty=0)"), degree=range(8))
    assert np.ptp(found.table["bic"].to_numpy()) < 1e-9
    assert found.best == {"degree": 0}


@pytest.mark.parametrize(
    "formula",
    [
        "np.exp(y / 9) ~ 0 + C(t % 3):z + almon(center(x), {}, 2, 'far', start=1)",
        "y ~ z * w - 1 + shiller(I(x / 2), {}, 1, np.inf)",
        "y ~ lags(z, 1) + almon(Q('x'), {}, 1, basis='lagrange', nodes=[0, 2])",
    ],
)
def test_the_best_model_is_the_one_that_its_formula_gives(formula):
    model = finite(formula.format(3), SERIES[:-2])
    name = model.fit().long_run_response.index[-1]
    found = dl.select_order(model, lags={name: [6]}, fit_kwargs={"cov_type": "HC1"})
    found = pickle.loads(pickle.dumps(found))
    expected = finite(formula.format(6), SERIES[:-2]).fit(cov_type="HC1")
    pd.testing.assert_series_equal(found.results.bse, expected.bse)
    assert_allclose(found.model.fit().forecast(2, SERIES), expected.forecast(2, SERIES))
    assert_allclose(
        finite(found.model.formula, SERIES[:-2]).fit().params, expected.params
    )


def test_a_category_before_the_common_sample_has_no_parameter():
    data = SERIES.assign(era=np.digitize(SERIES["t"], [5, 30]))
    found = dl.select_order(finite("y ~ C(era) + lags(x, 1)", data), lags=[1, 6])
    expected = finite("y ~ C(era) + lags(x, 1)", data, hold_back=6).fit()
    assert_allclose(found.table["bic"][1], expected.bic)


def test_the_fit_on_a_sample_with_gaps_can_be_used_further():
    data = simulate(holes=[("x", 25)])
    found = dl.select_order(finite("y ~ z + lags(x, 1)", data[:-1]), lags=[7, 14])
    res, own = found.results, found.model.fit()
    assert (found.best, res.nobs, own.nobs) == ({"lags": 7}, 40, 54)
    assert pickle.loads(pickle.dumps(res)).model.fit().nobs == 40
    expected = res.params.to_numpy() @ [1, data["z"][69], *data["x"][:-9:-1]]
    assert_allclose(res.forecast(1, data), expected)
    assert res.append(data[-1:], refit=True).nobs == 41
    assert res.apply(simulate(seed=1), refit=True).nobs == 56


def test_an_estimator_without_a_likelihood_needs_forecasts():
    model = build(dl.RationalLag, "y ~ z + geometric(x)", SERIES)
    arguments = {"ar": [0], "fit_kwargs": {"method": "iv"}}
    with pytest.raises(ValueError, match="needs the likelihood"):
        dl.select_order(model, **arguments)
    found = dl.select_order(model, **arguments, criterion="forecast", holdout=3)
    assert "nan" not in found.summary().as_text()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"lags": 8}, TypeError, r"lags=8 .*range\(1, 5\)"),
        ({"lags": []}, ValueError, "is empty"),
        ({"lags": [-1]}, ValueError, "lags=-1"),
        ({"lags": range(10**12)}, ValueError, "more than 100,000"),
        ({"lags": range(999), "degree": range(999)}, ValueError, "998,001 candidates"),
        ({"lags": [500]}, ValueError, "None of the 1 candidate.*too few rows"),
        ({"lags": {"q": [1]}}, ValueError, "key 'q'"),
        ({"r": [1]}, ValueError, "not an argument of almon"),
        ({"criterion": "cv"}, ValueError, "choose from 'aic'"),
        ({"holdout": 5}, ValueError, "criterion='forecast'"),
        ({"criterion": "forecast", "holdout": 65}, ValueError, "nothing to fit"),
        ({"criterion": "forecast", "holdout": 64}, ValueError, "shorter holdout"),
        ({"criterion": "forecast", "holdout": 2, "steps": 3}, ValueError, "steps=3"),
        ({"fit_kwargs": {"covtype": "HC1"}}, TypeError, "covtype"),
        ({"fit_kwargs": "HC1"}, TypeError, "give a dict"),
        ({"maxlag": 4}, TypeError, "maxlag"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        dl.select_order(finite(), **arguments)


def test_bad_models():
    with pytest.raises(TypeError, match=r"its \.model"):
        dl.select_order(finite().fit())
    with pytest.raises(ValueError, match="could belong to 'x', 'z'"):
        dl.select_order(finite("y ~ lags(x, 1) + lags(z, 1)"), lags=[1, 2])
    with pytest.raises(ValueError, match="no default search"):
        dl.select_order(build(dl.RationalLag, "y ~ geometric(x)", SERIES))


def test_names_stay_text():
    exog = SERIES[["x", "z"]].rename(columns={"x": HOSTILE})
    found = dl.select_order(dl.DistributedLag(SERIES["y"], exog, dl.Unrestricted(7)))
    assert_names_are_text(found.summary())
    assert "best 30 of 64" in found._repr_html_()
    found.plot_scores().savefig(io.BytesIO())


def test_the_plot_has_a_line_for_each_degree():
    found = dl.select_order(finite(), lags=range(3, 9), degree=[1, 2])
    fig, ax = plt.subplots()
    assert found.plot_scores("aic", ax=ax) is fig
    assert [line.get_label() for line in ax.lines] == ["degree=1", "degree=2", "Chosen"]
    assert_allclose(ax.lines[1].get_ydata(), found.table["aic"][:, 2])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lags", "AIC (lower is better)")
    with pytest.raises(ValueError, match="choose from 'aic', 'bic', 'hqic'"):
        found.plot_scores("forecast")


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_opens(version):
    found = selection()
    whole = dl.OrderSelection.load(FOLDER / f"selection_almon_{version}.pickle")
    slim = dl.load(FOLDER / f"selection_without_data_{version}.pickle")
    for loaded in (whole, slim):
        assert loaded.best == found.best
        assert_allclose(loaded.table["rmse"], found.table["rmse"])
        assert_allclose(loaded.results.bse, found.results.bse)
        assert "Skipped: lags=1, degree=2" in loaded.summary().as_text()
    assert_allclose(*(each.model.fit().forecast(2, DATA) for each in (whole, found)))
    with pytest.raises(ValueError, match="remove_data"):
        slim.model.fit()
