"""Which run in a file of values belongs to which parameter point.

A matching is an integer array `rows` of shape (point,). It gives each point the position of its
run in the file of values, or -1 if that run is missing.

Ids have `labels`, such as `run_007`, and the `numbers` in them, such as 7. The numbers are None
unless all labels have one and all differ. A "count" is 0, 1, 2, ... or 1, 2, 3, ..., in that order.
"""

import logging

import numpy as np

from chaosieve.files.tables.ids import Ids
from chaosieve.files.tables.points import Points
from chaosieve.files.tables.sequences import is_count
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)

# A file of values may repeat a parameter with only four digits. So the copy may be off by this
# share of the parameter's largest magnitude.
_PRINTING_ERROR = 1e-3
# Where a parameter varies little, that would make all points equal. So, as a rule of thumb, the
# tolerance is at most its range over this number...
_RANGE_DIVISOR = 20
# ...plus the printing error over this one, which leaves some room to a parameter that is constant.
_PRINTING_ERROR_DIVISOR = 100


def match_by_ids(
    point_ids: Ids | None, run_ids: Ids | None, point_count: int, run_count: int, source: str
) -> tuple[Array, str]:
    """The matching, and a phrase that tells the user how it was found.

    Ids that both files share come first. Next, the numbers of an incomplete set of runs can show
    which are missing. Otherwise there must be a run for each point, and they are taken in order,
    with two exceptions. If both files have explicit ids (not just a tool's index), these must not
    conflict. If either file lacks them, runs that are numbered from 0 or 1 are sorted by number.
    """
    if point_ids and run_ids:
        rows = _rows_by_shared_ids(point_ids, run_ids, source)
        if rows is not None:
            return rows, "matched to the points by id"

    numbers = run_ids.numbers if run_ids else None
    points_have_ids = point_ids is not None and point_ids.are_explicit
    runs_have_ids = run_ids is not None and run_ids.are_explicit
    if numbers and runs_have_ids and not points_have_ids and run_count < point_count:
        rows = _rows_by_run_numbers(numbers, point_count)
        if rows is not None:
            return rows, "matched to the points by their numbers"

    if run_count != point_count:
        raise InputError(
            f"{source}: it holds {run_count} samples, but the points file has {point_count}. Give "
            "one for each point, or give both files a column `sample` of ids."
        )
    if point_ids and run_ids and points_have_ids and runs_have_ids:
        _refuse_conflicting_ids(point_ids, run_ids, source)
    elif numbers and is_count(sorted(numbers)) and not is_count(numbers):
        logger.warning(
            "%s: its runs are not in the order of their ids, and were sorted by them. Give the "
            "points those ids too, or set `id_column: 0` to keep the file's order.",
            source,
        )
        return np.argsort(numbers), "sorted by id"
    return np.arange(run_count), "in the order of the points"


def _rows_by_shared_ids(point_ids: Ids, run_ids: Ids, source: str) -> Array | None:
    """The matching if each run has the id of a point, or else its number; otherwise None.

    By its number, the run `run_007.out` belongs to the point `7`. It is an `InputError` if the
    runs' ids may merely count their rows, and would give another matching than their order does.
    """
    labels = point_ids.labels, run_ids.labels
    numbers = point_ids.numbers, run_ids.numbers
    for of_points, of_runs in (labels, numbers):
        if not (of_points and of_runs and set(of_runs) <= set(of_points)):
            continue
        row_of = {run_id: row for row, run_id in enumerate(of_runs)}
        rows = np.array([row_of.get(point_id, -1) for point_id in of_points])
        # A tool numbers its rows 0, 1, 2, ... whichever points they belong to. Such numbers are
        # safe as ids only if `rows` is a count too: every point then has the run in its own row.
        may_be_row_index = not run_ids.are_explicit and run_ids.count_up
        if may_be_row_index and not is_count(rows):
            raise InputError(
                f"{source}: the runs may be in the order of the points, or their rows' numbers are "
                "ids, which the points have in another order or number. Set `id_column: 0` for "
                "the first, or head that column `sample` for the second."
            )
        return rows
    return None


def _rows_by_run_numbers(numbers: list[int], point_count: int) -> Array | None:
    """The matching if the runs' numbers count the points; None unless just one of 0 and 1 fits.

    For three points, the runs 1 and 3 must count from 1. The runs 1 and 2 may count from either.
    """
    origins = [
        origin
        for origin in (0, 1)
        if origin <= min(numbers) and max(numbers) < point_count + origin
    ]
    if len(origins) != 1:
        return None
    rows = np.full(point_count, -1)
    rows[np.subtract(numbers, origins[0])] = np.arange(len(numbers))
    return rows


def _refuse_conflicting_ids(point_ids: Ids, run_ids: Ids, source: str) -> None:
    """Raise unless ids that differ between the two files still allow taking the runs in order.

    They allow it if their numbers differ by a constant, as 0, 1, 2 and 1, 2, 3 do; or if they
    are unrelated, with no label in common and no numbers to compare, as a, b, c and 1, 2, 3.
    """
    point_numbers = point_ids.numbers
    run_numbers = run_ids.numbers
    if point_numbers and run_numbers:
        if len(set(np.subtract(point_numbers, run_numbers))) == 1:
            return
    elif set(point_ids.labels).isdisjoint(run_ids.labels):
        return
    unknown = next(label for label in run_ids.labels if label not in point_ids.labels)
    raise InputError(
        f"{source}: the id '{unknown}' is not among the points' ids. Correct it, or set "
        "`id_column: 0` to take the runs in their order."
    )


def rematch_by_parameters(
    rows: Array, run_parameters: dict[str, Array], points: Points, source: str
) -> Array:
    """The matching `rows`, corrected by the parameters that the file of values repeats, if any.

    `run_parameters` gives each such parameter's value in each run. If these differ from the
    points' under `rows`, each point gets the run that is nearest to it, provided that no run is
    missing and that all then agree, one to one. Otherwise `rows` stands. Both cases give a warning.
    """
    if not run_parameters:
        return rows
    columns = [list(points.names).index(name) for name in run_parameters]
    of_points = points.values[:, columns]
    of_runs = np.column_stack([*run_parameters.values()])
    tolerance = _parameter_tolerance(of_points)
    agrees = np.abs(of_runs[rows] - of_points) <= tolerance
    agrees |= np.isnan(of_runs[rows])  # a failed run may lack its parameters too
    if agrees[rows >= 0].all():
        return rows
    if len(of_runs) == len(of_points):
        from scipy.spatial import KDTree  # deferred: slow to import, and rarely needed

        # In units of the tolerance, a run agrees with a point if no coordinate differs by over 1.
        tree = KDTree(np.nan_to_num(of_runs / tolerance))
        distances, nearest = tree.query(of_points / tolerance, p=np.inf)
        if distances.max() <= 1 and len(set(nearest)) == len(nearest):
            logger.warning(
                "%s: its runs are in another order than the points, and were matched by their "
                "parameters. Sort them alike, or give both files ids.",
                source,
            )
            return nearest
    logger.warning(
        "%s: its columns %s differ from the points', which are used. If these are right, give this "
        "file as `points` too.",
        source,
        ", ".join(run_parameters),
    )
    return rows


def _parameter_tolerance(values: Array) -> Array:
    """For each column of `values` (point, parameter), how far a copy may be off. It is never 0."""
    printing_error = _PRINTING_ERROR * np.abs(values).max(axis=0)
    limit = np.ptp(values, axis=0) / _RANGE_DIVISOR + printing_error / _PRINTING_ERROR_DIVISOR
    return np.minimum(printing_error, limit) + np.finfo(float).tiny
