"""What a column's label says: that it holds times or ids, its unit, or the time of its values.

A label is a cell of the header as it is written, such as `Time (ms)`: a name, perhaps with a unit.
"""

import re
import unicodedata
from typing import NamedTuple

from chaosieve.support.quantities import seconds_in

# A name of the time: `t` (but not `T`), `Time`, `Zeit`, `elapsed`, `sim_time`, `Date Time`.
_TIME = re.compile(
    r"t|(?i:times?|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|elapsed( ?time)?|"
    r"(sim\w*|total|step|rel\w*|flow|date)[ _/-]?time|time ?stamp)"
)
# A name of the runs' ids: `sample`, `Run No.`, `eval_id`, `Design Point`, `Name`, `#`, or nothing.
_ID = re.compile(
    r"(?i)(sample|run|case|eval|sim|simulation|trial|design|(design ?)?point|job|reali[sz]ation|"
    r"file|experiment|scenario)?[ _-]?(id|no\.?|nr\.?|number|index|#|name)?"
)
# What tools such as pandas write above their row index: nothing, `Unnamed: 0`, `index`, `level_0`.
_TOOL_INDEX = re.compile(r"(?i)|unnamed: \d+|index|row|level_0")
# A cell in a row of units.
_UNIT = re.compile(
    r"[\[(].*[\])]"  # anything in brackets: `[kg]`, `(bar)`
    r"|[-1%]"  # a pure number: `-`, `1`, `%`
    r"|\S+/\S+|°\S*"  # `N/m`, `°C`
    r"|[kMGmu\u03bcn]?(m|g|s|N|Pa|V|A|W|J|K|Hz|F|H|rad|deg|[Oo]hm|\u03a9)"  # `kg`, `MPa`, `rad`
    r"|(?i:volts?|seconds?|sec)"  # `Volt`, `seconds`
)
# The number that Ansys puts before a parameter's name: the `P1 - ` of `P1 - width [mm]`.
_ANSYS_NUMBER = re.compile(r"^P\d+ - ")
# A name, and a unit in brackets or after a slash: `m [kg]`, `m (kg)`, `t {ms}`, `m / kg`.
_NAME_AND_UNIT = re.compile(
    r"(?P<name>.*?\S)\s*(?:[\[({](?P<in_brackets>[^\[({]*)[\])}]|/\s*(?P<after_slash>.+))"
)
# A name, and a last word that may be its unit: `time_ms`, `Time, ms`, `TimeMs`, `Zeit in s`.
_NAME_AND_WORD = re.compile(r"(?P<name>.+?)(?:(?:[_ ]in)?[_ .,]+|(?=[A-Z]))(?P<word>[^\W_]+)[._]?")
# A time, perhaps after an output's name: `0.5`, `0,5 ms`, `t=0.5s`, `y@0.5`, `y (t=0.5)`.
_EXPLICIT_TIME = re.compile(
    r"(?:(?P<output>.*?)\s*"
    r"(?:@\s*(?:t\s*=\s*)?|(?:^|[\s,(_])(?:t|time)\s*=\s*))?"  # `@`, `@ t=`, `t=` or `(time=`
    r"(?P<time>[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"\s*(?P<unit>[^\W\d]*)\)?",
    re.IGNORECASE,
)
# Any name that ends in a number, and perhaps in letters: `y_0.5`, `y3`, `y(2)`, `T_10ms`.
_NUMBERED_NAME = re.compile(
    r"(?P<output>.*?)[ _(\[]*(?P<time>\d+\.?\d*(?:[eE][-+]\d+)?)(?P<unit>[^\W\d]*)[)\]]?"
)


class TimedLabel(NamedTuple):
    """The parts of a label such as `y@0.5s`. `output` and `unit` are empty if it has none."""

    output: str
    time: float
    unit: str


def normalise(label: str) -> str:
    """The label without outer spaces, in Unicode's form NFKC, in which both micro signs are one."""
    return unicodedata.normalize("NFKC", label).strip()


def name_and_unit(label: str) -> tuple[str, str]:
    """The name and the unit in `m [kg]`, `m (kg)` or `m / kg`. The unit is "" if there is none.

    The time may also have its unit as in `time_ms`, `Time, ms` or `TimeMs`.
    """
    label = _ANSYS_NUMBER.sub("", normalise(label))
    match = _NAME_AND_UNIT.fullmatch(label)
    if match and not _TIME.fullmatch(label):  # the slash in `Date/Time` starts no unit
        return match["name"], match["in_brackets"] or match["after_slash"] or ""
    match = _NAME_AND_WORD.fullmatch(label)
    if match and seconds_in(match["word"]) and _TIME.fullmatch(match["name"]):
        return match["name"], match["word"]
    return label, ""


def is_time(label: str) -> bool:
    """Whether a label says that its column holds times, as `t`, `Time (ms)` and `seconds` do.

    `T` may be a temperature and `t` a thickness, so their unit decides. Without a unit, `t` is the
    time and `T` is not.
    """
    name, unit = name_and_unit(label)
    if name in ("T", "t") and unit:
        return seconds_in(unit) is not None
    if _TIME.fullmatch(name):
        return True
    return _is_spelt_out_time_unit(name) and name != "min"  # which may be a minimum


def time_unit(label: str, cell_below: str) -> str:
    """The unit of a column of times; "" if it has none.

    `cell_below` is the column's cell in a row of units. A known unit of time is looked for in the
    label's unit, then in that cell, then in a name such as `millis`. Failing that, the label's
    unit is returned, though unknown; but `[-]` and `[1]` count as none.
    """
    name, unit = name_and_unit(label)
    for candidate in (unit, cell_below):
        if seconds_in(candidate):
            return candidate.strip("[]()")
    if _is_spelt_out_time_unit(name):
        return name.strip("[]()")
    is_dimensionless = not unit.strip("-1 ")  # as in `t [-]` or `t [1]`
    return "" if is_dimensionless else unit


def _is_spelt_out_time_unit(name: str) -> bool:
    """Whether a name is a unit of time such as `sec`. Short ones, as `h` or `d`, name much else."""
    return len(name) > 2 and seconds_in(name) is not None


def is_id(label: str) -> bool:
    """Whether a label says that its column holds the ids of runs, or a tool's row index."""
    return bool(_ID.fullmatch(label)) or is_tool_index(label)


def is_tool_index(label: str) -> bool:
    """Whether a label, such as the empty one, is that of a row index that a tool has added."""
    return bool(_TOOL_INDEX.fullmatch(label))


def is_unit(cell: str) -> bool:
    """Whether a cell looks like a physical unit, such as `kg`, `N/m`, `[bar]` or `-`."""
    return bool(_UNIT.fullmatch(normalise(cell)))


def parse_timed_label(label: str, loosely: bool = False) -> TimedLabel | None:
    """The output, time and unit in `0.5`, `t=0.5s` or `y@0.5`; None for any other label.

    `loosely` also takes any letters for a unit, and any name that ends in a number, as `y_0.5`
    and `y3` do. That number need not be a time.
    """
    label = normalise(label)
    match = _EXPLICIT_TIME.fullmatch(label)
    if not match and loosely:
        match = _NUMBERED_NAME.fullmatch(label)
    if not match:
        return None
    unit = match["unit"]
    if unit and not loosely and not seconds_in(unit):
        return None
    return TimedLabel(match["output"] or "", float(match["time"].replace(",", ".")), unit)
