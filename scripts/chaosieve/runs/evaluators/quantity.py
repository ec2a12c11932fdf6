"""The numbers that can be read off one run of a model, such as its peak or its bandwidth."""

from dataclasses import dataclass

# The kinds of quantity, in groups. `peak` is the largest absolute value, and `ripple` the highest
# gain less the lowest. A `bandwidth` is taken at half the power; docs/measures.md has each kind.
OVER_A_WINDOW = ("max", "min", "peak", "rms", "mean")
OF_A_STEP = ("overshoot", "rise_time", "settling_time")
IN_TIME = (*OVER_A_WINDOW, "final", "value", *OF_A_STEP)
OVER_A_BAND = ("peak_gain", "peak_frequency", "min_gain", "ripple", "bandwidth")
IN_FREQUENCY = ("gain", *OVER_A_BAND)
IN_DECIBELS = ("gain", "peak_gain", "min_gain", "ripple")

RISE_FROM = 0.1  # the share of a step's height at which its rise time starts
RISE_TO = 0.9  # the share at which it ends


@dataclass(frozen=True)
class Quantity:
    """A number that each run has. Times are in the model's unit, frequencies in cycles per unit.

    An overshoot is in percent of the step's height, which is the output's level after the step less
    that before it.
    """

    of: str  # one of the kinds above
    output: int = 0  # a row of C
    input: int = 0  # a column of B, for a quantity in frequency
    at: float = 0.0  # the time of a `value`, or the frequency of a `gain`
    # A window of times or a band of frequencies; None for the whole run, or for all frequencies.
    between: tuple[float, float] | None = None
    # For a `settling_time`: how near the final level the output must stay, over the step's height.
    band: float = 0.02
