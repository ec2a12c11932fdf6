"""Basis selection for polynomial chaos in random linear dynamical systems."""

__version__ = "0.1.0"
