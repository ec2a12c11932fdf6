"""One step of Gram-Schmidt, by which a set of orthonormal directions grows."""

import numpy as np

from chaosieve.support.arrays import Array

_PASSES = 2  # the second restores the orthogonality that cancellation costs the first


def new_direction(directions: Array, vector: Array, tolerance: float) -> Array | None:
    """The part of a real `vector` that is orthogonal to the `directions`, scaled to length 1.

    Those are orthonormal rows. None if that part is at most `tolerance` of the vector's length,
    or is not a number.
    """
    length = np.linalg.norm(vector)
    for _ in range(_PASSES):
        vector = vector - (directions @ vector) @ directions
    remainder = np.linalg.norm(vector)
    return vector / remainder if remainder > tolerance * length else None
