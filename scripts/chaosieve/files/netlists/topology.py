"""Faults in how a circuit is wired, by the names of its nodes and parts."""

from collections.abc import Iterable, Sequence

from scipy.cluster.hierarchy import DisjointSet

from chaosieve.files.netlists.parts import GROUND, Part
from chaosieve.support.wording import first_few


def loop_of(parts: Sequence[Part], kinds: str) -> list[Part]:
    """The first loop of these kinds of parts alone; empty if there is none."""
    sets, tree = DisjointSet(), list[Part]()
    for part in (own for own in parts if own.kind in kinds):
        for node in part.nodes:
            sets.add(node)
        if not sets.merge(*part.nodes):
            return [*_path(tree, *part.nodes), part]
        tree.append(part)
    return []


def cut_off(parts: Sequence[Part], kinds: str) -> tuple[list[str], Part | None]:
    """The nodes that these kinds of parts do not join to the ground, and a part at the first."""
    owners = {node: part for part in reversed(parts) for node in _nodes(part)}
    sets = DisjointSet([GROUND, *owners])
    for part in parts:
        if part.kind in kinds:
            sets.merge(*part.nodes)
    nodes = sorted(own for own in owners if not sets.connected(own, GROUND))
    nodes = [own for own in nodes if "#" not in own] or nodes
    return nodes, owners[nodes[0]] if nodes else None


def named(names: Iterable[str]) -> str:
    return first_few([f"'{own}'" for own in dict.fromkeys(x.partition("#")[0] for x in names)])


def _nodes(part: Part) -> list[str]:
    sensed = [name for kind, name in part.controls if kind == "v"]
    return [] if part.kind == "K" else [*part.nodes, *sensed]


def _path(tree: Sequence[Part], start: str, end: str) -> list[Part]:
    routes: dict[str, list[Part]] = {start: []}
    while end not in routes:
        for part in tree:
            for here, there in (part.nodes, part.nodes[::-1]):
                if here in routes and there not in routes:
                    routes[there] = [*routes[here], part]
    return routes[end]
