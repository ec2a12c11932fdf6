"""What `chaosieve check` prints of a netlist: each part as understood, and each line ignored."""

from collections.abc import Iterator

from chaosieve.files.netlists.circuit import Circuit
from chaosieve.files.netlists.dialects import SIMULATOR_NAMES, Reading
from chaosieve.files.netlists.draws import Draws
from chaosieve.files.netlists.parts import Part, Waveform, variables_of
from chaosieve.model.laws.distributions import Distribution, Normal, Uniform

# The most parts without a tolerance that are listed, so that they do not bury those with one.
_MAX_FIXED_PARTS = 200
# Characters of an ignored statement that are shown.
_QUOTED_LENGTH = 70
# A nominal value below this share of its law's half width or standard deviation counts as 0, of
# which no percentage can be given.
_NEGLIGIBLE_NOMINAL = 1e-9


def listing_lines(circuit: Circuit) -> Iterator[str]:
    """The lines of the list: name, nodes, nominal value and tolerances, then what was ignored."""
    reading = circuit.flat.context.reading
    yield f"Parts, read as {SIMULATOR_NAMES[reading.dialect]} would:"
    fixed_count = 0
    for part in circuit.flat.parts.values():
        variables = variables_of(part)
        if not variables:
            fixed_count += 1
        if variables or fixed_count <= _MAX_FIXED_PARTS:
            yield _part_line(part, variables, circuit)
    if fixed_count > _MAX_FIXED_PARTS:
        yield f"  and {fixed_count - _MAX_FIXED_PARTS:,} more without a tolerance"
    yield from _ignored_lines(reading)


def _part_line(part: Part, variables: set[str], circuit: Circuit) -> str:
    """The row of a part that depends on the random variables with the keys `variables`."""
    nodes = " ".join(part.nodes)
    value = _describe_value(part, circuit.flat.context.draws)
    tolerances = "; ".join(
        _describe_parameter(name, circuit.system.parameters[name], part)
        for key, name in circuit.parameter_names.items()
        if key in variables
    )
    return f"  {part.name:<10} {nodes:<18} {value:<12} {tolerances}".rstrip()


def _ignored_lines(reading: Reading) -> Iterator[str]:
    """A heading and each statement that is ignored, wholly or in pieces, by file and line."""
    if reading.ignored:
        yield "Ignored:"
    for card in sorted(reading.ignored, key=lambda card: (card.path, card.line)):
        line = f"  {card.place}: {card.text[:_QUOTED_LENGTH]}"
        pieces = reading.ignored[card]  # empty if the whole statement is ignored
        yield f"{line}  (only: {pieces})" if pieces else line


def _describe_value(part: Part, draws: Draws) -> str:
    """A part's nominal values, as in `1e-06 rser=2` or `10 times (+1 v(a) -1 v(b))`."""
    if part.waveform:
        texts = [_describe_waveform(part.waveform, draws)]
    else:
        texts = [f"{draws.nominal(part.value):g}"]
    if part.controls:  # the weighted voltages and currents that a controlled source follows
        terms = " ".join(
            f"{draws.nominal(weight):+g} {kind}({name})"
            for (kind, name), weight in part.controls.items()
        )
        texts.append(f"times ({terms})")
    texts += [f"{key}={draws.nominal(value):g}" for key, value in part.extras.items()]
    return " ".join(texts)


def _describe_waveform(waveform: Waveform, draws: Draws) -> str:
    """A source's nominal signal, level + swing times shape: `0 + 1 sine (frequency 1000) AC`."""
    text = f"{draws.nominal(waveform.level):g}"
    if waveform.shape:
        text += f" + {draws.nominal(waveform.swing):g} {waveform.shape.get('type')}"
    numbers = [
        f"{key} {value:g}" for key, value in waveform.shape.items() if isinstance(value, float)
    ]
    if numbers:
        text += f" ({', '.join(numbers)})"
    if waveform.has_ac:
        text += " AC"
    return text


def _describe_parameter(name: str, law: Distribution, part: Part) -> str:
    """A parameter's distribution, as in `uniform within 5%`, after its name if not the part's."""
    label = "" if name == part.name else f"{name}: "
    if isinstance(law, Uniform):
        half_width = (law.upper - law.lower) / 2
        return f"{label}uniform within {_describe_spread(half_width, law.nominal)}"
    if isinstance(law, Normal):
        return f"{label}normal, deviation {_describe_spread(law.std, law.nominal)}"
    return f"{label}{law.title}"


def _describe_spread(spread: float, nominal: float) -> str:
    """A half width or standard deviation in percent of `nominal`; absolute if that is about 0."""
    if abs(nominal) > _NEGLIGIBLE_NOMINAL * spread:
        return f"{100 * spread / abs(nominal):.4g}%"
    return f"{spread:g}"
