"""The frequencies at which a study's frequency response is computed."""

import numpy as np

from chaosieve.runs.frequency.transfer import usual_band
from chaosieve.runs.symmetric.nominal import slow_poles
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# An end that the user leaves open lies at least this factor from one that is given: two decades.
_LEAST_RATIO_OF_ENDS = 100


def band_omegas(settings: Settings) -> Array:
    """The angular frequencies of `frequency_response`, spaced logarithmically.

    An end of the band that the study does not give comes from the nominal model's poles, and moves
    outwards if it would lie too near the given one.
    """
    given_low, given_high = settings.band.omegas  # 0 if not given
    if given_low and given_high:
        return np.geomspace(given_low, given_high, settings.band.points)
    usual_low, usual_high = usual_band(slow_poles(settings.system))
    low = given_low or min(usual_low, (given_high or np.inf) / _LEAST_RATIO_OF_ENDS)
    high = given_high or max(usual_high, _LEAST_RATIO_OF_ENDS * given_low)
    return np.geomspace(low, high, settings.band.points)
