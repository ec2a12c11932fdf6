"""Parts with their parasitics and their copies in parallel, as plain parts."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.draws import Value, combined, reciprocal
from chaosieve.files.netlists.parts import Part

_MILLIOHM = 1e-3


def plain_parts(parts: Sequence[Part], metered: Collection[str], reading: Reading) -> list[Part]:
    """A `metered` part that has no current among the states gets a source of 0 V in series."""
    coupled = {coil for part in parts if part.kind == "K" for coil in part.nodes}
    plain: list[Part] = []
    for part in parts:
        if part.kind == "R" and part.value == 0:
            reading.note("A resistance of 0 is taken as a milliohm, as ngspice takes it.")
            part = replace(part, value=_MILLIOHM)
        bare = part.kind == "L" and "rser" not in part.extras and part.key not in coupled
        if bare and reading.dialect == "ltspice":
            reading.assume("An inductor without `Rser` or a coupling has a milliohm in series.")
            part = replace(part, extras=part.extras | {"rser": _MILLIOHM})
        if part.key in metered and part.kind in "RCIFG":
            first, inner = part.nodes[0], f"{part.key}#meter"
            plain.append(Part(inner, "V", (first, inner), 1.0, part.card))
            part = replace(part, nodes=(inner, part.nodes[1]))
        plain += _expanded(part) if part.extras else [part]
    return plain


def _expanded(part: Part) -> Iterator[Part]:
    copies, (first, last) = part.extras.get("m", 1.0), part.nodes

    def scaled(kind: str, value: Value) -> Value:
        return combined(
            "*", value, reciprocal(copies) if kind in "RL" else 1.0 if kind == "V" else copies
        )

    def added(name: str, kind: str, *nodes: str) -> Part:
        return Part(f"{part.name}#{name}", kind, nodes, scaled(kind, part.extras[name]), part.card)

    given, end = {name for name, own in part.extras.items() if own != 0}, last
    for name, kind in (("rser", "R"), ("lser", "L")):
        if name in given:
            inner = f"{part.key}#{name}"
            yield added(name, kind, inner, end)
            if name == "lser" and "rlshunt" in given:
                yield added("rlshunt", "R", inner, end)
            end = inner
    yield from (
        added(name, name[0].upper(), first, last) for name in ("rpar", "cpar") if name in given
    )
    yield replace(part, nodes=(first, end), value=scaled(part.kind, part.value))
