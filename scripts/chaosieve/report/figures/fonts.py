"""Installed fonts for names in scripts that Matplotlib's own font lacks."""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

_USUAL = "DejaVu Sans"
_NAMED = ("output", "parameter", "measure", "input")


def names_in(sources: Iterable[Any]) -> str:
    """All of the user's own text in datasets and models."""
    texts: list[str] = []
    for own in sources:
        if hasattr(own, "coords"):
            texts += [
                str(x) for name in _NAMED if name in own.coords for x in own[name].values.flat
            ]
            texts += [str(x) for x in own["unit"].values.flat] if "unit" in own else []
            texts += json.loads(own.attrs.get("axis_units", "{}")).values()
        else:
            texts += own.parameters
    return "".join(sorted({c for c in "".join(texts) if c.isprintable() and not c.isascii()}))


@cache
def families_for(characters: str) -> tuple[list[str], str]:
    """The font families that draw them, and the characters that none has."""
    families, lacking = [_USUAL], set(characters)
    if not lacking:
        return families, ""
    from matplotlib import font_manager, ft2font

    # Matplotlib's own list of fonts is a cache, which lacks those installed since.
    usual, others = font_manager.findfont(_USUAL), font_manager.findSystemFonts()
    for path in [
        usual,
        *sorted(others, key=lambda own: ("Regular" not in own, "Sans" not in own, own)),
    ]:
        with suppress(OSError, RuntimeError, NotImplementedError):
            font = ft2font.FT2Font(path)
            if font.scalable and (drawn := {c for c in lacking if font.get_char_index(ord(c))}):
                font_manager.fontManager.addfont(path)
                families, lacking = [*dict.fromkeys([*families, font.family_name])], lacking - drawn
        if not lacking:
            break
    return families, "".join(sorted(lacking))
