"""Forecasts of the memory and time that the Galerkin stages take, without assembling the system.

The Galerkin system has the model's states once for each polynomial. Its stages compute its
transient, its spectral abscissa and its Hardy norms. The unit of their work is one "solve" with
sE - A at a complex s, by GMRES with the mean system (the model's expected matrices) as the
preconditioner. Lightly damped poles ("resonances") make every stage dearer. The constants are rules
of thumb, so a forecast may be off by a factor of several.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from chaosieve.chaos.galerkin.abscissa import COPIES_FOR_AN_ODE, DENSE_IS_AFFORDABLE_UP_TO
from chaosieve.model.expressions.tree import Monomial
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.factors.arnoldi import BASIS_BYTES
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.transient import DENSE_IS_BEARABLE_UP_TO, DENSE_MATRICES
from chaosieve.support.arrays import Array

# Floats for each nonzero of E and A: the matrices, their deviations from the mean, and sE - A.
_FLOATS_PER_ENTRY = 8
_RESONANT_BELOW = 0.1  # damping ratio
_RESONANCE_WIDTH = 0.04  # in log frequency: poles in one band of 4% count as one resonance

# One solve.
_GMRES_STEPS = 20  # without resonances
_GMRES_STEPS_IF_RESONANT = 30  # a resonance makes the mean system a poorer preconditioner
_LU_FILL = 6  # nonzeros of the mean system's LU factors for each nonzero of its matrices
_SECONDS_PER_ENTRY = 2e-9  # in a step's product with the Galerkin matrix
_SECONDS_PER_FACTOR_ENTRY = 1.2e-9  # in a step's solve with those factors, for each polynomial
_SECONDS_PER_STATE = 2e-8  # in a step's orthogonalisation
_SECONDS_PER_STEP = 6e-5  # the overhead of a step of any size

# The transient, by a Krylov model for each input.
_KRYLOV_VECTORS = 70  # without resonances
_KRYLOV_VECTORS_IF_RESONANT = 160  # ringing takes a larger model
_SOLVES_PER_KRYLOV_VECTOR = 0.35  # its solve is real, and so cheaper than a complex one
_WORKING_VECTORS = 30  # held beside the model's, as by GMRES

# The abscissa, by an Arnoldi search at each cluster of poles.
_ARNOLDI_VECTORS = 50  # complex ones, without resonances
_ARNOLDI_VECTORS_IF_RESONANT = 200  # a resonance's cluster is harder to resolve
_SOLVES_OF_ANY_SEARCH = 30  # also spent where dense eigenvalues take over
_SOLVES_PER_RESONANCE = 150  # to resolve its cluster
_MAX_SEARCHED_RESONANCES = 20  # the search skips clusters that cannot hold the rightmost pole
_SECONDS_PER_CUBED_STATE = 1e-11  # of dense eigenvalues

# The norms, by a solve for each frequency and input.
_GMRES_VECTORS = 40  # complex ones, held by one solve
_FREQUENCIES_PER_PANEL = 16  # the Gauss nodes of the adaptive quadrature


class Forecast(NamedTuple):
    """The most `floats` that a stage holds at once, and its `seconds` on one core."""

    floats: float
    seconds: float


class GalerkinEffort:
    """The forecasts for a system with the nominal `spectrum`, on so many `polynomials`."""

    def __init__(self, system: RandomSystem, spectrum: Spectrum, polynomials: int) -> None:
        self._inputs = system.B.shape[1]
        self._states = system.states * polynomials
        nominal_entries = system.nominal.E.nnz + system.nominal.A.nnz
        coupling_entries = sum(
            term.nnz * _coupled_pairs(monomial, len(system.parameters), polynomials)
            for matrix in (system.E, system.A)
            for monomial, term in matrix.terms.items()
        )
        self._entries = nominal_entries * polynomials + coupling_entries
        self._damping_ratios = _damping_of_resonances(spectrum.poles)
        self._is_resonant = len(self._damping_ratios) > 0
        self._decades = np.log10(spectrum.fastest / spectrum.slowest)
        step_seconds = (
            _SECONDS_PER_ENTRY * self._entries
            + _SECONDS_PER_FACTOR_ENTRY * _LU_FILL * nominal_entries * polynomials
            + _SECONDS_PER_STATE * self._states
            + _SECONDS_PER_STEP
        )
        steps = _GMRES_STEPS_IF_RESONANT if self._is_resonant else _GMRES_STEPS
        self._solve_seconds = steps * step_seconds

    def forecast_transient(self, active_inputs: int) -> Forecast:
        """The forecast for the solution in time, with `active_inputs` inputs that are not zero."""
        vectors = _KRYLOV_VECTORS_IF_RESONANT if self._is_resonant else _KRYLOV_VECTORS
        floats = self._floats(vectors + _WORKING_VECTORS)
        if self._states <= DENSE_IS_BEARABLE_UP_TO:  # room to fall back on the matrix exponential
            floats += DENSE_MATRICES * self._states**2
        solves = _SOLVES_PER_KRYLOV_VECTOR * vectors * active_inputs
        return Forecast(floats, solves * self._solve_seconds)

    def forecast_abscissa(self) -> Forecast:
        """The forecast for finding the rightmost pole, by a search or by dense eigenvalues."""
        complex_vectors = _ARNOLDI_VECTORS_IF_RESONANT if self._is_resonant else _ARNOLDI_VECTORS
        floats = self._floats(2 * complex_vectors)
        resonances = min(len(self._damping_ratios), _MAX_SEARCHED_RESONANCES)
        seconds = (_SOLVES_OF_ANY_SEARCH + _SOLVES_PER_RESONANCE * resonances) * self._solve_seconds
        if self._states <= DENSE_IS_AFFORDABLE_UP_TO:
            # The dense matrices are counted as for an ODE, although a DAE needs more of them.
            floats += COPIES_FOR_AN_ODE * self._states**2
            dense_seconds = _SECONDS_PER_CUBED_STATE * self._states**3
            seconds = min(seconds, _SOLVES_OF_ANY_SEARCH * self._solve_seconds + dense_seconds)
        return Forecast(floats, seconds)

    def forecast_norms(self, frequencies: int | None) -> Forecast:
        """The forecast for the Hardy norms on a grid of `frequencies`; None or 0 means adaptively.

        The adaptive rule is taken to need 4 panels, one more for each decade that the poles span,
        and 3 + 1 / sqrt(4 zeta) more round each resonance with the damping ratio zeta.
        """
        panels = 4 + self._decades + np.sum(3 + 1 / np.sqrt(4 * self._damping_ratios))
        frequency_count = frequencies or _FREQUENCIES_PER_PANEL * panels
        solves = frequency_count * self._inputs
        return Forecast(self._floats(2 * _GMRES_VECTORS), solves * self._solve_seconds)

    def _floats(self, real_vectors: int) -> float:
        """The floats of the sparse matrices and of a Krylov basis, which has a cap in bytes.

        A complex vector counts as two `real_vectors`.
        """
        basis_floats = min(real_vectors * self._states, BASIS_BYTES / np.dtype(float).itemsize)
        return _FLOATS_PER_ENTRY * self._entries + basis_floats


def _damping_of_resonances(poles: Array) -> Array:
    """The damping ratio of one pole in each narrow band of frequency, where that ratio is small."""
    oscillating = poles[poles.imag > 0]
    bands = np.round(np.log(np.abs(oscillating)) / _RESONANCE_WIDTH)
    _, first_in_band = np.unique(bands, return_index=True)
    ratios = -oscillating[first_in_band].real / np.abs(oscillating[first_in_band])
    return ratios[ratios < _RESONANT_BELOW]


def _coupled_pairs(monomial: Monomial, parameters: int, polynomials: int) -> float:
    """An estimate of the off-diagonal nonzeros of E[f Phi_i Phi_j], for the monomial f.

    f is the function of the parameters that multiplies one constant matrix of the model, and the
    Phi_i are the polynomials. f couples only polynomials that agree in all other parameters, so the
    basis falls into blocks, one for each polynomial in those others. The pairs are counted in the
    smallest total-degree basis with at least `polynomials` members, and scaled down to that size.
    `parameters` is the number of all parameters.
    """
    degree = 1
    while total_degree_size(parameters, degree) < polynomials:
        degree += 1
    involved = len({name for factor in monomial for name in factor.names})
    others = parameters - involved
    # A factor of degree d shifts a degree by d at most. d is infinite unless it is a polynomial.
    factor_degree = max((factor.degree for factor in monomial), default=0)
    neighbours = (2 * factor_degree + 1) ** involved - 1
    pairs = 0.0
    for degree_in_others in range(degree + 1 if others else 1):
        # There is a block for each polynomial of just this degree in the other parameters. It holds
        # the polynomials in the involved parameters, up to the degree that is left.
        block_count = comb(others + degree_in_others - 1, degree_in_others) if others else 1
        block_size = comb(involved + degree - degree_in_others, involved)
        pairs += block_count * block_size * min(block_size - 1, neighbours)
    return pairs * polynomials / total_degree_size(parameters, degree)
