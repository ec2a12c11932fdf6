"""The parameters and functions of a netlist or of one subcircuit's instance, and their values."""

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.draws import Draws, Value, combined, reciprocal
from chaosieve.files.netlists.syntax import Tree, number, tree_of
from chaosieve.files.text import suggestion
from chaosieve.model.expressions.tree import FUNCTIONS, Expression, Name
from chaosieve.support import limits

RANDOM = ("mc", "flat", "gauss", "agauss", "unif", "aunif")
ROOM_TEMPERATURE = 27.0
_MOST_STEPS = 20_000  # for one value
_OF_CONSTANTS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("asin", "acos", "atan", "atan2", "sinh", "cosh")},
    **{"floor": math.floor, "ceil": math.ceil, "int": math.trunc, "round": round, "nint": round},
    **{"min": min, "max": max, "hypot": math.hypot, "limit": lambda *x: sorted(x)[1]},
    **{"sgn": lambda x: (x > 0) - (x < 0), "u": lambda x: x > 0, "pwr": lambda x, y: abs(x) ** y},
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt},
    **{"<=": operator.le, ">=": operator.ge},
}


@dataclass
class Context:
    """What all scopes share. `given` values replace the top level's parameters of their names."""

    reading: Reading
    draws: Draws
    per_use: bool
    given: Mapping[str, Value]
    stepped: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)
    random_uses: Counter[str] = field(default_factory=Counter)
    steps: int = 0
    temperature: float = ROOM_TEMPERATURE
    grounds: tuple[str, ...] = ("0", "gnd")


class Scope:
    """A parameter may be used before its definition, and the last of two definitions holds."""

    def __init__(self, context: Context, parent: "Scope | None" = None, prefix: str = "") -> None:
        self.context, self.parent, self.prefix = context, parent, prefix
        self.definitions: dict[str, str] = {}
        self.functions: dict[str, tuple[list[str], str]] = {}
        self.values: dict[str, Value] = {}
        self._open: list[str] = []

    def value(self, text: str) -> Value:
        """Raises ValueError."""
        self.context.steps = 0
        try:
            value = self._of(tree_of(text))
        except RecursionError:
            raise ValueError(f"{text!r:.60} is nested too deeply, or calls itself") from None
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"{text!r:.60} is not finite. Correct it")
        return value

    def constant(self, text: str) -> float:
        if isinstance(value := self.value(text), Expression):
            raise ValueError(f"{text!r:.60} must be a fixed number here. Remove its tolerance")
        return value

    def _chain(self) -> list["Scope"]:
        return [self, *(self.parent._chain() if self.parent else [])]

    def _of(self, tree: Tree) -> Value:
        self.context.steps += 1
        if self.context.steps > _MOST_STEPS:
            raise ValueError("its expression grows too large when written out. Simplify it")
        kind, *parts = tree
        reading = self.context.reading
        if kind == "number":
            if re.fullmatch(r"[\d.]+x", parts[0]):
                reading.assume("The scale `x` is a million only in Xyce.")
            return number(parts[0], reading.dialect == "xyce")
        if kind == "name":
            return self._named(parts[0])
        if kind == "probe":
            return Name(" ".join(["@", *parts]))
        if kind == "call":
            return self._called(parts[0], parts[1:])
        if kind == "^" and reading.dialect == "ltspice":
            raise ValueError(
                "`^` is exclusive-or in LTspice, whose netlist this seems to be, and a power "
                "elsewhere. Write `**`, or set `dialect: ngspice` in the model file"
            )
        left, right = map(self._of, parts)
        if kind in ("&", "|"):
            return float((all if kind == "&" else any)(map(self._is_true, (left, right))))
        if kind in ("**", "^"):
            _require_one_meaning(left, right)
        if kind in ("-", "/"):
            right = combined("*", -1.0, right) if kind == "-" else reciprocal(right)
        if joint := {"+": "+", "-": "+", "*": "*", "/": "*", "**": "^", "^": "^"}.get(kind):
            return combined(joint, left, right)
        return self._built_in(kind, [left, right])

    def _named(self, name: str) -> Value:
        context = self.context
        for scope in self._chain():
            if scope.parent is None and name in context.given:
                context.used.add(name)
                return context.given[name]
            if name in scope.definitions or name in scope.values:
                return scope._own(name)
        if name == "pi":
            return math.pi
        if name in ("temp", "temper"):
            return context.temperature
        if name in ("time", "freq", "hertz", "s", "x"):
            raise ValueError(f"a value that depends on `{name}` is not read. Use fixed values")
        known = [own for scope in self._chain() for own in scope.definitions]
        raise ValueError(
            f"'{name}' is neither a number, a parameter nor a model.{suggestion(name, known)} "
            "Define it by `.param` or `.model`"
        )

    def _own(self, name: str) -> Value:
        is_random = name in self.definitions and self._mentions(
            tree_of(self.definitions[name]), RANDOM
        )
        self.context.random_uses[self.prefix + name] += is_random
        if name in self.values:
            return self.values[name]
        if name in self._open:
            if self.parent:  # as in `params: r={r}`
                return self.parent._named(name)
            raise ValueError(f"the parameter '{name}' is defined by itself. Break that circle")
        self._open.append(name)
        try:
            value = self._of(tree_of(self.definitions[name]))
        finally:
            self._open.pop()
        if is_random and self.context.per_use:
            return value
        if isinstance(value, Expression) and len(str(value)) > limits.EXPRESSION_LENGTH:
            raise ValueError(f"the parameter '{name}' grows too large when written out")
        self.values[name] = self.context.draws.claimed(value, self.prefix + name)
        return self.values[name]

    def _function(self, name: str) -> tuple[list[str], str] | None:
        return next((own.functions[name] for own in self._chain() if name in own.functions), None)

    def _mentions(self, tree: Tree, names: Sequence[str], seen: set[str] | None = None) -> bool:
        """Itself, or through the functions that it calls."""
        seen = set() if seen is None else seen
        if tree[0] in ("name", "call") and tree[1] in names:
            return True
        if tree[0] == "call" and tree[1] not in seen and (function := self._function(tree[1])):
            seen.add(tree[1])
            tree = (*tree, tree_of(function[1]))
        return any(self._mentions(own, names, seen) for own in tree[1:] if isinstance(own, tuple))

    def _called(self, name: str, trees: Sequence[Tree]) -> Value:
        if name in ("if", "ternary_fcn") and len(trees) == 3:
            return self._chosen(*trees)
        values = [self._of(own) for own in trees]
        if (name, len(values)) in (("wc", 3), ("wc1", 4)):
            self.context.reading.note(f"Values by `{name}` are uniform between its two corners.")
            if name == "wc":
                return self._drawn("mc", values[:2])
            half = combined("*", 0.5, combined("+", values[2], combined("*", -1.0, values[1])))
            return self._drawn("aunif", [combined("+", values[1], half), half])
        if function := self._function(name):
            if len(function[0]) != len(values):
                raise ValueError(f"`{name}` takes {len(function[0])} argument(s). Correct the call")
            inner = Scope(self.context, self, self.prefix)
            inner.values = dict(zip(function[0], values, strict=True))
            return inner._of(tree_of(function[1]))
        return self._drawn(name, values) if name in RANDOM else self._built_in(name, values)

    def _chosen(self, condition: Tree, yes: Tree, no: Tree) -> Value:
        """A run counter that switches between the nominal value and a draw takes the draw."""
        random = [own for own in (yes, no) if self._mentions(own, RANDOM)]
        if len(random) == 1 and self._mentions(condition, [*self.context.stepped, "run"]):
            self.context.reading.note("Where a run's number chooses, the random value is taken.")
            return self._of(random[0])
        return self._of(yes if self._is_true(self._of(condition)) else no)

    def _is_true(self, value: Value) -> bool:
        if isinstance(value, Expression):
            raise ValueError("a condition on a tolerance or on a signal is not read. Remove it")
        reading = self.context.reading
        is_true = value > 0.5 if reading.dialect == "ltspice" else value != 0
        if value and value <= 0.5:
            reading.assume(f"A condition of {value:g} is {'true' if is_true else 'false'}.")
        return is_true

    def _drawn(self, name: str, values: list[Value]) -> Value:
        deviation, count = self.context.draws.deviation, len(values)
        if count == 1 and name in ("flat", "gauss"):
            if name == "gauss" and self.context.reading.dialect != "ltspice":
                raise ValueError(
                    "`gauss` with one argument has the mean 0 in LTspice, and 1 in others. Write "
                    "`agauss(mean, deviation, 1)`, or set `dialect: ltspice` in the model file"
                )
            if name == "gauss":
                self.context.reading.assume("`gauss(x)` has the mean 0 and the deviation x.")
            return deviation(name == "gauss", values[0])
        is_normal = name.endswith("gauss")
        if name == "flat" or count not in (2, 2 + is_normal):
            raise ValueError(f"`{name}` with {count} argument(s) is not read. Remove or add one")
        if is_normal and count == 2:
            self.context.reading.note(f"`{name}` without its third argument takes one sigma.")
        size = combined("*", values[1], *map(reciprocal, values[2:]))
        if name.startswith("a"):
            return combined("+", values[0], deviation(is_normal, size))
        return combined("*", values[0], combined("+", 1.0, deviation(is_normal, size)))

    def _built_in(self, name: str, values: list[Value]) -> Value:
        if name == "log":
            is_decimal = self.context.reading.dialect == "xyce"
            if is_decimal:
                self.context.reading.assume("`log` has the base 10.")
            name = "log10" if is_decimal else name
        if name in ("pow", "pwr") and len(values) == 2:
            _require_one_meaning(*values)
        if name in ("ddt", "idt", "sdt", "idtmod"):
            raise ValueError(f"`{name}` is not read. Build it from a capacitor and a G source")
        name = {"ln": "log", "pow": "^"}.get(name, name)
        if (name in FUNCTIONS and len(values) == 1) or (name == "^" and len(values) == 2):
            return combined(name, *values)
        if name == "limit" and len(values) == 2:
            raise ValueError("`limit` draws one of two values, which no law here does. Use `aunif`")
        if name not in _OF_CONSTANTS:
            raise ValueError(
                f"there is no function `{name}` of {len(values)} argument(s). Define it"
            )
        if any(isinstance(own, Expression) for own in values):
            raise ValueError(f"`{name}` of a tolerance or of a signal is not read. Remove it")
        try:
            return float(_OF_CONSTANTS[name](*values))
        except (TypeError, ArithmeticError, IndexError):
            raise ValueError(f"`{name}` cannot take these arguments. Correct them") from None


def _require_one_meaning(base: Value, exponent: Value) -> None:
    if isinstance(base, float) and base < 0 and isinstance(exponent, float) and exponent % 2:
        raise ValueError("simulators differ on the sign of a negative number's power. Use `abs`")
