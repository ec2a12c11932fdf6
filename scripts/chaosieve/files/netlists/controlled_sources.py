"""The gains of controlled sources, which must be linear in voltages and currents.

E and H set a voltage, and G and F a current. E and G follow the voltage between two nodes, and H
and F the current in a part. B sets either by an expression. Three forms are read:

    E1 out 0 a b 10                      a plain gain
    E1 out 0 POLY(2) a 0 b 0 0 10 -5     a polynomial with linear terms only
    B1 out 0 V=10*V(a) - 5*I(V1)         an expression; also `VALUE={...}` on the other kinds

Anything else raises ValueError. A signal is a node's voltage or a part's current, and the source
gives `part.value` times the sum of the signals with the weights `part.controls`. A single listed
gain is the value. Several gains, or those in an expression, are weights, and the value stays 1.

In an expression, a signal such as `V(a)` is a probe: a variable whose name starts with
`PROBE_MARK`. An `Instance` is the top level or one use of a subcircuit, and resolves local names.
"""

import re

from chaosieve.files.netlists.draws import Value, as_expression, combine
from chaosieve.files.netlists.fields import split_assignments, split_words, without_brackets
from chaosieve.files.netlists.hierarchy import Instance
from chaosieve.files.netlists.parts import Controls, Part
from chaosieve.files.netlists.scope import PROBE_MARK
from chaosieve.model.expressions.tree import Name, expand

# The keyword of a form that is not read: `Laplace` in `Laplace=1/(s+1)`, `TABLE` in `TABLE {V(a)}`.
_REFUSED_FORM = re.compile(r"(?i)\b(laplace|table|freq|chebyshev|tbl)\b(?=\s*[={(])")
# A keyword and an expression: `V=2*V(a)`, `cur='V(a)/1k'`, `VALUE {V(a)}`.
_EXPRESSION_FORM = re.compile(r"(?i)(value|vol|cur|v|i)\s*(?:=|(?=\{))\s*(.+)")
# A polynomial's keyword, with its number of controlling signals: `POLY(2)`.
_POLYNOMIAL = re.compile(r"(?i)poly\s*\(\s*(\d+)\s*\)")
# The kind for which a B source stands, by the first letter of its keyword.
_KIND_OF_B_SOURCE = {"v": "E", "i": "G"}
_NOT_LINEAR = "it is not linear in voltages and currents. Keep only its gain"


def read_controls(part: Part, text: str, instance: Instance) -> None:
    """Fill in a controlled source from the `text` after its nodes. A B source becomes E or G."""
    refused = _REFUSED_FORM.search(text)
    if refused:
        raise ValueError(f"`{refused[1]}` is not read. Build it from a plain gain, R, L and C")
    expression_form = _EXPRESSION_FORM.fullmatch(text)
    if expression_form:
        keyword, expression = expression_form.groups()
        if part.kind == "B":
            part.kind = _KIND_OF_B_SOURCE[keyword[0].lower()]
        part.controls = _controls_in_expression(instance.scope.value(expression), instance)
    elif part.kind == "B":
        raise ValueError("it needs `V=` or `I=`. Add one")
    else:
        _read_gains(part, text, instance)


def uses_probe(value: Value) -> bool:
    """Whether the value depends on a voltage or a current of the circuit, as `2*V(a)` does."""
    return any(name[0] == PROBE_MARK for name in as_expression(value).names)


def _read_gains(part: Part, text: str, instance: Instance) -> None:
    """Fill in a source that lists its controlling signals and then a gain or a polynomial."""
    polynomial = _POLYNOMIAL.match(text)
    fields, keys = split_assignments(text[polynomial.end() :] if polynomial else text)
    signal_count = int(polynomial[1]) if polynomial else 1
    follows_voltage = part.kind in "EG"
    names_per_signal = 2 if follows_voltage else 1
    name_count = signal_count * names_per_signal
    _open_brackets(fields, name_count)

    gains = [instance.scope.value(word) for word in fields[name_count:]]
    # In SPICE, the only coefficient of a POLY(1) is its gain and not its constant.
    if polynomial and (len(gains) > 1 or signal_count > 1):
        gains = _linear_coefficients(gains, signal_count)
    if len(gains) != signal_count or set(keys) - {"m"}:
        control = "two control nodes" if follows_voltage else "a controlling source"
        raise ValueError(f"it needs {control} and one gain, and nothing else. Correct it")

    # Copies in parallel multiply a current, and leave a voltage as it is.
    if "m" in keys and not part.sets_voltage:
        part.extras["m"] = instance.scope.value(keys["m"][0])
    if signal_count == 1:  # so that a random parameter named after the part is the gain itself
        part.value = gains[0]
        gains = [1.0]
    signal_kind = "v" if follows_voltage else "i"
    for i, gain in enumerate(gains):
        names = fields[i * names_per_signal : (i + 1) * names_per_signal]
        _add_signal(part.controls, signal_kind, names, gain, instance)


def _open_brackets(fields: list[str], count: int) -> None:
    """Replace `(a,b)` by `a` and `b`, in place, until the first `count` fields are plain names.

    It stops early at a field that opens a bracket but does not end with one.
    """
    position = 0
    while position < min(count, len(fields)):
        word = fields[position]
        if not word.startswith("("):
            position += 1
        elif word.endswith(")"):
            fields[position : position + 1] = split_words(without_brackets(word))
        else:
            return


def _linear_coefficients(coefficients: list[Value], signal_count: int) -> list[Value]:
    """Each signal's gain in a polynomial, whose other coefficients must be 0.

    SPICE lists the constant, the linear terms and then the higher ones. Those left off are 0.
    """
    if not coefficients:
        return []
    constant = coefficients[0]
    linear = coefficients[1 : signal_count + 1]
    higher = coefficients[signal_count + 1 :]
    if any(coefficient != 0 for coefficient in (constant, *higher)):
        raise ValueError(_NOT_LINEAR)
    return linear + [0.0] * (signal_count - len(linear))


def _controls_in_expression(value: Value, instance: Instance) -> Controls:
    """The weight of each signal in an expression.

    Multiplied out, each term that is not 0 must be one signal times factors that hold none.
    """
    controls: Controls = {}
    for monomial, weight in expand(as_expression(value)).items():
        if not weight:
            continue
        probes = [factor for factor in monomial if uses_probe(factor)]
        if not probes:
            raise ValueError(f"{_NOT_LINEAR}, and give a constant part its own source")
        probe = probes[0]
        if len(probes) > 1 or not isinstance(probe, Name):
            raise ValueError(_NOT_LINEAR)
        _mark, kind, *names = probe.name.split()  # `V(a,b)` has the name "@ v a b"
        most_names = 2 if kind == "v" else 1
        if not 1 <= len(names) <= most_names:
            raise ValueError("write a signal as V(a), V(a,b) or I(V1)")
        other_factors = (factor for factor in monomial if factor is not probe)
        _add_signal(controls, kind, names, combine("*", weight, *other_factors), instance)
    return controls


def _add_signal(
    controls: Controls, kind: str, names: list[str], weight: Value, instance: Instance
) -> None:
    """Add `weight` times a voltage ("v") or a current ("i"). A second node is subtracted."""
    for name, sign in zip(names, (1.0, -1.0), strict=False):
        full_name = instance.node(name) if kind == "v" else instance.full_name(name)
        signal = kind, full_name
        controls[signal] = combine("+", controls.get(signal, 0.0), combine("*", sign, weight))
