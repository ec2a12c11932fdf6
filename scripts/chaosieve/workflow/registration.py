"""What each rule with `settings(...)` gets without stating it.

A rule of the Snakefile names the study's keys that it reads in `settings(...)`, which gives a
`Declaration`. The rule enters the plan, the record of the study's jobs, from which `rule all` takes
its targets. And it gets a log, the conda environment, its threads, memory and runtime, the user's
files as inputs, and its settings and fingerprint as parameters. The fingerprint is a hash of the
settings, files and code that the rule's result rests on.

A point is one study of a sweep. In a path, `POINT_WILDCARD` stands for a job's folder in the sweep,
and is empty without one.
"""

from pathlib import Path
from typing import Any

from chaosieve.results.netcdf import stored_fingerprint
from chaosieve.support.project import ROOT
from chaosieve.workflow.plan import Plan, PlannedJob, Rule
from chaosieve.workflow.snakemake_internals import (
    RuleDraft,
    Wildcards,
    amend_each_rule,
    force_rerun,
)
from chaosieve.workflow.vocabulary import POINT_WILDCARD, Declaration

# Snakemake would read these in an input's name as a wildcard or as a path variable.
_SPECIAL_IN_PATHS = set("{}<>")


def register_rules(workflow: Any, plan: Plan) -> None:
    """Completes each later rule of Snakemake's `workflow` that has `settings(...)`."""

    def register(draft: RuleDraft) -> None:
        declarations = [value for value in draft.unnamed_params if isinstance(value, Declaration)]
        if declarations:
            rule = _rule_of(draft, declarations[0], plan.folder)
            plan.add_rule(rule)
            _add_shared_directives(workflow, draft, rule, plan)

    amend_each_rule(workflow, register)


def _rule_of(draft: RuleDraft, declaration: Declaration, folder: Path) -> Rule:
    """The rule as the plan knows it."""
    prefix = f"{folder.as_posix()}/"
    names = [path.removeprefix(prefix).removeprefix(POINT_WILDCARD) for path in draft.outputs]
    per_point = any(POINT_WILDCARD in path for path in draft.outputs)
    # A log is named after the first output; that of many figures, after their group.
    is_drawing = draft.name.startswith("draw_")
    stem = draft.name.removeprefix("draw_") if is_drawing else Path(names[0]).stem
    return Rule(
        outputs=names,
        per_point=per_point,
        inputs=[result.jobs_and_paths for result in draft.inputs.values()],
        keys=declaration.keys,
        details=declaration.details,
        script=draft.script,
        log=f"{prefix}logs/{POINT_WILDCARD if per_point else ''}{stem}.log",
    )


def _add_shared_directives(workflow: Any, draft: RuleDraft, rule: Rule, plan: Plan) -> None:
    """Gives the rule its directives, as functions that look up each job by its wildcards."""
    outputs = draft.outputs

    def job_of(wildcards: Wildcards) -> PlannedJob:
        path = outputs[0].format(**dict(wildcards.items()))
        if path not in plan.jobs:
            raise ValueError(f"this study has no {path}")
        return plan.jobs[path]

    def user_files(wildcards: Wildcards) -> list[str]:
        # Snakemake calls this as it adds the job to its graph, when a rerun can still be forced.
        job = job_of(wildcards)
        if _has_other_fingerprint(job):
            force_rerun(workflow, job.outputs[0])
        names = [str(path) for path in job.user_files]
        # The fingerprint covers the content of a file that is left out here.
        return [name for name in names if not _SPECIAL_IN_PATHS & set(name)]

    # Snakemake does not track a parameter that takes `input`, so a new label reruns nothing.
    def label(wildcards: Wildcards, input: Any) -> str:
        return plan.sweep.label(*job_of(wildcards).points) if rule.per_point else ""

    draft.set_directive("input", **draft.inputs, files=user_files)
    draft.set_directive("params", job=lambda wildcards: job_of(wildcards).params, point=label)
    draft.set_directive("log", rule.log)
    draft.set_directive("conda", str(ROOT / "environment.yml"))
    draft.set_directive("threads", lambda wildcards: job_of(wildcards).cost.threads)
    draft.set_directive(
        "resources",
        mem_mb=lambda wildcards: job_of(wildcards).cost.mem_mb,
        runtime=lambda wildcards: job_of(wildcards).cost.runtime,
    )


def _has_other_fingerprint(job: PlannedJob) -> bool:
    """Whether a result of the job exists, but is unreadable or has another fingerprint."""
    results = [Path(name) for name in job.outputs if name.endswith(".nc")]
    return any(path.exists() and stored_fingerprint(path) != job.fingerprint for path in results)
