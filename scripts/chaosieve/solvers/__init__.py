"""Solvers for one linear system E x' = A x + B u, y = C x + D u, or for a batch of small ones.

Each folder uses only those below it:

- `time`: transients on a grid of output times. Start at `time/transient.py`.
- `frequency`: solves with sE - A, transfer functions and gain curves.
- `modes`: transfer functions as sums over modes, and the responses in closed form that follow.
- `poles`: poles, stability, and the constraints of a differential-algebraic system (DAE).
- `factors`: LU factors, GMRES and the Arnoldi process.
"""
