"""The frequencies at which a study's frequency response is computed."""

import numpy as np

from chaosieve.runs.frequency.transfer import usual_band
from chaosieve.runs.symmetric.band import highest_affordable_omega
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.runs.symmetric.nominal import slow_poles
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# An end that the user leaves open lies at least this factor from one that is given: two decades.
_LEAST_RATIO_OF_ENDS = 100
# The same where each mode in the band must be resolved.
_LEAST_RATIO_FOR_A_MESH = 2


def band_omegas(settings: Settings) -> Array:
    """The angular frequencies of `frequency_response`, spaced logarithmically.

    An end of the band that the study does not give comes from the nominal model's poles, and moves
    outwards if it would lie too near the given one.
    """
    given_low, given_high = settings.band.omegas  # 0 if not given
    if given_low and given_high:
        return np.geomspace(given_low, given_high, settings.band.points)
    system = settings.system
    poles = slow_poles(system)
    usual_low, usual_high = usual_band(poles)
    low = given_low or min(usual_low, (given_high or np.inf) / _LEAST_RATIO_OF_ENDS)
    high = given_high or max(usual_high, _LEAST_RATIO_OF_ENDS * given_low)
    # Modal and structural damping leave the highest modes of a mesh as sharp as the lowest.
    form = None if given_high or system.is_plain else symmetric_form(system)
    if form and form.order == 2:
        high = max(highest_affordable_omega(form, poles.slowest), _LEAST_RATIO_FOR_A_MESH * low)
    return np.geomspace(low, high, settings.band.points)
