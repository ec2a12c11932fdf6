"""The check that the stochastic Galerkin system is asymptotically stable.

Jakeman and Pulch's paper assumes that it is (section 2.3.1), and its Hardy norms exist only then.
But this projection of a random system on polynomials can be unstable even if the system is stable
for every value of the parameters.
"""

import numpy as np

from chaosieve.chaos.galerkin.abscissa import Abscissa, spectral_abscissa
from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.nominal import describe_rightmost, stable_spectrum
from chaosieve.support.errors import ModelError


def stable_abscissa(system: RandomSystem, basis: Basis) -> Abscissa:
    """The spectral abscissa (largest real part of a pole) of the Galerkin system on `basis`.

    Raises ModelError unless it is negative. The result's `uncertainty` is how much further right a
    pole may lie than the search found. If that leaves the sign open, a negative value is still
    returned, and `spectral_abscissa` warns. The nominal system is checked first, so that the
    projection is not blamed for a model that is itself unstable or undamped.
    """
    scaled = balance(system)
    stable_spectrum(scaled)  # raises unless every nominal mode decays
    abscissa = spectral_abscissa(assemble(scaled, basis))
    if abscissa.value >= 0:
        raise ModelError(
            "the Galerkin projection is unstable, though the nominal system is stable: "
            f"{describe_rightmost(np.array([abscissa.pole]))}, so its norms do not exist. Narrow "
            "the distributions under `parameters`, or lower `basis.degree`."
        )
    return abscissa
