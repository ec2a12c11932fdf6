"""A netlist's text as a deck of cards.

In SPICE's words, a card is one statement: a line without its comment, joined with the lines that
continue it by a leading `+`. The deck is all the cards, with those of included files in place.
A card is a dot command such as `.tran`, or else an element such as `R1 in out 1k`.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from chaosieve.files.text import read_text, resolve_path
from chaosieve.support import limits
from chaosieve.support.errors import InputError

_SUFFIXES = (".cir", ".net", ".sp", ".spi", ".spice", ".ckt", ".cki")
_INCLUDE_COMMANDS = (".include", ".inc", ".incl", ".lib")
# Each file counts as this many lines more, so that the limit on lines also stops a flood of small
# includes.
_EXTRA_LINES_PER_FILE = 100
# The start of a comment, as in `1k ; note`, `1k // note` or `1k $ note`. The `$` of PSpice's node
# names, such as `$N_0001`, starts none.
_COMMENT_START = re.compile(r";|(?:^|\s)//|(?:^|\s)\$(?![NGD]_)", re.IGNORECASE)
# A file in double quotes, single quotes or none, and perhaps a section: `"my parts.lib" slow`.
_FILE_AND_SECTION = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|(.*?))(?:\s+([\w-]+))?\s*""")
# Either separator in a path such as `C:\lib/opamp.sub`.
_PATH_SEPARATOR = re.compile(r"[\\/]")
# Stands in for LTspice's library `opamp.sub`: an amplifier with one pole and an output of one ohm.
# Its gain at DC is Aol, and its pole lies at GBW / Aol hertz.
_ONE_POLE_AMPLIFIER = (
    ".subckt opamp minus plus out Aol=100k GBW=10meg",
    "Ggain out 0 minus plus {Aol}",
    "Rout out 0 1",
    "Cpole out 0 {Aol/(2*pi*GBW)}",
    ".ends",
)

_IncludeChain = tuple[tuple[Path, str | None], ...]
"""The files that are being read, outermost first, each with its library section or None."""


@dataclass(frozen=True)
class Card:
    """One statement, with the file and the number of the line on which it starts.

    A card that `is_built_in` is not the user's but part of the stand-in for `opamp.sub`. It has the
    place of the `.lib` line that asked for it.
    """

    text: str
    path: Path
    line: int
    is_built_in: bool = False

    @property
    def first_word(self) -> str:
        """The dot command or the element's name, in lower case."""
        return self.text.split(None, 1)[0].lower()

    @property
    def rest(self) -> str:
        """The text after the first word."""
        return self.text[len(self.text.split(None, 1)[0]) :].strip()

    @property
    def is_command(self) -> bool:
        """Whether it is a dot command such as `.tran`, and so no element."""
        return self.text[0] == "."

    @property
    def place(self) -> str:
        """The file and the line, as a message starts with them."""
        return f"{self.path}: line {self.line}"

    def error(self, problem: str) -> InputError:
        """An error that points to this card, for the caller to raise."""
        return InputError(f"{self.place}: {problem}")


@dataclass
class Deck:
    """All the cards of a netlist and of the files that it includes.

    Attributes:
        title: The netlist's first line, which SPICE never reads as a statement.
        cards: The elements and dot commands, but for includes and those in the next two lists.
        control: The cards inside ngspice's `.control` blocks.
        after_end: The cards that follow the netlist's `.end`. An included file's `.end` is skipped.
        missing_libraries: A card `.lib name` for each library that was not found.
        files: The files that were read, the netlist itself first.
        counted_lines: The lines of all files read, plus `_EXTRA_LINES_PER_FILE` for each.
    """

    title: str = ""
    cards: list[Card] = field(default_factory=list)
    control: list[Card] = field(default_factory=list)
    after_end: list[Card] = field(default_factory=list)
    missing_libraries: list[Card] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    counted_lines: int = 0


@contextmanager
def errors_at(card: Card, name: str = "") -> Iterator[None]:
    """Turn a ValueError in the block into an InputError with the card's place and any `name`.

    `name` is a part's or a command's. A final full stop is added, so such ValueErrors have none.
    """
    try:
        yield
    except ValueError as error:
        prefix = f"{name}: " if name else ""
        raise card.error(f"{prefix}{error}.") from None


def is_netlist(path: Path) -> bool:
    """Whether the file has one of the suffixes that simulators give netlists."""
    return path.suffix.lower() in _SUFFIXES


def read_deck(path: Path) -> Deck:
    """The cards of the netlist at `path`, with its includes and libraries read."""
    deck = Deck()
    _read_file(deck, path, section=None, includers=())
    return deck


def _read_file(deck: Deck, path: Path, section: str | None, includers: _IncludeChain) -> None:
    """Sort the cards of a file, or of one `section` of a library, into the lists of `deck`."""
    lines = read_text(path, limits.DATA_BYTES, expect_8_bits=True).split("\n")
    deck.files.append(path)
    deck.counted_lines += len(lines) + _EXTRA_LINES_PER_FILE
    if deck.counted_lines > limits.NETLIST_LINES:
        raise InputError(
            f"{path}: the netlist has over {limits.NETLIST_LINES:,} lines. Shorten it."
        )
    is_main_file = not includers
    if is_main_file:
        deck.title = lines[0].strip()
        lines[0] = ""

    destination = deck.cards
    for card in _cards_of_section(list(_cards_in(lines, path)), section, path):
        word = card.first_word
        if destination is deck.after_end:
            destination.append(card)
        elif word in (".control", ".endc"):
            destination = deck.control if word == ".control" else deck.cards
        elif word in (".aliases", ".endaliases"):
            # What lies between these two only names things for PSpice's viewer, and is dropped.
            # The two cards themselves are kept: `dialects.py` takes `.aliases` as a sign of PSpice.
            deck.cards.append(card)
            destination = [] if word == ".aliases" else deck.cards
        elif word == ".end":
            if is_main_file:
                destination = deck.after_end
        elif destination is deck.cards and word in _INCLUDE_COMMANDS:
            _include(deck, card, (*includers, (path, section)))
        else:
            destination.append(card)


def _cards_in(lines: list[str], path: Path) -> Iterator[Card]:
    """The statements in a file's lines, of which those that start with `*` or `#` are comments.

    A `+` continues a statement even across comments and gaps.
    """
    pieces: list[str] = []
    first_line = 0
    for number, line in enumerate(lines, 1):
        text = _COMMENT_START.split(line, 1)[0].strip()
        if not text or text[0] in "*#":
            continue
        if text[0] != "+":
            if pieces:
                yield Card(" ".join(pieces), path, first_line)
            pieces = [text]
            first_line = number
        elif pieces:
            pieces.append(text[1:])
    if pieces:
        yield Card(" ".join(pieces), path, first_line)


def _cards_of_section(cards: list[Card], section: str | None, path: Path) -> list[Card]:
    """The cards between `.lib section` and `.endl`; for None, those outside all sections.

    `.lib name` may also include a file, so it counts as a heading only once an `.endl` follows.
    """
    outside: list[Card] = []
    sections: dict[str | None, list[Card]] = {None: outside}
    for card in cards:
        if card.first_word != ".endl":
            outside.append(card)
            continue
        headings = [
            position
            for position, earlier in enumerate(outside)
            if earlier.first_word == ".lib" and earlier.rest.isidentifier()
        ]
        if headings:
            start = headings[-1]
            sections[outside[start].rest.lower()] = outside[start + 1 :]
            del outside[start:]
    if section not in sections:
        raise InputError(f"{path}: it has no section `.lib {section}`. Correct the name.")
    return sections[section]


def _include(deck: Deck, card: Card, includers: _IncludeChain) -> None:
    """Read the file of an `.include` or `.lib` card into `deck`.

    A missing library is no error yet, since the circuit may need nothing from it. A `.lib` without
    a section is skipped if its file has been read before.
    """
    is_library = card.first_word == ".lib"
    name, section = _file_and_section(card)
    path = _find_file(name, card.path.parent)
    if path is None:
        if not is_library:
            raise card.error(f"cannot find the file {name}. Put it beside the netlist.")
        if _PATH_SEPARATOR.split(name.lower())[-1] == "opamp.sub":
            deck.cards += [
                replace(card, text=text, is_built_in=True) for text in _ONE_POLE_AMPLIFIER
            ]
        else:
            deck.missing_libraries.append(replace(card, text=f".lib {name}"))
        return
    if (path, section) in includers:
        raise card.error(f"{path} includes itself. Remove this line.")
    if len(includers) >= limits.NETLIST_DEPTH:
        raise card.error(f"includes are nested over {limits.NETLIST_DEPTH} deep. Flatten them.")
    is_repeated_library = is_library and not section and path in deck.files
    if not is_repeated_library:
        _read_file(deck, path, section, includers)


def _file_and_section(card: Card) -> tuple[str, str | None]:
    """The file that an `.include` or `.lib` card names, and the section in lower case, if any.

    A name without quotes may hold spaces, so the last word of a `.lib` card is a section only if
    the whole text is no file's name.
    """
    match = _FILE_AND_SECTION.fullmatch(card.rest)
    assert match is not None
    double_quoted, single_quoted, unquoted, section = match.groups()
    quoted = double_quoted or single_quoted
    if card.first_word != ".lib" or _find_file(card.rest, card.path.parent):
        return quoted or card.rest, None
    return quoted or unquoted, section.lower() if section else None


def _find_file(name: str, folder: Path) -> Path | None:
    """The file that `name` means in a netlist that lies in `folder`, or None.

    The path may come from another machine. So its last part is also sought in any letter case,
    first where the path leads and then in `folder`.
    """
    try:
        path = resolve_path(name, folder)
        if path.is_file():
            return path
        for directory in [place for place in (path.parent, folder) if place.is_dir()]:
            for candidate in sorted(directory.iterdir()):
                if candidate.name.lower() == path.name.lower() and candidate.is_file():
                    return candidate
    except (OSError, ValueError):
        return None
    return None
