"""The longer steps of single stages. Start at the stage that calls them, one folder up.

- `samples.py` has `chunks.py`, and `sweep.py` has `sweep_point.py`. Only the rules' scripts
  call these two.
- `comparison.py` has `method_errors.py` and `galerkin_check.py`.
- `statistics.py` has `failure_bias.py`, `runs_at_hand.py` and `new_runs.py`.
- `measures.py` has `evaluators.py`, `black_box.py` and `measure_variables.py`.
- `response.py` has `stability_test.py`.
- For a field, `sieve.py` and `surrogate.py` have `field_fit.py`, `comparison.py` has
  `field_check.py`, and `statistics.py` has `field_statistics.py`.
"""
