"""Parameter points, and runs of the true model at them.

Start at `designs.py`, which draws the points, and `simulation.py`, which runs the model there.
`source.py` hides which model does the runs, `work.py` counts their cost, and `estimates.py` takes
statistics from them. For runs that a user brings, `conformity.py` tests the points against their
laws, `structure.py` finds patterns among them, and `failures.py` deals with missing values.
"""
