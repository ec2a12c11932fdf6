"""Which voltages and currents of a netlist are the outputs.

A probe names one of them: ("v", node), ("v", node, node) or ("i", part).

In a flat netlist, each subcircuit is replaced by its parts, with names such as `x1.r1`. A part of
kind "K" couples inductors. It has no current, and its `nodes` hold the names of those inductors.
"""

import re
from collections.abc import Sequence

from chaosieve.files.netlists.commands import Probe, probes_in
from chaosieve.files.netlists.flat import FlatNetlist
from chaosieve.files.netlists.parts import GROUND
from chaosieve.files.text import did_you_mean
from chaosieve.support.errors import InputError

# If nothing names the outputs, at most this many nodes are taken, to keep the report short.
_MAX_DEFAULT_OUTPUTS = 6
# A number, or a schematic editor's name for a node: `12`, `n001`, `nc_01`, `$n_0001`, `p001`,
# `net-_r1-pad2_`.
_AUTOMATIC_NAME = re.compile(r"\d+|n\d+|n[cp]_\d+|\$n_\d+|net-.*|p\d+")
# An output in the model file: `v(out)`, `V(a,b)`, `i(R1)`.
_SIGNAL = re.compile(r"(?i)[vi]\(.*\)")


def choose_outputs(
    flat: FlatNetlist, requested: Sequence[str], model_file: str
) -> dict[str, Probe]:
    """The outputs' probes, by the outputs' names.

    They are those `requested` in the model file, or else those of the netlist's `.print` and its
    like, or else the voltages of a few nodes. `model_file` is for the messages.
    """
    wired_parts = (part for part in flat.parts.values() if part.kind != "K")
    nodes = list(dict.fromkeys([GROUND, *(node for part in wired_parts for node in part.nodes)]))
    if requested:
        return {name: _requested_probe(name, nodes, flat, model_file) for name in requested}
    return _shown_outputs(nodes, flat) or _default_outputs(nodes, flat)


def resolve_probe(probe: Probe, nodes: Sequence[str], flat: FlatNetlist) -> Probe:
    """The probe with the names that the circuit has for its nodes or part. Raises ValueError."""
    kind, *names = probe
    most_names = 2 if kind == "v" else 1
    if not 1 <= len(names) <= most_names:
        raise ValueError("a voltage takes one node or two, and a current one part. Correct it")
    known = nodes if kind == "v" else [key for key, part in flat.parts.items() if part.kind != "K"]
    found = []
    for name in names:
        # Some simulators write `x1:r1` for `x1.r1`, and KiCad puts a slash before its labels.
        spellings = [name, name.replace(":", "."), f"/{name}"]
        if name == "gnd":
            spellings.append(GROUND)
        match = next((spelling for spelling in spellings if spelling in known), None)
        if match is None:
            what = "node" if kind == "v" else "part"
            raise ValueError(
                f"there is no {what} '{name}'.{did_you_mean(name, known)} Correct the name"
            )
        found.append(match)
    return kind, *found


def _requested_probe(name: str, nodes: Sequence[str], flat: FlatNetlist, model_file: str) -> Probe:
    """The probe for one of the model file's `outputs`."""
    probes = probes_in(name) if _SIGNAL.fullmatch(name) else []
    if len(probes) != 1:
        raise InputError(
            f"{model_file}: outputs: '{name}' is no signal. Write v(node), i(part), or in quotes "
            '"v(a,b)".'
        )
    try:
        return resolve_probe(probes[0], nodes, flat)
    except ValueError as error:
        raise InputError(f"{model_file}: outputs: {error}.") from None


def _shown_outputs(nodes: Sequence[str], flat: FlatNetlist) -> dict[str, Probe]:
    """The signals of `.print` and its like. One that does not exist is left out, with a note."""
    outputs = {}
    for probe, card in flat.commands.shown:
        kind, *names = probe
        try:
            outputs[f"{kind}({','.join(names)})"] = resolve_probe(probe, nodes, flat)
        except ValueError as error:
            first_sentence = str(error).split(". ")[0]
            flat.context.reading.note(f"{card.place}: an output is left out, as {first_sentence}.")
    return outputs


def _default_outputs(nodes: Sequence[str], flat: FlatNetlist) -> dict[str, Probe]:
    """The voltages of a few nodes that are likely of interest.

    The nodes are narrowed in turn, but never to none: to those not set by a grounded source V, to
    those outside all subcircuits, and to those with `out` in their names or else without an
    `_AUTOMATIC_NAME`. Of the rest the last are taken, as netlists tend to run from input to output.
    """
    set_by_source = {
        node
        for part in flat.parts.values()
        if part.kind == "V" and GROUND in part.nodes
        for node in part.nodes
    }
    candidates = [node for node in nodes if node != GROUND]
    candidates = [node for node in candidates if node not in set_by_source] or candidates
    candidates = [node for node in candidates if "." not in node] or candidates
    called_out = [node for node in candidates if "out" in node]
    named_by_user = [node for node in candidates if not _AUTOMATIC_NAME.fullmatch(node)]
    chosen = (called_out or named_by_user or candidates)[-_MAX_DEFAULT_OUTPUTS:]
    outputs: dict[str, Probe] = {f"v({node})": ("v", node) for node in chosen}
    flat.context.reading.note(
        f"The netlist shows no signal, so the outputs are {', '.join(outputs)}. The model file's "
        "`outputs` names others."
    )
    return outputs
