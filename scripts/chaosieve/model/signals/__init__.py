"""The output times of a run, and input signals in the form that exact time stepping needs.

Start at `interface`, which says what the solvers ask of a signal. `piecewise_linear`, `sinusoid`
and `exponentials` are the three kinds, and `time_grid` has the output times.
"""

from chaosieve.model.signals.exponentials import Exponentials as Exponentials  # FORWARD
from chaosieve.model.signals.interface import Pieces as Pieces  # FORWARD
from chaosieve.model.signals.interface import Signal as Signal  # FORWARD
from chaosieve.model.signals.interface import smooth_steps as smooth_steps  # FORWARD
from chaosieve.model.signals.piecewise_linear import UNIT_STEP as UNIT_STEP  # FORWARD
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear as PiecewiseLinear  # FORWARD
from chaosieve.model.signals.sinusoid import Sinusoid as Sinusoid  # FORWARD
from chaosieve.model.signals.time_grid import TimeGrid as TimeGrid  # FORWARD
