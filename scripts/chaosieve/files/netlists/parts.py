"""The parts of a flattened circuit."""

from dataclasses import dataclass, field

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.draws import Value

GROUND = "0"


@dataclass
class Waveform:
    """A source's value: `low` + `swing` times the signal that the study keys `shape` describe."""

    low: Value = 0.0
    swing: Value = 0.0
    shape: dict[str, object] = field(default_factory=dict)
    has_ac: bool = False


@dataclass
class Part:
    """`name` has its instances before it, as in X1.R1; nodes and other references are lower case.

    `value` is the resistance, capacitance, inductance, coupling or gain, and a factor on a source.
    A controlled source sets a voltage (kind E or H) or a current to `value` times the sum of its
    `controls`: a weight for each ("v", node) and ("i", part). K has its inductors as `nodes`.
    """

    name: str
    kind: str
    nodes: tuple[str, ...]
    value: Value
    card: Card
    controls: dict[tuple[str, str], Value] = field(default_factory=dict)
    waveform: Waveform | None = None
    extras: dict[str, Value] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return self.name.lower()

    @property
    def sets_voltage(self) -> bool:
        return self.kind in "VEH"
