"""What a netlist's dot commands say: its analyses, its outputs and its initial conditions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import log

from chaosieve.files.netlists.cards import Card, Deck
from chaosieve.files.netlists.fields import assignments, words
from chaosieve.files.netlists.hierarchy import Instance, is_definition, reading_card
from chaosieve.files.netlists.passives import Passives
from chaosieve.files.netlists.scope import RANDOM, Scope
from chaosieve.files.netlists.waveforms import Transient

_PROBE = re.compile(r"(?i)(?<![\w.])([vi])(?:db|[mpri])?\(((?:[^()]|\([^()]*\))+)\)")
_SHOWING = (".print", ".plot", ".probe", ".probe64", ".save", ".meas", ".measure", ".four")
_FLAGS = ("uic", "startup", "skipbp", "nodiscard", "steady", "step")
_MOST_FREQUENCIES, _FEWEST_FREQUENCIES = 1000, 21

Probe = tuple[str, ...]
"""("v", node), ("v", node, node) or ("i", part), in lower case."""


@dataclass
class Commands:
    transient: Transient | None = None
    band: dict[str, object] | None = None
    shown: list[tuple[Probe, Card]] = field(default_factory=list)
    initial: list[tuple[Probe, float, Card]] = field(default_factory=list)
    passives: Passives = field(default_factory=Passives)


def probes_in(text: str) -> list[Probe]:
    """Magnitudes, phases and decibels count as the signal itself."""
    return [
        (kind.lower(), *(own.strip("[]") for own in inside.lower().replace(",", " ").split()))
        for kind, inside in _PROBE.findall(text)
    ]


def commands_of(deck: Deck, top: Instance) -> Commands:
    commands, reading = Commands(), top.scope.context.reading
    cards = [own for own in top.block.cards if own.word[0] == "." and not is_definition(own)]
    for card in sorted(cards, key=lambda own: own.word != ".step"):
        with reading_card(card, card.word):
            if not _obey(card, commands, top.scope):
                reading.ignore(card)
    for card in (*deck.control, *deck.after_end, *deck.absent):
        reading.ignore(card)
    _look_into_control(deck.control, commands, top.scope)
    if any(card.word[0] != "." for card in deck.after_end):
        reading.note("What follows `.end` is ignored, though ngspice would read it.")
    return commands


def _obey(card: Card, commands: Commands, scope: Scope) -> bool:
    """Whether the card has an effect. Of two analyses of one kind, the first holds."""
    word, reading = card.word.split("/")[0], scope.context.reading
    if word == ".tran" and not commands.transient:
        commands.transient = _transient(card, scope)
    elif word == ".ac" and not commands.band:
        commands.band = _band(words(card.rest), scope)
    elif word in _SHOWING:
        if card.rest.lower().startswith(("dc", "sens", "noise")):
            return False
        found = [(own, card) for own in probes_in(card.rest) if "*" not in "".join(own)]
        commands.shown += found
        if found and word.startswith((".meas", ".four")):
            reading.ignore(card, "all but its signals")
        return bool(found)
    elif word == ".ic":
        leading, named = assignments(card.rest)
        if leading or not all(map(probes_in, named)):
            raise ValueError("write each condition as V(node)=value")
        commands.initial += [
            (probes_in(key)[0], scope.constant(" ".join(own)), card) for key, own in named.items()
        ]
    elif word == ".temp" and card.rest:
        _set_temperature(words(card.rest)[-1 if "=" in card.rest else 0], scope)
    elif word.startswith(".opt"):
        if law := re.search(r"(?i)\bdistribution\s*=?\s*(\w+)", card.rest):
            commands.passives.usual_law = law[1].lower()
        if temperature := re.search(r"(?i)\btemp\s*=\s*(\S+)", card.rest):
            _set_temperature(temperature[1], scope)
        if nominal := re.search(r"(?i)\btnom\s*=\s*(\S+)", card.rest):
            commands.passives.measured_at = scope.constant(nominal[1])
        if re.search(r"(?i)\b(rshunt|cshunt|gshunt)\b", card.rest):
            reading.note(f"{card.place}: shunts from `.options` are not added to the nodes.")
        return bool(law or temperature or nominal)
    else:
        if word == ".step":
            _step(card, scope)
        return False
    return True


def _set_temperature(text: str, scope: Scope) -> None:
    if "temp" in scope.context.stepped:
        text = scope.definitions["temp"]
    scope.context.temperature = scope.constant(text)


def _transient(card: Card, scope: Scope) -> Transient:
    fields = words(card.rest)
    flags = {own.lower().replace("skipbp", "uic") for own in fields if own.lower() in _FLAGS}
    times = [scope.constant(own) for own in fields if own.lower() not in _FLAGS]
    step, end, *more = [0.0, *times] if len(times) == 1 else times or [0.0, 0.0]
    if end <= 0 or step < 0:
        raise ValueError("it needs a positive end. Write it as in `.tran 1u 5m`")
    start = more[0] if more else 0.0
    if not 0 <= start < end:
        scope.context.reading.ignore(card, "its start, which is not before its end")
    elif start:
        scope.context.reading.note(
            f"{card.place}: `.tran` starts at {start:g} s. If the run lasts beyond that, `max`, "
            "`min`, `peak`, `rms` and `mean` count from there, unless they have a `between`."
        )
    return Transient(end, step, frozenset(flags), start)


def _band(fields: Sequence[str], scope: Scope) -> dict[str, object]:
    kind, values = "".join(fields[:1]).lower(), [*map(scope.constant, fields[1:])]
    if kind == "list" and values:
        values = [0, min(values), max(values)]
    if (
        kind not in ("dec", "oct", "lin", "list")
        or len(values) != 3
        or not 0 <= values[1] <= values[2] > 0
    ):
        raise ValueError("write it as in `.ac dec 20 1 100k`")
    count, low, high = values
    low, high = (low / 2, 2 * high) if low == high else (low or 1e-4 * high, high)
    if kind in ("dec", "oct"):
        count = count * log(high / low, 10 if kind == "dec" else 2) + 1
    else:
        scope.context.reading.note("The frequencies of `.ac` are spaced logarithmically instead.")
    points = round(min(max(count, _FEWEST_FREQUENCIES), _MOST_FREQUENCIES))
    return {"frequency_min": low, "frequency_max": high, "points": points}


def _step(card: Card, scope: Scope) -> None:
    """A stepped parameter keeps its own value, or else takes its first step."""
    fields = [
        own
        for own in words(card.rest)
        if own.lower() not in ("lin", "dec", "oct", "param", "list", "=")
    ]
    if len(fields) < 2:
        return
    scope.context.stepped.add(name := fields[0].lower())
    value = scope.definitions.setdefault(name, fields[1])
    if name == "temp":
        _set_temperature(value, scope)
    scope.context.reading.note(
        f"{card.place}: `.step` is not run; where used, {fields[0]} is {value}."
    )


def _look_into_control(cards: Sequence[Card], commands: Commands, scope: Scope) -> None:
    """It is never run, but may say which analysis is meant."""
    reading, draws = (
        scope.context.reading,
        rf"(?i)\b(s?gauss|sunif|limit|rnd|{'|'.join(RANDOM)})\s*\(",
    )
    if card := next((own for own in cards if re.search(draws, own.text)), None):
        reading.note(
            f"{card.place}: the `.control` block seems to hold tolerances, but is never run. Give "
            "them under `tolerances` in the model file."
        )
    elif card := next((own for own in cards if own.word.startswith("alter")), None):
        reading.note(f"{card.place}: the `.control` block changes parts, but is never run.")
    lacks_analysis, lacks_outputs = not (commands.transient or commands.band), not commands.shown
    for card in cards:
        is_analysis = card.word in ("ac", "tran")
        if (is_analysis and lacks_analysis) or (card.word in ("plot", "print") and lacks_outputs):
            try:
                if _obey(replace(card, text=f".{card.text}"), commands, scope):
                    reading.note(f"{card.place}: `{card.text[:40]}` is taken from `.control`.")
                    del reading.ignored[card]
            except ValueError:  # it uses the block's own variables
                continue
