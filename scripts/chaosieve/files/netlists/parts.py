"""The parts of a circuit whose subcircuits have been written out.

A part's kind is SPICE's letter: R, C and L; K, a coupling of inductors; V and I, independent
sources; E and H, voltages controlled by a voltage and by a current; G and F, currents controlled
by a voltage and by a current. A value is a float or an expression in random variables.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.draws import Value, as_expression

GROUND = "0"

Controls = dict[tuple[str, str], Value]
"""A weight for each ("v", node) and ("i", part): a node's voltage, or the current in a part."""


@dataclass
class Waveform:
    """An independent source's signal: a constant level plus `swing` times a shape in time.

    Attributes:
        level: The constant part: the DC value, a sine's offset, or a pulse's first value.
        swing: A sine's amplitude, or a pulse's second value less its first. A table (PWL) has its
            values in the shape, with a level of 0 and a swing of 1.
        shape: The keys of a study's `input` that describe the shape; empty for a constant source.
        has_ac: Whether the source has an AC value, which makes it a frequency response's input.
    """

    level: Value = 0.0
    swing: Value = 0.0
    shape: dict[str, object] = field(default_factory=dict)
    has_ac: bool = False


@dataclass
class Part:
    """One element of the circuit. Its references to nodes and other parts are in lower case.

    Attributes:
        name: As written, after the names of the instances that hold it, as in X1.R1.
        kind: Its letter. A behavioural source B counts as E or G.
        nodes: Its two nodes, the positive one first. A coupling has its inductors here.
        value: The resistance, capacitance, inductance or coupling. For a source it is a factor on
            the waveform or on the controls, and so the gain if there is just one control.
        card: The statement that defines it.
        controls: A controlled source gives `value` times the weighted sum of these signals.
        waveform: The signal of an independent source; None for any other part.
        extras: Further keys of the card, such as the parasitic `rser`, the number `m` of copies
            in parallel, the initial condition `ic`, and the tolerance `tol` in percent.
    """

    name: str
    kind: str
    nodes: tuple[str, ...]
    value: Value
    card: Card
    controls: Controls = field(default_factory=dict)
    waveform: Waveform | None = None
    extras: dict[str, Value] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """The name in lower case, by which the part is looked up."""
        return self.name.lower()

    @property
    def sets_voltage(self) -> bool:
        """Whether it is a voltage source, independent or controlled."""
        return self.kind in "VEH"

    @property
    def sensed_nodes(self) -> list[str]:
        """The nodes whose voltages control it."""
        return [name for kind, name in self.controls if kind == "v"]


def values_of(part: Part) -> Iterator[Value]:
    """Every value of the part that may hold a random variable."""
    yield part.value
    yield from part.extras.values()
    yield from part.controls.values()
    if part.waveform:
        yield part.waveform.level
        yield part.waveform.swing


def variables_of(part: Part) -> set[str]:
    """The keys of the random variables on which the part depends."""
    return {key for value in values_of(part) for key in as_expression(value).names}
