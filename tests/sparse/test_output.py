"""Saved files, summaries, plots and the examples in docstrings."""

import csv
import doctest
import inspect
import io
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_dlag as dl
from statsmodels_dlag import sparse

from . import saved

every_kind = pytest.mark.parametrize("kind", list(saved.KINDS))
HOSTILE = ["<b>a&b</b>", "=1+1_{x}", "$\\frac$"]


@every_kind
def test_saved_files_still_open(kind):
    fresh = saved.build(kind)
    old = type(fresh).load(saved.FOLDER / f"sparse_{kind}_{saved.KINDS[kind]}.pickle")
    assert_allclose(saved.figures(kind, old), saved.figures(kind, fresh), atol=1e-9)
    assert str(old.summary().tables[0]) == str(fresh.summary().tables[0])


@every_kind
def test_a_pickle_is_exact_and_names_no_private_module(kind):
    res = saved.build(kind)
    content = pickle.dumps(res)
    assert_array_equal(
        saved.figures(kind, pickle.loads(content)), saved.figures(kind, res)
    )
    texts = {
        text for _, text, _ in pickletools.genops(content) if isinstance(text, str)
    }
    packages = ("statsmodels", "numpy", "pandas")
    assert {text for text in texts if text.startswith(packages)} == {"statsmodels_dlag"}


@every_kind
def test_remove_data_keeps_the_summary(kind, tmp_path):
    res = saved.build(kind)
    res.save(tmp_path / "slim", remove_data=True)
    assert str(type(res).load(tmp_path / "slim").summary()) == str(res.summary())
    assert inspect.getmembers(type(res).load(tmp_path / "slim"))


def test_remove_data_drops_the_ticks_but_spares_the_model(prices):
    model = sparse.SparseVECM(prices, "1s")
    res = model.fit()
    size, responses = len(pickle.dumps(res)), res.irf(9)
    res.remove_data()
    assert len(pickle.dumps(res)) < size / 10
    pd.testing.assert_frame_equal(res.irf(9), responses)
    with pytest.raises(ValueError, match="needs the ticks"):
        res.forecast(5)
    assert len(model.fit().forecast(5)) == 5


def test_a_fresh_process_loads_and_forecasts():
    script = (
        "import sys, statsmodels_dlag as dl; res = dl.load(sys.argv[1]);"
        "assert not {'numba', 'dask', 'matplotlib', 'tqdm'} & set(sys.modules);"
        "print(res.forecast(9).iloc[-1])"
    )
    command = [sys.executable, "-c", script, saved.FOLDER / "sparse_lag_1.pickle"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert_allclose(float(printed), saved.build("lag").forecast(9).iloc[-1])


@every_kind
def test_hostile_names_stay_text(kind):
    res = saved.build(kind, HOSTILE)
    summary = res.summary()
    assert max(map(len, summary.as_text().splitlines())) <= 80
    assert "&lt;b&gt;a&amp;b" in res._repr_html_()
    assert "<b>" not in summary.as_html()
    assert r"=1+1\_\{x\}" in summary.as_latex()
    assert "_{x}" not in summary.as_latex()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert any(cell.startswith("'=1+1") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


@every_kind
@pytest.mark.parametrize(
    "names", [[0, 1, 2], [("N", "bid"), ("N", "ask"), ("T", "bid")]]
)
def test_names_that_are_not_text(kind, names):
    res = pickle.loads(pickle.dumps(saved.build(kind, names)))
    assert_allclose(saved.figures(kind, res), saved.figures(kind, saved.build(kind)))
    assert str(names[1]) in str(res.summary())


def test_a_summary_of_a_million_lags_fits_80_columns():
    res = sparse.SparseVECM(sparse.simulate_ticks(seed=0), "10us").fit()
    text = str(res.summary())
    assert max(map(len, text.splitlines())) <= 80
    assert f"{res.information_shares()['lower']['A']:.4f}" in text
    assert "ec1 = A - B; ec2 = A - C" in text


def test_plots_show_the_results_under_any_names():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    res, sweep = saved.build("vecm", HOSTILE), saved.build("sweep", HOSTILE)
    given, ax = pyplot.figure(), pyplot.figure().add_subplot()
    assert res.plot_irf(30, fig=given) is given
    assert_allclose(given.axes[1].lines[2].get_ydata(), res.irf(30).iloc[:, 5])
    assert sweep.plot_shares(ax=ax) is ax.figure
    lower = sweep.information_shares()["lower"]
    assert_allclose(sorted(bar.get_y() for bar in ax.patches), np.sort(lower))
    single = pyplot.figure().add_subplot()
    res.plot_lags(HOSTILE[1], equation=HOSTILE[2], ax=single)
    expected = res.lag_weights(HOSTILE[1], equation=HOSTILE[2])["coef"]
    assert_allclose(single.lines[0].get_ydata(), expected)
    lag = saved.build("lag", HOSTILE)
    weights = lag.plot_lags()
    assert_allclose(
        weights.axes[1].lines[0].get_ydata(), lag.lag_weights(HOSTILE[1])["coef"]
    )
    for fig in (
        given,
        ax.figure,
        weights,
        res.plot_lags(HOSTILE[0], kind="cumulative"),
    ):
        fig.canvas.draw()
        assert all(each.get_xlabel() and each.get_ylabel() for each in fig.axes)


def test_examples_in_docstrings():
    runner = doctest.DocTestRunner()
    for name in sparse.__all__:
        text = getattr(sparse, name).__doc__
        runner.run(
            doctest.DocTestParser().get_doctest(text, dict(vars(sparse)), name, "", 0)
        )
    assert runner.tries > 10
    assert runner.failures == 0


@pytest.mark.parametrize("kind", ["SparseVECM", "SparseVAR", "SparseDistributedLag"])
def test_a_summary_at_ten_microseconds_has_a_line_for_each_parameter(kind):
    prices = dl.simulate_ticks(n_ticks=2000, seed=0)
    data = [prices["B"], {"A": prices["A"]}] if kind.endswith("Lag") else [prices]
    res = getattr(dl, kind)(*data, "10us").fit()
    full, slim = (res.summary(slim=s).as_text().splitlines() for s in (False, True))
    equations = res.params.size // len(res.params)
    assert len(full) - len(slim) <= res.params.size + 4 * equations
    assert len(slim) <= 30
    assert max(map(len, full)) <= 80
    assert set(slim) <= set(full)
    assert "[1] Standard errors assume" in "".join(slim)
    longest = [line.split() for line in full if line.startswith("A.L100001-1000000")]
    assert [len(cells) for cells in longest] == [7] * equations
