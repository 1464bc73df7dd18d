"""A program written against a release keeps working, and gets the same figures."""

import json
import re
from functools import cache
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.release import programs, snapshot

RELEASES = ("f38d5ac", "887e147")  # Oldest first.
figures_now = cache(snapshot.figures)
# 887e147 put a high-frequency regressor's units in names. They are now in attrs.
UNITS = re.compile(r" \(\w+ (per unit in every|in) \w+\)")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@cache
def recorded(name):
    return json.loads((Path(__file__).parent / f"{name}.json").read_text())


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
        elif (name, default, by_name[name][1]) == ("method", "'wald'", "'auto'"):
            continue  # The default interval is the one that covers.
        elif default is not None and by_name[name][1] != default:
            yield f"{name} has another default"
    for name in by_name.keys() - {each[0] for each in old}:
        if by_name[name][1] is None and not by_name[name][0].startswith("VAR_"):
            yield f"{name} is new and required"


def is_only_returned(name):
    """Whether this is a class whose constructor takes the package's private parts."""
    return "." not in name and name.endswith(("Results", "Prediction"))


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_names_and_arguments_remain(release):
    now = snapshot.surface()
    # Results set their model as they are made, and the programs below read it.
    now |= {f"{name}.model": None for name in now if name.endswith("LagResults")}
    assert not sorted(recorded(release)["surface"].keys() - now.keys())
    found = {
        name: faults
        for name, old in recorded(release)["surface"].items()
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


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_figures_remain(release):
    now = figures_now()
    for name, values in recorded(release)["figures"].items():
        assert_allclose(now[name], values, rtol=2e-5, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("program", programs.PROGRAMS)
def test_programs_get_the_released_labels_and_figures(program):
    """Where releases disagree, the oldest has the labels and the newest the figures."""
    res = programs.run(program)
    files = [recorded(f"{release}_programs").get(program, {}) for release in RELEASES]
    for question in programs.PROGRAMS[program]:
        answers = [file[question] for file in files if question in file]
        assert answers, f"No release has recorded {question}."
        # A scenario had only Wald's limits, which cover too little through a root.
        wald = ", method='wald')" if question.startswith("res.scenario(") else ""
        value = programs.run(question[:-1] + wald if wald else question, res=res)
        assert programs.labels(value) == UNITS.sub("", answers[0][0]), question
        assert_allclose(
            programs.figures(value), answers[-1][1], 1e-4, 1e-7, err_msg=question
        )


def test_the_guard_sees_another_name_or_order():
    series = programs.ALL.iloc[0, :3].astype(float)
    for changed in (series.rename("other"), series[::-1], series.rename_axis("term")):
        assert programs.labels(changed) != programs.labels(series)
        assert programs.figures(changed) == programs.figures(series)
