"""The modes of a structure that can come down among its lowest ones.

A part whose mode is high at the nominal point may give the lowest one in a rare run. A reduced
model that lacks that mode shows no sign of it, and no test at random points would meet such a run.

A softer or a heavier part lowers every frequency. So at the *soft corner*, where each parameter is
at the place in its range that does so most, each mode is about as low as it can get. A reduced
model must keep all modes that lie below the highest frequency in question there. A parameter with
several such places gives several corners, and so do parameters that are unstable together.
"""

from collections.abc import Callable
from itertools import cycle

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
_MOST_STABLE_CORNERS = 4  # in place of one that is unstable
_SCANNED_SCORES = 17  # of one parameter; an odd number, so that a closer scan keeps its middle
_CLOSER_SCANS = 3  # around a soft place inside the range; each is eight times as fine
# Rows of signs in which any two columns take all four pairs, and each column takes both signs.
_PAIRED_SIGNS = np.array([[1, 1, 1], [-1, 1, -1], [1, -1, -1], [-1, -1, 1]])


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
            soft_corners = self._soft_corners(positions, reach)
            by_corner = [self._stable_corners(corner) for corner in soft_corners]
            if not all(by_corner):
                continue
            corners = [corner for stable in by_corner for corner in stable]
            found = []
            for corner in corners:
                modes = modes_at(corner, asked + _MOST_CROSSING_MODES // len(corners))
                if modes is None:
                    break
                found.append(modes)
            else:
                if reach != _REACHES[0]:
                    moved = np.count_nonzero(soft_corners != self._system.nominal_point)
                    self.unsearched_chance = min(moved * float(ndtr(-reach)), 1.0)
                return [modes for modes in found if modes.shape[1] > asked]
        self.unsearched_chance = 1.0
        return []

    def _soft_corners(self, positions: int, reach: float) -> Array:
        """One corner or more, as rows."""
        columns = range(len(self._system.parameters))
        places = [self._soft_values(positions, column, reach) for column in columns]
        nominal = self._system.nominal_point
        count = max(1, *map(len, places))
        cycles = [np.resize(places[column] or nominal[column], count) for column in columns]
        corners = np.column_stack(cycles)

        # A parameter that softens no diagonal by itself may still do harm: through couplings, as a
        # moment that tilts a beam, or in a product with another. Both its ends are tried.
        hidden = [c for c in columns if not places[c] and _enters(self._system, positions, c)]
        further = np.tile(corners[0], (len(_PAIRED_SIGNS), 1))
        laws = list(self._system.parameters.values())
        for column, signs in zip(hidden, cycle(_PAIRED_SIGNS.T)):
            further[:, column] = laws[column].quantile(ndtr(reach * signs))
        return np.unique(np.vstack([corners, further]), axis=0)

    def _soft_values(self, positions: int, column: int, reach: float) -> list[float]:
        """The values of one parameter at which a part is softer than all around."""
        nominal = self._system.nominal_point
        law = list(self._system.parameters.values())[column]

        def softening_at(scores: Array) -> Array:
            points = np.tile(nominal, (1 + len(scores), 1))
            points[1:, column] = law.quantile(ndtr(scores))
            return _softening(self._system, positions, points)[1:]

        scores, spacing = np.linspace(-reach, reach, _SCANNED_SCORES, retstep=True)
        softening = softening_at(scores)
        padded = np.pad(softening, 1, constant_values=np.inf)
        is_dip = (softening < 1) & (softening <= padded[:-2]) & (softening < padded[2:])
        values = []
        for dip in np.flatnonzero(is_dip)[np.argsort(softening[is_dip])]:
            score = scores[dip]
            half_width = spacing
            for _ in range(_CLOSER_SCANS):
                closer = np.clip(score + half_width * scores / reach, -reach, reach)
                score = closer[softening_at(closer).argmin()]
                half_width *= spacing / reach
                if abs(score) == reach:
                    break
            values.append(float(law.quantile(ndtr(score))))
        return values

    def _stable_corners(self, corner: Array) -> list[Array]:
        """The corner, or if it is unstable, points on the edge of stability in its place.

        The runs beyond that edge fail anyway. Each parameter goes as far as it could alone in at
        least one of the points. The list is empty if that takes too many.
        """
        if not self._stability.is_unstable(corner[None])[0]:
            return [corner]
        nominal = self._system.nominal_point
        moved = np.flatnonzero(corner != nominal).tolist()
        ends = {column: self._advanced(nominal, column, corner[column])[column] for column in moved}
        points: list[Array] = []
        waiting = moved
        while waiting and len(points) < _MOST_STABLE_CORNERS:
            point = nominal
            # Those that fit as a whole come first, since one that is cut short uses up the room.
            for column in [*waiting, *(column for column in moved if column not in waiting)]:
                point = self._advanced(point, column, ends[column], bisections=0)
            for column in moved:
                if point[column] != ends[column]:
                    point = self._advanced(point, column, ends[column])
            points.append(point)
            waiting = [column for column in waiting if point[column] != ends[column]]
        return [] if waiting else points

    def _advanced(
        self, point: Array, column: int, end: float, bisections: int = _BISECTIONS
    ) -> Array:
        """A stable point with one parameter moved to `end`, or else towards the edge before it."""
        trial = point.copy()
        trial[column] = end
        if not self._stability.is_unstable(trial[None])[0]:
            return trial
        step = end - point[column]
        for _ in range(bisections):
            step /= 2
            trial = point.copy()
            trial[column] += step
            if not self._stability.is_unstable(trial[None])[0]:
                point = trial
        return point


def _enters(system: RandomSystem, n: int, column: int) -> bool:
    """Whether one parameter changes the stiffness or the mass of a system with n positions."""
    points = system.typical_points(2)
    points[1, np.arange(points.shape[1]) != column] = np.delete(points[0], column)
    values = system.values_by_name(points)
    for matrix, unknowns in ((system.A, slice(n)), (system.E, slice(n, 2 * n))):
        changes = np.ptp(matrix.term_weights(values), axis=0)
        for term, change in zip(matrix.terms.values(), changes, strict=True):
            if change and term[n : 2 * n, unknowns].count_nonzero():
                return True
    return False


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
