"""Results of other settings, which no run may take for its own.

Snakemake's records would do, but they can be lost, and `--rerun-triggers` turns them off.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from chaosieve.errors import InputError
from chaosieve.results.netcdf import DamagedResultError, verified_fingerprint
from chaosieve.workflow.graph import PlannedJob
from chaosieve.workflow.plan import Plan

logger = logging.getLogger(__name__)


def is_current(job: PlannedJob) -> bool:
    try:
        return verified_fingerprint(Path(job.outputs[0])) == job.fingerprint
    except DamagedResultError:
        return False


def jobs_to_run(plan: Plan) -> list[PlannedJob]:
    """Those whose results are missing or of other settings. Damaged results are removed."""
    pending: dict[PlannedJob, None] = {}
    for job in plan.graph.jobs:
        path = Path(job.outputs[0])
        if path.suffix != ".nc" or not path.exists():
            before = (own for own in job.upstream if own in pending or _is_newer(own, path))
            current = path.exists() and not any(before)
        else:
            try:
                current = verified_fingerprint(path) == job.fingerprint
            except DamagedResultError:
                logger.warning("%s is damaged; it will be computed again.", path)
                path.unlink()
                current = False
        if not current:
            pending[job] = None
    merged = {chunk for job in pending if job.rule == "merge_chunks" for chunk in job.upstream}
    return [job for job in pending if job.rule != "simulate_chunk" or job in merged]


@contextmanager
def set_aside(plan: Plan, jobs: list[PlannedJob]) -> Iterator[None]:
    """Hides the files of `jobs` from Snakemake. Those that it does not get to are put back."""
    started = time.time()
    paths = {Path(name): job for job in jobs for name in job.outputs}
    for path in filter(Path.exists, paths):
        path.replace(_aside(path))
    try:
        yield
    finally:
        for path, job in paths.items():
            log = plan.graph.log(job)
            with suppress(FileNotFoundError):
                if path.exists() or (log.exists() and log.stat().st_mtime >= started):
                    _aside(path).unlink()
                else:
                    _aside(path).replace(path)


def refuse_outdated_results(plan: Plan) -> None:
    for job in plan.graph.jobs:
        path = Path(job.outputs[0])
        if path.suffix == ".nc" and path.exists() and not is_current(job):
            raise InputError(
                f"{path} is from other settings, which Snakemake cannot see without its records "
                "and the rerun trigger `params`. Use `chaosieve run`, or add --forceall."
            )


def _is_newer(job: PlannedJob, path: Path) -> bool:
    return Path(job.outputs[0]).stat().st_mtime > path.stat().st_mtime


def _aside(path: Path) -> Path:
    return path.with_name(f".{path.name}.outdated")
