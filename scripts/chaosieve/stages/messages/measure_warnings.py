"""The warnings on a study's measures: runs without a value, rough values, and a weak verdict.

A *measure* is a number that is read off each run, such as an overshoot, and may have limits. A
*black box* is a model without matrices, whose measures are read off curves at the study's times.
*True* runs are those of the model itself, and not of a reduced model or a surrogate. The
*verdict* says whether the required yield, the share of runs that keep all limits, is shown to be
met, is shown to be missed, or is undecided.
"""

import logging

import numpy as np

from chaosieve.answers.assessment import Assessment, Question
from chaosieve.answers.chances import Verdict
from chaosieve.answers.measure import limit_violations
from chaosieve.answers.sample import Sample
from chaosieve.answers.stand_ins import NEGLIGIBLE_RELATIVE_ERROR
from chaosieve.runs.evaluators.interface import Status
from chaosieve.runs.evaluators.quantity import OF_A_STEP
from chaosieve.runs.evaluators.stability import ALL_POLES_UP_TO
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.solvers.modes.lowest_modes import MOST_VECTORS
from chaosieve.stages.messages.undecided_yield import warn_of_undecided_yield
from chaosieve.stages.steps.evaluators import Evaluators
from chaosieve.support.wording import format_percent, join_first_few

logger = logging.getLogger(__name__)

# The error, over a measure's standard deviation, that a black box may have without a warning. This
# and the next two are rules of thumb: stricter ones would warn of values that are good enough.
_TOLERATED_IN_A_BLACK_BOX = 0.1
# A deviation below this multiple of a measure's error may be that error alone.
_NOISE_MULTIPLE = 3.0
# Such a measure is a constant, and accurate, if its error is also below this share of its size.
_TOLERATED_IN_A_CONSTANT = 1e-5
# In standard deviations. A larger error is reported only as "over" this, since the deviation may be
# 0 or mere rounding.
_LARGEST_STATED_ERROR = 10

# Why runs lack a measure, by its kind; "they" are those runs.
_NO_LEVELS = (
    "their output drifts, or ends where it began. For one edge of a pulse, put that edge alone "
    "in `between`; otherwise take `peak`."
)
_NO_SUCH_MODE = (
    "they have fewer modes, as a motion without mass is none, nor is a real pole of a model that "
    f"is not `mechanical`. A large one's are sought among {MOST_VECTORS} poles. Lower `mode`."
)
_WHY_MISSING = {
    "overshoot": _NO_LEVELS,
    "rise_time": _NO_LEVELS,
    "settling_time": f"they ring for ever, or {_NO_LEVELS}",
    "peak_frequency": "their gain is highest at an end of the band. Take `peak_gain`, or put a "
    "resonance in `between`.",
    "bandwidth": "their gain has no pass band, or does not fall to half its power. Give the band "
    "that matters as `between`, or take `gain` at a frequency.",
    "gain": "a pole lies on that frequency. Move `at`.",
    "ripple": "their gain is zero or infinite throughout. Check `output` and `input`.",
    "static": "their matrix A or stiffness is singular, so they have no steady state, or no single "
    "one. Add a support, or a path to ground.",
    "natural_frequency": _NO_SUCH_MODE,
    "damping_ratio": _NO_SUCH_MODE,
    "formula": "a measure in it does not exist, or the formula has no value, as in 0 / 0 or the "
    "root of a negative number. Change it.",
}
_WHY_OTHERS_ARE_MISSING = "the output overflows. Lower `time.end`."
# A black box has no poles to tell where a step ends, so it must have settled within the run.
_NOT_SETTLED = "they are still moving at the end, or end where they began. Raise `time.end`."

# Why a measure is infinite, by its kind.
_WHY_INFINITE = {
    "peak_gain": "the model has an undamped mode or an integrator, or its gain grows without end. "
    "Add damping, or leave those frequencies out with `between`.",
    "min_gain": "the gain falls to zero. Leave those frequencies out with `between`.",
    "ripple": "the gain falls to zero or has no bound. Leave those frequencies out with `between`.",
    "random_rms": "the model has an undamped mode or an integrator within the spectrum, or white "
    "noise meets a gain that does not fall off. Add damping, or limit the band with `between`.",
    "damping_ratio": "that mode is a damped motion of a rigid body. Raise `mode`.",
    "formula": "it divides by zero, or a measure in it is infinite. Change it.",
}
_WHY_OTHERS_ARE_INFINITE = (
    "the output answers a jump of the input with an impulse. Give that edge a `rise`."
)


def warn_of_measures(question: Question, assessment: Assessment, evaluators: Evaluators) -> None:
    """Logs each warning that applies to the `assessment`, which these `evaluators` have made."""
    sample = assessment.sample
    subject = evaluators.subject  # the model's matrices under its inputs; None for a black box
    _warn_of_instability(assessment)
    _warn_of_failed_runs(sample)
    for column in range(len(sample.measures)):
        _warn_of_missing_values(sample, column, is_black_box=subject is None)
        _warn_of_infinite_values(sample, column)
    _warn_of_missing_modes(assessment, evaluators)
    _warn_of_rough_values(assessment, evaluators)
    if subject is not None:
        _warn_of_several_steps(sample, subject)
        _warn_of_unproven_stability(subject)

    # `sample.evidence` compares a reduced model or a surrogate with true runs at the same points.
    if assessment.verdict == Verdict.UNDECIDED:
        assert question.least_yield is not None
        warn_of_undecided_yield(question.least_yield, assessment, evaluators)
    elif sample.evidence is not None and not sample.evidence.is_random.any():
        logger.warning(
            "No run at a random point tests the surrogate, so the chances have no intervals to "
            "speak of. Give such runs under `validation`; `chaosieve sample` writes the points."
        )


def _warn_of_instability(assessment: Assessment) -> None:
    """Warns of unstable runs; or if there are none, of an unstable point that a search found."""
    sample = assessment.sample
    unstable_count = int(sample.runs.runs_with_status(Status.UNSTABLE).sum())
    point = assessment.worst_cases.unstable_point  # NaN if none was found
    if unstable_count:
        logger.warning(
            "%s of the runs are unstable (%d of %d), and count as failures. All other figures are "
            "those of the stable runs. Narrow the distributions, or change the design.",
            format_percent(unstable_count / len(sample)),
            unstable_count,
            len(sample),
        )
    elif not np.isnan(point).any():
        coordinates = zip(sample.parameters, point, strict=True)
        logger.warning(
            "The model is unstable at %s, though in none of the %d runs. Narrow the distributions, "
            "or change the design.",
            join_first_few([f"{name} = {value:.4g}" for name, value in coordinates]),
            len(sample),
        )


def _warn_of_failed_runs(sample: Sample) -> None:
    if sample.failed_run_count:
        logger.warning(
            "%d true runs gave no result, and count as failures. Make the model run there, "
            "or narrow the distributions.",
            sample.failed_run_count,
        )


def _warn_of_missing_values(sample: Sample, column: int, is_black_box: bool) -> None:
    """Warns if the measure at this position does not exist in some otherwise sound runs."""
    missing_count = int(np.sum(sample.runs.status[:, column] == Status.MISSING))
    if not missing_count:
        return
    measure = sample.measures[column]
    kind = measure.quantity.of
    if is_black_box and kind in OF_A_STEP:
        cause = _NOT_SETTLED
    else:
        cause = _WHY_MISSING.get(kind, _WHY_OTHERS_ARE_MISSING)
    if measure.quantity.group and kind != "static":
        cause += " One such output is enough, so you may have to narrow `output`."
    logger.warning(
        "'%s' does not exist in %d of %d runs%s: %s",
        measure.name,
        missing_count,
        len(sample),
        ", which count as failures" if measure.limits else "",
        cause,
    )


def _warn_of_infinite_values(sample: Sample, column: int) -> None:
    """Warns if the measure at this position is infinite in some runs, unless that is welcome."""
    measure = sample.measures[column]
    kind = measure.quantity.of
    infinite_count = int(np.isinf(sample.runs.values[:, column]).sum())
    # A least gain with only an upper limit asks for a deep notch, which may well reach zero.
    is_notch_depth = kind == "min_gain" and measure.limits == [measure.upper]
    if infinite_count and not is_notch_depth:
        logger.warning(
            "'%s' is infinite in %d of %d runs: %s",
            measure.name,
            infinite_count,
            len(sample),
            _WHY_INFINITE.get(kind, _WHY_OTHERS_ARE_INFINITE),
        )


def _warn_of_several_steps(sample: Sample, subject: Subject) -> None:
    """Warns of each measure of a step that has values, but whose window holds several steps."""
    for measure, values in zip(sample.measures, sample.runs.values.T, strict=True):
        # An output that is read as one of many is the only one of its form, and so the first.
        as_read = {measure.quantity, measure.quantity.of_output(0)}
        if as_read & subject.transients.with_several_steps and not np.isnan(values).all():
            logger.warning(
                "'%s' takes several steps of the input for one. Put the one that you mean alone in "
                "`between`.",
                measure.name,
            )


def _warn_of_unproven_stability(subject: Subject) -> None:
    """Warns if some run counts as stable only because nothing has shown it to be unstable."""
    if subject.stability.is_certain:
        return
    if subject.system.is_static:
        logger.warning(
            "The model's stability is not proven: its matrix is symmetric, but not definite at the "
            "nominal parameters, so no run is tested for buckling or runaway. If it is a "
            "structure, write it as `mechanical`, with displacements as its unknowns."
        )
    else:
        logger.warning(
            "The model's stability is not proven: its matrices are not definite, and with over "
            "%s states its poles can only be searched for, which can miss a lightly damped mode "
            "that flutters. Check that with an eigensolver, or use a coarser model.",
            f"{ALL_POLES_UP_TO:,}",
        )


def _warn_of_missing_modes(assessment: Assessment, evaluators: Evaluators) -> None:
    """Warns if a reduced model may lack a mode in so many runs that it matters to the yield."""
    chance = evaluators.chance_of_a_missing_mode(assessment)
    could_undo_a_pass = assessment.verdict == Verdict.UNDECIDED and chance > 0
    if could_undo_a_pass or chance > 1 - assessment.chances.joint_yield.value:
        logger.warning(
            "So many modes can come down to those that are asked for, that the reduced model "
            "cannot keep them all. It may lack one in up to %s of the runs, which the intervals do "
            "not count. Bound or narrow the distributions of the stiffnesses and the masses.",
            format_percent(chance),
        )


def _warn_of_rough_values(assessment: Assessment, evaluators: Evaluators) -> None:
    """Warns of each measure whose values err by too large a share of its standard deviation.

    A measure that does not vary, or only by a tiny error, has no such scale. It gets the warning
    only if some run lies within that error of a limit.
    """
    sample = assessment.sample
    deviations = sample.deviations
    errors = sample.rms_errors()
    if evaluators.subject is None:
        tolerated = _TOLERATED_IN_A_BLACK_BOX
    else:
        tolerated = NEGLIGIBLE_RELATIVE_ERROR
        # The search for a peak or a crossing may have given up at the nominal or a worst case.
        # The errors at those cases have the shape (case, measure).
        errors = np.maximum(errors, assessment.worst_cases.errors.max(axis=0))

    sizes = np.abs(np.nan_to_num(sample.runs.values, posinf=0.0, neginf=0.0)).max(axis=0)
    varies_by_its_error = deviations < _NOISE_MULTIPLE * errors
    is_constant = varies_by_its_error & (errors < _TOLERATED_IN_A_CONSTANT * sizes)
    # Each measure's error moves its limits inwards, or outwards if negated. The masks of violations
    # have the shape (sample, measure).
    may_fail = limit_violations(sample.measures, sample.runs, errors)
    surely_fails = limit_violations(sample.measures, sample.runs, -errors)
    has_borderline_runs = (may_fail != surely_fails).any(axis=0)

    for column, measure in enumerate(sample.measures):
        error = errors[column]
        deviation = deviations[column]
        if (is_constant[column] or deviation == 0) and not has_borderline_runs[column]:
            continue
        if error > tolerated * deviation:
            logger.warning(
                "The values of '%s' are rough: %s. The interval allows for that. %s",
                measure.name,
                _describe_error(error, deviation),
                _cure_for_rough_values(sample, evaluators),
            )


def _describe_error(error: float, deviation: float) -> str:
    """A clause on the size of a measure's `error`, as a share of its `deviation`.

    The error can be infinite, as when a surrogate often gives a value that the true run lacks.
    """
    if np.isinf(error):
        return "no bound on their error is known"
    if error > _LARGEST_STATED_ERROR * deviation:
        return f"they may err by over {format_percent(_LARGEST_STATED_ERROR)} of its deviation"
    return f"they may err by {format_percent(error / deviation)} of its deviation"


def _cure_for_rough_values(sample: Sample, evaluators: Evaluators) -> str:
    """The advice for a model with matrices, for a function, or for a black box's surrogate."""
    if evaluators.subject is not None:
        return "Leave that much room at its limits."
    if not sample.is_from_surrogate:  # a function's values err only by its grid of times
        return "Raise `time.points`."
    cure = "Give more runs, more times or a finer `accuracy`."
    if evaluators.spare_runs:  # there is a function, but the study limits its calls
        cure += " Without `sampling.count`, the function itself would give them."
    return cure
