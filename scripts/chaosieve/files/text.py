"""Finding a user's file, checking its size and decoding its text; and hints for misspelt names."""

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

_MIB = 2**20  # bytes
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"  # Ctrl-Z, with which old programs close a text


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The sentence ` Did you mean 'x'?` for the known name nearest to `word`, in any letter case.

    It starts with a space, to follow another sentence. It is empty if no name is close.
    """
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""


def resolve_path(name: str, folder: Path) -> Path:
    """The path of the file that a user has called `name`, relative to `folder`.

    Links and `~` are resolved, and Windows' backslashes work on every system. To keep messages
    short, the path is relative to the working directory if it lies inside it.
    """
    name = name.strip()
    if os.sep != "\\":
        name = name.replace("\\", "/")
    path = Path(os.path.realpath(folder / os.path.expanduser(name)))
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def require_file(path: Path, most_bytes: int, named_by: str = "") -> None:
    """Raise an `InputError` unless `path` is a plain file of at most `most_bytes`.

    `named_by` is the file and key that point to `path`, such as "study.yaml: model".
    """
    prefix = f"{named_by}: " if named_by else ""
    if not path.is_file():
        siblings = os.listdir(path.parent) if path.parent.is_dir() else []
        hint = " It is not a plain file." if path.exists() else did_you_mean(path.name, siblings)
        reminder = " Paths are relative to the file that names them." if named_by else ""
        raise InputError(f"{prefix}cannot find the file {path}.{hint}{reminder}")
    size = path.stat().st_size
    if size > most_bytes:
        raise InputError(
            f"{prefix}{path} has {size / _MIB:,.0f} MiB, above the limit of "
            f"{most_bytes / _MIB:,.0f} MiB. Keep large matrices in sparse binary files."
        )


def read_text(path: Path, most_bytes: int, expect_8_bits: bool = False) -> str:
    """The text of a file, with `\\n` line ends, spaces for no-break ones, and no byte-order mark.

    A `.gz` file is unpacked; `most_bytes` limits it before and after. Text that is not valid
    UTF-8, UTF-16 or UTF-32 is read as Windows-1252. That gives a warning, unless `expect_8_bits`
    says that such a code page is usual in this kind of file.
    """
    require_file(path, most_bytes)
    data = _read_bytes(path, most_bytes)
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text and not expect_8_bits:
            logger.warning("%s is not UTF-8; it was read as Windows-1252.", path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    text = text.replace("\N{BYTE ORDER MARK}", "").replace("\N{NO-BREAK SPACE}", " ")
    text = text.rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, most_bytes: int) -> bytes:
    """The content of a file, unpacked if its suffix is `.gz`."""
    try:
        if path.suffix.lower() == ".gz":
            with gzip.open(path, "rb") as packed:
                data = packed.read(most_bytes + 1)  # one more byte shows that it is too long
        else:
            data = path.read_bytes()
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}).") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} unpacks to over {most_bytes / _MIB:,.0f} MiB. Use a binary file.")
    return data


def _encoding_of(data: bytes) -> str:
    """The Unicode encoding that the first bytes point to; UTF-8 if they point to none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:  # in UTF-16, one of the two bytes of an ASCII character is zero
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
