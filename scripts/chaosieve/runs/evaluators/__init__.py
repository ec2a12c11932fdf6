"""Ways to run a model at parameter points. Start at `evaluator.py`, the interface of them all.

`system.py` runs a model with matrices, full or reduced, and `black_box.py` a function or a
surrogate. What they read off a run is a `Quantity`.
"""
