"""The work of one run, in nominal seconds.

They are counted from sizes and never timed, so that a rule that stops on them is reproducible.
"""

from math import log2

from chaosieve.solvers.time.transient import DENSE_IS_CHEAPEST_UP_TO

_USUAL_KRYLOV_SIZE = 30
_STEPPING = 0.4
FLOPS = 3e10  # of dense products, in a nominal second
FUNCTION_CALL = 0.01
MODAL_TERM = 1e-7  # one mode at one time, with what a search does with it


def dense_run(states: int, times: int) -> float:
    return times * (2.5e-8 * states + 2.2e-10 * states**2) + 1.6e-9 * states**3


def krylov_run(states: int, times: int, size: int) -> float:
    return 0.01 + states * (4e-6 + size * (1.5e-7 + 2e-9 * size)) + 4 * dense_run(size, times)


def stepped_run(states: int) -> float:
    return _STEPPING + 5e-5 * states


def expected_run(states: int, times: int, method: str) -> float:
    """Before any run has shown which solver the model needs."""
    if method != "auto":
        return stepped_run(states)
    if states <= DENSE_IS_CHEAPEST_UP_TO:
        return dense_run(states, times)
    return krylov_run(states, times, _USUAL_KRYLOV_SIZE)


def dense_solve(states: int) -> float:
    """At one complex frequency."""
    return 1e-6 + 2.5e-8 * states**2 + 1e-10 * states**3


def sparse_solve(states: int) -> float:
    return 6e-4 + 2e-6 * states**1.17


def poles(states: int) -> float:
    """All of them, of one sparse system, as dense eigenvalues."""
    return 5e-3 + 2e-7 * states**2 + 5e-10 * states**3


def modal_form(states: int, modes: int, is_symmetric: bool = False) -> float:
    """With the solves that check it. `modes` are the states that its constraints leave."""
    eigenvectors = 3e-7 * modes**2 + 1.5e-9 * modes**3
    return 4e-6 + eigenvectors / (3 if is_symmetric else 1) + 3 * dense_solve(states)


def modal_response(states: int, frequencies: int) -> float:
    return 1e-5 + 3e-7 * states**2 + 5e-9 * states**3 + 1.5e-8 * states * frequencies


def affordable(budget: float, work: float, least: int, most: int) -> int:
    """A power of two of runs, as Sobol points need."""
    return 2 ** int(log2(min(max(budget / work, least), most)))
