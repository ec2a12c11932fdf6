"""Readers of the files that users bring. Each names the file, and a cure, in its errors.

Start at `text.py`, which finds and decodes a file for all the others. `yaml_file.py` parses study
and model files, `tables/` reads points, values and signals, `matrices/` reads matrices, and
`netlists/` reads SPICE circuits. docs/files.md describes the formats.
"""
