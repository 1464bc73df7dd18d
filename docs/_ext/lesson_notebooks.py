"""Turn the lessons into notebooks that need nothing else from the manual."""

import json
import re
from pathlib import Path

LESSONS = ("lesson", "lesson-dynamics")
CELL = re.compile(r"^```\{code-cell\}[^\n]*\n(.*?)^```\n", re.M | re.S)


def markdown_cell(text):
    """Prose without its download link, and with links to other pages as plain text."""
    kept = [part for part in text.strip().split("\n\n") if "{download}" not in part]
    source = re.sub(r"\[([^]]*)\]\([\w-]+\.md[^)]*\)", r"\1", "\n\n".join(kept))
    return {"cell_type": "markdown", "metadata": {}, "source": source}


def code_cell(text):
    """Code without its options. What the manual folds is folded in Jupyter too."""
    is_folded = re.match(r":tags:.*hide-", text)
    return {
        "cell_type": "code",
        "metadata": {"jupyter": {"source_hidden": True}} if is_folded else {},
        "source": re.sub(r"\A(:.*\n)*", "", text).strip(),
        "execution_count": None,
        "outputs": [],
    }


def notebook(page):
    """The notebook of a page's text, as a dict for JSON."""
    parts = CELL.split(page.split("---\n", 2)[2])
    cells = [
        (code_cell if position % 2 else markdown_cell)(part)
        for position, part in enumerate(parts)
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {
        "cells": [cell for cell in cells if cell["source"]],
        "metadata": {"kernelspec": kernel},
        "nbformat": 4,
        "nbformat_minor": 4,
    }


def write_notebooks(app):
    """Write them where the lessons' download links point."""
    folder = Path(app.srcdir, "generated")
    folder.mkdir(exist_ok=True)
    for name in LESSONS:
        page = Path(app.srcdir, f"{name}.md").read_text(encoding="utf-8")
        text = json.dumps(notebook(page), indent=1)
        (folder / f"{name}.ipynb").write_text(text, encoding="utf-8")
