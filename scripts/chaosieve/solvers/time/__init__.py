"""The outputs of a linear system at the times of a grid, starting from rest.

Start at `transient.py`, which chooses among five solvers: `dense.py` (with `exponential.py`),
`krylov.py` (with `descriptor.py`), `chebyshev.py`, `radau.py` and `runge_kutta.py`. The Krylov and
Radau solvers share `ringing.py` and `jumps.py`. `steady.py` gives the state under constant inputs.
"""
