"""The output times of a run, and input signals in the form that exact time stepping needs.

Start at `interface`, which says what the solvers ask of a signal. `piecewise_linear`, `sinusoid`
and `exponentials` are the three kinds, and `time_grid` has the output times.
"""
