"""The proof that a space lacks none of the lowest modes, which no residual could show.

The eigenvalues are those of K x = lambda M x, the squares of the angular frequencies. The
projected model's are upper bounds of the true ones. So none is missing below a level if the true
model has no more below it than the projected one. K - level M has just so many negative
eigenvalues (Sturm's sequence check), and one factorisation counts them.

A count at the nominal point also serves others. If each term of K and M is semidefinite, no
eigenvalue falls by more than the softest term of K over the heaviest term of M.
"""

import numpy as np

from chaosieve.runs.symmetric.motions import ModeDemand
from chaosieve.runs.symmetric.space import Space
from chaosieve.runs.symmetric.terms import MASS, STIFFNESS
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

# Of the highest eigenvalue that is asked for: a count is made this far below it. A mode that hides
# in between changes no value by more.
_JUST_BELOW = 1e-5
_ROUNDING_MARGIN = 100  # times the space's rounding: the least such distance that a count resolves
_BELOW_A_SPARE_MODE = 0.95  # of its eigenvalue: the nominal count's level, as it is only rough
_MOST_NEW_MODES = 24  # that are sought at a time, near the level at which some were missing


class ModeCount:
    """Checks the `modes` of spaces of one model. A space must have been refined for them."""

    def __init__(self, modes: ModeDemand) -> None:
        self._modes = modes
        self._nominal_count = 0  # of all eigenvalues below the `_nominal_level`; 0 if not known
        self._nominal_level = 0.0

    def count_at_nominal(self, space: Space) -> bool:
        """Counts up to the widest gap among the spare modes. If some lack, adds shapes: False."""
        point = space.form.system.nominal_point
        first = self._modes.count
        eigenvalues = space.sample(point).rates[: first + self._modes.spare] ** 2
        eigenvalues = eigenvalues[np.isfinite(eigenvalues)]
        if len(eigenvalues) <= first:
            return True
        with np.errstate(invalid="ignore"):  # two free motions have no gap
            gaps = np.nan_to_num(np.diff(eigenvalues[first - 1 :]) / eigenvalues[first:])
        count = first + int(gaps.argmax())
        level = _BELOW_A_SPARE_MODE * eigenvalues[count]
        if level <= max(eigenvalues[count - 1], _least_level(space)):
            return True  # there is no gap, so each point needs a count of its own
        if not _has_all_below(space, point, level):
            return False
        self._nominal_count = count
        self._nominal_level = level
        return True

    def is_complete(self, space: Space, point: Array) -> bool:
        """Whether the space has the lowest modes at this point. If not, it gets shapes for them."""
        eigenvalues = space.sample(point).rates ** 2
        proven_level = self._nominal_level * self.softening(space, point[None])[0]
        if self._nominal_count and np.sum(eigenvalues < proven_level) >= self._nominal_count:
            return True
        if len(eigenvalues) < self._modes.count or np.isinf(eigenvalues[self._modes.count - 1]):
            raise ConvergenceError("it has too few modes")
        distance = max(_JUST_BELOW, _ROUNDING_MARGIN * space.rounding)
        level = (1 - distance) * eigenvalues[self._modes.count - 1]
        return level <= _least_level(space) or _has_all_below(space, point, level)

    def softening(self, space: Space, points: Array) -> Array:
        """For each point, a share of its nominal value below which no eigenvalue falls; or 0."""
        form = space.form
        nominal = form.weights_at(form.system.nominal_point)[0]
        weights = form.weights_at(points)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.abs(weights / nominal)
        softest = np.nanmin(ratios[:, STIFFNESS], axis=1, initial=np.inf)
        heaviest = np.nanmax(ratios[:, MASS], axis=1, initial=0.0)
        is_bounded = form.is_dissipative_by_terms(np.vstack([form.system.nominal_point, points]))
        return np.where(is_bounded[0] & is_bounded[1:], softest / heaviest, 0.0)


def _least_level(space: Space) -> float:
    """The eigenvalue below which a mode is a free motion, as far as rounding can tell."""
    return _ROUNDING_MARGIN * space.rounding * space.shift**2


def _has_all_below(space: Space, point: Array, level: float) -> bool:
    """Whether the space has as many eigenvalues below the level as the true model has.

    If not, the factors that counted them add shapes in which the missing modes stand out.
    """
    weights = space.form.weights_at(point)[0]
    matrix = space.form.matrices.assemble(weights[STIFFNESS] - level * weights[MASS])
    try:
        factors = Factors(matrix, many=True, diagonal_pivots=True)
    except SingularMatrixError:
        raise ConvergenceError("its modes cannot be counted") from None
    count = factors.negative_eigenvalues
    if count is None:
        raise ConvergenceError("its modes cannot be counted")
    missing = count - int(np.sum(space.sample(point).rates ** 2 < level))
    if missing > 0:
        space.add_random_shapes(min(2 * missing, _MOST_NEW_MODES), factors)
    return bool(missing <= 0)
