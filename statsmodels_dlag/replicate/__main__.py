"""The replication command."""

import argparse
import importlib
import sys
import textwrap
from pathlib import Path
from types import ModuleType

from .._optional import require
from .._output.report import WIDTH
from ._rates import read_rates
from ._record import Check

PAPERS = ("vassiliou", "almon", "dhrymes", "lindberg", "hasbrouck")
_WRAPPER = textwrap.TextWrapper(WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def main(arguments: list[str] | None = None) -> int:
    """Print the papers' tables, and return 1 if any has an unexplained mismatch."""
    parser = _parser()
    given = parser.parse_args(arguments)
    papers = [given.paper] if given.paper else PAPERS
    if given.rates is not None and "vassiliou" not in papers:
        parser.error(f"--rates has no use with {given.paper}; it is for vassiliou.")
    try:
        options = {} if given.rates is None else {"rates": read_rates(given.rates)}
        if given.figures is not None:
            require("matplotlib", "plot").use("Agg")
            given.figures.mkdir(parents=True, exist_ok=True)
    except (ImportError, OSError, ValueError) as error:
        parser.exit(2, f"error: {error}\n")
    found = {}
    for paper in papers:
        module = importlib.import_module(f"{__package__}._{paper}")
        found[paper] = module.replicate(**(options if paper == "vassiliou" else {}))
        print(*map(_text, found[paper]), sep="\n\n", end="\n\n", flush=True)
        if given.figures is not None:
            try:
                _save_figures(paper, module, given.figures)
            except OSError as error:
                parser.exit(2, f"error: {error}\n")
    for paper, checks in found.items():
        print(
            f"{paper}: {len(checks)} table(s), "
            f"{sum(len(check.misprints) for check in checks)} known misprint(s), "
            f"{sum(len(check.mismatches) for check in checks)} unexplained mismatch(es)"
        )
    return int(any(check.mismatches for checks in found.values() for check in checks))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m statsmodels_dlag.replicate",
        description="Recompute published tables, and print them beside the printed "
        "values. Known misprints are marked, with their evidence.",
        epilog="The exit status is 1 if there is any other mismatch, and 2 if an "
        "argument cannot be used.",
    )
    parser.add_argument(
        "paper", nargs="?", type=str.lower, choices=PAPERS, help="by default, all"
    )
    parser.add_argument(
        "--figures",
        type=Path,
        metavar="FOLDER",
        help="also write the figures there, as PNG files (needs the 'plot' extra)",
    )
    parser.add_argument(
        "--rates",
        type=Path,
        metavar="FILE",
        help="a CSV file of daily exchange rates, for Tables 1 and 2 of vassiliou; by "
        "default a seeded random walk stands in",
    )
    return parser


def _text(check: Check) -> str:
    remarks = [f"Note: {text}" for text in check.notes]
    remarks += [f"Misprint: {text}" for text in check.misprints]
    remarks += [f"MISMATCH: {text}" for text in check.mismatches]
    text = "\n".join([check.table.as_text(), *map(_WRAPPER.fill, remarks)])
    # A file's name may hold characters that the terminal lacks.
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _save_figures(paper: str, module: ModuleType, folder: Path) -> None:
    figures = module.figures() if hasattr(module, "figures") else {}
    for stem, figure in figures.items():
        figure.savefig(folder / f"{stem}.png", dpi=150)
        require("matplotlib.pyplot", "plot").close(figure)
    names = ", ".join(f"{stem}.png" for stem in figures) or "none"
    print(textwrap.fill(f"Figures of {paper}: {names}", WIDTH), end="\n\n")


if __name__ == "__main__":
    sys.exit(main())
