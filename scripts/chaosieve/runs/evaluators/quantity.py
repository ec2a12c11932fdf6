"""What can be read off a run."""

from dataclasses import dataclass

OVER_A_WINDOW = ("max", "min", "peak", "rms", "mean")
OF_A_STEP = ("overshoot", "rise_time", "settling_time")
IN_TIME = (*OVER_A_WINDOW, "final", "value", *OF_A_STEP)
OVER_A_BAND = ("peak_gain", "peak_frequency", "min_gain", "ripple", "bandwidth")
IN_FREQUENCY = ("gain", *OVER_A_BAND)
IN_DECIBELS = ("gain", "peak_gain", "min_gain", "ripple")

RISE_FROM = 0.1  # of a step's way
RISE_TO = 0.9


@dataclass(frozen=True)
class Quantity:
    """A number that each run has. `of` is one of the kinds above.

    `output` is a row of C and `input` a column of B. `at` and `between` are times, or frequencies
    in cycles. `band` is the share of its way within which a step has settled.
    """

    of: str
    output: int = 0
    input: int = 0
    at: float = 0.0
    between: tuple[float, float] | None = None
    band: float = 0.02
