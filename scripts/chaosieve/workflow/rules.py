"""The words in which the Snakefile states its rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chaosieve.report.figures.catalogue import figure_files
from chaosieve.results.netcdf import stored_fingerprint
from chaosieve.study.sweep import Point
from chaosieve.workflow.plan import Job, Plan, Rule


@dataclass(frozen=True)
class Reads:
    keys: Sequence[str]
    details: dict[str, Any]


def settings(*keys: str, **details: Any) -> Reads:
    """The dotted study keys that a rule reads, or "*"; `details` go to its script as they are."""
    return Reads(keys, details)


@dataclass(frozen=True)
class Stage:
    """What Snakemake needs to know of one rule's jobs; each function takes their wildcards."""

    log: str
    threads: Callable[[Any], int]
    mem_mb: Callable[[Any], int]
    runtime: Callable[[Any], int]


class Words:
    def __init__(self, workflow: Any, plan: Plan) -> None:
        self.plan, self._workflow, self._folder = plan, workflow, f"{plan.folder.as_posix()}/"

    def at_each_point(self, name: str) -> str:
        return f"{self._folder}{{point}}{name}"

    def once(self, name: str) -> str:
        return self._folder + name

    def figures(self, *groups: str) -> list[str]:
        plan, system = self.plan, self.plan.sweep.studies[self.plan.main].model.system
        return figure_files(groups, lambda name: plan.has(name, plan.main), system, plan.sweep.axes)

    def result(self, *names: str, of_all_points: bool = False) -> Callable[[Any], list[str]]:
        """An input: those of the named files that this study has."""

        def files(point: Point) -> list[tuple[Job, str]]:
            return [
                (job, job.outputs[self.plan.rules[name].outputs.index(name)])
                for own in (self.plan.points if of_all_points else [point])
                for name in names
                for job in self.plan.find(name, own)
            ]

        def paths(wildcards: Any) -> list[str]:
            return [path for _, path in files(self._point(wildcards.get("point", "")))]

        paths.jobs = lambda point: [job for job, _ in files(point)]  # type: ignore[attr-defined]
        return paths

    def everything(self, _wildcards: Any) -> list[str]:
        jobs = self.plan.jobs.values()
        return [path for job in jobs if "rows" not in job.details for path in job.outputs]

    def share(self, directives: Callable[[Stage], list[Callable[[Any], Any]]]) -> None:
        """Gives these directives to each later rule that has `settings`, and plans its jobs."""
        declare = self._workflow.rule

        def rule(**place: Any) -> Callable[[Any], Any]:
            def complete(info: Any) -> Any:
                if info.params and any(isinstance(own, Reads) for own in info.params[0]):
                    for directive in directives(self._stage(place["name"], info)):
                        directive(info)
                return declare(**place)(info)

            return complete

        self._workflow.rule = rule

    def _stage(self, title: str, info: Any) -> Stage:
        paths = [x for own in info.output.paths for x in (own if isinstance(own, list) else [own])]
        names = [path.removeprefix(self._folder).removeprefix("{point}") for path in paths]
        per_point, reads = any("{point}" in path for path in paths), info.params[0][0]
        stem = title.removeprefix("draw_") if title.startswith("draw_") else Path(names[0]).stem
        log = f"{self._folder}logs/{'{point}' * per_point}{stem}.log"
        inputs = info.input.kwpaths if info.input else {}
        found = [own.jobs for own in inputs.values()]
        rule = Rule(names, per_point, found, reads.keys, reads.details, info.script, log)
        self.plan.rules |= dict.fromkeys(names, rule)

        def job(wildcards: Any) -> Job:
            if (path := paths[0].format(**dict(wildcards.items()))) not in self.plan.jobs:
                raise ValueError(f"this study has no {path}")
            return self.plan.jobs[path]

        self._workflow.input(**inputs, files=lambda wildcards: self._files(job(wildcards)))(info)
        self._workflow.params(
            job=lambda wildcards: {
                name: getattr(job(wildcards), name)
                for name in ("settings", "details", "fingerprint")
            },
            # Snakemake does not track a parameter that takes `input`: a new label reruns nothing.
            point=lambda wildcards, input: (
                self.plan.sweep.label(*job(wildcards).points) * per_point
            ),
        )(info)
        return Stage(
            log,
            lambda wildcards: job(wildcards).cost.threads,
            lambda wildcards: job(wildcards).cost.mem_mb,
            lambda wildcards: job(wildcards).cost.runtime,
        )

    def _point(self, folder: str) -> Point:
        """Any point that shares the folder will do, as all have the same jobs before it."""
        jobs = self.plan.jobs_by_key
        return min(jobs[Path(folder).name].points) if Path(folder).name in jobs else self.plan.main

    def _files(self, job: Job) -> list[str]:
        """The user's files that the job reads. Asked for as Snakemake adds the job to its graph."""
        stored = (Path(name) for name in job.outputs if name.endswith(".nc"))
        if any(path.exists() and stored_fingerprint(path) != job.fingerprint for path in stored):
            self._workflow.dag.forcefiles.add(job.outputs[0])  # --forcerun would make it a target
        # Snakemake would read brackets as wildcards; the fingerprint covers such a file too.
        files = map(str, job.study.files_named_in(job.settings))
        return [name for name in files if not set(name) & set("{}<>")]
