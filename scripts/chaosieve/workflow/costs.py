"""Estimates of each job's time and memory, from the study's sizes and its nominal poles.

They give Snakemake its resources, the command line its forecast, and a large set of runs its
chunks, which are jobs that each make some of the runs. Memory is counted in values, which are
floats of 8 bytes, and is meant as an upper bound. Time is in nominal seconds, those of one usual
core. The constants, and the small numbers in the formulas, are rough figures from measured jobs.

A run is one solution of the model in time. A term is one polynomial of a fit, and a path is the
fits with 1, 2, ... terms at one time. The sieve is the method that grows a basis as it fits.
`sizes.run_values` is the number of values that one run gives, which is times * outputs. The norms
are the Galerkin system's Hardy norms, one for each polynomial and output.
"""

from dataclasses import dataclass
from math import ceil
from pathlib import Path

from chaosieve.chaos.galerkin.effort import GalerkinEffort
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.sieve.endings import MOST_TERMS
from chaosieve.chaos.sieve.regression import work_of_regression
from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM
from chaosieve.model.systems.balancing import balance
from chaosieve.report.figures.catalogue import MAX_OUTPUTS
from chaosieve.runs.sampling.source import most_stored_runs
from chaosieve.runs.sampling.work import dense_run, factorisation, refinement, sparse_solve
from chaosieve.runs.symmetric.form import SymmetricForm, symmetric_form
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.study.expected_results import GALERKIN_RESULTS, has_result
from chaosieve.study.preflight import require_runnable
from chaosieve.study.run_work import true_run_work
from chaosieve.study.sections import RunSet
from chaosieve.study.study import Sizes, Study
from chaosieve.support.arrays import blocks
from chaosieve.support.errors import InputError
from chaosieve.support.memory import INTERPRETER_MB

# What a job asks of the scheduler.
_MB_FOR_A_VALUE = 8e-6
_THREADS = 4  # for a long job in dense linear algebra, or with long sparse factorisations
_SECONDS_WORTH_THREADS = 40  # a shorter job gains less than other jobs lose by waiting
_FACTORING_WORTH_THREADS = 6  # seconds in a job for which no other waits; threads add a slow start
_RUN_WORTH_THREADS = 20  # seconds of one full run of a solid
_LEAST_MINUTES = 5  # for starting up on a busy node
_RUNTIME_MARGIN = 10  # a factor, for a fallback solver on a slow node

# Chunks of a set of runs.
_SECONDS_IN_A_CHUNK = 30  # long beside the start of a job
_MOST_CHUNKS = 100  # unless the user gives `chunk_size`
_FEWEST_IN_A_CHUNK = 32  # runs; finding a large model's poles costs each job as much as ten

# Jobs that run the model.
_VALUES_FOR_A_STATE = 700  # its share of the sparse factors and of a Krylov basis
_ROOM_FOR_FALLBACKS = 4e7  # values, for a dense or direct solver if the first one fails
_COPIES_TO_JOIN_CHUNKS = 3  # of the runs' values
_COPIES_TO_READ_A_FILE = 20  # likewise: as text, a number takes many times its 8 bytes
_SECONDS_TO_READ_A_VALUE = 1e-7  # from a user's file or from a chunk

# Reduced models.
_MODELS_IN_A_REDUCTION = 2.2  # its memory over that of a run: the snapshots are held too
_TRAINING_RUNS = 36  # the time of a reduction, in runs of the full model
_TRAINING_SOLVES = 80  # the time of a reduction for a frequency band, in solves of the full model
_REDUCED_STATES = 70  # a usual size
_REDUCED_GALERKIN_VALUES = 2.5e8  # for a Galerkin job on a reduced model, whose size is not known
_REDUCED_GALERKIN_SECONDS = 60  # likewise

# Large symmetric models.
_FACTORISATIONS_OF_A_JOB = 4  # with the ordering, the tests of the terms, and a count of modes
_FACTORS_AT_ONCE = 3  # two rungs, and the work space of a third factorisation
_SOLVES_FOR_A_TERM = 20  # in training
_SHAPES = 300  # with the sketches and the vectors of an enrichment
_VALUES_FOR_AN_ENTRY = 15  # of a term: its copies in the model, in the form and in a pencil
_SECONDS_FOR_A_CUT = 3  # the dense runs that choose the size of a reduced model

# The sieve.
_COPIES_OF_STORED_RUNS = 1.5  # while more are added
_FULL_FITS = 3  # its rounds together cost about this many fits of the final size

# Fits on a given basis, and their use.
_COPIES_IN_A_FIT = 3  # of the runs and the coefficients
_WORKSPACE = 2e7  # values, for the blocks in which polynomials are evaluated
_SECONDS_FOR_A_PRODUCT = 5e-11  # for each sample, candidate polynomial and term of a path
_SECONDS_FOR_A_SEARCHED_PAIR = 4e-8  # for each pair of terms, in a method that searches for them
_SECONDS_FOR_A_RANKED_PAIR = 1e-8  # and in one that is given their order
_FOLDS = 10  # of cross-validation, in most methods
_TIMES_IN_A_FOLD = 80  # a usual number; a fold is fitted at a sample of the times
_SECONDS_TO_EVALUATE_A_TERM = 2e-10  # at one point and time
_POINTS_FOR_QUANTILES = 4000  # at which the surrogate is evaluated; about twice under `accuracy`
_SECONDS_FOR_A_COMPARED_PAIR = 3e-8  # for each pair of terms, in the errors of all shorter fits

# Jobs that choose their runs to fit a budget of work.
_SECONDS_FOR_BANDS = 4  # the quantiles of gain and phase in the frequency response
_SECONDS_FOR_MEASURES = 10  # all together
_CONFIRMING_RUNS = 5  # of the full model for each measure, such as those at its worst cases

# Figures and the report.
_VALUES_FOR_DRAWING = 1e7  # what Matplotlib holds
_SECONDS_FOR_A_FIGURE = 0.2  # for each file and output


@dataclass(frozen=True)
class Cost:
    """What one job needs."""

    values: float = 0.0  # floats held at once
    seconds: float = 0.0
    parallel: bool = False  # whether its work is dense linear algebra, which threads can share
    # The runs of the model, if they are all of the job's work, and otherwise 0. `cli/forecast.py`
    # may multiply them by the measured time of a run, in place of `seconds`.
    runs: int = 0
    has_long_factorisations: bool = False  # sparse ones, which threads can share too

    @property
    def threads(self) -> int:
        """The threads to ask for."""
        is_long_and_dense = self.parallel and self.seconds > _SECONDS_WORTH_THREADS
        return _THREADS if is_long_and_dense or self.has_long_factorisations else 1

    @property
    def mem_mb(self) -> int:
        """The memory to ask for, with the interpreter's."""
        return INTERPRETER_MB + ceil(_MB_FOR_A_VALUE * self.values)

    @property
    def runtime(self) -> int:
        """The minutes to ask a cluster for."""
        return _LEAST_MINUTES + ceil(_RUNTIME_MARGIN * self.seconds / 60)


def chunks(study: Study, run_set: RunSet) -> list[slice]:
    """Which runs of the set each chunk makes; [] if one job will do, or a file gives the values.

    The number of cores has no say in it, so that a study has the same files on every machine.
    """
    runs = study.settings.runs(run_set)
    count = study.sizes.runs(run_set)
    jobs = int(count * _seconds_for_a_run(study) / _SECONDS_IN_A_CHUNK)
    jobs = min(max(1, jobs), _MOST_CHUNKS)
    size = runs.chunk_size or max(ceil(count / jobs), _FEWEST_IN_A_CHUNK)
    return [] if size >= count or runs.values else blocks(count, size)


def cost_of(study: Study, outputs: list[str], rows: list[int] | None, has_inputs: bool) -> Cost:
    """The cost of the job that writes the files `outputs`, known by the stem of the first file.

    `rows` is the [start, stop) of a chunk's runs, and None for any other job. A job for a set of
    runs that `has_inputs` only joins its chunks.
    """
    name = Path(outputs[0]).stem.partition("-")[0]  # `samples` also for `samples-3`
    form = symmetric_form(study.model.system) if study.model.system else None
    if form and name in ("reduced", "measures"):
        return _cost_of_a_symmetric_job(study, form, name)
    if name in ("samples", "holdout"):
        run_set: RunSet = "sampling" if name == "samples" else "validation"
        count = rows[1] - rows[0] if rows else study.sizes.runs(run_set)
        return _cost_of_runs(study, run_set, count, joins_chunks=has_inputs)
    if name == "reduced":
        seconds = 2 + _TRAINING_RUNS * _seconds_for_a_run(study)
        return Cost(_MODELS_IN_A_REDUCTION * _values_for_runs(study), seconds)
    if name == "sieve":
        return _cost_of_the_sieve(study)
    if name == "statistics" and study.settings.accuracy:
        return Cost(_values_for_the_sieve(study), seconds=1)  # it may run the model anew
    if name in ("reduced_band", "response", "measures"):
        return _cost_of_an_answer(study, name)
    if name in ("basis", "norms_refined", *GALERKIN_RESULTS):
        return _cost_on_the_galerkin_system(study, name)
    if name in METHODS:
        return _cost_of_a_fit(study, name)
    if name in ("comparison", "surrogate", "statistics"):
        return _cost_of_using_fits(study, name)
    return _cost_of_drawing(study.sizes, len(outputs))


def _seconds_for_a_run(study: Study) -> float:
    settings = study.settings
    system = study.model.system
    if system is None:
        return 0.0
    return true_run_work(system, study.sizes.times, settings.solver.time, bool(settings.accuracy))


def _values_for_runs(study: Study) -> float:
    """The memory of the model and its solvers, without that of their results."""
    values: float = _VALUES_FOR_A_STATE * study.sizes.states
    form = symmetric_form(study.model.system) if study.model.system else None
    if form and form.matrices.is_solid:
        values = max(values, _values_of_a_mesh(form))
    return values + _ROOM_FOR_FALLBACKS


def _values_of_a_mesh(form: SymmetricForm) -> float:
    """The memory of a symmetric model's matrices, its factors and its shapes."""
    matrices = form.matrices
    of_factors = _FACTORS_AT_ONCE * matrices.expected_factor_entries / 2  # only L is stored
    return of_factors + _VALUES_FOR_AN_ENTRY * matrices.nonzeros + _SHAPES * matrices.size


def _cost_of_a_symmetric_job(study: Study, form: SymmetricForm, name: str) -> Cost:
    """The cost of `reduced` or `measures` for a large symmetric model."""
    sizes = study.sizes
    entries = form.matrices.expected_factor_entries
    factoring = _FACTORISATIONS_OF_A_JOB * factorisation(entries, form.matrices.size)
    solves = _SOLVES_FOR_A_TERM * len(form.matrices.terms)
    seconds = factoring + refinement(entries, _REDUCED_STATES, solves)
    values = _values_of_a_mesh(form) + _ROOM_FOR_FALLBACKS
    if name == "reduced":
        # The held-out runs use the other cores meanwhile.
        is_long = factoring > _SECONDS_WORTH_THREADS
        return Cost(values, _SECONDS_FOR_A_CUT + seconds, has_long_factorisations=is_long)
    values += 2 * sizes.run_values * (sizes.samples + sizes.holdout + sizes.basis)
    is_long = factoring > _FACTORING_WORTH_THREADS
    return Cost(values, _SECONDS_FOR_MEASURES + seconds, has_long_factorisations=is_long)


def _cost_of_runs(study: Study, run_set: RunSet, count: int, joins_chunks: bool) -> Cost:
    """The cost of `count` runs, which are computed, read from a file, or joined from chunks."""
    values = count * study.sizes.run_values
    if joins_chunks or study.settings.runs(run_set).values:
        copies = _COPIES_TO_JOIN_CHUNKS if joins_chunks else _COPIES_TO_READ_A_FILE
        return Cost(copies * values, _SECONDS_TO_READ_A_VALUE * values)
    seconds = count * _seconds_for_a_run(study)
    is_long = study.settings.runs(run_set).accuracy and seconds > count * _RUN_WORTH_THREADS
    return Cost(
        2 * values + _values_for_runs(study),
        seconds,
        runs=count,
        has_long_factorisations=bool(is_long),
    )


def _values_for_the_sieve(study: Study) -> float:
    """The values for the most runs and terms that there can be, as neither is known beforehand."""
    sizes = study.sizes
    most_terms = max(MOST_TERMS, sizes.basis)
    runs = min(most_stored_runs(sizes.run_values), RUNS_FOR_A_TERM * most_terms)
    runs = max(runs, sizes.samples)
    terms = min(runs / RUNS_FOR_A_TERM, most_terms)
    normal_equations = 2 * terms**2  # the matrix and its factor
    of_runs = _COPIES_OF_STORED_RUNS * runs * sizes.run_values
    return _values_for_runs(study) + of_runs + normal_equations


def _cost_of_the_sieve(study: Study) -> Cost:
    """The time for its expected runs and terms, and the memory for the most that it may take."""
    sizes = study.sizes
    if has_result(study, "reduced"):
        run = dense_run(_REDUCED_STATES, sizes.times)
    else:
        run = _seconds_for_a_run(study)
    fits = _FULL_FITS * work_of_regression(sizes.samples, sizes.basis, sizes.run_values)
    return Cost(_values_for_the_sieve(study), sizes.samples * run + fits)


def _cost_of_an_answer(study: Study, name: str) -> Cost:
    """The cost of `reduced_band`, `response` or `measures`.

    These are a reduced model for a band of frequencies, the frequency response, and the numbers
    that are read off each run, such as an overshoot.
    """
    sizes = study.sizes
    values = _MODELS_IN_A_REDUCTION * _VALUES_FOR_A_STATE * sizes.states + _ROOM_FOR_FALLBACKS
    if name == "reduced_band":
        return Cost(values, 1 + _TRAINING_SOLVES * sparse_solve(sizes.states))
    if name == "response":
        return Cost(values, _SECONDS_FOR_BANDS)
    inputs = sizes.run_values * (sizes.samples + sizes.holdout + sizes.basis)
    confirmations = _CONFIRMING_RUNS * len(study.settings.measures) * _seconds_for_a_run(study)
    return Cost(values + 2 * inputs, _SECONDS_FOR_MEASURES + confirmations)


def _cost_on_the_galerkin_system(study: Study, name: str) -> Cost:
    """The cost of the Galerkin transient or stability check; for any other `name`, of the norms."""
    if has_result(study, "reduced"):
        return Cost(_REDUCED_GALERKIN_VALUES, _REDUCED_GALERKIN_SECONDS)
    try:
        require_runnable(study)
    except InputError:  # the job will say so at once
        return Cost()
    settings = study.settings
    system = balance(settings.system)
    effort = GalerkinEffort(system, nominal_spectrum(system), study.sizes.basis)
    if name == "galerkin":
        active_inputs = [signal for signal in settings.input if signal.amplitude]
        values, seconds = effort.forecast_transient(len(active_inputs))
        values += 4 * study.sizes.basis * study.sizes.run_values  # coefficients and statistics
    elif name == "stability":
        values, seconds = effort.forecast_abscissa()
    else:  # only norms.nc takes the study's own grid; 0 or None means adaptive quadrature
        values, seconds = effort.forecast_norms(settings.norms.points if name == "norms" else 0)
    return Cost(max(values, _ROOM_FOR_FALLBACKS), seconds)


def _cost_of_a_fit(study: Study, method: str) -> Cost:
    """The cost of a path of fits for each time and output, and of its cross-validation."""
    sizes = study.sizes
    # The Vandermonde and the Gram matrix, each of which is stored only within `memory_mb`.
    budget = 2 * study.settings.selection.memory_mb / _MB_FOR_A_VALUE
    matrices = min(sizes.basis * (sizes.samples + sizes.basis), budget)
    curves = _COPIES_IN_A_FIT * sizes.run_values * (sizes.samples + sizes.basis + sizes.terms)

    searches = not METHODS[method].needs  # otherwise the Galerkin system ranks the polynomials
    candidates = sizes.basis if searches else sizes.terms
    for_a_pair = _SECONDS_FOR_A_SEARCHED_PAIR if searches else _SECONDS_FOR_A_RANKED_PAIR
    products = sizes.samples * candidates * sizes.terms
    one_path = _SECONDS_FOR_A_PRODUCT * products + for_a_pair * sizes.terms**2
    paths = sizes.times + _FOLDS * min(sizes.times, _TIMES_IN_A_FOLD)
    return Cost(matrices + curves + _WORKSPACE, one_path * paths * sizes.outputs, parallel=True)


def _cost_of_using_fits(study: Study, name: str) -> Cost:
    """The cost of `comparison`, `surrogate` or `statistics`, which evaluate fits at many points."""
    sizes = study.sizes
    rows = sizes.samples + sizes.holdout + sizes.basis
    values = _COPIES_IN_A_FIT * sizes.run_values * rows + _WORKSPACE
    if name == "statistics" and study.settings.sampling.goes_on_after_failures:
        values = max(values, _values_for_the_sieve(study))  # it may run the model anew
    points = sizes.holdout + _POINTS_FOR_QUANTILES
    at_one_time = _SECONDS_TO_EVALUATE_A_TERM * sizes.basis * points
    at_one_time += _SECONDS_FOR_A_COMPARED_PAIR * sizes.terms**2
    return Cost(values, sizes.run_values * at_one_time, parallel=not study.settings.accuracy)


def _cost_of_drawing(sizes: Sizes, files: int) -> Cost:
    """The cost of figures, and of any other job that only reads results."""
    curves = sizes.basis + 2 * sizes.parameters  # the coefficients, and two kinds of Sobol index
    values = 2 * curves * sizes.run_values + _VALUES_FOR_DRAWING
    return Cost(values, _SECONDS_FOR_A_FIGURE * files * min(sizes.outputs, MAX_OUTPUTS))
