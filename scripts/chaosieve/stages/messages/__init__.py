"""What the stages tell a user of a weak result: what is wrong, why, and what would help.

Nothing here changes a number of a result.

- Of a surrogate: `missed_accuracy.py` if the study has an `accuracy`, and else `poor_fit.py`. Both
  take advice from `cures.py`.
- Of the measures: `measure_warnings.py`, with `undecided_yield.py`; and `measure_notes.py`.
"""
