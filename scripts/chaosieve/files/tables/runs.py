"""What goes into the readers of a file of values, and what comes out of them.

A file of values holds another simulator's outputs: one run for each parameter point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from chaosieve.files.tables.finding import TableKeys
from chaosieve.files.tables.ids import Ids
from chaosieve.support.arrays import Array

NO_IDS = "0"
"""The `id_column` by which a user says to ignore ids, and take the runs in the file's order."""


@dataclass(frozen=True)
class ValuesRequest:
    """What a study knows of a file of values before reading it. None stands for a key not given.

    Attributes:
        point_count: The number of parameter points, and so of the runs to expect.
        parameters: The names of the random parameters, whose columns the file may repeat.
        outputs: The names of the outputs, if the model gives them.
        end_time: The study's `time.end`. Without it, each output of a run may be one number.
        time_unit: The study's `time.unit`.
        layout: "wide" (a row for each run), "transposed" (a column for each run) or "long" (a row
            for each run and time).
        time_column: The column of the times, by name or by position from 1.
        id_column: The column of the runs' ids, likewise; or `NO_IDS`.
        keys: Where the table is in the file.
    """

    point_count: int
    parameters: Sequence[str] = ()
    outputs: Sequence[str] = ()
    end_time: float | None = None
    time_unit: str | None = None
    layout: str | None = None
    time_column: str | None = None
    id_column: str | None = None
    keys: TableKeys = field(default_factory=TableKeys)


class Curve(NamedTuple):
    """One run on its own times: `times` (time,), which never fall, and `values` (time, output)."""

    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs in a file of values, in the file's order.

    Attributes:
        y: The values, with shape (run, time, output) and NaN where one is missing. It is empty
            until any `curves` have been put on a common grid.
        times: The times of `y`; None if the file gives none. They are in the file's unit until
            `put_on_common_grid` converts them.
        outputs: The names of the outputs; empty if the file gives none.
        ids: The ids of the runs, if the file has any.
        time_unit: The unit that the file names for its times, or "".
        are_scalars: Whether each output is one number without a time; `y` then has one time.
        curves: Each run on its own times, where the file has a row for each run and time.
        parameters: For each parameter that the file repeats, its value in each run, or NaN.
        description: How the file was understood, in a phrase for the user.
    """

    y: Array
    times: Array | None = None
    outputs: tuple[str, ...] = ()
    ids: Ids | None = None
    time_unit: str = ""
    are_scalars: bool = False
    curves: Sequence[Curve] = ()
    parameters: dict[str, Array] = field(default_factory=dict)
    description: str = ""
