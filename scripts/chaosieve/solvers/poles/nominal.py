"""The poles of a model at its nominal parameters, refused if they show it to be unstable.

The nominal parameters are the means of their laws, or for some laws the medians. The caller must
have balanced the model: rescaled its equations and states so that units do not matter.
"""

from functools import lru_cache

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.spectrum import Spectrum, spectrum, unstable_poles
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

# The same spectra are asked for many times. The cache keeps their models alive, so it is small.
_CACHED_SPECTRA = 4
# In a DAE of index 3 or more, an unstable pole over this many times as fast as the slowest pole may
# be an infinite one that rounding has moved. If all unstable poles are so fast, the error says so.
_SUSPICIOUSLY_FAST = 1e3
# Of the fastest pole. Entries with six digits can move a rigid body's pole at zero so far.
_SUSPICIOUSLY_SLOW = 1e-3
# Times the square of such a pole: a spring on each mass that outweighs that rounding in all runs.
_SOFT_SUPPORT = 10.0
# Of a pole's size: a smaller imaginary part is rounding, and is not shown.
_NEGLIGIBLE_IMAGINARY_PART = 1e-9


@lru_cache(maxsize=_CACHED_SPECTRA)
def nominal_spectrum(system: RandomSystem) -> Spectrum:
    """The nominal poles. Raises ModelError if one lies right of the imaginary axis."""
    nominal = spectrum(system.nominal)
    unstable = unstable_poles(nominal.poles)
    if not unstable.size:
        return nominal
    message = (
        f"the system is unstable at its nominal parameters: {describe_rightmost(unstable)}. "
        "No pole may have a positive real part; check the signs in the matrices."
    )
    if nominal.index >= 3 and abs(unstable).min() > _SUSPICIOUSLY_FAST * nominal.slowest:
        message += (
            " In a DAE of index 3 or more, so fast a pole can be rounding: eliminate the "
            "constraints."
        )
    if system.positions and abs(unstable).max() < _SUSPICIOUSLY_SLOW * nominal.fastest:
        message += (
            " If the body is free, so slow a pole can be the rounding of its matrices: export them "
            "with 14 digits or more. Or hold it softly by one more term of the stiffness, which "
            "adds its factor to the square of each angular frequency: the mass times "
            f"{_SOFT_SUPPORT * abs(unstable).max() ** 2:.1g}."
        )
    raise ModelError(message)


def stable_spectrum(system: RandomSystem) -> Spectrum:
    """The nominal poles, for what needs every mode to decay. One on the axis is an error too."""
    nominal = nominal_spectrum(system)
    if nominal.is_marginal:
        raise ModelError(
            f"the system has an integrator or an undamped mode: {describe_rightmost(nominal.poles)}"
            ". It has no norms. Add damping, or remove `norms`, `basis.adaptive` and the "
            "`selection.methods` that need them."
        )
    return nominal


def describe_rightmost(poles: Array) -> str:
    """A clause for a message that names the pole, or the pair, with the largest real part."""
    pole = poles[poles.real.argmax()]
    clause = f"it has a pole at {pole.real:.4g}"
    if abs(pole.imag) > _NEGLIGIBLE_IMAGINARY_PART * abs(pole):
        clause += f" ± {abs(pole.imag):.4g}i"
    return clause
