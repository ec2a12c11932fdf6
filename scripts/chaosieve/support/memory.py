"""The memory that a job was promised, which no fallback may pass."""

from contextvars import ContextVar

from chaosieve.support.errors import ConvergenceError

INTERPRETER_MB = 200

allowance: ContextVar[float] = ContextVar("allowance", default=2e9)
"""The bytes that a fallback may take in this job."""


def fits(needed: float) -> bool:
    return needed <= allowance.get()


def require(needed: float, what: str) -> None:
    if not fits(needed):
        raise ConvergenceError(
            f"{what} would take about {needed / 1e6:,.0f} MB, more than the "
            f"{allowance.get() / 1e6:,.0f} MB that this job may use. Lower `basis.degree`, or set "
            "`galerkin: false` with no method but `omp` or `lasso`, or `accuracy: 1%`."
        )
