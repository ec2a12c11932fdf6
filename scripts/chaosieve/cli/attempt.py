"""One start of Snakemake for a study, and the causes if it fails."""

import re
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from chaosieve.cli.console import JOB_LINE, captured_output
from chaosieve.support.errors import InputError
from chaosieve.workflow.plan import Plan, PlannedJob
from chaosieve.workflow.request import CONFIG_KEY, SNAKEFILE, Request
from chaosieve.workflow.snakemake_internals import NOTHING_TO_BE_DONE, run_command_line

# Snakemake's flags for the Snakefile, the folder and the configuration, which we set.
_RESERVED_FLAG = re.compile(r"-[Csd]|--(config|configfiles?|snakefile|directory)(=.*)?")
_LINES_SHOWN = 15  # the last of Snakemake's output, if no job has said why it failed
_FILE_TIME_STEP = 1.0  # seconds; some file systems keep times no finer
_ERROR_PREFIX = "error: "


@dataclass(frozen=True)
class Failure:
    """Why Snakemake did not finish."""

    causes: list[str]  # at least one, and each once
    jobs: dict[PlannedJob, str]  # those that started and left no result, each with its cause


def attempt(request: Request, options: Namespace) -> Failure | None:
    """Runs Snakemake once, and returns why it failed; None if it made all its targets.

    Without `--verbose`, its output goes to logs/snakemake.log in the study's folder. With it,
    the output is not captured, so only the jobs' logs can give a failure's causes.
    """
    plan = request.plan()
    started = time.time()
    lines: list[str] = []
    if options.verbose:
        succeeded = start_snakemake(request, options)
    else:
        with captured_output() as lines:
            succeeded = start_snakemake(request, options)
        _write_log(plan.folder / "logs" / "snakemake.log", lines)
    if not succeeded:
        return _failure(plan, lines, started)
    if any(line.startswith(NOTHING_TO_BE_DONE) for line in lines):
        print("Nothing to be done: all results are up to date.", file=sys.stderr)
    return None


def start_snakemake(request: Request, options: Namespace) -> bool:
    """Runs Snakemake with our arguments and then the user's, and returns whether it succeeded."""
    for word in options.snakemake:
        if _RESERVED_FLAG.fullmatch(word):
            raise InputError(
                f"{word}: chaosieve sets this itself. Use the study argument and --set."
            )
    arguments = [
        *("--snakefile", str(SNAKEFILE)),
        *("--config", f"{CONFIG_KEY}={request.encode()}"),
        *("--cores", options.cores),
        *("--scheduler", "greedy"),  # the default one starts a solver for each choice of jobs
        "--nolock",  # the folder has a lock of its own, which a dead run cannot leave behind
        "--rerun-incomplete",
    ]
    if options.keep_going:
        arguments.append("--keep-going")

    was_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True  # Snakemake swallows the exception
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    succeeded = run_command_line(arguments + options.snakemake)
    if was_interrupted:
        raise KeyboardInterrupt
    return succeeded


def _write_log(path: Path, lines: list[str]) -> None:
    with suppress(OSError):  # the disk may be full, which is then the failure to report
        path.parent.mkdir(exist_ok=True)
        path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def _failure(plan: Plan, lines: list[str], started: float) -> Failure:
    """The failure, from Snakemake's output and from the logs written since it `started`."""
    matches = [JOB_LINE.fullmatch(line) for line in lines]
    causes = _errors_among(match["message"] for match in matches if match)
    # A cluster's jobs speak only through their logs.
    errors_by_log = {
        log: _errors_among(_messages_in(log))
        for log in (plan.folder / "logs").rglob("*.log")
        if log.stat().st_mtime >= started - _FILE_TIME_STEP
    }
    for errors in errors_by_log.values():
        causes += errors

    jobs = {}
    for job in plan.jobs.values():
        if job.log in errors_by_log and not Path(job.outputs[0]).exists():
            errors = errors_by_log[job.log]
            jobs[job] = (
                errors[0] if errors else "its job was killed, most often for lack of memory."
            )
    return Failure(list(dict.fromkeys(causes)) or [_cause_outside_jobs(lines)], jobs)


def _messages_in(log: Path) -> list[str]:
    """The lines of a job's log, without the time with which each begins."""
    return [line.partition(" ")[2] for line in log.read_text("utf-8", "replace").splitlines()]


def _errors_among(messages: Iterable[str]) -> list[str]:
    return [text.removeprefix(_ERROR_PREFIX) for text in messages if text.startswith(_ERROR_PREFIX)]


def _cause_outside_jobs(lines: list[str]) -> str:
    """The cause as Snakemake's output shows it, where no job has given one."""
    text = "\n".join(lines)
    if "No space left on device" in text:
        return (
            "the disk is full. Free some space and run the same command; finished results are kept."
        )
    if "SIGKILL" in text:
        return (
            "a job was killed, most often for lack of memory. `chaosieve check` estimates the need."
        )
    last_lines = [line for line in lines if line.strip()][-_LINES_SHOWN:]
    return "\n  ".join(["Snakemake failed.", *last_lines])
