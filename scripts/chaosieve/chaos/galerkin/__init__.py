"""The stochastic Galerkin system, its transient and its stability.

It is one large deterministic system whose outputs are the coefficients of the polynomial chaos
(section 2.3.1 of Jakeman and Pulch's paper). Start with assembly.py, which builds it. transient.py
solves it in time, and stability.py checks it by the pole search of abscissa.py. factored.py applies
it without building it, and effort.py forecasts the cost of the stages that use it.
"""
