"""Model order reduction: one small model that stands for a large one at all parameter values.

Start at `projection.py`, which projects a model on given directions of its states. `training.py`
finds the directions for a transient, from the `snapshots.py` of runs of the full model, and
`band.py` those for a band of frequencies. `orthogonalisation.py` extends a set of directions.
"""
