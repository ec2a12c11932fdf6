"""Reading numbers as engineers write them (5%, 4.7k, 4k7, 10 uF), and names of units of time."""

import re
import unicodedata

# The power of ten that each prefix stands for. `meg` is SPICE's spelling of mega.
_PREFIX_POWERS = {
    "T": 12,
    "G": 9,
    "M": 6,
    "k": 3,
    "m": -3,
    "u": -6,
    "n": -9,
    "p": -12,
    "f": -15,
    "meg": 6,
    "Meg": 6,
    "MEG": 6,
    "\N{GREEK SMALL LETTER MU}": -6,
    "%": -2,
}
# The units that may follow a prefix. They do not change the value.
_UNITS = "Hz|Pa|[Oo]hms?|\N{GREEK CAPITAL LETTER OMEGA}|[FHVAWNJsm]"
_QUANTITY = re.compile(
    r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))"
    r"(?:[eE](?P<exponent>[-+]?\d{1,4}))?"
    r"(?P<space>\s*)"
    rf"(?P<prefix>{'|'.join(_PREFIX_POWERS)})?"
    r"(?P<decimals>\d*)"  # the 7 of 4k7, where the prefix stands for the decimal point
    rf"(?P<unit>{_UNITS})?"
)
# The names of each unit of time, by its length in seconds. A year has 365.25 days.
_TIME_UNIT_NAMES = {
    1e-12: "ps",
    1e-9: "ns",
    1e-6: "us \N{GREEK SMALL LETTER MU}s usec micros microseconds mikrosekunden мкс",
    1e-3: "ms msec millis millisecond milliseconds millisekunden millisecondes мс",
    1.0: "s sec secs second seconds sek sekunden secondes \N{CYRILLIC SMALL LETTER ES} 秒",
    60.0: "min mins minute minutes minuten",
    3600.0: "h hr hrs hour hours stunden heures",
    86400.0: "d day days",
    31557600.0: "yr year years",
}


def parse_quantity(text: str) -> float | None:
    """The value of a number with an optional prefix and unit, or None if `text` is not one.

    Prefixes have SI's meanings: M is mega and m is milli. The unit is ignored, and is accepted
    only after a prefix. A prefix without a unit must touch the number, since `5 m` may be metres;
    only `%` and `k` may stand apart.
    """
    # NFKC turns the micro and ohm signs into the Greek letters.
    normalised = unicodedata.normalize("NFKC", text.strip()).replace("\N{MINUS SIGN}", "-")
    match = _QUANTITY.fullmatch(normalised)
    if not match:
        return None
    digits, exponent, space, prefix, decimals, unit = match.groups()
    if unit and not prefix:
        return None
    if space and not unit and prefix not in ("%", "k"):
        return None
    if decimals:
        is_whole_number = not exponent and "." not in digits
        if not is_whole_number or prefix in (None, "%"):
            return None
        digits = f"{digits}.{decimals}"
    power = int(exponent or 0) + _PREFIX_POWERS.get(prefix, 0)
    # Converting the text rounds once; multiplying by a power of ten would round again.
    return float(f"{digits}e{power}")


def seconds_in(unit: str) -> float | None:
    """The length in seconds of a unit of time such as "ms" or "[min]"; None for any other text."""
    name = unicodedata.normalize("NFKC", unit).strip("[](){} .").lower()
    for seconds, names in _TIME_UNIT_NAMES.items():
        if name in names.split():
            return seconds
    return None
