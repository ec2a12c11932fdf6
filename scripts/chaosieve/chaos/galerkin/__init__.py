"""The stochastic Galerkin system (section 2.3.1 of the paper), its transient and its stability.

It is one large deterministic system whose outputs are the coefficients of the polynomial chaos.
Start with assembly.py, which builds it. transient.py solves it in time, and stability.py checks it
by the pole search of abscissa.py. factored.py applies it without building it, and effort.py
forecasts the cost of the stages that use it.
"""
