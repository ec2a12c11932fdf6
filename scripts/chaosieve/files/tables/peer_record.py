"""Ground motions in the format of the PEER strong-motion database.

A few lines of text end with the number of values and their time step in seconds. The values
follow, several to a line:

    ACCELERATION TIME SERIES IN UNITS OF G
    NPTS=   4000, DT=   .0100 SEC
      .1234E-02  -.5678E-03   .9012E-03   .3456E-02   .7890E-02
"""

import re
from pathlib import Path

import numpy as np

from chaosieve.files.text import read_text, require_file
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_SUFFIXES = (".at2", ".vt2", ".dt2")  # of acceleration, velocity and displacement
_HEADER_BYTES = 1000  # at a file's start, searched for the sizes; a header is a few short lines
_HEADER_LINES = 10  # likewise, once the file is known to be a record
# The line of the sizes: `NPTS=   4000, DT=   .0100 SEC`.
_SIZES = re.compile(rb"NPTS *=.*DT *=")
# A number, which may touch its neighbour: `4000`, or both of `.1234E-02-.5678E-03`.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?")


def is_peer_record(path: Path) -> bool:
    """Whether a file is a PEER record, by its first lines or by its suffix."""
    require_file(path, limits.DATA_BYTES)
    with path.open("rb") as file:
        has_sizes = _SIZES.search(file.read(_HEADER_BYTES))
    return bool(has_sizes) or path.suffix.lower() in _SUFFIXES


def read_peer_record(path: Path) -> tuple[Array, Array]:
    """The times of a record, in seconds from 0, and its values, in the record's own unit."""
    lines = read_text(path, limits.DATA_BYTES, expect_8_bits=True).split("\n")
    header = lines[:_HEADER_LINES]
    size_line = next((n for n, line in enumerate(header) if "NPTS" in line.upper()), None)
    sizes = [] if size_line is None else _NUMBER.findall(lines[size_line])
    if size_line is None or len(sizes) < 2 or float(sizes[1]) <= 0:
        raise InputError(f"{path}: found no line with NPTS and DT. Download the record again.")
    count, time_step = sizes[:2]
    body = " ".join(lines[size_line + 1 :])
    values = np.array(_NUMBER.findall(body), dtype=float)
    has_other_text = bool(_NUMBER.sub("", body).strip())
    if len(values) != float(count) or not len(values) or has_other_text:
        raise InputError(
            f"{path}: NPTS is {count}, but it holds {len(values)} numbers, or other text. "
            "Download the record again."
        )
    return float(time_step) * np.arange(len(values)), values
