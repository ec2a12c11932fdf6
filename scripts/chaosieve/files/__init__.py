"""Bytes to arrays: text, YAML, tables and matrices."""
