"""A small parametric matrix at many points, by one product of dense matrices."""

from collections.abc import Mapping

import numpy as np

from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Array

_MOST_ENTRIES = 2e7  # of all terms together: 160 MB. With more, they stay sparse.


class DenseTerms:
    """The `matrix` with its terms made dense. After a projection they are full in any case."""

    def __init__(self, matrix: ParametricMatrix) -> None:
        self._matrix = matrix
        self._terms = None
        if len(matrix.terms) * np.prod(matrix.shape) <= _MOST_ENTRIES:
            terms = [term.toarray() for term in matrix.terms.values()]
            self._terms = np.reshape(terms, (len(terms), *matrix.shape))

    def at(self, values: Mapping[str, Array]) -> Array:
        """The matrix (point, row, column), given each parameter's value at every point."""
        if self._terms is None:
            return self._matrix.dense_at(values)
        return np.tensordot(self._matrix.term_weights(values), self._terms, 1)

    def at_distinct(self, values: Mapping[str, Array]) -> Array:
        """The same, but for a constant matrix at the first point only."""
        if any(self._matrix.terms):  # a term's key lists its factors that vary
            return self.at(values)
        return self.at({name: column[:1] for name, column in values.items()})
