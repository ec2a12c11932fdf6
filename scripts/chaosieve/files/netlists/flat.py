"""Reading a netlist into one list of parts, whose values may hold random variables.

The list is flat: each instance of a subcircuit is replaced by the parts in it. A card is one
statement of the netlist, and the deck is all of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from chaosieve.files.netlists.cards import Deck, errors_at, read_deck
from chaosieve.files.netlists.commands import Commands, read_commands
from chaosieve.files.netlists.dialects import Reading, start_reading
from chaosieve.files.netlists.draws import Draws, Value
from chaosieve.files.netlists.elements import read_part
from chaosieve.files.netlists.hierarchy import Instance, top_level, walk_elements
from chaosieve.files.netlists.parts import GROUND, Part
from chaosieve.files.netlists.scope import Context
from chaosieve.support import limits
from chaosieve.support.errors import InputError

# Characters of a title or of a part's name that a message quotes.
_QUOTED_LENGTH = 40


@dataclass(frozen=True)
class FlatNetlist:
    """A netlist as it was understood, with its subcircuits written out.

    Attributes:
        deck: Its statements and its files.
        parts: The parts, by their full names in lower case.
        commands: Its analyses, outputs and initial conditions.
        context: Its random variables, its dialect and the notes for the user.
    """

    deck: Deck
    parts: dict[str, Part]
    commands: Commands
    context: Context


def flatten(
    path: Path,
    dialect: str | None,
    random_params: str | None,
    draws: Draws,
    overrides: Mapping[str, Value],
) -> FlatNetlist:
    """The netlist at `path`, read into parts.

    Args:
        dialect: The simulator whose meanings hold; None to infer it.
        random_params: `shared` if a random `.param` is one variable, `per_use` if each use makes a
            new one, or None to follow the dialect.
        draws: The random variables so far. Those of the netlist are added to them.
        overrides: Values for names at the top level, in lower case. They replace any `.param`.
    """
    deck = read_deck(path)
    reading = start_reading(deck, dialect)
    if random_params:
        draws_per_use = random_params == "per_use"
    else:
        draws_per_use = reading.dialect in ("ngspice", "xyce")
    context = Context(reading, draws, draws_per_use, overrides)
    top = top_level(deck, context)
    commands = read_commands(deck, top)
    parts = _read_parts(top, deck, commands)
    _require_known_references(parts)
    _note_title_like_a_part(deck.title, reading)
    if not random_params:
        _note_reused_random_parameter(context)
    return FlatNetlist(deck, parts, commands, context)


def _read_parts(top: Instance, deck: Deck, commands: Commands) -> dict[str, Part]:
    """The parts of all instances, by their full names in lower case."""
    parts: dict[str, Part] = {}
    for count, (card, instance) in enumerate(walk_elements(top, deck)):
        if count >= limits.NETLIST_PARTS:
            raise InputError(
                f"{deck.files[0]}: it has over {limits.NETLIST_PARTS:,} parts. Simplify it."
            )
        if card.first_word[0] == "x":  # an instance is no part, but counts towards the limit
            continue
        with errors_at(card, instance.scope.prefix + card.text.split()[0][:_QUOTED_LENGTH]):
            part = read_part(card, instance, commands.passives, commands.transient)
            if part.key in parts:
                raise ValueError(f"line {parts[part.key].card.line} has this name too. Rename one")
        parts[part.key] = part
    return parts


def _require_known_references(parts: Mapping[str, Part]) -> None:
    """Refuse a coupling or a controlled source that refers to a missing part or to a coupling."""
    for part in parts.values():
        if part.kind == "K":
            references = list(part.nodes)  # a coupling's inductors
        else:
            # A control is ("i", part) for the current in a part, or ("v", node) for a voltage.
            references = [name for kind, name in part.controls if kind == "i"]
        for name in references:
            if name not in parts or parts[name].kind == "K":
                raise part.card.error(f"{part.name}: there is no part '{name}'. Correct the name.")


def _note_title_like_a_part(title: str, reading: Reading) -> None:
    """Tell the user if the first line, which SPICE takes as the title, looks like `R1 a 0 1k`."""
    words = title.split()
    if len(words) <= 3:
        return
    name, first_node, second_node, value, *_ = words
    has_value_or_ground = value[0].isdigit() or GROUND in (first_node, second_node)
    if name[0].upper() in "RCLVI" and has_value_or_ground:
        reading.note(
            f"The first line, `{title[:_QUOTED_LENGTH]}`, is the title and no part, as in SPICE."
        )


def _note_reused_random_parameter(context: Context) -> None:
    """Tell the user how a random `.param` is drawn, if one is used more than once."""
    reused = [name for name, uses in context.random_uses.items() if uses > 1]
    if not reused:
        return
    how = "drawn anew at each use" if context.draws_per_use else "drawn once for all its uses"
    other_setting = "shared" if context.draws_per_use else "per_use"
    context.reading.note(
        f"The random parameter `{reused[0]}` is {how}; simulators differ in this. The model "
        f"file's `random_params: {other_setting}` changes that."
    )
