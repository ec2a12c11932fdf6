"""Resistors, capacitors and inductors, with their models and PSpice's DEV and LOT."""

import re
from dataclasses import dataclass, field

import numpy as np

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.draws import Value, combined
from chaosieve.files.netlists.fields import assignments, without_brackets, words
from chaosieve.files.netlists.hierarchy import Instance, reading_card
from chaosieve.files.netlists.scope import ROOM_TEMPERATURE
from chaosieve.model.laws.distributions import Normal, Uniform

_EXTRAS = {
    "R": {"m", "tol"},
    "C": {"m", "tol", "ic", "rser", "lser", "rpar", "cpar", "rlshunt"},
    "L": {"m", "tol", "ic", "rser", "rpar", "cpar"},
}
_OF_TEMPERATURE = {"tc", "tc1", "tc2", "tce", "temp", "dtemp", "tnom", "t_measured", "t_abs"}
_WITHOUT_EFFECT = {"pwr", "v", "irms", "ipk", "mfg", "pn", "type", "noiseless", "noisy", "bv_max"}
_MODELS = {"res": "R", "cap": "C", "ind": "L", "r": "R", "c": "C", "l": "L"}
_TOLERANCE = re.compile(r"(dev|lot)(?:/(\d))?(?:/(\w+))?")


@dataclass
class Passives:
    """`lots` holds the variable of each model or group that shares one, with its size."""

    measured_at: float = ROOM_TEMPERATURE
    usual_law: str = "uniform"
    lots: dict[object, tuple[Value, float]] = field(default_factory=dict)

    def value_and_extras(
        self, kind: str, text: str, card: Card, instance: Instance
    ) -> tuple[Value, dict[str, Value]]:
        """`text` follows the nodes."""
        scope, reading = instance.scope, instance.scope.context.reading
        fields, named = assignments(text)
        if "noiseless" in map(str.lower, [*fields, *(x for own in named.values() for x in own)]):
            fields, named = assignments(re.sub(r"(?i)\bnoiseless\b", "", text))
        fields += named.pop(kind.lower(), [])
        if fields[1:] and re.fullmatch(r"[xX]\d+", fields[-1]):  # LTspice's count of copies
            named["m"] = [fields.pop()[1:]]
        models = [own for own in fields if instance.model(own)]
        fields = [own for own in fields if own not in models[:1]]
        factor: Value = 1.0
        if models:
            factor, of_model = self._model(kind, models[0], instance, has_value=bool(fields))
            named = of_model | named
        if len(fields) > 1 or not (fields or models):
            raise ValueError(
                f"it needs one value, but has {' and '.join(map(repr, fields)) or 'none'}. Write "
                "decimals with a point and no space before the scale, and define any `.model`"
            )
        if fields and re.fullmatch({"R": r"[\d.]+M", "C": r"[\d.]+F", "L": r"$^"}[kind], fields[0]):
            meaning = "milliohms; write MEG for megohms" if kind == "R" else "femtofarads"
            reading.note(f"{card.place}: as in every SPICE, {fields[0]} is in {meaning}.")
        value = scope.value(fields[0]) if fields else 1.0
        for name in sorted(set(named) - _EXTRAS[kind] - _OF_TEMPERATURE):
            if name not in _WITHOUT_EFFECT and named[name] != ["0"]:
                raise ValueError(f"`{name}` is not read. Give the part a plain value")
            reading.ignore(card, name)
        extras = {
            name: scope.value(" ".join(own).removesuffix("%" * (name == "tol")))
            for name, own in named.items()
            if name in _EXTRAS[kind]
        }
        return combined("*", value, factor, self._warming(named, instance)), extras

    def _warming(self, named: dict[str, list[str]], instance: Instance) -> float:
        given = {
            name: [
                instance.scope.constant(x) for word in own for x in words(without_brackets(word))
            ]
            for name, own in named.items()
            if name in _OF_TEMPERATURE
        }
        first, second, *_ = *given.get("tc", given.get("tc1", [0.0])), *given.get("tc2", [0.0])
        around = instance.scope.context.temperature + given.get("dtemp", [0.0])[0]
        now = given.get("temp") or given.get("t_abs") or [around]
        rise = now[0] - (given.get("tnom") or given.get("t_measured") or [self.measured_at])[0]
        if per_cent := given.get("tce", [0.0])[0]:
            return float(np.power(1.01, per_cent * rise))
        return 1 + rise * (first + rise * second)

    def _model(
        self, kind: str, name: str, instance: Instance, has_value: bool
    ) -> tuple[Value, dict[str, list[str]]]:
        """The factor on the part's value, and the model's other keys."""
        card, scope = instance.model(name), instance.scope
        assert card is not None
        with reading_card(card):
            head = re.fullmatch(r"\S+\s+([a-z]+)\s*(.*)", card.rest.lower())
            if not head or _MODELS.get(head[1]) != kind:
                raise ValueError(f"this is no model of a part of the kind {kind}. Correct its type")
            fields = [own for own in words(without_brackets(head[2])) if own != "="]
            if len(fields) % 2:
                raise ValueError("each key of a model needs one value. Correct them")
            main, deviations, named = True, [], dict[str, list[str]]()
            factor: Value = 1.0
            for key, text in zip(fields[::2], fields[1::2], strict=True):
                if tolerance := _TOLERANCE.fullmatch(key):
                    if main:
                        deviations.append((tolerance, text))
                    else:
                        scope.context.reading.ignore(card, f"{key} {text}")
                        scope.context.reading.note(
                            f"{card.place}: only the value's own tolerance is read, not that of "
                            f"{[*named][-1].upper()}."
                        )
                elif main := _MODELS.get(key) == kind:
                    # ngspice's key is only a default for the value.
                    is_default = (
                        has_value
                        and len(head[1]) == 1
                        and scope.context.reading.dialect == "ngspice"
                    )
                    factor = 1.0 if is_default else scope.value(text)
                else:
                    named[key] = [text]
            if not has_value and factor == 1 and not deviations:
                raise ValueError("neither this model nor its part has a value. Add one")
            sums = [self._deviation(own, text, factor, card, instance) for own, text in deviations]
        return combined("+", factor, *sums), named

    def _deviation(
        self, tolerance: re.Match[str], text: str, factor: Value, card: Card, instance: Instance
    ) -> Value:
        which, group, law = tolerance[1], tolerance[2], tolerance[3] or self.usual_law
        context, size = instance.scope.context, abs(instance.scope.constant(text))
        if law not in ("uniform", "gauss"):
            raise ValueError(f"the distribution '{law}' is not read. Use UNIFORM or GAUSS")
        meaning = "one standard deviation" if law == "gauss" else "the half width of a uniform law"
        context.reading.note(f"The number after {which.upper()} is taken as {meaning}.")
        scale = factor if text.endswith("%") else 1.0
        if which == "dev" or not size:
            return combined("*", scale, context.draws.deviation(law == "gauss", size))
        key, title = (
            ((group, law), f"lot{group}") if group else (card, f"{card.rest.split()[0]}_lot")
        )
        if key not in self.lots:
            shared = Normal(0.0, size) if law == "gauss" else Uniform(-size, size)
            self.lots[key] = context.draws.add(shared, title), size
        return combined("*", scale, size / self.lots[key][1], self.lots[key][0])
