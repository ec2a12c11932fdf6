"""`chaosieve run`: Snakemake on the project's Snakefile, in the current folder."""

import re
import signal
import sys
import time
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from chaosieve.cli.console import JOB_LINE, captured
from chaosieve.errors import ChaosieveError, InputError
from chaosieve.files.overrides import parse_assignment
from chaosieve.project import ROOT
from chaosieve.workflow.folder import claim, expire_untrusted_results, is_current, require_owner
from chaosieve.workflow.plan import Plan
from chaosieve.workflow.preflight import require_runnable
from chaosieve.workflow.request import CONFIG_KEY, Request

# With these Snakemake answers a question and runs nothing, so its output is the result.
_INQUIRY = re.compile(
    r"-[pqrkFf]*n[pqrkFf]*|-[hlSD]|--(dry-?run|\w*dag|\w+graph|lint|list.*|report|help|version"
    r"|(detailed-)?summary|unlock|delete-.*|cleanup-.*)(=.*)?"
)
_OURS = re.compile(r"-[Csd]|--(config|configfiles?|snakefile|directory)(=.*)?")
_TAIL = 15


def request_of(options: Namespace) -> Request:
    return Request(str(options.study), tuple(map(parse_assignment, options.set)))


def execute(options: Namespace) -> int:
    if any(map(_INQUIRY.fullmatch, options.snakemake)):
        request_of(options).plan()
        return 0 if _snakemake(request_of(options), options) else 1
    plan = run_study(options)
    folder = plan.graph.folder
    times = [Path(path).stat().st_mtime if Path(path).exists() else 0 for path in plan.targets]
    if min(times) > 1:  # otherwise only some targets were asked for, and the summary is old
        print((folder / "summary.txt").read_text("utf-8"), end="")
        print(f"Report: {folder / 'report.html'}")
    return 0


def run_study(options: Namespace) -> Plan:
    request = request_of(options)
    plan = request.plan()
    require_owner(plan)
    if not plan.sweep.axes:  # in a sweep, one bad point must not stop the others
        require_runnable(plan.sweep.studies[()])
    claim(plan)
    expire_untrusted_results(plan)
    if not (causes := _attempt(request, options)):
        return plan
    keep_going = options.keep_going or {"-k", "--keep-going"} & set(options.snakemake)
    if plan.sweep.axes and keep_going:
        failed = tuple(point for point, job in plan.comparisons.items() if not is_current(job))
        if 0 < len(failed) < len(plan.comparisons) and not _attempt(
            replace(request, failed=failed), options
        ):
            print(f"The other points are in {plan.graph.folder / 'sweep.nc'} and in the report.")
    elif plan.sweep.axes:
        print("Add --keep-going to finish the other points of the sweep.", file=sys.stderr)
    raise ChaosieveError("\nerror: ".join(causes))


def _attempt(request: Request, options: Namespace) -> list[str]:
    """Runs Snakemake, and gives the causes of its failure, if any."""
    logs, started = request.plan().graph.folder / "logs", time.time()
    lines: list[str] = []
    if options.verbose:
        succeeded = _snakemake(request, options)
    else:
        with captured() as lines:
            succeeded = _snakemake(request, options)
        with suppress(OSError):
            logs.mkdir(exist_ok=True)
            (logs / "snakemake.log").write_text("\n".join([*lines, ""]), encoding="utf-8")
        if succeeded and any(line.startswith("Nothing to be done") for line in lines):
            print("Nothing to be done: all results are up to date.", file=sys.stderr)
    if succeeded:
        return []
    messages = [match["message"] for match in map(JOB_LINE.fullmatch, lines) if match]
    for log in logs.rglob("*.log"):  # a cluster's jobs speak only through their logs
        if log.stat().st_mtime >= started - 1:
            messages += [
                line.partition(" ")[2] for line in log.read_text("utf-8", "replace").splitlines()
            ]
    causes = [text.removeprefix("error: ") for text in messages if text.startswith("error: ")]
    return list(dict.fromkeys(causes)) or [_unexplained(lines)]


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
    from snakemake.cli import main

    if ours := next(filter(_OURS.fullmatch, options.snakemake), None):
        raise InputError(f"{ours}: chaosieve sets this itself. Use the study argument and --set.")
    # The folder has a lock of its own, which a dead run cannot leave behind.
    arguments = [
        "--snakefile",
        str(ROOT / "Snakefile"),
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
    status: object = 0
    try:
        main(arguments + ["--keep-going"] * options.keep_going + options.snakemake)
    except SystemExit as stop:
        status = stop.code
    if interrupts:
        raise KeyboardInterrupt
    return not status
