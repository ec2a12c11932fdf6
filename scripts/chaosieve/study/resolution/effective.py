"""The settings that take effect: a study file's sections without the keys that others overrule."""

from dataclasses import replace

from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.study.model_file.model import Model
from chaosieve.study.resolution.questions import Questions
from chaosieve.study.sections import (
    BasisSettings,
    FailurePolicy,
    NormSettings,
    RunSettings,
    SelectionSettings,
    SolverSettings,
    WrittenTime,
)
from chaosieve.study.settings import Settings
from chaosieve.study.study import Sizes
from chaosieve.study.study_file.study_schema import (
    BasisChoice,
    NormChoice,
    Sampling,
    Solver,
    StudyFile,
)


def effective_settings(
    study: StudyFile,
    model: Model,
    grid: TimeGrid | None,
    sizes: Sizes,
    methods: list[str],
    questions: Questions,
) -> Settings:
    """The study's settings, from its keys and from what the earlier steps have found.

    `sizes` has the numbers of fitted runs, of held-out runs and of terms in a fit. `methods` names
    the methods that select polynomials. `questions` has the resolved `frequency_response`, `units`
    and `measures`; a measure is a number read off each run, such as its peak.
    """
    return Settings(
        model_file=study.model,
        variation=study.variation,
        input=study.input,
        time=grid,
        accuracy=study.accuracy,
        galerkin=study.galerkin,
        basis=_basis_settings(study.basis),
        sampling=_run_settings(study, study.sampling, sizes.samples),
        norms=_norm_settings(study.norms),
        selection=SelectionSettings(
            max_terms=sizes.terms,
            tolerance=study.selection.tolerance,
            weights=study.selection.weights,
            memory_mb=study.selection.memory_mb,
            methods=methods,
        ),
        solver=_solver_settings(study.solver),
        validation=_run_settings(study, study.validation, sizes.holdout),
        start="given" if model.system and model.system.has_start else study.start,
        frequency_response=questions.band,
        measures=questions.measures,
        measure_runs=study.measure_runs,
        min_yield=study.min_yield,
        units=questions.units,
        loaded_model=model,
    )


def given_run_settings(study: StudyFile, section: Sampling) -> RunSettings:
    """Those keys of the study's `section` that count if its points come from a file."""
    return RunSettings(
        points=section.points,
        values=section.values,
        layout=section.layout,
        time_column=section.time_column,
        id_column=section.id_column,
        sheet=section.sheet,
        header_row=section.header_row,
        points_sheet=section.points_sheet,
        points_header_row=section.points_header_row,
        chunk_size=section.chunk_size,
        failed=_failure_policy(study),
        clock=_written_time(study) if section.values else None,
    )


def _run_settings(study: StudyFile, section: Sampling, count: int) -> RunSettings:
    """The keys of a `section` that count: those of its files, or those of `count` drawn points."""
    if section.points:
        return given_run_settings(study, section)
    return RunSettings(
        seed=section.seed,
        design=section.design,
        chunk_size=section.chunk_size,
        count=count,
        failed=_failure_policy(study),
    )


def _failure_policy(study: StudyFile) -> FailurePolicy:
    """`drop` if the user says so; else `count` if the study has measures, and otherwise `stop`.

    `drop` leaves a failed run out with a warning, and `stop` ends the study. `count` leaves out a
    linear system's failed run without a warning, as the measures report failures; a function's or a
    file's still ends the study. The key under `sampling` holds for `validation` too.
    """
    if study.sampling.failed == "drop":
        return "drop"
    return "count" if study.measures else "stop"


def _written_time(study: StudyFile) -> WrittenTime:
    """The keys under `time` as the user wrote them, by which a file of `values` is interpreted."""
    time = study.time
    if time is None:
        return WrittenTime()
    return WrittenTime(time.end, time.points if time.sets("points") else None, time.unit)


def _basis_settings(basis: BasisChoice) -> BasisSettings:
    cuts = BasisSettings(hyperbolic=basis.hyperbolic, interactions=basis.interactions)
    if basis.adaptive:
        return replace(cuts, adaptive=True, max_size=basis.max_size, tolerance=basis.tolerance)
    return replace(cuts, degree=basis.degree)


def _norm_settings(norms: NormChoice) -> NormSettings:
    """The keys of one quadrature. With none named, `points` implies the trapezoidal rule for H2."""
    quadrature = norms.quadrature or ("trapezoid" if norms.sets("points") else "adaptive")
    # A fixed grid could miss the peak that an H-infinity norm is.
    if quadrature == "adaptive" or norms.kind == "hinf":
        return NormSettings(kind=norms.kind, quadrature="adaptive", tolerance=norms.tolerance)
    return NormSettings(
        kind=norms.kind,
        quadrature="trapezoid",
        omega_min=norms.omega_min,
        omega_max=norms.omega_max,
        points=norms.points,
    )


def _solver_settings(solver: Solver) -> SolverSettings:
    if solver.time == "rk45":
        return SolverSettings(solver.time, solver.frequency, solver.rtol, solver.atol)
    return SolverSettings(solver.time, solver.frequency)
