"""What a netlist's dot commands say: its analyses, its outputs and its initial conditions.

A card is one statement of the netlist, and the deck is all of them. A command that has no effect
here is recorded as ignored, so that `chaosieve check` can list it. The `reading` keeps that record,
and the notes for the user.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import log
from typing import NamedTuple

from chaosieve.files.netlists.cards import Card, Deck, errors_at
from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.fields import split_assignments, split_words
from chaosieve.files.netlists.functions import RANDOM_FUNCTIONS
from chaosieve.files.netlists.hierarchy import Instance, is_definition
from chaosieve.files.netlists.passives import Passives
from chaosieve.files.netlists.scope import Scope
from chaosieve.files.netlists.waveforms import Transient

# The fewest frequencies taken for `.ac`, whatever it asks for: a rule of thumb for drawing a curve.
_MIN_FREQUENCIES = 21
# The most that are taken, since each costs a solve. Also a rule of thumb.
_MAX_FREQUENCIES = 1000
# A logarithmic band cannot start at 0 Hz. It then starts at this share of its end, four decades
# lower. This is a rule of thumb: more decades spread the same points thinner.
_LOWEST_FREQUENCY_SHARE = 1e-4
# The ratio of frequencies to which the count of `.ac dec` or `.ac oct` refers.
_SWEEP_RATIOS = {"dec": 10, "oct": 2}
# Characters of a card that a note quotes.
_QUOTED_LENGTH = 40

_OUTPUT_COMMANDS = (".print", ".plot", ".probe", ".probe64", ".save", ".meas", ".measure", ".four")
_TRANSIENT_FLAGS = ("uic", "startup", "skipbp", "nodiscard", "steady", "step")
_STEP_KEYWORDS = ("lin", "dec", "oct", "param", "list", "=")
_MALFORMED_BAND = "write it as in `.ac dec 20 1 100k`"

# A voltage or a current, with its letter and its names: `v(a,b)`, `I(R1)`, `vdb(out)`, `vp(n(1))`.
_PROBE = re.compile(r"(?i)(?<![\w.])([vi])(?:db|[mpri])?\(((?:[^()]|\([^()]*\))+)\)")
# In `.options`: `distribution=gauss` or `distribution gauss`.
_DISTRIBUTION_OPTION = re.compile(r"(?i)\bdistribution\s*=?\s*(\w+)")
# In `.options`: `temp=50`.
_TEMP_OPTION = re.compile(r"(?i)\btemp\s*=\s*(\S+)")
# In `.options`: `tnom=25`.
_TNOM_OPTION = re.compile(r"(?i)\btnom\s*=\s*(\S+)")
# In `.options`: the `rshunt` of `rshunt=1e12`.
_SHUNT_OPTION = re.compile(r"(?i)\b(rshunt|cshunt|gshunt)\b")
# A random function in a `.control` block: `sunif(` in `alter r1 = 1k + 50*sunif(0)`.
_RANDOM_CALL = re.compile(rf"(?i)\b(s?gauss|sunif|limit|rnd|{'|'.join(RANDOM_FUNCTIONS)})\s*\(")

Probe = tuple[str, ...]
"""A voltage or a current: ("v", node), ("v", node, node) or ("i", part), in lower case."""


class InitialValue(NamedTuple):
    """The value that an `.ic` card gives a voltage or a current at t = 0."""

    probe: Probe
    value: float
    card: Card


@dataclass
class Commands:
    """What the dot commands of the top level say.

    Attributes:
        transient: The `.tran` analysis, if any.
        band: The `.ac` analysis, if any, as keys of a study's `frequency_response`, in Hz.
        shown: The signals that `.print` and its like name, each with its card.
        initial_values: The conditions of `.ic`.
        passives: The reader of R, C and L, with the defaults that `.options` gives it.
    """

    transient: Transient | None = None
    band: dict[str, object] | None = None
    shown: list[tuple[Probe, Card]] = field(default_factory=list)
    initial_values: list[InitialValue] = field(default_factory=list)
    passives: Passives = field(default_factory=Passives)


def probes_in(text: str) -> list[Probe]:
    """The voltages and currents in `text`. Forms such as `vdb(a)` and `vp(a)` count as `v(a)`."""
    probes = []
    for kind, inside in _PROBE.findall(text):
        names = inside.lower().replace(",", " ").split()
        probes.append((kind.lower(), *(name.strip("[]") for name in names)))
    return probes


def read_commands(deck: Deck, top: Instance) -> Commands:
    """What the dot commands say.

    They may also set the temperature and parameters of `top`, the circuit outside all subcircuits.
    """
    commands = Commands()
    reading = top.scope.context.reading
    cards = [card for card in top.block.cards if card.is_command and not is_definition(card)]
    # `.step` goes first, since it may define a parameter that other commands use.
    for card in sorted(cards, key=lambda card: card.first_word != ".step"):
        with errors_at(card, card.first_word):
            if not _apply_command(card, commands, top.scope):
                reading.ignore(card)
    for card in (*deck.control, *deck.after_end, *deck.missing_libraries):
        reading.ignore(card)
    _note_changes_in_control(deck.control, reading)
    _fill_in_from_control(deck.control, commands, top.scope)
    if any(not card.is_command for card in deck.after_end):
        reading.note("What follows `.end` is ignored, though ngspice would read it.")
    return commands


def _apply_command(card: Card, commands: Commands, scope: Scope) -> bool:
    """Follow one command, and return False if it is to be listed as ignored. Raises ValueError.

    Of two analyses of one kind, the first holds. A `.step` fixes its parameter, but counts as
    ignored, since its sweep is not run.
    """
    word = card.first_word.split("/")[0]  # PSpice writes `.probe/csdf`
    if word == ".tran" and not commands.transient:
        commands.transient = _read_transient(card, scope)
        return True
    if word == ".ac" and not commands.band:
        commands.band = _read_band(split_words(card.rest), scope)
        return True
    if word in _OUTPUT_COMMANDS:
        probes = _shown_probes(card)
        commands.shown += [(probe, card) for probe in probes]
        if probes and word in (".meas", ".measure", ".four"):
            scope.context.reading.ignore(card, "all but its signals")
        return bool(probes)
    if word == ".ic":
        commands.initial_values += _read_initial_values(card, scope)
        return True
    if word.partition("=")[0] == ".temp" and (card.rest or word != ".temp"):
        # `.temp 25 50` lists several, of which the first is taken. `.temp=25` gives one.
        values = card.text.rpartition("=")[2] if "=" in card.text else card.rest
        words = split_words(values)
        if not words:
            raise ValueError("it needs a temperature. Write it as in `.temp 50`")
        _set_temperature(words[0], scope)
        return True
    if word.startswith(".opt"):
        return _apply_options(card, commands.passives, scope)
    if word == ".step":
        _fix_stepped_parameter(card, scope)
    return False


def _shown_probes(card: Card) -> list[Probe]:
    """The signals of an output command, but for wildcards and analyses that are not run here."""
    if card.rest.lower().startswith(("dc", "sens", "noise")):
        return []
    return [probe for probe in probes_in(card.rest) if "*" not in "".join(probe)]


def _read_initial_values(card: Card, scope: Scope) -> list[InitialValue]:
    """The conditions of a card such as `.ic V(a)=1 I(L1)=2m`."""
    leading, named = split_assignments(card.rest)
    if leading or not all(map(probes_in, named)):
        raise ValueError("write each condition as V(node)=value")
    return [
        InitialValue(probes_in(signal)[0], scope.constant(" ".join(words)), card)
        for signal, words in named.items()
    ]


def _apply_options(card: Card, passives: Passives, scope: Scope) -> bool:
    """Follow `distribution`, `temp` and `tnom` in `.options`, and return whether it has any."""
    law = _DISTRIBUTION_OPTION.search(card.rest)
    temperature = _TEMP_OPTION.search(card.rest)
    measured_at = _TNOM_OPTION.search(card.rest)
    if law:
        passives.default_law = law[1].lower()
    if temperature:
        _set_temperature(temperature[1], scope)
    if measured_at:
        passives.measured_at = scope.constant(measured_at[1])
    if _SHUNT_OPTION.search(card.rest):
        scope.context.reading.note(
            f"{card.place}: shunts from `.options` are not added to the nodes."
        )
    return bool(law or temperature or measured_at)


def _set_temperature(text: str, scope: Scope) -> None:
    """Set the circuit's temperature in Celsius: that of a `.step temp` if any, or else `text`."""
    if "temp" in scope.context.stepped:
        text = scope.definitions["temp"]
    scope.context.temperature = scope.constant(text)


def _read_transient(card: Card, scope: Scope) -> Transient:
    """What `.tran step end [start ...]` says, or LTspice's `.tran end`, with any flags."""
    reading = scope.context.reading
    words = split_words(card.rest)
    flags = {word.lower() for word in words if word.lower() in _TRANSIENT_FLAGS}
    flags = {"uic" if flag == "skipbp" else flag for flag in flags}  # PSpice's word for it
    times = [scope.constant(word) for word in words if word.lower() not in _TRANSIENT_FLAGS]
    while len(times) < 2:
        times.insert(0, 0.0)
    step, end = times[:2]
    if end <= 0 or step < 0:
        raise ValueError("it needs a positive end. Write it as in `.tran 1u 5m`")
    start = times[2] if len(times) > 2 else 0.0
    if not 0 <= start < end:
        reading.ignore(card, "its start, which is not before its end")
        start = 0.0
    elif start:
        reading.note(
            f"{card.place}: `.tran` starts at {start:g} s. If the run lasts beyond that, `max`, "
            "`min`, `peak`, `rms` and `mean` count from there, unless they have a `between`."
        )
    return Transient(end, step, frozenset(flags), start)


def _read_band(words: Sequence[str], scope: Scope) -> dict[str, object]:
    """The logarithmic band for `.ac dec|oct|lin count low high` or `.ac list frequencies`.

    `count` is per decade, per octave or in all. Of a list, only the least and greatest are used.
    """
    sweep = words[0].lower() if words else ""
    numbers = [scope.constant(word) for word in words[1:]]
    if sweep == "list" and numbers:
        numbers = [_MIN_FREQUENCIES, min(numbers), max(numbers)]
    if sweep not in ("dec", "oct", "lin", "list") or len(numbers) != 3:
        raise ValueError(_MALFORMED_BAND)
    count, low, high = numbers
    if not 0 <= low <= high or high == 0:
        raise ValueError(_MALFORMED_BAND)

    if low == high:  # one frequency gets an octave on each side
        low = low / 2
        high = 2 * high
    elif low == 0:
        low = _LOWEST_FREQUENCY_SHARE * high
    if sweep in _SWEEP_RATIOS:
        count = count * log(high / low, _SWEEP_RATIOS[sweep]) + 1
    else:
        scope.context.reading.note("The frequencies of `.ac` are spaced logarithmically instead.")
    points = round(min(max(count, _MIN_FREQUENCIES), _MAX_FREQUENCIES))
    return {"frequency_min": low, "frequency_max": high, "points": points}


def _fix_stepped_parameter(card: Card, scope: Scope) -> None:
    """Give the parameter of a `.step` one value: that of its `.param`, or else its first step.

    A stepped part or source keeps its own value, although the note names the first step.
    """
    words = [word for word in split_words(card.rest) if word.lower() not in _STEP_KEYWORDS]
    if len(words) < 2:
        return
    written_name, first_step = words[:2]
    name = written_name.lower()
    scope.context.stepped.add(name)
    value = scope.definitions.setdefault(name, first_step)
    if name == "temp":
        _set_temperature(value, scope)
    scope.context.reading.note(
        f"{card.place}: `.step` is not run; where used, {written_name} is {value}."
    )


def _note_changes_in_control(cards: Sequence[Card], reading: Reading) -> None:
    """Tell the user if ngspice's `.control` script, which is never run, would change parts."""
    for card in cards:
        if _RANDOM_CALL.search(card.text):
            reading.note(
                f"{card.place}: the `.control` block seems to hold tolerances, but is never run. "
                "Give them under `tolerances` in the model file."
            )
            return
    for card in cards:
        if card.first_word.startswith("alter"):
            reading.note(f"{card.place}: the `.control` block changes parts, but is never run.")
            return


def _fill_in_from_control(cards: Sequence[Card], commands: Commands, scope: Scope) -> None:
    """Read the `.control` script's lines for what the dot commands leave out.

    These are `ac` and `tran` if there is no analysis at all, and `plot` and `print` if no output.
    """
    reading = scope.context.reading
    wanted = []
    if not (commands.transient or commands.band):
        wanted += ["ac", "tran"]
    if not commands.shown:
        wanted += ["plot", "print"]
    for card in cards:
        if card.first_word not in wanted:
            continue
        try:
            has_effect = _apply_command(replace(card, text=f".{card.text}"), commands, scope)
        except ValueError:  # it may use the script's variables
            continue
        if has_effect:
            reading.note(f"{card.place}: `{card.text[:_QUOTED_LENGTH]}` is taken from `.control`.")
            del reading.ignored[card]  # `read_commands` listed all of the script as ignored
