"""Matrices whose unknowns are named by a node and a direction, as Abaqus exports them.

The file of one part names only that part's nodes, and that of a lumped mass no rotations. So the
unknowns of a model are all those that its files name, sorted by node and then by direction.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import InputError


class NodalMatrix(NamedTuple):
    """A square `matrix`, or a column if it `is_load`, on these sorted `unknowns` (unknown, 2)."""

    matrix: Any
    unknowns: Array
    is_load: bool = False

    def placed_among(self, all_unknowns: Array, source: str) -> Sparse:
        """The sparse matrix with a row for each of `all_unknowns`, and zeros in the new ones.

        Raises InputError, which starts with `source`, if a load acts on none of them.
        """
        keys = _sorting_keys(self.unknowns)
        all_keys = _sorting_keys(all_unknowns)
        is_known = np.isin(keys, all_keys)
        if not is_known.all():
            node, direction = self.unknowns[is_known.argmin()]
            raise InputError(
                f"{source}: it loads node {node:.0f} in direction {direction:.0f}, which no matrix "
                "names. Export the matrices from the same job, with `FORMAT=MATRIX INPUT`."
            )
        if len(keys) == len(all_keys):
            return self.matrix
        places = np.searchsorted(all_keys, keys), np.arange(len(keys))
        placing = sparse.csr_array((np.ones(len(keys)), places), (len(all_keys), len(keys)))
        placed = placing @ self.matrix
        return sparse.csr_array(placed if self.is_load else placed @ placing.T).sorted_indices()


def shared_unknowns(matrices: Iterable[NodalMatrix]) -> Array:
    """The sorted unknowns (unknown, 2) that any of the square `matrices` names."""
    named = [matrix.unknowns for matrix in matrices if not matrix.is_load]
    return np.unique(np.vstack([np.empty((0, 2)), *named]), axis=0)


def _sorting_keys(unknowns: Array) -> Array:
    """One number for each unknown. NumPy sorts complex numbers by their real parts first."""
    return unknowns[:, 0] + 1j * unknowns[:, 1]
