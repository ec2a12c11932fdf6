"""Subcircuits, and the walk through their instances.

A card is one statement of the netlist. `.subckt` and `.ends` enclose the definition of a block of
cards, and each card `X... nodes name` makes an instance of one. Parts and nodes inside an instance
get its name before theirs, as in `x1.r1`.

All instances share one `context`. Its `reading` holds the simulator's dialect and the notes for the
user, and its `draws` are the netlist's random variables.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from chaosieve.files.netlists.cards import Card, Deck, errors_at
from chaosieve.files.netlists.fields import split_assignments, split_words, without_brackets
from chaosieve.files.netlists.parts import GROUND
from chaosieve.files.netlists.scope import Context, Function, Scope
from chaosieve.files.text import did_you_mean
from chaosieve.support import limits

_PARAMETER_COMMANDS = (".param", ".params", ".global_param")
# Xyce's request to take the usual names of the ground for node 0.
_REPLACE_GROUND = [".preprocess", "replaceground", "true"]
# A function's name, arguments and body: `twice(x) {2*x}` or `f(a, b) = a+b`.
_FUNCTION = re.compile(r"(\w+)\s*\(([^()]*)\)\s*=?\s*(.+)")
# Each name among those arguments: `a` and `b` in `a, b`.
_ARGUMENT_NAME = re.compile(r"\w+")
# What ends a subcircuit's name: the space in `amp in out`, or the bracket in `amp(in out)`.
_END_OF_NAME = re.compile(r"[\s(]")
# A subcircuit's name with the bracket that touches it: `amp(` in `amp(in out)`.
_NAME_AND_BRACKET = re.compile(r"^(\w+)\(")


@dataclass(eq=False)
class Block:
    """The definition of a subcircuit, or the netlist's top level.

    Attributes:
        heading: The `.subckt` card; None at the top level.
        parent: The block in which it is defined; None at the top level.
        cards: Its elements and dot commands, without subcircuits and models.
        subcircuits: The blocks defined directly in it, by their names in lower case.
        models: Its `.model` cards, by their names in lower case.
    """

    heading: Card | None = None
    parent: "Block | None" = None
    cards: list[Card] = field(default_factory=list)
    subcircuits: dict[str, "Block"] = field(default_factory=dict)
    models: dict[str, Card] = field(default_factory=dict)

    def outwards(self) -> Iterator["Block"]:
        """This block and those around it, innermost first."""
        yield self
        if self.parent:
            yield from self.parent.outwards()


@dataclass(eq=False)
class Instance:
    """One use of a block.

    Attributes:
        scope: Its parameters and functions, and the prefix of its names.
        ports: For each of the subcircuit's ports, the circuit's node to which it is wired.
        global_nodes: The nodes that `.global` makes the same in all instances.
        nesting: The subcircuits entered on the way here, this one last. Empty at the top level.
    """

    block: Block
    scope: Scope
    ports: dict[str, str]
    global_nodes: frozenset[str]
    nesting: tuple[Block, ...] = ()

    def node(self, name: str) -> str:
        """The whole circuit's name for the node that is called `name` in this instance."""
        name = name.lower()
        context = self.scope.context
        if name in self.ports and name != GROUND:
            if name == "gnd" and self.ports[name] != GROUND:
                context.reading.note("A port named `gnd` is what it is wired to.")
            return self.ports[name]
        if name in context.grounds:
            return GROUND
        if name == "gnd":
            context.reading.note_assumption("`GND` is a node like any other, and not node 0.")
        is_global = name in self.global_nodes or name.startswith("$g_")  # PSpice's mark
        return name if is_global else self.full_name(name)

    def full_name(self, name: str) -> str:
        """This instance's prefix and a part's or inner node's name, in lower case: `x1.r1`."""
        return (self.scope.prefix + name).lower()

    def find_model(self, name: str) -> Card | None:
        """The innermost `.model` card of that name, or None."""
        for block in self.block.outwards():
            if name.lower() in block.models:
                return block.models[name.lower()]
        return None


def top_level(deck: Deck, context: Context) -> Instance:
    """The instance that is the whole netlist. It also sets the names of the ground in `context`."""
    block = _sort_into_blocks(deck.cards)
    context.grounds = _names_of_ground(deck, context.reading.dialect)
    global_nodes = frozenset(
        node
        for card in deck.cards
        if card.first_word == ".global"
        for node in card.rest.lower().split()
    )
    scope = Scope(context)
    _add_definitions(scope, block)
    return Instance(block, scope, {}, global_nodes)


def walk_elements(instance: Instance, deck: Deck) -> Iterator[tuple[Card, Instance]]:
    """Each element's card with its instance, depth first. An X card comes before its contents.

    On the way, `.if`, `.alter`, `.data` and a subcircuit's `.ic` are refused, and a subcircuit's
    other commands, but for definitions, are recorded as ignored.
    """
    for card in instance.block.cards:
        word = card.first_word
        if word in (".if", ".alter", ".data"):
            raise card.error(f"`{word}` is not read. Keep only the circuit that you want.")
        if not card.is_command:
            yield card, instance
        elif instance.nesting and not is_definition(card):
            if word == ".ic":
                raise card.error("`.ic` in a subcircuit is not read. Move it out, as v(x1.node).")
            instance.scope.context.reading.ignore(card)
        if word[0] == "x":
            with errors_at(card, card.text.split()[0]):
                inner = _instantiate(instance, card, deck)
            yield from walk_elements(inner, deck)


def is_definition(card: Card) -> bool:
    """Whether the card defines parameters, a function or global nodes, which this module reads."""
    return card.first_word in (*_PARAMETER_COMMANDS, ".func", ".global")


def _sort_into_blocks(cards: list[Card]) -> Block:
    """The top level's block, with the subcircuits nested in it.

    Within a block, the first of two subcircuits with one name holds, but the last of two models.
    """
    top = Block()
    block = top
    for card in cards:
        word = card.first_word
        if word in (".subckt", ".model") and not card.rest:
            raise card.error(f"`{word}` needs a name. Add it.")
        if word == ".subckt":
            name = _END_OF_NAME.split(card.rest)[0].lower()
            inner = Block(card, parent=block)
            block.subcircuits.setdefault(name, inner)
            block = inner
        elif word == ".ends":
            if block.parent is None:
                raise card.error("`.ends` has no `.subckt`. Remove it.")
            block = block.parent
        elif word == ".model":
            block.models[card.rest.split()[0].lower()] = card
        else:
            block.cards.append(card)
    if block.heading:
        raise block.heading.error("this subcircuit has no `.ends`. Add it.")
    return top


def _names_of_ground(deck: Deck, dialect: str) -> tuple[str, ...]:
    """The node names that mean the ground: 0 and `gnd`, and two more by `_REPLACE_GROUND`.

    Without that request, `gnd` is an ordinary node in PSpice and Xyce if any element has node 0 as
    one of its first two.
    """
    if any(card.text.lower().split() == _REPLACE_GROUND for card in deck.cards):
        return GROUND, "gnd", "gnd!", "ground"
    elements = (card for card in deck.cards if not card.is_command)
    uses_node_0 = any(GROUND in card.text.split()[1:3] for card in elements)
    if dialect in ("pspice", "xyce") and uses_node_0:
        return (GROUND,)
    return GROUND, "gnd"


def _add_definitions(scope: Scope, block: Block) -> None:
    """Enter the block's parameters and functions into `scope`, as texts to evaluate on use."""
    for card in block.cards:
        if card.first_word not in (*_PARAMETER_COMMANDS, ".func"):
            continue
        function = _FUNCTION.fullmatch(card.rest)
        if function:
            name, arguments, body = function.groups()
            argument_names = _ARGUMENT_NAME.findall(arguments.lower())
            scope.functions[name.lower()] = Function(argument_names, body)
            continue
        with errors_at(card):
            pairs, named = split_assignments(card.rest)  # pairs have no `=`: `.param r 1k`
            if len(pairs) % 2 or card.first_word == ".func":
                raise ValueError("write `.param name=value`, or `.func name(x) {value}`")
        scope.definitions |= dict(zip(map(str.lower, pairs[::2]), pairs[1::2], strict=True))
        scope.definitions |= {name: " ".join(words) for name, words in named.items()}


def _instantiate(outer: Instance, card: Card, deck: Deck) -> Instance:
    """The instance that an X card in `outer` makes. Raises ValueError."""
    fields, arguments = _fields_and_parameters(card.rest)
    if not fields:
        raise ValueError("it names no subcircuit. Add its nodes and its name")
    *nodes, name = fields
    block = _find_subcircuit(name, outer.block, deck)
    if block in outer.nesting:
        raise ValueError(f"the subcircuit '{name}' holds itself. Break that circle")
    if len(outer.nesting) >= limits.NETLIST_DEPTH:
        raise ValueError(f"subcircuits are nested over {limits.NETLIST_DEPTH} deep. Flatten them")

    assert block.heading is not None
    with errors_at(block.heading):
        heading = _NAME_AND_BRACKET.sub(r"\1 (", block.heading.rest)
        (_name, *ports), defaults = _fields_and_parameters(heading)
    if len(ports) != len(nodes):
        raise ValueError(
            f"it has {len(nodes)} nodes, but '{name}' takes {len(ports)}. Correct them"
        )

    prefix = f"{outer.scope.prefix}{card.text.split()[0]}."
    scope = Scope(outer.scope.context, outer.scope, prefix)
    scope.definitions = defaults
    _add_definitions(scope, block)
    _pass_arguments(arguments, outer.scope, scope)
    wiring = dict(zip(map(str.lower, ports), map(outer.node, nodes), strict=True))
    return Instance(block, scope, wiring, outer.global_nodes, (*outer.nesting, block))


def _find_subcircuit(name: str, user: Block, deck: Deck) -> Block:
    """The innermost subcircuit of that name that the block `user` can see. Raises ValueError."""
    visible: dict[str, Block] = {}
    for block in reversed(list(user.outwards())):
        visible |= block.subcircuits
    if name.lower() in visible:
        return visible[name.lower()]
    missing = ", ".join(card.rest for card in deck.missing_libraries)
    hint = f" These libraries were not found: {missing}." if missing else ""
    raise ValueError(
        f"there is no subcircuit '{name}'.{did_you_mean(name, visible)}{hint}"
        " Add a linear model of it; for an op-amp, an E source will do"
    )


def _pass_arguments(arguments: dict[str, str], outer: Scope, inner: Scope) -> None:
    """Evaluate an X card's arguments in `outer`, and put them in place of `inner`'s definitions."""
    # Unless the subcircuit has a parameter `m`, that is SPICE's number of copies in parallel.
    counts_copies = "m" in arguments and "m" not in inner.definitions
    if counts_copies and outer.value(arguments["m"]) != 1:
        raise ValueError("`m` on a subcircuit is not read. Write out its copies")
    for name, text in arguments.items():
        inner.definitions.pop(name, None)
        # `claim` names the value's unnamed random variables after this parameter, and may rescale
        # a lone one to stand for the value itself.
        inner.values[name] = inner.context.draws.claim(outer.value(text), inner.prefix + name)


def _fields_and_parameters(text: str) -> tuple[list[str], dict[str, str]]:
    """The nodes and the name on an X or `.subckt` card, in their order, and its parameters' texts.

    The nodes may stand in brackets.
    """
    leading, named = split_assignments(text)
    fields = [inner for word in leading for inner in split_words(without_brackets(word))]
    return fields, {name: " ".join(words) for name, words in named.items()}
