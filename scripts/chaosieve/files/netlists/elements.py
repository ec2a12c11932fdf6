"""From the card of an element, such as `R1 in out 1k`, to a part.

A card is one statement of the netlist, and its first letter is the element's kind. R, C and L are
passive, K couples inductors, V and I are independent sources, and E, F, G, H and B are controlled
sources. What cannot be read raises ValueError.
"""

import re

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.controlled_sources import read_controls, uses_probe
from chaosieve.files.netlists.fields import split_words
from chaosieve.files.netlists.hierarchy import Instance
from chaosieve.files.netlists.parts import Part
from chaosieve.files.netlists.passives import Passives
from chaosieve.files.netlists.waveforms import Transient, read_source

_SMALL_SIGNAL = "Replace it by its small-signal model, of R, C and controlled sources"
_AS_A_LADDER = "Replace it by a ladder of R, L and C"
_REFUSED_KINDS = {
    "D": f"a diode is not linear. {_SMALL_SIGNAL}",
    **dict.fromkeys("QMJZ", f"a transistor is not linear. {_SMALL_SIGNAL}"),
    **dict.fromkeys("TOY", f"a transmission line has no finite number of states. {_AS_A_LADDER}"),
    **dict.fromkeys("SW", "a switch is not linear. Replace it by a resistor"),
    **dict.fromkeys("AU", "a digital or built-in device is not read. Replace it by linear parts"),
}
# Two nodes and the rest: `in out 1k` or `(in, out) 1k`. A closing bracket stays on the second node.
_TWO_NODES = re.compile(r"\(?([^\s,]+)[\s,]+([^\s,]+)[\s,]*(.*)")


def read_part(
    card: Card, instance: Instance, passives: Passives, transient: Transient | None
) -> Part:
    """The part that `card` defines in this instance of a subcircuit, or at the top level.

    A tolerance in a value, such as `mc(1k, 0.1)`, makes a random variable, or draw. `Draws.claim`
    names the new ones after the part. It may rescale a draw to stand for the value itself, so that
    R1's variable is in ohms. Values that may share a draw are therefore claimed together.
    `passives` reads the values of R, C and L.
    `transient`, the netlist's `.tran` if any, gives the default times of a source's waveform.
    """
    kind = card.text[0].upper()
    name = instance.scope.prefix + card.text.split()[0]
    draws = instance.scope.context.draws
    if kind in _REFUSED_KINDS:
        raise ValueError(_REFUSED_KINDS[kind])
    if kind not in "RCLKVIEFGHB":
        raise ValueError(
            "this is no element. Start a comment with `*`, and a continuation with `+`"
        )
    if kind == "K":
        return _read_coupling(name, card, instance)

    nodes, text = _nodes_and_rest(card, instance)
    part = Part(name, kind, nodes, 1.0, card)  # a source keeps this 1, as a factor on its signal
    if kind in "RCL":
        part.value, part.extras = passives.value_and_extras(kind, text, card, instance)
    elif kind in "VI":
        part.waveform, part.extras = read_source(text, card, instance.scope, transient)
        # A pulse's swing is its second level less its first, so the two may share a variable.
        level_and_swing = part.waveform.level, part.waveform.swing
        part.waveform.level, part.waveform.swing = draws.claim_together(level_and_swing, name)
    else:
        read_controls(part, text, instance)
    _refuse_dependence_on_signals(part)

    part.value = draws.claim(part.value, name)
    # The extras are the card's further keys, such as the series resistance `rser`.
    part.extras = {key: draws.claim(value, f"{name}_{key}") for key, value in part.extras.items()}
    # The controls map each signal that a controlled source reads to its weight.
    # The one gain in `mc(10, 0.1)*V(a,b)` is in the weights of both nodes.
    weights = draws.claim_together(part.controls.values(), name)
    part.controls = dict(zip(part.controls, weights, strict=True))
    return part


def _read_coupling(name: str, card: Card, instance: Instance) -> Part:
    """The part of a card such as `K1 L1 L2 0.9`, which may name more than two inductors."""
    draws = instance.scope.context.draws
    words = split_words(card.rest)
    inductors = words[:-1]
    if len(inductors) < 2 or not all(inductor[0] in "lL" for inductor in inductors):
        raise ValueError("it needs inductors and a coupling, and no core model. Correct it")
    coupling = draws.claim(instance.scope.value(words[-1]), name)
    if abs(draws.nominal(coupling)) > 1:
        raise ValueError("a coupling lies between -1 and 1. Correct it")
    return Part(name, "K", tuple(map(instance.full_name, inductors)), coupling, card)


def _nodes_and_rest(card: Card, instance: Instance) -> tuple[tuple[str, str], str]:
    """The element's two nodes, as the whole circuit names them, and the text after them."""
    match = _TWO_NODES.fullmatch(card.rest)
    if not match:
        raise ValueError("it needs two nodes. Add them")
    first, second, rest = match.groups()
    if card.rest.startswith("("):
        second = second.removesuffix(")")
    return (instance.node(first), instance.node(second)), rest


def _refuse_dependence_on_signals(part: Part) -> None:
    """Refuse a value such as `{1k*V(a)}`, which depends on a voltage or a current."""
    values = [part.value, *part.extras.values()]
    if part.waveform:
        values += [part.waveform.level, part.waveform.swing]
    if any(map(uses_probe, values)):
        raise ValueError("its value depends on a signal, which is not linear. Give a fixed one")
