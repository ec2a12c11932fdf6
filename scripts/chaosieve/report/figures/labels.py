"""The user's names and units as text in a figure."""

import json

import xarray

# The most characters that fit in each place. Longer names are cut short.
_MAX_LENGTH = 48  # along a wide axis
_MAX_LENGTH_BESIDE_UNIT = 32  # along an axis that also gives a unit
_MAX_UNIT_LENGTH = 12  # in the brackets after a name


def as_label(name: object, max_length: int = _MAX_LENGTH) -> str:
    """The name on one line, cut to `max_length` characters with an ellipsis.

    Dollar signs are escaped, since Matplotlib would read what stands between them as mathematics.
    """
    text = " ".join(str(name).split())
    if len(text) > max_length:
        text = text[: max_length - 1] + "…"
    return text.replace("$", r"\$")


def unit_suffix(unit: str | None) -> str:
    """The unit in brackets, to append to a label; empty if there is none."""
    return f" [{as_label(unit, _MAX_UNIT_LENGTH)}]" if unit else ""


def unit_of(name: str, result: xarray.Dataset) -> str | None:
    """The unit of an output, of "time" or of "frequency", if the study gives one."""
    return json.loads(result.attrs.get("axis_units", "{}")).get(name)


def axis_label(name: str, unit: str | None) -> str:
    """A label such as "time [s]", or the name alone if there is no unit."""
    return as_label(name, _MAX_LENGTH_BESIDE_UNIT) + unit_suffix(unit)
