"""Fits side by side, for a paper."""

import csv
import io

import numpy as np
import pytest
import statsmodels.formula.api as smf

import statsmodels_dlag as dl
from tests.bootstrap.data import HOSTILE, assert_names_are_text
from tests.shared.textbook import PANEL, POISSON, data, fitted


def okun(term, **options):
    return fitted(
        "macrodata", f"du ~ {term} + tbilrate", {"hold_back": 4} | options, {}
    )


def cells(table, label):
    """The estimates of a row, and the standard errors beneath them."""
    frame = table.tables[0]
    place = list(frame.index).index(label)
    return frame.iloc[place : place + 2].to_numpy().T.tolist()


def test_free_lags_have_the_figures_and_stars_of_ols():
    frame = data("macrodata").assign(
        **{f"g{k}": data("macrodata").g.shift(k) for k in range(5)}
    )
    plain = smf.ols("du ~ g0 + g1 + g2 + g3 + g4 + tbilrate", frame).fit()
    table = dl.summary_col(okun("lags(g, 4)"), "%.3f", stars=True)
    rows = {f"g.L{k}": f"g{k}" for k in range(5)} | {"tbilrate": "tbilrate"}
    rows["g: long-run response"] = "g0 + g1 + g2 + g3 + g4"
    for label, hypothesis in rows.items():
        test = plain.t_test(hypothesis)
        stars = "*" * sum(test.pvalue < level for level in (0.1, 0.05, 0.01))
        expected = [f"{test.effect[0]:.3f}{stars}", f"({test.sd[0, 0]:.3f})"]
        assert cells(table, label) == [expected]
    assert table.tables[0].loc["R-squared"].item() == f"{plain.rsquared:.3f}"


def test_every_shape_gives_weights_and_not_its_parameters():
    fits = [
        okun(term) for term in ("almon(g, 3, 2)", "rconvex(g, 4, 2)", "geometric(g)")
    ]
    table = dl.summary_col(fits, stars=True)
    for res, (coef, error) in zip(fits, cells(table, "g.L3"), strict=True):
        weight = res.lag_weights().loc[3]
        assert coef.rstrip("*") == f"{weight['coef']:.4f}"
        assert error == f"({weight['std_err']:.4f})"
        assert coef.endswith("**") == (weight["lower"] * weight["upper"] > 0)
    means = [coef.rstrip("*") for coef, _ in cells(table, "g: mean lag")]
    assert means == [f"{res.mean_lag['g']:.4f}" for res in fits]
    assert cells(table, "g.L4")[0] == ["", ""]
    assert not {"g.a0", "g.alpha"} & set(table.tables[0].index)
    shapes = table.tables[0].loc["Shape of g"].tolist()
    assert shapes == ["almon(3, 2)", "rconvex(4, 2)", "geometric"]
    assert all(any(text in note for note in table.notes) for text in fits[0].caveats)


def test_the_keywords_of_statsmodels():
    formula = "invest ~ lags(value, 1) + capital"
    fits = [
        fitted("grunfeld", formula + " + C(year)", PANEL, {}),
        fitted("grunfeld", formula, PANEL | {"absorb": "firm"}, {"cov_type": "CR2"}),
    ]
    frame = dl.summary_col(
        fits,
        model_names=["pooled", "within"],
        info_dict={"N": lambda res: int(res.nobs), "RationalLag": {"no": len}},
        regressor_order=["capital", "value.long_run"],
        drop_omitted=True,
        include_r2=False,
        fixed_effects=["year"],
        fe_absent="No",
    ).tables[0]
    assert list(frame) == ["pooled", "within"]
    assert list(frame.index[:5]) == [
        "capital",
        "",
        "value: long-run response",
        "",
        "Dep. variable",
    ]
    assert frame.loc[["year FE", "firm FE", "Covariance", "N"]].to_numpy().tolist() == [
        ["Yes", "No"],
        ["No", "Yes"],
        ["nonrobust", "CR2"],
        ["209", "209"],
    ]
    assert "R-squared" not in frame.index
    assert "T.1940" not in str(dl.summary_col(fits, fixed_effects=["year"]))


def test_families_mix_and_need_no_data():
    fits = {
        "linear": fitted("counts", "cases ~ lags(z, 1)", {"ar": 1}, {}),
        "counts": fitted("counts", "cases ~ almon(x, 4, 1)", POISSON, {}),
    }
    table = dl.summary_col(fits, stars=True)
    assert table.tables[0].loc[["Errors", "Family"]].to_numpy().tolist() == [
        ["AR(1)", ""],
        ["", "Poisson"],
    ]
    assert "samples differ" in table.notes[0]
    for res in fits.values():
        res.remove_data()
    assert dl.summary_col(fits, stars=True).tables[0].equals(table.tables[0])


def test_every_format_keeps_names_as_text_and_figures_as_numbers():
    frame = data("macrodata")
    res = dl.DistributedLag(frame.du, frame.g.rename(HOSTILE), dl.Almon(4, 1)).fit()
    table = dl.summary_col([res] * 9, model_names=[HOSTILE, *"abcdefgh"], stars=True)
    assert_names_are_text(table)
    assert table.as_latex().count(r"\midrule") == 4
    rows = list(csv.reader(io.StringIO(table.as_csv())))
    assert rows[1][1] == f"{res.lag_weights()['coef'][0]:.4f}***"
    table.tables[0] = table.tables[0].rename({"const": "Constant"})
    assert "Constant" in table.as_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model_names": ["a", "b"]}, "Give 1"),
        ({"float_format": ".3f"}, "no format"),
        ({"regressor_order": ["h"]}, "no fit has"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        dl.summary_col([okun("lags(g, 1)")], **arguments)


def test_compare_prints_no_tail_of_zeros():
    fits = [okun("lags(g, 2)"), okun("lags(g, 4)")]
    found = dl.compare(fits, horizon=25)
    lines = [
        line.split() for line in str(found).splitlines() if line[:2] in ("L3", "L5")
    ]
    assert lines == [["L3", f"{fits[1].params['g.L3']:.4f}"]]
    assert np.shape(found.weights) == (26, 2)


def test_weights_and_equalities_are_named_and_a_fixed_figure_has_no_test():
    frame = data("macrodata")
    plain, weighted = (
        dl.DistributedLag.from_formula("du ~ almon(g, 4, 2)", frame, weights=weights)
        for weights in (None, "pop")
    )
    fits = [plain.fit_constrained("g.sum = -0.5"), weighted.fit()]
    table = dl.summary_col(fits, stars=True)
    assert cells(table, "g: long-run response")[0] == ["-0.5000", ""]
    assert table.tables[0].loc["Imposed"].tolist() == ["g.sum = -0.5", ""]
    assert table.tables[0].loc["Weighted"].tolist() == ["", "Yes"]
    assert ["weighted" in str(res.summary()) for res in fits] == [False, True]
    assert "fix the sign" not in str(table)
    assert "fix the sign" in dl.summary_col(okun("geometric(g)"), stars=True).notes[-1]
    with pytest.raises(ValueError, match="imposes its value"):
        fits[0].t_test("g.long_run = -0.5")


def test_an_imposed_long_run_beside_ar_errors_has_no_error_of_rounding():
    frame = dl.datasets.capital_appropriations.load_pandas().data.set_axis(
        ["y", "x"], axis=1
    )
    model = dl.DistributedLag.from_formula("y ~ almon(x, 7, 2)", frame, ar=2)
    res = model.fit_constrained("x.sum = 1")
    assert cells(dl.summary_col(res, stars=True), "x: long-run response") == [
        ["1.0000", ""]
    ]
    with pytest.raises(ValueError, match="imposes its value"):
        res.t_test("x.long_run = 1")


def test_three_fits_with_long_names_stand_side_by_side_in_text():
    spending = dl.datasets.capital_appropriations.load_pandas().data
    terms = ["lags({}, 7)", "almon({}, 7, 2)", "rconvex({}, 7, r=2, sign=-1)"]
    formulas = [f"expenditures ~ {term.format('appropriations')}" for term in terms]
    fits = [dl.DistributedLag.from_formula(f, spending, ar=2).fit() for f in formulas]
    lines = str(dl.summary_col(fits, stars=True)).splitlines()
    assert lines[1].split() == ["(1)", "(2)", "(3)"]
    assert max(map(len, lines)) <= 80
    assert any("sign=-1)" in line for line in lines)
