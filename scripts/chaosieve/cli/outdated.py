"""Which jobs a run has yet to do, as far as their files show.

A result file stores a fingerprint: a hash of the settings, files and code that it was made from.
"""

import logging
from collections.abc import Collection
from pathlib import Path

from chaosieve.results.netcdf import DamagedResultError, verified_fingerprint
from chaosieve.workflow.plan import Plan, PlannedJob

logger = logging.getLogger(__name__)


def jobs_to_run(plan: Plan) -> list[PlannedJob]:
    """The jobs whose files are missing or outdated, each after those that it needs.

    It verifies the results' checksums, and deletes a damaged file so that Snakemake makes it again.
    """
    pending: dict[PlannedJob, None] = {}  # a set that keeps its order
    for job in plan.jobs.values():
        if not _is_up_to_date(job, pending):
            pending[job] = None
    # A chunk, which is a part of a set of runs, is needed only if the job that joins it must run.
    needed = {earlier for job in pending for earlier in job.upstream}
    return [job for job in pending if not job.is_chunk or job in needed]


def _is_up_to_date(job: PlannedJob, pending: Collection[PlannedJob]) -> bool:
    """Whether the job need not run, given the earlier jobs that are `pending`.

    Of a job that writes figures or pages, only the first output is looked at.
    """
    first = Path(job.outputs[0])
    if not first.exists():
        return False
    if first.suffix == ".nc":
        results = [Path(name) for name in job.outputs if name.endswith(".nc")]
        return {_sound_fingerprint(path) for path in results} == {job.fingerprint}
    # A figure or a page holds no fingerprint, so its age decides.
    return not any(earlier in pending or _is_newer(earlier, first) for earlier in job.upstream)


def _sound_fingerprint(path: Path) -> str | None:
    """A result's fingerprint; None if the file is missing, or was damaged and is now deleted."""
    try:
        return verified_fingerprint(path) if path.exists() else None
    except DamagedResultError:
        logger.warning("%s is damaged; it will be computed again.", path)
        path.unlink()
        return None


def _is_newer(job: PlannedJob, path: Path) -> bool:
    """Whether the job's first output is newer than `path`. It exists if the job is not pending."""
    return Path(job.outputs[0]).stat().st_mtime > path.stat().st_mtime
