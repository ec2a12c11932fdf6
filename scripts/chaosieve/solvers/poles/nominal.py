"""Checks on the system at its nominal parameters, which every stage relies on."""

from functools import lru_cache

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.solvers.poles.spectrum import Spectrum, spectrum, unstable_poles
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

_BLURRED = (
    " In a DAE of index 3 or more, so fast a pole can be rounding: eliminate the constraints."
)


@lru_cache(maxsize=4)
def nominal_spectrum(system: RandomSystem) -> Spectrum:
    """Of a balanced system, which may have poles on the imaginary axis but none right of it."""
    result = spectrum(system.nominal)
    if (unstable := unstable_poles(result.poles)).size:
        blurred = result.index >= 3 and abs(unstable).min() > 1e3 * result.slowest
        raise ModelError(
            f"the system is unstable at its nominal parameters: {describe_rightmost(unstable)}. "
            "No pole may have a positive real part; check the signs in the matrices."
            + _BLURRED
            * bool(blurred)
        )
    return result


def stable_spectrum(system: RandomSystem) -> Spectrum:
    """The same for what needs every mode to decay."""
    if (result := nominal_spectrum(system)).is_marginal:
        raise ModelError(
            f"the system has an integrator or an undamped mode: {describe_rightmost(result.poles)}"
            ". It has no norms. Add damping, or remove `norms`, `basis.adaptive` and the "
            "`selection.methods` that need them."
        )
    return result


def describe_rightmost(poles: Array) -> str:
    pole = poles[poles.real.argmax()]
    pair = f" ± {abs(pole.imag):.4g}i" if abs(pole.imag) > 1e-9 * abs(pole) else ""
    return f"it has a pole at {pole.real:.4g}{pair}"
