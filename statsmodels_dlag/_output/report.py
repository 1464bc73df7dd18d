"""Summaries in 80 columns, with users' names kept as text in every format."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from itertools import zip_longest
from typing import Any, SupportsInt

from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 78
FactList = Sequence[tuple[str, Any]]

_RULE = "=" * WIDTH
_BAR, _CELL = 14, 14  # In characters.
# These colours suit both a light and a dark page. Text keeps the page's own.
_BORDER, _FILL = "1px solid #888", "#4f8fd0"
_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*|\.\d+)(e[-+]?\d+)?(%|\**)|[-+]?inf")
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


def number(value: float, decimals: int = 4, error: float = 0.0) -> str:
    """
    Format a figure in about 10 characters. NaN is left blank.

    A large one gives up decimals, and keeps its digits. A small one takes an exponent
    rather than be rounded away, unless its standard `error` is large enough to show.
    """
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    size = abs(value)
    if size >= 1e10 or (size and max(size, error) < 10.0 ** (1 - decimals)):
        return f"{value:.3e}"
    return f"{value:z.{min(decimals, max(9 - len(str(int(size))), 0))}f}"


def abridge(count: int, peaks: Iterable[SupportsInt] = ()) -> list[int | None]:
    """Positions of the rows to print, `peaks` among them, with None at each break."""
    if count <= 30:
        return list(range(count))
    shown = sorted({*range(19), *map(int, peaks), *range(count - 10, count)})
    return [j for k in shown for j in [None] * (k > 0 and k - 1 not in shown) + [k]]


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

    Parameters
    ----------
    title, header, rows
        The first two may be empty. A short row is filled with blank cells.
    left : sequence of int
        The columns that are aligned to the left.
    bars : sequence of float
        A length for each row, which text and HTML draw beside it.
    rules : collection of int
        The rows with a line above them.

    Attributes
    ----------
    whole : callable, optional
        Makes the table that scripts read, where the printed one leaves rows out.
    """

    whole: Callable[[], Table] | None = None
    printed: Table
    _side = "right"

    def __init__(
        self,
        title: str,
        header: Sequence[Any],
        rows: Iterable[Sequence[Any]],
        left: Sequence[int] = (0,),
        bars: Sequence[float] = (),
        rules: Collection[int] = (),
    ) -> None:
        self._header = [str(cell) for cell in header]
        self._rows = [[*map(str, r), *[""] * (len(header) - len(r))] for r in rows]
        self._left, self._bars = left, bars
        self._rules = {0, *rules} if header else set()
        self.title = title  # statsmodels' own cells are slow, and wait for `expanded`.

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), ("", [], []), vars(self), iter(self)

    def expanded(self) -> Table:
        """The `whole` table with statsmodels' cells. This one is still printed."""
        table = self.whole() if self.whole else self
        SimpleTable.__init__(table, table._lines(), title=table.title)
        table.printed = self
        return table

    def _lines(self) -> list[list[str]]:
        return [self._header, *self._rows] if self._header else self._rows

    def _ruled(self, lines: Iterable[str], rule: str) -> list[str]:
        """The set lines of the table, with `rule` between its parts."""
        return [f"{rule}\n" * (k in self._rules) + s for k, s in enumerate(lines, -1)]

    def _drawn(self, draw: Callable[[float, float], str]) -> list[str]:
        """Each line's bar, from the axis's place and its length as shares of 1."""
        low, high = min([0, *self._bars]), max([0, *self._bars])
        span = high - low or 1.0
        bars = [draw(-low / span, length / span) for length in self._bars]
        return ["", *bars] if bars else [""] * len(self._lines())

    def as_text(self) -> str:  # type: ignore[override]
        """Return the table as plain text."""
        lines, room = self._lines(), WIDTH - (_BAR + 3) * bool(self._bars)
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        gaps, figures = max(len(widths) - 1, 1), sum(widths[1:])
        if widths[0] + figures + gaps > room:  # Long names get lines of their own.
            widths[0] = max(room - figures - gaps, 8)
        gap = min(max((room - sum(widths)) // gaps, 1), 6)
        widths[0] += min(max(room - sum(widths) - gap * gaps, 0), 20)
        printed = (
            f"{self._text_row(line, widths, gap)}  {bar}".rstrip()
            for line, bar in zip(lines, self._drawn(_text_bar), strict=True)
        )
        title = [s.center(WIDTH).rstrip() for s in textwrap.wrap(self.title, WIDTH)]
        return "\n".join([*title, _RULE, *self._ruled(printed, "-" * WIDTH), _RULE])

    def _text_row(self, line: list[str], widths: list[int], gap: int) -> str:
        above = []
        if len(line[0]) > widths[0]:
            above, line = textwrap.wrap(line[0], WIDTH), ["", *line[1:]]
        cells = [
            cell.ljust(width) if j in self._left else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(line, widths, strict=True))
        ]
        return "\n".join([*above, (" " * gap).join(cells)])

    def as_html(self) -> str:  # type: ignore[override]
        """Return the table as HTML."""
        frame = f"border-top: {_BORDER}; border-bottom: {_BORDER}; margin: 0 0 1em"
        style = f"{frame}; border-collapse: collapse; color: inherit; min-width: 42em"
        parts = [f'<table class="simpletable" style="{style}">']
        if self.title:
            style = "caption-side: top; color: inherit; font-weight: bold"
            parts += [f'<caption style="{style}">{html.escape(self.title)}</caption>']
        lines = zip(self._lines(), self._drawn(_html_bar), strict=True)
        for i, (line, bar) in enumerate(lines):
            parts.append("<tr>")
            for j, cell in enumerate([*map(html.escape, line), *[bar] * bool(bar)]):
                tag = "th" if j == 0 or (i == 0 and self._header) else "td"
                side = "left" if j in self._left else self._side
                style = f"text-align: {side}; padding: 0.1em 0.6em; font-weight: normal"
                style += f"; border-top: {_BORDER}" * (i - 1 in self._rules)
                parts.append(f'<{tag} style="{style}">{cell}</{tag}>')
            parts.append("</tr>\n")
        return "".join([*parts, "</table>"])

    def as_latex_tabular(self, center: bool = True) -> str:  # type: ignore[override]
        """Return the table as LaTeX, for the ``booktabs`` package."""
        lines = self._lines()
        columns = range(len(lines[0]))
        sides = ["l" if j in self._left else self._side[0] for j in columns]
        body = (" & ".join(map(latex_text, line)) + r" \\" for line in lines)
        title = rf"\multicolumn{{{len(sides)}}}{{c}}{{{latex_text(self.title)}}} \\"
        parts = [rf"\begin{{tabular}}{{{''.join(sides)}}}", *[title] * bool(self.title)]
        parts += [r"\toprule", *self._ruled(body, r"\midrule"), r"\bottomrule"]
        text = "\n".join([*parts, r"\end{tabular}"])
        return f"\\begin{{center}}\n{text}\n\\end{{center}}" if center else text

    def as_csv(self) -> str:  # type: ignore[override]
        """Return the table as comma-separated values."""
        return _csv([[self.title], *self._lines()] if self.title else self._lines())


def _text_bar(axis: float, length: float) -> str:
    left, bar = round(_BAR * axis), "#" * round(_BAR * abs(length))
    return f"{bar:>{left}}|" if length < 0 else f"{'':{left}}|{bar}"


def _html_bar(axis: float, length: float) -> str:
    start = 10 * min(axis, axis + length)
    place = f"margin-left: {start:.2f}em; width: {10 * abs(length):.2f}em"
    return f'<div style="{place}; height: 0.8em; background: {_FILL}"></div>'


class Columns(Table):
    """A column for each of several models. As text, it is split to fit the width."""

    _side = "center"

    def as_text(self) -> str:  # type: ignore[override]
        """Return the table as plain text."""
        lines, rules = [self._header], []
        for k, (label, *row) in enumerate(self._rows):
            rules += [len(lines) - 1] * (k in self._rules)
            folded = (textwrap.wrap(c, _CELL, break_long_words=False) for c in row)
            lines += map(list, zip_longest([label], *folded, fillvalue=""))
        labels, *columns = zip(*lines, strict=True)
        # Longer labels get lines of their own, sooner than part the models.
        room = WIDTH + max(max(map(len, labels)) - 2 * _CELL, 0)
        hang = max(len(c) - len(c.rstrip("*)")) for each in columns for c in each)
        panels: list[list[Sequence[str]]] = []
        for cells in columns:
            # Stars and brackets hang to the right, so that the digits line up.
            column = [
                c.ljust(len(c.rstrip("*)")) + hang * (len(c) < _CELL)) for c in cells
            ]
            joined = [*panels[-1], column] if panels else []
            if not 0 < sum(max(map(len, each)) + 1 for each in joined) <= room:
                panels.append([labels])
            panels[-1].append(column)
        parts = (zip(*panel, strict=True) for panel in panels)
        return _stacked(Table(self.title, a, b, rules=rules) for a, *b in parts)


def _stacked(tables: Iterable[Table]) -> str:
    """Tables as text, each under the closing rule of the one before."""
    first, *others = [table.as_text() for table in tables] or [""]
    # The heading of their columns says enough of the parameters.
    others = [re.sub(rf"(\A +Parameters\n)?{_RULE}\n", "", s, count=1) for s in others]
    return "\n".join([first, *others])


class Facts(Table):
    """Two columns of labelled facts, without those that are None or print as NaN."""

    def __init__(self, title: str, left: FactList, right: FactList = ()) -> None:
        halves = ([f for f in h if f[1] not in (None, "nan")] for h in (left, right))
        pairs = zip_longest(*halves, fillvalue=("", ""))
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


class Label(str):
    """A note that states a fact and casts no doubt. It is printed without a number."""


class Summary(statsmodels_summary.Summary):
    """Tables and numbered notes, as text, HTML, LaTeX or CSV."""

    def __init__(self, tables: Sequence[Table], notes: Sequence[str] = ()) -> None:
        self._given, self.extra_txt = list(tables), None
        self.notes = [note for note in notes if note]

    @cached_property
    def tables(self) -> list[Table]:
        """The tables. That of the parameters has them all, whatever is printed."""
        return [table.expanded() for table in self._given]

    def _printed(self) -> list[Table]:
        """The tables with rows to print, after any changes to `tables`."""
        tables = vars(self).get("tables", self._given)
        tables = [getattr(table, "printed", table) for table in tables]
        return [table for table in tables if getattr(table, "_rows", True)]

    def _numbered(self) -> list[str]:
        labels = [note for note in self.notes if isinstance(note, Label)]
        doubts = [note for note in self.notes if note not in labels]
        numbered = [f"[{k}] {note}" for k, note in enumerate(doubts, 1)]
        return [*filter(None, [" ".join(labels), *numbered, self.extra_txt])]

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return the summary as plain text."""
        notes = [
            textwrap.fill(note, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
            for note in self._numbered()
        ]
        return "\n".join([_stacked(self._printed()), *notes])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = "<br/>\n".join(map(html.escape, self._numbered()))
        tables = [table.as_html() for table in self._printed()]
        return "\n".join([*tables, f'<p style="max-width: 44em">{notes}</p>'])

    def as_latex(self) -> str:
        """Return the summary as LaTeX, for the ``booktabs`` package."""
        tables = [table.as_latex_tabular() for table in self._printed()]
        notes = [rf"\noindent {latex_text(note)}" for note in self._numbered()]
        return "\n\n".join([*tables, *notes])

    def as_csv(self) -> str:
        """Return the summary as comma-separated values."""
        notes = _csv([[note] for note in self._numbered()])
        return "\n".join([*(table.as_csv() for table in self._printed()), notes])


class Displayed:
    """Show an object's ``summary()`` when it is the value of a notebook cell."""

    def summary(self) -> Summary:
        """Return the printed form."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class Printed(Displayed):
    """An object that is little more than its ``summary()``, and so prints as that."""

    def __repr__(self) -> str:
        return self.summary().as_text()
