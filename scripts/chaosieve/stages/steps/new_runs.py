"""Statistics from new runs at quasi-random points, for the outputs at which a surrogate's are poor.

Both public functions change `statistics`, which holds the arrays of statistics.nc by name, with the
output as their last axis. An output's *spread* is its standard deviation as a root mean square over
time. Errors are shares of it, and so is an output's *bias*: how far the surrogate's statistics lie
from those of the runs that do not fail.

A *source* runs a model at given points. *Work* is computing time, as estimated from sizes.
"""

import numpy as np
from xarray import Dataset

from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.expansion import spread_errors
from chaosieve.runs.sampling.estimates import (
    Estimates,
    affordable_runs,
    estimate_statistics,
    most_runs,
)
from chaosieve.runs.sampling.source import Source
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.stages.shared.source import source_of_runs
from chaosieve.stages.steps.runs_at_hand import fair_runs, runs_refute_band
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# All these are rules of thumb, which trade the work of new runs against errors in the statistics.
# Without `accuracy`: the bias that calls for new runs, and the sampling error at which they aim.
_TOLERATED_BIAS = 0.005
# With `accuracy`, a bias up to half the accuracy is tolerated, or up to this if that is more.
_LEAST_BIAS = 1e-3
# With `accuracy`, new runs aim at a sampling error of half the accuracy, and at most at this one.
_LARGEST_AIM = 0.01
# A reduced model may make the new runs if it is within the accuracy, or within this error.
_TOLERATED_MODEL_ERROR = 0.01
# Failed held-out runs at which a reduced model is tried. They are few, as a source of reduced runs
# may repeat each failed one on the full model.
_FAILURES_TESTED = 20
# The reduced model must fail in this share of them. It may miss a few at the edge of stability.
_LEAST_SHARE_FOUND = 0.9


def take_new_runs_for_bias(
    statistics: dict[str, Array],
    settings: Settings,
    surrogate: Dataset,
    bias: Array,
    runs_at_hand: int,
) -> None:
    """In a study without `accuracy`, overwrites the biased outputs with new runs of the full model.

    Only a model with matrices is run. `runs_at_hand` counts the runs that the study already has. If
    there are two or more, new ones are made only if the budget of work pays for a larger number.
    Fewer than two give no statistics.
    """
    is_biased = bias > _TOLERATED_BIAS
    # Without `accuracy`, a function is called only as often as its study says.
    if not is_biased.any() or settings.model.function:
        return
    source = source_of_runs(settings, to_run=settings)
    assert source is not None  # stored runs, which have no source, have a bias of 0
    if runs_at_hand > 1 and affordable_runs(source) <= runs_at_hand:
        return
    aims = np.where(is_biased, _TOLERATED_BIAS, np.inf)
    _overwrite(statistics, _estimate(source, settings, surrogate, aims), is_biased)


def take_new_runs_for_accuracy(
    statistics: dict[str, Array],
    settings: Settings,
    *,
    surrogate: Dataset,
    comparison: Dataset,
    holdout: Dataset | None,
    reduced: Dataset | None,
    bias: Array,
) -> str | None:
    """In a study with `accuracy`, overwrites the outputs for which new runs do better.

    Runs are made if an output has missed the accuracy or is biased, or if the held-out runs refute
    its 95% band. A miss alone calls for none if the surrogate's error is below 1 / sqrt(n), for the
    most runs n that can be made. An output with a refuted band is overwritten in any case. Another
    is overwritten only if the runs' sampling error is below the surrogate's error (after a miss) or
    below the bias (if it is biased). Each dataset is the result file that its argument names.

    Returns "reduced" if the reduced model made the runs, and "full" if the full one did or none
    were needed. Returns None if runs are needed, but the model cannot or may not be run again.
    """
    accuracy = settings.accuracy
    assert accuracy is not None
    is_missed = comparison["accuracy_reached"].values == 0
    is_biased = bias > tolerated_bias(accuracy)
    has_wrong_band = _refuted_bands(settings, surrogate, holdout)
    needs_runs = is_missed | has_wrong_band | is_biased
    if not needs_runs.any():
        return "full"
    if settings.limits_calls:  # the model is a function whose calls `sampling.count` caps
        return None

    to_run = model_for_new_runs(settings, needs_runs, comparison, holdout, reduced)
    source = source_of_runs(settings, to_run)
    if source is None:  # the model is known only by stored runs
        return None

    # The larger of the held-out and the cross-validated error. If neither is known it is NaN, and
    # the surrogate loses both comparisons below.
    errors = np.fmax(
        spread_errors(surrogate, comparison), surrogate["estimated_spread_error"].values
    )
    # After a near miss, the surrogate may still beat the sampling error of the most runs possible.
    beats_most_runs = errors < most_runs(source) ** -0.5
    is_missed &= ~beats_most_runs
    needs_runs = is_missed | has_wrong_band | is_biased
    if not needs_runs.any():
        return "full"

    aims = np.where(needs_runs, sampling_aim(accuracy), np.inf)
    estimates = _estimate(source, to_run, surrogate, aims)
    beats_the_runs = errors < estimates.error
    runs_are_better = (is_missed & ~beats_the_runs) | (is_biased & (bias > estimates.error))
    _overwrite(statistics, estimates, has_wrong_band | runs_are_better)
    return "full" if to_run is settings else "reduced"


def tolerated_bias(accuracy: float) -> float:
    """The bias above which a study with this `accuracy` takes new runs."""
    return max(accuracy / 2, _LEAST_BIAS)


def sampling_aim(accuracy: float) -> float:
    """The sampling error at which the new runs of a study with this `accuracy` aim."""
    return min(accuracy / 2, _LARGEST_AIM)


def model_for_new_runs(
    settings: Settings,
    needs_runs: Array,
    comparison: Dataset,
    holdout: Dataset | None,
    reduced: Dataset | None,
) -> Settings:
    """The settings with the reduced model if it can serve the outputs that `needs_runs` marks."""
    assert settings.accuracy is not None
    if not _reduced_model_is_accurate(comparison, needs_runs, settings.accuracy):
        return settings
    to_run = with_reduced_model(settings, reduced)
    if to_run is not settings and _reduced_model_hides_failures(settings, to_run, holdout):
        return settings
    return to_run


def _refuted_bands(settings: Settings, surrogate: Dataset, holdout: Dataset | None) -> Array:
    """For each output, whether the surrogate's band holds a wrong share of the held-out runs."""
    is_refuted = np.zeros(surrogate.sizes["output"], dtype=bool)
    if holdout is None:
        return is_refuted
    # This is empty if the held-out points are no fair sample of the parameters' laws.
    y = fair_runs(settings, {"validation": holdout})
    if len(y) > 1:
        quantiles = surrogate["quantiles"].values
        levels = surrogate["quantile"].values
        for output in range(len(is_refuted)):
            is_refuted[output] = runs_refute_band(y[..., output], quantiles[..., output], levels)
    return is_refuted


def _reduced_model_is_accurate(comparison: Dataset, needs_runs: Array, accuracy: float) -> bool:
    """Whether the reduced model is accurate enough for all outputs that `needs_runs` marks.

    Held-out runs measure its error. Where they have not, the model is taken to be accurate.
    """
    if "reduced_spread_error" not in comparison:
        return True
    return not reduced_model_misses(comparison, accuracy)[needs_runs].any()


def reduced_model_misses(comparison: Dataset, accuracy: float) -> Array:
    """For each output, whether the reduced model errs too much to make its new runs."""
    return comparison["reduced_spread_error"].values > max(accuracy, _TOLERATED_MODEL_ERROR)


def _reduced_model_hides_failures(
    settings: Settings, to_run: Settings, holdout: Dataset | None
) -> bool:
    """Whether the reduced model, in `to_run`, succeeds too often where the full one fails.

    That is tried at failed held-out runs. If so, it likely lacks the mode that turns unstable, and
    its runs would have the surrogate's bias.
    """
    if holdout is None or "failed_parameters" not in holdout:
        return False
    source = source_of_runs(settings, to_run)
    assert source is not None
    points = holdout["failed_parameters"].values[:_FAILURES_TESTED]
    _, faults = source.run(points)
    return len(faults) < _LEAST_SHARE_FOUND * len(points)


def _estimate(source: Source, to_run: Settings, surrogate: Dataset, aims: Array) -> Estimates:
    """Statistics at the surrogate's times and levels, with a sampling error of `aims` if possible.

    The levels are the probabilities of its quantiles. An output whose aim is infinite has no say in
    the number of runs.
    """
    return estimate_statistics(
        source,
        to_run.model.parameters,
        weights=time_weights(surrogate["time"].values),
        levels=surrogate["quantile"].values,
        aims=aims,
        seed=to_run.seed,
    )


def _overwrite(statistics: dict[str, Array], estimates: Estimates, is_taken: Array) -> None:
    """Puts the `estimates` into the `statistics` of each output that `is_taken`.

    Variables that only runs have, such as sampling errors, are added, with NaN at other outputs.
    """
    of_runs = estimates.values | {
        "sampling_error": estimates.error,
        "runs": np.full(len(is_taken), estimates.runs),
    }
    for name, values in of_runs.items():
        statistics[name] = np.where(is_taken, values, statistics.get(name, np.nan))
