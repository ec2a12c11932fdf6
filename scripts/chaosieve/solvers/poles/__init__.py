"""The poles of a linear system, its stability, and the constraints of a DAE.

Start at `spectrum.py`, which gets the poles from `eigenvalues.py` or `shift_invert.py`, with the
help of `structure.py`. `nominal.py` refuses an unstable model, and `energy.py` proves stability
without poles. `deflation.py` turns a DAE into an ODE. `conditioning.py` estimates what rounding
the matrices does to the outputs.
"""
