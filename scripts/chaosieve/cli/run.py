"""`chaosieve run`: Snakemake on the project's Snakefile, in the current folder.

Beyond plain Snakemake it checks the model first, announces a long run, goes on without optional
results that fail, and ends with the summary or with one message for each cause of a failure.

`options.snakemake` holds the words after `--`, which go to Snakemake. A point is one study of a
sweep; without a sweep, the only point is `()`.
"""

import re
import sys
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from chaosieve.cli.attempt import attempt, start_snakemake
from chaosieve.cli.console import heartbeat
from chaosieve.cli.forecast import Forecast
from chaosieve.cli.outdated import jobs_to_run
from chaosieve.cli.warm_start import warm_start
from chaosieve.report.joint_yield import shortfall_text
from chaosieve.results.netcdf import read_result, stored_fingerprint
from chaosieve.study.expected_results import can_do_without, loss_warning
from chaosieve.study.preflight import is_checked_by_its_jobs, require_runnable
from chaosieve.study.study_file.overrides import parse_assignment
from chaosieve.support.errors import ChaosieveError
from chaosieve.workflow.folder import claim_folder, require_owner
from chaosieve.workflow.plan import Plan, PlannedJob
from chaosieve.workflow.request import Request

# The flags with which Snakemake answers a question and runs nothing, so that its own output is the
# result: -n, also among other letters as in -np, and --dry-run, --rulegraph, --lint and the like.
_INQUIRY = re.compile(
    r"-[pqrkFf]*n[pqrkFf]*|-[hlSD]|--(dry-?run|\w*dag|\w+graph|lint|list.*|report|help|version"
    r"|(detailed-)?summary|unlock|delete-.*|cleanup-.*)(=.*)?"
)
# The variables of measures.nc that say whether `min_yield` is met.
_VERDICT_VARIABLES = ("required_yield", "yield_verdict", "joint_yield", "provable_yield")
# The results that a sweep collects from each point.
_COLLECTED = ("comparison", "response", "measures")


def execute(options: Namespace) -> int:
    """0 if the study has run, and 1 if it has run but misses `min_yield` or leaves it undecided.

    After an inquiry such as `-- --dry-run`, it is 0 or 1 as Snakemake succeeded or failed.
    """
    if any(_INQUIRY.fullmatch(word) for word in options.snakemake):
        request = request_of(options)
        request.plan()  # so that bad input gets our message
        return 0 if start_snakemake(request, options) else 1
    plan = run_study(options)
    if not jobs_to_run(plan):  # otherwise only some targets were asked for
        print((plan.folder / "summary.txt").read_text("utf-8"), end="")
        print(f"Report: {plan.folder / 'report.html'}")
    shortfalls = _yield_shortfalls(plan)
    for shortfall in shortfalls:
        print(f"error: {shortfall}", file=sys.stderr)
    return 1 if shortfalls else 0


def request_of(options: Namespace) -> Request:
    """The study that the command line names, with the keys of its `--set`."""
    return Request(str(options.study), tuple(parse_assignment(text) for text in options.set))


def run_study(options: Namespace) -> Plan:
    """The plan that was carried out. Raises ChaosieveError if a job that it needs failed."""
    with warm_start(), heartbeat():
        request = request_of(options)
        _prepare(request, options)
        request, causes = _run_without_lost_results(request, options)
        if not causes:
            return request.plan()
        if request.plan().sweep.axes:
            _finish_other_points(request, options)
        # `cli/main.py` prints the "error: " before the first cause.
        raise ChaosieveError("\nerror: ".join(causes))


def _prepare(request: Request, options: Namespace) -> None:
    """Refuses a study that cannot run, takes its folder, and says so if it will take long."""
    plan = request.plan()
    require_owner(plan)
    # In a sweep, one bad point must not stop the others.
    if not plan.sweep.axes and not is_checked_by_its_jobs(plan.main_study):
        require_runnable(plan.main_study)
    claim_folder(plan)
    pending = jobs_to_run(plan)  # this also removes damaged results

    targets = [job for job in plan.jobs.values() if _is_a_named_target(job, options)]
    if targets:
        needed = _with_all_upstream(targets)
        pending = [job for job in pending if job in needed]
    forecast = Forecast(request, pending, None if options.cores == "all" else int(options.cores))
    if forecast.is_long:
        print(f"This run will take about {forecast}. {forecast.advice()}", file=sys.stderr)


def _run_without_lost_results(request: Request, options: Namespace) -> tuple[Request, list[str]]:
    """The last request that was tried, and the causes of its failure; none if it succeeded.

    If jobs fail that the study can do without, their results are added to the request's `lost`,
    and the study is planned and started again without them. Where a needed job has failed too,
    that happens only under `--keep-going`.
    """
    while True:
        failure = attempt(request, options)
        if failure is None:
            return request, []
        optional = _optional_jobs(failure.jobs, request.plan(), options)
        has_lost_a_needed_job = len(optional) < len(failure.jobs)
        if not optional or (has_lost_a_needed_job and not _keeps_going(options)):
            return request, failure.causes
        names = ", ".join(sorted({job.name for job in optional}))
        print(f"  Going on without {names}, which no chosen method needs.", file=sys.stderr)
        lost = [
            (job.name, point, loss_warning(job.name, failure.jobs[job]))
            for job in optional
            for point in job.points
        ]
        request = replace(request, lost=(*request.lost, *sorted(lost)))


def _optional_jobs(
    failed: Mapping[PlannedJob, str], plan: Plan, options: Namespace
) -> list[PlannedJob]:
    """Those of the failed jobs that no point needs, and that the user has not asked for."""
    return [
        job
        for job in failed
        if all(can_do_without(plan.sweep.studies[point], job.name) for point in job.points)
        and not _is_a_named_target(job, options)
    ]


def _finish_other_points(request: Request, options: Namespace) -> None:
    """Collects and reports a sweep without its failed points, if `--keep-going` asks for that."""
    if not _keeps_going(options):
        print("Add --keep-going to finish the other points of the sweep.", file=sys.stderr)
        return
    plan = request.plan()
    missing = [job for job in jobs_to_run(plan) if job.name in _COLLECTED]
    failed = tuple(sorted({point for job in missing for point in job.points}))
    if not 0 < len(failed) < len(plan.points):  # no point is to blame, or none would be left
        return
    if attempt(replace(request, failed=failed), options) is None:
        print(f"The other points are in {plan.folder / 'sweep.nc'} and in the report.")


def _yield_shortfalls(plan: Plan) -> list[str]:
    """A sentence for each point whose `min_yield` is missed or undecided."""
    shortfalls = []
    for point in plan.points:
        if not plan.sweep.studies[point].settings.min_yield:
            continue
        for job in plan.jobs_writing("measures.nc", point):
            path = Path(job.outputs[0])
            if stored_fingerprint(path) != job.fingerprint:
                continue  # the file is missing or outdated, as it was not among the targets
            shortfall = shortfall_text(read_result(path, _VERDICT_VARIABLES))
            if shortfall:
                where = f"at {plan.sweep.label(point)}: " if point else ""
                shortfalls.append(where + shortfall)
    return shortfalls


def _keeps_going(options: Namespace) -> bool:
    return options.keep_going or "-k" in options.snakemake or "--keep-going" in options.snakemake


def _is_a_named_target(job: PlannedJob, options: Namespace) -> bool:
    """Whether one of the job's outputs stands after `--`."""
    named = {Path(word).resolve() for word in options.snakemake}
    return any(Path(path).resolve() in named for path in job.outputs)


def _with_all_upstream(jobs: list[PlannedJob]) -> set[PlannedJob]:
    """The jobs, and all that they need, directly or not."""
    reached: set[PlannedJob] = set()
    pending = list(jobs)
    while pending:
        job = pending.pop()
        if job not in reached:
            reached.add(job)
            pending += job.upstream
    return reached
