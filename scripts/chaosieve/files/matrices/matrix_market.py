"""The entries of a plain Matrix Market file, by SciPy's reader, which is several times the faster.

That reader stops at a number's first odd character and skips the rest of a line, so it reads
1.5D+03 as 1.5. It therefore gets only a file of which every line has been matched in full.
"""

import io
import re
from pathlib import Path

from chaosieve.files.matrices.matrix_request import require_size
from chaosieve.support.arrays import Sparse

# The banner, any comments, and the numbers of rows, columns and entries.
_HEADER = re.compile(
    rb"%%MatrixMarket matrix coordinate real (general|symmetric) *\r?\n"
    rb"(?:%[^\r\n\0]*\r?\n)*"
    rb" *(\d+) +(\d+) +(\d+) *\r?\n"
)
# Any number of lines such as `12 7 -1.5e+03`. The quantifiers are possessive, to keep no history.
_ENTRY_LINES = re.compile(
    rb"(?: *+[0-9]++ ++[0-9]++ ++-?+[0-9]++\.?+[0-9]*+(?:[eE][-+]?+[0-9]++|) *+\r?+\n)*+"
)
_GENERAL_HEADER = b"%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n"
_MAX_HEADER_BYTES = 2**16  # a file with longer comments is left to the slower reader


def read_plain_entries(path: Path) -> tuple[Sparse, bool] | None:
    """The listed entries as a COO matrix, and whether the file calls the matrix symmetric.

    None for a file with anything unusual or wrong, which a reader with better messages must take.
    """
    from scipy.io import mmread  # slow to import

    with path.open("rb") as file:
        header = _HEADER.match(file.read(_MAX_HEADER_BYTES))
        if not header:
            return None
        rows, columns, count = map(int, header.groups()[1:])
        require_size(path, (rows, columns), count)
        file.seek(header.end())
        body = file.read()
    if not _ENTRY_LINES.fullmatch(body) or body.count(b"\n") != count:
        return None
    # As `general`, since SciPy would double an entry that a symmetric file lists in both triangles.
    text = io.BytesIO(_GENERAL_HEADER % (rows, columns, count) + body)
    try:
        return mmread(text, spmatrix=False), header[1] == b"symmetric"
    except (ValueError, OverflowError):
        return None
