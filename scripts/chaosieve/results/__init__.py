"""Result files: what they hold, and how they are stored.

Start at `variables.py`, which lists every variable and labels arrays by that list. `expansion.py`,
`fits.py` and `reduced.py` convert between the package's objects and datasets. `netcdf.py` and
`tables.py` store datasets as NetCDF and CSV, through `atomic.py`, so that no file is left half
written. `regression.py` compares results with a stored reference. `field.py` picks a field's
worst outputs. See docs/result-files.md.
"""
