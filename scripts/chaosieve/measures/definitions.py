"""What a measure is, and what gives its values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chaosieve.arrays import Array

OF_A_STEP = ("overshoot", "rise_time", "settling_time")
IN_TIME = ("max", "min", "peak", "rms", "final", "value", *OF_A_STEP)
IN_FREQUENCY = ("gain", "peak_gain", "peak_frequency", "bandwidth")


@dataclass(frozen=True)
class Measure:
    """`output` and `input` are positions. `band` is the share within which a step has settled."""

    name: str
    of: str
    output: int = 0
    input: int = 0
    at: float = 0.0
    band: float = 0.02
    lower: float = -np.inf
    upper: float = np.inf

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())


@dataclass(frozen=True, eq=False)
class Gauge:
    """`read` maps points to the values (sample, measure) of its `measures`, and to instability.

    A value is NaN where the run is unstable or lacks the measure. `work` is that of one run.
    """

    source: str
    measures: tuple[Measure, ...]
    read: Callable[[Array], tuple[Array, Array]]
    work: float
