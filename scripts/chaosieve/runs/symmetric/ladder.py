"""Preconditioners at rising shifts, which estimate the errors of motions at all rates.

All have the factors at one point, the *anchor*. The lowest *rung* serves all rates up to some way
above the model's slowest, and each further one the next two decades. A rung keeps the products of
its sketch with the terms times the shapes, so an estimate takes no work of the full size.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.motions import Motions
from chaosieve.runs.symmetric.preconditioner import Preconditioner
from chaosieve.runs.symmetric.shapes import Shapes
from chaosieve.runs.symmetric.terms import STIFFNESS
from chaosieve.support.arrays import Array

_FIRST_RUNG_REACH = 30.0  # times the slowest rate: up to here the lowest rung serves
_RUNG_RATIO = 100.0  # between two shifts; each serves within a factor of ten
_SHARE_OF_A_REGION = 0.1  # of a diagonal entry; a lesser term cannot soften the model much
_MOST_SOFTENING = 1e-4  # bounds that correction where a region's stiffness reaches zero


@dataclass(frozen=True, eq=False)
class _Rung:
    """A preconditioner, with its sketch's products with the loads and with the terms times V."""

    preconditioner: Preconditioner
    loads: ParametricMatrix  # (sketch, input)
    terms: Array  # (term, sketch, shape)


class Ladder:
    """The rungs for the `shapes` of a model, whose terms have the `weights` at the anchor.

    `metric` is that of the preconditioners. `slowest` is the model's slowest rate, which the owner
    sets once it has shapes that show it.
    """

    def __init__(self, form: SymmetricForm, shapes: Shapes, weights: Array, metric: Array) -> None:
        self._form = form
        self._shapes = shapes
        self._springs = weights[STIFFNESS]
        self._rungs: list[_Rung] = []
        self.slowest = np.inf
        # The terms that add to the anchor's stiffness, and hold a good share of it somewhere.
        shares = self._springs[:, None] * form.matrices.diagonals / metric
        is_region = (shares.min(axis=1) >= 0) & (shares.max(axis=1) > _SHARE_OF_A_REGION)
        self._regions = np.flatnonzero(is_region)

    @property
    def preconditioners(self) -> list[Preconditioner]:
        """Those of the rungs, from the lowest up."""
        return [rung.preconditioner for rung in self._rungs]

    @property
    def next_shift(self) -> float:
        """The shift of the next rung: the middle of the rates that it is to serve."""
        reach = _FIRST_RUNG_REACH * self.slowest * _RUNG_RATIO ** (len(self._rungs) - 1)
        return float(reach * np.sqrt(_RUNG_RATIO))

    def add_rung(self, preconditioner: Preconditioner) -> None:
        """Makes this the highest rung."""
        form = self._form
        shapes = self._shapes
        sketch = preconditioner.sketch
        terms = np.zeros((len(form.matrices.terms), len(sketch), shapes.capacity))
        if shapes.size:
            for index, (span, block) in enumerate(form.matrices.terms):
                forces = block @ sketch[:, span].T
                terms[index, :, : shapes.size] = (shapes.rows[:, span] @ forces).T
        loads = ParametricMatrix.from_terms(
            (len(sketch), form.loads.shape[1]),
            ((monomial, sketch @ load) for monomial, load in form.loads.terms.items()),
        )
        self._rungs.append(_Rung(preconditioner, loads, terms))

    def take_product(self, term: int, forces: Array) -> None:
        """Takes in the product of a term with the newest shapes, as `Shapes.append` offers it."""
        span = self._form.matrices.terms[term].span
        newest = slice(self._shapes.size - forces.shape[1], self._shapes.size)
        for rung in self._rungs:
            rung.terms[term, :, newest] = rung.preconditioner.sketch[:, span] @ forces

    def lacks_a_rung(self, motions: Motions) -> Array:
        """For each motion, whether its rate lies beyond the range of the highest rung."""
        return self._ideal_rungs(motions) >= len(self._rungs)

    def rungs_for(self, motions: Motions) -> Array:
        """For each motion, the number of the rung that serves it."""
        return np.minimum(self._ideal_rungs(motions), len(self._rungs) - 1)

    def sketch(self, point: Array, motions: Motions) -> Array:
        """The sketch (sketch, motion) of each motion's error at this point, by its own rung."""
        weights = self._form.weights_at(point)[0]
        values = self._form.system.values_by_name(point)
        rungs = self.rungs_for(motions)
        sketches = np.empty((len(self._rungs[0].preconditioner.sketch), len(rungs)))
        for index, rung in enumerate(self._rungs):
            chosen = rungs == index
            by_role = np.tensordot(weights, rung.terms[:, :, : self._shapes.size], 1)
            inner_forces = (by_role @ motions.states[:, :, chosen]).sum(axis=0)
            loads = rung.loads.dense_at(values)[0] @ motions.inputs[:, chosen]
            sketches[:, chosen] = loads - inner_forces
        return sketches / self._softening(weights)

    def _ideal_rungs(self, motions: Motions) -> Array:
        """For each motion, the rung whose range holds its rate, whether or not it is made yet."""
        beyond = np.maximum(motions.rates / (_FIRST_RUNG_REACH * self.slowest), 1)
        return np.ceil(np.log(beyond) / np.log(_RUNG_RATIO)).astype(int)

    def _softening(self, weights: Array) -> float:
        """The least share of its stiffness at the anchor that a region has with these weights.

        The anchor's factors understate an error in that region by as much.
        """
        regions = self._regions
        shares = weights[STIFFNESS, regions] / self._springs[regions]
        return float(np.clip(shares.min(initial=1.0), _MOST_SOFTENING, 1.0))
