"""Summaries and plots."""

import csv
import io
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit, quarterly

DATA = quarterly()
RES = fit("y ~ lags(y, 1, start=1) + almon(x, 6, 2) + lags(z, 0)", DATA[:110])


@pytest.mark.parametrize("unit", [1, -1e9, 1e-120])
@pytest.mark.parametrize("name", ["x", "a_rather_long_name_" * 5])
def test_summaries_fit_80_columns(unit, name):
    data = DATA.assign(y=DATA.y * unit).rename(columns={"x": name, "y": name + "y"})
    res = fit(
        f"{name}y ~ C(quarter) + rconvex({name}, 45, 2) + shiller(z, 4, 1)", data[:110]
    )
    for summary in (res.summary(alpha=0.001), res.get_forecast(3, data).summary()):
        assert max(map(len, summary.as_text().splitlines())) <= 80


def test_long_tables_are_abridged_and_bars_follow_the_weights():
    text = fit("y ~ almon(x, 100, 1)", DATA).summary().as_text()
    assert len(text.splitlines()) < 90
    assert "\nL100 " in text
    assert "\nL50 " not in text
    data = DATA.assign(y=5 * DATA.x - 2 * DATA.x.shift() + 1e-4 * DATA.z)
    lines = fit("y ~ almon(x, 1, 1)", data).summary().as_text().splitlines()
    bars = [line.split()[-1] for line in lines if line.startswith(("L0", "L1"))]
    assert bars == ["|##########", "####|"]


def test_an_exact_fit_prints_without_a_numpy_warning():
    text = fit("y ~ lags(x, 1)", DATA.assign(y=0.0)).summary().as_text()
    assert "there is no mean lag" in " ".join(text.split())


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("name", "latex"),
    [("<b>a&b</b>", r"\textless{}b\textgreater{}a\&b"), ("=1+1_{x}", r"=1+1\_\{x\}")],
)
def test_names_stay_text(name, latex):
    data = DATA.rename(columns={"x": name, "y": name + "y"})
    res = fit(f"Q({name + 'y'!r}) ~ rconvex(Q({name!r}), 4, 1, sign=-1)", data)
    for summary in (res.summary(), res.summary2()):
        page = Tags(summary.as_html())
        assert "b" not in page.tags
        assert f"{name}.L0" in page.text
        assert latex in summary.as_latex()
        assert name not in summary.as_latex()
        cells = [
            cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row
        ]
        assert any(name in cell for cell in cells)
        assert not any(cell.startswith("=") for cell in cells)
    assert res._repr_html_() == res.summary().as_html()
    assert name in res.plot_lags().axes[0].get_title()


def test_plot_lags_draws_the_table():
    fig, ax = plt.subplots()
    assert RES.plot_lags("x", kind="cumulative", horizon=9, ax=ax) is fig
    assert_allclose(ax.lines[-1].get_ydata(), RES.multipliers("x", 9, True).coef)
    assert len(RES.plot_lags().axes) == 2


def test_plot_predict_draws_the_forecast():
    lines = RES.plot_predict(5, DATA).axes[0].lines
    assert_allclose(lines[1].get_ydata()[6:], RES.fittedvalues)
    assert_allclose(lines[2].get_ydata(), RES.forecast(5, DATA))


def test_plots_of_a_panel_and_their_labels():
    panel = DATA.reset_index(drop=True).assign(unit=np.repeat(["a", "b"], 60))
    res = dl.DistributedLag(panel.y, panel.x, dl.Almon(3, 1), groups=panel.unit).fit()
    with pytest.raises(ValueError, match="choose from 'a', 'b'"):
        res.plot_predict()
    figures = [
        res.plot_predict(group="b"),
        res.plot_diagnostics(),
        RES.plot_diagnostics(4),
        res.plot_lags(),
    ]
    assert_allclose(figures[0].axes[0].lines[0].get_ydata(), panel.y[60:])
    for fig in figures:
        fig.canvas.draw()
        assert all(ax.get_xlabel() and ax.get_ylabel() for ax in fig.axes)


def notes(res):
    return " ".join(res.summary().notes)


def test_the_summary_warns_of_serial_correlation_that_the_errors_ignore():
    warning = "the standard errors are not reliable"
    formula = "y ~ lags(x, 2) + z + C(quarter)"
    assert warning in notes(fit(formula, DATA))
    assert warning not in notes(fit("y ~ lags(x, 5) + z + C(quarter)", DATA, ar=1))
    assert warning not in notes(fit(formula, DATA, fit_options={"cov_type": "HAC"}))


def test_a_partial_adjustment_model_says_how_to_get_its_long_run():
    res = fit("y ~ x + lags(y, 1, start=1)", DATA)
    assert "lags(x, 0)" in notes(res)
    with pytest.raises(ValueError, match=r"lags\(x, 0\)"):
        res.multipliers("x")
    expected = res.params["x"] / (1 - res.params["y.L1"])
    listed = fit("y ~ lags(x, 0) + lags(y, 1, start=1)", DATA)
    assert_allclose(listed.long_run_response["x"], expected)
