"""The numerical jobs of one study: which settings and which results each one depends on."""

from dataclasses import dataclass
from typing import Any

from chaosieve.arrays import blocks
from chaosieve.selection.registry import METHODS, module_of
from chaosieve.study.preflight import has_norm
from chaosieve.workflow import costs
from chaosieve.workflow.graph import PlannedJob
from chaosieve.workflow.planner import Planner

MODEL = ("model", "variation")
_IN_TIME = ("input", "time", "solver.time", "solver.rtol", "solver.atol")
_SECTIONS = {"samples": "sampling", "holdout": "validation"}


@dataclass(frozen=True)
class Stages:
    """`results` are named after their files, and lack what the study does not have."""

    planner: Planner
    results: dict[str, PlannedJob]
    fits: list[PlannedJob]

    def pick(self, *names: str) -> dict[str, PlannedJob | None]:
        return {name: self.results.get(name) for name in names}


def plan_stages(planner: Planner) -> Stages:
    study, sizes = planner.study, planner.study.sizes
    stages = Stages(planner, {"samples": _plan_samples(planner, "samples", sizes.samples)}, [])
    results = stages.results
    if sizes.holdout:
        results["holdout"] = _plan_samples(planner, "holdout", sizes.holdout)
    if study.has_galerkin:
        _plan_galerkin(stages)
    selection = study.settings["selection"]
    for name in selection["methods"]:
        method = METHODS[name]
        stages.fits.append(
            planner.add(
                "select_basis",
                [f"{name}.nc"],
                ["basis", *(f"selection.{key}" for key in ("max_terms", *method.options))],
                stages.pick("samples", "basis", *_needs(name, selection)),
                costs.selection(sizes, selection["memory_mb"], searches=not method.needs),
                wildcards={"method": name},
                modules=(module_of(name),),
            )
        )
    results["comparison"] = planner.add(
        "compare_methods",
        ["comparison.nc"],
        ["selection.methods"],
        {
            **stages.pick("samples", "holdout", "basis", "galerkin", "stability"),
            "fits": stages.fits,
        },
        costs.evaluation(sizes),
    )
    return stages


def plan_surrogate(stages: Stages) -> PlannedJob:
    return stages.planner.add(
        "build_surrogate",
        ["surrogate.nc"],
        [key for key in stages.planner.study.settings if key != "validation"],
        {**stages.pick("samples", "basis", "stability"), "fits": stages.fits},
        costs.evaluation(stages.planner.study.sizes),
        per_point=False,
    )


def plan_statistics(stages: Stages) -> PlannedJob:
    return stages.planner.add(
        "compute_statistics",
        ["statistics.nc"],
        list(stages.planner.study.settings),
        stages.pick("surrogate", "comparison", "samples", "holdout"),
        costs.evaluation(stages.planner.study.sizes),
        per_point=False,
    )


def plan_norms(stages: Stages, name: str, replaced: dict[str, object] | None = None) -> PlannedJob:
    """`replaced` are values that stand in for those of the study's `norms` section."""
    return stages.planner.add(
        "compute_norms",
        [f"{name}.nc"],
        [*MODEL, "basis", "norms", "solver.frequency"],
        stages.pick("basis"),
        costs.galerkin(stages.planner.study, "norms"),
        wildcards={"norms": name},
        details=replaced,
    )


def _plan_galerkin(stages: Stages) -> None:
    planner, results = stages.planner, stages.results
    study = planner.study
    if study.settings["basis"].get("adaptive"):
        results["basis"] = planner.add(
            "grow_basis",
            ["basis.nc"],
            [*MODEL, "basis", "norms.kind"],
            cost=costs.galerkin(study, "basis"),
        )
    for name, rule, keys in (
        ("galerkin", "integrate_galerkin", _IN_TIME),
        ("stability", "check_stability", ()),
    ):
        results[name] = planner.add(
            rule,
            [f"{name}.nc"],
            [*MODEL, "basis", *keys],
            stages.pick("basis"),
            costs.galerkin(study, name),
        )
    # A study that needs no norms gets them anyway, unless its system has none.
    if study.asks_for_norms or has_norm(study.model, study.settings["norms"]["kind"]):
        results["norms"] = plan_norms(stages, "norms")
    selection = study.settings["selection"]
    needed = {need for name in selection["methods"] for need in _needs(name, selection)}
    for name in {"galerkin", "stability", "norms"} & set(results):
        if name in needed:
            planner.graph.needed.add(results[name].key)
        elif planner.graph.drop_if_failed(results[name]):
            del results[name]


def _needs(name: str, selection: dict[str, Any]) -> list[str]:
    method = METHODS[name]
    by_norms = "weights" in method.options and selection["weights"] == "norms"
    return [need for need in method.needs if not (by_norms and need == "galerkin")]


def _plan_samples(planner: Planner, name: str, count: int) -> PlannedJob:
    settings, sizes = planner.study.settings, planner.study.sizes
    section, solver = _SECTIONS[name], settings["solver"]["time"]

    def simulate(rule: str, output: str, rows: slice, **wildcards: str) -> PlannedJob:
        return planner.add(
            rule,
            [output],
            [*MODEL, *_IN_TIME, section],
            cost=costs.simulation(
                sizes, rows.stop - rows.start, solver, "values" in settings[section]
            ),
            wildcards={"purpose": name, **wildcards},
            details={"section": section, "rows": [rows.start, rows.stop]},
            script="simulate_samples",
        )

    size = settings[section].get("chunk_size") or costs.chunk_size(sizes, count, solver)
    if size >= count or "values" in settings[section]:
        return simulate("simulate_samples", f"{name}.nc", slice(0, count))
    chunks = [
        simulate("simulate_chunk", f"chunks/{name}-{i}.nc", rows, chunk=str(i))
        for i, rows in enumerate(blocks(count, size))
    ]
    return planner.add(
        "merge_chunks",
        [f"{name}.nc"],
        after={"chunks": chunks},
        cost=costs.Cost(3 * count * sizes.times * sizes.outputs),
        wildcards={"purpose": name},
    )
