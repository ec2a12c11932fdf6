"""What the Galerkin stages will take, without assembling the system.

The unit of work is one complex GMRES solve. Each estimate is a pair of the floats held at once
and the seconds on one core, and is good to a factor of about three.
"""

from math import comb

import numpy as np

from chaosieve.chaos.galerkin.abscissa import COPIES_FOR_AN_ODE, DENSE_IS_AFFORDABLE_UP_TO
from chaosieve.model.expressions.tree import Monomial
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.factors.arnoldi import BASIS_BYTES
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.transient import DENSE_IS_BEARABLE_UP_TO, DENSE_MATRICES

_FLOATS_FOR_AN_ENTRY = 8  # the matrices, their deviations from the mean, and the shifted copy
_FILL = 6  # entries of the mean system's factors for one of its own
_RESONANT_BELOW = 0.1  # damping ratio


class Effort:
    def __init__(self, system: RandomSystem, spectrum: Spectrum, polynomials: int) -> None:
        self._inputs, self._states = system.B.shape[1], system.states * polynomials
        own = system.nominal.E.nnz + system.nominal.A.nnz
        self._entries = own * polynomials + sum(
            term.nnz * _couplings(monomial, len(system.parameters), polynomials)
            for matrix in (system.E, system.A)
            for monomial, term in matrix.terms.items()
        )
        poles = spectrum.poles[spectrum.poles.imag > 0]
        bands = np.unique(np.round(np.log(np.abs(poles)) / 0.04), return_index=True)[1]
        damping = -poles[bands].real / np.abs(poles[bands])
        self._damping = damping[damping < _RESONANT_BELOW]
        self._decades = np.log10(spectrum.fastest / spectrum.slowest)
        step = 2e-9 * self._entries + 1.2e-9 * _FILL * own * polynomials + 2e-8 * self._states
        self._solve = (30 if len(self._damping) else 20) * (step + 6e-5)

    def transient(self, active_inputs: int) -> tuple[float, float]:
        vectors = 160 if len(self._damping) else 70
        floats = self._floats(vectors + 30)
        if self._states <= DENSE_IS_BEARABLE_UP_TO:
            floats += DENSE_MATRICES * self._states**2
        return floats, 0.35 * vectors * active_inputs * self._solve

    def abscissa(self) -> tuple[float, float]:
        floats = self._floats(2 * (200 if len(self._damping) else 50))
        seconds = (30 + 150 * min(len(self._damping), 20)) * self._solve
        if self._states <= DENSE_IS_AFFORDABLE_UP_TO:
            floats += COPIES_FOR_AN_ODE * self._states**2
            seconds = min(seconds, 30 * self._solve + 1e-11 * self._states**3)
        return floats, seconds

    def norms(self, frequencies: int | None) -> tuple[float, float]:
        """`frequencies` is None or 0 for the adaptive rule, which refines round each resonance."""
        panels = 4 + self._decades + np.sum(3 + 1 / np.sqrt(4 * self._damping))
        return self._floats(2 * 40), (frequencies or 16 * panels) * self._inputs * self._solve

    def _floats(self, vectors: int) -> float:
        return _FLOATS_FOR_AN_ENTRY * self._entries + min(vectors * self._states, BASIS_BYTES / 8)


def _couplings(monomial: Monomial, parameters: int, polynomials: int) -> float:
    """Pairs of different polynomials that differ in the monomial's parameters alone."""
    degree = 1
    while total_degree_size(parameters, degree) < polynomials:
        degree += 1
    inside = len({name for factor in monomial for name in factor.names})
    outside, pairs = parameters - inside, 0.0
    for rest in range(degree + 1 if outside else 1):
        block = comb(inside + degree - rest, inside)
        # A polynomial factor couples each polynomial with a few neighbours only.
        reach = min(block - 1, (2 * max((f.degree for f in monomial), default=0) + 1) ** inside - 1)
        pairs += (comb(outside + rest - 1, rest) if outside else 1) * block * reach
    return pairs * polynomials / total_degree_size(parameters, degree)
