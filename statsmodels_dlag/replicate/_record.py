"""
What a replication reports.

Each paper's module has ``replicate() -> list[Check]`` and, if it has figures,
``figures() -> dict[str, Figure]`` keyed by file stem.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from .._output.report import Table


@dataclass
class Check:
    """
    One published table beside our recomputation, filled in as that goes.

    Attributes
    ----------
    title, header, rows
        The table of printed and computed values, within 80 columns.
    mismatches : tuple of str
        Each disagreement that no known misprint explains. Any one fails the run.
    misprints : list of str
        Each known misprint, with evidence computed in this run.
    notes : list of str
        Anything else that the reader needs.
    """

    title: str
    header: list[Any]
    rows: list[list[Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    misprints: list[str] = field(default_factory=list)
    mismatches: tuple[str, ...] = ()

    @property
    def table(self) -> Table:
        """The table, ready to print."""
        return Table(self.title, self.header, self.rows)

    def require(self, holds: Any, mismatch: str) -> None:
        """Record a mismatch, unless the condition holds."""
        if not holds:
            self.mismatches += (mismatch,)

    def prove_misprint(self, where: str, is_proved: Any, evidence: str) -> None:
        """Record a known misprint, which is a mismatch if its proof fails."""
        self.require(is_proved, f"{where} is a known misprint, but the proof fails.")
        if is_proved:
            self.misprints.append(evidence)


def read_printed(stem: str, dtype: type | None = None) -> pd.DataFrame:
    """Read a published table from the files beside this one."""
    return pd.read_csv(Path(__file__).with_name(f"{stem}.csv"), dtype=dtype)
