"""The sieve: a polynomial basis that grows, round by round, until its fit is accurate enough.

Start at `growth.py`, the loop of rounds. It fits by `regression.py`, takes new polynomials from
`candidates.py`, which `norm_guide.py` may rank, and stops by `endings.py`. It is used in two ways,
each towards a `goal.py`:

- `added_runs.py` runs the model again in each round, at points from `induced_law.py`.
- `fixed_runs.py` has only the runs that it is given. It estimates errors by `cross_validation.py`
  and `extrapolation.py`, and improves a fit by `prior.py` and `tail_correction.py`.

Both give an `expansion.py` for each output, which `forms.py` truncates. `given_basis.py` applies
the errors of `extrapolation.py` to the selection methods, whose basis does not grow.
"""
