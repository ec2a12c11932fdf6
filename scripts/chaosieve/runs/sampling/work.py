"""A cost model: the work of runs and solves, in nominal seconds.

Nominal seconds are computed from the sizes of a problem and never timed, so that a rule that stops
on a budget of them is reproducible. They follow real seconds only roughly. In the formulas below,
n is the number of states, and `times` and `frequencies` are counts too. The letters a to d stand
for the numbers in the code, in seconds. These and the whole factors are rules of thumb: too low a
one makes a job overrun its budget, and too high a one leaves it fewer runs than it could afford.
"""

from math import log2

from chaosieve.solvers.time.transient import DENSE_IS_CHEAPEST_UP_TO

FLOPS = 3e10  # operations of dense matrix products in a nominal second
FUNCTION_CALL = 0.01  # nominal seconds that are assumed for one run of a user's Python function
# Nominal seconds to evaluate one mode at one time, with its share of a search, as for a peak.
MODAL_TERM = 1e-7
_USUAL_KRYLOV_SIZE = 30  # vectors, assumed until a run has shown how many the model needs
_SPEEDUP_OF_SYMMETRY = 3  # of a symmetric eigenproblem over a general one
_CHECKS_OF_A_MODAL_FORM = 3  # direct solves, against which poles and residues are tested


def dense_run(states: int, times: int) -> float:
    """The work of one transient by the matrix exponential: times (a n + b n^2) + c n^3."""
    one_step = 2.5e-8 * states + 2.2e-10 * states**2
    exponential = 1.6e-9 * states**3
    return times * one_step + exponential


def krylov_run(states: int, times: int, size: int) -> float:
    """The work of one transient by a Krylov model of k = `size` vectors.

    That is a + n (b + c k + d k^2) to build the model, and the work of four dense runs of it.
    """
    for_each_state = 4e-6 + size * (1.5e-7 + 2e-9 * size)
    return 0.01 + states * for_each_state + 4 * dense_run(size, times)


def stepped_run(states: int) -> float:
    """The work of one transient by a solver that takes time steps, such as Radau's: a + b n."""
    return 0.4 + 5e-5 * states


def expected_run(states: int, times: int, method: str) -> float:
    """The likely work of one transient, before any run has shown which solver the model needs.

    `method` is the time solver that the study asks for.
    """
    if method != "auto":
        return stepped_run(states)
    if states <= DENSE_IS_CHEAPEST_UP_TO:
        return dense_run(states, times)
    return krylov_run(states, times, _USUAL_KRYLOV_SIZE)


def factorisation(entries: float, unknowns: int) -> float:
    """The work of symmetric factors whose L and U have e `entries`: e (a + b e / n)."""
    return entries * (1e-8 + 1e-11 * entries / unknowns)


def refinement(entries: float, states: int, solves: int) -> float:
    """The work of refining a space by `solves` with such factors, to a model of so many states.

    Each solve brings products with the matrices and the shapes, and six small models are read.
    """
    return 0.1 + solves * 8e-10 * entries + 6 * modal_form(states, states)


def dense_solve(states: int) -> float:
    """The work of a dense solve at one complex frequency: a + b n^2 + c n^3."""
    return 1e-6 + 2.5e-8 * states**2 + 1e-10 * states**3


def sparse_solve(states: int) -> float:
    """The work of a solve with a real sparse matrix, with its factorisation: a + b n^1.17."""
    return 6e-4 + 2e-6 * states**1.17


def complex_sparse_solve(states: int) -> float:
    """The work of a sparse solve at one complex frequency: twice that of a real one."""
    return 2 * sparse_solve(states)


def all_poles(states: int) -> float:
    """The work of all poles of one sparse system, as dense eigenvalues: a + b n^2 + c n^3."""
    return 5e-3 + 2e-7 * states**2 + 5e-10 * states**3


def modal_form(states: int, modes: int, is_symmetric: bool = False) -> float:
    """The work of one system's poles and residues: a + b m^2 + c m^3, and the checking solves.

    m = `modes` counts the states that are left when the constraints are eliminated.
    """
    eigenvectors = 3e-7 * modes**2 + 1.5e-9 * modes**3
    if is_symmetric:
        eigenvectors /= _SPEEDUP_OF_SYMMETRY
    return 4e-6 + eigenvectors + _CHECKS_OF_A_MODAL_FORM * dense_solve(states)


def modal_response(states: int, frequencies: int) -> float:
    """The work of a frequency response by its modes: a + b n^2 + c n^3 + d n frequencies."""
    diagonalisation = 1e-5 + 3e-7 * states**2 + 5e-9 * states**3
    return diagonalisation + 1.5e-8 * states * frequencies


def projection(states: int, size: int) -> float:
    """The work of projecting a sparse system on k = `size` states: 20 n k (k + 50) operations."""
    return 20 * states * size * (size + 50) / FLOPS


def affordable_run_count(budget: float, work: float, least: int, most: int) -> int:
    """The number of runs of this `work` that the `budget` pays for.

    It is clipped to [least, most], and then rounded down to a power of two, as Sobol points need.
    """
    count = min(max(budget / work, least), most)
    return 2 ** int(log2(count))
