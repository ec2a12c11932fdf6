"""The types of arrays, and slices for loops that work on an array block by block."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # scipy.sparse ships no type information


def blocks(count: int, size: float) -> list[slice]:
    """Consecutive slices that cover `range(count)`, each of at most `size` items.

    `size` is usually a memory budget divided by the cost of one item, so it need not be whole.
    It is rounded down, but never below 1.
    """
    step = max(1, int(size))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
