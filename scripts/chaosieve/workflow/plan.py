"""The jobs that the Snakefile's rules make of a study, for two things that Snakemake cannot do.

In a sweep, points whose settings agree for a rule and all rules before it share one job, in a
folder named by their digest. And each result holds a fingerprint of its settings, files and code,
so that it is known to be outdated even without Snakemake's records.

A point is one study of a sweep; without a sweep there is one point, `()`. The main point has the
values that the study gives outside its sweep, or else the first ones; if it has failed, the first
remaining point takes its place. A chunk is a job that makes a part of a set of runs.
The paper is that of Jakeman and Pulch, which config.yaml repeats.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from chaosieve.report.paper import is_the_papers
from chaosieve.runs.evaluators.quantity import IN_TIME
from chaosieve.study.expected_results import GALERKIN_RESULTS, has_result
from chaosieve.study.settings import expand_declaration
from chaosieve.study.study import Study
from chaosieve.study.sweep import Point, Sweep
from chaosieve.workflow.costs import Cost, chunks, cost_of
from chaosieve.workflow.declared_keys import declared_files, declared_part, merge_parts
from chaosieve.workflow.digests import code_digest, digest, file_digest
from chaosieve.workflow.field_costs import cost_in_a_field

RESULTS = Path("results")


@dataclass(frozen=True)
class Rule:
    """A rule of the Snakefile that declares, by `settings(...)`, the study's keys that it reads."""

    # Names within a point's folder if `per_point`, and else within the study's.
    outputs: list[str]
    per_point: bool
    # For each input, the function from a point of the sweep to its files, each with its job.
    inputs: list[Callable[[Point], list[tuple["PlannedJob", str]]]]
    # The arguments of its `settings(...)`: dotted keys or "*" for all, and keywords for its script.
    keys: Sequence[str]
    details: dict[str, Any]
    script: Path
    log: str  # a pattern, with the wildcards of the outputs


@dataclass(eq=False)
class PlannedJob:
    """One run of a rule's script, which serves one or more `points` of a sweep."""

    outputs: list[str]
    log: Path
    study: Study  # at the first of those points
    upstream: list["PlannedJob"]  # the jobs that write its inputs
    # The dotted keys that its rule or one before it declares, and their values as plain data.
    declared: frozenset[str]
    settings: dict[str, Any]
    details: dict[str, Any]
    # A digest of its outputs' names, its settings and details, and the `key` of each job upstream.
    # Points with the same one share the job.
    key: str
    # A digest of that key, and of the user's files and the code of this job and all before it.
    fingerprint: str
    points: set[Point] = field(default_factory=set)

    @property
    def name(self) -> str:
        """The stem of its first output, such as `norms`."""
        return Path(self.outputs[0]).stem

    @property
    def is_chunk(self) -> bool:
        """Whether it makes only some `rows` of a set of runs, for another job to join."""
        return "rows" in self.details

    @property
    def user_files(self) -> list[Path]:
        """The model and data files that its settings name."""
        return declared_files(self.study, self.declared)

    @property
    def params(self) -> dict[str, Any]:
        """What its script is told, from which `job.Job` is made."""
        return {
            "declared": sorted(self.declared),
            "settings": self.settings,
            "details": self.details,
            "fingerprint": self.fingerprint,
        }

    @cached_property
    def cost(self) -> Cost:
        """Its estimated time and memory."""
        estimate = cost_in_a_field if self.study.settings.basis.of_a_field else cost_of
        return estimate(self.study, self.outputs, self.details.get("rows"), bool(self.upstream))


class Plan:
    """A study's jobs. Its rules are added as Snakemake reads the Snakefile.

    After a failure, a run plans anew with less: without the `failed` points of a sweep, and without
    the `lost` results. `lost` maps a result's stem and point to the warning that says why.
    """

    def __init__(
        self, sweep: Sweep, failed: Collection[Point], lost: Mapping[tuple[str, Point], str]
    ) -> None:
        self.sweep = sweep
        self.lost = lost
        self.folder = RESULTS / sweep.name
        self.points = [point for point in sweep.studies if point not in failed]
        self.main = sweep.main if sweep.main in self.points else self.points[0]
        self.rules: dict[str, Rule] = {}  # under the name of each of their outputs
        self._jobs_by_point: dict[tuple[str, Point], PlannedJob] = {}
        self._jobs_by_path: dict[str, PlannedJob] = {}

    @property
    def main_study(self) -> Study:
        """The study that the surrogate, the figures and the report are of."""
        return self.sweep.studies[self.main]

    @property
    def is_sieved(self) -> bool:
        """Whether the basis and the samples grow by the errors of fits. All points agree on it."""
        return self.main_study.settings.is_sieved

    @cached_property
    def is_the_papers(self) -> bool:
        """Whether the paper's claims apply, and all results that they need are there."""
        has_lost_some = any((name, self.main) in self.lost for name in GALERKIN_RESULTS)
        return not has_lost_some and is_the_papers(self.sweep.name, self.main_study)

    @cached_property
    def has_measures_in_time(self) -> bool:
        """Whether any point asks for a number read off each transient, such as its peak."""
        return any(
            measure.of in IN_TIME
            for study in self.sweep.studies.values()
            for measure in study.settings.measures.values()
        )

    def has(self, name: str, point: Point) -> bool:
        """Whether the file with that stem is made at that point."""
        # These files check the paper's claims; the refined norms serve its claim on finer grids.
        if name in ("claims", "norms_refined"):
            return self.is_the_papers and point == self.main
        if name in ("sweep", "sweep_measures"):
            return bool(self.sweep.axes)
        return (name, point) not in self.lost and has_result(self.sweep.studies[point], name)

    def has_at_main_point(self, name: str) -> bool:
        """Whether the file with that stem is made at the main point."""
        return self.has(name, self.main)

    def add_rule(self, rule: Rule) -> None:
        """Makes the rule the one that writes its outputs."""
        self.rules |= dict.fromkeys(rule.outputs, rule)

    @cached_property
    def jobs(self) -> dict[str, PlannedJob]:
        """All jobs by their first output, each after those that it needs. Add all rules first."""
        for name, rule in self.rules.items():
            for point in self.points if rule.per_point else [self.main]:
                self.jobs_writing(name, point)
        return self._jobs_by_path

    def point_of_folder(self, folder: str) -> Point:
        """A point whose job writes to `points/<key>/`; the main point for any other folder.

        Any point of that job will do, since all have the same jobs before it.
        """
        job = self._jobs_by_key.get(Path(folder).name)
        return min(job.points) if job else self.main

    @cached_property
    def _jobs_by_key(self) -> dict[str, PlannedJob]:
        return {job.key: job for job in self.jobs.values()}

    def jobs_writing(self, name: str, point: Point) -> list[PlannedJob]:
        """The jobs that write a rule's output: none if the study lacks it, and many for chunks."""
        rule = self.rules.get(name)
        if rule is None:
            return []
        if not rule.per_point:
            point = self.main
        if "{chunk}" not in name:
            return (
                [self._job(rule, point, rule.details)] if self.has(Path(name).stem, point) else []
            )
        # The section is "sampling" or "validation". A set of runs that one job makes has no chunks.
        parts = chunks(self.sweep.studies[point], rule.details["section"])
        return [
            self._job(rule, point, rule.details | {"rows": [rows.start, rows.stop]}, chunk)
            for chunk, rows in enumerate(parts)
        ]

    def _job(self, rule: Rule, point: Point, details: dict[str, Any], chunk: int = 0) -> PlannedJob:
        """The rule's job at that point, which may be one that another point has planned."""
        place = (rule.outputs[0].format(chunk=chunk), point)
        if place not in self._jobs_by_point:
            job = self._new_job(rule, point, details, chunk)
            job = self._jobs_by_path.setdefault(job.outputs[0], job)
            job.points.add(point)
            self._jobs_by_point[place] = job
        return self._jobs_by_point[place]

    def _new_job(self, rule: Rule, point: Point, details: dict[str, Any], chunk: int) -> PlannedJob:
        """The rule's job at that point, with no `points` yet. Those upstream are planned first."""
        study = self.sweep.studies[point]
        names = [name.format(chunk=chunk) for name in rule.outputs]
        upstream = list(dict.fromkeys(job for files in rule.inputs for job, _ in files(point)))
        declared = expand_declaration(rule.keys)
        settings = declared_part(study.keys, declared)

        key = digest(names, settings, details, [job.key for job in upstream])
        # A selection method's module is loaded by the name of its result, and not imported.
        # For any other result there is as a rule no such module, and `code_digest` skips the name.
        code = code_digest(rule.script, f"chaosieve.chaos.selection.{Path(names[0]).stem}")
        files = [file_digest(path) for path in declared_files(study, declared)]
        fingerprint = digest(key, code, files, [job.fingerprint for job in upstream])

        # The job that collects a sweep reads all points, but inherits the keys of its own alone.
        inherited = [job for job in upstream if point in job.points]
        folder = f"points/{key}/" if point and rule.per_point else ""
        return PlannedJob(
            outputs=[f"{self.folder.as_posix()}/{folder}{name}" for name in names],
            log=Path(rule.log.format(point=folder, chunk=chunk)),
            study=study,
            upstream=upstream,
            declared=frozenset(declared).union(*(job.declared for job in inherited)),
            settings=merge_parts([*(job.settings for job in inherited), settings]),
            details=details,
            key=key,
            fingerprint=fingerprint,
        )
