import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats
from statsmodels.base.model import Model, Results

from statsmodels_dlag import datasets
from statsmodels_dlag.graduation import Graduation, select_tail

from .reference import dense_matrix, dense_minimum


@pytest.fixture
def rates():
    return datasets.spencer_mortality.load_pandas().data.mortality


def random_case(seed):
    rng = np.random.default_rng(seed)
    tail, z = int(rng.integers(1, 41)), int(rng.integers(0, 6))
    degree = int(rng.integers(0, min(tail, 5) + 1))
    return rng, (tail, degree, z), 2 * tail + z + int(rng.choice([1, 2, 70]))


@pytest.mark.parametrize("seed", range(20))
def test_polynomials_come_back_unchanged(seed):
    rng, orders, nobs = random_case(seed)
    values = np.polyval(rng.normal(size=orders[1] + 1), np.linspace(-1, 1, nobs))
    fitted = Graduation(values, *orders).fit().fittedvalues
    assert_allclose(fitted, values, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_reversing_the_series_reverses_the_result(seed):
    rng, orders, nobs = random_case(seed)
    values = rng.normal(size=nobs)
    forward, backward = (Graduation(v, *orders).fit() for v in (values, values[::-1]))
    assert_allclose(backward.fittedvalues[::-1], forward.fittedvalues, atol=1e-12)
    assert_allclose(backward.bse[::-1], forward.bse, rtol=1e-10)


def test_results_agree_with_dense_algebra(rates):
    results = Graduation(rates, 5, 2, 2).fit()
    smoother = dense_matrix(dense_minimum(5, 2, 2, 26)[0], 26)
    values, maker = rates.to_numpy(), np.eye(26) - smoother
    ssr, df_resid = np.sum((maker @ values) ** 2), np.trace(maker.T @ maker)
    std_err = np.sqrt(np.diag(smoother @ smoother.T) * ssr / df_resid)
    assert isinstance(results, Results)
    assert isinstance(results.model, Model)
    assert_allclose(results.fittedvalues, smoother @ values, rtol=1e-10)
    assert_series_equal(results.fittedvalues + results.resid, rates)
    assert_series_equal(results.predict(), results.fittedvalues)
    assert_allclose(results.bse, std_err)
    assert_allclose([results.df_model, results.df_resid], [smoother.trace(), df_resid])
    assert_allclose([results.ssr, results.scale], [ssr, ssr / df_resid])
    assert_allclose(results.roughness, np.sum(np.diff(smoother @ values, 2) ** 2))
    assert_allclose(results.crude_roughness, np.sum(np.diff(values, 2) ** 2))
    assert_allclose(results.gcv, 26 * ssr / maker.trace() ** 2)
    upper = smoother @ values + stats.t.ppf(0.95, df_resid) * std_err
    assert_allclose(results.conf_int(0.1)["upper"], upper)
    assert results.chi2 is None


def test_known_variances_agree_with_dense_algebra(rates):
    variances = rates * (1 - rates) / np.linspace(2e4, 9e4, 26)
    results = Graduation(rates, 5, 2, 2, variances=variances).fit()
    smoother = dense_matrix(results.weights.table, 26)
    maker, noise = np.eye(26) - smoother, np.diag(variances)
    std_err = np.sqrt(np.diag(smoother @ noise @ smoother.T))
    assert_allclose(results.fittedvalues, smoother @ rates)
    assert_allclose(results.bse, std_err)
    assert_allclose(results.conf_int()["lower"], smoother @ rates - 1.959964 * std_err)
    assert_allclose(results.chi2, np.sum((maker @ rates) ** 2 / variances))
    expected = np.trace(np.linalg.solve(noise, maker @ noise @ maker.T))
    assert_allclose(results.chi2_expected, expected)
    assert_allclose(results.gcv, 26 * results.chi2 / maker.trace() ** 2)


@pytest.mark.parametrize("known", [False, True])
def test_intervals_cover_at_the_ends_and_in_the_middle(known):
    truth = np.linspace(-1, 2, 40) ** 3
    variances = np.linspace(0.1, 3, 40) if known else np.ones(40)
    noise = np.random.default_rng(0).normal(size=(40, 8000))
    draws = truth[:, None] + np.sqrt(variances)[:, None] * noise
    results = Graduation(draws, 6, 3, 3, variances=variances if known else None).fit()
    half_width = np.diff(results.conf_int(name=0), axis=1) / 2
    reach = half_width / results.bse[:, :1] * results.bse
    covered = np.abs(results.fittedvalues - truth[:, None]) <= reach
    assert_allclose(covered.mean(axis=1), 0.95, atol=0.01)


def test_leave_one_out_score_predicts_each_point_without_it(rates):
    results = Graduation(rates, 6, 2, 1).fit()
    others = dense_matrix(results.weights.table, 26)
    np.fill_diagonal(others, 0)
    predicted = others @ rates / others.sum(axis=1)
    assert_allclose(results.cv, np.mean((rates - predicted) ** 2))


def test_undefined_measures_are_nan_with_the_reason(rates):
    interpolating = Graduation(rates, 3, 3, 1).fit()
    assert np.isnan(interpolating.cv)
    assert "weight 1 on" in interpolating.summary().notes[-1]
    certain = Graduation(
        rates, 4, 2, 1, variances=rates.where(rates.index > 20, 0)
    ).fit()
    assert np.isnan(certain.chi2)
    assert (certain.bse > 0).all()
    assert "variance is zero" in certain.summary().notes[-1]
    assert np.isnan(Graduation(rates, 1, 1, 0, central=[0, 1]).fit().scale)


def test_each_column_is_graduated_on_its_own(rates):
    frame = pd.DataFrame({"rate": rates, "log rate": np.log(rates)})
    variances = pd.DataFrame({"log rate": 1 / rates, "other": 1.0, "rate": rates})
    together = Graduation(frame, 4, 2, 2, variances=variances[::-1]).fit()
    for name in frame:
        alone = Graduation(frame[name], 4, 2, 2, variances=variances[name]).fit()
        assert_series_equal(together.fittedvalues[name], alone.fittedvalues)
        assert_series_equal(together.bse[name], alone.bse)
        assert_frame_equal(together.summary_frame(name), alone.summary_frame())
        assert_allclose(together.chi2[name], alone.chi2)
    with pytest.raises(ValueError, match="choose from 'rate', 'log rate'"):
        together.conf_int()


def test_small_values_keep_their_digits_beside_huge_ones():
    values = np.concatenate([np.full(300, 1e-9), np.full(300, 1e12)])
    assert_allclose(Graduation(values, 40, 3, 3).fit().fittedvalues[:200], 1e-9)


def test_data_and_results_do_not_share_memory(rates):
    values = rates.to_numpy().copy()
    results = Graduation(values, 4, 2, 2).fit()
    expected = Graduation(rates, 4, 2, 2).fit()
    assert_array_equal(values, rates)
    values[:] = 0
    results.fittedvalues[:] = 0
    assert_array_equal(results.resid, expected.resid)


def test_regression_calls_are_refused(rates):
    with pytest.raises(TypeError, match="no formula"):
        Graduation.from_formula("mortality ~ 1", rates.to_frame())
    with pytest.raises(ValueError, match="does not extrapolate"):
        Graduation(rates, 4, 2, 2).fit().predict(rates)
    with pytest.raises(TypeError, match="variance"):
        Graduation(rates, 4, 2, 2, variance=1)


@pytest.mark.parametrize("criterion", ["cv", "gcv"])
def test_selected_tail_has_the_lowest_score_of_separate_fits(rates, criterion):
    selection = select_tail(rates, 2, 2, criterion=criterion, variances=rates)
    fits = {t: Graduation(rates, t, 2, 2, variances=rates).fit() for t in range(3, 12)}
    scores = pd.Series({tail: getattr(fit, criterion) for tail, fit in fits.items()})
    assert_allclose(selection.scores[criterion], scores)
    assert selection.tail == scores.idxmin()
    assert_series_equal(selection.model.fit().bse, fits[selection.tail].bse)
    assert f" * {selection.tail} " in str(selection)


def test_selected_tail_is_nearly_the_best_for_the_true_curve():
    truth = np.sin(np.linspace(0, 40, 500))
    values = truth + np.random.default_rng(1).normal(0, 0.05, 500)
    errors = {
        tail: np.mean((Graduation(values, tail, 3, 3).fit().fittedvalues - truth) ** 2)
        for tail in range(4, 41)
    }
    chosen = select_tail(values, 3, 3).tail
    assert (
        errors[chosen] < 1.15 * min(errors.values()) < 0.6 * min(errors[4], errors[40])
    )


def test_selection_ignores_units_and_constant_series(rates):
    frame = pd.DataFrame({"a": rates, "b": np.sin(rates.index)})
    first = select_tail(frame, 1, 1).scores
    second = select_tail(frame.assign(a=rates * 1e6, c=0.0), 1, 1).scores
    assert_allclose(second.gcv, 1e6 * first.gcv)


def test_selection_with_hendersons_weights(rates):
    selection = select_tail(rates, 3, 3, tails=[6, 4, 6], central="henderson")
    assert list(selection.scores.index) == [4, 6]
    expected = Graduation(rates, 6, 3, 3, central="henderson").fit().gcv
    assert_allclose(selection.scores.gcv[6], expected)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tails": 8}, TypeError, "tails=8.*range"),
        ({"tails": []}, ValueError, "empty"),
        ({"tails": range(4, 10**12)}, ValueError, "too short"),
        ({"tails": [4, 12]}, ValueError, "too short.*tail=11 or less"),
        ({"tails": [2]}, ValueError, "too high for tail=2"),
        ({"tails": [3], "criterion": "cv"}, ValueError, "undefined for every tail"),
        ({"criterion": "aic"}, ValueError, "criterion='aic'"),
        ({"central": "spencer15"}, ValueError, "central='spencer15'"),
        ({"variances": 0}, ValueError, "holds a zero"),
    ],
)
def test_bad_selections_are_refused(rates, options, error, message):
    with pytest.raises(error, match=message):
        select_tail(rates, 3, 3, **options)
