"""Writing and reading result files, with checksums and a format version."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chaosieve import __version__
from chaosieve.results.atomic import atomic
from chaosieve.support.errors import InputError

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1


class DamagedResultError(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path} is damaged, or is no chaosieve result ({cause}). Delete it, and run its study "
            "again to recompute it."
        )


def stamped(
    dataset: "xarray.Dataset",
    settings: Mapping[str, Any],
    warnings: Sequence[str] = (),
    fingerprint: str = "",
) -> "xarray.Dataset":
    """With the attributes of every result file."""
    return dataset.assign_attrs(
        format_version=FORMAT_VERSION,
        chaosieve_version=__version__,
        settings=json.dumps(settings),
        warnings=json.dumps(list(warnings)),
        fingerprint=fingerprint,
    )


def write_result(
    path: Path,
    dataset: "xarray.Dataset",
    settings: Mapping[str, Any],
    warnings: Sequence[str] = (),
    fingerprint: str = "",
) -> None:
    save_result(path, stamped(dataset, settings, warnings, fingerprint))


def save_result(path: Path, dataset: "xarray.Dataset") -> None:
    dataset = dataset.drop_encoding()
    encoding = {
        name: {"fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "iuf"
    }
    with atomic(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4", encoding=encoding)


def read_result(path: Path, variables: Sequence[str] | None = None) -> "xarray.Dataset":
    """The whole file in memory, or those of `variables` that it has."""
    import xarray

    if not path.is_file():
        raise InputError(f"cannot find the result file {path}. Run its study first.")
    try:
        with xarray.open_dataset(path, engine="netcdf4") as dataset:
            _require_known_format(path, dataset.attrs.get("format_version"))
            unwanted = [
                name
                for name in dataset.data_vars
                if variables is not None and name not in variables
            ]
            return dataset.drop_vars(unwanted).load()
    except (OSError, RuntimeError, ValueError, AttributeError, KeyError) as error:
        raise DamagedResultError(path, getattr(error, "strerror", None) or error) from None


def verified_fingerprint(path: Path) -> str:
    """The fingerprint of a result, after reading all its checksums."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            _require_known_format(path, getattr(file, "format_version", None))
            file.set_auto_mask(False)
            for variable in file.variables.values():
                variable[...]
            return str(getattr(file, "fingerprint", ""))
    except (OSError, RuntimeError, ValueError, AttributeError, KeyError) as error:
        raise DamagedResultError(path, getattr(error, "strerror", None) or error) from None


def stored_fingerprint(path: Path) -> str:
    """From the header alone; empty if that cannot be read."""
    import netCDF4

    with suppress(OSError, RuntimeError), netCDF4.Dataset(path) as file:
        return str(getattr(file, "fingerprint", ""))
    return ""


def stored_warnings(*datasets: "xarray.Dataset") -> list[str]:
    """Each once, in the order in which they first occur."""
    return list(dict.fromkeys(x for own in datasets for x in json.loads(own.attrs["warnings"])))


def _require_known_format(path: Path, version: Any) -> None:
    if version is None:
        raise DamagedResultError(path, "it has no format_version")
    if float(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, but chaosieve {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade chaosieve, or move the file away to recompute it."
        )
