"""An engineer's questions: do the measures keep their limits, what is to blame, how bad can it get.

Start at `assessment.py`. Everything here knows a model only as an `Evaluator`.
"""
