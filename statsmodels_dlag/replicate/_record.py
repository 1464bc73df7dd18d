"""
What a replication reports.

Each paper's module has ``replicate() -> list[Check]`` and, if it has figures,
``figures() -> dict[str, Figure]`` keyed by file stem.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .._output.report import Table


@dataclass(frozen=True)
class Check:
    """
    One published table beside our recomputation.

    Attributes
    ----------
    table : Table
        Printed and computed values, within 80 columns.
    mismatches : tuple of str
        Each disagreement that no known misprint explains. Any one fails the run.
    misprints : tuple of str
        Each known misprint, with evidence computed in this run.
    notes : tuple of str
        Anything else that the reader needs.
    """

    table: Table
    mismatches: tuple[str, ...] = ()
    misprints: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def read_printed(stem: str) -> pd.DataFrame:
    """Read a published table that is too long to stand in the code."""
    return pd.read_csv(Path(__file__).with_name(f"{stem}.csv"))
