"""Planned jobs, and the lookups through which a Snakefile's rules find theirs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chaosieve.workflow.costs import Cost


@dataclass(eq=False)
class PlannedJob:
    """`settings` are those of the job and of all jobs before it.

    `key` stands for the settings alone, and names the job's folder in a sweep. `fingerprint`
    also covers the content of files and code.
    """

    rule: str
    wildcards: dict[str, str]
    outputs: list[str]
    inputs: dict[str, Any]
    settings: dict[str, Any]
    details: dict[str, Any]
    key: str
    fingerprint: str
    cost: Cost
    upstream: list["PlannedJob"]
    points: set[tuple[int, ...]] = field(default_factory=set)


class Graph:
    """`failed` holds the keys of jobs to do without; `needed`, of those that a method reads."""

    def __init__(
        self, folder: Path, axes: Mapping[str, Sequence[str]], failed: Collection[str] = ()
    ) -> None:
        self.folder = folder
        self.needed: set[str] = set()
        self.on_lookup: Callable[[PlannedJob], None] = lambda job: None
        self._axes, self._failed = axes, failed
        self._jobs: dict[tuple[str, frozenset[tuple[str, str]]], PlannedJob] = {}

    @property
    def jobs(self) -> list[PlannedJob]:
        return list(self._jobs.values())

    def add(self, job: PlannedJob) -> PlannedJob:
        """The job, or an equal one that was added before."""
        return self._jobs.setdefault((job.rule, frozenset(job.wildcards.items())), job)

    def drop_if_failed(self, job: PlannedJob) -> bool:
        if job.key in self._failed:
            del self._jobs[job.rule, frozenset(job.wildcards.items())]
        return job.key in self._failed

    def is_optional(self, job: PlannedJob) -> bool:
        stem = Path(job.outputs[0]).stem
        return stem in ("galerkin", "stability", "norms") and job.key not in self.needed

    def log(self, job: PlannedJob) -> Path:
        """Of a job that writes a NetCDF file."""
        name = Path(job.outputs[0]).relative_to(self.folder).with_suffix(".log")
        return self.folder / "logs" / name.as_posix().replace("chunks/", "")

    def label(self, job: PlannedJob) -> str:
        """The swept values that all points using this job have in common."""
        return ", ".join(
            f"{key}={values[shared.pop()]}"
            for axis, (key, values) in enumerate(self._axes.items())
            if len(shared := {point[axis] for point in job.points}) == 1
        )

    def outputs(self, rule: str) -> list[str]:
        return [path for job in self.jobs if job.rule == rule for path in job.outputs]

    def path(self, pattern: str) -> str:
        return f"{self.folder.as_posix()}/{pattern}"

    def inputs(self, rule: str) -> Callable[[Any], dict[str, Any]]:
        def inputs(wildcards: Any) -> dict[str, Any]:
            self.on_lookup(job := self._find(rule, wildcards))
            return job.inputs

        return inputs

    def params(self, rule: str) -> dict[str, Callable[..., Any]]:
        """`job` is all that a script may read besides its inputs; a change reruns it."""

        def job(wildcards: Any) -> dict[str, Any]:
            own = self._find(rule, wildcards)
            return {
                "settings": own.settings,
                "details": own.details,
                "fingerprint": own.fingerprint,
            }

        # Snakemake does not track a parameter that takes `input`, so a new label reruns nothing.
        def point(wildcards: Any, input: Any) -> str:
            return self.label(self._find(rule, wildcards))

        return {"job": job, "point": point}

    def constraints(self, rule: str) -> dict[str, str]:
        """Patterns for the rule's planned wildcards alone, where two rules could make one file."""
        planned = [job.wildcards for job in self.jobs if job.rule == rule]
        return {
            name: f"(?:{'|'.join(sorted({own[name] for own in planned}))})" if planned else "(?!)"
            for name in ("point", "purpose")
        }

    def threads(self, rule: str) -> Callable[[Any], int]:
        return self._cost(rule, "threads")

    def resources(self, rule: str) -> dict[str, Callable[[Any], int]]:
        return {resource: self._cost(rule, resource) for resource in ("mem_mb", "runtime")}

    def _cost(self, rule: str, resource: str) -> Callable[[Any], int]:
        return lambda wildcards: getattr(self._find(rule, wildcards).cost, resource)

    def _find(self, rule: str, wildcards: Any) -> PlannedJob:
        try:
            return self._jobs[rule, frozenset(wildcards.items())]
        except KeyError:
            raise ValueError(f"this study has no job {rule} {dict(wildcards.items())}") from None
