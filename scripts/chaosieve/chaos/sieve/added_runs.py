"""The sieve for a model that can be run at will: each round adds the runs that its basis needs.

The *sieve* grows a polynomial basis in rounds, by the errors of its fits. A *source* runs the model
at parameter points. An *aim* is the error that an output's fit is to reach. *Work* is in nominal
seconds, which are counted from sizes and never timed.
"""

import logging

import numpy as np

from chaosieve.chaos.sieve.endings import MOST_TERMS, Ending
from chaosieve.chaos.sieve.goal import Goal
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.norm_guide import NormGuide
from chaosieve.chaos.sieve.regression import Regressor, regress, work_of_regression
from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM, GrowingRuns, Runs
from chaosieve.runs.sampling.source import Source
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

# Nominal seconds. The terms are limited so that all runs and fits are forecast to take no more,
# unless the study sets `basis.max_size`.
_MOST_WORK = 60.0
# Runs that are allowed whatever their work, so that a dear model still gets a useful basis.
_RUNS_ALWAYS_AFFORDED = 1500
# A rule of thumb for the work of all rounds' fits, over that of the last and largest.
_ALL_FITS_OVER_THE_LAST = 3.0
# The share of each aim to which the basis grows. It leaves the surrogate room to drop small terms.
_SHARE_OF_THE_AIM = 0.85
# The probability of an unstable or failed run, below which it is not reported.
_LEAST_REPORTED_PROBABILITY = 1e-4


def sieve_with_added_runs(
    goal: Goal,
    source: Source,
    seed: int,
    design: str | None,
    guide: NormGuide | None,
    regression: Regressor = regress,
) -> tuple[Growth, Runs]:
    """The finished growth of a basis towards the `goal`, and all the runs of `source` that it took.

    `design` names the kind of points, such as "sobol"; with None they are drawn to suit each basis.
    A `guide` ranks new polynomials by their norms in the Galerkin system, in the rounds where that
    pays. `regression` makes each fit.
    """
    store = GrowingRuns(source, seed, design)
    # Each bound on the terms stands under the reason that is reported if it ends the growth.
    most_terms = {
        Ending.WORK: _affordable_terms(source),
        Ending.MEMORY: source.most_stored_runs / RUNS_FOR_A_TERM,
    }
    growth = Growth(
        parameters=goal.parameters,
        runs_for=store.extend_for,
        time_weights=goal.time_weights,
        aims=_SHARE_OF_THE_AIM * goal.aims,
        limits=goal.basis_limits(most_terms),
        run_work=source.work,
        guide=guide,
        first_degree=goal.first_degree,
        regression=regression,
    )
    runs = growth.run()
    _report_faults(store, are_expected=source.lenient)  # a lenient source may lose runs
    return growth, runs


def _affordable_terms(source: Source) -> float:
    """The size of the largest basis, up to `MOST_TERMS`, whose runs and fits can be afforded."""
    terms = np.arange(1.0, MOST_TERMS + 1)
    runs = RUNS_FOR_A_TERM * terms
    times, outputs = source.shape
    fitting_work = _ALL_FITS_OVER_THE_LAST * work_of_regression(runs, terms, times * outputs)
    work = runs * source.work + fitting_work
    # The work rises with the terms, so the number of affordable sizes is also the largest size.
    return float(np.count_nonzero((work <= _MOST_WORK) | (runs <= _RUNS_ALWAYS_AFFORDED)))


def _report_faults(store: GrowingRuns, are_expected: bool) -> None:
    """Logs how likely an unstable or failed run is: as a warning, unless such runs are expected."""
    probability = store.fault_probability
    if probability >= _LEAST_REPORTED_PROBABILITY:
        to_one_digit = float(f"{probability:.0e}")
        logger.log(
            logging.INFO if are_expected else logging.WARNING,
            "In about %s of all runs, %s",
            format_percent(to_one_digit),
            store.likeliest_fault,
        )
