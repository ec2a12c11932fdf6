"""The warning that a study's `min_yield` is neither shown to be met nor to be missed.

A *measure* is a number that is read off each run, such as an overshoot. The *yield* is the
probability that a run keeps the limits of all measures. It is undecided while its 95% interval
holds the required value. *True* runs are those of the model itself, and not of a cheaper stand-in.
"""

import logging
from math import inf

from chaosieve.answers.assessment import Assessment
from chaosieve.answers.chances import Chance, runs_to_show
from chaosieve.answers.measure import limit_violations
from chaosieve.answers.sample import Sample
from chaosieve.model.polynomials.basis import are_bounded
from chaosieve.stages.steps.evaluators import Evaluators
from chaosieve.support import limits
from chaosieve.support.wording import format_chance, quote_names

logger = logging.getLogger(__name__)

# A factor on the runs that would just decide the yield. They then suffice even if its estimate
# moves half way to the required value.
_ROOM_IN_RUNS = 4.0
# Keeps the advised runs finite if the estimate equals the required yield.
_LEAST_GAP = 1e-9


def warn_of_undecided_yield(
    least_yield: float, assessment: Assessment, evaluators: Evaluators
) -> None:
    """Logs why the required `least_yield` is undecided, and what would decide it."""
    sample = assessment.sample
    joint_yield = assessment.chances.joint_yield
    if joint_yield.lower >= least_yield:
        return  # only stability or the modes are in doubt, which have warnings of their own
    unbounded = [
        measure.name
        for measure, error in zip(sample.measures, sample.rms_errors(), strict=True)
        if measure.limits and error == inf
    ]
    if unbounded:
        logger.warning(
            "`min_yield: %s` is undecided, as the error of %s has no known bound. See the warnings "
            "on that first.",
            format_chance(least_yield),
            quote_names(unbounded),
        )
        return
    # No interval can show a yield of 100%, so a search for each measure's worst cases decides it.
    if least_yield == 1:
        logger.warning("`min_yield: 100%%` is undecided: %s", _what_a_full_yield_needs(sample))
        return
    # More true runs can lessen a surrogate's error, but not the error of values from elsewhere.
    if _errors_prevent_verdict(sample, joint_yield, least_yield) and not sample.is_from_surrogate:
        logger.warning(
            "`min_yield: %s` is undecided, as too many runs lie within their own error of a limit. "
            "More runs would not help. Move that limit, or ask for less.",
            format_chance(least_yield),
        )
        return

    if assessment.chances.provable_yield < least_yield:  # too few runs, even if all had passed
        needed_runs = runs_to_show(least_yield)
        cause = f"showing it takes {needed_runs:,} true runs or more, even if none fails"
    else:
        needed_runs = _runs_to_decide(sample, joint_yield, least_yield)
        cause = (
            f"the yield lies between {format_chance(joint_yield.lower)} and "
            f"{format_chance(joint_yield.upper)}"
        )
    logger.warning(
        "`min_yield: %s` is undecided: %s. %s.",
        format_chance(least_yield),
        cause,
        _how_to_get_runs(needed_runs, evaluators),
    )


def _what_a_full_yield_needs(sample: Sample) -> str:
    """The cause of an undecided yield of 100%, and its cure, as whole sentences."""
    if not are_bounded(sample.parameters):
        return (
            "it needs laws that all have bounds, and a worst case that the true model confirms. "
            "Bound them, or ask for less."
        )
    return (
        "it needs a model that is proven stable and can be run at its worst cases, and those must "
        "keep their limits by more than their own error. Ask for less."
    )


def _errors_prevent_verdict(sample: Sample, joint_yield: Chance, least_yield: float) -> bool:
    """Whether the errors of the runs' values, and not their number, leave the yield undecided.

    That is so if the verdict turns on the runs that lie within their error of a limit, and if their
    share is over half the width of the yield's interval.
    """
    errors = sample.rms_errors()
    # Each measure's error moves its limits inwards, or outwards if negated. The masks of violations
    # have the shape (sample, measure).
    may_fail = limit_violations(sample.measures, sample.runs, errors).any(axis=1)
    surely_fails = limit_violations(sample.measures, sample.runs, -errors).any(axis=1)
    lowest_yield = 1 - may_fail.mean()
    highest_yield = 1 - surely_fails.mean()
    half_width = (joint_yield.upper - joint_yield.lower) / 2
    return lowest_yield < least_yield <= highest_yield and highest_yield - lowest_yield > half_width


def _runs_to_decide(sample: Sample, joint_yield: Chance, least_yield: float) -> int:
    """About how many runs would bring the interval clear of `least_yield`, to two digits.

    The interval narrows as one over the root of the runs. So they must grow by (half width / gap)^2
    for it to end at the required yield, which lies `gap` from the estimate. A surrogate's runs
    prove nothing of the model, so there only the true ones count. The ratio is taken as at least 1,
    so that the advice is always for `_ROOM_IN_RUNS` times the runs so far, or more.
    """
    runs_so_far = sample.true_run_count if sample.is_from_surrogate else len(sample)
    half_width = (joint_yield.upper - joint_yield.lower) / 2
    gap = max(abs(joint_yield.value - least_yield), _LEAST_GAP)
    factor = _ROOM_IN_RUNS * max(half_width / gap, 1.0) ** 2
    return int(float(f"{factor * runs_so_far:.2g}"))


def _how_to_get_runs(needed_runs: int, evaluators: Evaluators) -> str:
    """The advice for so many runs of this kind of model, without a full stop."""
    if needed_runs > limits.MEASURE_RUNS:
        return "Ask for less"
    if evaluators.truth is None:  # the model is known only by stored runs
        return f"Give about {needed_runs:,} runs at random points, or ask for less"
    if evaluators.spare_runs:  # a function whose calls the study limits
        return f"Set `validation.count: {needed_runs}`, or ask for less"
    return f"Set `measure_runs: {needed_runs}`, or ask for less"
