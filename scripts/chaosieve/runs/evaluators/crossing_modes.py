"""The modes of a structure that can come down among its lowest ones.

A part whose mode is high at the nominal point may give the lowest one in a rare run. A reduced
model that lacks that mode shows no sign of it, and no test at random points would meet such a run.

A softer or a heavier part lowers every frequency. So at the *soft corner*, where each parameter is
at the end of its range that does so, each mode is about as low as it can get. A reduced model must
keep all modes that lie below the highest frequency in question there.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.support.arrays import Array

# Beyond those that are asked for. Each slows all reduced runs, so with more a nearer corner serves.
_MOST_CROSSING_MODES = 48
# The distances of the corners from the middle of each law, as normal scores. Beyond the first lies
# one run in ten million, and no verdict takes so many.
_REACHES = (5.2, 4.0, 3.0, 2.0, 1.0)


class CrossingModes:
    """The search for those modes in a `system` of second order.

    `unsearched_chance` bounds the share of the runs that lie beyond the corner that has served. It
    is 0 unless a further one had too many modes.
    """

    def __init__(self, system: RandomSystem, stability: Stability) -> None:
        self._system = system
        self._stability = stability
        self.unsearched_chance = 0.0

    def find(
        self, positions: int, asked: int, modes_at: Callable[[Array, int], Array | None]
    ) -> Array | None:
        """The modes to keep, as columns; None if no other comes down among the lowest `asked`.

        `modes_at(corner, most)` gives those that are low enough, or None if there are over `most`.
        """
        was_too_far = False
        for reach in _REACHES:
            corner = self._soft_corner(positions, reach)
            if self._stability.is_unstable(corner[None])[0]:
                continue
            modes = modes_at(corner, asked + _MOST_CROSSING_MODES)
            if modes is not None:
                if was_too_far:
                    moved = np.count_nonzero(corner != self._system.nominal_point)
                    self.unsearched_chance = min(moved * float(ndtr(-reach)), 1.0)
                return modes if modes.shape[1] > asked else None
            was_too_far = True
        self.unsearched_chance = float(was_too_far)
        return None

    def _soft_corner(self, positions: int, reach: float) -> Array:
        system = self._system
        corner = system.nominal_point.copy()
        for column, law in enumerate(system.parameters.values()):
            points = np.tile(system.nominal_point, (3, 1))
            points[1:, column] = law.quantile(ndtr([-reach, reach]))
            corner[column] = points[_softening(system, positions, points).argmin(), column]
        return corner


def _softening(system: RandomSystem, n: int, points: Array) -> Array:
    """For each point, the softest of n springs over the heaviest mass, against the first point."""
    values = system.values_by_name(points)

    def shares(matrix: ParametricMatrix, offset: int, entries: slice) -> Array:
        """Those (point, unknown) of some entries on the diagonal of E or A with this offset."""
        terms = [term.diagonal(offset)[entries] for term in matrix.terms.values()]
        diagonals = matrix.term_weights(values) @ np.reshape(terms, (-1, n))
        is_used = diagonals[0] != 0
        return diagonals[:, is_used] / diagonals[0, is_used]

    springs = shares(system.A, -n, slice(n))
    masses = shares(system.E, 0, slice(n, 2 * n))
    return np.asarray(springs.min(axis=1, initial=1.0) / masses.max(axis=1, initial=1.0))
