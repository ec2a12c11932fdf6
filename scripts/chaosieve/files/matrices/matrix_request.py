"""What is asked of a matrix's file, and the checks that all its readers share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from chaosieve.files.tables.finding import TableKeys
from chaosieve.files.text import did_you_mean
from chaosieve.support import limits
from chaosieve.support.errors import InputError

# The size of one stored number, a double.
BYTES_PER_ENTRY = 8
# Bytes in a mebibyte.
_MIB = 2**20
_SQUARE_ROLES = ("E", "A", "mass", "damping", "stiffness", "structural_damping")
# With its spaces, this cannot be the name of a field in a struct.
_ANY_SQUARE_ROLE = "any square matrix"


class StructError(InputError):
    """A file's variable is a struct, and the request does not say which field to take."""


@dataclass(frozen=True)
class MatrixRequest:
    """What the model file says about a matrix that it takes from a file.

    Attributes:
        role: The model's key under which the file is named, such as `A` or `mass`.
        variable: Which array to take from a file that holds several.
        symmetric: Whether to mirror a matrix that holds only one triangle; None if not said.
        keys: The sheet and the header's line, if the file is a table.
    """

    role: str = ""
    variable: str | None = None
    symmetric: bool | None = None
    keys: TableKeys = field(default_factory=TableKeys)

    @property
    def is_square(self) -> bool:
        """Whether a matrix in this role must be square."""
        return self.role in (*_SQUARE_ROLES, _ANY_SQUARE_ROLE)

    def for_any_role(self) -> "MatrixRequest":
        """The request that all roles with the same need of a square matrix share."""
        return replace(self, role=_ANY_SQUARE_ROLE if self.is_square else "")


def require_size(path: Path | str, shape: Sequence[int], stored_entries: int = 0) -> None:
    """Refuse a matrix whose longest side, or whose stored entries, are above the limits.

    Where a file declares its sizes, this can be called before the matrix is allocated. A
    `stored_entries` of 0 checks the shape alone.
    """
    # The limit on the states of a Galerkin system also bounds the sides of a model's matrices.
    is_too_long = max(shape, default=0) > limits.GALERKIN_DIMENSION
    if is_too_long or BYTES_PER_ENTRY * stored_entries > limits.DATA_BYTES:
        raise InputError(
            f"{path}: a matrix of shape {tuple(shape)} is above the limit of "
            f"{limits.GALERKIN_DIMENSION:,} rows or {limits.DATA_BYTES // _MIB} MiB. Store it as "
            "a sparse matrix, or reduce the model."
        )


def choose_variable(path: Path, variable: str | None, available: Sequence[str]) -> str:
    """The name of the array to read: `variable`, or if that is None, the file's only one."""
    if variable is None and len(available) == 1:
        return available[0]
    if variable is not None and variable in available:
        return variable
    if variable:
        problem = f"has no variable '{variable}'.{did_you_mean(variable, available)}"
    else:
        problem = "needs a `variable`."
    raise InputError(f"{path} {problem} It holds {', '.join(available) or 'nothing'}.")
