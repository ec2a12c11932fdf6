"""Modified nodal analysis: a circuit's parts as the matrices of E x' = A x + B u.

The states x are the nodes' voltages v, and then the currents i in the voltage sources (kinds V, E
and H) and the inductors. Without controlled sources, and with N the incidence of those branches,

    C v' = -G v - N i - (currents of the current sources)
    L i' = N^T v - (voltages of the voltage sources)

Here C, G and L are the matrices of capacitances, conductances and inductances; L is 0 in a source's
row. Each node's equation sums the currents that leave it. With these signs, a passive circuit has a
positive semidefinite E and a negative semidefinite A + A^T. A projection V^T E V, V^T A V keeps
both properties, and so cannot gain a growing mode.

A part's `kind` is its SPICE letter. E, F, G and H are the controlled sources, and K is a coupling.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from scipy import sparse

from chaosieve.files.netlists.draws import Value, combine, reciprocal, rename_variables
from chaosieve.files.netlists.parts import GROUND, Part
from chaosieve.model.expressions.tree import Expression, Monomial, expand
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support.arrays import Sparse

Pattern = Sequence[tuple[int, float]]
"""A sparse vector with entries of 1 and -1, as pairs of a position and an entry."""


class Stamp(NamedTuple):
    """What one part adds to a matrix: `value` times the outer product of two patterns."""

    rows: Pattern
    columns: Pattern
    value: Value


def unit_pattern(position: int) -> Pattern:
    """The unit vector with its 1 at `position`."""
    return [(position, 1.0)]


class NodalEquations:
    """The numbering of a circuit's states, and the assembly of its matrices.

    Attributes:
        parts: The parts, by their names in lower case. A parasitic, such as a capacitor's series
            resistance, is ignored unless it has been made a part of its own.
        states: The position of each ("v", node) and ("i", part) in x, and of its equation. The
            ground has none.
    """

    def __init__(self, parts: Sequence[Part], parameter_names: dict[str, str]) -> None:
        """`parameter_names` gives the name that each random variable has in the matrices."""
        self.parts = {part.key: part for part in parts}
        self._parameter_names = parameter_names
        # The `nodes` of a coupling K are inductors.
        nodes = dict.fromkeys(node for part in parts if part.kind != "K" for node in part.nodes)
        voltages = [("v", node) for node in nodes if node != GROUND]
        currents = [("i", part.key) for part in parts if part.kind in "VEHL"]
        self.states = {state: position for position, state in enumerate(voltages + currents)}

    def voltage(self, *nodes: str) -> Pattern:
        """The pattern that picks from x one node's voltage, or the first's less the second's."""
        signed_nodes = zip(nodes, (1.0, -1.0), strict=False)
        return [(self.states["v", node], sign) for node, sign in signed_nodes if node != GROUND]

    def current(self, name: str) -> Pattern:
        """The pattern that picks from x a part's current, from its first node to its second.

        If that is no state, the part must have a source of 0 V in series, named `name#meter`.
        """
        ammeter = "i", f"{name}#meter"
        return unit_pattern(self.states[ammeter if ammeter in self.states else ("i", name)])

    def signal(self, kind: str, *names: str) -> Pattern:
        """The pattern of a voltage if `kind` is "v", and else of a current."""
        return self.voltage(*names) if kind == "v" else self.current(names[0])

    def source_rows(self, part: Part) -> Pattern:
        """The equations that a source's voltage or current enters, with its signs in them."""
        if part.sets_voltage:
            return [(self.states["i", part.key], -1.0)]
        return [(position, -sign) for position, sign in self.voltage(*part.nodes)]

    def pencil(self) -> tuple[ParametricMatrix, ParametricMatrix]:
        """The matrices E and A."""
        e_stamps: list[Stamp] = []
        a_stamps: list[Stamp] = []
        for part in self.parts.values():
            if part.kind == "K":
                e_stamps += self._mutual_inductances(part)
                continue
            across = self.voltage(*part.nodes)
            if part.kind == "R":
                a_stamps.append(Stamp(across, across, combine("*", -1.0, reciprocal(part.value))))
            elif part.kind == "C":
                e_stamps.append(Stamp(across, across, part.value))
            elif part.kind in "VEHL":
                branch = self.current(part.key)
                a_stamps += [Stamp(across, branch, -1.0), Stamp(branch, across, 1.0)]
                if part.kind == "L":
                    e_stamps.append(Stamp(branch, branch, part.value))
            # A controlled source gives its value times a weighted sum of voltages and currents.
            # Each `control` is ("v", node) or ("i", part); other parts have none.
            for control, weight in part.controls.items():
                gain = combine("*", part.value, weight)
                a_stamps.append(Stamp(self.source_rows(part), self.signal(*control), gain))
        shape = len(self.states), len(self.states)
        return self.assemble(e_stamps, shape), self.assemble(a_stamps, shape)

    def assemble(self, stamps: Iterable[Stamp], shape: tuple[int, int]) -> ParametricMatrix:
        """The sum of the stamps, with one sparse matrix for each monomial in the parameters."""
        entries: dict[Monomial, list[tuple[float, int, int]]] = defaultdict(list)
        for rows, columns, value in stamps:
            for monomial, weight in self._terms(value).items():
                entries[monomial] += [
                    (weight * row_sign * column_sign, row, column)
                    for row, row_sign in rows
                    for column, column_sign in columns
                ]
        terms = (
            (monomial, _sparse_matrix(triplets, shape))
            for monomial, triplets in entries.items()
            if triplets
        )
        return ParametricMatrix.from_terms(shape, terms)

    def _terms(self, value: Value) -> Mapping[Monomial, float]:
        """The weight of each monomial in `value`; the empty monomial is 1."""
        if isinstance(value, Expression):
            return expand(rename_variables(value, self._parameter_names))
        return {(): value}

    def _mutual_inductances(self, coupling: Part) -> Iterator[Stamp]:
        """The stamps of M = k sqrt(L1) sqrt(L2) in E, for each pair of a coupling's inductors.

        Separate roots keep each factor a function of one inductor's parameters.
        """
        for first, second in combinations(coupling.nodes, 2):
            roots = (combine("sqrt", self.parts[inductor].value) for inductor in (first, second))
            mutual = combine("*", coupling.value, *roots)
            yield Stamp(self.current(first), self.current(second), mutual)
            yield Stamp(self.current(second), self.current(first), mutual)


def _sparse_matrix(triplets: list[tuple[float, int, int]], shape: tuple[int, int]) -> Sparse:
    """The matrix with the entries (value, row, column), of which those at one place add up."""
    values, rows, columns = zip(*triplets, strict=True)
    return sparse.csr_array((values, (rows, columns)), shape)
