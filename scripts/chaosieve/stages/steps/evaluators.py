"""A study's model as evaluators: the true one, and whatever may stand in for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from xarray import Dataset

from chaosieve.answers.assessment import USUAL_RUNS, WORK_OF_THE_FIRST_RUNS
from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, quantities_of
from chaosieve.answers.stand_ins import (
    MIN_SPEEDUP,
    MOST_SURROGATE_ERROR,
    FixedSurrogate,
    ReducedModels,
    StandIns,
    largest_relative_error,
)
from chaosieve.chaos.surrogate import Surrogate
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread, time_weights
from chaosieve.runs.evaluators.black_box import WORK_FOR_A_VALUE, CurveEvaluator, read_curves
from chaosieve.runs.evaluators.function import function_evaluator
from chaosieve.runs.evaluators.interface import Evaluator, evaluate_many
from chaosieve.runs.evaluators.large_system import full_evaluator
from chaosieve.runs.evaluators.quantity import IN_TIME
from chaosieve.runs.evaluators.reduced import Reducer
from chaosieve.runs.evaluators.subject import Subject, with_outputs
from chaosieve.runs.sampling.conformity import is_fair_sample
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.structure import distinct_rows
from chaosieve.runs.sampling.work import FLOPS
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.progress import silence_log

_REDUCED_FROM = 60  # states; a smaller model has little to lose
_RUNS_OF_A_SEARCH = 1000  # for the worst cases, on top of those of the verdict
_ENOUGH_RUNS = 1024  # of the true model, to prefer them to a rough stand-in's
_PILOTS = 32  # calls of a function, which test its times and its surrogate
_BIASED = 2.0  # the ratio of the surrogate's errors on finer times and on the study's own
_SPARE_SHARE = 0.1  # of the calls that a user allows for the fit, to check the verdict with
_FEWEST_SPARE = 4  # calls: two on each side of a limit
_FLOPS_FOR_A_POLYNOMIAL = 300  # to evaluate one at one point


@dataclass(frozen=True, eq=False)
class Evaluators:
    """`measures` are the study's, with their outputs numbered as these evaluators number them.

    A model with matrices has a `subject`. `spare_runs` limits the calls of a function.
    """

    measures: Sequence[Measure]
    truth: Evaluator | None
    stand_ins: StandIns | None
    subject: Subject | None = None
    spare_runs: int | None = None


def of_a_system(settings: Settings, measures: Sequence[Measure]) -> Evaluators:
    """The full model; and reduced ones, if it is large and its runs are dear."""
    system, quantities = with_outputs(settings.system, quantities_of(measures))
    measures = [replace(m, quantity=q) for m, q in zip(measures, quantities, strict=True)]
    if any(quantity.of in IN_TIME for quantity in quantities):
        subject = Subject(system, settings.signals, settings.grid.end, quantities)
    else:
        subject = Subject(system, [], None, quantities)
    truth = full_evaluator(subject)
    runs = (settings.measure_runs or USUAL_RUNS) + _RUNS_OF_A_SEARCH
    if system.states <= _REDUCED_FROM or runs * truth.work <= WORK_OF_THE_FIRST_RUNS / 2:
        return Evaluators(measures, truth, None, subject)
    if MIN_SPEEDUP * subject.stability.work > truth.work:
        return Evaluators(measures, truth, None, subject)
    is_dear = (settings.measure_runs or _ENOUGH_RUNS) * truth.work > 2 * WORK_OF_THE_FIRST_RUNS
    reduced = ReducedModels(Reducer(subject), truth, measures, system.parameters, is_dear)
    return Evaluators(measures, truth, reduced, subject)


def of_a_black_box(
    settings: Settings,
    measures: Sequence[Measure],
    surrogate: Surrogate,
    samples: Dataset,
    holdout: Dataset | None,
) -> Evaluators:
    model, quantities = settings.model, quantities_of(measures)
    fitted = _surrogate_evaluator(surrogate, len(measures))
    evidence = [_stored_evidence(settings, "sampling", samples, surrogate, measures)]
    if holdout is not None:
        evidence.append(_stored_evidence(settings, "validation", holdout, surrogate, measures))
    if model.function is None:
        return Evaluators(measures, None, FixedSurrogate(fitted, Evidence.concatenate(evidence)))

    spare = None
    if settings.limits_calls:
        assert settings.sampling.count is not None
        spare = max(int(_SPARE_SHARE * settings.sampling.count), _FEWEST_SPARE)
    pilots = draw_points(model.parameters, min(spare or _PILOTS, _PILOTS), 0, "lhs", "measures", 1)
    run = partial(model.function, lenient=settings.sampling.failed == "drop")
    run_at = (lambda times: partial(run, times=times)) if model.takes_times else None
    with silence_log():
        truth = function_evaluator(run, surrogate.times, run_at, pilots, quantities)
    if len(truth.times) > len(surrogate.times):
        # The stored runs have only the study's times, and so share what the surrogate misses.
        true, claimed = (evaluate_many(x, pilots, quantities) for x in (truth, fitted))
        on_finer_times = Evidence(pilots, true, claimed, np.ones(len(pilots), bool))
        is_biased = (
            on_finer_times.rms_errors() > _BIASED * Evidence.concatenate(evidence).rms_errors()
        )
        for stored in evidence:
            stored.true.errors[:] += is_biased * np.nan_to_num(on_finer_times.absolute_errors).max(
                axis=0
            )
        evidence.append(on_finer_times)
    error = max(largest_relative_error(part, quantities) for part in evidence)
    if error > MOST_SURROGATE_ERROR and not spare:
        return Evaluators(measures, truth, None)
    return Evaluators(
        measures, truth, FixedSurrogate(fitted, Evidence.concatenate(evidence)), spare_runs=spare
    )


def failed_points(*results: Dataset | None) -> list[Array]:
    """Those that each set of runs has left out."""
    sets = (runs for runs in results if runs is not None and "failed_parameters" in runs)
    return [runs["failed_parameters"].values for runs in sets]


def _surrogate_evaluator(surrogate: Surrogate, quantities: int) -> CurveEvaluator:
    coefficients = surrogate.coefficients
    flops = 2 * coefficients.size + _FLOPS_FOR_A_POLYNOMIAL * len(coefficients)
    return CurveEvaluator(
        "surrogate",
        flops / FLOPS + WORK_FOR_A_VALUE * len(surrogate.times) * quantities,
        lambda points: Vandermonde(surrogate.basis, points).multiply(coefficients),
        surrogate.times,
    )


def _stored_evidence(
    settings: Settings,
    section: RunSet,
    runs: Dataset,
    surrogate: Surrogate,
    measures: Sequence[Measure],
) -> Evidence:
    """What the runs of `sampling` or of `validation` say of the surrogate, failed ones included."""
    points, y = runs["parameters"].values, runs["y"].values
    for lost in failed_points(runs):
        points = np.vstack([points, lost])
        y = np.concatenate([y, np.full((len(lost), *y.shape[1:]), np.nan)])
    is_random = "weight" not in runs
    if settings.runs(section).points:
        rows = distinct_rows(points)
        points, y = points[rows], y[rows]
        is_random = is_fair_sample(points, surrogate.basis.parameters)
    claimed = Vandermonde(surrogate.basis, points).multiply(surrogate.coefficients)
    if section == "sampling":
        misses = np.nan_to_num(claimed - y)
        claimed += (_optimism(surrogate, misses, runs["y"].values) - 1) * misses
        is_random &= bool(np.isfinite(surrogate.estimated_spread_error).all())
    quantities = quantities_of(measures)
    return Evidence(
        points,
        read_curves(surrogate.times, y, quantities),
        read_curves(surrogate.times, claimed, quantities, with_errors=False),
        np.full(len(points), is_random),
    )


def _optimism(surrogate: Surrogate, misses: Array, y: Array) -> Array:
    """For each output, how much more a fit errs on unseen runs than on its own."""
    weights = time_weights(surrogate.times)
    spreads = [spread(values, weights) for values in np.moveaxis(y, 2, 0)]
    on_its_own = np.sqrt(weights @ np.mean(misses**2, axis=0)) / spreads
    return np.fmax(surrogate.estimated_spread_error / (on_its_own + 1e-100), 1.0)
