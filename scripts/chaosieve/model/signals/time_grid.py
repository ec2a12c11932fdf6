"""The times at which a run's outputs are wanted."""

from dataclasses import dataclass

import numpy as np

from chaosieve.support.arrays import Array


@dataclass(frozen=True)
class TimeGrid:
    """The output times t_j = j * end / points for j = 1..points. A run starts at t = 0."""

    end: float
    points: int

    @property
    def step(self) -> float:
        """The distance between two output times."""
        return self.end / self.points

    @property
    def edges(self) -> Array:
        """The boundaries of the steps: t = 0, and then the output times."""
        return np.arange(self.points + 1) * self.end / self.points

    @property
    def times(self) -> Array:
        """The output times, which leave out t = 0."""
        return self.edges[1:]
