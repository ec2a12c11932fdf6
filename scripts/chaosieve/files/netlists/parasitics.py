"""Writing out parasitics, copies in parallel and ammeters as ideal parts.

Kinds are SPICE's letters. An added part or node is named after its owner, as in `c1#rser`. Between
the two nodes of a part with all of LTspice's parasitics lie

    the part -- Lser (with RLshunt across it) -- Rser,

and Rpar and Cpar lie across that whole chain.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.draws import Value, combine, reciprocal
from chaosieve.files.netlists.parts import Part

# In ohms: what ngspice puts for a resistance of 0, and LTspice for an inductor's missing `Rser`.
_MILLIOHM = 1e-3


def ideal_parts(parts: Sequence[Part], metered: Collection[str], reading: Reading) -> list[Part]:
    """The same circuit in parts whose parasitics and copies need no further handling.

    `metered` names the parts whose currents are needed. The states of nodal analysis hold only the
    currents of voltage sources and inductors, so any other metered part gets a source of 0 V in
    series. That source's current includes the currents through the part's Rpar and Cpar, while the
    current of an inductor or a voltage source does not. `_MILLIOHM` replaces a resistance of 0, and
    in LTspice is the default Rser of an uncoupled inductor.
    """
    coupled = {inductor for part in parts if part.kind == "K" for inductor in part.nodes}
    ideal: list[Part] = []
    for part in parts:
        if part.kind == "R" and part.value == 0:
            reading.note("A resistance of 0 is taken as a milliohm, as ngspice takes it.")
            part = replace(part, value=_MILLIOHM)
        is_bare_inductor = (
            part.kind == "L" and "rser" not in part.extras and part.key not in coupled
        )
        if is_bare_inductor and reading.dialect == "ltspice":
            reading.note_assumption(
                "An inductor without `Rser` or a coupling has a milliohm in series."
            )
            part = replace(part, extras=part.extras | {"rser": _MILLIOHM})
        if part.key in metered and part.kind in "RCIFG":
            first, second = part.nodes
            meter = f"{part.key}#meter"  # names both the source and the node behind it
            # A source's value is a factor on its waveform. The meter has none, and so gives 0 V.
            ideal.append(Part(meter, "V", (first, meter), 1.0, part.card))
            part = replace(part, nodes=(meter, second))
        ideal += _with_parasitics(part) if part.extras else [part]
    return ideal


def _with_parasitics(part: Part) -> Iterator[Part]:
    """The parasitics that are not 0, and then the part itself, all scaled for its `m` copies.

    A value of 0 means that the parasitic is absent, so an Rpar of 0 is no short circuit. The part
    keeps its `extras`, among which `ic` is still needed.
    """
    copies = part.extras.get("m", 1.0)
    present = {key for key, value in part.extras.items() if value != 0}

    def parasitic(key: str, kind: str, *nodes: str) -> Part:
        """The part of this `kind` that stands for the parasitic `key`."""
        value = _value_of_copies(kind, part.extras[key], copies)
        return Part(f"{part.name}#{key}", kind, nodes, value, part.card)

    # The chain is built from the second node backwards; `end` is where the rest of it must end.
    first, second = part.nodes
    end = second
    for key, kind in (("rser", "R"), ("lser", "L")):
        if key in present:
            inner = f"{part.key}#{key}"
            yield parasitic(key, kind, inner, end)
            if key == "lser" and "rlshunt" in present:
                yield parasitic("rlshunt", "R", inner, end)
            end = inner
    for key, kind in (("rpar", "R"), ("cpar", "C")):
        if key in present:
            yield parasitic(key, kind, first, second)
    yield replace(part, nodes=(first, end), value=_value_of_copies(part.kind, part.value, copies))


def _value_of_copies(kind: str, value: Value, copies: Value) -> Value:
    """The value of one part that acts as `copies` equal parts in parallel."""
    if kind in "RL":
        factor = reciprocal(copies)
    elif kind == "V":
        factor = 1.0
    else:  # a capacitance or a current; E and H have no copies
        factor = copies
    return combine("*", value, factor)
