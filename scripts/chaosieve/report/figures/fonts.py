"""Finds installed fonts for the characters in a user's names that Matplotlib's own font lacks."""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

# Matplotlib comes with this font.
_DEFAULT_FAMILY = "DejaVu Sans"
# The coordinates of a dataset whose labels the user chose.
_NAMED_COORDINATES = ("output", "parameter", "measure", "input")


class Fonts(NamedTuple):
    """Font families in the order to try them, the default first; and the characters all lack."""

    families: list[str]
    missing: str


def non_ascii_characters(sources: Iterable[Any]) -> str:
    """The printable characters beyond ASCII in the user's names and units, sorted and each once.

    A source is a result's dataset or a study's `Model`.
    """
    text = "".join(name for source in sources for name in _names_and_units(source))
    return "".join(sorted(char for char in set(text) if char.isprintable() and not char.isascii()))


def _names_and_units(source: Any) -> list[str]:
    """The texts that the user chose in a dataset, or the names of a model's parameters."""
    is_dataset = hasattr(source, "coords")
    if not is_dataset:
        return list(source.parameters)
    texts = []
    for coordinate in _NAMED_COORDINATES:
        if coordinate in source.coords:
            texts += [str(name) for name in source[coordinate].values.flat]
    if "unit" in source:
        texts += [str(unit) for unit in source["unit"].values.flat]
    texts += json.loads(source.attrs.get("axis_units", "{}")).values()
    return texts


@cache
def fonts_for(characters: str) -> Fonts:
    """The installed font families that draw these characters, and the characters that none has.

    Fonts are tried in turn. One that has a character still missing is taken, and registered with
    Matplotlib.
    """
    families = [_DEFAULT_FAMILY]
    missing = set(characters)
    if not missing:
        return Fonts(families, "")
    from matplotlib import font_manager, ft2font  # a report in ASCII needs no Matplotlib

    default_path = font_manager.findfont(_DEFAULT_FAMILY)
    # Search the system, since Matplotlib's list of fonts is a cache that lacks newer ones.
    system_paths = sorted(font_manager.findSystemFonts(), key=_preference)
    for path in [default_path, *system_paths]:
        with suppress(OSError, RuntimeError, NotImplementedError):  # a font that cannot be read
            font = ft2font.FT2Font(path)
            if not font.scalable:  # a bitmap font
                continue
            found = {char for char in missing if font.get_char_index(ord(char))}
            if found:
                font_manager.fontManager.addfont(path)
                if font.family_name not in families:
                    families.append(font.family_name)
                missing -= found
        if not missing:
            break
    return Fonts(families, "".join(sorted(missing)))


def _preference(path: str) -> tuple[bool, bool, str]:
    """The sort key of a font file: regular faces first, then sans-serif, as far as paths tell."""
    return "Regular" not in path, "Sans" not in path, path
