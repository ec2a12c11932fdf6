"""The proof that a space lacks none of the lowest modes, which no residual could show.

The eigenvalues are those of K x = lambda M x, the squares of the angular frequencies. The
projected model's are upper bounds of the true ones. So none is missing below a level if the true
model has no more below it than the projected one. K - level M has just so many negative
eigenvalues (Sturm's sequence check), and one factorisation counts them.

A count at the nominal point also serves others. If each term of K and M is semidefinite, no
eigenvalue falls by more than the softest term of K over the heaviest term of M.
"""

import numpy as np

from chaosieve.runs.symmetric.form import SymmetricForm
from chaosieve.runs.symmetric.motions import ModeDemand
from chaosieve.runs.symmetric.refinement import refine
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
MOST_RECOUNTS = 6  # refinements in which missing modes are added
_ROUGH_TOLERANCE = 1e-2  # for modes that need only be present; a frequency errs by its square
_MOST_NEW_MODES = 24  # that are sought at a time, near the level at which some were missing


class ModeCount:
    """Checks the `modes` of spaces of one model. A space must have been refined for them."""

    def __init__(self, modes: ModeDemand) -> None:
        self.modes = modes
        self._nominal_count = 0  # of all eigenvalues below the `_nominal_level`; 0 if not known
        self._nominal_level = 0.0

    def count_at_nominal(self, space: Space) -> bool:
        """Counts up to the widest gap among the spare modes. If some lack, adds shapes: False."""
        point = space.form.system.nominal_point
        first = self.modes.count
        eigenvalues = space.sample(point).rates[: first + self.modes.spare] ** 2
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
        if self._nominal_count and self._is_proven(space, point, level=0.0):
            return True
        if len(eigenvalues) < self.modes.count or np.isinf(eigenvalues[self.modes.count - 1]):
            raise ConvergenceError("it has too few modes")
        distance = max(_JUST_BELOW, _ROUNDING_MARGIN * space.rounding)
        level = (1 - distance) * eigenvalues[self.modes.count - 1]
        return level <= _least_level(space) or _has_all_below(space, point, level)

    def gather_below(self, space: Space, point: Array, level: float, most: int) -> Array | None:
        """The point's modes below the level, as columns that combine shapes; None if over `most`.

        The space grows until it has them all. Raises ConvergenceError if it cannot.
        """
        if level <= self._nominal_level * _softening(space, point):
            count = self._nominal_count
        else:
            count, _ = count_modes_below(space.form, point, level)
        if count > most:
            return None
        modes = ModeDemand(max(count, self.modes.count), self.modes.spare)
        for _ in range(MOST_RECOUNTS):
            refine(space, [modes], point[None].copy, _ROUGH_TOLERANCE, lambda _: True)
            sample = space.sample(point)
            is_below = sample.rates**2 < level
            if is_below.sum() >= count or self._is_proven(space, point, level):
                return sample.shapes[:, is_below]
            # Those at the very level need not be found.
            if _has_all_below(space, point, _BELOW_A_SPARE_MODE * level):
                return sample.shapes[:, is_below]
        raise ConvergenceError("some of its modes are not found")

    def _is_proven(self, space: Space, point: Array, level: float) -> bool:
        """Whether the nominal count shows that the space lacks no mode below the level there."""
        proven_level = self._nominal_level * _softening(space, point)
        found = np.sum(space.sample(point).rates ** 2 < proven_level)
        return bool(level <= proven_level and found >= self._nominal_count)


def count_modes_below(form: SymmetricForm, point: Array, level: float) -> tuple[int, Factors]:
    """The true model's number of eigenvalues below the level, and the factors that counted them."""
    weights = form.weights_at(point)[0]
    matrix = form.matrices.assemble(weights[STIFFNESS] - level * weights[MASS])
    try:
        factors = Factors(matrix, many=True, diagonal_pivots=True)
    except SingularMatrixError:
        raise ConvergenceError("its modes cannot be counted") from None
    count = factors.negative_eigenvalues
    if count is None:
        raise ConvergenceError("its modes cannot be counted")
    return count, factors


def _softening(space: Space, point: Array) -> float:
    """A share of its nominal value below which no eigenvalue falls at this point; or 0."""
    form = space.form
    both = np.array([form.system.nominal_point, point])
    if not form.is_dissipative_by_terms(both).all():
        return 0.0
    nominal, weights = form.weights_at(both)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.abs(weights / nominal)
    return float(np.nanmin(ratios[STIFFNESS], initial=np.inf) / np.nanmax(ratios[MASS], initial=0))


def _least_level(space: Space) -> float:
    """The eigenvalue below which a mode is a free motion, as far as rounding can tell."""
    return _ROUNDING_MARGIN * space.rounding * space.shift**2


def _has_all_below(space: Space, point: Array, level: float) -> bool:
    """Whether the space has as many eigenvalues below the level as the true model has.

    If not, the factors that counted them add shapes in which the missing modes stand out.
    """
    count, factors = count_modes_below(space.form, point, level)
    missing = count - int(np.sum(space.sample(point).rates ** 2 < level))
    if missing > 0:
        space.add_random_shapes(min(2 * missing, _MOST_NEW_MODES), factors)
    return bool(missing <= 0)
