"""The Hardy norm of each component of the Galerkin system.

This is section 2.3.1 of Jakeman and Pulch's paper. A component H_i is the transfer function from
the inputs to the coefficient of polynomial i in one output. With |H_i|^2 summed over the inputs,
its two norms are

    "h2":    sqrt(integral of |H_i(i omega)|^2 over omega > 0, divided by pi),    equation (13);
    "hinf":  the supremum of |H_i(i omega)| over omega >= 0,                      equation (14).
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.chaos.norms.adaptive import Norms, adaptive_norms
from chaosieve.chaos.norms.existence import require_norm
from chaosieve.chaos.norms.response import SquaredResponse
from chaosieve.chaos.norms.rough import RoughRule
from chaosieve.chaos.norms.trapezoid import trapezoid_norms
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.nominal import stable_spectrum
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)

# The trapezoidal grid starts this factor below the slowest pole, where |H| is nearly flat.
_BELOW_THE_SLOWEST = 30
# It ends this factor above the fastest. That is further, since the integral beyond a frequency
# omega may fall as slowly as 1 / omega.
_ABOVE_THE_FASTEST = 300
# GMRES's relative residual for norms that only rank polynomials, and so need few digits.
_ROUGH_SOLVE_TOLERANCE = 1e-7


@dataclass(frozen=True)
class NormRule:
    """Which norm to compute, and how: the `norms` section of a study.

    Attributes:
        kind: "h2" or "hinf".
        quadrature: "adaptive", or the paper's "trapezoid". "hinf" is always adaptive.
        omega_min: The lowest angular frequency of the trapezoidal grid; None to follow the poles.
        omega_max: Its highest, likewise.
        points: The number of its nodes, which are spaced logarithmically.
        tolerance: The relative error of each norm at which the adaptive rule stops.
    """

    kind: str = "h2"
    quadrature: str = "adaptive"
    omega_min: float | None = None
    omega_max: float | None = None
    points: int = 200
    tolerance: float = 1e-4


class HardyNorms:
    """The norms of one random system, as a function of the basis.

    The constructor raises ModelError unless the nominal system is stable and the rule's kind of
    norm is finite for every output. `outputs` holds the outputs' names, for that message.
    """

    def __init__(self, system: RandomSystem, outputs: Sequence[str], rule: NormRule) -> None:
        # Rescaled so that units do not matter. An initial state x0 puts C x0 into the feedthrough
        # D, which would make the H2 norm infinite; `for_norms` takes it out.
        self._system = balance(system).for_norms()
        self._rule = rule
        self._spectrum = stable_spectrum(self._system)
        require_norm(self._system, self._spectrum, rule.kind, outputs)

    def __call__(self, basis: Basis, direct: bool = False) -> Norms:
        """The norms on `basis`, with their errors. `direct` solves by sparse LU, not by GMRES."""
        rule = self._rule
        response = SquaredResponse(assemble(self._system, basis), direct)
        if rule.quadrature == "adaptive" or rule.kind == "hinf":
            return adaptive_norms(response.amplitudes, rule.kind, self._spectrum, rule.tolerance)
        norms, errors = trapezoid_norms(response, self._trapezoid_grid())
        return Norms(norms, errors, peak_frequency=None)

    def rough_norm_function(self) -> Callable[[Basis], Array]:
        """A function from a basis to norms (output, basis) that are just good enough to rank by.

        It saves work by fewer frequencies and looser solves. It learns a short quadrature rule from
        the first basis that it is given, which should be small, and keeps that rule for all later
        ones.
        """
        rule: RoughRule | None = None

        def norms_on(basis: Basis) -> Array:
            """The rough norms of one basis."""
            nonlocal rule
            galerkin = assemble(self._system, basis)
            response = SquaredResponse(galerkin, tolerance=_ROUGH_SOLVE_TOLERANCE)
            if rule is None:
                rule = RoughRule.learn(response, self._rule.kind, self._spectrum)
            return rule.norms(response)

        return norms_on

    def _trapezoid_grid(self) -> Array:
        """The frequencies of the trapezoidal rule. Warns if they do not span the slowest pole."""
        rule = self._rule
        slowest = self._spectrum.slowest
        fastest = self._spectrum.fastest
        # An end that follows the poles stays on its side of an end that is given.
        low = rule.omega_min or min(slowest, rule.omega_max or np.inf) / _BELOW_THE_SLOWEST
        high = rule.omega_max or max(fastest, low) * _ABOVE_THE_FASTEST
        if high < slowest or low > slowest:
            logger.warning(
                "The frequency grid is too narrow: it spans %.3g to %.3g, and the poles %.3g to "
                "%.3g. Remove `norms.omega_min` and `norms.omega_max` to take the band from them.",
                low,
                high,
                slowest,
                fastest,
            )
        return np.geomspace(low, high, rule.points)
