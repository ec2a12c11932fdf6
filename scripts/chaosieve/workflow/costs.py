"""Estimates of what each job needs, from the problem's size. The constants are measured."""

from dataclasses import dataclass
from math import ceil
from pathlib import Path

from chaosieve.chaos.galerkin.effort import Effort
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.sieve.endings import MOST_TERMS
from chaosieve.chaos.sieve.regression import work_of_regression
from chaosieve.model.systems.balancing import balanced
from chaosieve.report.figures.catalogue import MOST_OUTPUTS
from chaosieve.runs.sampling.source import most_stored
from chaosieve.runs.sampling.work import dense_run, expected_run, sparse_solve
from chaosieve.study.preflight import GALERKIN_RESULTS, makes, require_runnable
from chaosieve.study.study import Study
from chaosieve.support.arrays import blocks
from chaosieve.support.errors import InputError
from chaosieve.support.memory import INTERPRETER_MB

_ROOM_FOR_FALLBACKS = 4e7  # values
_REDUCED_GALERKIN_VALUES = 2.5e8
_VALUES_FOR_A_STATE = 700
_TRAINING_RUNS, _TRAINING_SOLVES = 24, 80
_REDUCED_STATES = 70
_SECONDS_IN_A_CHUNK = 30
_MOST_CHUNKS = 100
_FEWEST_IN_A_CHUNK = 32  # finding a large model's poles takes each job as long as ten runs
_SECONDS_WORTH_THREADS = 40


@dataclass(frozen=True)
class Cost:
    """`values` counts the floats held at once. `parallel` work is dense linear algebra."""

    values: float = 0.0
    seconds: float = 0.0
    parallel: bool = False
    runs: int = 0

    @property
    def threads(self) -> int:
        return 4 if self.parallel and self.seconds > _SECONDS_WORTH_THREADS else 1

    @property
    def mem_mb(self) -> int:
        return INTERPRETER_MB + ceil(8e-6 * self.values)

    @property
    def runtime(self) -> int:
        """Minutes, with room for a fallback solver on a slow node."""
        return 5 + ceil(10 * self.seconds / 60)


def chunks(study: Study, section: str) -> list[slice]:
    """The rows of each job, or nothing if one will do. The number of cores has no say in it."""
    count, design = study.sizes.runs(section), study.settings[section]
    jobs = min(max(1, int(count * _seconds_for_a_run(study) / _SECONDS_IN_A_CHUNK)), _MOST_CHUNKS)
    size = design.get("chunk_size") or max(ceil(count / jobs), _FEWEST_IN_A_CHUNK)
    return [] if size >= count or "values" in design else blocks(count, size)


def cost_of(study: Study, outputs: list[str], rows: list[int] | None, has_inputs: bool) -> Cost:
    name, sizes = Path(outputs[0]).stem.partition("-")[0], study.sizes
    series = sizes.times * sizes.outputs
    if section := {"samples": "sampling", "holdout": "validation"}.get(name):
        count = rows[1] - rows[0] if rows else sizes.runs(section)
        if has_inputs or study.typed.values_file(section):
            return Cost((3 if has_inputs else 20) * count * series, 1e-7 * count * series)
        values = 2 * count * series + _VALUES_FOR_A_STATE * sizes.states + _ROOM_FOR_FALLBACKS
        return Cost(values, count * _seconds_for_a_run(study), runs=count)
    if name in ("reduced", "sieve") or (name == "statistics" and study.typed.accuracy):
        return _for_accuracy(study, name)
    if name in ("reduced_band", "response", "measures"):
        return _for_an_answer(study, name)
    if name in ("basis", "norms_refined", *GALERKIN_RESULTS):
        return _galerkin(study, name)
    if name in METHODS:
        searches, budget = not METHODS[name].needs, study.settings["selection"]["memory_mb"]
        matrix = min(sizes.basis * (sizes.samples + sizes.basis), budget * 1e6 / 4)
        values = matrix + 3 * series * (sizes.samples + sizes.basis + sizes.terms) + 2e7
        work = sizes.samples * (sizes.basis if searches else sizes.terms) * sizes.terms
        path = 5e-11 * work + (4e-8 if searches else 1e-8) * sizes.terms**2
        return Cost(values, path * (sizes.times + 10 * min(sizes.times, 80)) * sizes.outputs, True)
    if name in ("comparison", "surrogate", "statistics"):
        values = 3 * series * (sizes.samples + sizes.holdout + sizes.basis) + 2e7
        if name == "statistics" and study.typed.given("sampling.failed"):
            values = max(values, _for_accuracy(study, name).values)  # it may run the model anew
        each = 2e-10 * sizes.basis * (sizes.holdout + 4000) + 3e-8 * sizes.terms**2
        return Cost(values, series * each, parallel=not study.typed.accuracy)
    values = 2 * (sizes.basis + 2 * sizes.parameters) * series + 1e7
    return Cost(values, 0.2 * len(outputs) * min(sizes.outputs, MOST_OUTPUTS))


def _seconds_for_a_run(study: Study) -> float:
    return expected_run(study.sizes.states, study.sizes.times, study.typed.time_method)


def _for_accuracy(study: Study, name: str) -> Cost:
    """The runs and the terms are not known beforehand. Memory is that of the most there can be."""
    sizes, run = study.sizes, _seconds_for_a_run(study)
    model = _VALUES_FOR_A_STATE * sizes.states + _ROOM_FOR_FALLBACKS
    if name == "reduced":
        return Cost(2.2 * model, 2 + 1.5 * _TRAINING_RUNS * run)
    series = sizes.times * sizes.outputs
    if makes(study, "reduced"):
        run = dense_run(_REDUCED_STATES, sizes.times)
    stored = max(min(most_stored(series), 3 * max(MOST_TERMS, sizes.basis)), sizes.samples)
    values = model + 1.5 * stored * series + 2 * min(stored / 3, max(MOST_TERMS, sizes.basis)) ** 2
    if name == "statistics":
        return Cost(values, 1)
    fits = 3 * work_of_regression(sizes.samples, sizes.basis, series)
    return Cost(values, sizes.samples * run + fits)


def _for_an_answer(study: Study, name: str) -> Cost:
    """These choose their runs to fit a budget of work."""
    sizes, solve = study.sizes, sparse_solve(study.sizes.states)
    values = 2.2 * _VALUES_FOR_A_STATE * sizes.states + _ROOM_FOR_FALLBACKS
    if name == "reduced_band":
        return Cost(values, 1 + _TRAINING_SOLVES * solve)
    if name == "response":
        return Cost(values, 4)
    runs = sizes.times * sizes.outputs * (sizes.samples + sizes.holdout + sizes.basis)
    confirmations = 5 * len(study.settings["measures"]) * _seconds_for_a_run(study)
    return Cost(values + 2 * runs, 10 + confirmations)


def _galerkin(study: Study, name: str) -> Cost:
    if makes(study, "reduced"):  # its size is not known yet
        return Cost(_REDUCED_GALERKIN_VALUES, 60)
    try:
        poles = require_runnable(study)
    except InputError:  # the job will say so at once
        return Cost()
    assert poles is not None
    sizes, effort = study.sizes, Effort(balanced(study.typed.system), poles, study.sizes.basis)
    if name == "galerkin":
        values, seconds = effort.transient(
            sum(bool(x["amplitude"]) for x in study.settings["input"])
        )
        values += 4 * sizes.basis * sizes.times * sizes.outputs
    elif name == "stability":
        values, seconds = effort.abscissa()
    else:
        values, seconds = effort.norms(
            study.typed.norm_rule.get("points") if name == "norms" else 0
        )
    return Cost(max(values, _ROOM_FOR_FALLBACKS), seconds)
