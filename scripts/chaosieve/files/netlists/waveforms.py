"""The waveform of an independent source, V or I, in the terms of a study's `input`.

SPICE writes a waveform as a keyword with values in a fixed order, as in `SIN(0 1 1k)`. Values left
off its end count as 0, and a 0 often means a default that depends on `.tran`. Here it becomes
level + swing * shape, where the shape is a function of time. It has the size 1, except that of a
table (PWL), which keeps its values. What cannot be read raises ValueError.
"""

import re
from dataclasses import dataclass
from math import radians

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.draws import Value, difference
from chaosieve.files.netlists.fields import split_assignments, split_words, without_brackets
from chaosieve.files.netlists.parts import Waveform
from chaosieve.files.netlists.scope import Scope

# Seconds in which a constant source ramps up under LTspice's `.tran ... startup`.
_STARTUP_RISE = 20e-6
# In LTspice, a pulse's edge of 0 takes this share of the shorter of its times on and off.
_LTSPICE_EDGE_SHARE = 0.1
# EXP's default times are one step of `.tran`. If that has none, the run counts as this many steps,
# by a rule of thumb.
_DEFAULT_STEPS = 1000

_SHAPES = ("sin", "sine", "pulse", "pwl", "exp")
# How many values each waveform takes after its two levels.
_TIMING_VALUES = {"SIN": 5, "PULSE": 6, "EXP": 4}
_REFUSED_KEYWORDS = (
    *("sffm", "am", "trnoise", "trrandom", "pat"),  # other waveforms
    *("wavefile", "file", "stimulus", "repeat", "load"),  # data from elsewhere, and loops
)
# A keyword, with the brackets that may touch it: `AC`, `distof1`, `PULSE(0 1 0 1n)`.
_KEYWORD = re.compile(
    rf"(dc|ac|distof\d|{'|'.join(_SHAPES + _REFUSED_KEYWORDS)})(\(.*)?", re.IGNORECASE
)
# A keyword with a needless equals sign: `DC=` in `DC=5`.
_KEYWORD_WITH_EQUALS = re.compile(r"(?i)\b(dc|ac)\s*=")
_USE_A_TABLE = "Give the source a plain value, and the study a table under `input`"

_Shape = dict[str, object]
"""The keys of one signal under a study's `input`, without its amplitude and offset."""
_Words = dict[str, list[str]]
"""For each keyword or `key=`, in lower case, the words that follow it."""


@dataclass(frozen=True)
class Transient:
    """What `.tran` says. Times are in seconds.

    Attributes:
        end: The end of the run.
        step: The step of its output; 0 if it gives none.
        flags: Its keywords in lower case, such as `uic` and `startup`.
        start: Its third time, from which measures over a window count by default. It is kept as
            written, even if it lies outside the run.
    """

    end: float
    step: float = 0.0
    flags: frozenset[str] = frozenset()
    start: float = 0.0


def read_source(
    text: str, card: Card, scope: Scope, transient: Transient | None
) -> tuple[Waveform, dict[str, Value]]:
    """A source's waveform, and the values of its keys such as `Rser`.

    `text` is what follows the nodes on its `card`, as in `DC 0 AC 1 SIN(0 1 1k) Rser=5`. Beside a
    waveform the DC value is unused, and of the AC magnitude it matters only whether it is 0.

    A card is one statement of the netlist. The `scope` evaluates expressions: `scope.value` gives
    a `Value`, which may be random through a tolerance, and `scope.constant` refuses a random one.
    """
    text = text.replace('""', "")  # LTspice's empty value
    fields, keys = split_assignments(_KEYWORD_WITH_EQUALS.sub(r"\1 ", text))
    groups = _group_by_keyword(fields, keys)
    _refuse_unread_keywords(groups, keys)
    shapes = [keyword for keyword in groups if keyword in _SHAPES]
    # DC takes a level, and AC a magnitude and a phase.
    if len(shapes) > 1 or len(groups["dc"]) > 1 or len(groups.get("ac", [])) > 2:
        raise ValueError("it has more values than a source takes. Write decimals with a point")

    extras = {key: scope.value(words[0]) for key, words in keys.items()}
    known_keys = {"rser", "cpar", "m"}
    if "pwl" in groups:
        known_keys |= {"r", "td"}
    unknown = set(extras) - known_keys
    if unknown:
        raise ValueError(f"`{min(unknown)}` is not read on a source. Remove it")

    has_ac = "ac" in groups and _has_ac_magnitude(groups["ac"], card, scope)
    if not shapes:
        waveform = _constant_waveform(groups["dc"], scope, transient)
    elif shapes[0] == "pwl":
        waveform = Waveform(0.0, 1.0, _table_shape(groups["pwl"], keys, scope))
    else:
        waveform = _two_level_waveform(shapes[0], groups[shapes[0]], scope, transient)
    waveform.has_ac = has_ac
    return waveform, extras


def _group_by_keyword(fields: list[str], keys: _Words) -> _Words:
    """The values after each keyword, without brackets. Those before any keyword belong to `dc`."""
    groups: _Words = {"dc": []}
    current = groups["dc"]
    # LTspice puts the keys anywhere, so what follows a key's value is a field again.
    after_keys = [word for words in keys.values() for word in words[1:]]
    for word in fields + after_keys:
        keyword = _KEYWORD.fullmatch(word)
        if keyword:
            current = groups.setdefault(keyword[1].lower(), [])
            current += _flatten_brackets(keyword[2] or "")
        else:
            current += _flatten_brackets(word)
    return groups


def _flatten_brackets(word: str) -> list[str]:
    """The words inside any depth of round brackets: `((0 1) (2 3))` gives four."""
    inside = without_brackets(word)
    if inside == word:
        return [word] if word else []
    return [value for inner in split_words(inside) for value in _flatten_brackets(inner)]


def _refuse_unread_keywords(groups: _Words, keys: _Words) -> None:
    """Refuse each of `_REFUSED_KEYWORDS`, be it a keyword, a key or one of the values."""
    as_keywords = [word for word in (*groups, *keys) if word in _REFUSED_KEYWORDS]
    values = (word for words in groups.values() for word in words)
    refused = [*as_keywords, *(word for word in values if word.lower() in _REFUSED_KEYWORDS)]
    if refused:
        raise ValueError(f"a source with `{refused[0].upper()}` is not read. {_USE_A_TABLE}")


def _has_ac_magnitude(words: list[str], card: Card, scope: Scope) -> bool:
    """Whether `AC magnitude phase` has a magnitude, by default 1. A phase is listed as ignored."""
    magnitude = scope.value(words[0] if words else "1")
    if len(words) > 1 and scope.value(words[1]) != 0:
        scope.context.reading.ignore(card, "the AC phase, as gains are relative to the source")
    return magnitude != 0


def _constant_waveform(words: list[str], scope: Scope, transient: Transient | None) -> Waveform:
    """A DC source's level; under `startup`, a ramp from the level 0 with the DC value as swing."""
    level = scope.value(words[0]) if words else 0.0
    if transient and "startup" in transient.flags:
        return Waveform(0.0, level, {"type": "step", "rise": _STARTUP_RISE})
    return Waveform(level)


def _two_level_waveform(
    keyword: str, words: list[str], scope: Scope, transient: Transient | None
) -> Waveform:
    """The waveform of SIN, PULSE or EXP. Only their first two values may have tolerances.

    These are a sine's offset and amplitude, or the levels between which PULSE and EXP move.
    """
    if len(words) < 2:
        raise ValueError(f"{keyword.upper()} needs at least two values. Add them")
    first, second = map(scope.value, words[:2])
    timing = [scope.constant(word) for word in words[2:]]
    if keyword in ("sin", "sine"):
        return Waveform(first, second, _sine_shape(timing, transient))
    if min(timing, default=0) < 0:
        raise ValueError("its times must not be negative. Correct them")
    if keyword == "pulse":
        shape = _pulse_shape(timing, scope.context.reading, transient)
    else:
        shape = _exponential_shape(timing, transient)
    return Waveform(first, difference(second, first), shape)


def _pad_with_zeros(timing: list[float], keyword: str) -> list[float]:
    """All the values that follow a waveform's two levels, with 0 for those left off."""
    count = _TIMING_VALUES[keyword]
    if len(timing) > count:
        raise ValueError(f"{keyword} takes at most {count + 2} values. Write decimals with a point")
    return timing + [0.0] * (count - len(timing))


def _without_zeros(keys: dict[str, float]) -> _Shape:
    return {key: value for key, value in keys.items() if value}


def _sine_shape(timing: list[float], transient: Transient | None) -> _Shape:
    """The shape of SIN, whose phase is written in degrees.

    A frequency of 0 gives one period in the run of `.tran`, or 1 Hz if there is no `.tran`.
    """
    frequency, start, decay, phase, cycles = _pad_with_zeros(timing, "SIN")
    if min(frequency, start, cycles) < 0:
        raise ValueError("its frequency, delay and cycles must not be negative. Correct them")
    if not frequency:
        frequency = 1 / transient.end if transient else 1.0
    optional = {"phase": radians(phase), "start": start, "decay": decay, "cycles": cycles}
    return {"type": "sine", "frequency": frequency} | _without_zeros(optional)


def _pulse_shape(timing: list[float], reading: Reading, transient: Transient | None) -> _Shape:
    """The shape of PULSE, which is a step if it never falls.

    In LTspice it stays on only if its width is left out. In the other dialects a width of 0 stays
    on as well, until its period ends if it has one, and an edge of 0 takes the step of `.tran`.
    For LTspice's edges see `_LTSPICE_EDGE_SHARE`. A pulse without edges or width is a step too.
    """
    start, rise, fall, width, period, cycles = _pad_with_zeros(timing, "PULSE")
    is_ltspice = reading.dialect == "ltspice"
    if is_ltspice:
        on_and_off = [time for time in (width, period - width) if time > 0]
        default_edge = _LTSPICE_EDGE_SHARE * min(on_and_off, default=0.0)
        stays_on = len(timing) <= 3  # start, rise and fall at most
    else:
        default_edge = transient.step if transient else 0.0
        stays_on = not width

    lacks_an_edge = not rise or (not fall and not stays_on)
    if default_edge and transient and lacks_an_edge:
        reading.note_assumption(f"A PULSE's edge of 0 takes {default_edge:g} s.")
    rise = rise or default_edge
    fall = fall or default_edge

    if stays_on and period and not is_ltspice:
        reading.note_assumption("A PULSE's width of 0 lasts until its period ends.")
        width = period
        stays_on = False
    if stays_on or rise + width + fall == 0:
        return {"type": "step", "start": start, "rise": rise}
    optional = {"start": start, "rise": rise, "fall": fall, "period": period, "cycles": int(cycles)}
    return {"type": "pulse", "width": width} | _without_zeros(optional)


def _exponential_shape(timing: list[float], transient: Transient | None) -> _Shape:
    """The shape of EXP, from the start and the time constant of its rise, and those of its fall.

    A time constant of 0 means one step of `.tran`, and a fall at 0 starts one step after the rise.
    Without `.tran`, that step is 1 s.
    """
    start, rise, fall_start, fall = _pad_with_zeros(timing, "EXP")
    step = (transient.step or transient.end / _DEFAULT_STEPS) if transient else 1.0
    if not fall_start:
        fall_start = start + step
    width = fall_start - start
    if width < 0:
        raise ValueError("its fall must not begin before its rise. Correct the delays")
    return {
        "type": "exponential",
        "start": start,
        "rise": rise or step,
        "width": width,
        "fall": fall or step,
    }


def _table_shape(words: list[str], keys: _Words, scope: Scope) -> _Shape:
    """The shape of PWL, a piecewise linear signal, from pairs of a time and a value.

    A time with a leading `+` counts from the one before. The key `r` is the time from which the
    table repeats, and has no effect unless 0 <= r < the last time. `td` delays it all.
    """
    if len(words) % 2 or not words:
        raise ValueError(
            f"PWL needs pairs of a time and a value. {_USE_A_TABLE}, if they are in a file"
        )
    times: list[float] = []
    for text in words[::2]:
        origin = times[-1] if times and text[0] == "+" else 0.0
        times.append(scope.constant(text) + origin)
    if times != sorted(times):
        raise ValueError("its times go backwards. Sort them")
    repeat_from = scope.constant(keys["r"][0]) if "r" in keys else None
    delay = scope.constant(keys["td"][0]) if "td" in keys else 0.0
    shape: _Shape = {"type": "table", "values": [scope.constant(text) for text in words[1::2]]}
    if repeat_from is not None and 0 <= repeat_from < times[-1]:
        shape["period"] = times[-1] - repeat_from
    shape["times"] = [time + delay for time in times]
    return shape
