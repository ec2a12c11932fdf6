"""Which oscillations an input starts that are still there at an output time.

Implicit steps and Krylov models damp what they do not resolve, and then agree with each other on
a solution without it. Both must show that they resolve these frequencies.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array, blocks

_NEGLIGIBLE = 1e-12
_DAMPING_MAY_FALL_TO = 0.5  # of its nominal value, at other values of the parameters
_BANDS_IN_A_DECADE = 10


@dataclass(frozen=True, eq=False)
class Ringing:
    """Bands of angular `frequencies`. `strengths` is what is left at an output time of a mode
    with unit static gain, `delays` the longest wait for an output that such a mode outlasts.

    `shortest_delay` is that from any onset of the input to the next output time.
    """

    frequencies: Array
    strengths: Array
    delays: Array
    shortest_delay: float

    @property
    def fastest(self) -> float:
        return float(self.frequencies.max(initial=0.0))


def ringing(spectrum: Spectrum, signal: Signal, grid: TimeGrid) -> Ringing:
    times, changes, widths = signal.onsets(grid.end)
    following = np.searchsorted(grid.times, times * (1 + 1e-14), side="right")
    seen = (following < grid.points) & (changes > 0)
    delays, changes, widths = grid.times[following[seen]] - times[seen], changes[seen], widths[seen]

    poles = spectrum.frontier[spectrum.frontier.imag > 0.3 * np.abs(spectrum.frontier.real)]
    bands, band = np.unique(np.ceil(_BANDS_IN_A_DECADE * np.log10(poles.imag)), return_inverse=True)
    frequencies, decays = 10 ** (bands / _BANDS_IN_A_DECADE), np.full(len(bands), np.inf)
    np.minimum.at(decays, band, _DAMPING_MAY_FALL_TO * np.maximum(-poles.real, 0.0))
    strengths, longest = np.zeros((2, len(bands)))
    for block in blocks(len(bands), 1e6 / (len(delays) + 1)):
        left = changes / np.maximum(1, frequencies[block, None] * widths / 2)
        left *= np.exp(-decays[block, None] * delays)
        strengths[block] = left.max(axis=1, initial=0.0)
        longest[block] = (delays * (left > _NEGLIGIBLE * changes)).max(axis=1, initial=0.0)
    alive = longest > 0
    shortest = float(delays.min(initial=grid.step))
    return Ringing(frequencies[alive], strengths[alive], longest[alive], shortest)
