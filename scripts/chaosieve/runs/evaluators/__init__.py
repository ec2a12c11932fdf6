"""Evaluators: ways to run a model at parameter points and read numbers off each run.

Start at `quantity.py`, the numbers that can be asked for, and `interface.py`, what all evaluators
offer. There are two families:

- A model with matrices is described by a `subject.py`. `system.py` evaluates a small one,
  `large_system.py` a large one by way of `local_model.py` and `demands.py`, and `reduced.py` its
  reduced models. `symmetric.py` does both jobs for a large symmetric one, with
  `symmetric_demands.py`. They read their runs with `in_time.py` (and `steps.py`, `pieces.py`) and
  `in_frequency.py` (and `axis_ends.py`), and test them with `stability.py` (and `definiteness.py`).
  `static.py`, `of_modes.py` and `random_vibration.py` read the quantities of structures. Their
  rare failures are found by `buckling.py` (with `multipliers.py`) and `crossing_modes.py`.
- A model that is known only by its outputs is evaluated by `black_box.py`, with
  `sampled_curves.py`. `function.py` chooses the times for a Python function.

In both, `formulas.py` combines quantities, and `groups.py` finds the worst of many outputs. With
matrices it is helped by `fields.py`, `screens_in_time.py` and `screens_in_frequency.py`.
"""
