"""Points and values from another tool's NetCDF file."""

from pathlib import Path
from typing import Any

import numpy as np

from chaosieve.files.tables.ids import Ids
from chaosieve.files.text import require_file
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_UNWRITTEN = 9.969209968386869e36  # the format's fill value, which needs no attribute


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf", ".netcdf")


def points_in(path: Path) -> tuple[Array, list[str], Ids | None]:
    """With the parameters' names and the samples' ids."""
    data = variable_in(path, "parameters", ("sample", "parameter"))
    if np.isnan(data.values).any():
        raise InputError(f"{path}: parameters holds NaN or missing values. Remove those samples.")
    return data.values, labels_of(data, "parameter"), ids_in(data)


def ids_in(data: Any) -> Ids | None:
    labels = labels_of(data, "sample") or (
        "sample" in data.coords and data["sample"].values.tolist()
    )
    return Ids.of(labels) if labels and len(set(labels)) == len(labels) else None


def labels_of(data: Any, dimension: str) -> list[str]:
    labels = data[dimension].values if dimension in data.coords else []
    return [
        x.decode() if isinstance(x, bytes) else str(x) for x in labels if isinstance(x, str | bytes)
    ]


def variable_in(path: Path, name: str, dimensions: tuple[str, ...]) -> Any:
    """As floats, with NaN for what is missing. `time` and `output` may be absent."""
    import xarray

    require_file(path, limits.DATA_BYTES)
    optional = {"time", "output"} & set(dimensions)
    try:
        with xarray.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False
        ) as file:
            data = file.get(name)
            if (
                data is None
                or set(data.dims) | optional != set(dimensions)
                or data.dtype.kind not in "iuf"
            ):
                raise InputError(
                    f"{path}: expected a variable {name}({', '.join(dimensions)}) of numbers. Add "
                    "or rename it."
                )
            if data.size > limits.ARRAY_ENTRIES:
                raise InputError(f"{path}: {name} has more than {limits.ARRAY_ENTRIES:,} values.")
            data = data.expand_dims([d for d in dimensions if d not in data.dims]).load()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error}). Write it again.") from None
    values = data.values.astype(float)
    unwritten = np.isclose(values, _UNWRITTEN, rtol=1e-6) | ~np.isfinite(values)
    if data.dtype.kind == "i":
        unwritten |= data.values == np.iinfo(data.dtype).min + 1 + (data.dtype.itemsize == 8)
    return data.copy(data=np.where(unwritten, np.nan, values)).transpose(*dimensions)
