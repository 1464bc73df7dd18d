"""
What a replication reports.

Each paper's module has ``replicate() -> list[Check]`` and, if it has figures,
``figures() -> dict[str, Figure]`` keyed by file stem.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._output.report import Table


class Check(NamedTuple):
    """
    One published table beside our recomputation.

    Attributes
    ----------
    table : Table
        Printed and computed values, within 80 columns.
    mismatches : sequence of str
        Each disagreement that no known misprint explains. Any one fails the run.
    misprints : sequence of str
        Each known misprint, with evidence computed in this run.
    notes : sequence of str
        Anything else that the reader needs.
    """

    table: Table
    mismatches: Sequence[str] = ()
    misprints: Sequence[str] = ()
    notes: Sequence[str] = ()


def read_printed(stem: str, dtype: type | None = None) -> pd.DataFrame:
    """Read a published table from the files beside this one."""
    return pd.read_csv(Path(__file__).with_name(f"{stem}.csv"), dtype=dtype)
