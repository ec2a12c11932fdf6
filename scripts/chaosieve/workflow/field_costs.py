"""Estimates of a job's time and memory, for a field whose outputs share one fit.

Such a job handles the amplitudes of the field's modes as it would a few outputs, and besides holds
some arrays of all times by all outputs. `costs.py` explains the units.
"""

from dataclasses import replace
from pathlib import Path

from chaosieve.study.study import Study
from chaosieve.workflow.costs import Cost, cost_of

# The jobs that run the true model store all its outputs, as in any study.
_OF_ALL_OUTPUTS = ("reduced", "holdout", "reduced_band", "response")
_USUAL_AMPLITUDES = 1500  # of one run
_COPIES_OF_THE_FIELD = 20  # the moments as they are read, made and written, and a few pilot runs
_SECONDS_FOR_A_VALUE = 3e-7  # of the field, in each job


def cost_in_a_field(
    study: Study, outputs: list[str], rows: list[int] | None, has_inputs: bool
) -> Cost:
    """The cost of a job, with the arguments of `cost_of`."""
    if Path(outputs[0]).stem.partition("-")[0] in _OF_ALL_OUTPUTS:
        return cost_of(study, outputs, rows, has_inputs)
    sizes = study.sizes
    as_few = replace(sizes, outputs=max(_USUAL_AMPLITUDES // sizes.times, 1))
    cost = cost_of(replace(study, sizes=as_few), outputs, rows, has_inputs)
    return replace(
        cost,
        values=cost.values + (_COPIES_OF_THE_FIELD + sizes.holdout) * sizes.run_values,
        seconds=cost.seconds + _SECONDS_FOR_A_VALUE * sizes.run_values,
    )
