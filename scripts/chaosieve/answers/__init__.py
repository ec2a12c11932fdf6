"""An engineer's questions: do the measures keep their limits, what moves them, how bad can it get.

Start at `assessment.py`, which reaches the verdict. `measure.py` says when a run passes,
`sample.py` holds the runs, and `chances.py` gives their probabilities of failure. `stand_ins.py`
offers cheaper models than the true one, and `evidence.py` compares them with it. `worst_case.py`
finds each measure's extremes by `box_search.py`, and `sensitivity.py` its Sobol indices.

The true model and its stand-ins are `Evaluator`s, which give the measures at parameter points.
"""
