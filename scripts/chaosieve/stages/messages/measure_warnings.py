"""What a user must know of a verdict: warnings to act on, and notes on how it was reached."""

import logging

import numpy as np

from chaosieve.answers.assessment import Assessment, Question
from chaosieve.answers.chances import Verdict, runs_to_show
from chaosieve.answers.measure import limit_violations
from chaosieve.answers.sample import Sample
from chaosieve.answers.stand_ins import NEGLIGIBLE_RELATIVE_ERROR
from chaosieve.model.polynomials.statistics import QUANTILES
from chaosieve.runs.evaluators.in_frequency import Shape
from chaosieve.runs.evaluators.interface import Status
from chaosieve.runs.evaluators.quantity import OF_A_STEP
from chaosieve.runs.evaluators.stability import ALL_POLES_UP_TO
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.stages.steps.evaluators import Evaluators
from chaosieve.support import limits
from chaosieve.support.wording import format_chance, format_percent, join_first_few

logger = logging.getLogger(__name__)
_ROUGH_IN_A_BLACK_BOX = 0.1  # of a measure's deviation; the report states any smaller error
_EXACT_ENOUGH = 1e-5  # of the size of a measure that does not vary
_NOISE_AT_MOST = 3.0  # times its error: a deviation that may be that error alone
_ROOM_IN_ADVICE = 4.0  # a factor on the runs that would just decide a yield

_NO_LEVELS = (
    "their output drifts, or ends where it began. For one edge of a pulse, put that edge alone "
    "in `between`; otherwise take `peak`."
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
}
_NOT_SETTLED = "they are still moving at the end, or end where they began. Raise `time.end`."
_AN_IMPULSE = "the output answers a jump of the input with an impulse. Give that edge a `rise`."
_WHY_INFINITE = {
    "peak_gain": "the model has an undamped mode or an integrator, or its gain grows without end. "
    "Add damping, or leave those frequencies out with `between`.",
    "min_gain": "the gain falls to zero. Leave those frequencies out with `between`.",
    "ripple": "the gain falls to zero or has no bound. Leave those frequencies out with `between`.",
}
_SHAPES = {
    Shape.LOW_PASS: "where the gain first falls to half the power of its low end",
    Shape.HIGH_PASS: "its corner, at half the power of its high end",
    Shape.BAND_PASS: "the width round its peak",
    Shape.NOTCH: "the width of its stop band",
}


def warn_about(question: Question, assessment: Assessment, ways: Evaluators) -> None:
    sample = assessment.sample
    _warn_of_lost_runs(assessment)
    for column in range(len(sample.measures)):
        _warn_of_a_measure(sample, column, has_matrices=ways.subject is not None)
    _warn_of_rough_values(assessment, ways)
    if ways.subject:
        _warn_of_the_system(sample, ways.subject)
    if assessment.verdict == Verdict.UNDECIDED:
        _warn_of_no_verdict(question, assessment, ways)
    elif sample.evidence is not None and not sample.evidence.is_random.any():
        logger.warning(
            "No run at a random point tests the surrogate, so the chances have no intervals to "
            "speak of. Give such runs under `validation`; `chaosieve sample` writes the points."
        )


def notes_on(assessment: Assessment, ways: Evaluators) -> list[str]:
    sample, notes = assessment.sample, list(dict.fromkeys(assessment.notes))
    shapes = ways.subject.shapes if ways.subject else {}
    for measure, values in zip(sample.measures, sample.runs.values.T, strict=True):
        if shape := shapes.get(measure.quantity):
            notes.append(f"'{measure.name}' is the bandwidth of a {shape}: {_SHAPES[shape]}.")
        if 0 < (count := np.count_nonzero(~np.isnan(values))) < 1 / QUANTILES[0]:
            notes.append(
                f"'{measure.name}' has only {count} values, too few to resolve its outer "
                "quantiles: those given are just its outermost runs."
            )
    return notes


def _warn_of_lost_runs(assessment: Assessment) -> None:
    sample, point = assessment.sample, assessment.worst_cases.unstable_point
    if unstable := int(sample.runs.runs_with_status(Status.UNSTABLE).sum()):
        logger.warning(
            "%s of the runs are unstable (%d of %d), and count as failures. All other figures are "
            "those of the stable runs. Narrow the distributions, or change the design.",
            format_percent(unstable / len(sample)),
            unstable,
            len(sample),
        )
    elif not np.isnan(point).any():
        where = [f"{name} = {x:.4g}" for name, x in zip(sample.parameters, point, strict=True)]
        logger.warning(
            "The model is unstable at %s, though in none of the %d runs. Narrow the distributions, "
            "or change the design.",
            join_first_few(where),
            len(sample),
        )
    if sample.failed_run_count:
        logger.warning(
            "%d true runs gave no result, and count as failures. Make the model run there, "
            "or narrow the distributions.",
            sample.failed_run_count,
        )


def _warn_of_a_measure(sample: Sample, column: int, has_matrices: bool) -> None:
    measure, kind = sample.measures[column], sample.measures[column].quantity.of
    if missing := int(np.sum(sample.runs.status[:, column] == Status.MISSING)):
        cause = _WHY_MISSING.get(kind, "the output overflows. Lower `time.end`.")
        logger.warning(
            "'%s' does not exist in %d of %d runs%s: %s",
            measure.name,
            missing,
            len(sample),
            ", which count as failures" if measure.limits else "",
            _NOT_SETTLED if kind in OF_A_STEP and not has_matrices else cause,
        )
    infinite = int(np.isinf(sample.runs.values[:, column]).sum())
    is_a_notchs_depth = kind == "min_gain" and measure.limits == [measure.upper]
    if infinite and not is_a_notchs_depth:
        cause = _WHY_INFINITE.get(kind, _AN_IMPULSE)
        logger.warning(
            "'%s' is infinite in %d of %d runs: %s", measure.name, infinite, len(sample), cause
        )


def _warn_of_the_system(sample: Sample, subject: Subject) -> None:
    for measure, values in zip(sample.measures, sample.runs.values.T, strict=True):
        if measure.quantity in subject.transients.with_several_steps and not np.isnan(values).all():
            logger.warning(
                "'%s' takes several steps of the input for one. Put the one that you mean alone in "
                "`between`.",
                measure.name,
            )
    if not subject.stability.is_certain:
        logger.warning(
            "The model's stability is not proven: its matrices are not definite, and with over "
            "%s states its poles can only be searched for, which can miss a lightly damped mode "
            "that flutters. Check that with an eigensolver, or use a coarser model.",
            f"{ALL_POLES_UP_TO:,}",
        )


def _warn_of_rough_values(assessment: Assessment, ways: Evaluators) -> None:
    sample = assessment.sample
    scales = sample.deviations
    if ways.subject is None:
        bearable = _ROUGH_IN_A_BLACK_BOX
        cure = "Give more runs, more times or a finer `accuracy`."
        if not sample.is_from_surrogate:
            cure = "Raise `time.points`."
        elif ways.spare_runs:
            cure += " Without `sampling.count`, the function itself would give them."
    else:
        bearable = NEGLIGIBLE_RELATIVE_ERROR
        cure = "Leave that much room at its limits."
    sizes = np.abs(np.nan_to_num(sample.runs.values, posinf=0.0, neginf=0.0)).max(axis=0)
    errors = sample.rms_errors()
    if ways.subject:  # a search that gave up at the nominal point or at a worst case
        errors = np.maximum(errors, assessment.worst_cases.errors.max(axis=0))
    # A measure that varies by its error alone is a constant, which errs by a share of its size.
    is_constant = (scales < _NOISE_AT_MOST * errors) & (errors < _EXACT_ENOUGH * sizes)
    maybe, surely = (
        limit_violations(sample.measures, sample.runs, sign * errors) for sign in (1, -1)
    )
    in_doubt = (maybe != surely).any(axis=0)
    errors = np.where(is_constant & ~in_doubt, 0.0, errors)
    rows = zip(sample.measures, errors, scales, in_doubt, strict=True)
    for measure, error, scale, is_in_doubt in rows:
        if error > bearable * scale > 0 or (is_in_doubt and error > scale == 0):
            logger.warning(
                "The values of '%s' are rough: they may err by %s of its deviation. The interval "
                "allows for that. %s",
                measure.name,
                format_percent(error / max(scale, error / 10)),
                cure,
            )


def _warn_of_no_verdict(question: Question, assessment: Assessment, ways: Evaluators) -> None:
    least, joint = question.least_yield, assessment.chances.joint_yield
    assert least is not None
    if joint.lower >= least:  # its stability is in doubt, which has a warning of its own
        return
    if least == 1:
        logger.warning(
            "`min_yield: 100%` is undecided: it needs laws that all have bounds, and a worst case "
            "that the true model confirms. Bound them, or ask for less."
        )
        return
    sample, errors = assessment.sample, assessment.sample.rms_errors()
    fewest, most = (
        1 - limit_violations(sample.measures, sample.runs, sign * errors).any(axis=1).mean()
        for sign in (1, -1)
    )
    is_blurred = fewest < least <= most and most - fewest > (joint.upper - joint.lower) / 2
    if is_blurred and not sample.is_from_surrogate:
        logger.warning(
            "`min_yield: %s` is undecided, as too many runs lie within their own error of a limit. "
            "More runs would not help. Move that limit, or ask for less.",
            format_chance(least),
        )
        return
    counted = sample.true_run_count if sample.is_from_surrogate else len(sample)
    if assessment.chances.provable_yield < least:
        needed = runs_to_show(least)
        cause = f"showing it takes {needed:,} true runs or more, even if none fails"
    else:
        # An interval narrows as the root of the runs, and must come to lie clear of the demand.
        gap = max(abs(joint.value - least), 1e-9)
        factor = _ROOM_IN_ADVICE * max((joint.upper - joint.lower) / 2 / gap, 1.0) ** 2
        needed = int(float(f"{factor * counted:.2g}"))
        cause = (
            f"the yield lies between {format_chance(joint.lower)} and {format_chance(joint.upper)}"
        )
    if ways.truth is None:
        cure = f"Give about {needed:,} runs at random points"
    elif ways.spare_runs:
        cure = f"Set `validation.count: {needed}`"
    else:
        cure = f"Set `measure_runs: {needed}`"
    cure = f"{cure}, or ask for less" if needed <= limits.MEASURE_RUNS else "Ask for less"
    logger.warning("`min_yield: %s` is undecided: %s. %s.", format_chance(least), cause, cure)
