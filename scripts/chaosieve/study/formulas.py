"""The formulas among a study's measures, parsed and in an order in which they can be computed."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from chaosieve.model.expressions.parser import Definitions, parse
from chaosieve.model.expressions.tree import Expression
from chaosieve.study.model_file.model import Model
from chaosieve.study.sections import MeasureSettings
from chaosieve.support.errors import InputError
from chaosieve.support.wording import join_first_few

# The parser's cure for an unknown name, which suits a model file.
_CURE_IN_A_MODEL = "define it under `parameters`"


def parsed_formulas(
    measures: Mapping[str, MeasureSettings], model: Model, source: str
) -> dict[str, Expression]:
    """Each formula's expression by its measure's name, after those of the formulas that it reads.

    An expression holds the names of measures and of random parameters. The model's constants and
    derived parameters are replaced by what they stand for. `source` names the study in messages.
    """
    expressions = {
        name: _parse(measure.formula, measures, model, f"{source}: measures.{name}.formula")
        for name, measure in measures.items()
        if measure.formula
    }
    reads = {name: sorted(tree.names & expressions.keys()) for name, tree in expressions.items()}
    try:
        return {name: expressions[name] for name in TopologicalSorter(reads).static_order()}
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{source}: measures.{circle[0]}.formula: it depends on itself "
            f"({' reads '.join(circle)}). Break that circle."
        ) from None


def _parse(
    text: str, measures: Mapping[str, MeasureSettings], model: Model, where: str
) -> Expression:
    definitions: Definitions = {**model.constants, **model.derived}
    of_the_model = {*model.parameters, *definitions}
    try:
        written = parse(text, {*measures, *of_the_model}, {})
        expression = parse(text, {*measures, *model.parameters}, definitions)
    except ValueError as error:
        cure = (
            f"name a parameter or one of the measures {join_first_few(list(measures))}. Only "
            "names of letters, digits and underscores can stand in a formula"
        )
        raise InputError(f"{where}: {str(error).replace(_CURE_IN_A_MODEL, cure)}.") from None
    if ambiguous := (written.names | expression.names) & of_the_model & measures.keys():
        raise InputError(
            f"{where}: '{min(ambiguous)}' is both a measure and a parameter. Rename the measure."
        )
    return expression
