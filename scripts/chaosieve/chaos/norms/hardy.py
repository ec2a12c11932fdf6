"""The Hardy norm of each component of the Galerkin system."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.chaos.norms.adaptive import adaptive_norms
from chaosieve.chaos.norms.existence import require_norm
from chaosieve.chaos.norms.response import SquaredResponse
from chaosieve.chaos.norms.rough import RoughRule
from chaosieve.chaos.norms.trapezoid import trapezoid_norms
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.systems.balancing import balanced
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.nominal import stable_spectrum
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class NormRule:
    """The `norms` section of a study. An end of the band that is None comes from the poles."""

    kind: str = "h2"
    quadrature: str = "adaptive"
    omega_min: float | None = None
    omega_max: float | None = None
    points: int = 200
    tolerance: float = 1e-4


@dataclass(frozen=True, eq=False)
class Norms:
    """Arrays of shape (output, basis)."""

    values: Array
    relative_error: Array
    peak_frequency: Array | None


class HardyNorms:
    """Checks once that the norms exist, then computes them on any basis."""

    def __init__(self, system: RandomSystem, outputs: Sequence[str], rule: NormRule) -> None:
        self._system, self._rule = balanced(system).for_norms(), rule
        self._spectrum = stable_spectrum(self._system)
        require_norm(self._system, self._spectrum, rule.kind, outputs)

    def __call__(self, basis: Basis, direct: bool = False) -> Norms:
        rule, poles = self._rule, self._spectrum
        response = SquaredResponse(assemble(self._system, basis), direct)
        if rule.quadrature == "adaptive" or rule.kind == "hinf":
            return Norms(*adaptive_norms(response.amplitudes, rule.kind, poles, rule.tolerance))
        low = rule.omega_min or min(poles.slowest, rule.omega_max or np.inf) / 30
        high = rule.omega_max or max(poles.fastest, low) * 300
        if high < poles.slowest or low > poles.slowest:
            logger.warning(
                "The frequency grid is too narrow: it spans %.3g to %.3g, and the poles %.3g to "
                "%.3g. Remove `norms.omega_min` and `norms.omega_max` to take the band from them.",
                low,
                high,
                poles.slowest,
                poles.fastest,
            )
        return Norms(*trapezoid_norms(response, np.geomspace(low, high, rule.points)), None)

    def rough(self) -> Callable[[Basis], Array]:
        """Norms good enough to rank by, at about a tenth of the cost."""
        rule: RoughRule | None = None

        def norms_on(basis: Basis) -> Array:
            nonlocal rule
            response = SquaredResponse(assemble(self._system, basis), tolerance=1e-7)
            rule = rule or RoughRule.learn(response, self._rule.kind, self._spectrum)
            return rule.norms(response)

        return norms_on
