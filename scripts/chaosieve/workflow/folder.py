"""One study's folder in results/, and who may write to it.

A plan's `sweep` stands for the study file, with its `path` and `name`, even if nothing is swept.
"""

import errno
import fcntl
import logging
import os
from pathlib import Path

from chaosieve.results.atomic import PARTIAL_FILES, write_text
from chaosieve.study.sweep import study_name
from chaosieve.support.errors import ChaosieveError, InputError
from chaosieve.workflow.plan import Plan

logger = logging.getLogger(__name__)

_LOCK_FILE = ".lock"
_OWNER_FILE = ".study"  # holds the path of the study file whose results these are
_READ_AND_WRITE_FOR_ALL = 0o666  # before the umask, so that colleagues can share a folder

_claimed: set[Path] = set()  # the folders that this process has locked


def claim_folder(plan: Plan) -> None:
    """Locks the study's folder until this process ends, and clears what a killed run has left."""
    folder = plan.folder
    if folder.resolve() in _claimed:
        return
    _lock(folder)
    _claimed.add(folder.resolve())
    _record_owner(plan)
    for leftover in folder.rglob(PARTIAL_FILES):
        leftover.unlink(missing_ok=True)


def require_owner(plan: Plan) -> None:
    """Refuses to overwrite the results of another study file that has the same name.

    The folder is free if the file that last wrote to it is gone, cannot be read, has another `name`
    by now, or has the same content as the plan's study file.
    """
    record = plan.folder / _OWNER_FILE
    if not record.is_file():
        return
    owner = Path(record.read_text(encoding="utf-8", errors="replace"))
    try:
        is_taken = study_name(owner) == plan.sweep.name and not owner.samefile(plan.sweep.path)
    except (InputError, OSError):
        is_taken = False
    if is_taken and owner.read_bytes() != plan.sweep.path.read_bytes():
        raise InputError(
            f"{plan.sweep.path}: name: {plan.folder} holds the results of {owner}. Give this "
            "study a `name` of its own, or delete that folder."
        )


def _lock(folder: Path) -> None:
    """Takes the folder's lock and never closes it. The system frees it when the process dies.

    Raises ChaosieveError if another run holds the lock. A file system without locks only gets a
    warning, and the run goes on.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / _LOCK_FILE, os.O_RDWR | os.O_CREAT, _READ_AND_WRITE_FOR_ALL)
    except OSError as error:
        raise ChaosieveError(
            f"cannot write to {folder} ({error.strerror}). Free some disk space, or run in a "
            "folder that you may write to."
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise ChaosieveError(
                f"{folder} is locked by a run that is still going. Wait for it, or give this study "
                "another `name`."
            ) from None
        logger.warning("This file system has no locks; do not run %s twice at once.", folder)


def _record_owner(plan: Plan) -> None:
    record = plan.folder / _OWNER_FILE
    owner = str(plan.sweep.path)
    if not record.is_file() or record.read_bytes() != owner.encode():
        write_text(record, owner)
