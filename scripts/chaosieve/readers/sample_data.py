"""Parameter points, and outputs from another simulator, as CSV or NetCDF."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chaosieve import limits
from chaosieve.arrays import Array
from chaosieve.errors import InputError
from chaosieve.polynomials.basis import Parameters
from chaosieve.readers.table import Table, read_table
from chaosieve.readers.text import require_file, suggestion

_NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
_INDEX_NAMES = ("", "sample", "id", "index", "run")
_TIMED_LABEL = re.compile(
    r"(?:(?P<output>.*?)\s*@\s*|t\s*=\s*)?(?P<time>[-+.,\deE]*\d)", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Values:
    """`y` has shape (sample, time, output). A file need not give the times or the names."""

    y: Array
    times: Array | None = None
    outputs: tuple[str, ...] = ()


def read_points(path: Path, names: Sequence[str]) -> Array:
    """Shape (sample, parameter), with the columns in the order of `names`."""
    if path.suffix.lower() in _NETCDF:
        data = _netcdf_variable(path, "parameters", ("sample", "parameter"))
        header = _labels(data, "parameter")
        return data.values[:, _positions(path, names, [header])].astype(float)
    table = read_table(path, single_column=len(names) == 1)
    headers = [row for row in table.headers if len(row) == table.width]
    if table.headers and not headers:
        raise _unlike_its_header(table)
    return table.numbers(_positions(path, names, headers))


def require_support(points: Array, parameters: Parameters, path: Path) -> None:
    for (name, law), column in zip(parameters.items(), points.T, strict=True):
        if (outside := np.flatnonzero(law.outside(column))).size:
            lower, upper = law.support
            raise InputError(
                f"{path}: sample {outside[0] + 1} has {name} = {column[outside[0]]:g}, outside the "
                f"support [{lower:g}, {upper:g}] of its distribution. Give physical values in the "
                "model's units, or widen the distribution in the model file."
            )


def read_values(path: Path, samples: int) -> Values:
    if path.suffix.lower() in _NETCDF:
        data = _netcdf_variable(path, "y", ("sample", "time", "output"))
        times = data["time"].values.astype(float) if "time" in data.coords else None
        values = Values(data.values.astype(float), times, tuple(_labels(data, "output")))
    else:
        values = _tabulated_values(read_table(path), samples)
    if len(values.y) != samples:
        raise InputError(
            f"{path}: it holds {len(values.y)} samples, but the points file has {samples}. Give "
            "one row for each point, in the same order."
        )
    if values.times is None:
        return values
    times, order = np.unique(values.times, return_index=True)
    if len(times) < len(values.times):
        raise InputError(f"{path}: a time occurs twice. Label columns as `output@time`.")
    return Values(values.y[:, order], times, values.outputs)


def _unlike_its_header(table: Table) -> InputError:
    return InputError(
        f"{table.path}: the header has {len(table.headers[-1])} names, but the rows have "
        f"{table.width} values. Fill every column; if commas separate the columns, write decimals "
        "with a point."
    )


def _positions(path: Path, names: Sequence[str], headers: list[list[str]]) -> list[int]:
    def matches(name: str, header: list[str]) -> list[int]:
        bare = [re.sub(r"\s*[(\[].*[)\]]$", "", cell) for cell in header]  # drop a unit
        exact = [i for i, cell in enumerate(bare) if cell == name]
        loose = [
            i for i, cell in enumerate(bare) if cell.lower() == name.lower() and cell not in names
        ]
        return exact or loose

    header = max(headers, key=lambda row: sum(bool(matches(n, row)) for n in names), default=[])
    found = [matches(name, header) for name in names]
    for name, own in zip(names, found, strict=True):
        if not own:
            hint = suggestion(name, set(header) - set(names))
            raise InputError(
                f"{path}: there is no column for the parameter '{name}'.{hint} The header must "
                f"name {', '.join(names)}."
            )
        if len(own) > 1 or found.count(own) > 1:
            raise InputError(
                f"{path}: it is ambiguous which column holds '{name}'. Name each parameter once, "
                "in the model file's letter case."
            )
    return [own[0] for own in found]


def _labels(data: Any, dimension: str) -> list[str]:
    labels = data[dimension].values if dimension in data.coords else []
    return [
        x.decode() if isinstance(x, bytes) else str(x) for x in labels if isinstance(x, str | bytes)
    ]


def _netcdf_variable(path: Path, name: str, dimensions: tuple[str, ...]) -> Any:
    import xarray

    require_file(path, limits.DATA_BYTES)
    expected = f"{name}({', '.join(dimensions)})"
    try:
        with xarray.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False
        ) as file:
            data = file.get(name)
            if data is None or set(data.dims) | {"output"} != set(dimensions) | {"output"}:
                raise InputError(f"{path}: expected a variable {expected}. Add or rename it.")
            if data.size > limits.ARRAY_ENTRIES:
                raise InputError(f"{path}: {name} has more than {limits.ARRAY_ENTRIES:,} values.")
            data = data.expand_dims([d for d in dimensions if d not in data.dims]).load()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error}). Write it again.") from None
    if data.dtype.kind not in "iuf" or not np.isfinite(data.values).all():
        raise InputError(f"{path}: {name} holds NaN or missing values. Remove those samples.")
    return data.transpose(*dimensions)


def _tabulated_values(table: Table, samples: int) -> Values:
    names = [name.lower() for name in table.names]
    if not names and any(len(row) > 2 for row in table.headers[-1:]):  # too long for a title
        raise _unlike_its_header(table)
    if {"sample", "time"} <= set(names):
        return _long_values(table, names)
    if names and names[0] in ("t", "time") and table.width == samples + 1:
        numbers = table.numbers()
        return Values(numbers[:, 1:].T[:, :, None], numbers[:, 0])
    # A header of bare times looks like one more row of data.
    skip = int(not names and len(table.rows) == samples + 1)
    labels = table.rows[0] if skip else table.names
    first = int(bool(labels) and labels[0].lower() in _INDEX_NAMES)
    numbers, labels = table.numbers(range(first, table.width), skip), labels[first:]
    timed = [match for label in labels if (match := _TIMED_LABEL.fullmatch(label))]
    if not timed or len(timed) < len(labels):
        return Values(numbers[:, _natural_order(table, labels), None])
    times = np.array([table.number(m["time"].replace(",", "."), 1, i) for i, m in enumerate(timed)])
    outputs = np.array([match["output"] or "" for match in timed])
    rows = np.repeat(np.arange(len(numbers)), len(times))
    return _gridded(
        table, rows, np.tile(times, len(numbers)), np.tile(outputs, len(numbers)), numbers.ravel()
    )


def _natural_order(table: Table, labels: list[str]) -> Array | slice:
    """Columns named like y1, y2, ..., y10 in the order of their numbers."""
    parts = [re.fullmatch(r"(\D*)(\d+\.?\d*)\D*", label) for label in labels]
    numbered = [part for part in parts if part]
    if (
        not labels
        or len({part[1].lower() for part in numbered}) != 1
        or len(numbered) < len(labels)
    ):
        if len(labels) > 1:
            raise InputError(
                f"{table.path}: cannot tell the time of the column '{labels[0]}'. Head each column "
                "with its time, or with `output@time`."
            )
        return slice(None)
    return np.argsort([float(part[2]) for part in numbered], kind="stable")


def _long_values(table: Table, names: list[str]) -> Values:
    sample, time = table.numbers([names.index("sample"), names.index("time")]).T
    columns = [i for i, name in enumerate(names) if name not in ("", "sample", "time", "output")]
    if not columns:
        raise InputError(f"{table.path}: there is no column of values. Add one, such as `y`.")
    if "output" in names:
        outputs = np.array([row[names.index("output")] for row in table.rows])
    else:
        outputs = np.tile([table.names[i] for i in columns], len(sample))
    repeated = (np.repeat(x, len(columns)) for x in (sample, time))
    return _gridded(
        table,
        *repeated,
        np.resize(outputs, len(sample) * len(columns)),
        table.numbers(columns).ravel(),
    )


def _gridded(table: Table, *columns: Array) -> Values:
    """From flat columns of sample, time, output name and value."""
    sample, time, output, value = columns
    names = list(dict.fromkeys(output.tolist()))
    (samples, i), (times, j) = (np.unique(x, return_inverse=True) for x in (sample, time))
    complete = len(samples) * len(times) * len(names) == len(value)
    y = np.full((len(samples), len(times), len(names)) if complete else 1, np.nan)
    if complete:
        y[i, j, [names.index(name) for name in output]] = value
    if np.isnan(y).any():
        raise InputError(
            f"{table.path}: give exactly one value for every sample, time and output; some are "
            "missing or repeated."
        )
    return Values(y, times, tuple(names) if all(names) else ())
