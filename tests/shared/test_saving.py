import copy
import datetime
import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from statsmodels_dlag._storage.encoding import decode, encode
from tests.helpers import fit, forecast_elsewhere, quarterly
from tests.shared.saved_fits import DATA, FOLDER, fits, restricted

FITS = {name: (res, future) for name, res, future in fits()}


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", FITS)
def test_each_format_opens_whole(name, version):
    res, future = FITS[name]
    loaded = dl.DistributedLagResults.load(FOLDER / f"finite_{name}_{version}.pickle")
    for member in (
        "params",
        "bse",
        "resid",
        "aic",
        "lagrange_multipliers",
        "penalties",
    ):
        assert_allclose(getattr(loaded, member), getattr(res, member), rtol=1e-5)
    pd.testing.assert_frame_equal(
        loaded.get_forecast(2, future).summary_frame(),
        res.get_forecast(2, future).summary_frame(),
        check_index_type=False,
    )
    assert_allclose(loaded.model.fit().params, res.params, rtol=1e-5)
    assert "Long run" in loaded.summary().as_text()


def test_a_restricted_fit_opens_whole():
    res, loaded = restricted(), dl.load(FOLDER / "finite_restricted_2.pickle")
    for member in ("params", "bse", "resid", "df_resid", "lagrange_multipliers"):
        assert_allclose(getattr(loaded, member), getattr(res, member), 1e-5, 1e-9)
    assert_allclose(loaded.predict(DATA), res.predict(DATA), rtol=1e-6)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", FITS)
def test_each_format_of_a_forecast_opens_whole(name, version):
    res, future = FITS[name]
    loaded = dl.Prediction.load(FOLDER / f"finite_{name}_forecast_{version}.pickle")
    forecast = res.get_forecast(2, future)
    assert_allclose(loaded.conf_int(0.2), forecast.conf_int(0.2), rtol=1e-5)
    assert_allclose(loaded.summary_frame(), forecast.summary_frame(), rtol=1e-5)
    assert loaded.summary().notes == forecast.summary().notes


def test_a_saved_forecast_keeps_its_reason_for_having_no_interval():
    res = fit("y ~ lags(x, 1)", DATA[:50], weights=1 / DATA.x[:50])
    loaded = copy.copy(res.get_forecast(2, DATA))
    assert_allclose(loaded.predicted_mean, res.forecast(2, DATA))
    with pytest.raises(ValueError, match="needs the weight"):
        loaded.conf_int()


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda p: p.stem)
def test_every_saved_class_can_drop_its_data_and_keep_its_summary(path):
    loaded, file = dl.load(path), io.BytesIO()
    loaded.save(file, remove_data=True)
    slim = pickle.loads(file.getvalue())
    assert slim.summary().as_text() == loaded.summary().as_text()


def test_a_model_is_not_saved_with_data_that_was_to_be_left_out():
    with pytest.raises(ValueError, match="save the results"):
        FITS["arrays"][0].model.save(io.BytesIO(), remove_data=True)


def test_a_tail_selection_drops_its_series():
    found, file = dl.select_tail(quarterly(1000).y, 2, 2, tails=[3, 4]), io.BytesIO()
    found.save(file, remove_data=True)
    assert file.tell() < 5000
    assert pickle.loads(file.getvalue()).tail == found.tail


def test_format_1_without_data_opens():
    loaded = dl.load(FOLDER / "finite_without_data_1.pickle")
    # Format 1 did not name the calendar.
    old, new = loaded.summary().as_text(), FITS["arrays"][0].summary().as_text()
    assert sorted([*old.split(), "Calendar:", "row", "order"]) == sorted(new.split())


class Importer(pickle.Unpickler):
    def find_class(self, module, name):
        assert not any(part.startswith("_") for part in [*module.split("."), name])
        assert module in ("builtins", "datetime", "decimal", "statsmodels_dlag")
        return super().find_class(module, name)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda p: p.stem)
def test_saved_files_name_nothing_private(path):
    kinds = type(Importer(io.BytesIO(path.read_bytes())).load()).__mro__
    assert any(kind.__name__ in dl.__all__ for kind in kinds)


def test_a_formula_model_forecasts_in_a_fresh_process(tmp_path):
    res, _ = FITS["formula"]
    assert_allclose(forecast_elsewhere(res, 3, DATA, tmp_path), res.forecast(3, DATA))


def test_a_function_that_cannot_be_saved_only_stops_forecasts(monkeypatch):
    def damp(x):
        return np.sqrt(x)

    res = fit("y ~ lags(damp(x), 2)", DATA[:50])
    loaded = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(res))))
    assert loaded.summary().as_text() == res.summary().as_text()
    with pytest.raises(ValueError, match="uses 'damp'"):
        loaded.forecast(1, DATA)
    monkeypatch.setattr(sys.modules["__main__"], "damp", np.log, raising=False)
    with pytest.raises(ValueError, match="changes over the fitted rows"):
        pickle.loads(pickle.dumps(loaded)).forecast(1, DATA)
    monkeypatch.setattr(sys.modules["__main__"], "damp", damp)
    assert_allclose(loaded.forecast(1, DATA), res.forecast(1, DATA))


@pytest.mark.filterwarnings("ignore:This test takes the")
def test_remove_data_keeps_the_tables_and_spares_other_results():
    data = quarterly(1000)
    res = fit("y ~ z + rconvex(x, 6, 2)", data)
    other, text, file = res.model.fit(), res.summary().as_text(), io.BytesIO()
    res.remove_data()
    res.save(file)
    assert file.tell() < 6000
    loaded = pickle.loads(file.getvalue())
    assert loaded.summary().as_text() == res.summary().as_text() == text
    assert loaded.t_test("x.L1").pvalue == other.t_test("x.L1").pvalue
    for needs_data in (lambda: loaded.resid, lambda: loaded.forecast(1, data)):
        with pytest.raises(ValueError, match="remove_data"):
            needs_data()
    assert len(other.resid) == 994


def test_later_formats_and_other_files_are_refused():
    function, (saved,) = FITS["arrays"][0].__reduce__()
    with pytest.raises(ValueError, match="Upgrade"):
        function({**saved, "format_version": 99})
    with pytest.raises(ValueError, match="not written by"):
        dl.load(io.BytesIO(b"year,gdp"))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2, 8, 2, name="n"),
        pd.Index([1.5, np.nan, 3]),
        pd.Index(["a", "b", "é"]),
        pd.Index([datetime.date(2020, 1, k) for k in (1, 2, 3)]),
        pd.CategoricalIndex(["b", "a", "b"], ["b", "a"], ordered=True),
        pd.period_range("1990", periods=3, freq="Y"),
        pd.date_range("2020-10-25 01:00", periods=3, freq="60min", tz="Europe/Paris"),
        pd.to_timedelta([1, 2, 4], "s"),
        pd.interval_range(0, 3),
        pd.Index([1, None, 3], dtype="Int64"),
        pd.MultiIndex.from_arrays([[1, 1, 2], list("abc")], names=["i", None]),
    ],
)
def test_pandas_objects_survive_encoding(index):
    frame = pd.DataFrame({"same": index.to_flat_index(), 2: [True, False, True]}, index)
    restored = decode(Importer(io.BytesIO(pickle.dumps(encode(frame)))).load())
    pd.testing.assert_frame_equal(restored, frame)
