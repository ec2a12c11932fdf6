"""The warning of a study that has missed its `accuracy`: why, what would help, what still holds.

All errors are *spread errors*: root-mean-square errors over the output's standard deviation. The
surrogate's is estimated by cross-validation (`cv`), which gives NaN on unsuitable points, and on
*fresh* runs, the held-out ones, if there are any. The *sieve* grew the surrogate's basis in rounds,
towards an *aim* below the accuracy and to at most `LARGEST_FIT` terms. An `Ending` says why that
growth stopped.

A *cure* here is one or more sentences, with the cause first and without a final full stop.
"""

import logging

import numpy as np
from xarray import Dataset

from chaosieve.chaos.sieve.endings import Ending, error_decay_rate
from chaosieve.chaos.sieve.goal import LARGEST_FIT
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.expansion import spread_errors
from chaosieve.results.field import is_field, share_of_largest_spread
from chaosieve.stages.messages.cures import advice_on_more_runs, advice_on_truncation
from chaosieve.study.settings import Settings
from chaosieve.support.wording import format_percent, names_with_errors

logger = logging.getLogger(__name__)

# From this multiple of the cross-validated error, the fresh runs' error contradicts it. It is a
# rule of thumb, which leaves room for the noise of both.
_CONTRADICTING_RATIO = 1.25
# The accuracy that is offered instead is this multiple of the error reached, as the sieve aims
# below what it is asked for.
_ROOM_IN_ACCURACY = 2.0
# An error below this share of the output's size may be lost in the rounding of the runs.
_SOLVER_NOISE = 1e-8
# In a field, a spread below this share of the largest may be lost in the errors of the solver or
# of a reduced model, which follow the large outputs.
_TINY_SPREAD = 1e-6
# Time steps. A run that is shorter is not worth advising.
_SHORTEST_ADVISED_RUN = 10

# The cure for each limit that can end the growth.
_CURES_FOR_LIMITS = {
    Ending.WORK: "More terms than {terms} would take long. Allow them with `basis.max_size: "
    f"{LARGEST_FIT}`",
    Ending.MEMORY: "More than {runs} runs would not fit in memory. Lower `time.points`, or keep "
    "fewer outputs",
    Ending.RUNS: "Its {runs} runs bear no more terms. {more_runs}",
    Ending.DEGREE: "It has every polynomial up to its highest degree. Raise or remove "
    "`basis.degree`",
    Ending.MAX_SIZE: "It has the {terms} terms of `basis.max_size`. Raise or remove that key",
    Ending.MAX_TERMS: "It needs more terms than `selection.max_terms`. Raise or remove that key",
    Ending.MODES: "The field's modes do not hold it: the runs drift out of phase, or it is so "
    "small that it holds the solver's noise. Shorten the run, or leave out such outputs",
}


def warn_of_missed_accuracy(
    settings: Settings,
    *,
    surrogate: Dataset,
    comparison: Dataset,
    grown_basis: Dataset,
    statistics: Dataset,
) -> None:
    """Logs one warning for all outputs that have missed the accuracy, with a cure for the worst.

    The datasets are surrogate.nc, comparison.nc, basis.nc and statistics.nc. The variables
    `round_*` of basis.nc have an entry for each round. Only with fresh runs does comparison.nc hold
    their `surrogate_spread_error`, the `_lower` end of its 95% interval, and the
    `reduced_spread_error` of any reduced model. In statistics.nc, `runs` counts the runs behind an
    output's statistics, and is 0 if they come from the surrogate.
    """
    missed = np.flatnonzero(comparison["accuracy_reached"].values == 0)
    if len(missed) == 0:
        return
    assert settings.accuracy is not None
    cv_errors = surrogate["estimated_spread_error"].values
    fresh_errors = spread_errors(surrogate, comparison)  # `cv_errors` if no runs are fresh
    # For an output that has missed, this is the error by which it did.
    errors = np.where(fresh_errors > settings.accuracy, fresh_errors, cv_errors)
    missed = missed[np.argsort(-errors[missed], kind="stable")]
    worst = missed[0]

    # Where fresh runs contradict cross-validation, they would do so again for a fit that is asked
    # for less. So neither a looser accuracy nor a shorter run is advised then.
    cv_is_confirmed = bool((fresh_errors[missed] < _CONTRADICTING_RATIO * cv_errors[missed]).all())
    cure = _cure(
        settings,
        surrogate=surrogate.isel(output=worst),
        comparison=comparison.isel(output=worst),
        grown_basis=grown_basis.isel(output=worst),
        cv_is_confirmed=cv_is_confirmed,
    )
    attainable = _ROOM_IN_ACCURACY * errors[missed].max()
    if cv_is_confirmed and attainable < 1:  # the mean alone has an error of 100%
        cure += f", or accept `accuracy: {format_percent(attainable)}`"
    cure += _remark_on_a_tiny_output(statistics, worst)
    outputs = grown_basis["output"].values
    if len(missed) > 1:
        cure = f"For '{outputs[worst]}': {cure[0].lower()}{cure[1:]}"

    logger.warning(
        "The accuracy of %s was missed for %s. %s.%s",
        format_percent(settings.accuracy),
        names_with_errors({outputs[output]: errors[output] for output in missed}),
        cure,
        _what_comes_from_runs(statistics) if statistics["runs"][missed].all() else "",
    )


def _remark_on_a_tiny_output(statistics: Dataset, output: int) -> str:
    """Sentences to append to the cure, if this output of a field is far below the others."""
    if not is_field({"statistics": statistics}):
        return ""
    share = share_of_largest_spread(statistics)[output]
    if share >= _TINY_SPREAD:
        return ""
    return (
        f". But its spread is {share:.0e} of the largest, so it may hold only the solver's error. "
        "If the input hardly reaches such outputs, leave them out of the model"
    )


def _what_comes_from_runs(statistics: Dataset) -> str:
    """A sentence to append. Sobol shares come only from runs made anew for the statistics."""
    if "quantiles" not in statistics:  # a large field
        return " The mean and deviation come from runs instead."
    if "sobol_error" in statistics:
        return " The mean, deviation, bands and Sobol shares come from runs instead."
    return " The mean, deviation and bands come from runs instead."


def _cure(
    settings: Settings,
    *,
    surrogate: Dataset,
    comparison: Dataset,
    grown_basis: Dataset,
    cv_is_confirmed: bool,
) -> str:
    """The cure for the first cause that applies to one output. The datasets hold only that one."""
    other_cure = _cure_apart_from_the_basis(settings, surrogate, comparison)
    if other_cure:
        return other_cure
    truncation_cure = advice_on_truncation(settings)  # for keys that cut mixed terms from the basis
    if truncation_cure:
        return truncation_cure.rstrip(".")

    cv_error = float(surrogate["estimated_spread_error"])
    ending = _ending_to_blame(settings, grown_basis, cv_error)
    if ending == Ending.STALLED:
        return _cure_for_stall(grown_basis, surrogate, cv_is_confirmed)
    error = max(cv_error, float(comparison.get("surrogate_spread_error", 0)))
    return _CURES_FOR_LIMITS[ending].format(
        terms=int(grown_basis["round_terms"][-1]),
        runs=int(grown_basis["round_runs"][-1]),
        more_runs=advice_on_more_runs(settings, grown_basis, error, float(comparison["aim"])),
    )


def _cure_apart_from_the_basis(
    settings: Settings, surrogate: Dataset, comparison: Dataset
) -> str | None:
    """The cure if the cause lies in the runs, and not in what ended the growth; else None."""
    accuracy = settings.accuracy
    assert accuracy is not None
    cv_error = float(surrogate["estimated_spread_error"])
    cv_misses = cv_error > accuracy  # False for an unknown error

    size = float(np.abs(surrogate["expected_value"]).max())
    weights = time_weights(surrogate["time"].values)
    spread = np.sqrt(weights @ surrogate["standard_deviation"].values ** 2)
    allowed_absolute_error = spread * accuracy
    if cv_misses and 0 < allowed_absolute_error < _SOLVER_NOISE * size:
        return (
            f"It varies by only {spread / size:.0e} of its size, so the rounding of "
            "the runs shows. Check that the parameters act on it"
        )
    if np.isnan(cv_error) and "surrogate_spread_error" not in comparison:
        return "Nothing shows its error. Give runs at random points under `validation`"

    # The shares of the accuracy from here on are rules of thumb. Asking for a finer accuracy makes
    # both the reduction and the sieve aim lower.
    model_error = float(comparison.get("reduced_spread_error", 0))
    if model_error > accuracy / 2:
        return (
            f"The reduced model errs by {format_percent(model_error)} on fresh runs. For a better "
            f"one, ask for `accuracy: {format_percent(accuracy / 3)}`"
        )
    if cv_misses or _has_fixed_runs(settings):
        return None

    # Only the fresh runs miss the accuracy. That may be chance if their 95% interval reaches it, or
    # is NaN, as it is for very few runs.
    least_fresh_error = float(comparison.get("surrogate_spread_error_lower", 0))
    if np.isnan(least_fresh_error) or least_fresh_error < accuracy:
        return (
            "The fresh runs show more error than cross-validation, which may be chance. Ask for "
            f"`accuracy: {format_percent(accuracy / 2)}` to have this one with room to spare"
        )
    return (
        "The fresh runs show what the fitted ones did not: a rare jump or a heavy tail, "
        "which polynomials cannot follow. Narrow the distributions"
    )


def _has_fixed_runs(settings: Settings) -> bool:
    """Whether the study sets the fitted runs, so that the sieve could add none."""
    return bool(settings.sampling.points or settings.sampling.count)


def _ending_to_blame(settings: Settings, grown_basis: Dataset, cv_error: float) -> Ending:
    """The limit that a user should lift for one output, or `STALLED` if lifting none would help."""
    assert settings.accuracy is not None
    ending = Ending(grown_basis["ending"].item())
    terms = int(grown_basis["round_terms"][-1])
    if terms >= LARGEST_FIT:  # no key allows more
        return Ending.STALLED

    if ending == Ending.REACHED:
        # The whole fit met its aim. So either the surrogate, cut to `max_terms`, does not, or only
        # the fresh runs show the miss, which is put down to too few fitted ones.
        return Ending.MAX_TERMS if cv_error > settings.accuracy else Ending.RUNS
    if ending == Ending.STALLED and _has_fixed_runs(settings):
        return Ending.RUNS  # more runs might end the stall, and the sieve could add none
    if ending == Ending.WORK:
        # More work helps only if the trend terms^-rate meets the accuracy within the largest fit.
        rate = error_decay_rate(
            list(grown_basis["round_terms"].values), list(grown_basis["round_spread_error"].values)
        )
        error_of_largest_fit = cv_error * (terms / LARGEST_FIT) ** rate
        if error_of_largest_fit > settings.accuracy:
            return Ending.STALLED
    if ending == Ending.DEGREE and not settings.basis.degree:  # that limit was not the user's
        return Ending.STALLED
    return ending


def _cure_for_stall(grown_basis: Dataset, surrogate: Dataset, cv_is_confirmed: bool) -> str:
    """A shorter run, if one output's fit meets its aim for long enough; else narrower laws."""
    cause = (
        f"Progress stalled at {int(grown_basis['round_terms'][-1])} terms: the runs drift out of "
        "phase, jump or have heavy tails, which polynomials cannot follow."
    )
    times = surrogate["time"].values
    # `holds_until` is the latest end of a run that meets the aim by cross-validation; 0 if none.
    # A field has no such end.
    end = float(grown_basis.get("holds_until", 0.0)) if cv_is_confirmed else 0.0
    if len(times) > _SHORTEST_ADVISED_RUN and end >= times[_SHORTEST_ADVISED_RUN]:
        return f"{cause} Up to `time.end: {end:.3g}` it holds. Shorten the run to that"
    return f"{cause} Narrow the distributions"
