"""Event studies by cohort, against pyfixest and against a regression on dummies."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Poisson
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

import statsmodels_dlag as dl

from .data import KEYS, staggered, with_lags

DATA = staggered()
POLICY = "lags(x, 2, start=-2)"


def model(right=POLICY, data=DATA, **keywords):
    keywords = {"absorb": ["unit", "year"], **KEYS, **keywords}
    return dl.DistributedLag.from_formula(f"y ~ {right}", data, **keywords)


def dense(data, controls, reference=-1, weights=None, **options):
    """statsmodels on a dummy for each cell, and each event time's shares of them."""
    data = data.assign(since=data.year - data.date, size=data[weights or "one"])
    cells = data[(data.date < data.date.max()) & (data.since != reference)]
    sizes = cells.groupby(["since", "date"])["size"].sum()
    dummies = {
        f"cell{j}": 1.0 * ((data.since == since) & (data.date == date))
        for j, (since, date) in enumerate(sizes.index)
    }
    formula = f"y ~ {controls} + {' + '.join(dummies)}"
    res = smf.wls(formula, data.assign(**dummies), weights=data["size"]).fit(**options)
    times = sizes.index.get_level_values("since").astype(int)
    rows = pd.DataFrame(0.0, times.unique(), res.params.index)
    for name, time, size in zip(dummies, times, sizes, strict=True):
        rows.loc[time, name] = size / sizes[time].sum()
    return res, rows


def assert_same(table, res, rows):
    test = res.t_test(rows.to_numpy())
    expected = np.column_stack([test.effect, test.sd, test.conf_int()])
    assert_allclose(table, expected, rtol=1e-8, atol=1e-10)


def test_pyfixest():
    path = Path(__file__).parents[1] / "reference" / "cohorts.csv"
    expected = pd.read_csv(path, index_col=0)
    table = model().fit(cov_type="cluster").event_study(by_cohort=True)
    assert (table.loc[-1] == 0).all()
    assert table.drop(-1).index.tolist() == expected.index.tolist()
    assert_allclose(table.drop(-1), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("absorbed", "weights", "reference", "cov_type"),
    [
        (True, None, -1, "nonrobust"),
        (True, "w", -3, "HC1"),
        (False, "w", -1, "nonrobust"),
        (False, None, 0, "HC3"),
    ],
)
def test_dummies(absorbed, weights, reference, cov_type):
    effects = "C(unit) + C(year)"
    right = f"almon(x, 3, 2, start=-2) + lags(z, 1){'' if absorbed else '+' + effects}"
    absorb = ["unit", "year"] if absorbed else None
    res = model(right, weights=weights, absorb=absorb).fit(cov_type=cov_type)
    sample = with_lags(DATA, "z", [0, 1])
    parts = sample, f"{effects} + z0 + z1", reference, weights
    direct, rows = dense(*parts, cov_type=cov_type)
    keywords = {"by_cohort": True, "reference": reference}
    assert_same(res.event_study("x", **keywords).drop(reference), direct, rows)
    mean = res.event_average("x", range(1, 4), **keywords)
    assert_same(mean, direct, rows.loc[1:3].mean().to_frame().T)
    if reference == -1:
        test = res.test_leads("x", by_cohort=True)
        expected = direct.f_test(rows.loc[-3:-2].to_numpy())
        assert_allclose(
            [test.statistic, test.pvalue], [expected.fvalue, expected.pvalue]
        )


@pytest.mark.filterwarnings("ignore:With cov_type='HAC' a test")
@pytest.mark.parametrize("cov_type", ["CR2", "HAR", "HAC", "HC2"])
def test_other_covariances_equal_those_of_a_fit_on_the_dummies(cov_type):
    data = DATA[DATA.year < 1997].assign(
        date=lambda d: d.date.where(d.date < 1997, np.inf)
    )
    direct, rows = dense(data, "z")
    cells = pd.DataFrame(direct.model.exog, data.index, direct.params.index).iloc[:, 2:]
    right = f"lags(z, 0) + {' + '.join(cells)}"
    whole = model(right, data.join(cells), weights="w").fit(cov_type=cov_type)
    rows = dense(data, "z", weights="w")[1].reindex(columns=whole.params.index)
    res = model("lags(x, 1, start=-1) + z", data, weights="w").fit(cov_type=cov_type)
    table = res.event_study(by_cohort=True).drop(-1)
    assert_same(table, whole, rows.fillna(0.0))


def test_the_last_cohort_is_the_control_until_it_adopts():
    data = DATA[np.isfinite(DATA.date)]
    table = model(data=data).fit().event_study(by_cohort=True)
    assert_same(table.drop(-1), *dense(data[data.year < 1999], "C(unit) + C(year)"))


def test_other_spellings_give_one_answer():
    def study(fitted, groups):
        res = fitted.fit(cov_type="cluster", cov_kwds={"groups": groups})
        return res.event_study(by_cohort=True)

    expected, shuffled = study(model(), "state"), DATA.sample(frac=1, random_state=0)
    assert_allclose(study(model(data=shuffled), shuffled.state.to_numpy()), expected)
    assert_allclose(
        study(model(data=DATA.assign(x=3 + 2 * DATA.x)), "state"), expected / 2
    )
    res, file = model().fit(cov_type="cluster"), io.BytesIO()
    res.save(file)
    file.seek(0)
    table = res.event_study(by_cohort=True)
    assert_allclose(dl.load(file).event_study(by_cohort=True), table)
    assert_allclose(res.event_study(by_cohort=True, horizon=2), table.loc[:2])
    mean = res.event_average(by_cohort=True)
    assert_allclose(mean["coef"], table["coef"].loc[0:].mean())
    (ax,) = res.plot_event_study(by_cohort=True).axes
    assert_allclose(ax.lines[-2].get_ydata(), table["coef"])
    pvalue = res.test_leads(by_cohort=True).pvalue
    assert f"2 leads zero: p = {pvalue:.3f}" in ax.get_legend().get_title().get_text()


@pytest.mark.parametrize("groups", ["state", ["state", "unit"]], ids=str)
def test_a_saved_fit_keeps_clusters_whose_column_it_lacks(groups):
    res = model().fit(cov_type="cluster", cov_kwds={"groups": groups})
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(*(each.event_study(by_cohort=True) for each in (loaded, res)))


@pytest.mark.parametrize("absorb", [None, "unit", "year"])
def test_a_model_without_both_effects_warns(absorb):
    res = model(absorb=absorb, weights="w").fit()
    with pytest.warns(SpecificationWarning, match="no difference in differences"):
        res.event_study(by_cohort=True)


def test_effects_of_the_cohorts_do_for_those_of_the_units():
    data = DATA.assign(cohort=DATA.date.astype(str))
    table = (
        model(data=data, absorb=["cohort", "year"]).fit().event_study(by_cohort=True)
    )
    assert_same(table.drop(-1), *dense(data, "C(cohort) + C(year)"))


def test_blocks_of_figures_change_nothing(monkeypatch):
    res = model().fit(cov_type="cluster")
    expected = res.event_study(by_cohort=True)
    monkeypatch.setattr(
        "statsmodels_dlag._results.analysis.cohorts._BLOCK_ENTRIES", 200_000
    )
    assert_allclose(res.event_study(by_cohort=True), expected)


def test_units_without_a_date_are_left_out_with_a_warning():
    data = DATA[(DATA.unit != 0) | (DATA.year != 1993)].copy()
    data.loc[data.unit == 1, "x"] = 1.0
    with pytest.warns(SpecificationWarning, match="leaves out 2 unit"):
        table = model(data=data).fit().event_study(by_cohort=True)
    expected = model(data=data[data.unit > 1]).fit().event_study(by_cohort=True)
    assert_allclose(table, expected)


def test_cohorts_of_one_unit_warn_under_clusters():
    data = DATA[(DATA.unit < 3) | np.isinf(DATA.date)]
    with pytest.warns(EstimationWarning, match="too narrow"):
        model(data=data).fit(cov_type="cluster").event_study(by_cohort=True)


@pytest.mark.parametrize(
    ("right", "keywords", "options", "message"),
    [
        (POLICY, {"data": DATA.assign(x=DATA.x * (DATA.year < 2001))}, {}, "stays on"),
        (POLICY, {"data": DATA.assign(x=DATA.x * DATA.unit)}, {}, "one dose"),
        (
            POLICY,
            {"data": DATA[DATA.date == 1996], "absorb": "unit"},
            {},
            "as controls",
        ),
        (f"{POLICY} + x.shift(3)", {}, {}, "any other term in x"),
        (f"{POLICY} + C(unit):year", {}, {}, "trend for each unit"),
        (f"{POLICY} + x:z", {}, {}, "any other term in x"),
        (f"{POLICY} + I(x * z)", {}, {}, "any other term in x"),
        (f"{POLICY} + lags(y, 1, start=1)", {}, {}, "cannot take lags"),
        ("rconvex(x, 3, 2)", {}, {}, "cannot take rconvex"),
        (POLICY, {"absorb": None, "ar": 1}, {}, "not offered with ar=1"),
        (
            f"{POLICY} + z",
            {"endogenous": "z", "instruments": "I(z + w)"},
            {},
            "not supported",
        ),
        (POLICY, {}, {"cov_type": "hac-groupsum"}, "nothing to measure"),
        (
            POLICY,
            {},
            {"cov_type": "cluster", "cov_kwds": {"groups": DATA.index % 50}},
            "names of their columns",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:With unit effects")
def test_refusals(right, keywords, options, message):
    res = model(right, **keywords).fit(**options)
    with pytest.raises(ValueError, match=message):
        res.event_study("x", by_cohort=True)


def test_refusals_of_counts_references_and_fits_without_data():
    data = DATA.assign(y=DATA.y.abs().round())
    counts = dl.GeneralizedLag.from_formula(
        f"y ~ {POLICY}", data, family=Poisson(), **KEYS
    )
    with pytest.raises(ValueError, match="by_cohort=True is not supported"):
        counts.fit().event_study(by_cohort=True)
    res = model().fit()
    with pytest.raises(ValueError, match="needs rows at reference=-5"):
        res.event_study(by_cohort=True, reference=-5)
    res.remove_data()
    with pytest.raises(ValueError, match="needs the data"):
        res.event_study(by_cohort=True)
