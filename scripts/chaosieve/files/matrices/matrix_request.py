"""What is asked of a matrix's file, and the checks that all its readers share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from chaosieve.files.tables.finding import Keys
from chaosieve.files.text import suggestion
from chaosieve.support import limits
from chaosieve.support.errors import InputError


@dataclass(frozen=True)
class Wanted:
    """`role` is the model's key, such as A or mass. The rest are a term's keys."""

    role: str = ""
    variable: str | None = None
    symmetric: bool | None = None
    keys: Keys = field(default_factory=Keys)

    @property
    def is_square(self) -> bool:
        return self.role in ("E", "A", "mass", "damping", "stiffness")


def require_size(path: Path | str, shape: Sequence[int], stored: int) -> None:
    if max(shape, default=0) > limits.GALERKIN_DIMENSION or 8 * stored > limits.DATA_BYTES:
        raise InputError(
            f"{path}: a matrix of shape {tuple(shape)} is above the limit of "
            f"{limits.GALERKIN_DIMENSION:,} rows or {limits.DATA_BYTES // 2**20} MiB. Store it as "
            "a sparse matrix, or reduce the model."
        )


def chosen(path: Path, variable: str | None, available: Sequence[str]) -> str:
    if variable is None and len(available) == 1:
        return available[0]
    if variable is None or variable not in available:
        problem = (
            f"has no variable '{variable}'.{suggestion(variable, available)}"
            if variable
            else "needs a `variable`."
        )
        raise InputError(f"{path} {problem} It holds {', '.join(available) or 'nothing'}.")
    return variable
