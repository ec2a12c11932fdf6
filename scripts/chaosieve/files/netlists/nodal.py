"""Modified nodal analysis. The states are the nodes' voltages and the currents of V, E, H and L.

Each node's equation sums the currents that leave it. The signs are those that make the matrices of
a passive circuit passive, so that a projection of them is stable.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

from scipy import sparse

from chaosieve.files.netlists.draws import Value, combined, reciprocal, renamed
from chaosieve.files.netlists.parts import GROUND, Part
from chaosieve.model.expressions.tree import Expression, Monomial, expand
from chaosieve.model.systems.parametric import ParametricMatrix

Pattern = Sequence[tuple[int, float]]
"""A sparse vector: positions with their signs."""
Stamp = tuple[Pattern, Pattern, Value]


class Nodal:
    """`names` gives each random variable's parameter."""

    def __init__(self, parts: Sequence[Part], names: dict[str, str]) -> None:
        self.parts, self._names = {own.key: own for own in parts}, names
        nodes = [node for own in parts if own.kind != "K" for node in own.nodes if node != GROUND]
        keys = [*(("v", node) for node in dict.fromkeys(nodes))]
        keys += [("i", own.key) for own in parts if own.kind in "VEHL"]
        self.states = {key: position for position, key in enumerate(keys)}

    def across(self, *nodes: str) -> Pattern:
        pairs = zip(nodes, (1.0, -1.0), strict=False)
        return [(self.states["v", node], sign) for node, sign in pairs if node != GROUND]

    def through(self, name: str) -> Pattern:
        return [(self.states.get(("i", f"{name}#meter")) or self.states["i", name], 1.0)]

    def drive(self, part: Part) -> Pattern:
        """The equations in which a source's value stands."""
        pattern = (
            [(self.states["i", part.key], 1.0)] if part.sets_voltage else self.across(*part.nodes)
        )
        return [(position, -sign) for position, sign in pattern]

    def pencil(self) -> tuple[ParametricMatrix, ParametricMatrix]:
        """E and A."""
        e, a = list[Stamp](), list[Stamp]()
        for part in self.parts.values():
            if part.kind == "K":
                e += self._couplings(part)
                continue
            nodes = self.across(*part.nodes)
            if part.kind == "R":
                a.append((nodes, nodes, combined("*", -1.0, reciprocal(part.value))))
            elif part.kind == "C":
                e.append((nodes, nodes, part.value))
            elif part.kind in "VEHL":
                branch = self.through(part.key)
                a += [(nodes, branch, -1.0), (branch, nodes, 1.0)]
                e += [(branch, branch, part.value)] * (part.kind == "L")
            for (kind, name), weight in part.controls.items():
                control = self.across(name) if kind == "v" else self.through(name)
                a.append((self.drive(part), control, combined("*", part.value, weight)))
        shape = len(self.states), len(self.states)
        return self.matrix(e, shape), self.matrix(a, shape)

    def matrix(self, stamps: Iterable[Stamp], shape: tuple[int, int]) -> ParametricMatrix:
        """The sum of each stamp's value times the outer product of its patterns."""
        entries: dict[Monomial, list[tuple[float, int, int]]] = defaultdict(list)
        for rows, columns, value in stamps:
            terms: Mapping[Monomial, float] = (
                expand(renamed(value, self._names))
                if isinstance(value, Expression)
                else {(): value}
            )
            for monomial, weight in terms.items():
                entries[monomial] += [(weight * x * y, i, j) for i, x in rows for j, y in columns]
        triples = ((key, [*zip(*own, strict=True)]) for key, own in entries.items() if own)
        matrices = ((key, sparse.csr_array((own[0], own[1:]), shape)) for key, own in triples)
        return ParametricMatrix.from_terms(shape, matrices)

    def _couplings(self, part: Part) -> Iterable[Stamp]:
        for first, second in combinations(part.nodes, 2):
            roots = (combined("sqrt", self.parts[own].value) for own in (first, second))
            mutual, one, other = (
                combined("*", part.value, *roots),
                *map(self.through, (first, second)),
            )
            yield from [(one, other, mutual), (other, one, mutual)]
