"""Which voltages and currents are the outputs."""

import re
from collections.abc import Sequence

from chaosieve.files.netlists.commands import Probe, probes_in
from chaosieve.files.netlists.flat import Flat
from chaosieve.files.netlists.parts import GROUND
from chaosieve.files.text import suggestion
from chaosieve.support.errors import InputError

_MOST_BY_DEFAULT = 6
_AUTOMATIC_NAME = re.compile(r"\d+|n\d+|n[cp]_\d+|\$n_\d+|net-.*|p\d+")


def outputs_of(flat: Flat, given: Sequence[str], source: str) -> dict[str, Probe]:
    """By name: those `given` in the file `source`, those that the netlist shows, or some nodes."""
    wired = (own for own in flat.parts.values() if own.kind != "K")
    nodes = list(dict.fromkeys([GROUND, *(node for part in wired for node in part.nodes)]))
    outputs, reading = {}, flat.context.reading
    for name in given:
        if not re.fullmatch(r"(?i)[vi]\(.*\)", name) or len(probes := probes_in(name)) != 1:
            raise InputError(
                f"{source}: outputs: '{name}' is no signal. Write v(node), i(part), or in quotes "
                '"v(a,b)".'
            )
        try:
            outputs[name] = resolved(probes[0], nodes, flat)
        except ValueError as error:
            raise InputError(f"{source}: outputs: {error}.") from None
    for probe, card in () if given else flat.commands.shown:
        try:
            outputs[f"{probe[0]}({','.join(probe[1:])})"] = resolved(probe, nodes, flat)
        except ValueError as error:
            reading.note(f"{card.place}: an output is left out, as {str(error).split('. ')[0]}.")
    if outputs:
        return outputs
    pinned = {
        n
        for own in flat.parts.values()
        if own.kind == "V" and GROUND in own.nodes
        for n in own.nodes
    }
    free = [own for own in nodes[1:] if own not in pinned] or nodes[1:]
    free = [own for own in free if "." not in own] or free
    named = [own for own in free if not _AUTOMATIC_NAME.fullmatch(own)]
    chosen = ([own for own in free if "out" in own] or named or free)[-_MOST_BY_DEFAULT:]
    outputs = {f"v({own})": ("v", own) for own in chosen}
    reading.note(
        f"The netlist shows no signal, so the outputs are {', '.join(outputs)}. The model file's "
        "`outputs` names others."
    )
    return outputs


def resolved(probe: Probe, nodes: Sequence[str], flat: Flat) -> Probe:
    """With the names that the circuit has. Raises ValueError."""
    kind, *names = probe
    known = nodes if kind == "v" else [key for key, own in flat.parts.items() if own.kind != "K"]
    if not 0 < len(names) <= 1 + (kind == "v"):
        raise ValueError("a voltage takes one node or two, and a current one part. Correct it")
    found = []
    for name in names:
        forms = name, name.replace(":", "."), f"/{name}", GROUND if name == "gnd" else name
        if (match := next((own for own in forms if own in known), None)) is None:
            what = "node" if kind == "v" else "part"
            raise ValueError(
                f"there is no {what} '{name}'.{suggestion(name, known)} Correct the name"
            )
        found.append(match)
    return kind, *found
