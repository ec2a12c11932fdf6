"""A polynomial chaos expansion that stands in for the model."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.statistics import sobol_indices, variance
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array, blocks

LARGE_ERROR = 0.1
"""The spread error above which a surrogate is too rough to speak for the model."""

_NEARLY_AS_GOOD = 1.02
_ROUNDING = 1e-10
# With this many evaluations beyond a quantile, the chance of passing it is known to about a third.
_FEWEST_BEYOND = 10
# Evaluations whose polynomials are held in memory at once.
_POINTS_IN_A_BATCH = 100_000


class ExtrapolationWarning(UserWarning):
    """Points lie outside the support of the parameters, where the estimated error does not hold."""


class ResolutionWarning(UserWarning):
    """A quantile lies further out than its number of evaluations can resolve."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """`coefficients` has shape (basis, time, output); the errors have one entry an output."""

    basis: Basis
    coefficients: Array
    times: Array
    outputs: tuple[str, ...]
    estimated_error: Array
    estimated_spread_error: Array = field(default_factory=lambda: np.array(np.nan))

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.basis.parameters)

    def predict(self, points: ArrayLike | Mapping[str, ArrayLike], batch_size: int = 2000) -> Array:
        """The output, with shape (sample, time, output).

        `points` holds physical values: by name, or as (sample, parameter) in the order of
        `parameters`. Points outside a distribution's support raise an ExtrapolationWarning.
        """
        values = self._checked(points)
        y = np.empty((len(values), *self.coefficients.shape[1:]))
        for block in blocks(len(values), batch_size):
            y[block] = Vandermonde(self.basis, values[block]).times(self.coefficients)
        return y

    def mean(self) -> Array:
        """Shape (time, output)."""
        return self.coefficients[0].copy()

    def standard_deviation(self) -> Array:
        """Shape (time, output)."""
        return np.sqrt(variance(self.coefficients))

    def quantiles(
        self, levels: Sequence[float], count: int = 20_000, seed: int = 0, design: str = "random"
    ) -> Array:
        """Shape (level, time, output), from `count` seeded evaluations.

        A level with fewer than ten of them beyond it raises a ResolutionWarning.
        """
        _warn_if_unresolved(np.asarray(levels, dtype=float), count)
        points = draw_points(self.basis.parameters, count, seed, design, "quantiles")

        @lru_cache(maxsize=1)
        def vandermonde(start: int, stop: int) -> Vandermonde:
            return Vandermonde(self.basis, points[start:stop])

        parts = []
        for times in blocks(len(self.times), 1e7 / count / len(self.outputs)):
            coefficients = self.coefficients[:, times]
            values = np.empty((*coefficients.shape[1:], count))
            for batch in blocks(count, _POINTS_IN_A_BATCH):
                evaluations = vandermonde(batch.start, batch.stop).times(coefficients)
                values[..., batch] = np.moveaxis(evaluations, 0, -1)
            values.sort()  # faster than the repeated partitions of `quantile` alone
            parts.append(np.quantile(values, levels, axis=-1, overwrite_input=True))
        return np.concatenate(parts, axis=1)

    def sobol_indices(self) -> tuple[Array, Array]:
        """First-order and total indices, each with shape (parameter, time, output)."""
        return sobol_indices(self.basis.indices, self.coefficients)

    def _checked(self, points: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        if hasattr(points, "keys"):  # a dict, or a data frame
            named = dict(points)  # type: ignore[arg-type]
            if missing := [name for name in self.parameters if name not in named]:
                raise ValueError(f"the points lack the parameters {', '.join(missing)}")
            points = np.column_stack(np.broadcast_arrays(*(named[n] for n in self.parameters)))
        values = np.atleast_2d(np.asarray(points, dtype=float))
        if values.ndim != 2 or values.shape[1] != len(self.parameters):
            raise ValueError(
                f"the points have shape {values.shape}; give a row for each sample, with the "
                f"columns {', '.join(self.parameters)}"
            )
        for (name, law), column in zip(self.basis.parameters.items(), values.T, strict=True):
            if not np.isfinite(law.standard(column)).all():
                raise ValueError(f"{name} has values that a {law.title} parameter cannot take")
            if count := law.outside(column).sum():
                lower, upper = law.support
                warnings.warn(
                    f"{count} of {len(column)} points have {name} outside its support "
                    f"[{lower:g}, {upper:g}]. The surrogate extrapolates there, and its estimated "
                    "error does not hold.",
                    ExtrapolationWarning,
                    stacklevel=3,
                )
        return values


def _warn_if_unresolved(levels: Array, count: int) -> None:
    tails = np.minimum(levels, 1 - levels).ravel()
    if not (tails >= 0).all():
        raise ValueError("the levels of quantiles lie between 0 and 1, such as 0.95")
    rarest = tails.min(initial=0.5)
    needed = float(f"{_FEWEST_BEYOND / rarest:.2g}") if rarest > 0 else np.inf
    if count >= needed:
        return
    if rarest > 0:
        cure = f"Give count={int(needed):_} or more."
    else:
        cure = "It gives their extreme, which is no bound. Ask for a level between 0 and 1."
    level = levels.ravel()[tails.argmin()]
    warnings.warn(
        f"{count:,} evaluations cannot resolve the quantile at {level:.15g}: it may be passed far "
        f"more often than that level says. {cure}",
        ResolutionWarning,
        stacklevel=3,
    )


@dataclass(frozen=True)
class Choice:
    """A method and its number of terms; `q` is None for its whole expansion."""

    method: str
    q: int | None

    @property
    def position(self) -> int:
        """Among errors over q that end with that of the whole expansion."""
        return -1 if self.q is None else self.q - 1


def choose(estimates: Mapping[str, Array], aim: float = 0.0) -> Choice:
    """The form with the fewest terms among those that meet `aim`, or come within 2% of the best.

    `estimates` gives each method's errors over q, and then that of its whole expansion or NaN.
    """
    errors = {
        Choice(method, q if q < len(own) else None): float(error)
        for method, own in estimates.items()
        for q, error in enumerate(own, start=1)
        if np.isfinite(error)
    }
    least = min(errors.values())
    limit = aim if least <= aim else _NEARLY_AS_GOOD * least + _ROUNDING
    return min((c for c, error in errors.items() if error <= limit), key=lambda c: c.q or np.inf)
