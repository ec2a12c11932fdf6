"""Transients."""
