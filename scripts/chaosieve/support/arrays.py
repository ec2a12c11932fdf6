"""Array types and the one helper that every blocked loop shares."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # scipy.sparse ships no type information


def blocks(count: int, size: float) -> list[slice]:
    """Slices of at most `size` items, and at least one, that cover `range(count)`."""
    step = max(1, int(size))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
