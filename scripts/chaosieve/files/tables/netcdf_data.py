"""Reading a variable, with its labels, from a NetCDF file that another tool has written."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from chaosieve.files.tables.ids import Ids
from chaosieve.files.text import require_file
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

if TYPE_CHECKING:
    import xarray

# NetCDF's default fill value for floats. An entry that was never written holds it, and xarray
# does not mask it unless an attribute repeats it.
_FLOAT_FILL = 9.969209968386869e36
_FILL_TOLERANCE = 1e-6  # relative; allows for a fill value that passed through single precision
# The default fill values for signed integers, by their size in bytes. Unsigned ones are not masked.
_INTEGER_FILLS = {1: -(2**7) + 1, 2: -(2**15) + 1, 4: -(2**31) + 1, 8: -(2**63) + 2}


def is_netcdf(path: Path) -> bool:
    """Whether the suffix of a file is one of NetCDF's."""
    return path.suffix.lower() in (".nc", ".nc4", ".cdf", ".netcdf")


def read_variable(path: Path, name: str, dimensions: tuple[str, ...]) -> "xarray.DataArray":
    """The variable `name` as floats on `dimensions`, in that order; NaN where it has no value.

    If `dimensions` has `time` or `output`, the file may lack them; they then get the length 1.
    """
    import xarray  # deferred: slow to import, and tables of text do not need it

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
                or data.dtype.kind not in "iuf"  # signed, unsigned or floating-point numbers
            ):
                raise InputError(
                    f"{path}: expected a variable {name}({', '.join(dimensions)}) of numbers. Add "
                    "or rename it."
                )
            if data.size > limits.ARRAY_ENTRIES:
                raise InputError(f"{path}: {name} has more than {limits.ARRAY_ENTRIES:,} values.")
            absent = [dimension for dimension in dimensions if dimension not in data.dims]
            data = data.expand_dims(absent).load()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error}). Write it again.") from None
    return data.copy(data=_mask_missing(data.values)).transpose(*dimensions)


def _mask_missing(stored: Array) -> Array:
    """The numbers as floats, with NaN in place of infinities and of the fill values above."""
    values = stored.astype(float)
    is_missing = np.isclose(values, _FLOAT_FILL, rtol=_FILL_TOLERANCE) | ~np.isfinite(values)
    if stored.dtype.kind == "i":
        is_missing |= stored == _INTEGER_FILLS[stored.dtype.itemsize]
    return np.where(is_missing, np.nan, values)


def text_labels(data: "xarray.DataArray", dimension: str) -> list[str]:
    """The labels along a dimension; none if it has no coordinate, or one of numbers."""
    if dimension not in data.coords:
        return []
    texts = (label for label in data[dimension].values if isinstance(label, str | bytes))
    return [text.decode() if isinstance(text, bytes) else str(text) for text in texts]


def sample_ids(data: "xarray.DataArray") -> Ids | None:
    """The texts or numbers of the coordinate `sample` as ids; None unless they all differ."""
    if "sample" not in data.coords:
        return None
    labels = text_labels(data, "sample") or data["sample"].values.tolist()
    return Ids.of(labels) if labels and len(set(labels)) == len(labels) else None
