"""The caller's own functions and values, in a fit and in a saved file."""

import functools
import pickle
import sys
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_dlag as dl
from tests.formulas import saved_fits
from tests.helpers import quarterly

DATA = quarterly(60)
PAST = DATA[:50]
Settings = namedtuple("Settings", ["power", "function"])


@dataclass
class Power:
    power: float

    def __call__(self, x):
        return x**self.power

    def inverse(self, x):
        return x**-self.power


def damp(x):
    return np.sqrt(x)


def fit(formula, **names):
    return dl.DistributedLag.from_formula(formula, PAST, eval_env=names).fit()


def reloaded(res):
    return pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(res))))


@pytest.mark.parametrize(
    ("code", "own"),
    [
        ("own(x)", patsy.center),
        ("own(x)", patsy.standardize),
        ("own(x, df=4)", patsy.bs),
        ("own(x, df=3, constraints='center')", patsy.cr),
        ("own(x)", stats.norm.cdf),
        ("own.cdf(x)", stats.norm),
        ("own(x)", Power(0.5)),
        ("own(x)", Power(0.5).inverse),
        ("own(x, 1)", pd.Series.shift),
        ("own(x)", functools.partial(np.clip, a_min=2, a_max=3)),
        ("quarter.map(own)", {1: 0, 2: 1, 3: 1, 4: 5}.get),
        ("own.function(x ** own.power)", Settings(2, np.log1p)),
        ("I(x ** own['a'].power)", {"a": Settings(2, None)}),
    ],
)
def test_what_a_formula_uses_survives_saving(code, own):
    res = fit(f"y ~ {code} + lags(z, 1)", own=own)
    data = DATA.assign(x=DATA.x.clip(PAST.x.min(), PAST.x.max()))
    assert_allclose(reloaded(res).forecast(3, data), res.forecast(3, data))


@pytest.mark.parametrize(
    "use",
    [
        lambda res: res.forecast(2, DATA),
        lambda res: res.predict(2 * PAST),
        lambda res: res.apply(DATA[30:]),
        lambda res: res.apply(DATA, refit=True),
        lambda res: res.append(DATA[50:]),
        lambda res: dl.select_order(res.model, lags={"z": [0, 1]}),
    ],
)
@pytest.mark.parametrize(
    "formula", ["y ~ damp(x) + lags(z, 1)", "damp(x) ~ lags(z, 1)"]
)
def test_another_function_of_the_same_name_is_refused(formula, use, monkeypatch):
    loaded = reloaded(fit(formula, damp=damp))
    monkeypatch.setattr(sys.modules[__name__], "damp", np.log)
    with pytest.raises(ValueError, match="'damp' cannot all be what they were"):
        use(loaded)


@pytest.mark.parametrize("name", ["spline", "custom", "expalmon", "betalag"])
def test_a_later_formula_function_gives_way_to_the_users(name):
    expected = fit("y ~ damp(x) + lags(damp(z + 9), 1)", damp=damp)
    res = fit(f"y ~ {name}(x) + lags({name}(z + 9), 1)", **{name: damp})
    assert_allclose(reloaded(res).forecast(2, DATA), expected.forecast(2, DATA))
    assert len(dl.select_order(res.model, lags=[0, 1], progress=False).table) == 2
    for data, names in [(PAST.assign(**{name: PAST.z}), {}), (PAST, {name: PAST.z})]:
        model = dl.DistributedLag.from_formula(
            f"y ~ {name} + lags(x, 1)", data, eval_env=names
        )
        assert_allclose(model.fit().params, fit("y ~ z + lags(x, 1)").params)


def test_a_column_and_a_formula_function_may_share_a_name():
    data = PAST.rename(columns={"x": "spline"})
    res = dl.DistributedLag.from_formula("y ~ spline(spline, 8, df=3)", data).fit()
    assert_allclose(res.params, fit("y ~ spline(x, 8, df=3)", spline=5).params)


@pytest.mark.parametrize("file", ["correction_1", "correction_2", "imports_2"])
def test_saved_files_open_whole_and_count_every_form(file):
    loaded = dl.load(saved_fits.FOLDER / f"formula_{file}.pickle")
    res = saved_fits.fitted(file[:-2])
    assert_allclose(loaded.long_run_response, res.long_run_response)
    assert_allclose(
        loaded.forecast(4, saved_fits.DATA), res.forecast(4, saved_fits.DATA)
    )
