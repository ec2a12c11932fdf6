"""The parameters at which each measure is lowest and highest, as far as a search finds them.

A *measure* is one number of a run, such as a peak, and may have *limits* that it must stay within.
The search covers a box of the parameters' ranges, with their tails cut off, and proves nothing: a
worse case may exist. It runs on the evaluator that made the sample. If that is a *stand-in* (a
reduced model or a surrogate), the true model, if there is one, is run at the points found. A *bad
point* is one at which a run was unstable, gave no result, or lacked a value that has limits.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import ndtr

from chaosieve.answers.box_search import WORK_OF_A_SEARCH, BoxSearch
from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import limit_violations, quantities_of
from chaosieve.answers.sample import Sample
from chaosieve.model.polynomials.basis import Parameters, nominal_point
from chaosieve.runs.evaluators.interface import Evaluator, Status, evaluate_many
from chaosieve.runs.evaluators.quantity import Side, plain_quantities
from chaosieve.support.arrays import Array
from chaosieve.support.progress import with_progress

NOMINAL = 0  # the case with every parameter at its nominal value
_LOWEST = 1  # the case in which a measure is lowest
_HIGHEST = 2  # and highest
_CASES = 3  # the length of the axis that these index

# Where the box cuts a normal law, in standard deviations. A tail of any other law is cut so that
# it loses the same probability, 0.135%.
_REACH = 3.0
# Corners of the box at which stability is tested, however dear a run is.
_FEWEST_CORNERS = 8
# The most corners that are tested, however cheap a run is: all corners of twelve parameters.
_MOST_CORNERS = 4096
# So many points of earlier runs that failed are run again. A few suffice, since a single one that
# fails again already breaks all limits.
_MOST_SUSPECTS = 2
# Runs from which the search of one side of a group starts. They are made anew, so they are few.
_RUNS_FOR_A_SIDE = 64


@dataclass(frozen=True, eq=False)
class WorstCases:
    """Three cases of each measure, in this order: the nominal one, the lowest and the highest.

    Attributes:
        values: Of shape (case, measure); NaN where the run has none. One extreme alone may be NaN,
            if the true model has no value at the point that a stand-in found.
        errors: Their numerical errors.
        points: Where they occur, of shape (case, measure, parameter); NaN where the value is.
        box: The lower and the upper corner of what was searched, of shape (2, parameter).
        is_confirmed: For each measure, whether the true model gave both of its extremes.
        unstable_point: A point at which the model was found unstable, or else all NaN.
        breaks_a_limit: Whether the run at a case or at a bad point violates a measure by more than
            its numerical error. One that is unstable or gives no result always does, even if no
            measure has limits.
        may_break_a_limit: Whether one might, given that error.
        evidence: The comparison of a stand-in with the true model at the cases, the bad points and
            any true corners; None if there is no stand-in, or no true model.
        stand_in_errors: The stand-in's absolute errors, of shape (case, measure); 0 without a
            comparison, and NaN where either model has no value.
    """

    values: Array
    errors: Array
    points: Array
    box: Array
    is_confirmed: Array
    unstable_point: Array
    breaks_a_limit: bool
    may_break_a_limit: bool
    evidence: Evidence | None
    stand_in_errors: Array


def find_worst_cases(
    sample: Sample, truth: Evaluator | None, suspects: Array, true_corner_count: int = 0
) -> WorstCases:
    """The worst cases of the `sample`'s measures, with the values of `truth` if there is one.

    `truth` evaluates the true model. `suspects` (sample, parameter) are points at which earlier
    runs were unstable or gave no result. The first two are run again with the cases, and start no
    search. Only a stand-in's sample has `evidence`, its comparison with true runs, and the true
    runs made here join it. A sample without `evidence` has `truth` as its own evaluator.

    A search on a stand-in cannot find what that lacks. So `truth` also runs up to
    `true_corner_count` corners of the box, and one that passes an extreme takes its place.
    """
    measures = sample.measures
    box = _search_box(sample.parameters)
    unstable_corner = _find_unstable_corner(sample, box)
    points, bad_points = _search_extremes(sample, box)

    rivals = _search_sides_of_groups(sample, box)  # points that may pass an extreme
    if true_corner_count:
        rivals = np.vstack([rivals, _corners(box, true_corner_count)])

    # All measures are evaluated once at each distinct point, since any of them may fail there.
    case_points = points.reshape(-1, box.shape[1])
    all_points = np.vstack(
        [case_points, suspects[:_MOST_SUSPECTS], unstable_corner, *bad_points, rivals]
    )
    distinct_points, rows = np.unique(all_points, axis=0, return_inverse=True)
    case_rows = rows[: len(case_points)].reshape(_CASES, -1)
    columns = np.arange(len(measures))
    runs = evaluate_many(sample.evaluator, distinct_points, quantities_of(measures))
    evidence = None
    stand_in_errors = np.zeros(case_rows.shape)
    if truth is not None and sample.evidence is not None:
        evidence = sample.add_evidence(truth, distinct_points, runs)
        runs = evidence.true
    for row in rows[len(rows) - len(rivals) :]:
        is_beyond = _passes_extremes(runs.values[row], runs.values[case_rows, columns])
        case_rows[is_beyond] = row
        points[is_beyond] = distinct_points[row]
    if evidence is not None:
        stand_in_errors = evidence.absolute_errors[case_rows, columns]

    values = runs.values[case_rows, columns]
    points[np.isnan(values)] = np.nan
    has_both_extremes = ~np.isnan(values[_LOWEST]) & ~np.isnan(values[_HIGHEST])
    unstable_points = distinct_points[runs.runs_with_status(Status.UNSTABLE)]
    no_point = np.full(box.shape[1], np.nan)
    return WorstCases(
        values=values,
        errors=runs.errors[case_rows, columns],
        points=points,
        box=box,
        is_confirmed=has_both_extremes if truth is not None else np.zeros(len(measures), bool),
        unstable_point=unstable_points[0] if len(unstable_points) else no_point,
        # The last argument moves the limits inwards, or outwards if it is negative.
        breaks_a_limit=bool(limit_violations(measures, runs, -runs.errors).any()),
        may_break_a_limit=bool(limit_violations(measures, runs, runs.errors).any()),
        evidence=evidence,
        stand_in_errors=stand_in_errors,
    )


def _passes_extremes(run: Array, case_values: Array) -> Array:
    """Whether a run's values (measure) lie beyond each extreme, with shape (case, measure)."""
    is_beyond = np.zeros(case_values.shape, dtype=bool)
    is_beyond[_LOWEST] = run < case_values[_LOWEST]
    is_beyond[_HIGHEST] = run > case_values[_HIGHEST]
    return is_beyond


def _search_box(parameters: Parameters) -> Array:
    """The lower and upper corner (2, parameter): each law's support, with its tails cut."""
    laws = parameters.values()
    is_open = [law.open_ends for law in laws]
    cuts = [law.quantile(ndtr([-_REACH, _REACH])) for law in laws]
    supports = [law.support for law in laws]
    return np.where(is_open, cuts, supports).T


def _search_extremes(sample: Sample, box: Array) -> tuple[Array, list[Array]]:
    """The points of all cases (case, measure, parameter), and some bad points met on the way.

    Each search gives the first bad point that it met with each status. A measure that has no value
    in any run of the sample is not searched, and keeps the nominal point.
    """
    points = np.tile(nominal_point(sample.parameters), (_CASES, len(sample.measures), 1))
    bad_points = []
    for column in with_progress(range(len(sample.measures)), "worst cases"):
        measure = sample.measures[column]
        values = sample.runs.values[:, column]
        if np.isnan(values).all():
            continue
        bad_statuses = [Status.UNSTABLE, Status.FAILED]
        if measure.limits:
            bad_statuses.append(Status.MISSING)
        for case, sign in ((_LOWEST, 1), (_HIGHEST, -1)):
            search = BoxSearch(sample.evaluator, measure.quantity, sign, box)
            points[case, column] = search.find_extreme(sample.points, values)
            met = search.point_with_status
            bad_points += [met[status] for status in bad_statuses if status in met]
    return points, bad_points


def _search_sides_of_groups(sample: Sample, box: Array) -> Array:
    """For each group between two limits, the points of its lowest and of its highest output.

    Such a measure shows only the side that is further out, and so hides the other from its search.
    """
    found = [np.empty((0, box.shape[1]))]
    starts = sample.points[:_RUNS_FOR_A_SIDE]
    for quantity in quantities_of(sample.measures):
        if quantity.group is None or quantity.group.side != Side.OUTERMOST:
            continue
        for side, sign in ((Side.LOWEST, 1), (Side.HIGHEST, -1)):
            one_sided = replace(quantity, group=replace(quantity.group, side=side))
            values = evaluate_many(sample.evaluator, starts, [one_sided]).values[:, 0]
            if not np.isnan(values).all():
                search = BoxSearch(sample.evaluator, one_sided, sign, box)
                found.append(search.find_extreme(starts, values)[None])
    return np.vstack(found)


def affordable_corners(evaluator: Evaluator) -> int:
    """How many corners the work of a search pays for, within fixed bounds."""
    return int(np.clip(WORK_OF_A_SEARCH / evaluator.work, _FEWEST_CORNERS, _MOST_CORNERS))


def _corners(box: Array, count: int) -> Array:
    """The corners of the box, of shape (corner, parameter).

    If there are over `count`, they are the lowest, the highest and random others.
    """
    dimension = box.shape[1]
    if 2**dimension <= count:
        is_high = np.array(list(product([False, True], repeat=dimension)))
    else:
        is_high = np.random.default_rng(0).random((count, dimension)) < 0.5
        is_high[0] = False
        is_high[1] = True
    return np.where(is_high, box[1], box[0])


def _find_unstable_corner(sample: Sample, box: Array) -> Array:
    """One unstable corner of the box, or none: shape (1 or 0, parameter).

    A mode that no measure shows can turn unstable there, and no search would lead to it.
    """
    corners = _corners(box, affordable_corners(sample.evaluator))
    # Any one quantity that takes a run shows whether it is stable.
    first = plain_quantities(quantities_of(sample.measures))[0]
    runs = evaluate_many(sample.evaluator, corners, [first])
    return corners[runs.runs_with_status(Status.UNSTABLE)][:1]
