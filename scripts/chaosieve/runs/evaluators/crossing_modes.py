"""The modes of a structure that can come down among its lowest ones.

A part whose mode is high at the nominal point may give the lowest one in a rare run. A reduced
model that lacks that mode shows no sign of it, and no test at random points would meet such a run.

A softer or a heavier part lowers every frequency. So at the *soft corner*, where each parameter is
at the end of its range that does so, each mode is about as low as it can get. A reduced model must
keep all modes that lie below the highest frequency in question there. A parameter that softens one
part and stiffens another gives a second corner, with its other end.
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
_BISECTIONS = 7  # towards the edge of stability; they leave a part under 1% of its stiffness


class CrossingModes:
    """The search for those modes in a `system` of second order.

    `unsearched_chance` is about the most of the runs that can lie beyond the corners that have
    served. It is 0 unless further ones had too many modes, or were unstable as a whole.
    """

    def __init__(self, system: RandomSystem, stability: Stability) -> None:
        self._system = system
        self._stability = stability
        self.unsearched_chance = 0.0

    def find(
        self, positions: int, asked: int, modes_at: Callable[[Array, int], Array | None]
    ) -> list[Array]:
        """The modes to keep, as columns: a set for each corner that has more than those `asked`.

        `modes_at(corner, most)` gives those that are low enough, or None if there are over `most`.
        """
        for reach in _REACHES:
            corners = self._soft_corners(positions, reach)
            found = []
            for corner in corners:
                stable = self._within_stability(corner)
                most = asked + _MOST_CROSSING_MODES // len(corners)
                modes = None if stable is None else modes_at(stable, most)
                if modes is None:
                    break
                found.append(modes)
            else:
                if reach != _REACHES[0]:
                    moved = np.count_nonzero(corners != self._system.nominal_point)
                    self.unsearched_chance = min(moved * float(ndtr(-reach)), 1.0)
                return [modes for modes in found if modes.shape[1] > asked]
        self.unsearched_chance = 1.0
        return []

    def _soft_corners(self, positions: int, reach: float) -> Array:
        """One corner or two, as rows."""
        nominal = self._system.nominal_point
        corners = np.tile(nominal, (2, 1))
        for column, law in enumerate(self._system.parameters.values()):
            points = np.tile(nominal, (3, 1))
            points[1:, column] = law.quantile(ndtr([-reach, reach]))
            softening = _softening(self._system, positions, points)
            soft_ends = [row for row in np.argsort(softening) if softening[row] < 1]
            if soft_ends:
                corners[:, column] = points[[soft_ends[0], soft_ends[-1]], column]
        return np.unique(corners, axis=0)

    def _within_stability(self, corner: Array) -> Array | None:
        """The corner, with each parameter that alone makes it unstable moved in to that edge.

        The runs beyond such an edge fail anyway. None if the others are unstable together.
        """
        is_unstable = self._stability.is_unstable
        if not is_unstable(corner[None])[0]:
            return corner
        nominal = self._system.nominal_point
        is_to_blame = is_unstable(np.where(np.eye(len(corner), dtype=bool), corner, nominal))
        inner = np.where(is_to_blame, nominal, corner)
        if is_unstable(inner[None])[0]:
            return None
        for column in np.flatnonzero(is_to_blame):
            step = corner[column] - nominal[column]
            for _ in range(_BISECTIONS):
                step /= 2
                trial = inner.copy()
                trial[column] += step
                if not is_unstable(trial[None])[0]:
                    inner = trial
        return inner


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
