"""The numbers that can be read off one run of a model, such as its peak or its bandwidth."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from math import inf

from chaosieve.model.expressions.tree import Expression

# The kinds of quantity, in groups. `peak` is the largest absolute value, and `ripple` the highest
# gain less the lowest. A `bandwidth` is taken at half the power; docs/measures.md has each kind.
OVER_A_WINDOW = ("max", "min", "peak", "rms", "mean")
OF_A_STEP = ("overshoot", "rise_time", "settling_time")
IN_TIME = (*OVER_A_WINDOW, "final", "value", *OF_A_STEP)
OVER_A_BAND = ("peak_gain", "peak_frequency", "min_gain", "ripple", "bandwidth")
IN_FREQUENCY = ("gain", *OVER_A_BAND)
IN_DECIBELS = ("gain", "peak_gain", "min_gain", "ripple")
OF_A_MODE = ("natural_frequency", "damping_ratio")
KINDS = (*IN_TIME, *IN_FREQUENCY, "static", *OF_A_MODE, "random_rms")

RISE_FROM = 0.1  # the share of a step's height at which its rise time starts
RISE_TO = 0.9  # the share at which it ends


class Side(StrEnum):
    """Which of the values of a group's outputs is the group's own."""

    HIGHEST = "highest"
    LOWEST = "lowest"
    OUTERMOST = "outermost"  # the furthest from the middle of the group's limits
    EACH = "each"  # all of them, side by side; only within an evaluator


@dataclass(frozen=True)
class Group:
    """Several outputs, of which the worst counts."""

    outputs: tuple[int, ...]  # rows of C
    side: Side
    limits: tuple[float, float] = (0.0, 0.0)  # the lower and the upper one, for `OUTERMOST`


@dataclass(frozen=True)
class Formula:
    """An expression, and what each name in it stands for."""

    expression: Expression
    quantities: tuple[tuple[str, "Quantity"], ...]
    parameters: tuple[tuple[str, int], ...] = ()  # each with its position in a point


@dataclass(frozen=True)
class Quantity:
    """A number that each run has. Times are in the model's unit, frequencies in cycles per unit.

    An overshoot is in percent of the step's height, which is the output's level after the step less
    that before it.
    """

    of: str  # one of `KINDS`, or "formula"
    output: int = 0  # a row of C
    input: int = 0  # a column of B, for a quantity in frequency or a `random_rms`
    at: float = 0.0  # the time of a `value`, or the frequency of a `gain`
    # A window of times or a band of frequencies; None for the whole run, or for all frequencies.
    between: tuple[float, float] | None = None
    # For a `settling_time`: how near the final level the output must stay, over the step's height.
    band: float = 0.02
    mode: int = 1  # counted from the lowest
    # For a `random_rms`: the input's one-sided spectrum per cycle. It is a constant, or points
    # (frequency, density) that are joined by straight lines on logarithmic axes.
    psd: float | tuple[tuple[float, float], ...] = 1.0
    levels: tuple[float, ...] = (1.0,)  # for a `static`: the first inputs' values; any others are 0
    group: Group | None = None  # takes the place of `output`
    formula: Formula | None = None

    @property
    def outputs(self) -> tuple[int, ...]:
        """The rows of C that it reads itself: none for a mode or a formula."""
        if self.formula or self.of in OF_A_MODE:
            return ()
        return self.group.outputs if self.group else (self.output,)

    @property
    def frequencies(self) -> tuple[float, float]:
        """The ends of its band: of `between` and of a spectrum's points, or else 0 and infinity."""
        low, high = self.between or (0.0, inf)
        if isinstance(self.psd, tuple):
            return max(low, self.psd[0][0]), min(high, self.psd[-1][0])
        return low, high

    def of_output(self, output: int) -> "Quantity":
        """The same quantity of this one output."""
        return replace(self, output=output, group=None)

    def renumbered(self, new_rows: Mapping[int, int]) -> "Quantity":
        """The same quantity of a system whose outputs have moved to these rows."""
        if self.formula:
            moved = tuple(
                (name, quantity.renumbered(new_rows)) for name, quantity in self.formula.quantities
            )
            return replace(self, formula=replace(self.formula, quantities=moved))
        if self.group:
            outputs = tuple(new_rows[output] for output in self.group.outputs)
            return replace(self, group=replace(self.group, outputs=outputs))
        return self.of_output(new_rows[self.output]) if self.outputs else self


def plain_quantities(quantities: Iterable[Quantity]) -> list[Quantity]:
    """The quantities with each formula replaced by those that it reads, and each listed once."""
    plain: list[Quantity] = []
    for quantity in quantities:
        if quantity.formula:
            plain += plain_quantities(operand for _, operand in quantity.formula.quantities)
        else:
            plain.append(quantity)
    return list(dict.fromkeys(plain))


def outputs_of(quantities: Iterable[Quantity]) -> list[int]:
    """The rows of C that the quantities read, in rising order; the first if they read none."""
    used = {output for quantity in plain_quantities(quantities) for output in quantity.outputs}
    return sorted(used) or [0]
