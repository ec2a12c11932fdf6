"""Tidy CSV files."""

from pathlib import Path
from typing import Any

import xarray

from chaosieve.results.atomic import atomic


def write_csv(path: Path, result: xarray.Dataset, dimensions: list[str]) -> None:
    """A row for each combination of `dimensions`, and a column for each variable."""
    inert = {
        name: [_inert(label) for label in result[name].values]
        for name in dimensions
        if result[name].dtype.kind in "OU"
    }
    with atomic(path) as temporary:
        result.assign_coords(inert).to_dataframe(dimensions).to_csv(temporary, encoding="utf-8")


def _inert(label: Any) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = str(label)
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
