"""What editors, threads and optimisers meet in the models and their results."""

import inspect
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit, fit_rational, quarterly

SOURCE = Path(dl.__file__).parent
DATA = quarterly().assign(count=lambda data: np.round(data.x * (2 + np.sin(data.z))))
DATA = DATA.assign(positive=DATA["count"] + 0.5)


def generalized(formula, family):
    return dl.GeneralizedLag.from_formula(formula, DATA, family=family).fit()


def without_data(res):
    res.remove_data()
    return res


FITS = {
    "plain": lambda: fit("y ~ almon(x, 4, 2)", DATA),
    "rconvex": lambda: fit("y ~ rconvex(x, 4, 2)", DATA),
    "shiller": lambda: fit("y ~ shiller(x, 4, 1)", DATA),
    "exact": lambda: fit("y ~ lags(x, 2)", DATA, ar=1, ar_method="exact"),
    "absorbed": lambda: fit("y ~ lags(x, 2)", DATA, absorb="quarter"),
    "instruments": lambda: fit(
        "y ~ lags(x, 0)", DATA, endogenous="x", instruments="I(x ** 2)"
    ),
    "basis": lambda: fit("y ~ lags(bs(x, df=3), 1)", DATA),
    "applied": lambda: fit("y ~ lags(x, 2)", DATA[:80]).apply(DATA),
    "rational": lambda: fit_rational("y ~ geometric(x)", DATA),
    "poisson": lambda: generalized("count ~ lags(x, 2)", sm.families.Poisson()),
    "feedback": lambda: generalized(
        "count ~ lags(count, 1, start=1) + lags(x, 1)", sm.families.Poisson()
    ),
    "no data": lambda: without_data(fit("y ~ lags(x, 2)", DATA)),
    "no data, counts": lambda: without_data(FITS["poisson"]()),
}


@pytest.mark.parametrize("name", FITS)
def test_getmembers_lists_every_kind_of_fit(name):
    res = FITS[name]()
    assert "params" in dict(inspect.getmembers(res))
    with warnings.catch_warnings():  # Reading pinv_wexog warns, unless the fit is OLS.
        warnings.filterwarnings("ignore", ".*assumes ordinary least squares")
        assert "exog_names" in dict(inspect.getmembers(res.model))


def test_getmembers_lists_a_graduation_without_its_data():
    res = without_data(dl.Graduation(DATA.y, 5, 2, 2).fit())
    assert "weights" in dict(inspect.getmembers(res))


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ z + almon(x, 4, 2)", None),
        ("count ~ z + almon(x, 4, 2)", sm.families.Poisson()),
        ("positive ~ z + lags(x, 1)", sm.families.Gamma(sm.families.links.Log())),
    ],
)
def test_score_and_hessian_are_those_of_statsmodels(formula, family):
    res = generalized(formula, family) if family else fit(formula, DATA)
    model, params = res.model, (res.params + res.bse / 4).to_numpy()
    twin = (sm.GLM if family else sm.OLS)(model.endog, model.exog, family or "none")
    scale = None if res.scale == 1 else 0.5
    assert_allclose(model.score(params, scale), twin.score(params, scale), 1e-5)
    hessian = twin.hessian(params, scale)
    sizes = np.sqrt(np.outer(hessian.diagonal(), hessian.diagonal()))
    assert_allclose(model.hessian(params, scale) / sizes, hessian / sizes, atol=1e-5)


@pytest.mark.parametrize("name", ["exact", "absorbed", "rational"])
def test_the_estimate_is_a_peak_of_the_likelihood(name):
    res = FITS[name]()
    assert np.abs(res.model.score(res.params) * res.bse).max() < 1e-3
    errors = np.sqrt(np.linalg.inv(res.model.information(res.params)).diagonal())
    assert_allclose(errors, res.bse, 0.2)


@pytest.mark.parametrize("power", [0, 2.5, 3])
def test_a_tweedie_family_without_a_likelihood_has_its_deviance(power):
    family = sm.families.Tweedie(var_power=power)
    res = generalized("positive ~ almon(x, 4, 2)", family)
    twin = sm.GLM(res.model.endog, res.model.exog, family).fit()
    assert res.deviance == pytest.approx(twin.deviance)
    assert "Tweedie" in res.summary().as_text()


def lines_with(pattern):
    """The files of the source in which a pattern occurs."""
    return {
        path.relative_to(SOURCE).as_posix()
        for path in SOURCE.rglob("*.py")
        if re.search(pattern, path.read_text(encoding="utf-8"))
    }


def test_nothing_changes_the_warning_filters():
    assert not lines_with(r"catch_warnings\(|simplefilter|filterwarnings|resetwarn")


def test_only_warnings_and_formulas_look_at_the_caller():
    callers = lines_with(r"_getframe|currentframe|inspect\.stack")
    assert callers == {"_checks.py", "_results/model.py"}
    assert not lines_with("def __class__")


def test_no_new_code_writes_to_an_objects_dict():
    writers = lines_with(r"(vars\(\w+\)|__dict__)(\.update|\[.*\] =| =)")
    # These copy or open a whole object.
    assert {name for name in writers if not name.startswith("_storage")} <= {
        "_data/time/calendars.py",
        "_results/analysis/hypotheses.py",
        "_results/forecasts/nowcast.py",
        "graduation/_model.py",
        "sparse/_many/fitting.py",  # An interrupt has no attribute for its results.
    }


def test_threads_leave_the_warning_filters_as_they_were():
    res = fit("y ~ almon(x, 4, 2)", DATA)
    curved = dl.DistributedLag.from_formula("y ~ rconvex(x, 5, 2)", DATA)
    before, changed = list(warnings.filters), []

    def work(seed):
        if seed % 2:
            dl.select_order(curved, lags=[3, 4, 5], progress=False)
        else:
            res.bootstrap(40, seed=seed, progress=False)
        changed.append(warnings.filters != before)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(8)))
    assert changed == [False] * 8


@pytest.mark.parametrize(
    "work",
    [
        lambda res: res.bootstrap(40, seed=0, progress=False),
        lambda res: dl.select_order(res.model, ar=[0, 1], progress=False),
        lambda res: dl.select_order(res.model, lags=[3, 4], ar=[0, 1], progress=False),
    ],
)
@pytest.mark.parametrize("name", ["plain", "rconvex"])
@pytest.mark.filterwarnings("ignore:A constraint binds in the fit")
def test_long_work_never_swaps_the_warning_filters(name, work, monkeypatch):
    """Even a brief swap inside pandas can outlast the call, if two threads overlap."""
    res, swaps, enter = FITS[name](), [], warnings.catch_warnings.__enter__
    work(res)  # Imports may swap them, once.
    with monkeypatch.context() as patch:
        patch.setattr(
            warnings.catch_warnings, "__enter__", lambda x: swaps.append(x) or enter(x)
        )
        work(res)
    assert not swaps
