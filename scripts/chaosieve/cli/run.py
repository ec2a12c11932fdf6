"""`chaosieve run`: Snakemake on the project's Snakefile, in the current folder."""

import re
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from chaosieve.cli.console import JOB_LINE, captured, heartbeat
from chaosieve.cli.forecast import Forecast
from chaosieve.cli.outdated import jobs_to_run
from chaosieve.cli.warm_start import warm_start
from chaosieve.report.verdicts import shortfall_text
from chaosieve.results.netcdf import read_result, stored_fingerprint
from chaosieve.study.expected_results import can_do_without, loss_warning
from chaosieve.study.overrides import parse_assignment
from chaosieve.study.preflight import is_checked_by_its_jobs, require_runnable
from chaosieve.support.errors import ChaosieveError, InputError
from chaosieve.workflow.folder import claim_folder, require_owner
from chaosieve.workflow.plan import Plan, PlannedJob
from chaosieve.workflow.request import CONFIG_KEY, SNAKEFILE, Request
from chaosieve.workflow.snakemake_internals import NOTHING_TO_BE_DONE, run_command_line

# With these Snakemake answers a question and runs nothing, so its output is the result.
_INQUIRY = re.compile(
    r"-[pqrkFf]*n[pqrkFf]*|-[hlSD]|--(dry-?run|\w*dag|\w+graph|lint|list.*|report|help|version"
    r"|(detailed-)?summary|unlock|delete-.*|cleanup-.*)(=.*)?"
)
_OURS = re.compile(r"-[Csd]|--(config|configfiles?|snakefile|directory)(=.*)?")
_TAIL = 15
_OF_THE_VERDICT = ("required_yield", "yield_verdict", "joint_yield", "provable_yield")
_SWEPT = ("comparison", "response", "measures")


def request_of(options: Namespace) -> Request:
    return Request(str(options.study), tuple(map(parse_assignment, options.set)))


def execute(options: Namespace) -> int:
    if any(map(_INQUIRY.fullmatch, options.snakemake)):
        request_of(options).plan()
        return 0 if _snakemake(request_of(options), options) else 1
    plan = run_study(options)
    if not jobs_to_run(plan):  # otherwise only some targets were asked for
        print((plan.folder / "summary.txt").read_text("utf-8"), end="")
        print(f"Report: {plan.folder / 'report.html'}")
    return int(_misses_its_yield(plan))


def _misses_its_yield(plan: Plan) -> bool:
    missed = False
    for point in plan.points:
        least = plan.sweep.studies[point].settings.min_yield
        for job in plan.jobs_writing("measures.nc", point) if least else ():
            if stored_fingerprint(path := Path(job.outputs[0])) != job.fingerprint:
                continue  # it was not among the targets
            if shortfall := shortfall_text(read_result(path, _OF_THE_VERDICT)):
                where = f"at {plan.sweep.label(point)}: " if point else ""
                print(f"error: {where}{shortfall}", file=sys.stderr)
                missed = True
    return missed


def run_study(options: Namespace) -> Plan:
    with warm_start(), heartbeat():
        return _run_study(request_of(options), options)


def _run_study(request: Request, options: Namespace) -> Plan:
    plan = request.plan()
    require_owner(plan)
    # In a sweep, one bad point must not stop the others.
    if not plan.sweep.axes and not is_checked_by_its_jobs(plan.sweep.studies[()]):
        require_runnable(plan.sweep.studies[()])
    claim_folder(plan)
    pending = jobs_to_run(plan)  # this also removes damaged results
    _announce_a_long_run(request, pending, options)
    keep_going = options.keep_going or {"-k", "--keep-going"} & set(options.snakemake)
    while True:
        causes, failed_jobs = _attempt(request, options)
        if not causes:
            return plan
        optional = {
            job: loss_warning(job.name, why)
            for job, why in failed_jobs.items()
            if all(can_do_without(plan.sweep.studies[point], job.name) for point in job.points)
            and not _is_asked_for(job, options)
        }
        if not optional or (len(optional) < len(failed_jobs) and not keep_going):
            break
        names = ", ".join(sorted({job.name for job in optional}))
        print(f"  Going on without {names}, which no chosen method needs.", file=sys.stderr)
        lost = [(job.name, point, why) for job, why in optional.items() for point in job.points]
        request = replace(request, lost=(*request.lost, *sorted(lost)))
        plan = request.plan()
    if plan.sweep.axes and keep_going:
        missing = (job for job in jobs_to_run(plan) if job.name in _SWEPT)
        failed = tuple(sorted(point for job in missing for point in job.points))
        rest = replace(request, failed=failed)
        if 0 < len(failed) < len(plan.points) and not _attempt(rest, options)[0]:
            print(f"The other points are in {plan.folder / 'sweep.nc'} and in the report.")
    elif plan.sweep.axes:
        print("Add --keep-going to finish the other points of the sweep.", file=sys.stderr)
    raise ChaosieveError("\nerror: ".join(causes))


def _announce_a_long_run(request: Request, jobs: list[PlannedJob], options: Namespace) -> None:
    if asked := [job for job in request.plan().jobs.values() if _is_asked_for(job, options)]:
        for job in asked:
            asked += [own for own in job.upstream if own not in asked]
        jobs = [job for job in jobs if job in asked]
    expected = Forecast(request, jobs, None if options.cores == "all" else int(options.cores))
    if expected.is_long:
        print(f"This run will take about {expected}. {expected.advice()}", file=sys.stderr)


def _is_asked_for(job: PlannedJob, options: Namespace) -> bool:
    named = {Path(word).resolve() for word in options.snakemake}
    return any(Path(path).resolve() in named for path in job.outputs)


def _attempt(request: Request, options: Namespace) -> tuple[list[str], dict[PlannedJob, str]]:
    """Runs Snakemake. Gives the causes of its failure, if any, and the jobs that it lost."""
    plan, started = request.plan(), time.time()
    logs = plan.folder / "logs"
    lines: list[str] = []
    if options.verbose:
        succeeded = _snakemake(request, options)
    else:
        with captured() as lines:
            succeeded = _snakemake(request, options)
        with suppress(OSError):
            logs.mkdir(exist_ok=True)
            (logs / "snakemake.log").write_text("\n".join([*lines, ""]), encoding="utf-8")
    if succeeded:
        if any(line.startswith(NOTHING_TO_BE_DONE) for line in lines):
            print("Nothing to be done: all results are up to date.", file=sys.stderr)
        return [], {}
    # A cluster's jobs speak only through their logs.
    fresh = {
        log: _errors(line.partition(" ")[2] for line in _lines(log))
        for log in logs.rglob("*.log")
        if log.stat().st_mtime >= started - 1
    }
    causes = _errors(match["message"] for match in map(JOB_LINE.fullmatch, lines) if match)
    causes += [text for own in fresh.values() for text in own]
    lost = {
        job: next(iter(fresh[log]), "its job was killed, most often for lack of memory.")
        for job in plan.jobs.values()
        if (log := job.log) in fresh and not Path(job.outputs[0]).exists()
    }
    return list(dict.fromkeys(causes)) or [_unexplained(lines)], lost


def _lines(log: Path) -> list[str]:
    return log.read_text("utf-8", "replace").splitlines()


def _errors(messages: Iterable[str]) -> list[str]:
    return [text.removeprefix("error: ") for text in messages if text.startswith("error: ")]


def _unexplained(lines: list[str]) -> str:
    text = "\n".join(lines)
    if "No space left on device" in text:
        return (
            "the disk is full. Free some space and run the same command; finished results are kept."
        )
    if "SIGKILL" in text:
        return (
            "a job was killed, most often for lack of memory. `chaosieve check` estimates the need."
        )
    return "\n  ".join(["Snakemake failed.", *[line for line in lines if line.strip()][-_TAIL:]])


def _snakemake(request: Request, options: Namespace) -> bool:
    if ours := next(filter(_OURS.fullmatch, options.snakemake), None):
        raise InputError(f"{ours}: chaosieve sets this itself. Use the study argument and --set.")
    # The folder has a lock of its own, which a dead run cannot leave behind.
    arguments = [
        "--snakefile",
        str(SNAKEFILE),
        "--config",
        f"{CONFIG_KEY}={request.encode()}",
    ]
    arguments += [
        "--cores",
        options.cores,
        "--scheduler",
        "greedy",
        "--nolock",
        "--rerun-incomplete",
    ]
    interrupts = []

    def interrupt(*_: object) -> None:
        interrupts.append(True)  # Snakemake swallows the exception
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    succeeded = run_command_line(
        arguments + ["--keep-going"] * options.keep_going + options.snakemake
    )
    if interrupts:
        raise KeyboardInterrupt
    return succeeded
