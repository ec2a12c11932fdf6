"""What one run of a study's true model is expected to take, before anything has been solved.

Work is in nominal seconds, which are counted from sizes and never timed.
"""

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.sampling.work import dense_run, expected_run
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.runs.symmetric.transient import full_run_work, suits_full_runs
from chaosieve.solvers.time.transient import DENSE_IF_FULL_UP_TO, DENSE_IS_CHEAPEST_UP_TO

# Of a solid's run to 1e-8 by the general solvers, over that of a run to an accuracy of about 1%.
_EXACT_OVER_ACCURATE = 4.0


def solves_to_the_accuracy(system: RandomSystem, method: str) -> bool:
    """Whether a study with `accuracy` and this time solver takes the symmetric `FullRuns`."""
    form = symmetric_form(system) if method == "auto" else None
    return form is not None and suits_full_runs(form)


def true_run_work(system: RandomSystem, times: int, method: str, has_accuracy: bool) -> float:
    """The work of one run at so many `times`, by the time solver `method`."""
    states = system.states
    form = symmetric_form(system)
    if form and has_accuracy and solves_to_the_accuracy(system, method):
        return full_run_work(form)
    by_its_states = expected_run(states, times, method)
    if form and form.matrices.is_solid:
        return max(by_its_states, _EXACT_OVER_ACCURATE * full_run_work(form))
    may_be_dense = method == "auto" and DENSE_IS_CHEAPEST_UP_TO < states <= DENSE_IF_FULL_UP_TO
    if may_be_dense and system.has_full_matrices:
        return dense_run(states, times)
    return by_its_states
