"""Solvers for one linear system, in time and in frequency."""
