"""The evaluators of a study's measures, and how a model with matrices gets them.

A *measure* is one number of a run, such as its overshoot, and may have limits. The *verdict* says
whether a large enough share of the runs keeps all limits.

An *evaluator* gives the measures at any parameter points. The true model is one, and a *stand-in*
is a cheaper one: here a reduced model, and in `black_box.py` a surrogate. *Work* is in nominal
seconds, which are counted from sizes and never timed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from chaosieve.answers.assessment import USUAL_RUNS, WORK_OF_THE_FIRST_RUNS, Assessment
from chaosieve.answers.measure import Measure, quantities_of
from chaosieve.answers.stand_ins import MIN_SPEEDUP, ReducedModels, StandIns
from chaosieve.runs.evaluators.interface import Evaluator
from chaosieve.runs.evaluators.large_system import full_evaluator
from chaosieve.runs.evaluators.quantity import IN_TIME, OF_A_MODE, plain_quantities
from chaosieve.runs.evaluators.reduced import Reducer
from chaosieve.runs.evaluators.subject import Subject, with_outputs
from chaosieve.runs.evaluators.symmetric import symmetric_evaluator
from chaosieve.runs.symmetric.nominal import slow_poles
from chaosieve.study.settings import Settings

# All these are rules of thumb, which trade the work and the error of a reduction against its gain.
# A model of up to so many states is not reduced, as that would save little.
_MOST_STATES_UNREDUCED = 60
# The runs that the search for worst cases is taken to need, on top of those of the verdict.
_RUNS_OF_A_SEARCH = 1000
# A model is not reduced if all its runs take at most this work. `WORK_OF_THE_FIRST_RUNS` is the
# budget for the first batch of random runs on which the verdict rests.
_CHEAP_WORK = WORK_OF_THE_FIRST_RUNS / 2
# The number of true runs whose work decides `is_dear`, unless the study sets `measure_runs`.
_ENOUGH_TRUE_RUNS = 1024
# If those runs take more than this work, the true model is dear. `ReducedModels` then accepts a
# reduced model with a much larger error.
_DEAR_WORK = 2 * WORK_OF_THE_FIRST_RUNS


@dataclass(frozen=True, eq=False)
class Evaluators:
    """All that can evaluate a study's measures.

    Attributes:
        measures: The study's, with their outputs numbered as these evaluators number them.
        truth: The true model; None if it is known only by stored runs.
        stand_ins: The supply of stand-ins; None if the true model is to make all runs.
        subject: The system with its inputs and its tests of stability; None for a black box.
        spare_runs: If the study limits the calls of a function, about how many may check the
            surrogate near the measures' limits; else None.
    """

    measures: Sequence[Measure]
    truth: Evaluator | None
    stand_ins: StandIns | None
    subject: Subject | None = None
    spare_runs: int | None = None

    def chance_of_a_missing_mode(self, assessment: Assessment) -> float:
        """The share of its runs in which a reduced model may lack a mode that a limit is about."""
        limits_a_mode = any(
            measure.limits and quantity.of in OF_A_MODE
            for measure in self.measures
            for quantity in plain_quantities([measure.quantity])
        )
        is_reduced = assessment.sample.evaluator is not self.truth
        if self.subject is None or not (limits_a_mode and is_reduced):
            return 0.0
        return self.subject.crossing_modes.unsearched_chance


def system_evaluators(settings: Settings, measures: Sequence[Measure]) -> Evaluators:
    """The full model, cut to the outputs that the `measures` use; and reduced ones, if they pay."""
    system, quantities = with_outputs(settings.system, quantities_of(measures))
    measures = [
        replace(measure, quantity=quantity)
        for measure, quantity in zip(measures, quantities, strict=True)
    ]
    if any(quantity.of in IN_TIME for quantity in quantities):
        subject = Subject(system, settings.signals, end=settings.grid.end, quantities=quantities)
    else:
        subject = Subject(system, signals=[], end=None, quantities=quantities)
    symmetric = symmetric_evaluator(subject)
    if symmetric is None:
        slow_poles(system)  # refuses a model that is unstable at its nominal parameters
    truth = symmetric or full_evaluator(subject)

    reduced_models = None
    may_be_reduced = symmetric or (system.is_plain and system.states > _MOST_STATES_UNREDUCED)
    if may_be_reduced and _reduction_pays(settings, subject, truth):
        wanted_runs = settings.measure_runs or _ENOUGH_TRUE_RUNS
        is_dear = wanted_runs * truth.work > _DEAR_WORK
        reduced_models = ReducedModels(
            symmetric or Reducer(subject), truth, measures, laws=system.parameters, is_dear=is_dear
        )
    return Evaluators(measures, truth, reduced_models, subject)


def _reduction_pays(settings: Settings, subject: Subject, truth: Evaluator) -> bool:
    """Whether the true model's runs take much work, and a reduced model's could be far cheaper."""
    run_count = (settings.measure_runs or USUAL_RUNS) + _RUNS_OF_A_SEARCH
    if run_count * truth.work <= _CHEAP_WORK:
        return False
    # Each run of a reduced model still tests the full one's stability, which bounds the speed-up.
    return MIN_SPEEDUP * subject.stability.work <= truth.work
