"""The jobs that the Snakefile's rules make of a study, for two things that Snakemake cannot do.

In a sweep, points whose settings agree for a rule and all before it share one job, in a folder
named by their digest. And each result holds a fingerprint of its settings, files and code, so that
it is known to be outdated even without Snakemake's records.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from chaosieve.report.paper import is_the_papers
from chaosieve.runs.evaluators.quantity import IN_TIME
from chaosieve.study.preflight import GALERKIN_RESULTS, makes
from chaosieve.study.study import Study
from chaosieve.study.sweep import Point, Sweep
from chaosieve.workflow.costs import Cost, chunks, cost_of
from chaosieve.workflow.digests import code_digest, digest, file_digest

RESULTS = Path("results")


@dataclass(frozen=True)
class Rule:
    """File names are relative to a point's folder if `per_point`, and else to the study's."""

    outputs: list[str]
    per_point: bool
    inputs: list[Callable[[Point], list["Job"]]]
    keys: Sequence[str]
    details: dict[str, Any]
    script: str
    log: str


@dataclass(eq=False)
class Job:
    """`settings` are those of the job and of all jobs before it."""

    outputs: list[str]
    log: Path
    study: Study
    upstream: list["Job"]
    settings: dict[str, Any]
    details: dict[str, Any]
    key: str
    fingerprint: str
    points: set[Point] = field(default_factory=set)

    @property
    def name(self) -> str:
        return Path(self.outputs[0]).stem

    @cached_property
    def cost(self) -> Cost:
        return cost_of(self.study, self.outputs, self.details.get("rows"), bool(self.upstream))


class Plan:
    """`failed` points are left out. `lost` gives why results are missing, by name and point."""

    def __init__(
        self, sweep: Sweep, failed: Collection[Point], lost: Mapping[tuple[str, Point], str]
    ) -> None:
        self.sweep, self.lost, self.folder = sweep, lost, RESULTS / sweep.name
        self.points = [point for point in sweep.studies if point not in failed]
        self.main = sweep.main if sweep.main in self.points else self.points[0]
        intact = not any((name, self.main) in lost for name in GALERKIN_RESULTS)
        self.is_the_papers = intact and is_the_papers(sweep.name, sweep.studies[self.main])
        self.seeks_accuracy = bool(sweep.studies[self.main].typed.accuracy)
        self.is_sieved = sweep.studies[self.main].typed.is_sieved
        measures = (
            own for study in sweep.studies.values() for own in study.settings["measures"].values()
        )
        self.measures_time = any(own["of"] in IN_TIME for own in measures)
        self.rules: dict[str, Rule] = {}
        self._by_point: dict[tuple[str, Point], Job] = {}
        self._by_path: dict[str, Job] = {}

    def has(self, name: str, point: Point) -> bool:
        if name in ("claims", "norms_refined"):
            return self.is_the_papers and point == self.main
        if name in ("sweep", "sweep_measures"):
            return bool(self.sweep.axes)
        return (name, point) not in self.lost and makes(self.sweep.studies[point], name)

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """By their first output, each after those that it needs."""
        for file, rule in self.rules.items():
            for point in self.points if rule.per_point else [self.main]:
                self.find(file, point)
        return self._by_path

    @cached_property
    def jobs_by_key(self) -> dict[str, Job]:
        return {job.key: job for job in self.jobs.values()}

    def find(self, file: str, point: Point) -> list[Job]:
        """The jobs that write a rule's output: none if the study lacks it, many for chunks."""
        if (rule := self.rules.get(file)) is None:
            return []
        point = point if rule.per_point else self.main
        if "{chunk}" not in file:
            return [self._job(rule, point)] if self.has(Path(file).stem, point) else []
        parts = enumerate(chunks(self.sweep.studies[point], rule.details["section"]))
        return [self._job(rule, point, i, rows=[own.start, own.stop]) for i, own in parts]

    def _job(self, rule: Rule, point: Point, chunk: int = 0, **more: Any) -> Job:
        names = [name.format(chunk=chunk) for name in rule.outputs]
        if known := self._by_point.get((names[0], point)):
            return known
        study, details = self.sweep.studies[point], rule.details | more
        upstream = list(dict.fromkeys(job for find in rule.inputs for job in find(point)))
        own = _subset(study.settings, rule.keys)
        key = digest(names, own, details, [job.key for job in upstream])
        code = code_digest(rule.script, f"chaosieve.chaos.selection.{Path(names[0]).stem}")
        files = [file_digest(path) for path in study.files_named_in(own)]
        folder = f"points/{key}/" if point and rule.per_point else ""
        job = Job(
            [f"{self.folder.as_posix()}/{folder}{name}" for name in names],
            Path(rule.log.format(point=folder, chunk=chunk)),
            study,
            upstream,
            _merged([*(job.settings for job in upstream if point in job.points), own]),
            details,
            key,
            digest(key, code, files, [job.fingerprint for job in upstream]),
        )
        job = self._by_point[names[0], point] = self._by_path.setdefault(job.outputs[0], job)
        job.points.add(point)
        return job


def _subset(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    parts = [key.partition(".") for key in (settings if "*" in keys else keys)]
    return _merged(
        [
            {section: {name: settings[section][name]} if name else settings[section]}
            for section, _, name in parts
            if not name or name in settings[section]
        ]
    )


def _merged(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for key, value in (item for part in parts for item in part.items()):
        merged[key] = merged.get(key, {}) | value if isinstance(value, dict) else value
    return dict(sorted(merged.items()))
