"""Results of other settings, which no run may take for its own.

Snakemake's records would do, but they can be lost, and `--rerun-triggers` turns them off.
"""

import logging
from pathlib import Path
from typing import Any

from chaosieve.results.netcdf import DamagedResultError, stored_fingerprint, verified_fingerprint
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


def force_if_outdated(dag: Any, job: PlannedJob) -> None:
    """Called as Snakemake adds `job` to its graph. `--forcerun` would make it a target too."""
    path = Path(job.outputs[0])
    if path.suffix == ".nc" and path.exists() and stored_fingerprint(path) != job.fingerprint:
        dag.forcefiles.add(job.outputs[0])


def _is_newer(job: PlannedJob, path: Path) -> bool:
    return Path(job.outputs[0]).stat().st_mtime > path.stat().st_mtime
