"""Results as CSV files in long form: a row for each combination of labels, a column a variable."""

from collections.abc import Sequence
from pathlib import Path

import xarray

from chaosieve.results.atomic import atomic_path

# A sweep repeats a study for each "point": each combination of the values of some keys. These are
# the dimensions of its tables, beside one for each key. `q` is the number of polynomials that a
# selection method keeps, and a measure is a number read off each run, such as a peak.
_ERROR_TABLE = ["method", "q", "output"]
_FIELD_TABLE = ["output"]
_MEASURE_TABLE = ["measure"]
_RESPONSE_TABLE = ["quantile", "frequency", "output", "input"]
# A spreadsheet may run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, result: xarray.Dataset, dimensions: list[str]) -> None:
    """Write a row for each combination of `dimensions`, with a column for each variable.

    `dimensions` are all those of `result`; the last one varies fastest.
    """
    safe_labels = {
        name: [_escape_formula(str(label)) for label in result[name].values]
        for name in dimensions
        if result[name].dtype.kind in "OU"  # text, as Python objects or as NumPy strings
    }
    with atomic_path(path) as temporary:
        frame = result.assign_coords(safe_labels).to_dataframe(dimensions)
        frame.to_csv(temporary, encoding="utf-8")


def write_sweep_tables(paths: Sequence[Path], sweep: xarray.Dataset) -> None:
    """Write a sweep's main table to `paths[0]`, and its measures to `paths[1]` if that is given.

    The main table is the first that the sweep has of these: the errors of the selection methods,
    the measures, the frequency response. Variables with other dimensions are left out.
    """
    # A table is known by its first and last dimension: the measures have `quantile` too, but only a
    # response has `input`, and only the errors have `method`.
    tables = [_ERROR_TABLE, _MEASURE_TABLE, _RESPONSE_TABLE]
    if "fresh_runs" in sweep:  # the errors of a field have no method
        tables.insert(1, _FIELD_TABLE)
    main_table = next(
        table for table in tables if table[0] in sweep.dims and table[-1] in sweep.dims
    )
    swept = [str(name) for name in sweep["failed"].dims]  # `failed` has one flag for each point
    for path, table in zip(paths, (main_table, _MEASURE_TABLE), strict=False):
        other_dimensions = set(sweep.dims) - {*swept, *table}
        write_csv(path, sweep.drop_dims(other_dimensions), swept + table)


def _escape_formula(label: str) -> str:
    """The label, after an apostrophe if a spreadsheet would otherwise take it for a formula."""
    return f"'{label}" if label.startswith(_FORMULA_STARTS) else label
