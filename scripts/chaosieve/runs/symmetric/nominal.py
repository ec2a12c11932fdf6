"""The slow poles of a large symmetric model, whose stability its definiteness proves."""

from functools import lru_cache

import numpy as np

from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.symmetric.form import SymmetricForm, symmetric_form
from chaosieve.runs.symmetric.motions import ModeDemand
from chaosieve.runs.symmetric.refinement import WIDTH_FOR_ONE_POINT, refine
from chaosieve.runs.symmetric.space import Space
from chaosieve.runs.symmetric.terms import DAMPING, MASS, STIFFNESS
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.poles.spectrum import Spectrum, spectrum
from chaosieve.support.errors import ModelError

# Enough for the first elastic mode of a free solid, after its six rigid ones.
_MODES_OF_A_FREE_MODEL = ModeDemand(count=7, spare=2, damped=True)
_MODES_OF_A_HELD_MODEL = ModeDemand(count=1, spare=2, damped=True)
_CACHED_MODELS = 2  # few, as the cache keeps their matrices alive
_TOLERANCE = 1e-5  # of those modes; a pole's error is about the square of that
_FASTEST_MARGIN = 10.0  # a factor, since the diagonals only hint at the fastest pole
_KEPT_WITHIN = 1.5  # times the slowest pole; a faster pole of the small model may be far off


def slow_poles(system: RandomSystem) -> Spectrum:
    """The nominal poles by the cheapest way, perhaps without a `frontier`.

    Raises ModelError if the model is unstable there.
    """
    form = symmetric_form(system)
    return (form and _definite_spectrum(form)) or nominal_spectrum(balance(system))


@lru_cache(maxsize=_CACHED_MODELS)
def _definite_spectrum(form: SymmetricForm) -> Spectrum | None:
    """The slowest nominal poles and any at zero; None unless definiteness proves them all stable.

    No search looks for other poles, so the result has no `frontier` that a solver could use.
    """
    point = form.system.nominal_point
    if not form.is_dissipative_at(point):
        return None
    masses, dampers, springs = (
        form.weights_at(point)[0, [MASS, DAMPING, STIFFNESS]] @ form.matrices.diagonals
    )
    storage = masses if masses.any() else dampers
    index = 0 if storage.all() and form.system.states == form.order * len(storage) else 1
    none = np.empty(0, complex)
    try:
        if not storage.any():
            Space(form, point, [], lowest_rate=0.0, width=1)  # raises if K is singular
            return Spectrum(none, none, 1.0, 1.0, index)
        space = Space(form, point, [_MODES_OF_A_HELD_MODEL], 0.0, WIDTH_FOR_ONE_POINT)
        modes = _MODES_OF_A_HELD_MODEL
        if space.shift:
            modes = _MODES_OF_A_FREE_MODEL
            space.add_random_shapes(modes.count + modes.spare)
        refine(space, [modes], lambda: point[None], _TOLERANCE, lambda _: True)
        small = spectrum(space.model().nominal)
    except ModelError:
        return None
    poles = small.poles[np.abs(small.poles) <= _KEPT_WITHIN * small.slowest]
    poles = np.minimum(poles.real, 0.0) + 1j * poles.imag  # any growth is rounding
    stores = storage > 0
    rates = springs[stores] / storage[stores]
    if masses.any():
        rates = np.maximum(np.sqrt(rates), dampers[stores] / storage[stores])
    fastest = max(_FASTEST_MARGIN * rates.max(), small.slowest)
    return Spectrum(poles, none, small.slowest, fastest, index)
