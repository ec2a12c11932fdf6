"""A short quadrature rule for Hardy norms, for the many bases that are tried as one grows.

The norms are those of the components H_i of a Galerkin system, one for each output and polynomial.
The rule is learnt from one adaptive sweep over frequency with a small "pilot" basis, and then
serves larger bases of the same system. Its norms are good enough to rank polynomials by, but carry
no error estimate.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.norms.adaptive import adaptive_norms
from chaosieve.chaos.norms.response import SquaredResponse, squared_gains
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array

# The relative error of the pilot's norms. It is loose, as they only place the nodes.
_PILOT_TOLERANCE = 1e-2
# The rule has one node for so many frequencies of the pilot sweep, so more for a richer response.
_PILOT_FREQUENCIES_PER_NODE = 6
# But it has at least this many, since a larger basis has features that the pilot lacks.
_MIN_NODES = 96
# The density of nodes is raised by this share of its peak, since the weights divide by the density.
_DENSITY_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class RoughRule:
    """A fixed set of nodes from which norms of the `kind` "h2" or "hinf" are computed.

    `frequencies` are the nodes, as angular frequencies. `weights` are those of the integral over
    omega, with the H2 norm's factor 1 / pi included; "hinf" does not use them.
    """

    kind: str
    frequencies: Array
    weights: Array

    @classmethod
    def learn(cls, pilot: SquaredResponse, kind: str, spectrum: Spectrum) -> "RoughRule":
        """The rule whose nodes crowd where the components of `pilot` gather their norms.

        It is the midpoint rule in the cumulative mass of a density over log omega: the nodes are
        equally spaced quantiles, and each weighs omega (mass per node) / density.

        `pilot` gives |H_i|^2 on the pilot basis, and the poles in `spectrum` guide its sweep.
        """
        omega, squares, norms = _sweep_pilot(pilot, kind, spectrum)
        density = _node_density(omega, squares, norms, kind)
        log_omega = np.log(omega)
        trapezoids = (density[1:] + density[:-1]) / 2 * np.diff(log_omega)
        mass = np.append(0.0, np.cumsum(trapezoids))
        count = max(_MIN_NODES, len(omega) // _PILOT_FREQUENCIES_PER_NODE)
        log_nodes = np.interp((np.arange(count) + 0.5) / count * mass[-1], mass, log_omega)
        nodes = np.exp(log_nodes)
        weights = nodes * mass[-1] / count / np.interp(log_nodes, log_omega, density)
        return cls(kind, nodes, weights / np.pi)

    def norms(self, response: SquaredResponse) -> Array:
        """The norms as (output, basis): by the weighted sum, or for "hinf" the largest value."""
        squares = response(self.frequencies)
        if self.kind == "h2":
            return np.sqrt(np.tensordot(self.weights, squares, 1))
        return np.sqrt(squares.max(axis=0))


def _sweep_pilot(
    pilot: SquaredResponse, kind: str, spectrum: Spectrum
) -> tuple[Array, Array, Array]:
    """The distinct frequencies that the adaptive rule visits, |H|^2 at them, and the norms.

    The frequencies ascend, |H|^2 has shape (frequency, output, basis), the norms (output, basis).
    """
    visited_frequencies: list[Array] = []
    visited_squares: list[Array] = []

    def record_amplitudes(frequencies: Array) -> Array:
        """H at the frequencies, of which a record is kept."""
        amplitudes = pilot.amplitudes(frequencies)
        visited_frequencies.append(frequencies)
        visited_squares.append(squared_gains(amplitudes))
        return amplitudes

    norms = adaptive_norms(record_amplitudes, kind, spectrum, _PILOT_TOLERANCE).values
    omega, first_visits = np.unique(np.concatenate(visited_frequencies), return_index=True)
    return omega, np.concatenate(visited_squares)[first_visits], norms


def _node_density(omega: Array, squares: Array, norms: Array, kind: str) -> Array:
    """The unnormalised density of nodes over log omega, at the frequencies `omega`.

    It is the root of sum_i sqrt(s_i) |H_i|^2 / norm_i^2, where s_i is norm_i as a share of the
    largest norm of its output. For "h2" the sum is multiplied by omega first. Both roots flatten
    the density, which leaves nodes for what is small in the pilot but grows with the degree.
    """
    shares = norms / np.maximum(norms.max(axis=1, keepdims=True), np.finfo(float).tiny)
    component_weights = np.sqrt(shares) / np.where(norms > 0, norms, 1.0) ** 2
    integrand = np.tensordot(squares, component_weights, 2)
    if kind == "h2":
        integrand = integrand * omega  # d omega = omega d log omega
    density = np.sqrt(integrand)
    peak = density.max() or 1.0  # a pilot that is zero everywhere gets a uniform density
    return density + _DENSITY_FLOOR * peak
