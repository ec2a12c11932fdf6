"""Poles and stability."""
