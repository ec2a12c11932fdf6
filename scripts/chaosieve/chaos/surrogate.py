"""The polynomial chaos expansion that stands in for the model, and the choice of its form.

The surrogate is y(t, p) = sum_i w_i(t) Phi_i(p), with orthonormal polynomials Phi_i of which the
first is the constant 1. Each selection method offers several "forms" of it: one with q terms for
each q = 1, 2, ..., and perhaps its "whole expansion", with all the terms that it fitted. They are
judged by the "spread error": the RMS error over parameters and time, divided by the output's RMS
standard deviation.
"""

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

# Above this spread error, a surrogate is too rough to speak for the model. A rule of thumb.
LARGE_SPREAD_ERROR = 0.1

# A form whose error is within this factor of the least counts as equally good.
_NEARLY_AS_GOOD = 1.02
# Spread errors that differ by less than this differ by rounding, as those of exact fits do.
_ROUNDING_OF_ERRORS = 1e-10
# With this many evaluations beyond a quantile, the chance of passing it is known to about a third.
_MIN_EVALUATIONS_BEYOND = 10
# Points whose polynomials are held in memory at once, for quantiles.
_POINTS_IN_A_BATCH = 100_000
# Values of the outputs (80 MB) that are held at once to be sorted for quantiles.
_VALUES_IN_A_BLOCK = 1e7


class ExtrapolationWarning(UserWarning):
    """Points lie outside the support of the parameters, where the estimated error does not hold."""


class ResolutionWarning(UserWarning):
    """A quantile lies further out than its number of evaluations can resolve."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A polynomial chaos expansion of the model's outputs over time.

    Attributes:
        basis: The orthonormal polynomials, and the laws of their parameters.
        coefficients: The w_i(t), with shape (basis, time, output).
        times: The times at which the coefficients are given.
        outputs: The names of the outputs.
        estimated_error: For each output, the time mean of the L2 error over the L2 norm of y; NaN
            if unknown.
        estimated_spread_error: For each output, the RMS error over its RMS standard deviation;
            NaN if unknown.
    """

    basis: Basis
    coefficients: Array
    times: Array
    outputs: tuple[str, ...]
    estimated_error: Array
    estimated_spread_error: Array = field(default_factory=lambda: np.array(np.nan))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of the columns that `predict` takes."""
        return tuple(self.basis.parameters)

    def predict(self, points: ArrayLike | Mapping[str, ArrayLike], batch_size: int = 2000) -> Array:
        """The outputs at the points, with shape (sample, time, output).

        `points` holds physical values: by name, or as (sample, parameter) in the order of
        `parameters`. Points outside a distribution's support give an ExtrapolationWarning, or a
        ValueError if the polynomials cannot be evaluated there. `batch_size` points are evaluated
        at once, which bounds the memory for their polynomials.
        """
        rows = self._as_rows(points)
        self._check_support(rows)
        y = np.empty((len(rows), *self.coefficients.shape[1:]))
        for batch in blocks(len(rows), batch_size):
            y[batch] = Vandermonde(self.basis, rows[batch]).multiply(self.coefficients)
        return y

    def mean(self) -> Array:
        """The expected value, with shape (time, output): the constant polynomial's coefficient."""
        return self.coefficients[0].copy()

    def standard_deviation(self) -> Array:
        """The root of the summed squares of all coefficients but the mean: (time, output)."""
        return np.sqrt(variance(self.coefficients))

    def quantiles(
        self, levels: Sequence[float], count: int = 20_000, seed: int = 0, design: str = "random"
    ) -> Array:
        """The quantiles at `levels` between 0 and 1, with shape (level, time, output).

        They are those of `count` evaluations, at points that `design`, such as "random" or "sobol",
        draws with `seed`. A level with fewer than ten evaluations beyond it gives a
        ResolutionWarning.
        """
        _check_levels(np.asarray(levels, dtype=float), count)
        # The last argument names a random stream, independent of that of the fitted runs.
        points = draw_points(self.basis.parameters, count, seed, design, "quantiles")

        @lru_cache(maxsize=1)
        def vandermonde(start: int, stop: int) -> Vandermonde:
            """The polynomials at a batch of points. A sole batch serves every block of times."""
            return Vandermonde(self.basis, points[start:stop])

        quantiles_by_block = []
        for block in blocks(len(self.times), _VALUES_IN_A_BLOCK / count / len(self.outputs)):
            coefficients = self.coefficients[:, block]
            values = np.empty((*coefficients.shape[1:], count))
            for batch in blocks(count, _POINTS_IN_A_BATCH):
                evaluations = vandermonde(batch.start, batch.stop).multiply(coefficients)
                values[..., batch] = np.moveaxis(evaluations, 0, -1)
            values.sort()  # faster than the repeated partitions of `np.quantile` alone
            quantiles_by_block.append(np.quantile(values, levels, axis=-1, overwrite_input=True))
        return np.concatenate(quantiles_by_block, axis=1)

    def sobol_indices(self) -> tuple[Array, Array]:
        """The first-order and the total Sobol indices, each of shape (parameter, time, output)."""
        return sobol_indices(self.basis.indices, self.coefficients)

    def select(self, outputs: Sequence[str]) -> "Surrogate":
        """The surrogate of the outputs with these names. Raises ValueError for an unknown one."""
        names = [outputs] if isinstance(outputs, str) else list(outputs)
        positions = {name: position for position, name in enumerate(self.outputs)}
        unknown = [name for name in names if name not in positions]
        if unknown:
            raise ValueError(f"the surrogate has no output '{unknown[0]}'")
        return self._of_positions(np.array([positions[name] for name in names], dtype=int))

    def _of_positions(self, outputs: Array | slice) -> "Surrogate":
        return Surrogate(
            self.basis,
            self._coefficients_of(outputs),
            self.times,
            tuple(np.array(self.outputs, dtype=object)[outputs]),
            np.broadcast_to(self.estimated_error, len(self.outputs))[outputs],
            np.broadcast_to(self.estimated_spread_error, len(self.outputs))[outputs],
        )

    def _coefficients_of(self, outputs: Array | slice) -> Array:
        return self.coefficients[..., outputs]

    def _as_rows(self, points: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        """The points as (sample, parameter). Raises ValueError if names or columns do not fit."""
        if hasattr(points, "keys"):  # a dict, or a data frame
            named = dict(points)  # type: ignore[arg-type]
            missing = [name for name in self.parameters if name not in named]
            if missing:
                raise ValueError(f"the points lack the parameters {', '.join(missing)}")
            columns = np.broadcast_arrays(*(named[name] for name in self.parameters))
            points = np.column_stack(columns)
        rows = np.atleast_2d(np.asarray(points, dtype=float))
        if rows.ndim != 2 or rows.shape[1] != len(self.parameters):
            raise ValueError(
                f"the points have shape {rows.shape}; give a row for each sample, with the "
                f"columns {', '.join(self.parameters)}"
            )
        return rows

    def _check_support(self, rows: Array) -> None:
        """Warn of values outside a law's support.

        The polynomials take each parameter in its law's standard form. Raise ValueError for values
        that are not finite in that form, such as NaN, or a lognormal parameter's negative value.
        """
        for (name, law), column in zip(self.basis.parameters.items(), rows.T, strict=True):
            if not np.isfinite(law.to_standard(column)).all():
                raise ValueError(f"{name} has values that a {law.title} parameter cannot take")
            count_outside = law.is_outside_support(column).sum()
            if count_outside:
                lower, upper = law.support
                warnings.warn(
                    f"{count_outside} of {len(column)} points have {name} outside its support "
                    f"[{lower:g}, {upper:g}]. The surrogate extrapolates there, and its estimated "
                    "error does not hold.",
                    ExtrapolationWarning,
                    stacklevel=3,
                )


def _check_levels(levels: Array, count: int) -> None:
    """Raise ValueError for a level outside [0, 1]; warn if `count` evaluations are too few."""
    tail_chances = np.minimum(levels, 1 - levels).ravel()
    if not (tail_chances >= 0).all():
        raise ValueError("the levels of quantiles lie between 0 and 1, such as 0.95")
    least_chance = tail_chances.min(initial=0.5)
    # Rounded to two digits, so that the advice is a round number and following it suffices.
    needed = float(f"{_MIN_EVALUATIONS_BEYOND / least_chance:.2g}") if least_chance > 0 else np.inf
    if count >= needed:
        return
    if least_chance > 0:
        advice = f"Give count={int(needed):_} or more."
    else:
        advice = "It gives their extreme, which is no bound. Ask for a level between 0 and 1."
    level = levels.ravel()[tail_chances.argmin()]
    warnings.warn(
        f"{count:,} evaluations cannot resolve the quantile at {level:.15g}: it may be passed far "
        f"more often than that level says. {advice}",
        ResolutionWarning,
        stacklevel=3,
    )


@dataclass(frozen=True)
class FormChoice:
    """One form: a method's name, and its number of terms `q`, or None for its whole expansion."""

    method: str
    q: int | None

    @property
    def position(self) -> int:
        """Its index in errors that are listed for q = 1, 2, ... and last for a whole expansion."""
        return -1 if self.q is None else self.q - 1


def choose_form(estimates: Mapping[str, Array], aim: float = 0.0) -> FormChoice:
    """The form with the fewest terms among those that are good enough.

    Those are the forms whose error is at most `aim`. If there are none, they are the forms within
    2% of the least error.

    `estimates` gives each method's spread errors for q = 1, 2, ..., and last that of its whole
    expansion, or NaN if it has none. A whole expansion counts as longer than any other form. Of
    equally long forms, that of the method listed first wins.
    """
    errors: dict[FormChoice, float] = {}
    for method, method_errors in estimates.items():
        for q, error in enumerate(method_errors, start=1):
            if np.isfinite(error):
                is_whole_expansion = q == len(method_errors)
                errors[FormChoice(method, None if is_whole_expansion else q)] = float(error)
    least = min(errors.values())
    limit = aim if least <= aim else _NEARLY_AS_GOOD * least + _ROUNDING_OF_ERRORS
    good_enough = [choice for choice, error in errors.items() if error <= limit]
    return min(good_enough, key=lambda choice: choice.q or np.inf)
