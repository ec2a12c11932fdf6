"""Writing and reading result files in NetCDF, with checksums and a format version.

Each file records the settings that made it, the warnings given meanwhile, and a "fingerprint": a
hash of what the result depends on, by which a later run tells whether the file is up to date. The
fingerprint is "" if the writer gives none.
xarray and netCDF4 are slow to import, so each function imports the one that it needs.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chaosieve import __version__
from chaosieve.results.atomic import atomic_path
from chaosieve.support.errors import InputError

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1  # to be increased with any change to the files that older readers would misread
# What the libraries raise for a file that is cut short, corrupt, or of another kind; but also for a
# sound one that is locked or may not be read.
_READ_ERRORS = (OSError, RuntimeError, ValueError, AttributeError, KeyError)


class DamagedResultError(InputError):
    """A result file that cannot be read, even if only because it is locked or lacks permissions.

    The argument `cause`, an exception or a text, goes into the message and is not kept.
    """

    def __init__(self, path: Path, cause: object) -> None:
        reason = getattr(cause, "strerror", None) or cause  # an OSError's text, without the path
        super().__init__(
            f"{path} is damaged, or is no chaosieve result ({reason}). Delete it, and run its "
            "study again to recompute it."
        )


def with_result_attributes(
    dataset: "xarray.Dataset",
    settings: Mapping[str, Any],
    warnings: Sequence[str] = (),
    fingerprint: str = "",
) -> "xarray.Dataset":
    """The dataset with the attributes that every result file has.

    `settings` is a plain mapping in the form of a study file; for a prediction, it holds the paths
    of the surrogate and of the points instead. `settings` and `warnings` are kept as JSON.
    """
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
    """Write a dataset, after `with_result_attributes` has added the attributes of a result."""
    save_result(path, with_result_attributes(dataset, settings, warnings, fingerprint))


def save_result(path: Path, dataset: "xarray.Dataset") -> None:
    """Write a dataset that has its attributes already. The file appears whole or not at all.

    Each array of numbers gets a Fletcher-32 checksum, which the library verifies on reading.
    Scalars, empty arrays and text get none.
    """
    dataset = dataset.drop_encoding()  # that of any file from which a variable was read
    encoding = {
        name: {"fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.ndim > 0 and variable.size > 0 and variable.dtype.kind in "iuf"
    }
    with atomic_path(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4", encoding=encoding)


def read_result(path: Path, variables: Sequence[str] | None = None) -> "xarray.Dataset":
    """The dataset of a result file, in memory: whole, or with those of `variables` that it has."""
    import xarray

    if not path.is_file():
        raise InputError(f"cannot find the result file {path}. Run its study first.")
    try:
        with xarray.open_dataset(path, engine="netcdf4") as dataset:
            _require_known_format(path, dataset.attrs.get("format_version"))
            unwanted = []
            if variables is not None:
                unwanted = [name for name in dataset.data_vars if name not in variables]
            return dataset.drop_vars(unwanted).load()
    except _READ_ERRORS as error:
        raise DamagedResultError(path, error) from None


def verified_fingerprint(path: Path) -> str:
    """The fingerprint of a result file; a `DamagedResultError` if any of its checksums fails."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            _require_known_format(path, getattr(file, "format_version", None))
            file.set_auto_mask(False)  # the values are not used, so masks would be wasted work
            for variable in file.variables.values():
                variable[...]  # reading it verifies its checksum
            return str(getattr(file, "fingerprint", ""))
    except _READ_ERRORS as error:
        raise DamagedResultError(path, error) from None


def stored_fingerprint(path: Path) -> str:
    """The fingerprint in a result file's header, with no check of the data; "" if unreadable."""
    import netCDF4

    with suppress(OSError, RuntimeError), netCDF4.Dataset(path) as file:
        return str(getattr(file, "fingerprint", ""))
    return ""


def stored_warnings(*datasets: "xarray.Dataset") -> list[str]:
    """The warnings that the datasets record, each once, in the order in which they first occur."""
    warnings = (text for dataset in datasets for text in json.loads(dataset.attrs["warnings"]))
    return list(dict.fromkeys(warnings))


def _require_known_format(path: Path, version: Any) -> None:
    """Raise if a file has no format version, or a newer one than this release can read."""
    if version is None:
        raise DamagedResultError(path, "it has no format_version")
    if float(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, but chaosieve {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade chaosieve, or move the file away to recompute it."
        )
