"""Evaluating a netlist's expressions, with the `.param`s and `.func`s that are in scope.

The result is a float, or an expression if it depends on a tolerance or on a voltage or current. A
tolerance becomes a random variable. A probe such as `V(a,b)` becomes a name `@ v a b`, which only
a controlled source accepts. What cannot be evaluated raises ValueError.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from chaosieve.files.netlists.dialects import Reading
from chaosieve.files.netlists.draws import Draws, Value, combine, difference, reciprocal
from chaosieve.files.netlists.functions import (
    RANDOM_FUNCTIONS,
    WORST_CASE_ARGUMENTS,
    call_mathematical,
    call_random,
    call_worst_case,
    require_unambiguous_power,
)
from chaosieve.files.netlists.syntax import Tree, parse_expression, parse_number
from chaosieve.files.text import did_you_mean
from chaosieve.model.expressions.tree import Expression, Name
from chaosieve.support import limits

# SPICE's default for both the circuit and the measuring of its parts, in degrees Celsius.
DEFAULT_TEMPERATURE = 27.0
# The first word of a probe's name. No random variable's name starts with it.
PROBE_MARK = "@"
# The most nodes of expression trees that are visited for one value. Without a limit, a chain of
# functions that each call the next twice would take exponential time.
_MAX_VISITED_NODES = 20_000
# In LTspice a number is true above this; in the other dialects, unless it is 0.
_LTSPICE_TRUE_ABOVE = 0.5
# A number with the scale `x`: `2.2x`.
_SCALED_BY_X = re.compile(r"[\d.]+x")


class Function(NamedTuple):
    """A function that the netlist defines: its arguments' names, and the text of its value."""

    arguments: list[str]
    body: str


@dataclass
class Context:
    """What all the scopes of one netlist share. Parameters are named in lower case.

    Attributes:
        reading: The dialect, and the notes for the user.
        draws: The random variables.
        draws_per_use: Whether a random `.param` makes a new variable each time that it is used.
        overrides: The model file's values, which replace the top level's parameters.
        stepped: The parameters that a `.step` command sweeps.
        used_overrides: The names of the overrides that have been used.
        random_uses: How often each `.param` that calls a random function has been used, by its
            scope's prefix and its name; 0 for other parameters.
        visited_nodes: The nodes of expression trees visited so far for the present value.
        temperature: The circuit's temperature in degrees Celsius.
        grounds: The node names that mean the ground.
    """

    reading: Reading
    draws: Draws
    draws_per_use: bool
    overrides: Mapping[str, Value]
    stepped: set[str] = field(default_factory=set)
    used_overrides: set[str] = field(default_factory=set)
    random_uses: Counter[str] = field(default_factory=Counter)
    visited_nodes: int = 0
    temperature: float = DEFAULT_TEMPERATURE
    grounds: tuple[str, ...] = ("0", "gnd")


class Scope:
    """The parameters and functions of the top level, of a subcircuit's instance, or of a call.

    A parameter is evaluated at its first use, so it may be used before its definition, and the last
    of two definitions holds.

    Attributes:
        parent: The scope in which other names are sought: the one in which the instance or the call
            is written, not the one that defines the subcircuit or function. None at the top level.
        prefix: What stands before the names of an instance's parts, such as `X1.X2.`.
        definitions: The text of each parameter.
        values: The arguments that were passed in, and the parameters that have been evaluated. A
            parameter that is drawn anew at each use is not kept here.
    """

    def __init__(self, context: Context, parent: "Scope | None" = None, prefix: str = "") -> None:
        self.context = context
        self.parent = parent
        self.prefix = prefix
        self.definitions: dict[str, str] = {}
        self.functions: dict[str, Function] = {}
        self.values: dict[str, Value] = {}
        self._being_evaluated: list[str] = []

    def value(self, text: str) -> Value:
        """The value of a number or an expression. Its tolerances add new random variables."""
        self.context.visited_nodes = 0
        try:
            value = self._evaluate(parse_expression(text))
        except RecursionError:
            raise ValueError(f"{text!r:.60} is nested too deeply, or calls itself") from None
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"{text!r:.60} is not finite. Correct it")
        return value

    def constant(self, text: str) -> float:
        """The value of `text`, which must be a fixed number."""
        value = self.value(text)
        if isinstance(value, Expression):
            raise ValueError(f"{text!r:.60} must be a fixed number here. Remove its tolerance")
        return value

    def _visible_scopes(self) -> list["Scope"]:
        """This scope and its ancestors, innermost first."""
        outer = self.parent._visible_scopes() if self.parent else []
        return [self, *outer]

    def _evaluate(self, tree: Tree) -> Value:
        """The value of a parsed expression, whose first member is its kind or its operator."""
        self.context.visited_nodes += 1
        if self.context.visited_nodes > _MAX_VISITED_NODES:
            raise ValueError("its expression grows too large when written out. Simplify it")
        kind, *members = tree
        reading = self.context.reading
        if kind == "number":
            if _SCALED_BY_X.fullmatch(members[0]):
                reading.note_assumption("The scale `x` is a million only in Xyce.")
            return parse_number(members[0], x_is_mega=reading.dialect == "xyce")
        if kind == "name":
            return self._look_up(members[0])
        if kind == "probe":
            return Name(" ".join([PROBE_MARK, *members]))
        if kind == "call":
            return self._call(members[0], members[1:])
        if kind == "^" and reading.dialect == "ltspice":
            raise ValueError(
                "`^` is exclusive-or in LTspice, whose netlist this seems to be, and a power "
                "elsewhere. Write `**`, or set `dialect: ngspice` in the model file"
            )
        left, right = map(self._evaluate, members)
        return self._apply_operator(kind, left, right)

    def _apply_operator(self, operator: str, left: Value, right: Value) -> Value:
        """The result of a binary operator. Logic and comparisons give 1 or 0."""
        if operator in ("+", "*"):
            return combine(operator, left, right)
        if operator == "-":
            return difference(left, right)
        if operator == "/":
            return combine("*", left, reciprocal(right))
        if operator in ("**", "^"):
            require_unambiguous_power(left, right)
            return combine("^", left, right)
        if operator == "&":
            return float(self._is_true(left) and self._is_true(right))
        if operator == "|":
            return float(self._is_true(left) or self._is_true(right))
        return call_mathematical(operator, [left, right], self.context.reading)

    def _look_up(self, name: str) -> Value:
        """The value of a name in the innermost scope that has it, or else its built-in value."""
        context = self.context
        for scope in self._visible_scopes():
            if scope.parent is None and name in context.overrides:
                context.used_overrides.add(name)
                return context.overrides[name]
            if name in scope.definitions or name in scope.values:
                return scope._parameter_value(name)
        if name == "pi":
            return math.pi
        if name in ("temp", "temper"):
            return context.temperature
        if name in ("time", "freq", "hertz", "s", "x"):
            raise ValueError(f"a value that depends on `{name}` is not read. Use fixed values")
        known = [defined for scope in self._visible_scopes() for defined in scope.definitions]
        raise ValueError(
            f"'{name}' is neither a number, a parameter nor a model.{did_you_mean(name, known)} "
            "Define it by `.param` or `.model`"
        )

    def _parameter_value(self, name: str) -> Value:
        """The value of a parameter of this very scope. It is kept, unless it is drawn per use.

        A parameter counts as random only if its definition mentions one of `RANDOM_FUNCTIONS`, and
        not for naming a random parameter. So `.param b={a}` fixes one draw of `a`, as in ngspice.
        """
        context = self.context
        is_random = name in self.definitions and self._mentions(
            parse_expression(self.definitions[name]), RANDOM_FUNCTIONS
        )
        context.random_uses[self.prefix + name] += 1 if is_random else 0
        if name in self.values:
            return self.values[name]
        if name in self._being_evaluated:
            if self.parent:  # as in `params: r={r}`, which means the outer r
                return self.parent._look_up(name)
            raise ValueError(f"the parameter '{name}' is defined by itself. Break that circle")

        self._being_evaluated.append(name)
        try:
            value = self._evaluate(parse_expression(self.definitions[name]))
        finally:
            self._being_evaluated.pop()
        if is_random and context.draws_per_use:
            return value
        if isinstance(value, Expression) and len(str(value)) > limits.EXPRESSION_LENGTH:
            raise ValueError(f"the parameter '{name}' grows too large when written out")
        # Random variables in the value that have no title yet are named after this parameter.
        self.values[name] = context.draws.claim(value, self.prefix + name)
        return self.values[name]

    def _find_function(self, name: str) -> Function | None:
        for scope in self._visible_scopes():
            if name in scope.functions:
                return scope.functions[name]
        return None

    def _mentions(self, tree: Tree, names: Sequence[str], entered: set[str] | None = None) -> bool:
        """Whether the tree, or the body of a function that it calls, uses or calls one of `names`.

        `entered` holds the functions that have been looked into, so that recursive ones end.
        """
        if entered is None:
            entered = set()
        kind = tree[0]
        if kind in ("name", "call") and tree[1] in names:
            return True
        branches = [member for member in tree[1:] if isinstance(member, tuple)]
        if kind == "call" and tree[1] not in entered:
            function = self._find_function(tree[1])
            if function:
                entered.add(tree[1])
                branches.append(parse_expression(function.body))
        return any(self._mentions(branch, names, entered) for branch in branches)

    def _call(self, name: str, argument_trees: Sequence[Tree]) -> Value:
        """The value of a call.

        A function that the netlist defines hides a built-in one of its name, except for `if`,
        `ternary_fcn`, `wc` and `wc1` with their usual numbers of arguments.
        """
        context = self.context
        if name in ("if", "ternary_fcn") and len(argument_trees) == 3:
            return self._choose_branch(*argument_trees)
        arguments = [self._evaluate(tree) for tree in argument_trees]
        if WORST_CASE_ARGUMENTS.get(name) == len(arguments):
            return call_worst_case(name, arguments, context.draws, context.reading)
        function = self._find_function(name)
        if function:
            expected = len(function.arguments)
            if expected != len(arguments):
                raise ValueError(f"`{name}` takes {expected} argument(s). Correct the call")
            inner = Scope(context, self, self.prefix)
            inner.values = dict(zip(function.arguments, arguments, strict=True))
            return inner._evaluate(parse_expression(function.body))
        if name in RANDOM_FUNCTIONS:
            return call_random(name, arguments, context.draws, context.reading)
        return call_mathematical(name, arguments, context.reading)

    def _choose_branch(self, condition: Tree, if_true: Tree, if_false: Tree) -> Value:
        """The value of the branch that `condition` selects; the other is not evaluated.

        Monte Carlo netlists write `if(run<0, x, mc(x, r))` to make one run the nominal one. So if
        only one branch calls a random function and the condition uses `run` or a stepped parameter,
        the random branch is taken. A branch that merely names a random parameter does not count.
        """
        random = [tree for tree in (if_true, if_false) if self._mentions(tree, RANDOM_FUNCTIONS)]
        if len(random) == 1 and self._mentions(condition, [*self.context.stepped, "run"]):
            self.context.reading.note("Where a run's number chooses, the random value is taken.")
            return self._evaluate(random[0])
        holds = self._is_true(self._evaluate(condition))
        return self._evaluate(if_true if holds else if_false)

    def _is_true(self, value: Value) -> bool:
        """Whether a fixed number counts as true in the netlist's dialect."""
        if isinstance(value, Expression):
            raise ValueError("a condition on a tolerance or on a signal is not read. Remove it")
        reading = self.context.reading
        is_true = value > _LTSPICE_TRUE_ABOVE if reading.dialect == "ltspice" else value != 0
        dialects_differ = value != 0 and value <= _LTSPICE_TRUE_ABOVE
        if dialects_differ:
            verdict = "true" if is_true else "false"
            reading.note_assumption(f"A condition of {value:g} is {verdict}.")
        return is_true
