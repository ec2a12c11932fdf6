"""Which of the oscillations that an input starts are still there at an output time.

Implicit steps and Krylov models damp what they do not resolve, and then agree with each other on
a solution without it. Both must show that they resolve these frequencies.

An "onset" is a change of the input, such as a jump or an edge, that starts free oscillations. Its
"delay" is the time from the onset to the first output time strictly after it.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array, blocks

_NEGLIGIBLE = 1e-12  # of the change that started a mode: far below the solvers' tolerances
_DAMPING_MAY_FALL_TO = 0.5  # of its nominal value, at other parameters; assumed, and not checked
_BANDS_IN_A_DECADE = 10  # poles are grouped, since solvers pay for each frequency that they test
_OSCILLATES_FROM = 0.3  # a pole's frequency over its rate of decay; below it, it only decays
_TIME_ROUNDING = 1e-14  # relative; an onset so little before an output time counts as on it
_PAIRS_IN_A_BLOCK = 1e6  # of a band and an onset, that are held at once: 8 MB


@dataclass(frozen=True, eq=False)
class Ringing:
    """The bands of frequency in which modes may still ring at an output time.

    For each band, `frequencies` holds its upper edge, in radians per unit of time; `strengths` the
    most that is left at an output time of a mode with unit static gain; and `delays` the longest
    delay after which more than `_NEGLIGIBLE` is left of one. `shortest_delay` is the least delay of
    all onsets, or one step if that is less.
    """

    frequencies: Array
    strengths: Array
    delays: Array
    shortest_delay: float

    @property
    def fastest(self) -> float:
        """The highest of the frequencies, or 0 if nothing rings."""
        return float(self.frequencies.max(initial=0.0))


def find_ringing(spectrum: Spectrum, signal: Signal, grid: TimeGrid) -> Ringing:
    """The ringing that `signal` may leave at the output times, in a system with this spectrum.

    A change d of the input within a time w starts a mode of frequency omega with a size of at most
    d min(1, 2 / (omega w)). That then decays over the onset's delay.
    """
    times, changes, widths = signal.onsets(grid.end)
    next_output = np.searchsorted(grid.times, times * (1 + _TIME_ROUNDING), side="right")
    can_be_seen = (next_output < grid.points) & (changes > 0)
    delays = grid.times[next_output[can_be_seen]] - times[can_be_seen]
    changes = changes[can_be_seen]
    widths = widths[can_be_seen]

    # The frontier is all poles of a small system, and estimates at every scale for a large one.
    frequencies, decay_rates = _bands(spectrum.frontier)
    strengths = np.zeros(len(frequencies))
    longest_delays = np.zeros(len(frequencies))
    for block in blocks(len(frequencies), _PAIRS_IN_A_BLOCK / (len(delays) + 1)):
        remaining = changes / np.maximum(1, frequencies[block, None] * widths / 2)
        remaining *= np.exp(-decay_rates[block, None] * delays)
        strengths[block] = remaining.max(axis=1, initial=0.0)
        outlasted_delays = np.where(remaining > _NEGLIGIBLE * changes, delays, 0.0)
        longest_delays[block] = outlasted_delays.max(axis=1, initial=0.0)
    rings = longest_delays > 0
    shortest_delay = float(delays.min(initial=grid.step))
    return Ringing(frequencies[rings], strengths[rings], longest_delays[rings], shortest_delay)


def _bands(poles: Array) -> tuple[Array, Array]:
    """For each band that holds an oscillating pole, its upper edge and its least rate of decay.

    That rate is already lowered by `_DAMPING_MAY_FALL_TO`.
    """
    poles = poles[poles.imag > _OSCILLATES_FROM * np.abs(poles.real)]
    band_numbers, band_of_pole = np.unique(
        np.ceil(_BANDS_IN_A_DECADE * np.log10(poles.imag)), return_inverse=True
    )
    decay_rates = np.full(len(band_numbers), np.inf)
    np.minimum.at(decay_rates, band_of_pole, _DAMPING_MAY_FALL_TO * np.maximum(-poles.real, 0.0))
    return 10 ** (band_numbers / _BANDS_IN_A_DECADE), decay_rates
