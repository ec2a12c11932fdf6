"""What to tell a user whose accuracy was missed: why, what still holds, and what would help."""

import logging

import numpy as np
from xarray import Dataset

from chaosieve.chaos.sieve.endings import Ending, error_decay_rate
from chaosieve.chaos.sieve.goal import LARGEST_FIT
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.expansion import spread_errors
from chaosieve.study.settings import Settings
from chaosieve.support.wording import format_percent, names_with_errors

logger = logging.getLogger(__name__)
_SOLVER_NOISE = 1e-7  # of an output's size
_ROOM_IN_ADVICE, _BELIED_FROM = 2.0, 1.25
_SHORTEST_ADVISED = 10  # time steps
_SLOWEST_LEARNING, _FASTEST_LEARNING, _ROOM_IN_RUNS, _FURTHEST_FORECAST = 0.25, 3.0, 1.2, 100
_LIMITS = {
    Ending.WORK: "More terms than {terms} would take long. Allow them with `basis.max_size: "
    f"{LARGEST_FIT}`",
    Ending.MEMORY: "More than {runs} runs would not fit in memory. Lower `time.points`, or keep "
    "fewer outputs",
    Ending.RUNS: "Its {runs} runs bear no more terms. {more_runs}",
    Ending.DEGREE: "It has every polynomial up to its highest degree. Raise or remove "
    "`basis.degree`",
    Ending.MAX_SIZE: "It has the {terms} terms of `basis.max_size`. Raise or remove that key",
    Ending.MAX_TERMS: "It needs more terms than `selection.max_terms`. Raise or remove that key",
}


def warn_of_a_miss(
    settings: Settings, surrogate: Dataset, comparison: Dataset, basis: Dataset, statistics: Dataset
) -> None:
    if not len(missed := np.flatnonzero(comparison["accuracy_reached"].values == 0)):
        return
    assert settings.accuracy is not None
    fresh, estimates = spread_errors(surrogate, comparison), surrogate["estimated_spread_error"]
    errors = np.where(fresh > settings.accuracy, fresh, estimates)
    missed, outputs = missed[np.argsort(-errors[missed], kind="stable")], basis["output"].values
    # Where fresh runs belie cross-validation, a fit that stops sooner will be belied again.
    is_foreseeable = bool((fresh[missed] < _BELIED_FROM * estimates[missed]).all())
    worst = [own.isel(output=missed[0]) for own in (surrogate, comparison, basis)]
    cure = _cause_and_cure(settings, worst[0], worst[1], worst[2], is_foreseeable)
    if is_foreseeable and (attained := _ROOM_IN_ADVICE * errors[missed].max()) < 1:
        cure += f", or accept `accuracy: {format_percent(attained)}`"
    instead = (
        "deviation, bands and Sobol shares"
        if "sobol_error" in statistics
        else "deviation and bands"
    )
    logger.warning(
        "The accuracy of %s was missed for %s. %s.%s",
        format_percent(settings.accuracy),
        names_with_errors({outputs[i]: errors[i] for i in missed}),
        f"For '{outputs[missed[0]]}': {cure[0].lower()}{cure[1:]}" if len(missed) > 1 else cure,
        f" The mean, {instead} come from runs instead." * bool(statistics["runs"][missed].all()),
    )


def without_cuts(settings: Settings) -> str:
    """No other advice can work while a truncation keeps out what the output needs."""
    keys = []
    if settings.basis.hyperbolic < 1:
        keys.append("`basis.hyperbolic`")
    if settings.basis.interactions:
        keys.append("`basis.interactions`")
    return f"It may need mixed terms that are cut. Remove {' and '.join(keys)}." * bool(keys)


def more_runs(settings: Settings, basis: Dataset, error: float, aim: float) -> str:
    """For one output to get from its `error` to the `aim`, by the trend so far; no full stop."""
    given, runs = settings.sampling.points, int(basis["round_runs"][-1])
    rate = min(float(basis.get("learning_rate", np.nan)), _FASTEST_LEARNING)
    cure = "Add runs" if given else "Raise `sampling.count`"
    if np.isnan(rate) or not error > aim:
        return cure
    if rate < _SLOWEST_LEARNING:
        return (
            "The error hardly falls with their number, so the output is noisy or jumps, or they "
            f"are far too few. {cure} to about {4 * runs:,} to tell which"
        )
    more = float(f"{runs * (_ROOM_IN_RUNS * (error / aim) ** (1 / rate) - 1):.2g}")
    if more > _FURTHEST_FORECAST * runs:
        return f"By the trend so far, it would take over {_FURTHEST_FORECAST * runs:,} more. {cure}"
    return f"By the trend so far, about {more:,.0f} more runs would do. {cure}"


def _cause_and_cure(
    settings: Settings, surrogate: Dataset, measured: Dataset, basis: Dataset, is_foreseeable: bool
) -> str:
    """Of one output, without a full stop."""
    assert settings.accuracy is not None
    times, ending = surrogate["time"].values, Ending(basis["ending"].item())
    estimate, size = float(surrogate["estimated_spread_error"]), np.abs(surrogate["expected_value"])
    spread = np.sqrt(time_weights(times) @ surrogate["standard_deviation"].values ** 2)
    is_faint = 0 < spread * settings.accuracy < _SOLVER_NOISE / 10 * size.max()
    if is_faint and estimate > settings.accuracy:
        return (
            f"It varies by only {float(spread / size.max()):.0e} of its size, so the rounding of "
            "the runs shows. Check that the parameters act on it"
        )
    if np.isnan(estimate) and "surrogate_spread_error" not in measured:
        return "Nothing shows its error. Give runs at random points under `validation`"
    if measured.get("reduced_spread_error", 0) > settings.accuracy / 2:
        error = format_percent(float(measured["reduced_spread_error"]))
        return (
            f"The reduced model errs by {error} on fresh runs. For a better one, ask for "
            f"`accuracy: {format_percent(settings.accuracy / 3)}`"
        )
    fixed = settings.sampling.points or settings.sampling.count
    fresh_error = float(measured.get("surrogate_spread_error", 0))
    if not (estimate > settings.accuracy or fixed):
        if not measured.get("surrogate_spread_error_lower", 0) < settings.accuracy:
            return (
                "The fresh runs show what the fitted ones did not: a rare jump or a heavy tail, "
                "which polynomials cannot follow. Narrow the distributions"
            )
        return (
            "The fresh runs show more error than cross-validation, which may be chance. Ask for "
            f"`accuracy: {format_percent(settings.accuracy / 2)}` to have this one with room "
            "to spare"
        )
    if cure := without_cuts(settings):
        return cure.rstrip(".")
    if ending == Ending.REACHED:  # by the whole fit, but not by its leading terms or fresh runs
        ending = Ending.MAX_TERMS if estimate > settings.accuracy else Ending.RUNS
    counts = {key: int(basis[f"round_{key}"][-1]) for key in ("terms", "runs")}
    if ending == Ending.STALLED and fixed:
        ending = Ending.RUNS
    history = basis["round_terms"].values, basis["round_spread_error"].values
    hoped = estimate * (counts["terms"] / LARGEST_FIT) ** error_decay_rate(*map(list, history))
    if ending == Ending.WORK and hoped > settings.accuracy:
        ending = Ending.STALLED
    exhausted = ending == Ending.DEGREE and not settings.basis.degree
    if ending != Ending.STALLED and not exhausted and counts["terms"] < LARGEST_FIT:
        more = more_runs(settings, basis, max(estimate, fresh_error), float(measured["aim"]))
        return _LIMITS[ending].format(**counts, more_runs=more)
    cause = (
        f"Progress stalled at {counts['terms']} terms: the runs drift out of phase, jump or have "
        "heavy tails, which polynomials cannot follow."
    )
    end = basis["holds_until"] * is_foreseeable
    if len(times) > _SHORTEST_ADVISED and end >= times[_SHORTEST_ADVISED]:
        return f"{cause} Up to `time.end: {float(end):.3g}` it holds. Shorten the run to that"
    return f"{cause} Narrow the distributions"
