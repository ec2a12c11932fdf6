"""Which results a run has yet to make."""

import logging
from pathlib import Path

from chaosieve.results.netcdf import DamagedResultError, verified_fingerprint
from chaosieve.workflow.plan import Plan, PlannedJob

logger = logging.getLogger(__name__)


def jobs_to_run(plan: Plan) -> list[PlannedJob]:
    """Those whose results are missing or of other settings. Damaged results are removed."""
    pending: dict[PlannedJob, None] = {}
    for name, job in plan.jobs.items():
        path = Path(name)
        if path.suffix != ".nc" or not path.exists():
            newer = (own in pending or _is_newer(own, path) for own in job.upstream)
            current = path.exists() and not any(newer)
        else:
            results = [Path(own) for own in job.outputs if own.endswith(".nc")]
            current = {_fingerprint(own) for own in results} == {job.fingerprint}
        if not current:
            pending[job] = None
    needed = {own for job in pending for own in job.upstream}
    return [job for job in pending if not job.is_chunk or job in needed]


def _fingerprint(path: Path) -> str | None:
    try:
        return verified_fingerprint(path) if path.exists() else None
    except DamagedResultError:
        logger.warning("%s is damaged; it will be computed again.", path)
        path.unlink()
        return None


def _is_newer(job: PlannedJob, path: Path) -> bool:
    return Path(job.outputs[0]).stat().st_mtime > path.stat().st_mtime
