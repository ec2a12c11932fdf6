"""Whether the Galerkin projection of a stable system is stable too; it need not be."""

import numpy as np

from chaosieve.chaos.galerkin.abscissa import Abscissa, spectral_abscissa
from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.systems.balancing import balanced
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.nominal import describe_rightmost, stable_spectrum
from chaosieve.support.errors import ModelError


def stable_abscissa(system: RandomSystem, basis: Basis) -> Abscissa:
    scaled = balanced(system)
    stable_spectrum(scaled)
    abscissa = spectral_abscissa(assemble(scaled, basis))
    if abscissa.value >= 0:
        raise ModelError(
            "the Galerkin projection is unstable, though the nominal system is stable: "
            f"{describe_rightmost(np.array([abscissa.pole]))}, so its norms do not exist. Narrow "
            "the distributions under `parameters`, or lower `basis.degree`."
        )
    return abscissa
