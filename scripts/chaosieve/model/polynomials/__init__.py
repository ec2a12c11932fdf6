"""Polynomial chaos: orthonormal polynomials in several independent parameters.

Start at `basis`. `indices` builds the sets of multi-indices that choose a basis's polynomials,
`projection` computes the inner products of a Galerkin projection, and `statistics` reads
variances and Sobol indices off an expansion's coefficients.
"""
