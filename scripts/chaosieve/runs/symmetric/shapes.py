"""Orthonormal shapes V of a symmetric model, and the small models that are projected on them.

The projections of all terms are kept up to date as shapes are added. So a small model takes no work
of the full size, at any point of the parameters.
"""

from collections.abc import Callable

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.motions import ProjectedSample
from chaosieve.runs.symmetric.terms import STIFFNESS
from chaosieve.support.arrays import Array

_MOST_SHAPES = 400  # the dense work at each point grows as the cube of their number
_NEW_SHARE = 1e-12  # of a vector that must lie outside the space, to give a new shape
_DEPENDENT = 1e-6  # of the largest singular value of new vectors; a Gram matrix resolves no less
_ENERGY_ROUNDING = 2e-15  # of a shape's squared norm: a smaller strain energy is rounding


class Shapes:
    """Shapes of a model in this `form`, orthonormal in the `metric` of `preconditioner.py`.

    Only the first `size` count, of at most `capacity`. A smaller `size` forgets the later ones.
    """

    def __init__(self, form: SymmetricForm, metric: Array) -> None:
        self._form = form
        self._metric = metric
        self.size = 0
        self.capacity = min(_MOST_SHAPES, form.matrices.size)
        self._rows = np.empty((self.capacity, form.matrices.size))
        self._terms = np.zeros((len(form.matrices.terms), self.capacity, self.capacity))
        self._loads = {
            monomial: np.zeros((self.capacity, form.loads.shape[1]))
            for monomial in form.loads.terms
        }

    @property
    def rows(self) -> Array:
        """V, with a shape in each row."""
        return self._rows[: self.size]

    def remainders(self, vectors: Array) -> Array:
        """Orthonormal columns that span what the `vectors` have outside the shapes.

        Each of two passes takes out the shapes, and orthonormalises the rest by its Gram matrix.
        """
        shapes = self.rows
        metric = self._metric[:, None]
        for least_share in (_NEW_SHARE, _DEPENDENT):
            weighted = metric * vectors
            squares = np.einsum("ij,ij->j", weighted, vectors)
            vectors = vectors - shapes.T @ (shapes @ weighted)
            gram = vectors.T @ (metric * vectors)
            kept = np.flatnonzero(gram.diagonal() > least_share**2 * squares)
            lengths = np.sqrt(gram.diagonal()[kept])
            values, mixtures = np.linalg.eigh(gram[np.ix_(kept, kept)] / np.outer(lengths, lengths))
            is_independent = values > _DEPENDENT**2
            mixing = np.zeros((len(gram), np.count_nonzero(is_independent)))
            mixing[kept] = mixtures[:, is_independent] / np.sqrt(values[is_independent])
            mixing[kept] /= lengths[:, None]
            vectors = vectors @ mixing[:, ::-1]
        return vectors

    def append(self, new: Array, on_product: Callable[[int, Array], None]) -> None:
        """Adds these columns of `remainders`.

        `on_product` gets the number of each term, and its product with them within its span.
        """
        added = slice(self.size, self.size + new.shape[1])
        self._rows[added] = new.T
        self.size = added.stop
        for index, (span, block) in enumerate(self._form.matrices.terms):
            forces = block @ new[span]
            projected = self.rows[:, span] @ forces
            projected[added] = (projected[added] + projected[added].T) / 2
            self._terms[index, : self.size, added] = projected
            self._terms[index, added, : self.size] = projected.T
            on_product(index, forces)
        for monomial, load in self._form.loads.terms.items():
            self._loads[monomial][added] = (load.T @ new).T

    def projections_at(self, point: Array) -> tuple[Array, Array]:
        """The matrices (role, shape, shape) and the loads (shape, input) at one point."""
        form = self._form
        size = self.size
        matrices = np.tensordot(form.weights_at(point)[0], self._terms[:, :size, :size], 1)
        loads = np.zeros((size, form.loads.shape[1]))
        load_weights = form.loads.term_weights(form.system.values_by_name(point))[0]
        for weight, projected in zip(load_weights, self._loads.values(), strict=True):
            loads += weight * projected[:size]
        return matrices, loads

    def model(self, coordinates: Array, weights: Array, shift: float) -> RandomSystem:
        """The small model on the combinations of the first shapes in these columns.

        Its unknowns are its modes under the terms' `weights` (role, term), which scales them well.
        `shift` makes its stiffness definite there.
        """
        size = len(coordinates)
        terms = coordinates.T @ self._terms[:, :size, :size] @ coordinates
        modes = ProjectedSample(np.tensordot(weights, terms, 1), coordinates.T[:, :0], shift).shapes
        terms = modes.T @ terms @ modes
        coordinates = coordinates @ modes
        self._clear_free_motions(terms, weights[STIFFNESS], np.sum(coordinates**2, axis=0))
        loads = ParametricMatrix.from_terms(
            (modes.shape[1], self._form.loads.shape[1]),
            ((monomial, coordinates.T @ load[:size]) for monomial, load in self._loads.items()),
        )
        sensors = [self._project_sensor(sensor, coordinates) for sensor in self._form.sensors]
        return self._form.projected((terms + terms.mT) / 2, loads, sensors)

    def _clear_free_motions(self, terms: Array, springs: Array, squared_norms: Array) -> None:
        """Makes a free motion's stiffness exactly zero in the modal `terms` (term, row, column).

        Rounding leaves it a stiffness of either sign, and a negative one would seem unstable.
        `springs` are the terms' weights in the stiffness.
        """
        energies = np.diagonal(terms, axis1=1, axis2=2)
        noise = _ENERGY_ROUNDING * squared_norms
        is_free = springs @ energies <= noise
        if not is_free.any():
            return
        term_sizes = (np.abs(self._form.matrices.diagonals) / self._metric).max(axis=1)
        for term, energy, size in zip(terms, energies.copy(), term_sizes, strict=True):
            is_rounding = is_free & (np.abs(energy) <= size * noise)
            term[is_rounding] = 0.0
            term[:, is_rounding] = 0.0

    def _project_sensor(self, sensor: ParametricMatrix, coordinates: Array) -> ParametricMatrix:
        """The sensor matrix times the shapes that these columns combine."""
        terms = []
        for monomial, term in sensor.terms.items():
            read = np.unique(term.indices)
            readings = term[:, read] @ self._rows[: len(coordinates), read].T
            terms.append((monomial, readings @ coordinates))
        return ParametricMatrix.from_terms((sensor.shape[0], coordinates.shape[1]), terms)
