"""What is settled beforehand, and what is left open, where the sieve grows the basis.

The sieve (`chaos/sieve/`) chooses the polynomials of its fit, called terms, and under `accuracy`
also its runs. A study is *sieved* under `accuracy`, or if its basis is adaptive and it has no
Galerkin system. A key that the user has set limits that choice, except for `basis.tolerance` under
`accuracy`, and `basis.degree` beside `adaptive: true`, which have no effect. The sieve aims at a
spread error: the fit's RMS error as a share of the output's standard deviation.
"""

from dataclasses import replace

import numpy as np

from chaosieve.chaos.field.thresholds import MOST_SINGLE_OUTPUTS
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.runs.sampling.source import most_stored_runs
from chaosieve.runs.sampling.work import FUNCTION_CALL
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.study.model_file.model import Model
from chaosieve.study.run_work import solves_to_the_accuracy, true_run_work
from chaosieve.study.sections import BasisSettings, RunSettings
from chaosieve.study.settings import Settings
from chaosieve.study.study_file.study_schema import BasisChoice, StudyFile

# The seconds to spend on held-out runs, unless the user gives their count. Seconds are estimated
# from sizes, never timed. A rule of thumb: more would slow each study, and less test it poorly.
_HOLDOUT_WORK = 6.0
_FEWEST_HOLDOUT_RUNS = 32  # however dear, if they fit in memory: fewer say little about the error
_ENOUGH_FOR_ONE_LEVEL = 64  # held-out runs; if so many are affordable, a second level only costs
_FEWEST_TRUE_RUNS = 6  # where they test only a reduced model, and further runs the surrogate
_WORK_OF_FEW_RUNS = 3.0  # seconds, for more of those
_REDUCED_RUNS = 2000  # those further runs, as many as test the surrogate of a small model
_MOST_FIELD_RUNS = 100  # held out from a field, whose surrogate is tested on further runs
_HELD_OUT_FIELD_VALUES = 2e6  # in those runs, between these two counts: 16 MB
_USUAL_BASIS_SIZE = 800  # polynomials that estimates of time and memory expect the sieve to keep
_USUAL_DEGREE = 12  # with few parameters, those estimates expect every polynomial up to this degree
_UNREACHABLE_ERROR = 1e-10  # a spread error; the basis then grows as far as its runs allow


def with_expected_counts(study: StudyFile, model: Model) -> StudyFile:
    """The study, which has an `accuracy`, with the counts of runs that the user has left out.

    The count of held-out runs is final. That of the fitted runs is a guess, for estimates of time
    and memory, which `with_open_choices` takes out again. `galerkin`, which says whether the
    Galerkin system is solved, is turned off unless `_asks_for_galerkin`. It is never turned on.
    """
    times = study.time.points if study.time else 1
    storable_runs = most_stored_runs(times * max(len(model.outputs), 1))
    changes: dict[str, object] = {"galerkin": study.galerkin and _asks_for_galerkin(study)}
    is_field = shares_one_fit(study, model)
    if not study.sampling.sets("count") and not is_field:
        expected = int(RUNS_FOR_A_TERM * expected_basis_size(study, model))
        count = max(min(expected, storable_runs), 2)
        changes["sampling"] = study.sampling.model_copy(update={"count": count})
    if not study.validation.sets("count"):
        run_work = _run_work(study, model)
        # No more than the default count, nor than half the runs that a job may hold in memory.
        most = max(min(study.validation.count, storable_runs // 2), 2)
        count = int(np.clip(_HOLDOUT_WORK / run_work, _FEWEST_HOLDOUT_RUNS, most))
        if _has_two_levels(study, model):
            count = min(_few_true_runs(model, run_work), most)
        if is_field:
            small_enough = int(_HELD_OUT_FIELD_VALUES / times / len(model.outputs))
            count = min(count, max(small_enough, _FEWEST_TRUE_RUNS), _MOST_FIELD_RUNS)
        changes["validation"] = study.validation.model_copy(update={"count": count})
    return study.model_copy(update=changes)


def _run_work(study: StudyFile, model: Model) -> float:
    """The expected seconds of one true run."""
    if model.system is None:
        return FUNCTION_CALL
    times = study.time.points if study.time else 1
    return true_run_work(model.system, times, study.solver.time, has_accuracy=True)


def _has_two_levels(study: StudyFile, model: Model) -> bool:
    """Whether a few true runs test a reduced model, and many runs of that test the surrogate.

    That is so for a large symmetric model whose runs are dear, unless the user has chosen the runs.
    """
    chooses_runs = (
        study.validation.sets("count") or study.validation.points or study.sampling.values
    )
    if chooses_runs or model.system is None or not symmetric_form(model.system):
        return False
    return _ENOUGH_FOR_ONE_LEVEL * _run_work(study, model) > _HOLDOUT_WORK


def _few_true_runs(model: Model, run_work: float) -> int:
    """The held-out runs of a check in two levels. They must also find unstable samples, if any."""
    assert model.system is not None
    form = symmetric_form(model.system)
    if form is None or not form.seems_always_dissipative():
        return _FEWEST_HOLDOUT_RUNS
    return int(np.clip(_WORK_OF_FEW_RUNS / run_work, _FEWEST_TRUE_RUNS, _FEWEST_HOLDOUT_RUNS))


def shares_one_fit(study: StudyFile, model: Model) -> bool:
    """Whether the outputs are a field that is fitted as a whole, on its modes.

    That takes an `accuracy` which is free to choose the runs and the terms. No outputs of those
    runs are stored, so nothing else may need them: no other method, and no measure of a function.
    """
    if len(model.outputs) <= MOST_SINGLE_OUTPUTS or not study.accuracy:
        return False
    fixes_the_fit = (
        study.sampling.sets("count") or study.sampling.points or study.selection.max_terms
    )
    has_other_methods = any(name != "sieve" for name in study.selection.methods or ())
    has_galerkin = study.galerkin and _asks_for_galerkin(study)
    measures_a_black_box = study.measures and model.system is None
    return not (fixes_the_fit or has_other_methods or has_galerkin or measures_a_black_box)


def _asks_for_galerkin(study: StudyFile) -> bool:
    """Whether a method needs Galerkin results, or the user has set `norms` or `galerkin`."""
    is_needed = any(METHODS[name].needs for name in study.selection.methods or ())
    return is_needed or study.sets("norms") or study.sets("galerkin")


def expected_basis_size(study: StudyFile, model: Model) -> int:
    """A guess at the polynomials that the sieve will keep, for estimates of time and memory."""
    limits = _growth_limits(study.basis)
    complete = total_degree_size(len(model.parameters), limits.degree or _USUAL_DEGREE)
    return min(limits.max_size or _USUAL_BASIS_SIZE, complete)


def with_open_choices(settings: Settings, written: StudyFile) -> Settings:
    """The settings of a sieved study, with None for each key that the sieve is to choose.

    `written` holds the keys as the user gave them.
    """
    selection = replace(settings.selection, max_terms=written.selection.max_terms)
    if not settings.accuracy:  # an adaptive basis without norms, on the study's own runs
        basis = settings.basis
        if not written.basis.sets("tolerance"):
            basis = replace(basis, tolerance=_UNREACHABLE_ERROR)
        if not written.basis.sets("max_size"):
            basis = replace(basis, max_size=None)
        return replace(settings, galerkin=False, basis=basis, selection=selection)
    # A `galerkin` of None means that the Galerkin system is not solved, but that its Hardy norms
    # may still guide the sieve. The user's `galerkin: false` forbids that too. As written,
    # `galerkin` is true by default; `with_expected_counts` may have turned it off.
    may_only_guide = written.galerkin and not settings.galerkin
    settings = _with_checks(settings, written)
    return replace(
        settings,
        galerkin=None if may_only_guide else settings.galerkin,
        basis=replace(
            _growth_limits(written.basis), of_a_field=shares_one_fit(written, settings.model)
        ),
        sampling=_open_sampling(settings, written),
        selection=selection,
    )


def _with_checks(settings: Settings, written: StudyFile) -> Settings:
    """The settings with the accuracy of a large symmetric model's runs, and a second level."""
    system = settings.model.system
    if system is None or not solves_to_the_accuracy(system, settings.solver.time):
        accuracy = None
    else:
        accuracy = settings.accuracy
    validation = replace(settings.validation, accuracy=accuracy)
    if _has_two_levels(written, settings.model) and not shares_one_fit(written, settings.model):
        storable_runs = most_stored_runs(settings.grid.points * len(settings.model.outputs))
        validation = replace(validation, reduced_count=min(_REDUCED_RUNS, storable_runs // 2))
    return replace(
        settings, sampling=replace(settings.sampling, accuracy=accuracy), validation=validation
    )


def _open_sampling(settings: Settings, written: StudyFile) -> RunSettings:
    """`sampling` under `accuracy`. A `design` of None lets the sieve draw weighted points.

    If the user names no design, it is "sobol" where the user fixes the count or the runs are
    shared, and None otherwise.
    """
    sampling = settings.sampling
    if sampling.points:  # the user's file of points leaves nothing to choose
        return sampling
    has_count = written.sampling.sets("count")
    if not has_count:
        sampling = replace(sampling, count=None)
    if written.sampling.sets("design"):
        return sampling
    # `methods` always holds the sieve. Other methods, and the comparison with the Galerkin
    # solution, take no weights, so their points must follow the laws. A fixed count is drawn at
    # once, before there is a basis to weight the points for.
    shares_its_runs = settings.galerkin or len(settings.selection.methods) > 1
    return replace(sampling, design="sobol" if has_count or shares_its_runs else None)


def _growth_limits(basis: BasisChoice) -> BasisSettings:
    """The limits that the user has set on the sieve's basis.

    `adaptive: true` lifts any limit on the degree. An explicit `false` sets one, by default 3.
    """
    has_degree = not basis.adaptive and (basis.sets("degree") or basis.sets("adaptive"))
    return BasisSettings(
        degree=basis.degree if has_degree else None,
        max_size=basis.max_size if basis.sets("max_size") else None,
        hyperbolic=basis.hyperbolic,
        interactions=basis.interactions,
    )
