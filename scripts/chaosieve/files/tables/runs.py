"""What a study needs of a file of values, and the runs that one holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from chaosieve.files.tables.finding import Keys
from chaosieve.files.tables.ids import Ids
from chaosieve.support.arrays import Array


@dataclass(frozen=True)
class Need:
    """What the study knows: its `samples`, the names in its model, its `time`, and the user's keys.

    `end` is None without `time`, and `id_column` "0" for no ids.
    """

    samples: int
    parameters: Sequence[str] = ()
    outputs: Sequence[str] = ()
    end: float | None = None
    unit: str | None = None
    layout: str | None = None
    time_column: str | None = None
    id_column: str | None = None
    keys: Keys = field(default_factory=Keys)


@dataclass(frozen=True, eq=False)
class Runs:
    """`y` (run, time, output) on shared `times`; or each run's own times and values in `curves`.

    Without times, `scalars` tells named numbers from curves. `points` are parameters' columns.
    """

    y: Array
    times: Array | None = None
    outputs: tuple[str, ...] = ()
    ids: Ids | None = None
    unit: str = ""
    scalars: bool = False
    curves: Sequence[tuple[Array, Array]] = ()
    points: dict[str, Array] = field(default_factory=dict)
    understood: str = ""


def is_a_grid(values: Array) -> bool:
    """Of even steps, from 0 or from one step after it."""
    steps = np.arange(len(values)) + (values[0] != 0)
    return (
        len(values) > 1
        and values[-1] > 0
        and np.allclose(values, steps * values[-1] / steps[-1], 1e-3, 0)
    )
