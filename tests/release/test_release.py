"""A program written against a release keeps working, and gets the same figures."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.release import snapshot

RELEASED = json.loads((Path(__file__).parent / "f38d5ac.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(old, new):
    """The ways in which a call that suits the old arguments can fail on the new."""
    by_name = {name: (kind, default) for name, kind, default in new}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [each[1] for each in new]:
                yield f"*{name} is gone"
        elif name not in by_name:
            yield f"{name} is gone"
        elif kind in POSITIONAL and [each[:2] for each in new[place : place + 1]] != [
            [name, kind]
        ]:
            yield f"{name} has moved"
        elif default is not None and by_name[name][1] != default:
            yield f"{name} has another default"
    for name in by_name.keys() - {each[0] for each in old}:
        if by_name[name][1] is None and not by_name[name][0].startswith("VAR_"):
            yield f"{name} is new and required"


def is_only_returned(name):
    """Whether this is a class whose constructor takes the package's private parts."""
    return "." not in name and name.endswith(("Results", "Prediction"))


def test_the_released_names_and_arguments_remain():
    now = snapshot.surface()
    assert not RELEASED["surface"].keys() - now.keys()
    found = {
        name: faults
        for name, old in RELEASED["surface"].items()
        if old
        and not is_only_returned(name)
        and (faults := list(breaks(old, now[name] or [])))
    }
    assert not found


@pytest.mark.parametrize(
    "changed", [lambda b, a=1: 0, lambda a, b=2: 0, lambda a: 0, lambda a, b=1, *, c: 0]
)
def test_the_guard_sees_a_break(changed):
    old = [["a", POSITIONAL[1], None], ["b", POSITIONAL[1], "1"]]
    changed.__module__ = "statsmodels_dlag"
    assert list(breaks(old, snapshot.arguments(changed)))


def test_the_released_figures_remain():
    now = snapshot.figures()
    for name, values in RELEASED["figures"].items():
        assert_allclose(now[name], values, rtol=2e-5, atol=1e-9, err_msg=name)
