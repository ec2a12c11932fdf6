"""The values of resistors, capacitors and inductors, with their models and temperatures.

A card is one statement of the netlist. That of such a part may name a `.model`, which gives a
factor on its value. PSpice's models also give tolerances: DEV is drawn for each part, and LOT once
for all the parts of the model or of a numbered group. What cannot be read raises ValueError, or
InputError if it stands on a model's card.

A `Value` is a number, or an expression in random variables. An `Instance` is the top level or one
use of a subcircuit, and its `Scope` evaluates the texts of values there.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from chaosieve.files.netlists.cards import Card, errors_at
from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.draws import Value, combine
from chaosieve.files.netlists.fields import split_assignments, split_words, without_brackets
from chaosieve.files.netlists.hierarchy import Instance
from chaosieve.files.netlists.scope import DEFAULT_TEMPERATURE, Scope
from chaosieve.model.laws.distributions import Normal, Uniform

# The keys that each kind of part keeps beside its value: the number of copies in parallel, a
# tolerance in percent, the initial condition, and LTspice's parasitics.
_EXTRA_KEYS = {
    "R": {"m", "tol"},
    "C": {"m", "tol", "ic", "rser", "lser", "rpar", "cpar", "rlshunt"},
    "L": {"m", "tol", "ic", "rser", "rpar", "cpar"},
}
_TEMPERATURE_KEYS = {"tc", "tc1", "tc2", "tce", "temp", "dtemp", "tnom", "t_measured", "t_abs"}
# Ratings, catalogue data and noise, none of which changes the circuit's equations.
_IGNORED_KEYS = {"pwr", "v", "irms", "ipk", "mfg", "pn", "type", "noiseless", "noisy", "bv_max"}
# The kind of part that a word means, as a model's type or as the key of the model's value.
_KIND_OF_WORD = {"res": "R", "cap": "C", "ind": "L", "r": "R", "c": "C", "l": "L"}

# A tolerance's key, with its group and its distribution: `dev`, `lot/2`, `lot/2/gauss`.
_TOLERANCE_KEY = re.compile(r"(dev|lot)(?:/(\d))?(?:/(\w+))?")
# What follows `.model`, with the type and the keys: `rm res(r=1 dev=5%)`.
_MODEL = re.compile(r"\S+\s+([a-z]+)\s*(.*)")
# The one key that has no value: `noiseless` in `1k noiseless`.
_NOISELESS = re.compile(r"(?i)\bnoiseless\b")
# LTspice's count of copies in parallel: `x4`.
_COPIES = re.compile(r"[xX]\d+")
# Values that probably mean something else to their writer, with what they mean to SPICE.
_MISLEADING_VALUES = {
    "R": (re.compile(r"[\d.]+M"), "milliohms; write MEG for megohms"),  # `2.2M`
    "C": (re.compile(r"[\d.]+F"), "femtofarads"),  # `1F`
}

_Keys = dict[str, list[str]]
"""The words after each `key=`, by the key in lower case."""


class _Tolerance(NamedTuple):
    """A tolerance in a model. `LOT/2/GAUSS 5%` has "lot", "2", "gauss" and "5%"."""

    keyword: str
    group: str | None
    law: str | None
    size_text: str


class _Model(NamedTuple):
    """What a `.model` says: the factor on a part's value, its tolerances, and the other keys."""

    factor: Value
    tolerances: list[_Tolerance]
    other_keys: _Keys


class _Lot(NamedTuple):
    """A random deviation that parts share, and its `size`: a standard deviation or a half width."""

    variable: Value
    size: float


@dataclass
class Passives:
    """The reader of a netlist's R, C and L, with what they have in common.

    Attributes:
        measured_at: The temperature at which parts have their written values, in degrees Celsius.
        default_law: The distribution of a DEV or LOT that names none.
        lots: The LOT deviations so far, by the model's card, or by the group and its distribution.
    """

    measured_at: float = DEFAULT_TEMPERATURE
    default_law: str = "uniform"
    lots: dict[Card | tuple[str, str], _Lot] = field(default_factory=dict)

    def value_and_extras(
        self, kind: str, text: str, card: Card, instance: Instance
    ) -> tuple[Value, dict[str, Value]]:
        """A part's value, and the values of its `_EXTRA_KEYS`. `text` is what follows its nodes.

        The value is the written one times the factors of its model and of its temperature.
        """
        scope = instance.scope
        fields, keys = _fields_and_keys(kind, text)
        model = next(filter(instance.find_model, fields), None)
        values = [word for word in fields if word != model]
        model_factor: Value = 1.0
        if model:
            model_factor, model_keys = self._apply_model(kind, model, instance, bool(values))
            keys = model_keys | keys
        if len(values) > 1 or not (values or model):
            raise ValueError(
                f"it needs one value, but has {' and '.join(map(repr, values)) or 'none'}. Write "
                "decimals with a point and no space before the scale, and define any `.model`"
            )

        written: Value = 1.0  # if the part gives no value, the model's factor is the value
        if values:
            _note_misleading_value(kind, values[0], card, scope.context.reading)
            written = scope.value(values[0])
        extras = _extras(kind, keys, card, scope)
        return combine("*", written, model_factor, self._temperature_factor(keys, scope)), extras

    def _temperature_factor(self, keys: _Keys, scope: Scope) -> float:
        """The factor 1 + TC1 dT + TC2 dT^2 on a part's value, or 1.01^(TCE dT) if it has a TCE.

        dT is the part's temperature less that of its measurement. The part is at TEMP or T_ABS, or
        else at the circuit's temperature plus DTEMP. It was measured at TNOM or T_MEASURED, or else
        at `self.measured_at`. `TC=a,b` gives TC1 and TC2 at once. TCE is in percent per degree.
        """
        given = {
            key: _fixed_numbers(words, scope)
            for key, words in keys.items()
            if key in _TEMPERATURE_KEYS
        }
        for key, numbers in given.items():
            if not numbers:
                raise ValueError(f"`{key.upper()}` has no value. Give it one, or remove it")
        coefficients = given.get("tc", given.get("tc1", [0.0])) + given.get("tc2", [0.0])
        linear, quadratic, *_ = coefficients
        ambient = scope.context.temperature + given.get("dtemp", [0.0])[0]
        temperature = (given.get("temp") or given.get("t_abs") or [ambient])[0]
        measured_at = (given.get("tnom") or given.get("t_measured") or [self.measured_at])[0]
        rise = temperature - measured_at
        percent_per_degree = given.get("tce", [0.0])[0]
        if percent_per_degree:
            return float(np.power(1.01, percent_per_degree * rise))
        return 1 + rise * (linear + rise * quadratic)

    def _apply_model(
        self, kind: str, name: str, instance: Instance, part_has_value: bool
    ) -> tuple[Value, _Keys]:
        """The model's factor on one part's value, with its deviations, and its other keys."""
        card = instance.find_model(name)
        assert card is not None
        with errors_at(card):
            model = _read_model(card, kind, instance.scope, part_has_value)
            # A factor of 1 is taken for a model without a value, even where it is written.
            if not part_has_value and model.factor == 1 and not model.tolerances:
                raise ValueError("neither this model nor its part has a value. Add one")
            deviations = [
                self._deviation(tolerance, model.factor, card, instance.scope)
                for tolerance in model.tolerances
            ]
        return combine("+", model.factor, *deviations), model.other_keys

    def _deviation(self, tolerance: _Tolerance, factor: Value, card: Card, scope: Scope) -> Value:
        """The random term that a DEV or LOT adds to the `factor` of the model on `card`.

        A size in percent is relative to that factor, and any other is in the factor's own unit.
        """
        context = scope.context
        law = tolerance.law or self.default_law
        size = abs(scope.constant(tolerance.size_text))
        if law not in ("uniform", "gauss"):
            raise ValueError(f"the distribution '{law}' is not read. Use UNIFORM or GAUSS")
        is_normal = law == "gauss"
        meaning = "one standard deviation" if is_normal else "the half width of a uniform law"
        context.reading.note(f"The number after {tolerance.keyword.upper()} is taken as {meaning}.")
        scale = factor if tolerance.size_text.endswith("%") else 1.0
        # A LOT of size 0 gives 0 here and starts no lot, since a lot's size is a divisor below.
        if tolerance.keyword == "dev" or not size:
            return combine("*", scale, context.draws.add_deviation(size, is_normal=is_normal))

        group = tolerance.group
        lot_key = (group, law) if group else card
        if lot_key not in self.lots:
            title = f"lot{group}" if group else f"{card.rest.split()[0]}_lot"
            distribution = Normal(0.0, size) if is_normal else Uniform(-size, size)
            self.lots[lot_key] = _Lot(context.draws.add(distribution, title), size)
        lot = self.lots[lot_key]
        # The models of a group share one variable, but each has its size.
        return combine("*", scale, size / lot.size, lot.variable)


def _fields_and_keys(kind: str, text: str) -> tuple[list[str], _Keys]:
    """The words that may be a part's value or its model, and its keys.

    A resistor's `R=1k` counts as `1k`, and `x4` as `m=4`. The word `noiseless` is dropped: having
    no `=`, it would pass for a value.
    """
    fields, keys = split_assignments(text)
    all_words = [*fields, *(word for words in keys.values() for word in words)]
    if "noiseless" in map(str.lower, all_words):
        fields, keys = split_assignments(_NOISELESS.sub("", text))
    fields += keys.pop(kind.lower(), [])
    if len(fields) > 1 and _COPIES.fullmatch(fields[-1]):
        keys["m"] = [fields.pop()[1:]]
    return fields, keys


def _note_misleading_value(kind: str, text: str, card: Card, reading: Reading) -> None:
    if kind in _MISLEADING_VALUES:
        pattern, meaning = _MISLEADING_VALUES[kind]
        if pattern.fullmatch(text):
            reading.note(f"{card.place}: as in every SPICE, {text} is in {meaning}.")


def _extras(kind: str, keys: _Keys, card: Card, scope: Scope) -> dict[str, Value]:
    """The values of the `_EXTRA_KEYS` among `keys`.

    Temperature keys are passed over. Any other is listed as ignored if it is among `_IGNORED_KEYS`
    or its value is written `0`, and is otherwise refused.
    """
    for key in sorted(set(keys) - _EXTRA_KEYS[kind] - _TEMPERATURE_KEYS):
        if key not in _IGNORED_KEYS and keys[key] != ["0"]:
            raise ValueError(f"`{key}` is not read. Give the part a plain value")
        scope.context.reading.ignore(card, key)
    extras = {}
    for key, words in keys.items():
        if key in _EXTRA_KEYS[kind]:
            text = " ".join(words)
            # `tol` is in percent, with the sign or without it.
            extras[key] = scope.value(text.removesuffix("%") if key == "tol" else text)
    return extras


def _fixed_numbers(words: list[str], scope: Scope) -> list[float]:
    """The numbers after a key, which may stand in brackets: `TC=(1m, 2u)`."""
    return [scope.constant(text) for word in words for text in split_words(without_brackets(word))]


def _read_model(card: Card, kind: str, scope: Scope, part_has_value: bool) -> _Model:
    """What a `.model` card says for a part of this `kind`.

    A tolerance belongs to the key before it, as in `R=1 DEV=5% TC1=1m DEV=2%`. Those after the
    value's key (R) or before all keys are read, and the others are listed as ignored.
    """
    reading = scope.context.reading
    match = _MODEL.fullmatch(card.rest.lower())
    if not match or _KIND_OF_WORD.get(match[1]) != kind:
        raise ValueError(f"this is no model of a part of the kind {kind}. Correct its type")
    model_type, body = match.groups()
    fields = [word for word in split_words(without_brackets(body)) if word != "="]
    if len(fields) % 2:
        raise ValueError("each key of a model needs one value. Correct them")
    # In ngspice's models, whose type is one letter, the value is no factor but a default for parts
    # that give none.
    value_is_default = len(model_type) == 1 and reading.dialect == "ngspice"

    factor: Value = 1.0
    tolerances = []
    other_keys: _Keys = {}
    follows_value = True
    for key, text in zip(fields[::2], fields[1::2], strict=True):
        tolerance = _TOLERANCE_KEY.fullmatch(key)
        if tolerance and follows_value:
            keyword, group, law = tolerance.groups()
            tolerances.append(_Tolerance(keyword, group, law, text))
        elif tolerance:
            reading.ignore(card, f"{key} {text}")
            reading.note(
                f"{card.place}: only the value's own tolerance is read, not that of "
                f"{list(other_keys)[-1].upper()}."
            )
        elif _KIND_OF_WORD.get(key) == kind:
            follows_value = True
            factor = 1.0 if value_is_default and part_has_value else scope.value(text)
        else:
            follows_value = False
            other_keys[key] = [text]
    return _Model(factor, tolerances, other_keys)
