"""The stochastic Galerkin system, its transient and its stability."""
