"""An independent source's values, as the keys of a study's input."""

import re
from dataclasses import dataclass
from math import radians

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.draws import Value, combined
from chaosieve.files.netlists.fields import assignments, without_brackets, words
from chaosieve.files.netlists.parts import Waveform
from chaosieve.files.netlists.scope import Scope

_SHAPES = ("sin", "sine", "pulse", "pwl", "exp")
_UNREAD = (
    *("sffm", "am", "trnoise", "trrandom", "pat"),
    *("wavefile", "file", "stimulus", "repeat", "load"),
)
_KEYWORD = re.compile(rf"(dc|ac|distof\d|{'|'.join(_SHAPES + _UNREAD)})(\(.*)?", re.IGNORECASE)
_INSTEAD = "Give the source a plain value, and the study a table under `input`"


@dataclass(frozen=True)
class Transient:
    """What `.tran` says; a `step` of 0 is none. Measures are taken from `start` on."""

    end: float
    step: float = 0.0
    flags: frozenset[str] = frozenset()
    start: float = 0.0


def source_of(
    text: str, card: Card, scope: Scope, transient: Transient | None
) -> tuple[Waveform, dict[str, Value]]:
    """`text` follows the nodes. Also gives the parasitics."""
    fields, named = assignments(re.sub(r"(?i)\b(dc|ac)\s*=", r"\1 ", text.replace('""', "")))
    groups: dict[str, list[str]] = {"dc": []}
    current = groups["dc"]
    # LTspice puts the keys anywhere, so what follows a key's value is a field again.
    for word in [*fields, *(word for own in named.values() for word in own[1:])]:
        if keyword := _KEYWORD.fullmatch(word):
            current, word = groups.setdefault(keyword[1].lower(), []), keyword[2] or ""
        current += _opened(word)
    strange = [x for own in groups.values() for x in own if x.lower() in _UNREAD]
    if unread := [*(set(groups) | set(named)) & set(_UNREAD), *strange]:
        raise ValueError(f"a source with `{unread[0].upper()}` is not read. {_INSTEAD}")
    shapes = [name for name in groups if name in _SHAPES]
    if len(shapes) > 1 or len(groups["dc"]) > 1 or len(groups.get("ac", [])) > 2:
        raise ValueError("it has more values than a source takes. Write decimals with a point")
    options = {name: scope.value(own[0]) for name, own in named.items()}
    if unknown := set(options) - {"rser", "cpar", "m", *(("r", "td") if "pwl" in groups else ())}:
        raise ValueError(f"`{min(unknown)}` is not read on a source. Remove it")
    has_ac = "ac" in groups and scope.value([*groups["ac"], "1"][0]) != 0
    if groups.get("ac", [])[1:] and scope.value(groups["ac"][1]) != 0:
        scope.context.reading.ignore(card, "the AC phase, as gains are relative to the source")
    if not shapes:
        level = scope.value(groups["dc"][0]) if groups["dc"] else 0.0
        if transient and "startup" in transient.flags:
            return Waveform(0.0, level, {"type": "step", "rise": 20e-6}, has_ac), options
        return Waveform(level, has_ac=has_ac), options
    if shapes[0] == "pwl":
        return Waveform(0.0, 1.0, _table(groups["pwl"], named, scope), has_ac), options
    if len(values := groups[shapes[0]]) < 2:
        raise ValueError(f"{shapes[0].upper()} needs at least two values. Add them")
    low, second = map(scope.value, values[:2])
    times = [scope.constant(own) for own in values[2:]]
    if shapes[0].startswith("sin"):
        return Waveform(low, second, _sine(times, transient), has_ac), options
    if min(times, default=0) < 0:
        raise ValueError("its times must not be negative. Correct them")
    shape = (
        _pulse(times, scope, transient) if shapes[0] == "pulse" else _exponential(times, transient)
    )
    return Waveform(low, combined("+", second, combined("*", -1.0, low)), shape, has_ac), options


def _opened(word: str) -> list[str]:
    if (inner := without_brackets(word)) == word:
        return [word] if word else []
    return [own for part in words(inner) for own in _opened(part)]


def _padded(values: list[float], count: int, name: str) -> list[float]:
    if len(values) > count:
        raise ValueError(f"{name} takes at most {count + 2} values. Write decimals with a point")
    return values + [0.0] * (count - len(values))


def _sine(values: list[float], transient: Transient | None) -> dict[str, object]:
    frequency, start, decay, phase, cycles = _padded(values, 5, "SIN")
    if min(frequency, start, cycles) < 0:
        raise ValueError("its frequency, delay and cycles must not be negative. Correct them")
    frequency = frequency or (1 / transient.end if transient else 1.0)
    keys = {"phase": radians(phase), "start": start, "decay": decay, "cycles": cycles}
    return {"type": "sine", "frequency": frequency} | {key: x for key, x in keys.items() if x}


def _pulse(values: list[float], scope: Scope, transient: Transient | None) -> dict[str, object]:
    start, rise, fall, width, period, cycles = _padded(values, 6, "PULSE")
    reading, is_endless = scope.context.reading, len(values) < 4
    if reading.dialect == "ltspice":
        edge = 0.1 * min([own for own in (width, period - width) if own > 0], default=0.0)
    else:
        edge, is_endless = transient.step if transient else 0.0, not width
    if edge and transient and not (rise and (fall or is_endless)):
        reading.assume(f"A PULSE's edge of 0 takes {edge:g} s.")
    rise, fall = rise or edge, fall or edge
    if period and (is_endless or not rise + width + fall) and reading.dialect != "ltspice":
        reading.assume("A PULSE's width of 0 lasts until its period ends.")
        width, is_endless = period, False
    if is_endless or not rise + width + fall:
        return {"type": "step", "start": start, "rise": rise}
    keys = {"start": start, "rise": rise, "fall": fall, "period": period, "cycles": int(cycles)}
    return {"type": "pulse", "width": width} | {key: x for key, x in keys.items() if x}


def _exponential(values: list[float], transient: Transient | None) -> dict[str, object]:
    start, rise, stop, fall = _padded(values, 4, "EXP")
    step = (transient.step or transient.end / 1000) if transient else 1.0
    width = (stop or start + step) - start
    if width < 0:
        raise ValueError("its fall must not begin before its rise. Correct the delays")
    return {
        "type": "exponential",
        "start": start,
        "rise": rise or step,
        "width": width,
        "fall": fall or step,
    }


def _table(fields: list[str], named: dict[str, list[str]], scope: Scope) -> dict[str, object]:
    if len(fields) % 2 or not fields:
        raise ValueError(
            f"PWL needs pairs of a time and a value. {_INSTEAD}, if they are in a file"
        )
    times: list[float] = []
    for text in fields[::2]:
        times.append(scope.constant(text) + (times[-1] if times and text[0] == "+" else 0.0))
    if times != sorted(times):
        raise ValueError("its times go backwards. Sort them")
    options = {name: scope.constant(named[name][0]) for name in ("r", "td") if name in named}
    shape: dict[str, object] = {"type": "table", "values": [*map(scope.constant, fields[1::2])]}
    if 0 <= options.get("r", -1) < times[-1]:
        shape["period"] = times[-1] - options["r"]
    return shape | {"times": [own + options.get("td", 0.0) for own in times]}
