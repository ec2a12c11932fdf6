"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from chaosieve.support.errors import ChaosieveError

PARTIAL_FILES = ".*.partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Gives a temporary path that takes the place of `path` once the block has succeeded."""
    temporary = path.with_name(f".{path.name}.{uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())  # a full disk may show only now
        temporary.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as RuntimeError
        raise ChaosieveError(
            f"cannot write {path} ({getattr(error, 'strerror', None) or error}). Check that the "
            "disk has free space and the folder is writable, then run the same command again; "
            "finished results are kept."
        ) from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
