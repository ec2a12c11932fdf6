"""Arithmetic in the parameters."""
