"""The one list of caveats: what each check finds, and where it is said."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tools.sm_exceptions import EstimationWarning
from statsmodels.tsa.stattools import adfuller

import statsmodels_dlag as dl
from statsmodels_dlag._results.caveats import checks
from statsmodels_dlag._results.caveats.gather import caveats_of
from tests.simulations import caveats as designs

FORMULA = dl.DistributedLag.from_formula
DYNAMIC = "y ~ lags(y, 1, start=1) + lags(x, 1)"
WALKS = pd.DataFrame(np.random.default_rng(1).normal(size=(120, 2)).cumsum(0))
WALKS.columns = ["y", "x"]


def said(res, words):
    return [each for each in res.caveats if words in each]


@pytest.mark.filterwarnings("ignore:adfuller currently")
def test_the_dickey_fuller_ratio_is_statsmodels():
    values = WALKS.y.to_numpy()
    ratio = checks._dickey_fuller(values, np.arange(120))[0]
    assert ratio == pytest.approx(adfuller(values, 1, autolag=None)[0], rel=1e-9)


@pytest.mark.filterwarnings("ignore:The AR errors are not stationary")
@pytest.mark.parametrize(
    ("formula", "options", "cov_type"),
    [
        ("y ~ almon(x, 4, 2)", {}, "nonrobust"),
        ("y ~ almon(x, 4, 2)", {}, "HAR"),
        ("y ~ lags(x, 1)", {"ar": 1}, "nonrobust"),
        ("y ~ lags(x, 1)", {"ar": 1, "ma": 1, "ar_method": "exact"}, "nonrobust"),
        (DYNAMIC, {}, "HC1"),
        ("y.diff() ~ y.shift() + lags(x, 1)", {}, "nonrobust"),
    ],
)
def test_unrelated_walks_may_be_spurious(formula, options, cov_type):
    res = FORMULA(formula, WALKS, **options).fit(cov_type=cov_type)
    (caveat,) = said(res, "spurious")
    assert "diff=1" in caveat
    assert "bounds_test()" in caveat
    assert not said(res, "'HAR'")
    assert "may be spurious" in res.lag_summary().note.iloc[0]


def test_the_changes_of_walks_and_related_walks_are_not_spurious():
    related = WALKS.assign(y=WALKS.x + np.random.default_rng(0).normal(size=120))
    for res in [
        FORMULA("y ~ lags(x, 1)", WALKS, diff=1).fit(),
        FORMULA("y.diff() ~ lags(x.diff(), 1)", WALKS).fit(),
        FORMULA("y ~ lags(x, 1)", related).fit(),
        FORMULA(DYNAMIC, related).fit(),
    ]:
        assert not said(res, "spurious")


def test_the_danish_model_has_one_caveat_for_all_its_terms():
    data = sm.datasets.danish_data.load_pandas().data
    formula = "lrm ~ lags(lrm, 3, start=1) + lags(lry, 1) + lags(ibo, 3) + lags(ide, 2)"
    (caveat,) = caveats_of(FORMULA(formula, data).fit()._fit)
    assert "both signs" in caveat.finding
    assert {"lry.mean_lag", "ide.median_lag"} <= set(caveat.figures)
    assert not caveat.touches("lry.long_run")


@pytest.mark.parametrize(("rows", "expected"), [(40, 1), (2000, 0)])
def test_a_large_root_needs_a_long_sample(rows, expected):
    res = designs.multiplier(np.random.default_rng(0), 0.9, rows)[0]
    assert len(said(res, "By any method")) == expected


def test_a_logit_with_few_rows_a_unit_warns_of_its_bias():
    with pytest.warns(EstimationWarning, match="biased away from zero by roughly 2.%"):
        res = designs.short_logit(np.random.default_rng(0))[0]
    assert said(res, "incidental")[0].startswith("WARNING")


def test_adoption_at_one_date_is_not_staggered():
    rng = np.random.default_rng(0)
    res = designs.cohorts(rng)[0]
    (caveat,) = [c for c in caveats_of(res._fit) if "several dates" in c.finding]
    ((call, arguments),) = caveat.remedies
    assert arguments["by_cohort"]
    assert 0 in getattr(res, call)(**arguments).index
    assert not said(designs.shared.adoption(rng, "cluster", 20)[0], "several dates")


def test_a_search_marks_its_model_and_every_fit_of_it():
    data = pd.DataFrame(designs.lagged(np.random.default_rng(0), [1, 0.5], 100))
    model = FORMULA("y ~ lags(x, 4)", data)
    chosen = dl.select_order(model, lags=range(5))
    refitted = chosen.model.fit().get_robustcov_results("HC3")
    assert said(chosen.results, "among 5")
    assert said(refitted, "among 5")
    assert not said(model.fit(), "search")


@pytest.mark.parametrize(
    "figure", ["lag_weights", "multipliers", "lag_summary", "conf_int", "event_study"]
)
def test_a_figure_that_is_badly_off_warns_when_it_is_computed(figure):
    res = designs.shared.adoption(np.random.default_rng(0), "cluster", 2, "0")[0]
    with pytest.warns(EstimationWarning, match="too narrow.*CR2") as caught:
        getattr(res, figure)()
    assert caught[0].filename == __file__


@pytest.mark.parametrize("lag", ["y.shift()", "I(y.shift() / 100)"])
def test_slow_adjustment_is_found_however_the_lag_is_scaled(lag):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 60))
    for t in range(1, 60):
        y[t] += 0.95 * y[t - 1] + 0.2 * x[t]
    data = pd.DataFrame({"x": x, "y": y})
    res = FORMULA(f"y ~ {lag} + lags(x, 1)", data).fit()
    assert any("biased downwards" in caveat for caveat in res.caveats)


def test_a_fit_runs_no_lazy_check():
    res = FORMULA("y ~ lags(x, 1)", WALKS).fit(cov_type="HAC")
    lazy = {"sandwich", "unit root", "staggered"}
    assert lazy.isdisjoint(res._fit.cache)
    assert res.caveats
    assert lazy <= set(res._fit.cache)


@pytest.mark.filterwarnings("ignore:.*incidental parameters")
@pytest.mark.parametrize("remove_data", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        "Unrelated drifting walks, HAR",
        "Cohorts with unlike effects, test_leads",
        "Lags chosen by BIC",
        "Logit with 5 rows a unit",
        "Plain: rare counts, dev",
        "20 unequal clusters",
    ],
)
def test_caveats_survive_saving_and_are_the_summarys_notes(name, remove_data, tmp_path):
    draw = (designs.FAULTY | designs.shared.DESIGNS)[name]
    res, same = (draw(np.random.default_rng(0))[0] for _ in "ab")
    res.save(tmp_path / "fit", remove_data=remove_data)
    loaded = type(res).load(tmp_path / "fit")
    assert loaded.caveats == same.caveats != []
    printed = "".join(str(loaded.summary()).split())
    assert all("".join(each.split()) in printed for each in same.caveats)


def test_sound_fits_seldom_have_a_caveat():
    rng = np.random.default_rng(0)
    noted = [name for name, draw in designs.SOUND.items() if draw(rng).caveats]
    assert len(noted) <= 2, noted
