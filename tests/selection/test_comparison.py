import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.bootstrap.data import HOSTILE, assert_names_are_text, build, simulate
from tests.selection.saved_fits import FOLDER, comparison

SERIES = simulate()


def fit(formula, data=SERIES, method=None, **options):
    family = dl.RationalLag if "geometric" in formula else dl.DistributedLag
    return build(family, formula, data, **options).fit(*filter(None, [method]))


def test_table_4_of_vassiliou_and_demetriou():
    data = dl.datasets.gdp_pce.load_pandas().data
    shapes = [dl.Almon(4, 1), dl.RConvex(4, 2), dl.Unrestricted(4)]
    fits = [dl.DistributedLag(data.pce, data.gdp, s, trend="n").fit() for s in shapes]
    found = dl.compare(fits)
    printed = [
        [0.1751, 0.1593, 0.1434, 0.1276, 0.1118],
        [0.3572, 0.0848, -0.0171, -0.1190, 0.4125],
        [0.3828, 0.0014, 0.0984, -0.2024, 0.4380],
    ]
    assert_allclose(found.weights.T, printed, atol=5e-5)
    assert_allclose(found.table["long_run_response"], np.sum(printed, 1), atol=3e-4)
    means = np.dot(printed, np.arange(5)) / np.sum(printed, 1)
    assert_allclose(found.table["mean_lag"], means, atol=1e-3)
    assert_allclose(found.table["bic"], [res.bic for res in fits])
    assert list(found.table["note"] != "") == [False, True, True]
    assert found.weights.columns[1] == "rconvex(lags=4, r=2)"
    assert "may mislead in (2), (3)" in found.summary().as_text()


def test_each_kind_lines_up_by_lag_across_families():
    fits = {
        "late": fit("y ~ lags(x, 3, start=2)", hold_back=3),
        "koyck": fit("y ~ geometric(x, 1)", hold_back=3),
        "ardl": fit("y ~ lags(y, 1, 1) + lags(x, 0)", hold_back=3),
    }
    late, (alpha, decay), (phi, beta) = (res.params[1:] for res in fits.values())
    lags = np.arange(6)
    paths = [[0, 0, *late, 0, 0], alpha * decay ** (lags - 1.0) * (lags > 0)]
    paths = np.transpose([*paths, beta * phi**lags])
    assert_allclose(dl.compare(fits, kind="multipliers", horizon=5).weights, paths)
    summed = dl.compare(fits, kind="cumulative", horizon=5)
    assert_allclose(summed.weights, paths.cumsum(axis=0))
    totals = [late.sum(), alpha / (1 - decay), beta / (1 - phi)]
    assert_allclose(summed.table["long_run_response"], totals)
    direct = dl.compare(fits, horizon=5)
    assert_allclose(direct.weights["ardl"], beta * (lags == 0))
    assert "kind='multipliers'" in direct.notes[0]


COUNTS = SERIES.assign(y=SERIES["t"] % 3)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({}, {"formula": "y ~ lags(x, 3)"}),
        ({}, {"formula": "I(2 * y) ~ lags(x, 2)"}),
        ({}, {"weighted": True}),
        ({}, {"ar": 1}),
        ({"data": SERIES[1:]}, {"data": SERIES[:-1]}),
        ({"data": COUNTS[1:63]}, {"data": COUNTS[:62]}),
    ],
)
def test_different_samples_are_warned_of(one, other):
    fits = [fit(**{"formula": "y ~ lags(x, 2)", **each}) for each in (one, other)]
    with pytest.warns(ValueWarning, match="samples differ"):
        found = dl.compare(fits)
    assert not found.same_sample
    assert "[1] WARNING" in found.summary().as_text()
    assert "different samples" in found.plot_lags().axes[0].get_title()


def test_one_sample_is_recognised_in_any_form():
    panel = simulate(units=3)
    renamed = panel.assign(unit=-panel["unit"])[::-1]
    fits = [fit("y ~ lags(x, 2)", each) for each in (panel, renamed, panel)]
    fits[2].remove_data()
    found = dl.compare(iter(fits))
    assert found.same_sample
    assert list(found.table.index) == [f"lags(lags=2) #{k}" for k in (1, 2, 3)]


def test_figures_that_do_not_exist_are_explained():
    fits = [fit("y ~ geometric(x)", method=method) for method in ("ml", "iv")]
    assert "maximised likelihood: 'geometric() #2'" in dl.compare(fits).notes[0]
    growing = SERIES.assign(y=1.1 ** SERIES["t"] + SERIES["z"])
    with pytest.warns(ValueWarning, match="do not die out"):
        found = dl.compare([fit("y ~ lags(y, 1, 1) + lags(x, 0)", growing)])
    assert np.isnan(found.table["long_run_response"].iloc[0])
    assert "unstable" in found.summary().as_text()


def test_bad_arguments():
    res, two = fit("y ~ lags(x, 1)"), fit("y ~ lags(x, 1) + lags(z, 1)")
    for arguments, error, message in [
        ([res], TypeError, "Give a list"),
        ([[]], ValueError, "empty"),
        ([[res, res.model]], TypeError, "Item 2"),
        ([[res, fit("y ~ lags(z, 1)")]], ValueError, "share no lagged regressor"),
        ([[two, two]], ValueError, "choose from 'x', 'z'"),
        ([[res, two], "z"], ValueError, "choose from 'x'"),
    ]:
        with pytest.raises(error, match=message):
            dl.compare(*arguments)
    assert dl.compare([res, two]).name == "x"


def test_names_stay_text_and_many_models_fit_the_page():
    x = SERIES["x"].rename(HOSTILE)
    fits = {
        HOSTILE * (k == 0) or f"model {k}": dl.DistributedLag(
            SERIES["y"], x, dl.Almon(40, k)
        ).fit()
        for k in range(14)
    }
    found = dl.compare(fits)
    assert_names_are_text(found.summary())
    assert found._repr_html_() == found.summary().as_html()
    found.plot_lags().savefig(io.BytesIO())


def test_the_plot_has_a_line_for_each_model():
    found = comparison()
    fig, ax = plt.subplots()
    assert found.plot_lags(ax=ax) is fig
    lines, labels = ax.get_legend_handles_labels()
    assert labels == list(found.weights)
    assert_allclose([line.get_ydata() for line in lines], found.weights.T)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Lag", "Lag weight")


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_opens(version):
    found = comparison()
    loaded = dl.Comparison.load(FOLDER / f"comparison_weights_{version}.pickle")
    for member in ("weights", "table"):
        pd.testing.assert_frame_equal(getattr(loaded, member), getattr(found, member))
    assert "Long run" in loaded.summary().as_text()
