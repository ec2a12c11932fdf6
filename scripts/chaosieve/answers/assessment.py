"""The verdict on a design: whether its yield, the share of runs that keep all limits, is enough.

An assessment takes many runs at random parameters, and searches for the worst cases. Where the true
model is dear, a *stand-in* (a reduced model or a surrogate) makes these runs, and true runs check
it near the limits and at the worst cases. If they *refute* it, by showing it to be wrong there, it
is refined, or the true model takes over; where neither can be done, its answer stands.

A *measure* is one number of a run, such as its overshoot, and its *deviation* is its standard
deviation over the runs. *Work* is in nominal seconds, which are counted from sizes and never timed.
The budgets of work are rules of thumb: more gives narrower intervals, after a longer wait.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.answers.chances import Chances, Verdict, provable_yield
from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, limit_violations
from chaosieve.answers.sample import Sample
from chaosieve.answers.stand_ins import StandIn, StandIns
from chaosieve.answers.worst_case import NOMINAL, WorstCases, affordable_corners, find_worst_cases
from chaosieve.model.polynomials.basis import Parameters, are_bounded
from chaosieve.runs.evaluators.interface import Evaluator
from chaosieve.runs.sampling.work import affordable_run_count
from chaosieve.support.arrays import Array

# Nominal seconds for the first runs.
WORK_OF_THE_FIRST_RUNS = 10.0
# The same for all runs, while some measure has failures, but too few for a precise chance.
_WORK_WHILE_FAILURES_ARE_FEW = 2 * WORK_OF_THE_FIRST_RUNS
# The same while the required yield is undecided.
_WORK_TO_DECIDE = 60.0
# The same for the true runs of one check near the limits.
_WORK_OF_A_CHECK = 2.5
# Nominal seconds for one run, above which an evaluator (the true model or a stand-in) is dear.
_WORK_OF_A_DEAR_RUN = 0.5

# The first runs, if their work allows. If none fails, they show a yield of 99.977%.
USUAL_RUNS = 16_384
# The first runs at least, even if they take more work. They can show a yield of 98.5%.
_FEWEST_RUNS = 256
# The same for a dear evaluator, where 256 would take minutes. They can show 94%.
_FEWEST_DEAR_RUNS = 64
# Failures of a measure at which the 95% interval of its chance is about ±4% of that chance.
_AMPLE_FAILURES = 2500
# The most runs while failures are fewer. They give a chance of 0.1% to a sixth of itself.
_MOST_RUNS = 131_072
# The most runs while the required yield is undecided: enough to show one of 99.9999%.
_MOST_RUNS_TO_DECIDE = 2**22
# Bounds their memory too, in numbers: the points, values and errors of all runs.
_MOST_STORED = 5e7

# The fewest true runs to ask for in a check near the limits: two on each side of two limits.
_FEWEST_CHECKED = 8
# The most, as a rule of thumb: more would add little on the stand-in's error there.
_MOST_CHECKED = 256
# A rule of thumb. After each refinement of a stand-in, all runs and searches are made again.
_MOST_REFINEMENTS = 2
# A factor on a stand-in's tolerance, the relative error that its single runs should keep to. A run
# at an extreme may err more than a typical one.
_TOLERANCE_FACTOR = 3.0
# The share of the checks near the limits that may exceed even that. A measure can jump, as a
# settling time does where a swing just touches its band, and there any small error looks large.
_MOST_OUTLIER_SHARE = 0.1


@dataclass(frozen=True)
class Question:
    """What is asked of a design, and how many runs the answer may take.

    Attributes:
        measures: The quantities of a run, with their limits.
        parameters: The law of each uncertain parameter.
        suspects: Points (sample, parameter) at which earlier runs gave no result or were unstable.
            The first two are run again with the worst cases. They start no search.
        seed: That of the runs' points.
        runs: Their number, if the study fixes it.
        least_yield: The yield that is required, if any: the study's `min_yield`.
        spare_runs: None, unless the study limits the true runs. Then it is about how many may check
            a stand-in near the limits, never 0. The true model does not take over from a stand-in
            that is refuted or leaves the yield undecided.
    """

    measures: Sequence[Measure]
    parameters: Parameters
    suspects: Array
    seed: int = 0
    runs: int | None = None
    least_yield: float | None = None
    spare_runs: int | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """The answer to a `Question`.

    Attributes:
        sample: The runs at random parameters.
        chances: The probabilities of failure, and the yield.
        worst_cases: Each measure's extremes.
        verdict: Whether the required yield is met; None if none is required.
        notes: Sentences for the user, on what became of the stand-ins.
    """

    sample: Sample
    chances: Chances
    worst_cases: WorstCases
    verdict: Verdict | None
    notes: list[str]


def assess(question: Question, truth: Evaluator | None, stand_ins: StandIns | None) -> Assessment:
    """The answer to the `question`: by a stand-in if one can serve, and else by the true model.

    `truth` is None where the model cannot be run again, as with stored runs of another simulator.
    There must then be a stand-in.
    """
    notes: list[str] = []
    if stand_ins is not None:
        assessment = _try_stand_ins(question, truth, stand_ins, notes)
        if assessment is not None:
            return assessment
    assert truth is not None
    sample = Sample(truth, None, question.measures, question.parameters, question.seed)
    _grow_sample(sample, question)
    worst_cases = find_worst_cases(sample, truth, question.suspects)
    return _conclude(question, sample, worst_cases, notes)


def _try_stand_ins(
    question: Question, truth: Evaluator | None, stand_ins: StandIns, notes: list[str]
) -> Assessment | None:
    """The assessment by a stand-in; None if the true model must make the runs instead.

    A refuted stand-in is refined and tried again. Failing that, the true model takes over if it is
    cheap and its runs are not limited; otherwise the refuted one's answer stands, with intervals
    that allow for its errors. The true model also takes over if `_true_runs_could_decide`, and its
    runs are not limited. Each such step adds a sentence to `notes`, which is also the assessment's
    list.

    Whenever `stand_ins` offers none, at first or after a refinement, the true model takes over
    however dear it is, and without a note.
    """
    fallback = truth if question.spare_runs is None else None
    refinements = 0
    while True:
        stand_in = stand_ins.best()
        if stand_in is None:
            return None
        assessment, refutation = _assess_by_stand_in(
            question, truth, stand_in, stand_ins.training_points, notes
        )
        name = "surrogate" if assessment.sample.is_from_surrogate else "reduced model"
        if refutation is None:
            if fallback is not None and _true_runs_could_decide(question, fallback, assessment):
                notes.append(f"The {name} could not decide `min_yield`, so the full model was run.")
                return None
            return assessment

        finding = f"True runs near a limit or at a worst case showed the {name} to be wrong there"
        worst_points = refutation.points_worst_first(assessment.sample.deviations)
        if refinements < _MOST_REFINEMENTS and stand_ins.refine(worst_points):
            notes.append(f"{finding}, so it was refined.")
            refinements += 1
        elif fallback is not None and fallback.work < _WORK_OF_A_DEAR_RUN:
            notes.append(f"{finding}, so the full model was run instead.")
            return None
        else:
            notes.append(f"{finding}. The intervals allow for that.")
            return assessment


def _assess_by_stand_in(
    question: Question,
    truth: Evaluator | None,
    stand_in: StandIn,
    training_points: Array,
    notes: list[str],
) -> tuple[Assessment, Evidence | None]:
    """The assessment by one stand-in; and the true runs that checked it, if they refute it.

    They do if one differs from it in status, as by being unstable, or if its errors are too large.
    An `Evidence` compares true runs with the stand-in's at the same points. The check near the
    limits avoids the `training_points`, at which the stand-in errs less than elsewhere.
    """
    sample = Sample(
        stand_in.evaluator, stand_in.evidence, question.measures, question.parameters, question.seed
    )
    checks: list[Evidence] = []

    def check_near_limits() -> None:
        """Replaces the runs nearest the limits by true ones; only once if those are limited."""
        spare_runs_are_spent = bool(question.spare_runs) and len(checks) > 0
        if truth is None or spare_runs_are_spent:
            return
        usual_count = int(np.clip(_WORK_OF_A_CHECK / truth.work, _FEWEST_CHECKED, _MOST_CHECKED))
        count = question.spare_runs or usual_count
        checks.append(sample.check_near_limits(truth, count, training_points))

    _grow_sample(sample, question, before_each_verdict=check_near_limits)
    corners = _true_corner_count(question, truth)
    worst_cases = find_worst_cases(sample, truth, question.suspects, corners)
    assessment = _conclude(question, sample, worst_cases, notes)
    if worst_cases.evidence is None:  # there is no true model to run
        return assessment, None
    near_limits = Evidence.concatenate(checks)
    all_checks = Evidence.concatenate([near_limits, worst_cases.evidence])
    is_refuted = all_checks.status_mismatches.any() or _exceeds_tolerance(
        stand_in, sample.deviations, near_limits, worst_cases
    )
    return assessment, (all_checks if is_refuted else None)


def _true_corner_count(question: Question, truth: Evaluator | None) -> int:
    """How many corners the true model runs beside a stand-in; none unless 100% can be met."""
    if truth is None or question.least_yield != 1 or not are_bounded(question.parameters):
        return 0
    count = affordable_corners(truth)
    return min(count, max(question.spare_runs, _FEWEST_CHECKED)) if question.spare_runs else count


def _exceeds_tolerance(
    stand_in: StandIn, deviations: Array, near_limits: Evidence, worst_cases: WorstCases
) -> bool:
    """Whether the stand-in errs too much in many runs near a limit, or at any worst case.

    An error counts against its measure's deviation; at a worst case, against its distance from the
    nominal value if that is larger.
    """
    tolerance = _TOLERANCE_FACTOR * stand_in.tolerance
    is_outlier = (near_limits.absolute_errors > tolerance * deviations).any(axis=1)
    if is_outlier.sum() > _MOST_OUTLIER_SHARE * is_outlier.size:
        return True
    # A worst case is the true model's value in any event, but an error there may hide a worse one.
    from_nominal = np.abs(worst_cases.values - worst_cases.values[NOMINAL])
    scales = np.fmax(deviations, from_nominal)
    return bool((worst_cases.stand_in_errors > tolerance * scales).any())


def _grow_sample(
    sample: Sample, question: Question, before_each_verdict: Callable[[], None] = lambda: None
) -> None:
    """Adds runs until the chances are precise and the yield is decided, or the work is spent.

    If the question fixes their number, just so many are made. A surrogate gets no further runs to
    decide the yield.
    `before_each_verdict` is called each time that the runs may be enough, and so at least once.
    """
    if question.runs:
        sample.grow_to(question.runs)
        before_each_verdict()
        return
    _grow_for_precise_chances(sample)
    before_each_verdict()
    if sample.is_from_surrogate:  # only true runs could narrow a surrogate's intervals
        return
    most_runs = _most_runs_to_decide(question, sample.evaluator.work)
    while len(sample) < most_runs and _more_runs_may_decide(question, sample.chances()):
        sample.grow_to(2 * len(sample))
        before_each_verdict()


def _grow_for_precise_chances(sample: Sample) -> None:
    """Takes the first runs, and doubles them within bounds while a measure fails, but rarely."""
    run_work = sample.evaluator.work
    fewest_runs = _FEWEST_DEAR_RUNS if run_work > _WORK_OF_A_DEAR_RUN else _FEWEST_RUNS
    sample.grow_to(affordable_run_count(WORK_OF_THE_FIRST_RUNS, run_work, fewest_runs, USUAL_RUNS))
    most_runs = affordable_run_count(
        _WORK_WHILE_FAILURES_ARE_FEW, run_work, fewest_runs, _MOST_RUNS
    )
    while len(sample) < most_runs:
        failure_counts = limit_violations(sample.measures, sample.runs).sum(axis=0)
        has_few_failures = (failure_counts > 0) & (failure_counts < _AMPLE_FAILURES)
        if not has_few_failures.any():
            return
        sample.grow_to(2 * len(sample))


def _most_runs_to_decide(question: Question, run_work: float) -> int:
    """How many runs an undecided yield may take, by their work and their memory."""
    numbers_in_a_run = len(question.parameters) + 2 * len(question.measures)
    most_runs = min(_MOST_RUNS_TO_DECIDE, int(_MOST_STORED / numbers_in_a_run))
    return affordable_run_count(_WORK_TO_DECIDE, run_work, 1, most_runs)


def _more_runs_may_decide(question: Question, chances: Chances) -> bool:
    """Whether a required yield is undecided and below 100%, which no number of runs can show."""
    if question.least_yield is None:
        return False
    return question.least_yield < 1 and chances.verdict(question.least_yield) == Verdict.UNDECIDED


def _true_runs_could_decide(question: Question, truth: Evaluator, assessment: Assessment) -> bool:
    """Whether a surrogate has left the yield undecided, and runs of the true model may decide it.

    These must be more than the true runs so far, and enough to show that yield if all pass.
    """
    sample = assessment.sample
    if not sample.is_from_surrogate or not _more_runs_may_decide(question, assessment.chances):
        return False
    assert question.least_yield is not None
    runs = question.runs or _most_runs_to_decide(question, truth.work)
    return runs > sample.true_run_count and provable_yield(runs) >= question.least_yield


def _conclude(
    question: Question, sample: Sample, worst_cases: WorstCases, notes: list[str]
) -> Assessment:
    """The assessment, with the chances and the verdict that these runs and worst cases give."""
    chances = sample.chances()
    if question.least_yield == 1:
        verdict = _verdict_on_full_yield(question, sample, chances, worst_cases)
    elif question.least_yield:
        verdict = chances.verdict(question.least_yield)
    else:
        verdict = None
    return Assessment(sample, chances, worst_cases, verdict, notes)


def _verdict_on_full_yield(
    question: Question, sample: Sample, chances: Chances, worst_cases: WorstCases
) -> Verdict:
    """The verdict on a yield of 100%, which rests on the worst cases as well as on the runs.

    It is missed if a run surely fails, or if the true model does at a worst case. To meet it, the
    true model must have confirmed the worst cases of every measure that has limits, nothing may
    fail, and every law must be bounded, so that the search has covered its whole range. A
    measure's worst cases are confirmed if the true model gave a value at both of its extremes.
    """
    runs_show_a_failure = chances.joint_yield.upper < 1
    # The true model made the search, or checked a stand-in's. Even so it may confirm no value.
    # A sample has no `evidence` if its runs are the true model's.
    true_model_ran = sample.evidence is None or worst_cases.evidence is not None
    if runs_show_a_failure or (true_model_ran and worst_cases.breaks_a_limit):
        return Verdict.MISSED
    has_limits = [bool(measure.limits) for measure in question.measures]
    # The `any` matters where no measure has limits, as the `all` is then true of nothing.
    is_confirmed = worst_cases.is_confirmed.any() and worst_cases.is_confirmed[has_limits].all()
    nothing_fails = chances.joint_yield.value == 1 and not worst_cases.may_break_a_limit
    if nothing_fails and is_confirmed and are_bounded(question.parameters):
        return Verdict.MET
    return Verdict.UNDECIDED
