"""A circuit's independent sources as the columns of B, and as a study's `input`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from chaosieve.files.netlists.draws import Value, combined
from chaosieve.files.netlists.parts import Part
from chaosieve.model.expressions.tree import Expression

_MOST_KEPT_APART = 12
_CONSTANT = {"type": "step", "amplitude": 0.0}


@dataclass(frozen=True)
class Column:
    """`signal` has a study's keys. It drives each of `sources` with a factor."""

    name: str
    signal: dict[str, Any]
    sources: list[tuple[Part, Value]]
    has_ac: bool = False
    is_signal: bool = False


def columns_of(parts: Sequence[Part]) -> list[Column]:
    """A source of 0 V is an ammeter, and none, unless there is no other."""
    columns, sources = list[Column](), [own for own in parts if own.waveform]
    for part in sources:
        wave = part.waveform
        assert wave is not None
        shape, whole = wave.shape or _CONSTANT, [(part, part.value)]
        if isinstance(wave.low, Expression) or isinstance(wave.swing, Expression):
            level, swing = (
                [(part, combined("*", part.value, own))] for own in (wave.low, wave.swing)
            )
            columns.append(Column(f"{part.name} level", _CONSTANT | {"offset": 1.0}, level))
            columns += [Column(f"{part.name} swing", shape, swing)] * bool(wave.shape)
            columns += [Column(part.name, _CONSTANT, whole, True)] * wave.has_ac
        elif wave.low or wave.swing or wave.has_ac:
            signal = shape | {"amplitude": wave.swing, "offset": wave.low}
            columns.append(
                Column(part.name, signal, whole, wave.has_ac, wave.has_ac or bool(wave.shape))
            )
    if len(columns) > _MOST_KEPT_APART:
        return _merged(columns)
    return columns or [Column(own.name, _CONSTANT, [(own, own.value)]) for own in sources[:1]]


def _merged(columns: Sequence[Column]) -> list[Column]:
    """Sources whose signals differ only in their levels share a column, and so a solve."""
    groups: dict[str, Column] = {}
    for column in (own for own in columns if not own.has_ac):
        shape = {"amplitude": 1.0, "offset": 0.0} | column.signal
        swing, low = shape.pop("amplitude"), shape.pop("offset")
        if values := shape.get("values"):
            size = max((own - values[0] for own in values), key=abs) or 1.0
            shape["values"] = [float(f"{(own - values[0]) / size:.12g}") for own in values]
            swing, low = swing * size, low + swing * values[0]
        for signal, factor in ((shape, swing), (_CONSTANT | {"offset": 1.0}, low)):
            if factor:
                group = groups.setdefault(
                    json.dumps(signal), Column(f"like {column.name}", signal, [])
                )
                group.sources.extend(
                    (part, combined("*", own, factor)) for part, own in column.sources
                )
    return [*(own for own in columns if own.has_ac), *groups.values()]
