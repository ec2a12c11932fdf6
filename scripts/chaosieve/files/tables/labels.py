"""What a column's name says: that it holds times or ids, its unit, or the time of its values."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from datetime import date

import numpy as np

from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import seconds_in

logger = logging.getLogger(__name__)
_TIME = re.compile(
    r"t|(?i:times?|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|elapsed( ?time)?|"
    r"(sim\w*|total|step|rel\w*|flow|date)[ _/-]?time|time ?stamp)"
)
_ID = re.compile(
    r"(?i)(sample|run|case|eval|sim|simulation|trial|design|(design ?)?point|job|reali[sz]ation|"
    r"file|experiment|scenario)?[ _-]?(id|no\.?|nr\.?|number|index|#|name)?"
)
_CLOCK = re.compile(r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)Z?")
_UNNAMED = re.compile(r"(?i)|unnamed: \d+|index|row|level_0")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-1%]|\S+/\S+|°\S*|[kMGmu\u03bcn]?(m|g|s|N|Pa|V|A|W|J|K|Hz|F|H|rad|deg|[Oo]hm|"
    r"\u03a9)|(?i:volts?|seconds?|sec)"
)
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TIMED = re.compile(
    rf"(?:(?P<output>.*?)\s*(?:@\s*(?:t\s*=\s*)?|(?:^|[\s,(_])(?:t|time)\s*=\s*))?(?P<time>{_NUMBER})\s*(?P<unit>[^\W\d]*)\)?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(
    r"(?P<output>.*?)[ _(\[]*(?P<time>\d+\.?\d*(?:[eE][-+]\d+)?)(?P<unit>[^\W\d]*)[)\]]?"
)


def normal(name: str) -> str:
    """In which both micro signs are one."""
    return unicodedata.normalize("NFKC", name).strip()


def name_and_unit(label: str) -> tuple[str, str]:
    """Of `m [kg]`, `m (kg)` and `m / kg`; for a time also of `time_ms`, `Time, ms` and `TimeMs`."""
    label = re.sub(r"^P\d+ - ", "", normal(label))  # Ansys numbers its parameters
    match = re.fullmatch(r"(.*?\S)\s*(?:[\[({]([^\[({]*)[\])}]|/\s*(.+))", label)
    if match and not _TIME.fullmatch(label):
        return match[1], match[2] or match[3] or ""
    match = re.fullmatch(r"(.+?)(?:(?:[_ ]in)?[_ .,]+|(?=[A-Z]))([^\W_]+)[._]?", label)
    if match and seconds_in(match[2]) and _TIME.fullmatch(match[1]):
        return match[1], match[2]
    return label, ""


def is_time(label: str) -> bool:
    """A capital T may be a temperature, unless its unit says otherwise."""
    name, unit = name_and_unit(label)
    if name in ("T", "t") and unit:
        return seconds_in(unit) is not None
    return bool(_TIME.fullmatch(name) or (len(name) > 2 and name != "min" and seconds_in(name)))


def is_id(label: str) -> bool:
    return bool(_ID.fullmatch(label)) or is_unnamed(label)


def is_unnamed(label: str) -> bool:
    """Whether it is an index that a tool added."""
    return bool(_UNNAMED.fullmatch(label))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(normal(cell)))


def is_a_count(values: Array | Sequence[float]) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..."""
    return any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))


def time_unit(label: str, below: str = "") -> str:
    """From a column's name, or the row of units `below` it. It need not be one that is known."""
    name, unit = name_and_unit(label)
    known = (own.strip("[]()") for own in (unit, below, name * (len(name) > 2)) if seconds_in(own))
    return next(known, unit.strip("-1 ") and unit)


def clock_times(cells: Sequence[str]) -> Array | None:
    """The seconds from the first of `10:00:00.5` or `2024-01-31 10:00:00`; None for other cells."""
    seconds, first_day = [], None
    for cell in cells:
        if not (match := _CLOCK.fullmatch(cell)):
            return None
        try:
            day = date(*map(int, match.groups()[:3])).toordinal() if match[1] else 0
        except ValueError:
            return None
        first_day = day if first_day is None else first_day
        minutes = ((day - first_day) * 24 + int(match[4])) * 60 + int(match[5])
        seconds.append(60 * minutes + float(match[6].replace(",", ".")))
    return np.round(np.subtract(seconds, seconds[0]), 9)


def in_unit(times: Array, found: str, wanted: str | None, source: str) -> Array:
    """`found` is the file's unit, if it names one, and `wanted` the study's."""
    if not found or found == wanted:
        return times
    if (size := seconds_in(found)) is None:
        logger.warning(
            "%s: its times are in '%s', which is no known unit, and are taken as they are. If that "
            "is the model's unit, give it as `time.unit`; if not, head them with s, ms or the "
            "like.",
            source,
            found,
        )
        return times
    if wanted is None:
        if size != 1:
            logger.warning(
                "%s: its times are in %s, and are taken as they are. Set `time.unit` to the "
                "model's unit of time, such as `s`, to have them converted.",
                source,
                found,
            )
        return times
    if (other := seconds_in(wanted)) is None:
        raise InputError(
            f"{source}: its times are in {found}, which cannot be converted to '{wanted}'. Set "
            "`time.unit` to s, ms, us, ns, min, h, d or yr."
        )
    return times * (size / other) if size >= other else times / float(f"{other / size:.12g}")


def timed(label: str, loosely: bool = False) -> tuple[str, float, str] | None:
    """The output, time and unit of `0.5`, `t=0.5s` or `y@0.5`; `loosely`, also of `y_0.5`."""
    match = _TIMED.fullmatch(label := normal(label)) or (
        _NUMBERED.fullmatch(label) if loosely else None
    )
    if not match or (match["unit"] and not seconds_in(match["unit"]) and not loosely):
        return None
    return match["output"] or "", float(match["time"].replace(",", ".")), match["unit"]
