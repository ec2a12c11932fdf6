"""What the pencil sE - A of a sparse system shows without any eigenvalue being computed.

That is whether it is regular, how fast its poles can be, whether they are all real, and the index
of a differential-algebraic system (DAE), in which E is singular.

The rate of a row is its 1-norm in A over its 1-norm in E, and hints at the size of a pole.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.symmetry import is_symmetric, passive_signs, symmetrising_factors
from chaosieve.solvers.factors.arnoldi import norm
from chaosieve.solvers.factors.power_method import random_vector, spectral_radius
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError, is_singular
from chaosieve.solvers.poles.deflation import SINGULAR_PENCIL
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

# Factors on the median, least and greatest rate of a row, which give the values of s that test a
# pencil. They are arbitrary, but not round, so that they hardly fall on a pole.
_TEST_RATE_FACTORS = (0.618, 0.377, 2.718)
_ROW_RATE_MARGIN = 10  # a factor, since the rates of the rows only hint at the fastest pole
_POWER_MARGIN = 2  # a factor, since a few steps of the power method may fall short of it
_POWER_ITERATIONS = 12  # enough for an order of magnitude
_POWER_AVERAGED = 4  # the last iterations, whose growth is averaged once the start has faded
# Times the estimate of the fastest pole: the s, a decade apart, at which (sE - A)^-1 is measured.
_INDEX_PROBES = (0.1, 1, 10, 100)


def require_regular_pencil(system: LinearSystem) -> None:
    """Raises ModelError if sE - A is singular at three unrelated s, and so surely at every s."""
    rates = np.quantile(_row_rates(system), [0.5, 0, 1]) * _TEST_RATE_FACTORS
    if all(is_singular(rate * system.E - system.A) for rate in rates):
        raise ModelError(SINGULAR_PENCIL)


def fastest_rate_and_index(system: LinearSystem) -> tuple[float, int]:
    """A generous estimate of the size of the fastest finite pole; and the index, 0 for an ODE.

    Raises ModelError for a singular pencil, and for an index that rounding hides.
    """
    fastest = _ROW_RATE_MARGIN * float(_row_rates(system).max())
    if is_singular(system.E):
        require_regular_pencil(system)
        return fastest, _dae_index(system, fastest)
    # The rows do not show the fast poles of a nearly singular E, but the power method does.
    solve = Factors(system.E)
    start = random_vector(system.states)
    radius = spectral_radius(
        lambda x: solve(system.A @ x), start, _POWER_ITERATIONS, _POWER_AVERAGED
    )
    return max(fastest, _POWER_MARGIN * radius), 0


def is_diffusive(system: LinearSystem) -> bool:
    """Whether scaling the rows makes E and -A symmetric positive definite, as in heat conduction.

    Every pole is then real and negative. A second-order system is not tested, and gives False.
    """
    if system.is_second_order:
        return False
    factors = symmetrising_factors([system.E, system.A])
    if factors is None:
        return False
    # The factors make the matrices symmetric, and the signs make the diagonal of E positive.
    row_scaling = sparse.diags_array(factors * passive_signs(system.E, -system.A))
    try:
        return all(
            is_symmetric(matrix) and Factors(matrix).proves_definite
            for matrix in (row_scaling @ system.E, -row_scaling @ system.A)
        )
    except SingularMatrixError:  # as the A of an insulated body is: only semidefinite
        return False


def _row_rates(system: LinearSystem) -> Array:
    """The size of each row of A over that of E's, where neither is zero; [1] if there is none."""
    e_sizes = abs(system.E).sum(axis=1)
    a_sizes = abs(system.A).sum(axis=1)
    has_rate = (e_sizes > 0) & (a_sizes > 0)
    return a_sizes[has_rate] / e_sizes[has_rate] if has_rate.any() else np.ones(1)


def _dae_index(system: LinearSystem, fastest: float) -> int:
    """The index of a DAE: beyond its finite poles, (sE - A)^-1 grows as s^(index - 1).

    Raises ModelError if rounding cuts that growth short or makes sE - A singular at a probe. Both
    are put down to an index of 3 or more.
    """
    sizes = []
    with suppress(SingularMatrixError):
        for s in fastest * np.array(_INDEX_PROBES):
            sizes.append(norm(Factors(s * system.E - system.A)(random_vector(system.states))))
    index_by_decade = 1 + np.round(np.diff(np.log10(sizes)))
    became_singular = len(sizes) < len(_INDEX_PROBES)
    if became_singular or (index_by_decade.max() >= 3 and index_by_decade[-1] < 3):
        raise ModelError(
            "this is a DAE of index 3 or more, whose constraints cannot be told from rounding. "
            "Eliminate them, or replace them by stiff springs."
        )
    return max(1, int(index_by_decade[-1]))
