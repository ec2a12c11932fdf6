"""Tidy CSV files."""

from collections.abc import Sequence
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


def write_sweep_tables(paths: Sequence[Path], sweep: xarray.Dataset) -> None:
    """The first table that the sweep has, and then that of its measures."""
    tables = ["method", "q", "output"], ["measure"], ["quantile", "frequency", "output", "input"]
    first = next(own for own in tables if own[0] in sweep.dims and own[-1] in sweep.dims)
    swept = [*map(str, sweep["failed"].dims)]
    for path, table in zip(paths, (first, tables[1]), strict=False):
        others = set(sweep.dims) - {*swept, *table}
        write_csv(path, sweep.drop_dims(others), swept + table)


def _inert(label: Any) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = str(label)
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
