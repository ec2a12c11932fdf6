"""The memory that a job may use.

A job is one process of the workflow, and its memory is reserved from an estimate. Some steps can
need far more, such as the LU factors that replace a failed iteration. They ask here first, and
then choose another method or end with a message, so that the scheduler does not kill the job.
"""

from contextvars import ContextVar

from chaosieve.support.errors import ConvergenceError

# Megabytes of a job's reservation that are set aside for Python and the imported libraries.
INTERPRETER_MB = 200
_DEFAULT_ALLOWANCE = 2e9  # bytes, where no job has set one, as in the Python API
BYTES_PER_MB = 1e6  # as in the reservations of jobs

allowance: ContextVar[float] = ContextVar("allowance", default=_DEFAULT_ALLOWANCE)
"""The bytes that such a step may take: the job's reservation less `INTERPRETER_MB`."""


def fits(needed: float) -> bool:
    """Whether `needed` bytes are within the job's allowance. Memory in use is not counted."""
    return needed <= allowance.get()


def require(needed: float, what: str) -> None:
    """Raise ConvergenceError unless `needed` bytes fit. `what` names their use in the message.

    The message advises on a smaller Galerkin system, and so suits no other use.
    """
    if not fits(needed):
        needed_mb = needed / BYTES_PER_MB
        allowed_mb = allowance.get() / BYTES_PER_MB
        raise ConvergenceError(
            f"{what} would take about {needed_mb:,.0f} MB, more than the "
            f"{allowed_mb:,.0f} MB that this job may use. Lower `basis.degree`, or set "
            "`galerkin: false` with no method but `omp` or `lasso`, or `accuracy: 1%`."
        )
