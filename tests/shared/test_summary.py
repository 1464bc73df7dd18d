"""The limits of a summary: its length, its width, and each figure once."""

import pickle
import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit, quarterly
from tests.shared.textbook import DANISH, FITS, data, fitted

DATA = quarterly()


def danish():
    return fit(DANISH, data("danish_data"))


def row(text, label):
    """The cells that follow a label in a printed summary."""
    line = next(line for line in str(text).splitlines() if line.startswith(label))
    return line.removeprefix(label).split()


@pytest.mark.filterwarnings("ignore:With cov_type=.*too narrow")  # From conf_int.
@pytest.mark.parametrize("case", FITS, ids=lambda case: case[1])
def test_an_ordinary_summary_is_short_and_has_nothing_idle(case):
    res = fitted(*case)
    summary = res.summary()
    text = summary.as_text()
    columns = np.random.default_rng(0).normal(size=(60, 1 + len(res.params)))
    columns[:, 1] = 1
    plain = str(sm.OLS(columns[:, 0], columns[:, 1:]).fit().summary())
    shaped = [t for t in summary.tables if t.title.startswith("Lag weights")]
    allowed = len(plain.splitlines()) + 20 + sum(len(t.data) - 1 for t in shaped)
    assert len(text.splitlines()) <= allowed
    assert max(map(len, text.splitlines())) <= 80
    for written in (text, summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert not re.search(r"\bnan\b", written)
    assert "#" not in summary.as_latex() + summary.as_csv()
    assert re.findall(r"^\[(\d+)\] ", text, re.MULTILINE) == [
        str(k + 1) for k in range(len(res.caveats))
    ]
    # No estimate stands twice with its standard error. But a shape's parameter may be
    # its first weight, a spline's any weight, and a curve's the sum of its weights.
    twins = ("L0", *["x: long-run"] * ("expalmon" in case[1]))
    twins += ("L4", "L8", "L12") * ("spline" in case[1])
    lines = [line for line in text.splitlines() if not line.startswith(twins)]
    lines = [line for line in lines if not re.search(r"-[\d.]+i ", line)]  # Conjugates.
    pairs = [m[0].split() for s in lines if (m := re.search(r"( +-?\d+\.\d+){2}", s))]
    assert len({*map(tuple, pairs)}) == len(pairs)
    shown = np.array([float(pair[0]) for pair in pairs])
    for value in res.params[res.bse > 1e-12]:
        assert np.abs(shown - value).min() < 6e-4 * max(abs(value), 1)
    names, *cells = zip(*summary.tables[1].data[1:], strict=True)
    assert list(names) == list(res.params.index)
    expected = [res.params, res.bse, res.tvalues, res.pvalues, *res.conf_int().T.values]
    assert_allclose(np.array(cells, float), expected, rtol=1e-3, atol=6e-4)


def test_the_danish_model_fits_a_slide():
    res = danish()
    text = str(res.summary(slim=True))
    assert len(text.splitlines()) <= 40
    assert all(text.count(f"{value:.4f}") == 1 for value in res.params)
    assert row(text, "lry: mean lag")[:2] == ["[1]", "0.7679"]
    assert row(text, "lry: long-run response")[0] == "0.9965"


def test_the_test_of_serial_correlation_suits_the_fit():
    res = danish()
    text = str(res.summary())
    assert "Durbin-Watson" not in text
    pvalue = res.test_serial_correlation().pvalue
    assert row(text, "Breusch-Godfrey to lag 10:")[0] == f"p={pvalue:.3f}"
    slim = danish()
    slim.remove_data()
    assert str(pickle.loads(pickle.dumps(slim)).summary()) == text
    assert "Durbin-Watson" in str(fit("y ~ lags(x, 2)", DATA).summary())
    assert "Durbin-Watson" not in str(fit("y ~ lags(x, 2)", DATA, ar=1).summary())


def test_what_means_nothing_is_left_out():
    assert "Long run" not in str(fit("y ~ lags(x, 0)", DATA).summary())
    assert "Roots" not in str(fitted("capital", "y ~ geometric(x)", {}, {}).summary())
    assert "Roots" in str(fitted("capital", "y ~ rational(x, 0, 2)", {}, {}).summary())


@pytest.mark.parametrize("unit", [1e-4, 1, 1e3, 1e7])
def test_decimals_follow_the_standard_errors(unit):
    res = fit("y ~ lags(x, 1)", DATA.assign(y=(DATA.y + 25) * unit))
    for name in res.params.index:
        cells = row(res.summary(), name)[-6:]
        assert "e" not in "".join(cells[:2])
        expected = res.params[name], res.bse[name]
        assert_allclose(np.array(cells[:2], float), expected, atol=res.bse[name] / 20)


@pytest.mark.parametrize(
    "term", ["lags(x, 50)", "almon(x, 50, 2)", "rconvex(x, 50, 2, sign=-1)"]
)
def test_a_long_term_keeps_its_peak(term):
    frame = DATA.iloc[np.arange(400) % 120].reset_index(drop=True)
    frame["x"] = np.random.default_rng(0).normal(size=400)
    frame["y"] = np.convolve(frame.x, 1 - abs(np.arange(51) - 27) / 30)[:400]
    res = fit(f"y ~ {term}", frame.assign(y=frame.y + 0.01 * frame.z))
    weights = res.lag_weights()
    peak, text = weights["coef"].idxmax(), str(res.summary())
    assert 20 < peak < 40
    cells = row(text, f"L{peak} " if "almon" in term else f"x.L{peak} ")
    figures = [float(cell) for cell in cells if "." in cell]
    assert_allclose(figures[-2:], weights.loc[peak, ["lower", "upper"]], atol=1e-4)
    assert len(res.summary().tables[1]) == 1 + len(res.params)
    res.remove_data()
    assert str(res.summary()) == text


def test_a_slow_infinite_lag_is_shown_past_its_peak():
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    y = np.convolve(x, (np.arange(400) + 1) * 0.95 ** np.arange(400))[:400] + noise
    res = dl.RationalLag(y, x, dl.Rational(0, 2), presample="zero").fit()
    peak = res.lag_weights(method="wald")["coef"].idxmax()
    assert peak > 15
    assert row(res.summary(), f"L{peak} ")


def test_html_draws_bars_to_scale():
    res = fit("y ~ almon(x, 4, 2)", DATA)
    page, sizes = res.summary().as_html(), res.lag_weights()["coef"].abs()
    widths = np.array(re.findall(r"; width: ([\d.]+)em", page), float)
    assert_allclose(widths / widths.max(), sizes / sizes.max(), atol=0.005)
    assert "##" not in page


def test_a_summary_can_be_edited_and_pickled():
    summary = fit("y ~ rconvex(x, 4, 2)", DATA).summary()
    text = str(summary)
    assert str(pickle.loads(pickle.dumps(summary))) == text
    del summary.tables[0]
    assert "R-squared" not in str(summary)
    assert str(summary).count("x.L3") == text.count("x.L3")


def test_the_labels_of_ticks_stay_on_their_lines():
    res = dl.SparseVECM(dl.simulate_ticks(seed=0), "10us").fit()
    assert len(row(res.summary(), "A.L100001-1000000")) == 6
