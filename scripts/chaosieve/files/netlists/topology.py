"""Faults in how a circuit is wired, found in its graph and told by the names of nodes and parts.

A set of kinds is a string of SPICE's letters: R, C and L, the voltage sources V, E and H, and the
controlled current sources F and G. A name with a `#`, such as `c1#rser`, is not the user's: it
belongs to a parasitic or an ammeter that was added to the part before the `#`.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

from scipy.cluster.hierarchy import DisjointSet

from chaosieve.files.netlists.parts import GROUND, Part
from chaosieve.support.errors import InputError
from chaosieve.support.wording import join_first_few


def require_sound_wiring(parts: Sequence[Part], path: Path) -> None:
    """Refuse the netlist at `path` for no ground, a loop of voltage sources or a floating node.

    Each of these, as a rule, makes the circuit's equations singular at all frequencies. An
    independent current source joins no nodes. Passing does not prove the equations regular.
    """
    if not any(GROUND in part.nodes for part in parts):
        raise InputError(f"{path}: no part is wired to the ground. Name one node 0.")
    loop = _first_loop(parts, "VEH")
    if loop:
        raise loop[-1].card.error(
            f"the voltage sources {_quoted_list(part.name for part in loop)} form a loop, so their "
            "currents are undetermined. Remove one, or put a resistor in series."
        )

    nodes, culprit = _floating_nodes(parts, "RCLVEHFG")
    if not culprit:
        # A controlled current can set a node's voltage only if some source senses that voltage, as
        # in an ideal op-amp. If any such node is sensed, all of them are let through.
        nodes, culprit = _floating_nodes(parts, "RCLVEH")
        sensed = {node for part in parts for node in part.sensed_nodes}
        if sensed & set(nodes):
            return
    if culprit:
        raise culprit.card.error(
            f"{_floating_phrase(nodes)}: nothing sets the voltage to the ground. "
            "Check the spelling, or add a large resistor to node 0."
        )


def dc_wiring_fault(parts: Sequence[Part]) -> str:
    """A message on why the wiring seems to allow no operating point; empty if it shows no reason.

    At DC a capacitor is open and an inductor is a short. Controlled sources may mend such a fault,
    so the caller should confirm it on the matrices.
    """
    nodes, culprit = _floating_nodes(parts, "RLVEH")
    loop = _first_loop(parts, "VEHL")
    if culprit:
        fault = f"{culprit.card.place}: {_floating_phrase(nodes)}, with no DC path to the ground"
        cure = "Add a large resistor to node 0"
    elif loop:
        names = _quoted_list(part.name for part in loop)
        fault = f"{loop[-1].card.place}: {names} form a loop of voltage sources and inductors"
        cure = "Put a small resistor in series"
    else:
        return ""
    return f"{fault}, so there is no operating point. {cure}, or add `uic` to `.tran`."


def _first_loop(parts: Sequence[Part], kinds: str) -> list[Part]:
    """The first loop of these kinds alone, ending in the part that closes it; empty if none."""
    components = DisjointSet()
    forest: list[Part] = []
    for part in parts:
        if part.kind not in kinds:
            continue
        for node in part.nodes:
            components.add(node)
        joins_two_components = components.merge(*part.nodes)
        if not joins_two_components:
            return [*_path_between(forest, *part.nodes), part]
        forest.append(part)
    return []


def _path_between(forest: Sequence[Part], start: str, end: str) -> list[Part]:
    """The parts that lead from the node `start` to the node `end`, which `forest` must connect."""
    paths: dict[str, list[Part]] = {start: []}
    while end not in paths:
        for part in forest:
            for here, there in (part.nodes, part.nodes[::-1]):
                if here in paths and there not in paths:
                    paths[there] = [*paths[here], part]
    return paths[end]


def _floating_nodes(parts: Sequence[Part], kinds: str) -> tuple[list[str], Part | None]:
    """The nodes that these kinds of parts do not join to the ground, sorted, and a part to blame.

    The part is the first that is wired to, or senses, the first of these nodes; None if no node
    floats. Added nodes are left out if any of the user's nodes float.
    """
    first_part_at = {node: part for part in reversed(parts) for node in _touched_nodes(part)}
    components = DisjointSet([GROUND, *first_part_at])
    for part in parts:
        if part.kind in kinds:
            components.merge(*part.nodes)
    nodes = sorted(node for node in first_part_at if not components.connected(node, GROUND))
    nodes = [node for node in nodes if "#" not in node] or nodes
    return nodes, first_part_at[nodes[0]] if nodes else None


def _touched_nodes(part: Part) -> list[str]:
    """The nodes to which a part is wired, and those that it senses.

    A coupling of inductors, kind K, has none: its `nodes` hold the inductors' names.
    """
    return [] if part.kind == "K" else [*part.nodes, *part.sensed_nodes]


def _quoted_list(names: Iterable[str]) -> str:
    """The first few names in quotes, each once and as the user knows it."""
    users_names = dict.fromkeys(name.partition("#")[0] for name in names)
    return join_first_few([f"'{name}'" for name in users_names])


def _floating_phrase(nodes: Sequence[str]) -> str:
    names = _quoted_list(nodes)
    are_several = "', '" in names
    return f"the nodes {names} are floating" if are_several else f"the node {names} is floating"
