"""The one place where a user's file is found, measured and decoded."""

import codecs
import gzip
import logging
import os
import zlib
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def suggestion(word: str, known: Iterable[str]) -> str:
    """` Did you mean 'x'?` if something is close, and otherwise nothing."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def resolve(name: str, folder: Path) -> Path:
    """The path of a file named inside `folder`, as short as it can be written from here."""
    name = name.strip() if os.sep == "\\" else name.strip().replace("\\", "/")
    path = Path(os.path.realpath(folder / os.path.expanduser(name)))
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def require_file(path: Path, most_bytes: int, named_by: str = "") -> None:
    """`named_by` is the file and key that point to `path`."""
    prefix = f"{named_by}: " if named_by else ""
    if not path.is_file():
        siblings = os.listdir(path.parent) if path.parent.is_dir() else []
        hint = suggestion(path.name, siblings) if not path.exists() else " It is not a plain file."
        relative = " Paths are relative to the file that names them." if named_by else ""
        raise InputError(f"{prefix}cannot find the file {path}.{hint}{relative}")
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(
            f"{prefix}{path} has {size / 2**20:,.0f} MiB, above the limit of "
            f"{most_bytes / 2**20:,.0f} MiB. Keep large matrices in sparse binary files."
        )


def read_text(path: Path, most_bytes: int, expect_8_bits: bool = False) -> str:
    """The text, with `\\n` line ends and no byte-order mark."""
    require_file(path, most_bytes)
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            data = file.read(most_bytes + 1 if path.suffix.lower() == ".gz" else -1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}).") from None
    if len(data) > most_bytes:
        raise InputError(
            f"{path} unpacks to over {most_bytes / 2**20:,.0f} MiB. Use a binary file."
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text and not expect_8_bits:
            logger.warning("%s is not UTF-8; it was read as Windows-1252.", path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")
