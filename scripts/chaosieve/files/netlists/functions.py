"""The functions that a netlist may call without defining them: tolerances and mathematics.

A value is a float or an expression in random variables. A call that cannot be read raises
ValueError. A `reading` holds the netlist's dialect, and collects notes for the user.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.draws import Draws, Value, combine, difference, reciprocal
from chaosieve.model.expressions.tree import FUNCTIONS, Expression

RANDOM_FUNCTIONS = ("mc", "flat", "gauss", "agauss", "unif", "aunif")
# How many arguments each worst-case function takes. By convention, users define these by `.func`
# to step through the corners of the tolerances. Here that definition is passed over.
WORST_CASE_ARGUMENTS = {"wc": 3, "wc1": 4}

_SYNONYMS = {"ln": "log", "pow": "^"}
# An expression has no counterpart of these, so their arguments must be fixed numbers.
_OF_FIXED_NUMBERS: dict[str, Callable[..., Any]] = {
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "atan2": math.atan2,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "floor": math.floor,
    "ceil": math.ceil,
    "int": math.trunc,
    "round": round,  # a half goes to the even neighbour
    "nint": round,
    "min": min,
    "max": max,
    "hypot": math.hypot,
    "limit": lambda *numbers: sorted(numbers)[1],  # the middle one of x, low and high
    "sgn": lambda x: math.copysign(1, x) if abs(x) > 0 else 0,
    "u": lambda x: x > 0,  # the unit step
    "pwr": lambda base, exponent: abs(base) ** exponent,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


def call_random(name: str, arguments: list[Value], draws: Draws, reading: Reading) -> Value:
    """The value of one of `RANDOM_FUNCTIONS`, whose new random variable is added to `draws`.

    No variable is added if the spread, r or a below, is 0. With Z standard normal, U uniform on
    [-1, 1], and n = 1 by default:

        mc(x, r), unif(x, r)   x (1 + r U)
        aunif(x, a)            x + a U
        flat(a)                a U
        gauss(x, r, n)         x (1 + r Z / n)
        agauss(x, a, n)        x + a Z / n
        gauss(a)               a Z, in LTspice only
    """
    count = len(arguments)
    is_normal = name in ("gauss", "agauss")
    if count == 1 and name in ("flat", "gauss"):
        if is_normal:
            if reading.dialect != "ltspice":
                raise ValueError(
                    "`gauss` with one argument has the mean 0 in LTspice, and 1 in others. Write "
                    "`agauss(mean, deviation, 1)`, or set `dialect: ltspice` in the model file"
                )
            reading.note_assumption("`gauss(x)` has the mean 0 and the deviation x.")
        return draws.add_deviation(arguments[0], is_normal=is_normal)

    allowed_counts = (2, 3) if is_normal else (2,)
    if name == "flat" or count not in allowed_counts:
        raise ValueError(f"`{name}` with {count} argument(s) is not read. Remove or add one")
    if is_normal and count == 2:
        reading.note(f"`{name}` without its third argument takes one sigma.")
    nominal, spread, *sigmas = arguments
    size = combine("*", spread, *map(reciprocal, sigmas))
    deviation = draws.add_deviation(size, is_normal=is_normal)
    if name in ("aunif", "agauss"):
        return combine("+", nominal, deviation)
    return combine("*", nominal, combine("+", 1.0, deviation))


def call_worst_case(name: str, arguments: list[Value], draws: Draws, reading: Reading) -> Value:
    """A value that is uniform between the two corners of a worst-case function.

    These are `wc(nominal, tolerance, index)`, whose tolerance is relative, and
    `wc1(nominal, lowest, highest, index)`. The index picks a corner in a simulator, and is unused.
    """
    reading.note(f"Values by `{name}` are uniform between its two corners.")
    if name == "wc":
        return call_random("mc", arguments[:2], draws, reading)
    _nominal, lowest, highest, _index = arguments
    half_width = combine("*", 0.5, difference(highest, lowest))
    centre = combine("+", lowest, half_width)
    return call_random("aunif", [centre, half_width], draws, reading)


def call_mathematical(name: str, arguments: list[Value], reading: Reading) -> Value:
    """The value of a function such as `sqrt` or `max`, or of a comparison such as `<`."""
    count = len(arguments)
    if name == "log" and reading.dialect == "xyce":
        reading.note_assumption("`log` has the base 10.")
        name = "log10"
    if name in ("pow", "pwr") and count == 2:
        require_unambiguous_power(*arguments)
    if name in ("ddt", "idt", "sdt", "idtmod"):  # derivatives and integrals over time
        raise ValueError(f"`{name}` is not read. Build it from a capacitor and a G source")

    name = _SYNONYMS.get(name, name)
    takes_expressions = (name in FUNCTIONS and count == 1) or (name == "^" and count == 2)
    if takes_expressions:
        return combine(name, *arguments)

    if name == "limit" and count == 2:
        raise ValueError("`limit` draws one of two values, which no law here does. Use `aunif`")
    if name not in _OF_FIXED_NUMBERS:
        raise ValueError(f"there is no function `{name}` of {count} argument(s). Define it")
    if any(isinstance(argument, Expression) for argument in arguments):
        raise ValueError(f"`{name}` of a tolerance or of a signal is not read. Remove it")
    try:
        return float(_OF_FIXED_NUMBERS[name](*arguments))
    except (TypeError, ArithmeticError, IndexError):
        raise ValueError(f"`{name}` cannot take these arguments. Correct them") from None


def require_unambiguous_power(base: Value, exponent: Value) -> None:
    """Refuse a fixed negative base with a fixed exponent that is not an even integer."""
    has_negative_base = isinstance(base, float) and base < 0
    if has_negative_base and isinstance(exponent, float) and exponent % 2 != 0:
        raise ValueError("simulators differ on the sign of a negative number's power. Use `abs`")
