"""The memory that a job may use.

A job's memory is reserved for the solver that is expected to work. If that solver fails, its
fallback may need far more. The fallback asks here first, so that the job ends with a message
and is not killed by the scheduler.
"""

from contextvars import ContextVar

from chaosieve.support.errors import ConvergenceError

# Megabytes of a job's reservation that are set aside for Python and the imported libraries.
INTERPRETER_MB = 200
_DEFAULT_ALLOWANCE = 2e9  # bytes, where no job has set one, as in the Python API
_BYTES_PER_MB = 1e6  # as in the reservations of jobs

allowance: ContextVar[float] = ContextVar("allowance", default=_DEFAULT_ALLOWANCE)
"""The bytes that a fallback may take in this job."""


def fits(needed: float) -> bool:
    """Whether `needed` bytes are within the job's allowance."""
    return needed <= allowance.get()


def require(needed: float, what: str) -> None:
    """Raise ConvergenceError unless `needed` bytes fit. `what` names their use in the message."""
    if not fits(needed):
        needed_mb = needed / _BYTES_PER_MB
        allowed_mb = allowance.get() / _BYTES_PER_MB
        raise ConvergenceError(
            f"{what} would take about {needed_mb:,.0f} MB, more than the "
            f"{allowed_mb:,.0f} MB that this job may use. Lower `basis.degree`, or set "
            "`galerkin: false` with no method but `omp` or `lasso`, or `accuracy: 1%`."
        )
