"""The saved keys, the migrations, and what is refused or survives a failure."""

import io
import os
import pickle
from dataclasses import dataclass, replace

import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from statsmodels_dlag._estimators.least_squares import LeastSquares
from statsmodels_dlag._shapes import FORMULA_FUNCTIONS
from statsmodels_dlag._storage.encoding import decode, encode
from statsmodels_dlag._storage.records import Record
from tests.shared.saved_fits import DATA
from tests.storage.write_files import FOLDER, KEYS, records, saved_keys

FILES = sorted(FOLDER.glob("*.pickle"))


def fitted(shape=None):
    return dl.DistributedLag(DATA.y, DATA.x, shape or dl.Almon(4, 1)).fit()


def test_no_saved_key_is_lost():
    """Rename a field as ``key=attribute``. A key goes only with a migration."""
    now, lost = saved_keys(), {}
    for line in KEYS.read_text().splitlines():
        name, _, keys = line.partition(": ")
        lost[name] = set(keys.split()) - now[name]
    assert not {name: keys for name, keys in lost.items() if keys}


def test_every_field_has_a_key_or_is_left_out_on_purpose():
    assert not {name: list(r.forgotten) for name, r in records() if r.forgotten}


def test_a_key_outlives_the_name_of_its_field():
    @dataclass
    class Renamed:
        order: int
        added: int = 0

    record = Record(Renamed, "ar=order")
    assert record.write(Renamed(2)) == {"ar": 2}
    assert record.read({"ar": 2}) == Renamed(2)
    with pytest.raises(TypeError, match="added, which has no key"):
        record.write(Renamed(2, 1))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_file_keeps_its_figures_in_every_later_format(path):
    first = dl.load(path)
    later = sorted(FOLDER.glob(f"{path.stem.rpartition('_')[0]}_?.pickle"))[-1]
    again = pickle.loads(pickle.dumps(first))
    assert type(again) is type(first)
    for name in ("params", "predicted_mean"):
        if (figures := getattr(first, name, None)) is not None:
            assert_allclose(getattr(dl.load(later), name), figures, 1e-3, 1e-6)
            assert_allclose(getattr(again, name), figures, 1e-12)


def test_a_subclass_of_a_shape_is_refused_and_the_older_file_kept(tmp_path):
    class Mine(dl.Almon):
        pass

    fitted().save(path := tmp_path / "fit.pickle")
    before = path.read_bytes()
    with pytest.raises(TypeError, match="the shape Mine cannot be saved"):
        fitted(Mine(4, 1)).save(path)
    assert path.read_bytes() == before


def test_a_shape_that_joins_the_formula_functions_is_saved_whole(monkeypatch):
    @dataclass(frozen=True)
    class Added(dl.Almon):
        function = "added"

    with monkeypatch.context() as patch:
        patch.setitem(FORMULA_FUNCTIONS, "added", Added)
        content = pickle.dumps(res := fitted(Added(4, 2)))
        assert_allclose(pickle.loads(content).model.fit().params, res.params)
    with pytest.raises(ValueError, match="'added', which this release lacks"):
        pickle.loads(content)


def test_an_unknown_estimator_is_refused():
    class Median(LeastSquares):
        pass

    res = fitted()
    res._fit = replace(res._fit, estimator=Median())
    with pytest.raises(TypeError, match="Median cannot be saved"):
        res.save(io.BytesIO())


def test_a_full_disk_leaves_the_older_file_whole(tmp_path):
    resource = pytest.importorskip("resource")
    (path := tmp_path / "fit.pickle").write_bytes(b"older")
    res, limits = fitted(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"fit\.pickle"):
            res.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == b"older"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name == "nt", reason="Links and modes are those of POSIX.")
def test_saving_keeps_a_link_and_the_permissions(tmp_path):
    (path := tmp_path / "fit.pickle").touch(0o600)
    (link := tmp_path / "latest").symlink_to(path)
    fitted().save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600
    assert_allclose(dl.load(path).params, fitted().params)


def format_1_without_data(response, lagged, plain):
    """The released file of one lag term and two plain ones, under other names."""

    class Raw(pickle.Unpickler):
        def find_class(self, module, name):
            return dict if name == "restore" else super().find_class(module, name)

    saved = Raw(
        io.BytesIO((FOLDER / "finite_without_data_1.pickle").read_bytes())
    ).load()
    state = decode(saved["state"])
    model = state["model"][1]
    model["formula"] = f"{response} ~ {plain} + almon({lagged}, 5, 2)"
    layout, names = model["layout"], ["Intercept", plain]
    layout.update(response_name=response, fixed_names=names, fixed_terms=names)
    layout["specification"] = [(lagged, *layout["specification"][0][1:])]
    return dl.restore({**saved, "state": encode(state)})


@pytest.mark.parametrize(
    "names",
    [
        ("y", "x", "y.shift(1)"),
        ("y", "y.shift(1)", "z"),
        ("y", "x", "x.shift(8)"),
        ("y", "x", "I(x - z)"),
        ("y.diff()", "x", "y.shift()"),
        ("np.log(y)", "x", "np.log(y.shift(1))"),
        ("y", "x", "y.shift(1).rolling(3).mean()"),
    ],
)
def test_a_long_run_that_was_since_corrected_is_warned_of(names):
    with pytest.warns(ValueWarning, match="since been corrected"):
        res = format_1_without_data(*names)
    text = pickle.loads(pickle.dumps(res)).summary().as_text()
    assert "since been corrected" in " ".join(text.split())


@pytest.mark.parametrize(
    "names",
    [
        ("y", "x", "z.shift(4)"),
        ("y", "x.shift(1)", "z"),
        ("y", "x", "I(x ** 2)"),
        ("y", "x", "x:z"),
        ("y", "x", "np.abs(y.shift(1))"),
        ("y.diff()", "x.diff()", "z"),
    ],
)
def test_other_files_of_format_1_open_in_silence(names):
    assert "corrected" not in format_1_without_data(*names).summary().as_text()
