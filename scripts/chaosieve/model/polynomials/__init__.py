"""Distributions, their orthonormal polynomials, and inner products."""
