"""The verdict on a design: enough runs, checked on the true model, and its worst cases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.answers.chances import Chances, Verdict, provable_yield
from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, failures
from chaosieve.answers.sample import Sample
from chaosieve.answers.stand_ins import StandIn, StandIns
from chaosieve.answers.worst_case import WorstCases, find_worst_cases
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.evaluators.interface import Evaluator
from chaosieve.runs.sampling.work import affordable
from chaosieve.support.arrays import Array

WORK = 10.0  # nominal seconds for the first runs; twice that while failures are few
_WORK_TO_DECIDE = 60.0  # while `min_yield` is undecided
_WORK_TO_VERIFY = 2.5  # for the true runs near the limits
USUAL_RUNS = 16_384  # if none fails, they show a yield of 99.977%
_FEWEST_RUNS = 256  # the same for 98.6%; taken even if they pass the budget
_FEWEST_DEAR_RUNS = 64  # and for 94%, where 256 would take minutes
_DEAR = 0.5  # nominal seconds for a run
_MOST_RUNS = 131_072  # they give a chance of 0.1% to a sixth of itself
_MOST_RUNS_TO_DECIDE = 2**22  # enough to show a yield of 99.9999%
_MOST_STORED = 5e7  # numbers: the points and the values of all runs
_AMPLE_FAILURES = 2500  # they give a chance to 4% of itself
_FEWEST_VERIFIED = 8  # true runs near the limits: two on each side of two limits
_MOST_VERIFIED = 256  # more would only repeat what these show of the margin
_REFINEMENTS = 2  # each repeats all runs and searches, so a third rarely pays
_ROOM_IN_A_TOLERANCE = 3.0  # for a single run at an extreme, over a typical one
_LEAPING = 0.1  # of the runs: a settling time leaps where a swing just touches its band


@dataclass(frozen=True)
class Question:
    """`suspects` are points at which other runs of the model have failed or were unstable.

    `runs` fixes the number of runs. `spare_runs` limits the true ones that check a stand-in.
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
    """`verdict` is None without a least yield. `notes` say what became of the stand-ins."""

    sample: Sample
    chances: Chances
    worst_cases: WorstCases
    verdict: Verdict | None
    notes: list[str]


def assess(question: Question, truth: Evaluator | None, stand_ins: StandIns | None) -> Assessment:
    """By a stand-in if the true model bears one out, and else by the true model.

    Runs of another simulator have no `truth` that could be run again.
    """
    notes: list[str] = []
    can_fall_back = truth is not None and question.spare_runs is None
    for refinements in range(_REFINEMENTS + 1):
        if stand_ins is None or (stand_in := stand_ins.best()) is None:
            break
        result, refutation = _with_a_stand_in(question, truth, stand_ins, stand_in, notes)
        name = "surrogate" if result.sample.is_of_a_fit else "reduced model"
        if refutation is None:
            if not (truth and can_fall_back and _needs_true_runs(question, truth, result)):
                return result
            notes.append(f"The {name} could not decide `min_yield`, so the full model was run.")
            break
        wrong = f"True runs near a limit or at a worst case showed the {name} to be wrong there"
        worst_points = refutation.worst_points(result.sample.deviations)
        if refinements < _REFINEMENTS and stand_ins.refine(worst_points):
            notes.append(f"{wrong}, so it was refined.")
        elif truth and can_fall_back and truth.work < _DEAR:
            notes.append(f"{wrong}, so the full model was run instead.")
            break
        else:
            notes.append(f"{wrong}. The intervals allow for that.")
            return result
    assert truth is not None
    sample = Sample(truth, None, question.measures, question.parameters, question.seed)
    for _ in _growing(sample, question):
        pass
    return _concluded(question, sample, find_worst_cases(sample, truth, question.suspects), notes)


def _with_a_stand_in(
    question: Question,
    truth: Evaluator | None,
    stand_ins: StandIns,
    stand_in: StandIn,
    notes: list[str],
) -> tuple[Assessment, Evidence | None]:
    """The assessment, and the true runs that were picked for it, if they refute the stand-in."""
    sample = Sample(
        stand_in.evaluator, stand_in.evidence, question.measures, question.parameters, question.seed
    )
    shown: list[Evidence] = []
    for _ in _growing(sample, question):
        if truth is not None and not (shown and question.spare_runs):
            most = int(np.clip(_WORK_TO_VERIFY / truth.work, _FEWEST_VERIFIED, _MOST_VERIFIED))
            shown.append(sample.verify(truth, question.spare_runs or most, stand_ins.lessons))
    worst_cases = find_worst_cases(sample, truth, question.suspects)
    result = _concluded(question, sample, worst_cases, notes)
    if worst_cases.evidence is None:
        return result, None
    near_limits = Evidence.joined(shown)
    picked = Evidence.joined([near_limits, worst_cases.evidence])
    is_refuted = picked.disagreements.any() or _errs_too_much(
        stand_in, sample.deviations, near_limits, worst_cases
    )
    return result, picked if is_refuted else None


def _errs_too_much(
    stand_in: StandIn, deviations: Array, near_limits: Evidence, worst_cases: WorstCases
) -> bool:
    """Whether the stand-in misses its tolerance in many runs near a limit, or at a worst case."""
    share = _ROOM_IN_A_TOLERANCE * stand_in.tolerance
    is_wrong = (near_limits.misses > share * deviations).any(axis=1)
    if is_wrong.sum() > _LEAPING * is_wrong.size:
        return True
    # A worst case is the true model's value in any event, but an error there may hide a worse one.
    from_nominal = np.abs(worst_cases.values - worst_cases.values[0])
    return bool((worst_cases.misses > share * np.fmax(deviations, from_nominal)).any())


def _growing(sample: Sample, question: Question) -> Iterator[None]:
    """Adds runs, and yields each time that they may be enough for the verdict."""
    if question.runs:
        sample.grow_to(question.runs)
        yield
        return
    work = sample.evaluator.work
    fewest = _FEWEST_DEAR_RUNS if work > _DEAR else _FEWEST_RUNS
    sample.grow_to(affordable(WORK, work, fewest, USUAL_RUNS))
    while len(sample) < affordable(2 * WORK, work, fewest, _MOST_RUNS):
        counts = failures(question.measures, sample.runs).sum(axis=0)
        if not ((counts > 0) & (counts < _AMPLE_FAILURES)).any():
            break
        sample.grow_to(2 * len(sample))
    yield
    if sample.is_of_a_fit:  # more of its evaluations would show nothing
        return
    while len(sample) < _most_to_decide(question, work) and _is_open(question, sample.chances()):
        sample.grow_to(2 * len(sample))
        yield


def _most_to_decide(question: Question, work: float) -> int:
    stored = _MOST_STORED / (len(question.parameters) + 2 * len(question.measures))
    return affordable(_WORK_TO_DECIDE, work, 1, min(_MOST_RUNS_TO_DECIDE, int(stored)))


def _is_open(question: Question, chances: Chances) -> bool:
    """Whether more runs could decide. None can show a yield of 100%."""
    least = question.least_yield
    return least is not None and least < 1 and chances.verdict(least) == Verdict.UNDECIDED


def _needs_true_runs(question: Question, truth: Evaluator, result: Assessment) -> bool:
    """Whether a surrogate has left a verdict open that the true model's own runs may decide."""
    if not result.sample.is_of_a_fit or not _is_open(question, result.chances):
        return False
    assert question.least_yield is not None
    runs = question.runs or _most_to_decide(question, truth.work)
    return runs > result.sample.true_runs and provable_yield(runs) >= question.least_yield


def _concluded(
    question: Question, sample: Sample, worst_cases: WorstCases, notes: list[str]
) -> Assessment:
    chances, verdict = sample.chances(), None
    if question.least_yield == 1:
        verdict = _worst_case_verdict(question, chances, worst_cases)
    elif question.least_yield:
        verdict = chances.verdict(question.least_yield)
    return Assessment(sample, chances, worst_cases, verdict, notes)


def _worst_case_verdict(question: Question, chances: Chances, worst_cases: WorstCases) -> Verdict:
    """For a yield of 100%, which only the true model can have, and only within bounded laws."""
    is_confirmed = worst_cases.is_confirmed.all()
    if chances.joint_yield.upper < 1 or (is_confirmed and worst_cases.breaks_a_limit):
        return Verdict.MISSED
    is_bounded = not any(any(law.open_ends) for law in question.parameters.values())
    passes = chances.joint_yield.value == 1 and not worst_cases.may_break_a_limit
    return Verdict.MET if passes and is_confirmed and is_bounded else Verdict.UNDECIDED
