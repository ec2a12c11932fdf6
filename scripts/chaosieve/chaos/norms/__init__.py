"""Hardy norms of the Galerkin system, and the polynomials that they select.

Each polynomial's coefficient has a transfer function from the input, whose norm bounds how large
the coefficient can get. Start with hardy.py, which checks that the norms exist (existence.py) and
integrates the frequency response (response.py) by the rule of Jakeman and Pulch's paper
(trapezoid.py) or adaptively (adaptive.py, panels.py). ranking.py orders the polynomials by norm.
growth.py grows a basis towards the largest norms, with the cheap quadrature of rough.py.
"""
