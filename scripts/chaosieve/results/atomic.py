"""Writing a file so that it appears whole or not at all: under another name, and then renamed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from chaosieve.support.errors import ChaosieveError

PARTIAL_FILES = ".*.partial"
"""The glob pattern of the temporary files, which a killed process may leave behind."""

_RANDOM_DIGITS = 8  # hexadecimal, in a temporary name; keeps two writers of one file apart


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which replaces `path` once the `with` block has succeeded.

    If the block fails, `path` stays as it was and the temporary file is removed. An `OSError` or
    `RuntimeError` is taken for a failure to write, and becomes a `ChaosieveError`. Missing folders
    are made.
    """
    # In the same folder, since a rename is atomic only within one file system.
    temporary = path.with_name(f".{path.name}.{uuid4().hex[:_RANDOM_DIGITS]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())  # a full disk may not show before this
        temporary.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as RuntimeError
        cause = getattr(error, "strerror", None) or error
        raise ChaosieveError(
            f"cannot write {path} ({cause}). Check that the disk has free space and the folder is "
            "writable, then run the same command again; finished results are kept."
        ) from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    """Write `text` in UTF-8, so that the file appears whole or not at all."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
