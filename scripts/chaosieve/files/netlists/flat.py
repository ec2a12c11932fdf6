"""A netlist as a list of parts whose values may hold random variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from chaosieve.files.netlists.cards import Deck, read_deck
from chaosieve.files.netlists.commands import Commands, commands_of
from chaosieve.files.netlists.dialects import reading_of
from chaosieve.files.netlists.draws import Draws, Value
from chaosieve.files.netlists.elements import part_of
from chaosieve.files.netlists.hierarchy import elements, reading_card, top_level
from chaosieve.files.netlists.parts import Part
from chaosieve.files.netlists.scope import Context
from chaosieve.support import limits
from chaosieve.support.errors import InputError


@dataclass(frozen=True)
class Flat:
    deck: Deck
    parts: dict[str, Part]
    commands: Commands
    context: Context


def flatten(
    path: Path,
    dialect: str | None,
    random_params: str | None,
    draws: Draws,
    given: Mapping[str, Value],
) -> Flat:
    """`random_params` is `shared` or `per_use`; `given` replaces parameters, by lower-case name."""
    deck = read_deck(path)
    reading = reading_of(deck, dialect)
    per_use = (
        random_params == "per_use" if random_params else reading.dialect in ("ngspice", "xyce")
    )
    top = top_level(deck, context := Context(reading, draws, per_use, given))
    commands, parts = commands_of(deck, top), dict[str, Part]()
    for count, (card, instance) in enumerate(elements(top, deck)):
        if count >= limits.NETLIST_PARTS:
            raise InputError(f"{path}: it has over {limits.NETLIST_PARTS:,} parts. Simplify it.")
        if card.word[0] == "x":
            continue
        with reading_card(card, instance.scope.prefix + card.text.split()[0][:40]):
            part = part_of(card, instance, commands.passives, commands.transient)
            if part.key in parts:
                raise ValueError(f"line {parts[part.key].card.line} has this name too. Rename one")
        parts[part.key] = part
    _check_references(parts)
    fields = deck.title.split()
    if (
        len(fields) > 3
        and fields[0][0].upper() in "RCLVI"
        and (fields[3][0].isdigit() or "0" in fields[1:3])
    ):
        reading.note(f"The first line, `{deck.title[:40]}`, is the title and no part, as in SPICE.")
    if not random_params and (
        repeated := [name for name, n in context.random_uses.items() if n > 1]
    ):
        how = "drawn anew at each use" if per_use else "drawn once for all its uses"
        reading.note(
            f"The random parameter `{repeated[0]}` is {how}; simulators differ in this. The model "
            f"file's `random_params: {'shared' if per_use else 'per_use'}` changes that."
        )
    return Flat(deck, parts, commands, context)


def _check_references(parts: Mapping[str, Part]) -> None:
    for part in parts.values():
        currents = [name for kind, name in part.controls if kind == "i"]
        for name in part.nodes if part.kind == "K" else currents:
            if name not in parts or parts[name].kind == "K":
                raise part.card.error(f"{part.name}: there is no part '{name}'. Correct the name.")
