"""Polynomial chaos expansions with few terms: the paper's methods, and what builds on them.

"The paper" is J. D. Jakeman and R. Pulch, "Time and Frequency Domain Methods for Basis Selection in
Random Linear Dynamical Systems". It expands an output as y(t, p) = sum_i w_i(t) Phi_i(p) in m
orthonormal polynomials of the random parameters p, and looks for q << m of them that will do.
Read it in this order:

    section 2.3.1   the stochastic Galerkin system    galerkin/assembly.py, galerkin/transient.py
    section 2.3.2   its H2 norms by quadrature        norms/response.py, norms/trapezoid.py
    section 2.3.3   which norms a DAE has             norms/existence.py
    section 2.5     the ranking and its error bound   norms/ranking.py
    section 3.1     the samples                       selection/problem.py
    section 3.2     orthogonal matching pursuit       selection/omp.py, selection/pursuit.py
    section 3.3     least squares on largest norms    selection/frequency.py
    sections 3.5, 4 measures of error and agreement   selection/comparison.py

The paper ends there. It also checks the spectral abscissa (section 4), defines the H-infinity norm
(section 2.3.1) and states basis pursuit denoising (section 3.2.2), but gives no algorithm for them.
Those algorithms are additions, as is all else: adaptive quadrature, bases grown by norm, the
methods `weighted` and `corrected`, errors on runs that a fit has not seen, the `Surrogate` in
surrogate.py, and the whole of sieve/, which grows a basis by cross-validation. field/ applies
the sieve to thousands of outputs at once.
"""
