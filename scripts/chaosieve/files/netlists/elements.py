"""From an element's card to a part."""

import re

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.draws import Value, combined, expression
from chaosieve.files.netlists.fields import assignments, without_brackets, words
from chaosieve.files.netlists.hierarchy import Instance
from chaosieve.files.netlists.parts import Part
from chaosieve.files.netlists.passives import Passives
from chaosieve.files.netlists.waveforms import Transient, source_of
from chaosieve.model.expressions.tree import Name, expand

_SMALL_SIGNAL = "Replace it by its small-signal model, of R, C and controlled sources"
_AS_A_LADDER = "Replace it by a ladder of R, L and C"
_REFUSED = {
    "D": f"a diode is not linear. {_SMALL_SIGNAL}",
    **dict.fromkeys("QMJZ", f"a transistor is not linear. {_SMALL_SIGNAL}"),
    **dict.fromkeys("TOY", f"a transmission line has no finite number of states. {_AS_A_LADDER}"),
    **dict.fromkeys("SW", "a switch is not linear. Replace it by a resistor"),
    **dict.fromkeys("AU", "a digital or built-in device is not read. Replace it by linear parts"),
}
_NOT_LINEAR = "it is not linear in voltages and currents. Keep only its gain"
_TWO_NODES = re.compile(r"\(?([^\s,]+)[\s,]+([^\s,]+)[\s,]*(.*)")
_Controls = dict[tuple[str, str], Value]


def part_of(
    card: Card, instance: Instance, passives: Passives, transient: Transient | None
) -> Part:
    """Raises ValueError."""
    kind, name = card.text[0].upper(), instance.scope.prefix + card.text.split()[0]
    draws = instance.scope.context.draws
    if kind in _REFUSED:
        raise ValueError(_REFUSED[kind])
    if kind not in "RCLKVIEFGHB":
        raise ValueError(
            "this is no element. Start a comment with `*`, and a continuation with `+`"
        )
    if kind == "K":
        *coils, text = words(card.rest) or [""]
        if len(coils) < 2 or not all(own[0] in "lL" for own in coils):
            raise ValueError("it needs inductors and a coupling, and no core model. Correct it")
        coupling = draws.claimed(instance.scope.value(text), name)
        if abs(draws.nominal(coupling)) > 1:
            raise ValueError("a coupling lies between -1 and 1. Correct it")
        return Part(name, kind, tuple(map(instance.local, coils)), coupling, card)
    if not (match := _TWO_NODES.fullmatch(card.rest)):
        raise ValueError("it needs two nodes. Add them")
    second = match[2].removesuffix(")") if card.rest[0] == "(" else match[2]
    part, text = (
        Part(name, kind, (instance.node(match[1]), instance.node(second)), 1.0, card),
        match[3],
    )
    if kind in "RCL":
        part.value, part.extras = passives.value_and_extras(kind, text, card, instance)
    elif kind in "VI":
        part.waveform, part.extras = source_of(text, card, instance.scope, transient)
        part.waveform.low = draws.claimed(part.waveform.low, name)
        part.waveform.swing = draws.claimed(part.waveform.swing, name)
    else:
        _control(part, text, instance)
    values = [part.value, *part.extras.values()]
    if part.waveform:
        values += [part.waveform.low, part.waveform.swing]
    if any(key[0] == "@" for own in values for key in expression(own).names):
        raise ValueError("its value depends on a signal, which is not linear. Give a fixed one")
    part.value = draws.claimed(part.value, name)
    part.extras = {key: draws.claimed(own, f"{name}_{key}") for key, own in part.extras.items()}
    part.controls = {key: draws.claimed(own, name) for key, own in part.controls.items()}
    return part


def _control(part: Part, text: str, instance: Instance) -> None:
    if form := re.search(r"(?i)\b(laplace|table|freq|chebyshev|tbl)\b(?=\s*[={(])", text):
        raise ValueError(f"`{form[1]}` is not read. Build it from a plain gain, R, L and C")
    behaviour = re.fullmatch(r"(?i)(value|vol|cur|v|i)\s*(?:=|(?=\{))\s*(.+)", text)
    if behaviour:
        part.kind = {"v": "E", "i": "G"}[behaviour[1][0].lower()] if part.kind == "B" else part.kind
        part.controls = _linear(instance.scope.value(behaviour[2]), instance)
        return
    if part.kind == "B":
        raise ValueError("it needs `V=` or `I=`. Add one")
    polynomial = re.match(r"(?i)poly\s*\(\s*(\d+)\s*\)", text)
    fields, named = assignments(text[polynomial.end() :] if polynomial else text)
    count, each = int(polynomial[1]) if polynomial else 1, 2 if part.kind in "EG" else 1
    while any(own[0] == "(" for own in fields[: count * each]):
        first = next(i for i, own in enumerate(fields) if own[0] == "(")
        if (inner := without_brackets(fields[first])) == fields[first]:
            break
        fields[first : first + 1] = words(inner)
    names, values = fields[: count * each], [*map(instance.scope.value, fields[count * each :])]
    if polynomial and (len(values) > 1 or count > 1):
        if any(own != 0 for own in (*values[:1], *values[count + 1 :])):
            raise ValueError(_NOT_LINEAR)
        values = (values[1:] + [0.0] * count)[:count] if values else []
    if len(values) != count or set(named) - {"m"}:
        control = "two control nodes" if each == 2 else "a controlling source"
        raise ValueError(f"it needs {control} and one gain, and nothing else. Correct it")
    if "m" in named and not part.sets_voltage:
        part.extras["m"] = instance.scope.value(named["m"][0])
    if count == 1:
        part.value, values = values[0], [1.0]
    for i, weight in enumerate(values):
        _add(
            part.controls,
            "v" if each == 2 else "i",
            names[i * each : (i + 1) * each],
            weight,
            instance,
        )


def _linear(value: Value, instance: Instance) -> _Controls:
    controls: _Controls = {}
    for monomial, weight in expand(expression(value)).items():
        probes = [own for own in monomial if any(key[0] == "@" for key in own.names)]
        if not weight:
            continue
        if len(probes) != 1 or not isinstance(probes[0], Name):
            raise ValueError(
                _NOT_LINEAR + ", and give a constant part its own source" * (not probes)
            )
        _, kind, *names = probes[0].name.split()
        if not 0 < len(names) <= 1 + (kind == "v"):
            raise ValueError("write a signal as V(a), V(a,b) or I(V1)")
        others = (own for own in monomial if own is not probes[0])
        _add(controls, kind, names, combined("*", weight, *others), instance)
    return controls


def _add(
    controls: _Controls, kind: str, names: list[str], weight: Value, instance: Instance
) -> None:
    for name, sign in zip(names, (1.0, -1.0), strict=False):
        key = kind, instance.node(name) if kind == "v" else instance.local(name)
        controls[key] = combined("+", controls.get(key, 0.0), combined("*", sign, weight))
