"""All jobs of a study file: the stages of each point of its sweep, the figures and the report."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from chaosieve.figures.catalogue import FORMATS, figure_names
from chaosieve.study.preflight import with_existing_norm
from chaosieve.study.sweep import Sweep, axis_label
from chaosieve.workflow import costs
from chaosieve.workflow.graph import Graph, PlannedJob
from chaosieve.workflow.planner import Planner
from chaosieve.workflow.stages import (
    MODEL,
    Stages,
    plan_norms,
    plan_stages,
    plan_statistics,
    plan_surrogate,
)

RESULTS = Path("results")
_PAPERS_PARAMETERS = {
    f"{kind}{i + 1}" for kind, count in (("m", 4), ("k", 6), ("d", 4)) for i in range(count)
}
_REFINED_GRID: dict[str, object] = {"quadrature": "adaptive", "tolerance": 0.05}


@dataclass(frozen=True, eq=False)
class Plan:
    sweep: Sweep
    graph: Graph
    comparisons: dict[tuple[int, ...], PlannedJob]
    targets: list[str]


def make_plan(
    sweep: Sweep,
    failed: Collection[tuple[int, ...]] = (),
    dropped: Mapping[str, str] | None = None,
) -> Plan:
    """`failed` points of the sweep are left out, and marked in its results.

    `dropped` gives, by their keys, what the report is to say of optional jobs that failed.
    """
    dropped = dropped or {}
    studies = {point: with_existing_norm(study) for point, study in sweep.studies.items()}
    sweep = replace(sweep, studies=studies)
    labels = {key: [axis_label(value) for value in values] for key, values in sweep.axes.items()}
    graph = Graph(RESULTS / sweep.name, labels, dropped)
    points = {
        point: plan_stages(Planner(graph, study, point))
        for point, study in sweep.studies.items()
        if point not in failed
    }
    comparisons = {point: stages.results["comparison"] for point, stages in points.items()}
    main = points.get(sweep.main) or next(iter(points.values()))
    main.results["surrogate"] = plan_surrogate(main)
    main.results["statistics"] = plan_statistics(main)
    if sweep.axes:
        main.results["sweep"] = _plan_collection(sweep, main, comparisons)
    _plan_presentation(sweep, main, list(dropped.values()))
    # Chunks are left to the job that merges them.
    wanted = [job for job in graph.jobs if job.rule != "simulate_chunk"]
    return Plan(sweep, graph, comparisons, [path for job in wanted for path in job.outputs])


def _plan_collection(
    sweep: Sweep, main: Stages, comparisons: dict[tuple[int, ...], PlannedJob]
) -> PlannedJob:
    numeric = {
        key: all(type(value) in (int, float) for value in values)
        for key, values in sweep.axes.items()
    }
    axes = [
        [key, values if numeric[key] else [axis_label(value) for value in values]]
        for key, values in sweep.axes.items()
    ]
    return main.planner.add(
        "collect_sweep",
        ["sweep.nc", "sweep.csv"],
        list(main.planner.study.settings),
        {"comparisons": list(comparisons.values())},
        details={
            "axes": axes,
            "points": list(map(list, comparisons)),
            "main": list(main.planner.point),
        },
        per_point=False,
    )


def _plan_presentation(sweep: Sweep, main: Stages, failures: list[str]) -> None:
    planner, study = main.planner, main.planner.study
    methods = study.settings["selection"]["methods"]
    papers = _is_the_papers(sweep, main)
    system = ["system"] if study.model.system else []
    groups = figure_names({*main.results, *methods, *system}, sweep.axes)
    sources = {
        "model": main.pick("norms"),
        # The paper's second figure shows the Galerkin solution, even where runs are better.
        "selection": main.pick("comparison", "surrogate", "statistics", *["galerkin"] * papers),
        "sweep": main.pick("sweep"),
    }
    figures = [
        planner.add(
            f"draw_{group}_figures",
            [f"figures/{name}.{suffix}" for name in names for suffix in FORMATS],
            MODEL if group == "model" else (),
            sources[group],
            costs.drawing(study.sizes, len(names)),
            script="draw_figures",
            per_point=False,
        )
        for group, names in groups.items()
        if names
    ]
    if papers:
        refined = plan_norms(main, "norms_refined", _REFINED_GRID)
        planner.add(
            "check_claims",
            ["claims.md"],
            ["input", "time"],
            main.pick("comparison", "norms", "stability", "sweep") | {"refined": refined},
            per_point=False,
        )
    planner.add(
        "write_report",
        ["report.html", "summary.txt"],
        list(study.settings),
        {**main.results, "fits": main.fits, "figures": figures},
        costs.drawing(study.sizes, 0),
        details={
            "name": sweep.name,
            "point": sweep.label(planner.point),
            "notes": list(study.notes),
            "failures": failures,
        },
        per_point=False,
    )


def _is_the_papers(sweep: Sweep, main: Stages) -> bool:
    """Whether the study has the paper's model and methods, and its name or its input."""
    study, settings = main.planner.study, main.planner.study.settings
    sine = {"type": "sine", "omega": 0.1, "amplitude": 1.0, "phase": 0.0}
    same_run = settings["input"] == [sine] and settings["time"]["end"] == 500
    return (
        set(study.model.parameters) == _PAPERS_PARAMETERS
        and (study.sizes.states, study.sizes.outputs) == (8, 1)
        and {"frequency", "omp"} <= set(settings["selection"]["methods"])
        and {"galerkin", "stability"} <= set(main.results)
        and settings["norms"]["kind"] == "h2"
        and (degree := settings["basis"].get("degree")) in (1, 2, 3)
        and (sweep.name == "paper" or (same_run and degree == 3))
    )
