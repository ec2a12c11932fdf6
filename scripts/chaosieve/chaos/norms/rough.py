"""A short quadrature rule for the many norm sweeps that growing a basis takes."""

from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.norms.adaptive import adaptive_norms
from chaosieve.chaos.norms.response import SquaredResponse, squared
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array

_FEWEST_NODES = 96
_PILOT_NODES_FOR_EACH = 6


@dataclass(frozen=True, eq=False)
class RoughRule:
    kind: str
    frequencies: Array
    weights: Array

    @classmethod
    def learn(cls, pilot: SquaredResponse, kind: str, spectrum: Spectrum) -> "RoughRule":
        """Place nodes at the quantiles of where a small basis's components gather their norms."""
        seen: list[tuple[Array, Array]] = []

        def recorded(frequencies: Array) -> Array:
            amplitudes = pilot.amplitudes(frequencies)
            seen.append((frequencies, squared(amplitudes)))
            return amplitudes

        norms = adaptive_norms(recorded, kind, spectrum, 1e-2)[0]
        omega, first = np.unique(np.concatenate([w for w, _ in seen]), return_index=True)
        squares = np.concatenate([values for _, values in seen])[first]
        shares = norms / np.maximum(norms.max(axis=1, keepdims=True), np.finfo(float).tiny)
        # The square roots leave nodes for what is small now but grows with the degree.
        interest = np.sqrt(shares) / np.where(norms > 0, norms, 1.0) ** 2
        density = np.sqrt(np.tensordot(squares, interest, 2) * (omega if kind == "h2" else 1.0))
        density = density + 1e-6 * (density.max() or 1.0)
        position = np.log(omega)
        mass = np.append(0.0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(position)))
        count = max(_FEWEST_NODES, len(omega) // _PILOT_NODES_FOR_EACH)
        nodes = np.interp((np.arange(count) + 0.5) / count * mass[-1], mass, position)
        weights = np.exp(nodes) * mass[-1] / count / np.interp(nodes, position, density)
        return cls(kind, np.exp(nodes), weights / np.pi)

    def norms(self, response: SquaredResponse) -> Array:
        squares = response(self.frequencies)
        return np.sqrt(
            np.tensordot(self.weights, squares, 1) if self.kind == "h2" else squares.max(axis=0)
        )
