"""A netlist's logical lines, with its includes read and its comments gone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from chaosieve.files.text import read_text, resolve
from chaosieve.support import limits
from chaosieve.support.errors import InputError

_SUFFIXES = (".cir", ".net", ".sp", ".spi", ".spice", ".ckt", ".cki")
# PSpice names nodes $N_0001, so a dollar sign starts a comment only before a space or a word.
_COMMENT = re.compile(r";|(?:^|\s)//|(?:^|\s)\$(?![NGD]_)", re.IGNORECASE)
_FILE = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|(.*?))(?:\s+([\w-]+))?\s*""")
# What LTspice's own library stands for: one pole, behind one ohm.
_ONE_POLE_AMPLIFIER = (
    ".subckt opamp minus plus out Aol=100k GBW=10meg",
    "Ggain out 0 minus plus {Aol}",
    "Rout out 0 1",
    "Cpole out 0 {Aol/(2*pi*GBW)}",
    ".ends",
)


@dataclass(frozen=True)
class Card:
    text: str
    path: Path
    line: int
    is_built_in: bool = False

    @property
    def word(self) -> str:
        """The first, in lower case."""
        return self.text.split(None, 1)[0].lower()

    @property
    def rest(self) -> str:
        return self.text[len(self.text.split(None, 1)[0]) :].strip()

    @property
    def place(self) -> str:
        return f"{self.path}: line {self.line}"

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")


@dataclass
class Deck:
    """`control` holds the lines of `.control` blocks, and `absent` the libraries not found."""

    title: str = ""
    cards: list[Card] = field(default_factory=list)
    control: list[Card] = field(default_factory=list)
    after_end: list[Card] = field(default_factory=list)
    absent: list[Card] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    lines: int = 0


def is_netlist(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def read_deck(path: Path) -> Deck:
    deck = Deck()
    _read(deck, path, None, ())
    return deck


def _read(
    deck: Deck, path: Path, section: str | None, within: tuple[tuple[Path, str | None], ...]
) -> None:
    lines = read_text(path, limits.DATA_BYTES, expect_8_bits=True).split("\n")
    deck.files.append(path)
    deck.lines += len(lines) + 100  # so that many small includes count too
    if deck.lines > limits.NETLIST_LINES:
        raise InputError(
            f"{path}: the netlist has over {limits.NETLIST_LINES:,} lines. Shorten it."
        )
    if not within:
        deck.title, lines[0] = lines[0].strip(), ""
    cards, target = _of_section([*_joined(lines, path)], section, path), deck.cards
    for card in cards:
        if target is deck.after_end:
            target.append(card)
        elif card.word in (".control", ".endc"):
            target = deck.control if card.word == ".control" else deck.cards
        elif card.word in (".aliases", ".endaliases"):  # PSpice's names for its viewer
            deck.cards.append(card)
            target = [] if card.word == ".aliases" else deck.cards
        elif card.word == ".end":
            target = target if within else deck.after_end
        elif target is deck.cards and card.word in (".include", ".inc", ".incl", ".lib"):
            _include(deck, card, (*within, (path, section)))
        else:
            target.append(card)


def _joined(lines: list[str], path: Path) -> Iterator[Card]:
    parts: list[str] = []
    first = 0
    for number, line in enumerate(lines, 1):
        text = _COMMENT.split(line, 1)[0].strip()
        if not text or text[0] in "*#":
            continue
        if text[0] != "+":
            if parts:
                yield Card(" ".join(parts), path, first)
            parts, first = [text], number
        elif parts:
            parts.append(text[1:])
    if parts:
        yield Card(" ".join(parts), path, first)


def _of_section(cards: list[Card], section: str | None, path: Path) -> list[Card]:
    """Those from `.lib section` to `.endl`; for None, those outside all sections."""
    sections: dict[str | None, list[Card]] = {None: []}
    for card in cards:
        outside = sections[None]
        if card.word != ".endl":
            outside.append(card)
            continue
        heads = [
            i for i, own in enumerate(outside) if own.word == ".lib" and own.rest.isidentifier()
        ]
        if heads:
            sections[outside[heads[-1]].rest.lower()] = outside[heads[-1] + 1 :]
            del outside[heads[-1] :]
    if section not in sections:
        raise InputError(f"{path}: it has no section `.lib {section}`. Correct the name.")
    return sections[section]


def _include(deck: Deck, card: Card, within: tuple[tuple[Path, str | None], ...]) -> None:
    match = _FILE.fullmatch(card.rest)
    assert match is not None
    name, section = match[1] or match[2] or match[3], match[4] and match[4].lower()
    if card.word != ".lib" or _found(card.rest, card.path.parent):
        name, section = match[1] or match[2] or card.rest, None
    if (path := _found(name, card.path.parent)) is None:
        if card.word != ".lib":
            raise card.error(f"cannot find the file {name}. Put it beside the netlist.")
        if re.split(r"[\\/]", name.lower())[-1] == "opamp.sub":
            deck.cards += [replace(card, text=own, is_built_in=True) for own in _ONE_POLE_AMPLIFIER]
        else:
            deck.absent.append(replace(card, text=f".lib {name}"))
    elif (path, section) in within:
        raise card.error(f"{path} includes itself. Remove this line.")
    elif len(within) >= limits.NETLIST_DEPTH:
        raise card.error(f"includes are nested over {limits.NETLIST_DEPTH} deep. Flatten them.")
    elif card.word != ".lib" or section or path not in deck.files:
        _read(deck, path, section, within)


def _found(name: str, folder: Path) -> Path | None:
    """A path from another machine counts by its last part, in any letter case."""
    try:
        if (path := resolve(name, folder)).is_file():
            return path
        places = [own for own in (path.parent, folder) if own.is_dir()]
        alike = (own for place in places for own in sorted(place.iterdir()))
        return next(
            (own for own in alike if own.name.lower() == path.name.lower() and own.is_file()), None
        )
    except (OSError, ValueError):
        return None
