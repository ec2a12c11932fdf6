"""Subcircuits, and the walk through their instances."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from chaosieve.files.netlists.cards import Card, Deck
from chaosieve.files.netlists.fields import assignments, without_brackets, words
from chaosieve.files.netlists.parts import GROUND
from chaosieve.files.netlists.scope import Context, Scope
from chaosieve.files.text import suggestion
from chaosieve.support import limits

_FUNCTION = re.compile(r"(\w+)\s*\(([^()]*)\)\s*=?\s*(.+)")
_REPLACE_GROUND = [".preprocess", "replaceground", "true"]
_PARAMETERS = (".param", ".params", ".global_param")


@contextmanager
def reading_card(card: Card, name: str = "") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise card.error(f"{name}{': ' * bool(name)}{error}.") from None


@dataclass(eq=False)
class Block:
    """The top level, or a subcircuit under its `head`."""

    head: Card | None = None
    parent: "Block | None" = None
    cards: list[Card] = field(default_factory=list)
    blocks: dict[str, "Block"] = field(default_factory=dict)
    models: dict[str, Card] = field(default_factory=dict)

    def outwards(self) -> Iterator["Block"]:
        yield self
        yield from self.parent.outwards() if self.parent else ()


@dataclass(eq=False)
class Instance:
    block: Block
    scope: Scope
    ports: dict[str, str]
    shared: frozenset[str]
    within: tuple[Block, ...] = ()

    def node(self, name: str) -> str:
        name = name.lower()
        if name in self.ports and name != GROUND:
            if name == "gnd" and self.ports[name] != GROUND:
                self.scope.context.reading.note("A port named `gnd` is what it is wired to.")
            return self.ports[name]
        if name in self.scope.context.grounds:
            return GROUND
        if name == "gnd":
            self.scope.context.reading.assume("`GND` is a node like any other, and not node 0.")
        return name if name in self.shared or name.startswith("$g_") else self.local(name)

    def local(self, name: str) -> str:
        return (self.scope.prefix + name).lower()

    def model(self, name: str) -> Card | None:
        found = (own.models.get(name.lower()) for own in self.block.outwards())
        return next(filter(None, found), None)


def top_level(deck: Deck, context: Context) -> Instance:
    top = block = Block()
    for card in deck.cards:
        if card.word in (".subckt", ".model") and not card.rest:
            raise card.error(f"`{card.word}` needs a name. Add it.")
        if card.word == ".subckt":
            name, block = re.split(r"[\s(]", card.rest)[0].lower(), Block(card, block)
            assert block.parent is not None
            block.parent.blocks.setdefault(name, block)
        elif card.word == ".ends":
            if block.parent is None:
                raise card.error("`.ends` has no `.subckt`. Remove it.")
            block = block.parent
        elif card.word == ".model":
            block.models[card.rest.split()[0].lower()] = card
        else:
            block.cards.append(card)
    if block.head:
        raise block.head.error("this subcircuit has no `.ends`. Add it.")
    context.grounds = _grounds(deck, context.reading.dialect)
    shared = {x for card in deck.cards if card.word == ".global" for x in card.rest.lower().split()}
    return Instance(top, _defined(Scope(context), top), {}, frozenset(shared))


def elements(instance: Instance, deck: Deck) -> Iterator[tuple[Card, Instance]]:
    """Every card but the dot commands, in each instance. That of a subcircuit comes too."""
    for card in instance.block.cards:
        if card.word in (".if", ".alter", ".data"):
            raise card.error(f"`{card.word}` is not read. Keep only the circuit that you want.")
        if card.word[0] != ".":
            yield card, instance
        elif instance.within and not is_definition(card):
            if card.word == ".ic":
                raise card.error("`.ic` in a subcircuit is not read. Move it out, as v(x1.node).")
            instance.scope.context.reading.ignore(card)
        if card.word[0] == "x":
            with reading_card(card, card.text.split()[0]):
                inner = _entered(instance, card, deck)
            yield from elements(inner, deck)


def is_definition(card: Card) -> bool:
    return card.word in (*_PARAMETERS, ".func", ".global")


def _grounds(deck: Deck, dialect: str) -> tuple[str, ...]:
    if any(own.text.lower().split() == _REPLACE_GROUND for own in deck.cards):
        return GROUND, "gnd", "gnd!", "ground"
    has_node_0 = any(GROUND in own.text.split()[1:3] for own in deck.cards if own.word[0] != ".")
    return (GROUND,) if dialect in ("pspice", "xyce") and has_node_0 else (GROUND, "gnd")


def _defined(scope: Scope, block: Block) -> Scope:
    for card in block.cards:
        if card.word not in (*_PARAMETERS, ".func"):
            continue
        if function := _FUNCTION.fullmatch(card.rest):
            scope.functions[function[1].lower()] = (
                re.findall(r"\w+", function[2].lower()),
                function[3],
            )
            continue
        with reading_card(card):
            leading, named = assignments(card.rest)
            if len(leading) % 2 or card.word == ".func":
                raise ValueError("write `.param name=value`, or `.func name(x) {value}`")
        scope.definitions |= dict(zip(map(str.lower, leading[::2]), leading[1::2], strict=True))
        scope.definitions |= {name: " ".join(own) for name, own in named.items()}
    return scope


def _entered(outer: Instance, card: Card, deck: Deck) -> Instance:
    fields, arguments = _ports_and_values(card.rest)
    if not fields:
        raise ValueError("it names no subcircuit. Add its nodes and its name")
    *nodes, name = fields
    known = {
        key: own for block in [*outer.block.outwards()][::-1] for key, own in block.blocks.items()
    }
    if (block := known.get(name.lower())) is None:
        absent = ", ".join(own.rest for own in deck.absent)
        raise ValueError(
            f"there is no subcircuit '{name}'.{suggestion(name, known)}"
            + f" These libraries were not found: {absent}." * bool(absent)
            + " Add a linear model of it; for an op-amp, an E source will do"
        )
    if block in outer.within:
        raise ValueError(f"the subcircuit '{name}' holds itself. Break that circle")
    if len(outer.within) >= limits.NETLIST_DEPTH:
        raise ValueError(f"subcircuits are nested over {limits.NETLIST_DEPTH} deep. Flatten them")
    assert block.head is not None
    with reading_card(block.head):
        (_, *ports), defaults = _ports_and_values(re.sub(r"^(\w+)\(", r"\1 (", block.head.rest))
    if len(ports) != len(nodes):
        raise ValueError(
            f"it has {len(nodes)} nodes, but '{name}' takes {len(ports)}. Correct them"
        )
    prefix = f"{outer.scope.prefix}{card.text.split()[0]}."
    scope = Scope(outer.scope.context, outer.scope, prefix)
    scope.definitions = defaults
    _defined(scope, block)
    if "m" in arguments and "m" not in scope.definitions and outer.scope.value(arguments["m"]) != 1:
        raise ValueError("`m` on a subcircuit is not read. Write out its copies")
    for key, text in arguments.items():
        scope.definitions.pop(key, None)
        scope.values[key] = scope.context.draws.claimed(outer.scope.value(text), prefix + key)
    wired = dict(zip(map(str.lower, ports), map(outer.node, nodes), strict=True))
    return Instance(block, scope, wired, outer.shared, (*outer.within, block))


def _ports_and_values(text: str) -> tuple[list[str], dict[str, str]]:
    leading, named = assignments(text)
    fields = [own for word in leading for own in words(without_brackets(word))]
    return fields, {name: " ".join(own) for name, own in named.items()}
