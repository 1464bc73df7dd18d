"""The manual's tables of members are whole, and its notebooks stand alone."""

import inspect
import runpy
from pathlib import Path

import pytest

import statsmodels_dlag as dl
from tests.manual_scripts import script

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
