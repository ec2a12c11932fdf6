"""The runs of a field, as a few *readings* of which all its outputs are fixed combinations.

`model/systems/readings.py` finds them for a model with few states. The readings of any other model
are its outputs.

An output's *spread* is the root of the time mean of its variance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from chaosieve.chaos.field.squares import squares_by_output
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.errors import ModelError

ALL_RUNS_FAIL = "nearly all runs fail. Narrow the distributions under `parameters`."

# The values of the runs that are held at once: 32 MB.
_VALUES_IN_A_BATCH = 4e6
# The share of the runs that a source may lose, unless it is lenient,
_MOST_LOST_SHARE = 0.01
# and the number that it may always lose.
_LOSSES_ALWAYS_ALLOWED = 4


@dataclass(frozen=True, eq=False)
class Readings:
    """A `source` of runs (sample, time, reading), and the `readout` (reading, output).

    The readout is None if the readings are the outputs.
    """

    source: Source
    readout: Array | None = None

    def outputs(self, readings: Array, which: Array | slice = slice(None)) -> Array:
        """The outputs at the positions `which`, from `readings` along a last axis."""
        if self.readout is None:
            return readings[..., which]
        return np.tensordot(readings, self.readout[:, which], 1)

    def of_outputs(self, which: Array) -> Source:
        """A source of the outputs at the positions `which`."""
        shape = self.source.shape[0], len(which)
        return self.source_of(lambda readings: self.outputs(readings, which), shape)

    def source_of(self, convert: Callable[[Array], Array], shape: tuple[int, int]) -> Source:
        """A source whose runs are converted to this smaller `shape`, a batch at a time."""

        def run(points: Array) -> tuple[Array, dict[int, str]]:
            converted = np.empty((len(points), *shape))
            faults: dict[int, str] = {}
            for batch in self._batches(len(points)):
                readings, of_batch = self.source.run(points[batch])
                with np.errstate(over="ignore", invalid="ignore"):  # a failed run stays not finite
                    converted[batch] = convert(readings).reshape(-1, *shape)
                faults |= {batch.start + row: fault for row, fault in of_batch.items()}
            return converted, faults

        return replace(self.source, run=run, shape=shape)

    def finite_runs(self, points: Array) -> Iterator[tuple[Array, Array]]:
        """Batches of the runs that are finite, each with its rows of `points`.

        Raises ModelError if more than a few are lost, unless the source is lenient.
        """
        losses_left = max(_MOST_LOST_SHARE * len(points), _LOSSES_ALWAYS_ALLOWED)
        for batch in self._batches(len(points)):
            readings, faults = self.source.run(points[batch])
            is_finite = np.isfinite(readings).all(axis=(1, 2))
            losses_left -= np.count_nonzero(~is_finite)
            if losses_left < 0 and not self.source.lenient:
                raise ModelError(faults[int(is_finite.argmin())])
            if is_finite.any():
                rows = batch.start + np.flatnonzero(is_finite)
                yield readings if is_finite.all() else readings[is_finite], rows

    def _batches(self, count: int) -> list[slice]:
        return blocks(count, _VALUES_IN_A_BATCH / np.prod(self.source.shape))


class Frame:
    """Orthonormal coordinates for the outputs over their `scales`, one for each reading.

    With scales near the spreads, every output weighs the same in them, whatever its unit. Sums of
    squares can then be taken in the coordinates, with no loss of the small outputs.
    """

    def __init__(self, readout: Array | None, scales: Array) -> None:
        self.scales = scales
        self._axes = None  # (output, coordinate)
        if readout is not None:
            self._axes, self._triangle = np.linalg.qr((readout / scales).T)
            self._axes[~readout.any(axis=0)] = 0.0  # an output that is zero gets no rounding

    def from_readings(self, readings: Array) -> Array:
        """The coordinates of `readings`, along the last axis."""
        if self._axes is None:
            return readings / self.scales
        return np.tensordot(readings, self._triangle.T, 1)

    def from_outputs(self, y: Array) -> Array:
        """The coordinates of outputs that some readings give, along the last axis."""
        return y / self.scales if self._axes is None else y @ (self._axes / self.scales[:, None])

    def to_outputs(self, coordinates: Array) -> Array:
        """The inverse of `from_outputs`."""
        return (coordinates if self._axes is None else coordinates @ self._axes.T) * self.scales

    def squares(self, coordinates: Array) -> Array:
        """Each output's sum of squares, in its own unit, over all but the last axis."""
        rows = coordinates.reshape(-1, coordinates.shape[-1])
        if self._axes is None:
            return np.einsum("ro,ro->o", rows, rows) * self.scales**2
        return squares_by_output(rows, self._axes.T) * self.scales**2
