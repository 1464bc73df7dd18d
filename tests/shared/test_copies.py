"""Copies keep everything, and no label costs a user a finished fit."""

import copy
import enum
import pickle
import uuid
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import quarterly
from tests.shared.saved_fits import FOLDER

DATA = quarterly(60)


class Mine(dl.DistributedLag):
    pass


class Side(enum.Enum):
    EAST, WEST = 1, 2


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_functions_subclasses_and_attributes(duplicate):
    names = {"f": lambda v: v**2}
    model = Mine.from_formula("y ~ f(z) + lags(x, 2)", DATA[:56], eval_env=names)
    model.note, names["f"] = "mine", np.abs
    res = model.fit()
    other = duplicate(res)
    assert type(other.model) is type(duplicate(model)) is Mine
    assert other.model.note == other.apply(DATA, refit=True).model.note == "mine"
    assert_allclose(other.forecast(4, DATA), res.forecast(4, DATA))
    other.remove_data()
    assert len(res.resid) == 54


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle")), ids=lambda p: p.stem)
def test_every_class_copies_and_drops_its_data_alone(path):
    loaded = dl.load(path)
    before, other = pickle.dumps(loaded), copy.deepcopy(loaded)
    other.remove_data()
    assert other.summary().as_text() == loaded.summary().as_text()
    assert len(pickle.dumps(loaded)) == pytest.approx(len(before), rel=0.02)


def panel(labels):
    data = DATA.assign(unit=[labels[k // 30] for k in range(60)], t=np.arange(60) % 30)
    data = data.reset_index(drop=True)
    return dl.DistributedLag.from_formula(
        "y ~ lags(x, 1)", data, groups="unit", time="t"
    )


@pytest.mark.parametrize(
    "labels", [[Path("a.csv"), Path("b.csv")], [uuid.UUID(int=1), uuid.UUID(int=2)]]
)
def test_paths_and_identifiers_are_saved_exactly(labels):
    loaded = pickle.loads(pickle.dumps(panel(labels).fit()))
    assert loaded.model.data.row_labels.equals(panel(labels).data.row_labels)
    data = DATA[:2].assign(unit=labels, t=30).reset_index(drop=True)
    assert loaded.forecast(1, data).index.tolist() == [(label, 30) for label in labels]


def test_other_labels_are_saved_as_text_with_a_warning():
    data = DATA.assign(side=[Side.EAST, Side.WEST] * 30).set_index("side")
    res = dl.DistributedLag(data.y, data.x, dl.Unrestricted(1)).fit()
    assert copy.deepcopy(res).resid.index[0] is Side.WEST
    with pytest.warns(UserWarning, match="cannot hold labels such as <Side"):
        loaded = pickle.loads(pickle.dumps(res))
    assert loaded.resid.index[0] == repr(Side.WEST)
    assert_allclose(loaded.params, res.params)
