"""A flattened netlist as a random system, with what its study and `chaosieve check` need."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.files.netlists.commands import Probe
from chaosieve.files.netlists.draws import Value, expression
from chaosieve.files.netlists.flat import Flat
from chaosieve.files.netlists.inputs import Column, columns_of
from chaosieve.files.netlists.nodal import Nodal, Pattern
from chaosieve.files.netlists.outputs import resolved
from chaosieve.files.netlists.parasitics import plain_parts
from chaosieve.files.netlists.parts import GROUND, Part
from chaosieve.files.netlists.start import Condition, from_conditions, from_held_point
from chaosieve.files.netlists.topology import cut_off, loop_of, named
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.solvers.factors.sparse_lu import is_singular
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Circuit:
    """`names` are the random variables' parameters. `no_rest` says why it has no steady state."""

    flat: Flat
    system: RandomSystem
    names: dict[str, str]
    columns: list[Column]
    starts_steady: bool
    no_rest: str


def build(
    flat: Flat, outputs: Mapping[str, Probe], levels_of: Callable[[list[Column]], Array]
) -> Circuit:
    """`levels_of` gives the signals' values before t = 0."""
    controls = (key for part in flat.parts.values() for key in part.controls)
    metered = {probe[1] for probe in (*outputs.values(), *controls) if probe[0] == "i"}
    parts = plain_parts([*flat.parts.values()], metered, flat.context.reading)
    _require_sound_wiring(parts, flat)
    nodal, columns = Nodal(parts, names := _parameter_names(flat)), columns_of(parts)
    n, count = len(nodal.states), max(len(columns), 1)
    b = (
        (nodal.drive(part), [(j, 1.0)], own)
        for j, column in enumerate(columns)
        for part, own in column.sources
    )
    c = (([(i, 1.0)], _pattern(nodal, own), 1.0) for i, own in enumerate(outputs.values()))
    e, a = nodal.pencil()
    system = RandomSystem(
        {name: flat.context.draws.laws[key] for key, name in names.items()},
        e,
        a,
        nodal.matrix(b, (n, count)),
        nodal.matrix(c, (len(outputs), n)),
        ParametricMatrix((len(outputs), count), {}),
    )
    transient, (of_nodes, of_parts) = flat.commands.transient, _conditions(flat, nodal)
    if transient and "uic" in transient.flags:
        return Circuit(
            flat, from_conditions(system, nodal, of_nodes, of_parts), names, columns, False, ""
        )
    if of_parts:
        counts = flat.context.reading.dialect != "ngspice"
        flat.context.reading.assume(
            f"Without `uic`, a part's `IC` {'holds' if counts else 'has no effect'}."
        )
        of_nodes += [*of_parts.values()] * counts
    if of_nodes:
        levels = levels_of(columns) if columns else np.zeros(1)
        return Circuit(
            flat, from_held_point(system, nodal, of_nodes, levels), names, columns, False, ""
        )
    return Circuit(flat, system, names, columns, True, _why_no_rest(parts, system))


def values_of(part: Part) -> Iterator[Value]:
    yield from (part.value, *part.extras.values(), *part.controls.values())
    yield from (part.waveform.low, part.waveform.swing) if part.waveform else ()


def _parameter_names(flat: Flat) -> dict[str, str]:
    """A variable that is the whole value of one part, and in no other, takes that part's name."""
    draws, users = flat.context.draws, dict[str, list[Part]]()
    for part in flat.parts.values():
        for key in {key for own in values_of(part) for key in expression(own).names}:
            users.setdefault(key, []).append(part)
    given = {key for own in flat.context.given.values() for key in expression(own).names}
    names: dict[str, str] = {}
    for key in (own for own in draws.laws if own in users):
        first, *others = users[key]
        is_its_value = not others and str(first.value) == key and key not in given
        stem = re.sub(r"\W", "_", first.name if is_its_value else draws.titles[key])
        taken = set(names.values())
        names[key] = next(
            x for x in (stem, *(f"{stem}_{i}" for i in range(2, len(taken) + 3))) if x not in taken
        )
    return names


def _pattern(nodal: Nodal, probe: Probe) -> Pattern:
    return nodal.across(*probe[1:]) if probe[0] == "v" else nodal.through(probe[1])


def _conditions(flat: Flat, nodal: Nodal) -> tuple[list[Condition], dict[str, Condition]]:
    nodes, of_nodes, of_parts = (
        [GROUND, *(name for kind, name in nodal.states if kind == "v")],
        [],
        {},
    )
    for probe, value, card in flat.commands.initial:
        try:
            probe = resolved(probe, nodes, flat)
            if probe[0] == "i" and flat.parts[probe[1]].kind != "L":
                raise ValueError("only an inductor has an initial current. Remove it")
        except ValueError as error:
            raise card.error(f".ic: {error}.") from None
        of_nodes.append((_pattern(nodal, probe), value, card))
    for part in (own for own in nodal.parts.values() if "ic" in own.extras):
        if not isinstance(start := part.extras["ic"], float):
            raise part.card.error(
                f"{part.name}: `IC` must be a fixed number. Remove its tolerance."
            )
        pattern = nodal.across(*part.nodes) if part.kind == "C" else nodal.through(part.key)
        of_parts[part.key] = pattern, start, part.card
    return of_nodes, of_parts


def _require_sound_wiring(parts: Sequence[Part], flat: Flat) -> None:
    if not any(GROUND in part.nodes for part in parts):
        raise InputError(f"{flat.deck.files[0]}: no part is wired to the ground. Name one node 0.")
    if loop := loop_of(parts, "VEH"):
        raise loop[-1].card.error(
            f"the voltage sources {named(own.name for own in loop)} form a loop, so their currents "
            "are undetermined. Remove one, or put a resistor in series."
        )
    # A controlled current can set the voltage of a node that is sensed, as in an ideal op-amp.
    sensed = {name for part in parts for kind, name in part.controls if kind == "v"}
    for kinds in ("RCLVEHFG", "RCLVEH"):
        nodes, part = cut_off(parts, kinds)
        if part and ("G" in kinds or not sensed & set(nodes)):
            raise part.card.error(
                f"{_are_floating(nodes)}: nothing sets the voltage to the ground. "
                "Check the spelling, or add a large resistor to node 0."
            )


def _are_floating(nodes: Sequence[str]) -> str:
    names = named(nodes)
    return f"the nodes {names} are floating" if "', '" in names else f"the node {names} is floating"


def _why_no_rest(parts: Sequence[Part], system: RandomSystem) -> str:
    (nodes, part), loop = cut_off(parts, "RLVEH"), loop_of(parts, "VEHL")
    if not (part or loop) or not is_singular(system.at(system.typical_points(1)[0]).A):
        return ""
    if part:
        fault = f"{part.card.place}: {_are_floating(nodes)}, with no DC path to the ground"
        cure = "Add a large resistor to node 0"
    else:
        names = named(own.name for own in loop)
        fault = f"{loop[-1].card.place}: {names} form a loop of voltage sources and inductors"
        cure = "Put a small resistor in series"
    return f"{fault}, so there is no operating point. {cure}, or add `uic` to `.tran`."
