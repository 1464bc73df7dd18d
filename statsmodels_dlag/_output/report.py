"""Summaries in 80 columns, with users' names kept as text in every format."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 78

_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*|\.\d+)(e[-+]?\d+)?%?|[-+]?inf")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def number(value: float, decimals: int = 4) -> str:
    """Format a figure in at most 10 characters, never rounding it to a bare zero."""
    if not math.isfinite(value):
        return str(value)
    if value == 0 or 10.0 ** (1 - decimals) <= abs(value) < 10.0 ** (8 - decimals):
        return f"{value + 0.0:.{decimals}f}"
    return f"{value:.3e}"


def abridge(count: int, most: int = 30) -> list[int | None]:
    """Positions of the rows to print, with ``None`` where some are left out."""
    if count <= most:
        return list(range(count))
    tail = most // 3
    return [*range(most - tail - 1), None, *range(count - tail, count)]


def latex_text(text: str) -> str:
    """Escape text for LaTeX."""
    return "".join(_LATEX.get(character, character) for character in text)


def csv_text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    risky = text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r")
    return "'" + text if risky and not _NUMBER.fullmatch(text.strip()) else text


def _csv(rows: Sequence[Sequence[str]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([csv_text(cell) for cell in row] for row in rows)
    return buffer.getvalue()


class Table(SimpleTable):
    """
    A titled table of text cells, whose first column labels the rows.

    `header` may be empty. The columns in `left` are aligned to the left.
    """

    def __init__(
        self,
        title: str,
        header: Sequence[Any],
        rows: Sequence[Sequence[Any]],
        left: Sequence[int] = (0,),
    ) -> None:
        self._header = [str(cell) for cell in header]
        self._rows = [[str(cell) for cell in row] for row in rows]
        self._left = tuple(left)
        super().__init__(self._lines(), title=title)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Table, (self.title, self._header, self._rows, self._left)

    def _lines(self) -> list[list[str]]:
        return [self._header, *self._rows] if self._header else self._rows

    def as_text(self) -> str:  # type: ignore[override]
        """Return the table as plain text."""
        lines = self._lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        spare = WIDTH - sum(widths[1:]) - 2 * (len(widths) - 1)
        widths[0] = min(widths[0], max(spare, 8))
        gap = min(max((WIDTH - sum(widths)) // max(len(widths) - 1, 1), 1), 6)
        widths[0] = max(widths[0], WIDTH - sum(widths[1:]) - gap * (len(widths) - 1))
        printed = [self._text_row(line, widths, gap) for line in lines]
        if self._header:
            printed.insert(1, "-" * WIDTH)
        title = [
            line.center(WIDTH).rstrip() for line in textwrap.wrap(self.title, WIDTH)
        ]
        return "\n".join([*title, "=" * WIDTH, *printed, "=" * WIDTH])

    def _text_row(self, line: list[str], widths: list[int], gap: int) -> str:
        above = []
        if len(line[0]) > widths[0]:  # A long name gets lines of its own.
            above, line = textwrap.wrap(line[0], WIDTH), ["", *line[1:]]
        cells = [
            cell.ljust(width) if j in self._left else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(line, widths, strict=True))
        ]
        return "\n".join([*above, (" " * gap).join(cells).rstrip()])

    def as_html(self) -> str:  # type: ignore[override]
        """Return the table as HTML."""
        parts = ['<table class="simpletable">']
        if self.title:
            parts.append(f"<caption>{html.escape(self.title)}</caption>")
        for i, line in enumerate(self._lines()):
            parts.append("<tr>")
            for j, cell in enumerate(line):
                tag = "th" if j == 0 or (i == 0 and self._header) else "td"
                side = "left" if j in self._left else "right"
                style = f"text-align: {side}; padding: 0 0.6em"
                if cell[:1].isspace() or cell.endswith("|") or "|#" in cell:
                    style += "; white-space: pre; font-family: monospace"
                parts.append(f'<{tag} style="{style}">{html.escape(cell)}</{tag}>')
            parts.append("</tr>\n")
        return "".join([*parts, "</table>"])

    def as_latex_tabular(self, center: bool = True) -> str:  # type: ignore[override]
        """Return the table as LaTeX, for the ``booktabs`` package."""
        lines = self._lines()
        sides = "".join("l" if j in self._left else "r" for j in range(len(lines[0])))
        body = [" & ".join(map(latex_text, line)) + r" \\" for line in lines]
        if self._header:
            body.insert(1, r"\midrule")
        if self.title:
            title = latex_text(self.title)
            body.insert(0, rf"\multicolumn{{{len(sides)}}}{{c}}{{{title}}} \\")
        parts = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", *body, r"\bottomrule"]
        parts.append(r"\end{tabular}")
        if center:
            parts = [r"\begin{center}", *parts, r"\end{center}"]
        return "\n".join(parts)

    def as_csv(self) -> str:  # type: ignore[override]
        """Return the table as comma-separated values."""
        return _csv([[self.title], *self._lines()] if self.title else self._lines())


class Facts(Table):
    """The two columns of labelled facts at the head of a summary."""

    def __init__(
        self,
        title: str,
        left: Sequence[tuple[str, Any]],
        right: Sequence[tuple[str, Any]],
    ) -> None:
        pairs = zip_longest(left, right, fillvalue=("", ""))
        rows = [[a and f"{a}:", b, c and f"{c}:", d] for (a, b), (c, d) in pairs]
        super().__init__(title, [], rows, left=(0, 2))

    def _text_row(self, line: list[str], widths: list[int], gap: int) -> str:
        halves = [
            f"{label} {value.rjust(36 - len(label) + extra)}"
            for extra, (label, value) in enumerate([line[:2], line[2:]])
        ]
        if len(joined := "   ".join(halves).rstrip()) <= WIDTH:
            return joined
        first, second = (textwrap.fill(half, WIDTH) for half in halves)
        return f"{first}\n{second.rjust(WIDTH)}".rstrip()


class Summary(statsmodels_summary.Summary):
    """Tables and numbered notes, as text, HTML, LaTeX or CSV."""

    def __init__(self, tables: Sequence[Table], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.tables = list(tables)
        self.notes = list(notes)

    def _numbered(self) -> list[str]:
        numbered = [f"[{k}] {note}" for k, note in enumerate(self.notes, 1)]
        extra = [self.extra_txt] if self.extra_txt else []
        return ["Notes:", *numbered, *extra] if numbered else extra

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return the summary as plain text."""
        notes = "\n".join(
            textwrap.fill(note, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
            for note in self._numbered()
        )
        return "\n\n".join([*(t.as_text() for t in self.tables), notes]).rstrip()

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = "<br/>\n".join(map(html.escape, self._numbered()))
        return "\n<br/>\n".join(
            [*(t.as_html() for t in self.tables), f"<p>{notes}</p>"]
        )

    def as_latex(self) -> str:
        """Return the summary as LaTeX, for the ``booktabs`` package."""
        tables = [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join([*tables, *map(latex_text, self._numbered())])

    def as_csv(self) -> str:
        """Return the summary as comma-separated values."""
        notes = _csv([[note] for note in self._numbered()])
        return "\n".join([*(table.as_csv() for table in self.tables), notes])


class Displayed:
    """Show an object's ``summary()`` when it is the value of a notebook cell."""

    def summary(self) -> Summary:
        """Return the printed form."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary().as_html()
