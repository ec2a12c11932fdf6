"""Modal forms: transfer functions as sums of partial fractions, and what follows from them.

Start at `form.py`, which defines them. `diagonaliser.py` computes and verifies them, with
`decomposition.py`; `zeros.py` adds the zeros. `response.py` turns a form into an output over time
in closed form, with `mode_equations.py`. `response_integrals.py` gives that output's means, and
`response_search.py` its peaks and crossings, from the bounds of `spans.py`.
"""
