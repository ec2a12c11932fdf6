"""Numbers as engineers write them: 5%, 4.7k, 4k7, 10 uF. And units of time."""

import re
import unicodedata

_POWERS = {"T": 12, "G": 9, "M": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_POWERS |= {"meg": 6, "Meg": 6, "MEG": 6, "\N{GREEK SMALL LETTER MU}": -6, "%": -2}
_UNITS = "Hz|Pa|[Oo]hms?|\N{GREEK CAPITAL LETTER OMEGA}|[FHVAWNJsm]"
_QUANTITY = re.compile(
    rf"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{{1,4}}))?(\s*)({'|'.join(_POWERS)})?(\d*)({_UNITS})?"
)
_SECONDS = {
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


def quantity(text: str) -> float | None:
    """With SI's meanings: M is mega and m is milli. None if it is no such number.

    A unit needs a prefix, and a lone prefix no space before it: `5 m` may be metres.
    """
    plain = unicodedata.normalize("NFKC", text.strip()).replace("\N{MINUS SIGN}", "-")
    if not (match := _QUANTITY.fullmatch(plain)):
        return None
    digits, exponent, space, prefix, decimals, unit = match.groups()
    if (unit and not prefix) or (space and not unit and prefix not in ("%", "k")):
        return None
    if decimals and (exponent or "." in digits or prefix in (None, "%")):
        return None
    power = int(exponent or 0) + _POWERS.get(prefix, 0)
    return float(f"{digits}{'.' * bool(decimals)}{decimals}e{power}")


def seconds_in(unit: str) -> float | None:
    """None for what is no unit of time."""
    name = unicodedata.normalize("NFKC", unit).strip("[](){} .").lower()
    return next((size for size, names in _SECONDS.items() if name in names.split()), None)
