"""Random linear systems: laws, polynomials, expressions, matrices and signals."""
