"""Which poles of a modal form lie at zero, or on the imaginary axis.

Beside a rigid body, a form's `pole_errors` are bounds that can exceed any real damping, and even
the size of a pole. These tests limit them by what the model's own scales allow.
"""

import numpy as np

from chaosieve.solvers.modes.form import ModalForms, Scales
from chaosieve.support.arrays import Array

_SURELY_DAMPED = 1e-7  # a damping ratio that is more than rounding
# Shares of the slowest nominal pole that is not at zero.
_MOVED_FROM_ZERO = 1e-3  # by which a projection may move a pole that the model has at zero
_SURELY_NOT_ZERO = 0.1


def is_at_zero(forms: ModalForms, scales: Scales) -> Array:
    """For each pole, whether it stands for one at zero."""
    shares = np.abs(forms.poles) / scales.slowest
    by_rounding = forms.is_at_zero & (shares < _SURELY_NOT_ZERO)
    return np.asarray(by_rounding | (scales.is_marginal & (shares < _MOVED_FROM_ZERO)))


def axis_tolerances(poles: Array, pole_errors: Array) -> Array:
    """How near the imaginary axis each pole counts as undamped, unless it is at zero."""
    return np.minimum(pole_errors, _SURELY_DAMPED * np.abs(poles))


def distances_moved(forms: ModalForms, scales: Scales) -> Array:
    """How far each pole may have moved off zero, if it stands for that, or else off the axis."""
    errors = np.minimum(forms.pole_errors, _MOVED_FROM_ZERO * scales.slowest)
    off_zero = np.maximum(errors, np.abs(forms.poles))
    off_the_axis = axis_tolerances(forms.poles, forms.pole_errors)
    return np.where(is_at_zero(forms, scales), off_zero, off_the_axis)
