"""A circuit as it was understood, line by line."""

from collections.abc import Iterator

from chaosieve.files.netlists.circuit import Circuit, values_of
from chaosieve.files.netlists.dialects import TITLES
from chaosieve.files.netlists.draws import expression
from chaosieve.files.netlists.parts import Part
from chaosieve.model.laws.distributions import Distribution, Normal, Uniform

_MOST_FIXED = 200


def listing(circuit: Circuit) -> Iterator[str]:
    """Of a large circuit, the parts without a tolerance are cut short."""
    reading, fixed = circuit.flat.context.reading, 0
    yield f"Parts, read as {TITLES[reading.dialect]} would:"
    for part in circuit.flat.parts.values():
        keys = {key for own in values_of(part) for key in expression(own).names}
        fixed += not keys
        if keys or fixed <= _MOST_FIXED:
            laws = (
                _law(name, circuit.system.parameters[name], part)
                for key, name in circuit.names.items()
                if key in keys
            )
            cells = part.name, " ".join(part.nodes), _value(part, circuit), "; ".join(laws)
            yield "  {:<10} {:<18} {:<12} {}".format(*cells).rstrip()
    if fixed > _MOST_FIXED:
        yield f"  and {fixed - _MOST_FIXED:,} more without a tolerance"
    if reading.ignored:
        yield "Ignored:"
    for card, part_of_it in sorted(
        reading.ignored.items(), key=lambda own: (own[0].path, own[0].line)
    ):
        yield f"  {card.place}: {card.text[:70]}" + f"  (only: {part_of_it})" * bool(part_of_it)


def _value(part: Part, circuit: Circuit) -> str:
    nominal = circuit.flat.context.draws.nominal
    texts = [f"{nominal(part.value):g}"]
    if wave := part.waveform:
        shape = ", ".join(
            f"{key} {own:g}" for key, own in wave.shape.items() if isinstance(own, float)
        )
        texts = [f"{nominal(wave.low):g}"]
        texts += [
            f"+ {nominal(wave.swing):g} {wave.shape.get('type')}" + f" ({shape})" * bool(shape)
        ] * bool(wave.shape)
        texts += ["AC"] * wave.has_ac
    if terms := [f"{nominal(x):+g} {kind}({name})" for (kind, name), x in part.controls.items()]:
        texts.append(f"times ({' '.join(terms)})")
    return " ".join([*texts, *(f"{key}={nominal(own):g}" for key, own in part.extras.items())])


def _law(name: str, law: Distribution, part: Part) -> str:
    owner = "" if name == part.name else f"{name}: "
    if isinstance(law, Uniform | Normal):
        size = (law.upper - law.lower) / 2 if isinstance(law, Uniform) else law.std
        amount = (
            f"{100 * size / abs(law.nominal):.4g}%"
            if abs(law.nominal) > 1e-9 * size
            else f"{size:g}"
        )
        return owner + (
            f"uniform within {amount}"
            if isinstance(law, Uniform)
            else f"normal, deviation {amount}"
        )
    return f"{owner}{law.title}"
