"""Converting a file's times: from clock readings to seconds, and from its unit to the study's."""

import logging
import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import seconds_in

logger = logging.getLogger(__name__)

# A clock's reading, with or without a date: `10:00:00.5`, `2024-01-31T10:00:00Z`.
_CLOCK = re.compile(
    r"(?:(?P<year>\d{4})[-/](?P<month>\d\d)[-/](?P<day>\d\d)[T ])?"
    r"(?P<hour>\d+):(?P<minute>\d\d):(?P<second>\d\d(?:[.,]\d+)?)Z?"
)
_CLOCK_DECIMALS = 9  # nanoseconds; removes the rounding error of subtracting two large readings


def clock_times(cells: Sequence[str]) -> Array | None:
    """The seconds since the first cell, if every cell is a clock's reading; otherwise None.

    Time zones and summer time are unknown. Without dates, the times fall back at midnight.
    """
    seconds = []
    first_day = None
    for cell in cells:
        clock = _CLOCK.fullmatch(cell)
        if not clock:
            return None
        day = 0
        if clock["year"]:
            try:
                day = date(int(clock["year"]), int(clock["month"]), int(clock["day"])).toordinal()
            except ValueError:  # no such date
                return None
        if first_day is None:
            first_day = day
        hours = (day - first_day) * 24 + int(clock["hour"])
        minutes = hours * 60 + int(clock["minute"])
        seconds.append(minutes * 60 + float(clock["second"].replace(",", ".")))
    return np.round(np.subtract(seconds, seconds[0]), _CLOCK_DECIMALS)


def convert_times(times: Array, file_unit: str, study_unit: str | None, source: str) -> Array:
    """The `times` of the file `source`, converted from its unit to the study's.

    They stay as they are if the file names no unit. With a warning, they also stay if its unit is
    unknown, or if it is not seconds and the study names none. It is an `InputError` if the file's
    unit is known and the study's is not.
    """
    if not file_unit or file_unit == study_unit:
        return times
    file_seconds = seconds_in(file_unit)
    if file_seconds is None:
        logger.warning(
            "%s: its times are in '%s', which is no known unit, and are taken as they are. If that "
            "is the model's unit, give it as `time.unit`; if not, head them with s, ms or the "
            "like.",
            source,
            file_unit,
        )
        return times
    if study_unit is None:
        if file_seconds != 1:
            logger.warning(
                "%s: its times are in %s, and are taken as they are. Set `time.unit` to the "
                "model's unit of time, such as `s`, to have them converted.",
                source,
                file_unit,
            )
        return times
    study_seconds = seconds_in(study_unit)
    if study_seconds is None:
        raise InputError(
            f"{source}: its times are in {file_unit}, which cannot be converted to '{study_unit}'. "
            "Set `time.unit` to s, ms, us, ns, min, h, d or yr."
        )
    if file_seconds >= study_seconds:
        # This factor may be off in its last digit: 1 s becomes 999999999.9999999 ns.
        return times * (file_seconds / study_seconds)
    # A divisor such as 1000 is exact where the factor 0.001 is not. It is rounded to 12 digits,
    # as the quotient of the two units may be off in its last digit.
    divisor = float(f"{study_seconds / file_seconds:.12g}")
    return times / divisor
