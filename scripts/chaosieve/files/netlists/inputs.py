"""A circuit's independent sources as the inputs u of E x' = A x + B u.

Each input is a fixed signal with a column of B. Whatever is random about a source goes into that
column, so one source may need several inputs. A source gives value * (level + swing * shape), where
the shape is a function of time, and `value` a factor that is 1 unless it has a tolerance.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from chaosieve.files.netlists.draws import Value, combine
from chaosieve.files.netlists.parts import Part
from chaosieve.model.expressions.tree import Expression

# Up to this many inputs keep their sources' names and signals. More are merged, to save solves.
# It is a rule of thumb: the price of merging is that inputs are no longer the user's sources.
_MAX_SEPARATE_INPUTS = 12
# Significant digits of a normalised table, so that rounding does not tell equal shapes apart.
_SHAPE_DIGITS = 12
# The signal that is always 0.
_ZERO = {"type": "step", "amplitude": 0.0}
# The signal that is always 1, also before t = 0.
_ONE = _ZERO | {"offset": 1.0}


@dataclass(frozen=True)
class InputColumn:
    """One input of the system, and so one column of B.

    Attributes:
        name: What results call it; mostly its source's name.
        signal: Its course in time, as the keys of one signal under a study's `input`.
        sources: The sources that it drives, each with the factor on the signal.
        has_ac: Whether its source has an AC value, which makes it a frequency response's input.
        is_signal: Whether it is the whole of one source with a shape or an AC value, unlike a DC
            supply, a merged input, or one for a source with a random level or swing. A study may
            give signals for just these inputs.
    """

    name: str
    signal: dict[str, Any]
    sources: list[tuple[Part, Value]]
    has_ac: bool = False
    is_signal: bool = False


def input_columns(parts: Sequence[Part]) -> list[InputColumn]:
    """The inputs for the independent sources among `parts`.

    A source with no level, swing or AC value, such as an ammeter, gets none. If all are such, the
    first gets one. Beyond `_MAX_SEPARATE_INPUTS`, inputs of equal shape are merged.
    """
    sources = [part for part in parts if part.waveform]
    columns = [column for source in sources for column in _columns_of_source(source)]
    if len(columns) > _MAX_SEPARATE_INPUTS:
        return _merge_equal_shapes(columns)
    if sources and not columns:
        first = sources[0]
        return [InputColumn(first.name, _ZERO, [(first, first.value)])]
    return columns


def _columns_of_source(source: Part) -> list[InputColumn]:
    """The inputs for the source's signal, value * (level + swing * shape).

    If the level or the swing is random, the level, any shape and any AC value each have an input.
    """
    waveform = source.waveform
    assert waveform is not None
    whole_source = [(source, source.value)]
    if isinstance(waveform.level, Expression) or isinstance(waveform.swing, Expression):
        level = combine("*", source.value, waveform.level)
        columns = [InputColumn(f"{source.name} level", dict(_ONE), [(source, level)])]
        if waveform.shape:
            swing = combine("*", source.value, waveform.swing)
            columns.append(InputColumn(f"{source.name} swing", waveform.shape, [(source, swing)]))
        if waveform.has_ac:
            columns.append(InputColumn(source.name, _ZERO, whole_source, has_ac=True))
        return columns
    if not (waveform.level or waveform.swing or waveform.has_ac):
        return []
    signal = (waveform.shape or _ZERO) | {"amplitude": waveform.swing, "offset": waveform.level}
    is_signal = waveform.has_ac or bool(waveform.shape)
    return [InputColumn(source.name, signal, whole_source, waveform.has_ac, is_signal)]


def _merge_equal_shapes(columns: Sequence[InputColumn]) -> list[InputColumn]:
    """Inputs with the same effect: one for each distinct shape, and one for all offsets.

    Inputs with an AC value stay as they are, and come first. If all shapes differ, the result has
    about as many inputs as before.
    """
    merged: dict[str, InputColumn] = {}
    for column in columns:
        if column.has_ac:
            continue
        for signal, factor in _shape_and_offset(column.signal):
            if not factor:
                continue
            shared = merged.setdefault(
                json.dumps(signal), InputColumn(f"like {column.name}", signal, [])
            )
            shared.sources.extend(
                (source, combine("*", weight, factor)) for source, weight in column.sources
            )
    return [*(column for column in columns if column.has_ac), *merged.values()]


def _shape_and_offset(signal: dict[str, Any]) -> list[tuple[dict[str, Any], float]]:
    """The signal as a sum of two with their factors: a shape of size 1, and the constant 1.

    A table's values are shifted to start at 0, and scaled so that the farthest from there is 1.
    """
    shape = dict(signal)
    amplitude = shape.pop("amplitude", 1.0)
    offset = shape.pop("offset", 0.0)
    values = shape.get("values")
    if values:
        changes = [value - values[0] for value in values]
        size = max(changes, key=abs) or 1.0
        shape["values"] = [float(f"{change / size:.{_SHAPE_DIGITS}g}") for change in changes]
        offset = offset + amplitude * values[0]
        amplitude = amplitude * size
    return [(shape, amplitude), (dict(_ONE), offset)]
