"""The words of the Snakefile's rules: `settings`, and the methods of `StudyPaths`.

A point is one study of a sweep, and the main point is the one that the report is of.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from chaosieve.report.figures.catalogue import figure_files
from chaosieve.study.sweep import Point
from chaosieve.workflow.plan import Plan, PlannedJob
from chaosieve.workflow.snakemake_internals import Wildcards

POINT_WILDCARD = "{point}"
"""Stands for a job's folder in a sweep, `points/<digest>/`. Without a sweep it is empty."""


@dataclass(frozen=True)
class Declaration:
    """What a rule's `settings(...)` says."""

    keys: Sequence[str]
    details: dict[str, Any]


def settings(*keys: str, **details: Any) -> Declaration:
    """A rule's parameter: the dotted study keys that it reads, or "*" for all.

    The keys' values decide when a result is outdated, and which points share a job. The keys of
    earlier rules need not be repeated. `details` reach the rule's script as they are.
    """
    return Declaration(keys, details)


@dataclass(frozen=True, eq=False)
class ResultInput:
    """An input function, as Snakemake takes them: from a job's wildcards to result files."""

    plan: Plan
    names: Sequence[str]
    of_all_points: bool

    def __call__(self, wildcards: Wildcards) -> list[str]:
        point = self.plan.point_of_folder(wildcards.get("point", ""))
        return [path for _, path in self.jobs_and_paths(point)]

    def jobs_and_paths(self, point: Point) -> list[tuple[PlannedJob, str]]:
        """The input files of a job at `point`, as pairs (job that writes the file, its path)."""
        found = []
        for source_point in self.plan.points if self.of_all_points else [point]:
            for name in self.names:
                for job in self.plan.jobs_writing(name, source_point):
                    position = self.plan.rules[name].outputs.index(name)
                    found.append((job, job.outputs[position]))
        return found


class StudyPaths:
    """The inputs and outputs of rules, by their names within the study's folder."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def result(self, *names: str, only_if: bool = True, of_all_points: bool = False) -> ResultInput:
        """An input: those of the named files that this study has, which may be none.

        They are the files at the job's own point of a sweep, or else those `of_all_points`.
        There are none if `only_if` is false.
        """
        return ResultInput(self._plan, names if only_if else (), of_all_points)

    def at_each_point(self, name: str) -> str:
        """An output that a sweep makes once for each distinct setting that it depends on."""
        return f"{self._plan.folder.as_posix()}/{POINT_WILDCARD}{name}"

    def once(self, name: str) -> str:
        """An output that a sweep makes only for its main point."""
        return f"{self._plan.folder.as_posix()}/{name}"

    def figures(self, *groups: str) -> list[str]:
        """The names of this study's figure files in those groups of the catalogue."""
        plan = self._plan
        system = plan.main_study.model.system
        return figure_files(groups, plan.has_at_main_point, system, plan.sweep.axes)

    def targets(self, _wildcards: Wildcards) -> list[str]:
        """An input function: all outputs but the chunks of a set of runs, which are only joined."""
        jobs = self._plan.jobs.values()
        return [path for job in jobs if not job.is_chunk for path in job.outputs]
