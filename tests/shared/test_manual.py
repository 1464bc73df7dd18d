"""The manual's tables of members are whole, and its examples and notebooks run."""

import doctest
import inspect
import re
import runpy
from operator import attrgetter
from pathlib import Path

import pytest

import statsmodels_dlag as dl
from tests.manual_scripts import script
from tests.shared.test_documented import callables

DOCS = Path(__file__).parents[2] / "docs"
TABLES = runpy.run_path(str(DOCS / "_ext/member_tables.py"))
NOTEBOOKS = runpy.run_path(str(DOCS / "_ext/lesson_notebooks.py"))
CLASSES = [name for name in dl.__all__ if inspect.isclass(getattr(dl, name))]


def test_each_public_member_has_one_task_and_each_listed_name_exists():
    listed = " ".join(TABLES["TASKS"].values()).split()
    tables = [TABLES["members_by_task"](name) for name in CLASSES]
    shown = {name for table in tables for names in table.values() for name in names}
    assert sorted(listed) == sorted(shown)


def test_a_member_without_a_task_is_an_error(monkeypatch):
    monkeypatch.setattr(dl.Prediction, "novelty", lambda self: None, raising=False)
    with pytest.raises(LookupError, match="novelty"):
        TABLES["members_by_task"]("Prediction")


@pytest.mark.parametrize("name", NOTEBOOKS["LESSONS"])
def test_a_notebook_has_all_the_lessons_code_and_no_link_to_the_manual(name):
    page = DOCS / f"{name}.md"
    cells = NOTEBOOKS["notebook"](page.read_text(encoding="utf-8"))["cells"]
    code, prose = (
        "\n".join(cell["source"] for cell in cells if cell["cell_type"] == kind)
        for kind in ("code", "markdown")
    )
    assert code.split() == script(page).split()
    assert prose.startswith("# Lesson")
    assert [mark for mark in (".md", "{download}", "```") if mark in prose] == []


FIRST_FUNCTIONS = """
    DistributedLag DistributedLag.from_formula DistributedLag.fit RationalLag
    RationalLag.from_formula RationalLag.fit GeneralizedLag GeneralizedLag.from_formula
    GeneralizedLag.fit Graduation SparseVECM simulate_ticks select_order compare
    summary_col load Unrestricted Almon Piecewise RConvex Shiller Spline CustomShape
    ExpAlmon BetaLag Geometric Rational"""
FIRST_METHODS = """
    summary lag_weights multipliers lag_summary conf_int t_test f_test wald_test
    test_shape test_serial_correlation test_heteroskedasticity test_normality
    predict get_prediction forecast get_forecast nowcast scenario append apply
    error_correction bounds_test event_study event_average test_leads exposure_response
    plot_lags plot_predict plot_scenario plot_diagnostics plot_event_study bootstrap
    save"""


def test_what_a_newcomer_meets_has_an_example():
    methods = [f"DistributedLagResults.{name}" for name in FIRST_METHODS.split()]
    texts = {
        name: inspect.getdoc(attrgetter(name)(dl))
        for name in FIRST_FUNCTIONS.split() + methods
    }
    assert [name for name, text in texts.items() if ">>>" not in text] == []


@pytest.mark.parametrize("ar", [0, 2])
def test_help_on_a_fit_says_where_to_start(ar):
    data = dl.datasets.capital_appropriations.load_pandas().data
    formula = "expenditures ~ almon(appropriations, 7, 2)"
    res = dl.DistributedLag.from_formula(formula, data, ar=ar).fit()
    guide = inspect.getdoc(res).split("\n\n")[1]
    names = re.findall(r"``(\w+)", guide)
    assert names[:2] == ["summary", "caveats"]
    assert [name for name in names if not hasattr(res, name)] == []


def test_help_on_the_package_names_what_it_has():
    names = re.findall(r"(?<!`)`(\w+)`", dl.__doc__)
    assert "DistributedLag" in names
    assert [name for name in names if not hasattr(dl, name)] == []


def docstring_examples():
    """Each docstring with an example, once. doctest's finder misses inherited ones."""
    items = [("package", dl), *((name, getattr(dl, name)) for name in dl.__all__)]
    items += [pair for name in dl.__all__ for pair in callables(name)]
    labels = {inspect.getdoc(item) or "": label for label, item in items}
    return [pytest.param(text, id=labels[text]) for text in labels if ">>>" in text]


@pytest.mark.parametrize("text", docstring_examples())
def test_a_docstrings_example_prints_what_it_shows(text):
    example = doctest.DocTestParser().get_doctest(
        text, {**vars(dl), "dl": dl}, "", "", 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0
