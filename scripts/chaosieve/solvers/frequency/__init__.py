"""Frequency responses."""
