"""Every public callable says what it takes and what it gives."""

import inspect
import re

import pytest

import statsmodels_dlag as dl
from statsmodels_dlag._shapes import Shape

# Users get these from a function or a method, and never call their constructors.
RETURNED = ("Results", "Prediction", "Nowcast", "Test", "Selection", "Weights")
RETURNED += ("Comparison", "ErrorCorrection", "FirstStage")


def callables(name):
    """A public function, or a class with the methods that this package wrote."""
    item = getattr(dl, name)
    if callable(item) and not name.endswith(RETURNED):
        yield name, item
    if inspect.isclass(item) and not issubclass(item, Shape):
        for member, method in inspect.getmembers(item, inspect.isroutine):
            is_ours = (
                (method.__module__ or "").startswith("statsmodels_dlag")
                if not member.startswith("_")
                else False
            )
            if is_ours:
                yield f"{name}.{member}", method


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", text, re.M | re.S)
    return found[1] if found else ""


def omissions(function):
    """The arguments that a docstring leaves out, and Returns if it lacks that."""
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    returns = str(signature.return_annotation).removeprefix("typing.")
    if text.startswith("Not offered") or returns == "NoReturn":
        return []
    entries = re.findall(r"^\S[^:\n]*", section(text, "Parameters"), re.M)
    described = {"self", *re.findall(r"\w+", " ".join(entries))}
    lacking = [name for name in signature.parameters if name not in described]
    gives = not inspect.isclass(function) and returns != "None"
    return lacking + ["Returns"] * (gives and not section(text, "Returns"))


@pytest.mark.parametrize("name", dl.__all__)
def test_arguments_and_results_are_described(name):
    found = {label: omissions(function) for label, function in callables(name)}
    assert not {label: lacking for label, lacking in found.items() if lacking}


def test_an_omission_is_seen():
    def function(a, b, c):
        """
        Do something with b.

        Parameters
        ----------
        a, c : int
            As for b.
        """

    assert omissions(function) == ["b", "Returns"]
