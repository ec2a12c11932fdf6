"""Turns the description of a job into its paths, settings and fingerprint."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chaosieve.study.study import Study
from chaosieve.workflow.costs import Cost
from chaosieve.workflow.digests import code_digest, digest, file_digest
from chaosieve.workflow.graph import Graph, PlannedJob

Upstream = Mapping[str, PlannedJob | list[PlannedJob] | None]


@dataclass(frozen=True)
class Planner:
    """Adds the jobs of one study, which is one `point` of a sweep, to a graph."""

    graph: Graph
    study: Study
    point: tuple[int, ...]

    def add(
        self,
        rule: str,
        outputs: Sequence[str],
        keys: Sequence[str] = (),
        after: Upstream | None = None,
        cost: Cost | None = None,
        *,
        wildcards: Mapping[str, str] | None = None,
        details: Mapping[str, Any] | None = None,
        script: str | None = None,
        modules: tuple[str, ...] = (),
        per_point: bool = True,
    ) -> PlannedJob:
        """`keys` are the dotted study keys that the job reads; `details` is what else it needs."""
        inputs: dict[str, Any] = {}
        upstream: list[PlannedJob] = []
        for name, source in (after or {}).items():
            if source:
                jobs = source if isinstance(source, list) else [source]
                upstream += jobs
                paths = [path for job in jobs for path in job.outputs]
                inputs[name] = paths if isinstance(source, list) else paths[0]
        own = _subset(self.study.settings, keys)
        settings: dict[str, Any] = {}
        for part in [*(job.settings for job in upstream[::-1] if per_point), own]:
            settings = _merged(settings, part)
        files = self._files(own)
        # Snakemake would read brackets as its wildcards; the fingerprint covers such a file too.
        if plain := [str(path) for path in files if not set(str(path)) & set("{}<>")]:
            inputs["files"] = plain
        key = digest(rule, outputs, own, details, [job.key for job in upstream])
        fingerprint = digest(
            key,
            code_digest(script or rule, modules),
            [file_digest(path) for path in files],
            [job.fingerprint for job in upstream],
        )
        folder = f"points/{key}/" if per_point and self.point else ""
        job = PlannedJob(
            rule=rule,
            wildcards={**({"point": folder} if per_point else {}), **(wildcards or {})},
            outputs=[self.graph.path(folder + name) for name in outputs],
            inputs=inputs,
            settings=settings,
            details=dict(details or {}),
            key=key,
            fingerprint=fingerprint,
            cost=cost or Cost(),
            upstream=upstream,
        )
        job = self.graph.add(job)
        if per_point:
            job.points.add(self.point)
        return job

    def _files(self, settings: Mapping[str, Any]) -> list[Path]:
        names = [signal.get("file") for signal in settings.get("input", [])]
        for section in ("sampling", "validation"):
            names += [settings.get(section, {}).get(part) for part in ("points", "values")]
        model = self.study.model.files if "model" in settings else ()
        return [*model, *(Path(name) for name in names if name)]


def _subset(settings: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    for section, _, name in (key.partition(".") for key in keys):
        if not name:
            chosen[section] = settings[section]
        elif name in settings[section]:
            chosen.setdefault(section, {})[name] = settings[section][name]
    return chosen


def _merged(one: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    both = {key: one[key] | other[key] for key in one if isinstance(other.get(key), dict)}
    return dict(sorted({**one, **other, **both}.items()))
